"""Some of a drawn cell's solids become meshes."""

from pathlib import Path

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

from benchmarks.campaign.cell import Keys
from mhp_planner_ros.geometry.mesh.files import stl_bytes

_SLIVER = 1e-4  # square metres


def with_meshes(rng: np.random.Generator, entries: list[Keys], folder: Path, prefix: str) -> list[Keys]:
    """Each mesh lies within the solid that it replaces, so a way that was free stays so."""
    result = []
    for entry in entries:
        shapes = ("box",) if "motion" in entry else ("box", "cylinder")  # a tracker sends every triangle
        if (
            entry["shape"] in shapes
            and entry["name"] != "floor"
            and "hidden" not in entry
            and rng.random() < 0.5
        ):
            rest = {key: value for key, value in entry.items() if key not in ("size", "radius", "length")}
            entry = rest | _written(_triangles(rng, entry), folder / f"{prefix}_{entry['name']}.stl")
        result.append(entry)
    return result


def as_one_mesh(boxes: list[Keys], folder: Path, prefix: str) -> Keys:
    """One obstacle with the triangles of all. A thin box has no rim, as a sheet from a scanner has none."""
    triangles = []
    for box in boxes:
        mesh = trimesh.creation.box(box["size"])
        rotation = Rotation.from_quat(box["orientation"]).as_matrix()
        triangles.append(mesh.triangles[mesh.area_faces > _SLIVER] @ rotation.T + box["position"])
    return {"name": "workpiece"} | _written(np.vstack(triangles), folder / f"{prefix}_workpiece.stl")


def _written(triangles: np.ndarray, path: Path) -> Keys:
    path.write_bytes(stl_bytes(1000 * triangles))
    return {"shape": "mesh", "file": path.name, "scale": 0.001}


def _triangles(rng: np.random.Generator, entry: Keys) -> np.ndarray:
    """Closed or without a lid, and coarse or fine."""
    if entry["shape"] == "box":
        mesh = trimesh.creation.box(entry["size"])
    else:
        mesh = trimesh.creation.cylinder(entry["radius"], entry["length"])
    for _ in range(0 if "motion" in entry else rng.choice([0, 0, 2])):
        mesh = mesh.subdivide()
    return np.array(mesh.triangles[mesh.face_normals[:, 2] < rng.choice([0.5, 2.0])])
