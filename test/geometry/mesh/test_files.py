"""Mesh files as they come, and the cache."""

import pickle
import re

import numpy as np
import pytest
from support.meshes import KINDS, open_bin, ring, saved

from mhp_planner_ros import InputError, Shape
from mhp_planner_ros.geometry.mesh import files, store, triangle_mesh
from mhp_planner_ros.geometry.mesh.files import read_triangles


def corners(triangles):
    return sorted(map(tuple, (np.round(triangles, 5) + 0.0).reshape(-1, 9).tolist()))


@pytest.mark.parametrize("name", KINDS)
def test_each_format_gives_its_triangles_and_one_that_is_cut_short_is_refused(tmp_path, name):
    path = saved(tmp_path, open_bin(), name, **KINDS[name])
    assert corners(read_triangles(path)) == corners(open_bin())
    path.write_bytes(path.read_bytes().rstrip()[:-4])
    with pytest.raises(InputError, match=re.escape(name)):
        read_triangles(path)


@pytest.mark.parametrize("name", ["text.STL", "a.obj", "text.ply", "a.dae"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "utf-32-le"])
def test_text_as_windows_saves_it(tmp_path, name, encoding):
    path = saved(tmp_path, open_bin(), name, **KINDS[name])
    path.write_bytes(path.read_text().replace("\n", " \r\n").replace(" ", "\t").encode(encoding))
    assert corners(read_triangles(path)) == corners(open_bin())


def test_another_process_reads_the_same_and_passes_its_refusal_on(tmp_path, rng):
    triangles = open_bin(rng.uniform(0.1, 1, 3) + np.random.default_rng().random() / 100).round(5)
    assert corners(read_triangles(saved(tmp_path, triangles, "a.obj"), apart=True)) == corners(triangles)
    (tmp_path / "b.obj").write_text("v 0 0 0")
    with pytest.raises(InputError, match=r"b\.obj: has no triangles"):
        read_triangles(tmp_path / "b.obj", apart=True)


def test_a_mesh_is_posed_by_its_origin_and_scaled(tmp_path):
    shape = Shape.mesh(saved(tmp_path, 1000 * open_bin()), (1, 2, 3), (1, 0, 0, 0), scale=0.001)
    assert shape.position == pytest.approx((1, 2, 3 - 0.075)) and shape.half == pytest.approx((0.3, 0.3, 0.075))


@pytest.mark.parametrize("size", [(300, 300, 400), (500, 500, 2), (20, 20, 20)], ids=["crate", "plate", "dice"])
def test_a_mesh_in_millimetres_is_refused_until_it_has_a_scale(tmp_path, size):
    for source in (open_bin(size), saved(tmp_path, open_bin(size))):
        with pytest.raises(InputError, match=r"`scale`: 0\.001"):
            Shape.mesh(source)
        assert Shape.mesh(source, scale=1).half == pytest.approx(np.divide(size, 2))


def test_a_hall_in_metres_needs_no_scale():
    assert Shape.mesh(open_bin((25, 15, 6))).half == pytest.approx((12.5, 7.5, 3))


def test_what_is_no_mesh_or_too_large_is_refused(tmp_path, monkeypatch):
    for source, words in (
        (tmp_path / "absent.stl", "no such file"),
        (tmp_path / "a.step", "should end in one of"),
        (np.full((1, 3, 3), np.nan), "finite"),
        (np.zeros((4, 3)), "three corners"),
    ):
        with pytest.raises(InputError, match=words):
            Shape.mesh(source)
    monkeypatch.setattr(triangle_mesh, "MAX_TRIANGLES", 9)
    with pytest.raises(InputError, match="has 10 triangles; simplify it to at most 9"):
        Shape.mesh(saved(tmp_path, open_bin()))
    monkeypatch.setattr(files, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        Shape.mesh(tmp_path / "bin.stl")


def test_a_prepared_mesh_is_found_in_the_cache_unless_that_is_damaged():
    mesh = Shape.mesh(ring() * (1 + np.random.default_rng().random())).surface
    key, nodes, mesh.tree = mesh.key, mesh.tree.nodes, None
    assert np.array_equal(triangle_mesh.find_mesh(key).tree.nodes, nodes)
    data, mesh.tree = bytearray((path := store.path_of(f"{key:016x}.npz")).read_bytes()), None
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    assert triangle_mesh.find_mesh(key).tree is None
    assert np.array_equal(pickle.loads(pickle.dumps(mesh)).tree.nodes, nodes)
