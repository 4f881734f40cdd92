"""A damaged or oversized mesh file gives finite triangles or a clear error."""

import numpy as np
import pytest
from support.fuzzing import damaged_bytes, damaged_text, fuzz, pick
from support.meshes import KINDS, open_bin, saved

from mhp_planner_ros import InputError
from mhp_planner_ros.geometry.mesh import formats
from mhp_planner_ros.geometry.mesh.files import read_triangles


def test_damage_to_any_format(tmp_path):
    whole = {name: saved(tmp_path, open_bin(), name, **options).read_bytes() for name, options in KINDS.items()}

    def attempt(rng):
        name = pick(rng, list(KINDS))
        if rng.random() < 0.3:
            data = damaged_bytes(rng, whole[name])
        else:
            data = damaged_text(rng, whole[name].decode("latin-1")).encode("latin-1")
        (tmp_path / name).write_bytes(data)
        triangles = read_triangles(tmp_path / name)
        assert len(triangles) and np.isfinite(triangles).all()

    fuzz(attempt, 60)


@pytest.mark.parametrize(
    ("name", "head", "face"),
    [
        ("a.obj", "v damaged\n", "f 1 2 3 4 5 6 7 8 9 10 11 12\n"),
        (
            "a.ply",
            "ply\nformat ascii 1.0\nelement face 200001\nproperty list uchar int vertex_indices\nend_header\n",
            "12 0 1 2 3 4 5 6 7 8 9 10 x\n",
        ),
    ],
    ids=["OBJ", "PLY"],
)
def test_too_many_triangles_are_refused_before_any_row_is_parsed(tmp_path, name, head, face):
    (tmp_path / name).write_text(head + face * 200_001)
    with pytest.raises(InputError, match="2,000,010 triangles"):
        read_triangles(tmp_path / name)


def test_words_are_counted_across_the_ends_of_chunks(monkeypatch, rng):
    monkeypatch.setattr(formats, "_CHUNK", 7)
    text = "".join(rng.choice(list("ab\xe9 \n\t"), 2000))
    assert formats.count_words(text) == len(text.split())
