"""The table of hard margins for an arm in a scene. An entry is lowered only by a `Relaxation` that says why."""

import math
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.constraints import active
from mhp_planner_ros.constraints.checker import ConstrainedChecker
from mhp_planner_ros.constraints.closing_speed import NO_PAIRS
from mhp_planner_ros.geometry.shapes import Core
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.safety.exemptions import Reason, Relaxation
from mhp_planner_ros.safety.mounts import floors, mounts
from mhp_planner_ros.safety.people import may_be_someone
from mhp_planner_ros.safety.touch import bodies_of, thing_of
from mhp_planner_ros.settings.parameters import Parameters


def checker_for(arm: ArmModel, scene: Scene, parameters: Parameters) -> Checker:
    """Build the collision checker for an arm in a scene, with its margins and its path constraints."""
    clearance = parameters.clearance
    constraints = motion_model_of(arm).path_constraints(parameters) + active.path_constraints(arm, parameters)
    kind = ConstrainedChecker if constraints else Checker
    checker = kind(arm, scene, clearance.min, clearance.self)
    checker.constraints = constraints
    checker.touch_depth = clearance.touch
    if scene.touch:  # there is no margin to step into, so a sweep could step over a wire's whole width
        checker.resolve(_thinnest_gripper_part(arm, scene))
    _set_margins(checker, [*mounts(checker), *floors(checker)])
    return checker


def with_movers(checker: Checker, scene: Scene) -> Checker:
    """A checker for another scene that has the same fixed obstacles, so that the mounts need no new look."""
    other = checker.with_scene(scene)
    _set_margins(other, [each for each in checker.relaxations if each.reason == Reason.JOINED_BY_DESIGN])
    return other


def touchable(checker: Checker, but: Collection[str]) -> Array:
    """A [body, column] table of what a goal lets touch, `but` for some obstacles; or `NO_PAIRS`."""
    if not checker.scene.touch:
        return NO_PAIRS
    table = np.zeros(checker.margins.shape, bool)
    for each in checker.relaxations:
        name = checker.scene.names[each.column - checker.first_obstacle]
        table[each.body, each.column] |= each.reason == Reason.USERS_WORD and name not in but
    return table


def _thinnest_gripper_part(arm: ArmModel, scene: Scene) -> float:
    """The least width of any of the gripper's parts, in metres."""
    bodies = arm.bodies[list({body for key, _ in scene.touch for body in bodies_of(key, arm)})]
    widths = 2 * (arm.parts["half"].min(axis=1) + arm.parts["radius"])
    return min(widths[body["first_part"] : body["last_part"]].min(initial=math.inf) for body in bodies)


def _set_margins(checker: Checker, standing_on: Iterable[Relaxation]) -> None:
    margins = checker.margins
    scene = checker.scene
    if len(scene.predictions):
        movers = margins[:, checker.first_obstacle + scene.fixed_count :]
        np.maximum(movers, scene.predictions["standoff"], out=movers)
    checker.relaxations = (*standing_on, *_touches(checker))
    for each in checker.relaxations:
        margins[each.body, each.column] = min(margins[each.body, each.column], each.margin)


def _touches(checker: Checker) -> Iterator[Relaxation]:
    """Yield the relaxed margins for the obstacles that the goal may touch.

    A point cloud may show anything or anyone, so it is never touched. Neither is a person.
    """
    scene = checker.scene
    people = may_be_someone(scene) if scene.touch else set()
    for key, margin in scene.touch:
        name = thing_of(key)
        if name not in scene.names:
            continue
        index = scene.names.index(name)
        if name in people or scene.shapes["core"][index] == Core.FIELD:
            continue
        least = max(margin, -checker.touch_depth)
        for body in bodies_of(key, checker.arm):
            column = checker.first_obstacle + index
            yield Relaxation(body, column, least, Reason.USERS_WORD, "a goal may touch it")
