"""The joints that the driver reports and the planner does not move."""

import math
from collections.abc import Mapping

from mhp_planner_ros.robot.fingers import believed, finger_joints, unstated_joints
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.travel import carrying_joints

_SILENCE = 2.0  # seconds
_CARRIER_SILENCE = 0.5  # the same for a joint that carries the arm


class FingerStates:
    """Keeps the last measured values of the unplanned joints, such as fingers or a lift.

    A joint is unknown until it is reported, unless the robot file gives it as `locked`.

    Attributes:
        names: The joints to listen for.
    """

    def __init__(self, robot: Robot | None) -> None:
        self._robot = robot
        self.names = finger_joints(robot) if robot else ()
        self._heard = dict.fromkeys(unstated_joints(robot) if robot else (), (-math.inf, math.nan))
        self._silence = dict.fromkeys(self.names, _SILENCE)
        for name in carrying_joints(robot) if robot else ():
            self._silence[name] = _CARRIER_SILENCE

    def measure(self, time: float, values: Mapping[str, float]) -> None:
        """Record the measured values of any of these joints. An implausible value becomes NaN."""
        for name, value in values.items():
            assert self._robot is not None
            self._heard[name] = time, believed(self._robot, name, value)

    def at(self, time: float) -> tuple[tuple[str, float], ...]:
        """The joints' names and values at `time`, for `StreamerState.fingers`. A stale value is NaN."""
        return tuple(
            (name, value if time < heard + self._silence[name] else math.nan)
            for name, (heard, value) in self._heard.items()
        )
