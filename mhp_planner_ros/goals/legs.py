"""Look ahead along a sequence of goals: where each leg ends, and that no line or arc is blocked."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.configurations import collision_error, configurations_for, what_blocks
from mhp_planner_ros.motion.goal import JointGoal, ToolGoal
from mhp_planner_ros.paths.curves import Curve
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.paths.tracing import traced
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.safety.touch import Touch, leaving, matching, needed, touched_by, united

#: Radians: a shorter leg has no path.
NEGLIGIBLE = 2e-4

_LOOK_AHEAD = 4  # lines and arcs that a goal's configuration is chosen for
_IK_TIME = 0.1  # seconds


class Leg(NamedTuple):
    """The way to one goal.

    Attributes:
        ends: The configurations of which any will do.
        touch: The margins to what its goal may touch.
        path: That of a line or an arc. A free leg may get one later, for blending.
    """

    goal: ToolGoal | JointGoal
    ends: Array
    touch: Touch
    path: SmoothPath | None = None


def is_free(goal: ToolGoal | JointGoal) -> bool:
    """Whether it leaves the way to the planner."""
    return isinstance(goal, JointGoal) or goal.path == "free"


def free_leg(
    goal: ToolGoal | JointGoal, cell: Cell, q: Array, previous: Array | None = None, seconds: float = _IK_TIME
) -> Leg:
    """Or a GoalError. See `configurations_for`."""
    robot, clearance = cell.robot, cell.parameters.clearance
    names = touched_by(goal.touch, robot, cell.scene)
    deepest = cell.fixed(dict.fromkeys(names, -clearance.touch))
    ends = configurations_for(goal, robot, cell.parameters, deepest, q, previous, cell.rng, seconds)
    touch = needed(names, robot, cell.scene, ends[:1], clearance)
    return Leg(
        goal, ends[list(map(cell.fixed(touch).is_free, ends))] if names and len(ends) > 1 else ends, touch
    )


def lay_out(
    goals: Sequence[ToolGoal | JointGoal], cell: Cell, q: Array, left: Collection[str]
) -> Iterator[list[Leg]]:
    """The legs from `q`, a few at a time; or a GoalError. The gripper may be close to what it has `left`."""
    index = 0
    while index < len(goals):
        goal, before = goals[index], goals[index - 1].touch if index else left
        legs = _chosen(goals, index, cell, q) if is_free(goal) else [_numbered(goals, index, cell, q, before)]
        q, index = legs[-1].ends[0], index + len(legs)
        yield legs


def _chosen(goals: Sequence[ToolGoal | JointGoal], index: int, cell: Cell, q: Array) -> list[Leg]:
    """A free leg, to the nearest configuration from which the lines and arcs after it can be followed."""
    leg, refusals = _numbered(goals, index, cell, q, ()), []
    for end in leg.ends:
        legs = [leg if len(goals) == 1 else leg._replace(ends=end[None])]
        try:
            for later in range(index + 1, min(index + 1 + _LOOK_AHEAD, len(goals))):
                if is_free(goals[later]):
                    break
                legs.append(_numbered(goals, later, cell, legs[-1].ends[0], goals[later - 1].touch))
        except GoalError as error:
            refusals.append(error)
        else:
            return legs
    raise refusals[0]


def _numbered(
    goals: Sequence[ToolGoal | JointGoal], index: int, cell: Cell, q: Array, left: Collection[str]
) -> Leg:
    goal = goals[index]
    try:
        return (
            _fixed_leg(goal, cell, q, left)
            if isinstance(goal, ToolGoal) and not is_free(goal)
            else free_leg(goal, cell, q)
        )
    except GoalError as error:
        if len(goals) == 1:
            raise
        raise GoalError(f"goal {index + 1} of {len(goals)}: {error}", error.blocker, error.cause) from None


def _fixed_leg(goal: ToolGoal, cell: Cell, q: Array, left: Collection[str]) -> Leg:
    robot, scene, clearance = cell.robot, cell.scene, cell.parameters.clearance
    curve, names = Curve.to(goal, robot.pose(q)), touched_by(goal.touch, robot, scene)
    if max(curve.length, math.hypot(*curve.turn)) < NEGLIGIBLE:
        return Leg(goal, q[None], needed(names, robot, scene, q[None], clearance))
    shares, points = traced(robot, curve, q, goal.orientation is not None or robot.model.is_free.sum() >= 6)
    path, touch = SmoothPath(points), needed(names, robot, scene, points, clearance)
    near = leaving(matching(left, robot, scene), robot, scene, q, clearance)
    checker = cell.fixed(united([touch, near]))
    only_left = tuple((name, tuple(q.tolist())) for name in near if name not in touch)
    if (arc := path.first_violation(Clearance.of(checker, q, only_left))) < math.inf:
        where = curve.place(float(np.interp(arc, path.arcs, shares)))
        beyond = [path.at(each) for each in np.minimum(arc + np.array([0.0, 0.003, 0.01]), path.length)]
        blocked = next((point for point in beyond if not checker.is_free(point)), None)
        if blocked is not None:
            raise collision_error(where, robot, checker, blocked)
        if not names:
            raise collision_error(where, robot, cell.fixed(touch), beyond[0])
        blocker = what_blocks(robot, checker, beyond[0])[1]
        words = f"the gripper would go through '{blocker or names[0]}', and may only touch it"
        raise GoalError(f"in collision: {where}, {words}", blocker, "collision")
    if not (checker := cell.fixed(touch)).is_free(points[-1]):
        raise collision_error("at the goal", robot, checker, points[-1])
    return Leg(goal, points[-1:], touch, path)
