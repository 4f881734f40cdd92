"""Recordings of people: CSV files of named points over time."""

import math
from pathlib import Path

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.table import METRES, SECONDS, read_table
from mhp_planner_ros.geometry.shapes import Shape

_MAX_METRES = 100.0
_MAX_SECONDS = 1e12  # which leaves room for a Unix time

#: Each capsule's two points and its radius.
BODY = {"head": ("head", "head", 0.12), "torso": ("neck", "pelvis", 0.17)} | {
    f"{side}_{limb}": (f"{side}_{upper}", f"{side}_{lower}", radius)
    for side in "lr"
    for limb, upper, lower, radius in (
        ("upper_arm", "shoulder", "elbow", 0.06),
        ("forearm", "elbow", "hand", 0.07),
        ("thigh", "hip", "knee", 0.09),
        ("shin", "knee", "foot", 0.07),
    )
}
POINTS = list(dict.fromkeys(point for start, end, _ in BODY.values() for point in (start, end)))
COLUMNS = {"t": SECONDS} | {f"{point}_{axis}": METRES for point in POINTS for axis in "xyz"}


class Recording:
    """A person's motion, played forwards, then backwards, for ever."""

    def __init__(self, path: Path) -> None:
        values, lines = read_table(path, COLUMNS)
        if np.abs(values[:, 1:]).max() > _MAX_METRES:
            raise InputError(
                f"{path}: has a point more than {_MAX_METRES:g} m out; give metres, not millimetres"
            )
        if np.abs(values[:, 0]).max() > _MAX_SECONDS:
            raise InputError(f"{path}: has a t beyond {_MAX_SECONDS:g}; give seconds")
        self.times = values[:, 0] - values[0, 0]
        self.points = values[:, 1:].reshape(len(values), -1, 3)
        if len(stalls := np.flatnonzero(np.diff(self.times) <= 0)):
            line = lines[stalls[0] + 1]
            raise InputError(f"{path}: line {line}: t does not rise; sort the rows, and give each time once")

    def shapes(self, time: float, T_world_person: Array) -> dict[str, Shape]:
        """The body's capsules at `time`."""
        duration = max(self.times[-1], 1e-9)
        place = place_among(self.times, duration - abs(time % (2 * duration) - duration))
        before = self.points[math.floor(place)]
        after = self.points[math.ceil(place)]
        points = (before + place % 1 * (after - before)) @ T_world_person[:3, :3].T + T_world_person[:3, 3]
        at = dict(zip(POINTS, points))
        return {name: Shape.between(at[start], at[end], radius) for name, (start, end, radius) in BODY.items()}


def place_among(times: Array, time: float) -> float:
    """The index of `time` among rising times, with a fraction between two. It stays within their ends."""
    before = max(int(times.searchsorted(time, "right")) - 1, 0)
    around = times[before : before + 2]
    return before + float(np.interp(time, around, range(len(around))))
