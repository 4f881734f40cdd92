"""The streamer for controllers that take positions, whether one at a time or as a trajectory."""

import math
from collections import deque

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.execution.estimator import Estimator
from mhp_planner_ros.execution.output import Command, Output, Setpoint
from mhp_planner_ros.execution.ramp import PERIOD
from mhp_planner_ros.execution.streamer import Streamer
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.settings.parameters import Parameters

_LATE = 4.5 * PERIOD  # seconds between ticks, beyond which the controller has been on its own
_REPEATS = 12  # of the last position, so that one surely arrives
_SAME_PLACE = 0.003  # radians of noise or sag, for which the reference is not moved
_STANDING, _STANDING_FOR = 0.002, 0.05  # radians and seconds
_ON_THE_WAY = 0.01  # radians


class PositionStreamer(Streamer):
    """The *reference* is the position that the controller is sent: the integral of the commanded velocities.

    It takes no feedback from the joints, or their lag and noise would shake the arm. So the speed scaling is
    what the driver says, and an arm that is slower than that strays. At rest nothing is sent, and each motion
    starts from where the arm is.

    A robot that has been held back runs to its reference when it is let go. So after a fault the reference is
    put where the arm stands.
    """

    def __init__(
        self, limits: Limits, parameters: Parameters, output: Output, robot: Robot | None = None
    ) -> None:
        super().__init__(limits, parameters, output, robot)
        self._controller_scales = parameters.output.mode == "trajectory"
        self._rated = robot.max_velocity if robot else limits.velocity
        self._reference: Array | None = None
        self._referenced, self._moving = -math.inf, np.zeros_like(self.velocity)  # when, and how fast since
        self._turns = self._reported_turns = np.zeros_like(self.velocity)  # the driver's joints, less ours
        self._sag = np.zeros_like(self.velocity)  # the arm's joints less the reference, when this motion began
        self._course: Trajectory | None = None  # what the controller does if it hears no more
        self._applied = self._slider = 1.0
        self._swept: tuple[Array, Array] | None = None  # the least and the greatest reference of this motion
        self._recent = deque[tuple[float, Array]]()
        self._repeats = 0

    def measure(self, time: float, q: Array, heard: float | None = None) -> None:
        """See `Streamer`."""
        self._coast(heard or time)
        before = self._q
        super().measure(time, q, heard)
        if self._q is None or self._q is before:
            return
        self._reported_turns = q - self._q
        self._recent.append((time, self._q))
        while len(self._recent) > 1 and self._recent[1][0] < time - _STANDING_FOR:
            self._recent.popleft()
        if self.latch.status is not None and self._is_held_back(self._q):
            self._reference, self._turns, self._repeats = self._q, self._reported_turns, _REPEATS
            self._swept = None
            self._halt()

    def set_scaling(self, time: float, percent: float) -> None:
        """See `Streamer`."""
        super().set_scaling(time, percent)
        self._slider = self._told or self._slider

    def take_back(self, velocity: Array) -> None:
        """See `Streamer`. The controller has braked, and not the watchdog."""
        self.latch.trip("the streamer was frozen; the controller has held the arm")

    def tick(self, time: float) -> Command | None:
        """See `Streamer`."""
        self._coast(time)
        if self._reference is not None:
            self._reference = self._reference + self._moving * max(time - self._referenced, 0.0)
        self._referenced = time
        command = super().tick(time)
        if isinstance(command, Trajectory) and self.scaling > 0:
            course = command.paced(0.0, self.scaling)
            self._course = Trajectory(course.times + time, course.positions - self._turns, course.velocities)
        return command

    def _new_estimator(self, time: float, q: Array) -> Estimator:
        return Estimator(time, q, scaled=False)

    def _position(self, time: float) -> Array:
        """An arm that is held back for a moment still ends at its reference, so a motion goes on from that."""
        if self._reference is None or not self._moving.any():
            return super()._position(time)
        return self._reference + self._sag + self._moving * (time - self._referenced)

    def _knows_position(self, time: float) -> bool:
        """Not while the arm has yet to show whether it follows its last motion to the end."""
        if self.estimator is None or self.estimator.is_resting or self._reference is None:
            return self.estimator is not None
        return bool(np.abs(self._position(time) - self._sag - self._reference).max() < _SAME_PLACE)

    def _present_scaling(self, estimator: Estimator) -> float:
        if not self._controller_scales:
            return self._applied
        if self._paused:  # the controller's clock stands, and nothing is to go on when it runs again
            self._halt()
        return 0.0 if self._paused else self._slider

    def _lose_commitment(self) -> None:
        if not self._controller_scales:
            super()._lose_commitment()

    def _setpoint(self, time: float, period: float) -> Setpoint:
        estimator, moves = self.estimator, bool(self.velocity.any())
        scaling = self.scaling if self._controller_scales else self._ease_scaling(period)
        if estimator is None:
            return Setpoint(time, None, self.velocity, None, self.limits)
        if moves and (self._reference is None or (estimator.is_resting and not self._moving.any())):
            self._begin(estimator.position(time))
        self._repeats = _REPEATS if moves or self._moving.any() else max(self._repeats - 1, 0)
        self._moving = self.velocity * scaling
        estimator.command(time, self._moving)
        position = None
        if self._reference is not None and self._repeats:
            position = self._reference + self._turns
            if moves:
                self._sweep(self._reference)
        return Setpoint(time, position, self.velocity, self._following, self.limits, scaling)

    def _begin(self, q: Array) -> None:
        self._turns, self._swept = self._reported_turns, None
        if self._reference is None or np.abs(self._reference - q).max() > _SAME_PLACE:
            self._reference = q
        self._sag = q - self._reference

    def _sweep(self, q: Array) -> None:
        least, greatest = self._swept or (q, q)
        self._swept = np.minimum(least, q), np.maximum(greatest, q)

    def _halt(self) -> None:
        self.velocity = self._moving = np.zeros_like(self.velocity)
        self._following = self._unbraked = None

    def _ease_scaling(self, period: float) -> float:
        """Towards the slider, with the acceleration that the motion leaves over. A stop keeps its pace.

        The robot goes no faster than the slider's share of its rated speed, and the reference must not leave
        it behind. So that much is followed at once.
        """
        moves = np.abs(self.velocity) > 1e-9
        if self._applied != self._slider and (self.latch.status is None or not moves.any()):
            change = np.outer([-1, 1], self.limits.acceleration * period)
            ends = np.sort((self._moving + change)[:, moves] / self.velocity[moves], axis=0)
            least, most = ends[0].max(initial=-math.inf), ends[1].min(initial=math.inf)
            self._applied = min(max(self._slider, min(least, self._applied)), max(most, self._applied))
        if self._applied > self._slider:
            load = float(np.max(np.abs(self.velocity) / self._rated))
            self._applied = min(self._applied, self._slider / min(max(load, 1e-9), 1.0))
        return self._applied

    def _coast(self, time: float) -> None:
        """Follow what the controller has done while this process did not run."""
        if time < self._ticked + _LATE or not self._moving.any() or self._reference is None:
            return
        assert self.estimator is not None
        if self._course is None:  # it has held its last position
            self.estimator.command(self._referenced + PERIOD, np.zeros_like(self.velocity))
            self._reference = self._reference + self._moving * PERIOD
            self._halt()
            return
        while self._moving.any() and self._referenced + PERIOD < time:
            self._referenced += PERIOD
            self._moving = self._course.at(self._referenced + PERIOD / 2)[1]
            self._reference = self._course.at(self._referenced if self._moving.any() else math.inf)[0]
            self._sweep(self._reference)
            self.estimator.command(self._referenced, self._moving)
        self.velocity = self._moving / self.scaling
        if not self._moving.any():  # its last message may never have arrived, and then the arm rests elsewhere
            self._repeats = 0

    def _is_held_back(self, q: Array) -> bool:
        """Whether the arm stands away from its reference, and would follow it when it is let go.

        Unless the driver says that the robot is halted, each joint must lie on the way that it was sent.
        Elsewhere it may be obeying a controller whose joints are swapped, and would chase its own position.
        """
        same_place = 1e-9 if self.conditions.is_robot_halted else _SAME_PLACE  # it starts again where it stands
        if self._reference is None or np.abs(q - self._reference).max() < same_place:
            return False
        if np.abs(q - self._recent[0][1]).max() > _STANDING:
            return False
        if self._paused or self.conditions.is_robot_halted:
            return True
        if self._swept is None or not (self._strayed or (self.estimator and self.estimator.is_resting)):
            return False
        least, greatest = self._swept
        return bool(((q > least - _ON_THE_WAY) & (q < greatest + _ON_THE_WAY)).all())
