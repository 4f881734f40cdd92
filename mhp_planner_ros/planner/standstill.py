"""Why an arm gets no nearer to its goal."""

from itertools import pairwise

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.checker import edge_between
from mhp_planner_ros.constraints.user.supervised import user_violation
from mhp_planner_ros.goals.inverse.configurations import what_blocks
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.settings.parameters import Parameters

_SHYNESS = 0.3  # metres beyond the comfort distance within which a mover can hold the arm up


def explain_standstill(
    robot: Robot, checker: Checker, parameters: Parameters, ahead: Array, mover: str
) -> Status:
    """The arm waits if a mover is the cause, and has stalled if not.

    Args:
        ahead: Where its plan ends, then configurations along the way that is left.
        mover: The one that made it brake in this cycle, if one did.
    """
    blocked = next((q for q in ahead[1:] if not checker.is_free(q)), None)
    standstill = f"standstill {np.linalg.norm(ahead[-1] - ahead[0]):.2f} rad from the goal"
    if blocked is None and not mover and (objection := _objection_between(checker, ahead[1:])):
        return Status(State.STALLED, f"{standstill}; on the way, {objection}")
    words, blocker = what_blocks(robot, checker, ahead[0] if blocked is None else blocked)
    movers = checker.scene.names[checker.scene.fixed_count :]
    if movers and not mover and (blocked is None or blocker in movers):
        reach = max(parameters.clearance.comfort, float(checker.margins.max())) + _SHYNESS
        reach += motion_model_of(checker.arm).waiting_distance(parameters, ahead[0])
        distances = checker.distances(ahead[:3], reach).min(axis=0)[-len(movers) :]
        mover = (
            blocker if blocker in movers else movers[int(np.argmin(distances))] * bool(distances.min() < reach)
        )
    if mover in movers and checker.scene.is_person(checker.scene.names.index(mover)):
        return Status(
            State.WAITING, f"'{mover}' is too near, or was seen too long ago, for the arm to go on", mover
        )
    if mover:
        return Status(State.WAITING, f"no safe way past '{mover}' now; the arm goes on when it clears", mover)
    where = "here" if blocked is None else "on the way"
    return Status(State.STALLED, f"{standstill}; {where}, {words}", blocker)


def _objection_between(checker: Checker, points: Array) -> str:
    """Why a user's constraint forbids the way from one of some free configurations to the next; or nothing."""
    if not checker.arm.constraints:
        return ""
    violations = (user_violation(checker, edge_between(a, b)) for a, b in pairwise(points))
    return next((each.reason for each in violations if each), "")
