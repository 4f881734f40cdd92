"""What a goal is judged against."""

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.gate.rules import RuleBook
from mhp_planner_ros.safety.surroundings import Surroundings
from mhp_planner_ros.safety.touch import Touch
from mhp_planner_ros.settings.parameters import Parameters


class Cell(NamedTuple):
    """The arm and its obstacles, as they are now."""

    robot: Robot
    scene: Scene
    parameters: Parameters
    rule_book: RuleBook
    rng: np.random.Generator

    def checkers(self, touch: Touch) -> Surroundings:
        """The collision checkers, with the margins of a touch."""
        return self.rule_book.surroundings(self.robot, self.scene, tuple(sorted(touch.items())))

    def fixed(self, touch: Touch) -> Checker:
        """The checker among them that leaves out the movers."""
        return self.checkers(touch).fixed
