"""The joint values along a curve of the tool, by small steps of inverse kinematics; or where they end."""

import math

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
_TURN = 0.12  # radians of an arc in one step
_DISTANCE, _ANGLE = 4e-4, 4e-3  # by which an arm of few joints may miss
_ITERATIONS = 8
_CONVERGED = 1e-7
_STEP_COST = 2.5e-4  # seconds
_MOST_STEPS = 3000


def traced(robot: Robot, curve: Curve, q: Array, oriented: bool = True) -> tuple[Array, Array]:
    """Rising shares of the curve, and the configuration at each; or a GoalError that says where it fails.

    The steps shrink with the least singular value, so that none passes over a singularity.
    """
    lower = np.minimum(robot.lower, q)
    upper = np.maximum(robot.upper, q)
    shares = [0.0]
    points = [q]
    _, inverse, agility = _solved(robot, curve, 0.0, q, oriented)
    while agility >= _SINGULAR and shares[-1] < 1 and len(shares) < _MOST_STEPS:
        share = shares[-1]
        rate = inverse @ curve.twist(shares[-1])
        steps = max(np.linalg.norm(rate) / min(SPACING, agility), curve.angle / _TURN, FEWEST)
        steps = math.ceil((1 - share) * steps - 1e-9)
        shares.append(share + (1 - share) / steps if steps > 1 else 1.0)
        q, inverse, agility = _solved(robot, curve, shares[-1], q + rate * (shares[-1] - share), oriented)
        points.append(q)
        if len(beyond := np.flatnonzero((q < lower - 1e-6) | (q > upper + 1e-6))):
            joint = beyond[0]
            bound = np.clip(q[joint], robot.lower[joint], robot.upper[joint])
            words = f"{robot.joint_names[joint]} would pass its limit of {bound:.4g}"
            raise GoalError(f"unreachable: {curve.place(shares[-1])}, {words}", cause="unreachable")
    stopwatch.charge(_STEP_COST * len(shares))
    if agility < _SINGULAR or shares[-1] < 1:
        words = "the arm would be in a singularity, or at the end of its reach"
        raise GoalError(f"unreachable: {curve.place(shares[-1])}, {words}", cause="unreachable")
    return np.array(shares), np.clip(points, lower, upper)


def _solved(robot: Robot, curve: Curve, share: float, q: Array, oriented: bool) -> tuple[Array, Array, float]:
    """The configuration near `q`, the Jacobian's pseudo-inverse, and its least singular value."""
    (position, rotation) = curve.at(share)
    rows = 6 if oriented else 3
    for _ in range(_ITERATIONS):
        (error,), (jacobian,) = tool_errors(
            robot.model, q[None], position, rotation if oriented else None, False
        )
        weights = np.repeat([1 / max(np.linalg.norm(jacobian[:3], axis=0).max(), 1e-3), 1.0], 3)[:rows]
        left, values, right = np.linalg.svd(weights[:, None] * jacobian[:rows], full_matrices=False)
        inverse = np.pad(
            right.T / np.maximum(values, _SINGULAR / 2) @ left.T * weights, ((0, 0), (0, 6 - rows))
        )
        q = q + (step := inverse @ error)
        if np.abs(step).max() < _CONVERGED:
            break
    agility = float(values[-1])
    if agility >= _SINGULAR and (math.hypot(*error[:3]) > _DISTANCE or math.hypot(*error[3:]) > _ANGLE):
        words = "no joint values near those before put the tool there" + " with its orientation" * oriented
        raise GoalError(f"unreachable: {curve.place(share)}, {words}", cause="unreachable")
    return q, inverse, agility
