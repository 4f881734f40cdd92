"""The tool's poses along a spline."""

from __future__ import annotations

from collections.abc import Generator
from copy import copy
from dataclasses import dataclass, field, fields

import numpy as np
import scipy

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.geometry.poses import rotation_matrices
from mhp_planner_ros.motion.goal import ToolGoal, describe
from mhp_planner_ros.paths.spline.fitting import fitted

_HALF_TURN = -0.99  # the cosine between two of a tool's axes from which the way between them is a guess


@dataclass(frozen=True)
class FittedSpline(ToolGoal):
    """A spline's goal with its `curve`, which is fitted once however many ways are tried along it."""

    curve: SplineCurve = field(kw_only=True, repr=False)


def fitted_spline(goal: ToolGoal) -> Generator[None, None, FittedSpline]:
    """The goal with the curve through its poses; or a GoalError. It yields between pieces of work.

    Positions and orientations are fitted as one, so the tool may also turn on the spot. A turn weighs as much
    as the way that takes the same share of its tolerance.
    """
    poses = goal.poses
    distance, angle = goal.allowed
    lever = distance / angle
    quaternions = _unit(poses[:, 3:])
    yield
    if goal.free_turn:
        axes = scipy.spatial.transform.Rotation.from_quat(quaternions).apply([0.0, 0.0, 1.0])
        if len(rows := np.flatnonzero(_cosines(axes) < _HALF_TURN)):
            raise GoalError(f"through: the tool turns over after pose {rows[0] + 1}; add a pose on the way")
        curve, shares = yield from fitted(np.hstack([poses[:, :3], lever * axes]), distance)
        values = curve(curve.x)
        quaternions = _without_twist(quaternions[0], _unit(values[:, 3:]))
    else:
        quaternions[1:] *= np.cumprod(np.where(_cosines(quaternions) < 0, -1.0, 1.0))[:, None]
        curve, shares = yield from fitted(np.hstack([poses[:, :3], 2 * lever * quaternions]), distance)
        values = curve(curve.x)
        quaternions = _unit(values[:, 3:])
    keys = {each.name: getattr(goal, each.name) for each in fields(ToolGoal)}
    return FittedSpline(**keys, curve=SplineCurve(curve.x, np.hstack([values[:, :3], quaternions]), shares))


class SplineCurve:
    """A cubic spline of poses. See `Curve` for the methods.

    Its knots are at even shares, and crowd in its bends. So as many even `steps` miss none of its detail.
    """

    def __init__(self, knots: Array, poses: Array, given: Array) -> None:
        """The `poses` are at the `knots`, and the user's own at `given`: both are shares of the length."""
        self._poses = scipy.interpolate.CubicSpline(knots, poses)
        self._along = scipy.interpolate.CubicSpline(np.linspace(0, 1, len(knots)), knots)
        self._given = given
        self._metres = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(poses[:, :3], axis=0), axis=1)))
        self._turn = np.eye(3)
        self.steps = len(knots) - 1

    def starting_as(self, rotation: Array) -> SplineCurve:
        """The same curve for a tool that has this rotation at first, by a turn about its own z."""
        x, y, _ = self.at(0.0)[1].T @ rotation[:, 0]
        turned = copy(self)
        turned._turn = self._turn @ rotation_matrices(np.array([0.0, 0.0, np.arctan2(y, x)]))
        return turned

    def at(self, share: float | Array) -> tuple[Array, Array]:
        pose = self._poses(self._along(share))
        return pose[..., :3], scipy.spatial.transform.Rotation.from_quat(pose[..., 3:]).as_matrix() @ self._turn

    def twist(self, share: float) -> Array:
        along = self._along(share)
        quaternion = self._poses(along)[3:]
        rate = self._poses(along, 1) * self._along(share, 1)
        vector = quaternion[:3]
        angular = quaternion[3] * rate[3:6] - rate[6] * vector + np.cross(vector, rate[3:6])
        return np.append(rate[:3], 2 * angular / (quaternion @ quaternion))

    def place(self, share: float) -> str:
        along = float(self._along(share))
        metres = np.interp(along, self._poses.x, self._metres)
        nearest = np.abs(self._given - along).argmin()
        position = describe(self.at(share)[0].round(3))
        return f"{1000 * metres:.0f} mm along the spline, at pose {nearest + 1} {position}"


def _cosines(units: Array) -> Array:
    """Between each unit vector and the next."""
    return np.einsum("ij,ij->i", units[1:], units[:-1])


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _without_twist(first: Array, axes: Array) -> Array:
    """Quaternions from the `first` on that have these z axes, and never turn about them."""
    steps = _unit(np.column_stack([np.cross(axes[:-1], axes[1:]), 1 + _cosines(axes)]))
    x, y, z, w = first.tolist()
    quaternions = [(x, y, z, w)]
    for a, b, c, d in steps.tolist():
        x, y, z, w = (
            d * x + a * w + b * z - c * y,
            d * y + b * w + c * x - a * z,
            d * z + c * w + a * y - b * x,
            d * w - a * x - b * y - c * z,
        )
        quaternions.append((x, y, z, w))
    return np.array(quaternions)
