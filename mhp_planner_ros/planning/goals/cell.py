"""What a goal is judged against."""

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.planning.goals.touch import Touch, with_touch
from mhp_planner_ros.planning.surroundings import Surroundings
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.settings.parameters import Parameters


class Cell(NamedTuple):
    """The arm and its obstacles, as they are now."""

    robot: Robot
    scene: Scene
    parameters: Parameters
    surroundings: Surroundings
    rng: np.random.Generator

    def checkers(self, touch: Touch) -> Surroundings:
        """With the margins of a touch. They hold until the next call."""
        robot, scene = with_touch(self.robot, self.scene, touch, self.parameters.clearance.self)
        self.surroundings.update(robot.model, scene)
        return self.surroundings

    def fixed(self, touch: Touch) -> Checker:
        """The one without the movers."""
        return self.checkers(touch).fixed
