"""The UR driver's habits: it holds the last command for ever, lags, scales, pauses, and says little."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.execution.output import Command, TrajectoryCommand
from mhp_planner_ros.robot.drive import turned
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.settings.parameters import SimulatorSettings
from mhp_planner_ros.simulation.controllers import PositionController, Reference, TrajectoryController
from mhp_planner_ros.simulation.schedule import Schedule
from mhp_planner_ros.simulation.servo import Servo

_ACCELERATION = 40.0  # rad/s^2, the robot's own limit
_DELIVERY = 0.0003  # seconds from sending a trajectory until the controller has it
_NORMAL = 1  # a safety mode
_PROTECTIVE_STOP = 3  # a safety mode


class DriverNews(NamedTuple):
    """What its status topics say in one period; None where they say nothing."""

    scaling: float | None
    running: bool | None
    safety_mode: int | None


class Driver:
    """A simulated UR driver with one controller: it turns commands into joint velocities.

    Attributes:
        velocity: That of the joints now.
        share: How much of a velocity command, or of its rated speed, the robot executes now.
        servo: What follows a controller that gives positions.
    """

    def __init__(
        self,
        joints: Sequence[str],
        settings: SimulatorSettings,
        events: Schedule | None = None,
        mode: str = "velocity",
        robot: Robot | None = None,
    ) -> None:
        """Simulate the controller of one `output.mode`. Those that take positions need the `robot`."""
        self._drive = robot.drive if robot else None
        self._wrapping = robot.may_wrap * settings.wrapped if robot else 0
        kind = {"position": PositionController, "trajectory": TrajectoryController}.get(mode)
        self._controller = kind() if kind else None
        self.servo = Servo(robot.max_velocity if robot else np.inf)
        self.settings = settings
        self._joints = joints
        self._events = events or Schedule()
        self.velocity: Array = np.zeros(len(joints))
        self.share = 1.0
        self._command = self.velocity
        self._under_way: deque[tuple[float, Array]] = deque()
        self._unread: deque[tuple[float, Command]] = deque()
        self._active = True
        self._running = False
        self._safety_mode = 0
        self._scaled: float | None = None

    @property
    def reference(self) -> Reference | None:
        """What a trajectory controller has told of its last cycle."""
        return None if self._controller is None else self._controller.reference

    @property
    def target(self) -> Array | None:
        """The position that the controller has commanded the robot in its last cycle."""
        return None if self._controller is None else self._controller.target

    def command(self, time: float, values: Command) -> None:
        """Take a command that was sent at `time`: velocities, positions or a trajectory.

        NaN or no values leave the old command standing. Any other wrong length deactivates the controller.

        A trajectory is taken in the first cycle after it has come.
        """
        late = self._events.value("late_delivery")
        if isinstance(values, TrajectoryCommand):
            self._unread.append((max(time, values.earliest) + _DELIVERY + late, values))
        elif len(values) not in (0, len(self.velocity)):
            self._active = False
        elif len(values) and np.isfinite(values).all():
            if self._controller is None:
                self._under_way.append((time + late + self.settings.lag, values))
            else:
                self._unread.append((time + late, values))

    def scaling(self, scenario_time: float) -> float:
        """The speed scaling in percent. A pause makes it zero, and the old velocity resumes afterwards."""
        paused = any(0 <= scenario_time - start < self.settings.pause_for for start in self.settings.pause_at)
        paused = paused or any(kind in self._events for kind in ("pause", "protective_stop", "program_stop"))
        return 0.0 if paused else self._events.value("slider", self.settings.scaling)

    def news(self, time: float, scenario_time: float) -> DriverNews:
        """What the driver's status topics publish in this period.

        The program and the safety mode are sent on change only, so a program that never ran says nothing.

        A trajectory controller tells the scaling in every period, as part of its state.
        """
        self._scaled = time if self._scaled is None else self._scaled
        scaling = None
        told = isinstance(self._controller, TrajectoryController)
        if told or time >= self._scaled + self.settings.scaling_period:
            scaling = self.scaling(scenario_time)
            self._scaled = time
        running = "program_stop" not in self._events
        mode = _PROTECTIVE_STOP if "protective_stop" in self._events else _NORMAL
        changes = running if running != self._running else None, mode if mode != self._safety_mode else None
        self._running = running
        self._safety_mode = mode
        return DriverNews(scaling, *changes)

    def advance(self, time: float, scenario_time: float, period: float, q: Array) -> Array:
        """The mean velocity in the period that begins at `time`, with the joints at `q`."""
        scaling = self.scaling(scenario_time) / 100
        is_held = "blocked" in self._events or "controller_restart" in self._events
        self.share = self._active * (not is_held) * scaling
        if self._controller is None:
            command = self._mean_command(time, period)
            if "controller_restart" in self._events:
                command = self._command = np.zeros_like(command)
            wanted = self._swapped(command * self.share)
            if self._drive is not None:  # its own controller knows nothing of the arm's slider or program
                twist = self._drive.twist(command[:3], 0.0) * self._active * ("blocked" not in self._events)
                wanted[:3] = turned(twist, q[2] + twist[2] * period / 2)
        else:
            while self._unread and self._unread[0][0] < time + 1e-9:
                self._controller.command(time, self._short_way(self._unread.popleft()[1], q))
            if "program_stop" in self._events or "controller_restart" in self._events:
                self._controller.deactivate()
                target = None
            else:
                target = self._controller.update(time, period, q, self.velocity, scaling)
            if target is not None and not isinstance(self._controller, TrajectoryController):
                target = self._swapped(target)
            self.servo.command(time + self.settings.lag, target, scaling)
            wanted = self.servo.velocity(time, period, q) * (self.share > 0)
        self.velocity = np.clip(
            wanted, self.velocity - _ACCELERATION * period, self.velocity + _ACCELERATION * period
        )
        return self.velocity

    def _mean_command(self, time: float, period: float) -> Array:
        mean = self._command
        while self._under_way and self._under_way[0][0] < time + period - 1e-9:
            begins, command = self._under_way.popleft()
            late = max(begins - time, 0.0) / period
            mean = command + (mean - self._command) + late * (self._command - command)
            self._command = command
        return mean

    def _short_way(self, message: Command, q: Array) -> Command:
        """A command shifted by whole turns to lie nearest to `q`, for the joints that the driver wraps.

        A driver that reports a joint within one turn also takes it the short way to a position.
        """
        first = message.points.positions[0] if isinstance(message, TrajectoryCommand) else message
        turns = self._wrapping * math.tau * np.round((q - first) / math.tau)
        if isinstance(message, TrajectoryCommand):
            return message._replace(points=message.points.shifted(turns))
        return message + turns

    def _swapped(self, values: Array) -> Array:
        if swap := self._events.get("swapped_joints"):
            pair = [self._joints.index(name) for name in swap.joints]
            values = values.copy()
            values[pair] = values[pair[::-1]]
        return values


def narrowed(description: str, joint: str, bound: float) -> str:
    """A URDF in which a joint's range ends at most `bound` from zero."""
    robot = ElementTree.fromstring(description)
    element = next(each for each in robot.findall("joint") if each.get("name") == joint)
    limit = element.find("limit")
    limit = ElementTree.SubElement(element, "limit", velocity="1000", effort="1") if limit is None else limit
    if element.get("type") == "continuous":
        element.set("type", "revolute")
        limit.attrib |= {"lower": str(-bound), "upper": str(bound)}
    lower, upper = (float(limit.get(end, "0")) for end in ("lower", "upper"))
    limit.attrib |= {"lower": str(max(lower, -bound)), "upper": str(min(upper, bound))}
    return ElementTree.tostring(robot, encoding="unicode")
