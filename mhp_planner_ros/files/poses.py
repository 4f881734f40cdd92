"""Lists of tool poses, each x, y, z, qx, qy, qz, qw: as a CSV file or as rows of numbers."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.schema import MAX_METRES
from mhp_planner_ros.files.table import METRES, Units, read_table

MAX_POSES = 100_000

_COLUMNS: dict[str, Units] = {"x": METRES, "y": METRES, "z": METRES, "qx": {}, "qy": {}, "qz": {}, "qw": {}}
_UNIT_LENGTH = 0.05  # by which a quaternion's length may miss 1


def read_poses(path: Path) -> Array:
    """A file's poses, shape (count, 7); or an InputError that names the line. It needs no header."""
    poses, lines = read_table(path, _COLUMNS, most_rows=MAX_POSES, needs_header=False)
    if fault := fault_in_poses(poses, lambda row: f"line {lines[row]}"):
        raise InputError(f"{path}: {fault}")
    return poses


def fault_in_poses(poses: object, name: Callable[[int], str] = lambda row: f"pose {row + 1}") -> str:
    """Why these are no poses of a path; or nothing. `name` puts a row's index in words."""
    if not (isinstance(poses, np.ndarray) and poses.ndim == 2 and poses.shape[1] == len(_COLUMNS)):
        given = f", not of shape {poses.shape}" if isinstance(poses, np.ndarray) else ""
        return f"should be rows of seven numbers ({', '.join(_COLUMNS)}){given}"
    if not 2 <= len(poses) <= MAX_POSES:
        return f"needs from 2 to {MAX_POSES:,} poses, not {len(poses):,}"
    if not -MAX_METRES <= poses.min() <= poses.max() <= MAX_METRES:
        row = int((np.abs(poses) <= MAX_METRES).all(axis=1).argmin())
        return f"{name(row)} is {poses[row].tolist()}; give finite numbers, in metres"
    lengths = np.sqrt(np.einsum("ij,ij->i", poses[:, 3:], poses[:, 3:]))
    if len(rows := np.flatnonzero(np.abs(lengths - 1) > _UNIT_LENGTH)):
        return f"{name(rows[0])} has a quaternion of length {lengths[rows[0]]:.3g}; give a unit one, x, y, z, w"
    return ""
