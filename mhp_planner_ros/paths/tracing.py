"""The joint values along the curves of some tools, by small steps of inverse kinematics; or where they end."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.paths.curves import Curve
from mhp_planner_ros.robot.inverse_kinematics import tool_errors
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.scheduling import stopwatch

#: The most radians between a path's points, and the fewest steps that it has.
SPACING = 0.04
FEWEST = 8

_SINGULAR = 0.006  # the least singular value of the Jacobian, whose lengths are in reaches
_DISTANCE = 4e-4  # metres by which an arm of few joints may miss
_ANGLE = 4e-3  # radians by which it may
_ITERATIONS = 8
_CONVERGED = 1e-7
_STEP_COST = 2.5e-4  # seconds
_MOST_STEPS = 3000


class PoseCurve(Protocol):
    """A tool's poses over a share that runs from 0 to 1. `Curve` explains each member."""

    @property
    def steps(self) -> float: ...

    def at(self, share: float) -> tuple[Array, Array]: ...

    def twist(self, share: float) -> Array: ...

    def place(self, share: float) -> str: ...


class ToolCurve(NamedTuple):
    """A curve, and the link that is to follow it. Unless it is `oriented`, only the positions count."""

    link: str
    curve: PoseCurve
    oriented: bool = True


class _Solution(NamedTuple):
    """A configuration on the curves, the Jacobian's pseudo-inverse there, and its least singular value."""

    q: Array
    inverse: Array
    agility: float


def traced(robot: Robot, curve: Curve, q: Array, oriented: bool = True) -> tuple[Array, Array]:
    """`traced_together`, for the robot's tool alone."""
    return traced_together(robot, [ToolCurve(robot.tool, curve, oriented)], q)


def traced_together(
    robot: Robot, tools: Sequence[ToolCurve], q: Array, straight: Array | None = None, fewest: float = FEWEST
) -> tuple[Array, Array]:
    """Rising shares of the curves, and the configuration at each; or a GoalError that says where it fails.

    All tools are at the same share, so they start and arrive together. The steps shrink with the least singular
    value, so that none passes over a singularity.

    Args:
        straight: The end of each joint that is to go straight meanwhile, and NaN for the others.
        fewest: The steps that it takes at least.
    """
    lower = np.minimum(robot.lower, q)
    upper = np.maximum(robot.upper, q)
    is_straight = np.zeros(len(q), bool) if straight is None else ~np.isnan(straight)
    straight_rate = np.zeros(len(q)) if straight is None else np.nan_to_num(straight - q)
    solved = robot.model.is_free & ~is_straight
    fewest = max(fewest, FEWEST, *(tool.curve.steps for tool in tools))
    shares = [0.0]
    points = [q]
    _, inverse, agility = _solved(robot, tools, 0.0, q, solved)
    while agility >= _SINGULAR and shares[-1] < 1 and len(shares) < _MOST_STEPS + 4 * fewest:
        share = shares[-1]
        twists = [tool.curve.twist(share)[: _rows(tool)] for tool in tools]
        rate = inverse @ np.concatenate(twists) + straight_rate
        steps = max(np.linalg.norm(rate) / min(SPACING, agility), fewest)
        steps = math.ceil((1 - share) * steps - 1e-9)
        shares.append(share + (1 - share) / steps if steps > 1 else 1.0)
        q, inverse, agility = _solved(robot, tools, shares[-1], q + rate * (shares[-1] - share), solved)
        points.append(q)
        if len(beyond := np.flatnonzero((q < lower - 1e-6) | (q > upper + 1e-6))):
            joint = beyond[0]
            bound = np.clip(q[joint], robot.lower[joint], robot.upper[joint])
            words = f"{robot.joint_names[joint]} would pass its limit of {bound:.4g}"
            raise GoalError(f"unreachable: {place_on(tools, shares[-1])}, {words}", cause="unreachable")
    stopwatch.charge(_STEP_COST * len(shares) * len(tools))
    if agility < _SINGULAR or shares[-1] < 1:
        words = f"{'an' if len(tools) > 1 else 'the'} arm would be in a singularity, or at the end of its reach"
        raise GoalError(f"unreachable: {place_on(tools, shares[-1])}, {words}", cause="unreachable")
    return np.array(shares), np.clip(points, lower, upper)


def place_on(tools: Sequence[ToolCurve], share: float) -> str:
    """Where the tools are at a share of their curves, in words."""
    if len(tools) == 1:
        return tools[0].curve.place(share)
    return ", and ".join(f"with {tool.link} {tool.curve.place(share)}" for tool in tools)


def _rows(tool: ToolCurve) -> int:
    return 6 if tool.oriented else 3


def _solved(robot: Robot, tools: Sequence[ToolCurve], share: float, q: Array, solved: Array) -> _Solution:
    """The solution near `q`. Only the joints that are marked in `solved` may differ from it."""
    arms = [robot.model_for(tool.link) for tool in tools]
    poses = [tool.curve.at(share) for tool in tools]
    inverse = np.zeros((len(q), sum(map(_rows, tools))))
    for _ in range(_ITERATIONS):
        errors = []
        jacobians = []
        scales = []
        for tool, arm, (position, rotation) in zip(tools, arms, poses):
            (error,), (jacobian,) = tool_errors(
                arm, q[None], position, rotation if tool.oriented else None, False
            )
            reach = max(np.linalg.norm(jacobian[:3], axis=0).max(), 1e-3)
            errors.append(error[: _rows(tool)])
            jacobians.append(jacobian[: _rows(tool), solved])
            scales.append(np.repeat([1 / reach, 1.0], 3)[: _rows(tool)])
        weights = np.concatenate(scales)
        left, values, right = np.linalg.svd(weights[:, None] * np.vstack(jacobians), full_matrices=False)
        inverse[solved] = right.T / np.maximum(values, _SINGULAR / 2) @ left.T * weights
        q = q + (step := inverse @ np.concatenate(errors))
        if np.abs(step).max() < _CONVERGED:
            break
    agility = float(values[-1]) if len(values) else 0.0
    for tool, error in zip(tools, errors):
        if agility >= _SINGULAR and (math.hypot(*error[:3]) > _DISTANCE or math.hypot(*error[3:]) > _ANGLE):
            which = tool.link if len(tools) > 1 else "the tool"
            turned = " with its orientation" if tool.oriented else ""
            words = f"no joint values near those before put {which} there{turned}"
            raise GoalError(f"unreachable: {tool.curve.place(share)}, {words}", cause="unreachable")
    return _Solution(q, inverse, agility)
