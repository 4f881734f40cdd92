"""Added to a drawn cell: some solids become meshes, and some goals lines, arcs and blends."""

from pathlib import Path
from typing import Any

import numpy as np
import trimesh

from mhp_planner_ros.geometry.mesh.files import stl_bytes
from mhp_planner_ros.geometry.poses import quaternion
from mhp_planner_ros.records.record import rounded
from mhp_planner_ros.robot.robot import Robot

Keys = dict[str, Any]


def with_meshes(rng: np.random.Generator, entries: list[Keys], folder: Path, prefix: str) -> list[Keys]:
    """Each mesh lies within the solid that it replaces, so a way that was free stays so."""
    result = []
    for entry in entries:
        if entry["shape"] in ("box", "cylinder") and entry["name"] != "floor" and rng.random() < 0.5:
            name = f"{prefix}_{entry['name']}.stl"
            (folder / name).write_bytes(stl_bytes(1000 * _triangles(rng, entry)))
            entry = {key: value for key, value in entry.items() if key not in ("size", "radius", "length")}
            entry |= {"shape": "mesh", "file": name, "scale": 0.001}
        result.append(entry)
    return result


def _triangles(rng: np.random.Generator, entry: Keys) -> np.ndarray:
    """Closed or without a lid, and coarse or fine."""
    is_box = entry["shape"] == "box"
    mesh = (
        trimesh.creation.box(entry["size"])
        if is_box
        else trimesh.creation.cylinder(entry["radius"], entry["length"])
    )
    for _ in range(rng.choice([0, 0, 2])):
        mesh = mesh.subdivide()
    return np.array(mesh.triangles[mesh.face_normals[:, 2] < rng.choice([0.5, 2.0])])


def add_paths(rng: np.random.Generator, robot: Robot, goals: list[Any], reachable: list[bool]) -> None:
    """After some joint goals comes a line or an arc, which may have to be refused; and some blend."""
    for index in range(1, len(goals)):
        before, chance = goals[index - 1], rng.random()
        if not (isinstance(before, list) and reachable[index - 1] and reachable[index]) or chance > 0.4:
            continue
        if chance < 0.12:
            goals[index - 1] = {"joints": before, "blend": float(rng.choice([0.02, 0.1, 0.3]))}
            continue
        way = rng.normal(size=len(before)) * rng.choice([0.05, 0.15, 0.3])
        start, end = robot.pose(before), robot.pose(np.clip(before + way, robot.lower, robot.upper))
        goals[index] = {
            "position": rounded(end[:3, 3]),
            "path": "line",
            "speed": float(rng.choice([0.05, 0.25, 0])),
        }
        goals[index] |= {"orientation": rounded(quaternion(end), 6)} if len(before) >= 6 else {}
        if rng.random() < 0.35:
            middle, chord = (start[:3, 3] + end[:3, 3]) / 2, np.linalg.norm(end[:3, 3] - start[:3, 3])
            goals[index] |= {"path": "arc", "via": rounded(middle + 0.2 * chord * rng.normal(size=3))}
        reachable[index] = False
