"""The joints that the driver reports and the planner does not move."""

import math
from collections.abc import Mapping

from mhp_planner_ros.robot.fingers import believed, finger_joints
from mhp_planner_ros.robot.robot import Robot

_SILENCE = 2.0  # seconds


class FingerStates:
    """Attributes:
    names: The joints to listen for.
    """

    def __init__(self, robot: Robot | None) -> None:
        self._robot, self.names = robot, finger_joints(robot) if robot else ()
        self._heard: dict[str, tuple[float, float]] = {}

    def measure(self, time: float, values: Mapping[str, float]) -> None:
        """Take any of them."""
        for name, value in values.items():
            assert self._robot is not None
            self._heard[name] = time, believed(self._robot, name, value)

    def at(self, time: float) -> tuple[tuple[str, float], ...]:
        """As `StreamerState` has them."""
        return tuple(
            (name, value if time < heard + _SILENCE else math.nan)
            for name, (heard, value) in self._heard.items()
        )
