"""What a goal is judged against."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.motion.goal import FULL_PACE, Pace
from mhp_planner_ros.motion.selection import hands_of
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.gate.rules import RuleBook
from mhp_planner_ros.safety.surroundings import Surroundings
from mhp_planner_ros.safety.touch import Touch, bodies_of, leaving, matching, touch_keys, united
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.sources.repeat.memory import TripMemory


class Cell(NamedTuple):
    """The arm and its obstacles, as they are now.

    Attributes:
        resting: The margins of the hands that stay where they are, to what they have touched there.
        pace: The goal's.
        memory: The ways that the arm has gone before, if it is to repeat them.
    """

    robot: Robot
    scene: Scene
    parameters: Parameters
    rule_book: RuleBook
    resting: tuple[tuple[str, float], ...] = ()
    pace: Pace = FULL_PACE
    memory: TripMemory | None = None

    def checkers(self, touch: Touch) -> Surroundings:
        """The collision checkers, with the margins of a touch."""
        touch = united([touch, dict(self.resting)]) if self.resting else touch
        return self.rule_book.surroundings(self.robot, self.scene, tuple(sorted(touch.items())))

    def fixed(self, touch: Touch) -> Checker:
        """The checker among them that leaves out the movers."""
        return self.checkers(touch).fixed

    def leaving(self, names: Collection[str], q: Array) -> dict[str, float]:
        """The margins with which each hand at `q` can slide off those of some things that it is close to."""
        robot = self.robot
        if not (things := matching(names, robot, self.scene)):
            return {}
        keys = dict.fromkeys(key for hand in hands_of(robot) for key in touch_keys(things, robot, hand))
        return leaving(keys, robot, self.scene, q, self.parameters.clearance)

    def with_resting_hands(self, names: Collection[str], q: Array) -> Cell:
        """This cell, in which a pinned hand may go on touching some things while the others move."""
        if not (names and self.robot.pinned):
            return self
        arm = self.robot.model
        moving = self.robot.bodies_moved_by(self.robot.free_joints)
        near = self.leaving(names, q).items()
        return self._replace(resting=tuple(item for item in near if moving.isdisjoint(bodies_of(item[0], arm))))
