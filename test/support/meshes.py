"""Meshes for tests."""

import numpy as np
import trimesh

#: A file's name for each format, and the options with which `saved` writes it.
KINDS = {
    "binary.stl": {},
    "text.STL": {"file_type": "stl_ascii"},
    "a.obj": {},
    "a.dae": {},
    "binary.ply": {},
    "text.ply": {"encoding": "ascii"},
}


def open_bin(size=(0.6, 0.6, 0.15)):
    """A floor and four walls of no thickness. Its origin is in the middle of the floor."""
    box = trimesh.creation.box(size).apply_translation((0, 0, size[2] / 2))
    return np.array(box.triangles[box.face_normals[:, 2] < 0.5])


def ring(sections=24):
    return np.array(trimesh.creation.torus(0.2, 0.03, sections, sections // 2).triangles)


def as_trimesh(triangles):
    return trimesh.Trimesh(**trimesh.triangles.to_kwargs(triangles))


def saved(folder, triangles, name="bin.stl", **options):
    as_trimesh(triangles).export(path := folder / name, **options)
    return path
