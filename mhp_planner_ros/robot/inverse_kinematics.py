"""Joint values that put the tool at a pose, by damped least squares from many seeds at once."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.geometry.rotations import rotation_vectors
from mhp_planner_ros.geometry.vectors import point_out, store, turn_out
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.robot.kinematics import fill_jacobian, place_bodies
from mhp_planner_ros.robot.model import FRAME, ArmModel

REACHED = 1e-4  # metres and radians
_ITERATIONS = 60
_MAX_STEP = 0.6  # radians in an iteration


class ToolTarget(NamedTuple):
    """One tool's target for inverse kinematics. The fields are the arguments of `solve_ik`."""

    arm: ArmModel
    position: Array | None
    rotation: Array | None = None
    upright: bool = False

    def errors_at(self, points: Array) -> tuple[Array, Array]:
        """See `tool_errors`."""
        return tool_errors(self.arm, points, self.position, self.rotation, self.upright)


def tool_states(arm: ArmModel, points: Array) -> tuple[Array, Array]:
    """For each configuration, the tool's 4 by 4 pose and its Jacobian, linear rows first."""
    points = np.ascontiguousarray(points)
    poses = np.zeros((len(points), 4, 4))
    jacobians = np.empty((len(points), 6, points.shape[1]))
    frames = np.empty(len(arm.bodies), FRAME)
    _fill_tool_states(arm.bodies, arm.tool_body, arm.T_body_tool, points, frames, poses, jacobians)
    return poses, jacobians


@compiled
def _fill_tool_states(
    bodies: Records,
    body: int,
    T_body_tool: Array,
    points: Array,
    frames: Records,
    poses: Array,
    jacobians: Array,
) -> None:
    for k, q in enumerate(points):
        place_bodies(bodies, q, frames)
        for i in range(3):
            store(poses[k, :, i], turn_out(frames[body], T_body_tool[:, i]))
        store(poses[k, :, 3], point_out(frames[body], T_body_tool[:, 3]))
        poses[k, 3, 3] = 1.0
        fill_jacobian(bodies, frames, body, poses[k, :, 3], jacobians[k])


def solve_ik(
    arm: ArmModel, seeds: Array, position: Array | None, rotation: Array | None = None, upright: bool = False
) -> tuple[Array, Array]:
    """Move each seed to the tool's `position` and 3 by 3 `rotation`, where given, within the joints' ranges.

    A rotation of 3 by 1 is only the tool's z axis. There may be one position and rotation for each seed.
    With `upright` and no rotation, the arm's upright direction is to point up.
    Returns the configurations, and the error that is left at each: under `REACHED` for a solution.
    """
    return solve_together([ToolTarget(arm, position, rotation, upright)], seeds)


def solve_together(targets: Sequence[ToolTarget], seeds: Array) -> tuple[Array, Array]:
    """Solve the inverse kinematics for several tools of one robot at once. See `solve_ik`."""
    arm = targets[0].arm
    points = np.array(seeds, float)
    left = np.full(len(seeds), np.inf)
    going = np.arange(len(seeds))
    for _ in range(_ITERATIONS):
        each = [
            tool_errors(tool, points[going], _of(position, 1, going), _of(rotation, 2, going), upright)
            for tool, position, rotation, upright in targets
        ]
        errors, jacobians = each[0] if len(each) == 1 else (np.concatenate(part, axis=1) for part in zip(*each))
        left[going] = np.linalg.norm(errors, axis=1)
        unsolved = left[going] > REACHED / 10
        going = going[unsolved]
        errors = errors[unsolved]
        jacobians = jacobians[unsolved]
        if len(going) == 0:
            break
        steps = _steps(errors, jacobians, 0.05 * left[going] ** 2 + 1e-7)
        steps *= _MAX_STEP / np.maximum(np.abs(steps).max(axis=1, keepdims=True), _MAX_STEP)
        points[going] = np.clip(nearest_turn(arm, points[going] + steps, points[going]), arm.lower, arm.upper)
    return points, left


def nearest_poses(
    arm: ArmModel, seeds: Array, position: Array, rotation: Array | None, upright: bool, lever: float
) -> Array:
    """As `solve_ik`, for a pose that cannot be met exactly: each seed goes to where it misses least.

    A radian weighs as much as `lever` metres. Only steps that gain are taken, or a stretched arm would shake.
    """
    weights = np.repeat([1.0, lever], 3)
    points = np.array(seeds, float)
    damping = np.full(len(seeds), 1e-3)
    errors, jacobians = tool_errors(arm, points, position, rotation, upright)
    for _ in range(_ITERATIONS):
        pushes = np.einsum("nij,ni->nj", jacobians, errors * weights**2)
        free = ~(((points <= arm.lower) & (pushes < 0)) | ((points >= arm.upper) & (pushes > 0)))
        steps = _steps(errors * weights, jacobians * weights[:, None] * free[:, None], damping)
        trials = np.clip(points + steps, arm.lower, arm.upper)
        tried, slopes = tool_errors(arm, trials, position, rotation, upright)
        gains = np.linalg.norm(errors * weights, axis=1) - np.linalg.norm(tried * weights, axis=1)
        better = gains > 0
        points[better] = trials[better]
        errors[better] = tried[better]
        jacobians[better] = slopes[better]
        damping = np.maximum(damping * np.where(better, 0.3, 5.0), 1e-9)
        if np.abs(gains).max() < REACHED / 100:
            break
    return points


def nearest_turn(arm: ArmModel, points: Array, q: Array) -> Array:
    """`points` with each joint turned by whole turns to be nearest to `q`, within its range if it can be."""
    fewest = np.ceil((arm.lower - points) / math.tau)
    most = np.floor((arm.upper - points) / math.tau)
    turns = np.clip(np.round((q - points) / math.tau), fewest, most)
    return points + math.tau * np.where(arm.turns & (fewest <= most), turns, 0)


def _of(targets: Array | None, dimensions: int, seeds: Array) -> Array | None:
    return targets if targets is None or targets.ndim == dimensions else targets[seeds]


def tool_errors(
    arm: ArmModel, points: Array, position: Array | None, rotation: Array | None, upright: bool
) -> tuple[Array, Array]:
    """The twist that would take the tool to its target from each configuration, and its Jacobian."""
    poses, jacobians = tool_states(arm, points)
    errors = np.zeros((len(points), 6))
    if position is None:
        jacobians[:, :3] = 0.0
    else:
        errors[:, :3] = position - poses[:, :3, 3]
    if rotation is not None and rotation.shape[-1] == 1:
        axes = poses[:, :3, 2]
        errors[:, 3:] = turn_between(axes, rotation[..., 0])
        jacobians[:, 3:] -= axes[:, :, None] * (axes[:, None] @ jacobians[:, 3:])
    elif rotation is not None:
        errors[:, 3:] = rotation_vectors(rotation @ poses[:, :3, :3].transpose(0, 2, 1))
    elif upright:
        errors[:, 3:5] = _righting(poses[:, :3, :3] @ arm.T_body_tool[:3, :3].T @ arm.upright[:3])
        jacobians[:, 5] = 0.0
    else:
        jacobians[:, 3:] = 0.0
    return errors, jacobians * arm.is_free


def _steps(errors: Array, jacobians: Array, damping: Array) -> Array:
    transposed = jacobians.transpose(0, 2, 1)
    square = jacobians @ transposed + damping[:, None, None] * np.eye(errors.shape[1])
    return (transposed @ np.linalg.solve(square, errors[..., None]))[..., 0]


def turn_between(before: Array, after: Array) -> Array:
    """The rotation vectors of the shortest turns from some unit vectors to others."""
    pivots = np.cross(before, after) + 1e-9 * np.cross(before, (0.48, 0.6, 0.64))  # opposite ones need one too
    sines = np.maximum(np.linalg.norm(pivots, axis=-1, keepdims=True), 1e-300)
    return pivots * np.arctan2(sines, np.sum(before * after, axis=-1, keepdims=True)) / sines


def _righting(up: Array) -> Array:
    """The rotation vectors, about x and y, that take directions to the world's z."""
    sine = np.hypot(up[:, 0], up[:, 1])
    return up[:, 1::-1] * (1, -1) * (np.arctan2(sine, up[:, 2]) / np.maximum(sine, 1e-12))[:, None]
