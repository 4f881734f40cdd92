"""Collision checkers for the present scene, rebuilt only where it has changed."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.safety.margins import checker_for, with_movers
from mhp_planner_ros.safety.people import lost_people, may_be_someone
from mhp_planner_ros.safety.touch import thing_of
from mhp_planner_ros.settings.parameters import Parameters


class Surroundings(NamedTuple):
    """The arm's collision checkers for three nested sets of obstacles.

    Attributes:
        fixed: Those that have not been seen to move.
        still: Those, and the movers that rest.
        everything: All.
    """

    fixed: Checker
    still: Checker
    everything: Checker

    @staticmethod
    def of(
        arm: ArmModel, scene: Scene, parameters: Parameters, before: Surroundings | None = None
    ) -> Surroundings:
        """Build the checkers for a scene, reusing those of `before` whose obstacles have not changed.

        `before` must have had the same parameters.
        """
        fixed_scene = scene.fixed()
        if before and before.fixed.arm is arm and _is_same(before.fixed.scene, fixed_scene, parameters):
            fixed = before.fixed
        else:
            fixed = checker_for(arm, fixed_scene, parameters)
            before = None

        if not scene.resting:
            still = fixed
        elif before is not None and _has_same_movers(before.still.scene, scene.still()):
            still = before.still
        else:
            still = with_movers(fixed, scene.still())
        return Surroundings(fixed, still, with_movers(fixed, scene) if len(scene.predictions) else fixed)


def _is_same(before: Scene, now: Scene, parameters: Parameters) -> bool:
    return before.same_shapes(now) and _facts(before, parameters) == _facts(now, parameters)


def _facts(scene: Scene, parameters: Parameters) -> tuple[Collection[str], ...]:
    """All that the rules read of a scene besides its shapes. A checker keeps the scene of its making."""
    touched = [thing_of(key) for key, _ in scene.touch]
    untouchable = may_be_someone(scene).intersection(touched) if touched else ()
    return scene.bounds, scene.silent, lost_people(scene, parameters), untouchable


def _has_same_movers(before: Scene, now: Scene) -> bool:
    standoffs = (each.predictions["standoff"].tolist() for each in (before, now))
    return before.same_shapes(now) and next(standoffs) == next(standoffs)
