"""The streamers for controllers that take positions."""

import math
from collections import deque

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.execution.estimation.estimator import Estimator
from mhp_planner_ros.execution.estimation.resting_mean import RestingMean
from mhp_planner_ros.execution.output import Command, Output
from mhp_planner_ros.execution.ramp import PERIOD
from mhp_planner_ros.execution.streamer import Streamer
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.settings.parameters import Parameters

#: How often a position at which the arm is to stay is sent, so that one surely arrives.
REPEATS = 12

#: Radians of noise or sag, for which the reference is not moved.
SAME_PLACE = 0.003

_STANDING = 0.002  # radians
_STANDING_FOR = 0.05  # seconds
_ON_THE_WAY = 0.01  # radians
_MISSED = 1.5  # periods between commands, beyond which the controller has held one
_LONGEST_HOLD = 0.036  # seconds between commands, beyond which the robot has come to a stand
_EASING = 0.97  # of the acceleration limit


class ReferenceStreamer(Streamer):
    """The base class of the streamers for controllers that take positions or trajectories.

    The course is the controller's *reference*: the position that it commands the robot.

    That takes no feedback from the joints, or their lag and noise would shake the arm. So the speed scaling is
    what the driver says, and an arm that is slower than that strays. At rest nothing is sent, and each motion
    starts from where the arm is.

    A robot that has been held back runs to its reference when it is let go. So after a fault the reference is
    put where the arm stands.
    """

    def __init__(
        self, limits: Limits, parameters: Parameters, output: Output, robot: Robot | None = None
    ) -> None:
        super().__init__(limits, parameters, output, robot)
        rest = np.zeros_like(self.velocity)
        self._slider = 1.0  # its last value above zero
        self._is_reference = False  # whether the controller has the course
        self._turns = rest  # the driver's joints less ours, when this motion began
        self._reported_turns = rest  # the same, now
        self._sag = rest  # the arm's joints less the reference, when this motion began
        self._last_reference = rest  # the reference that the estimator was last told
        self._swept: tuple[Array, Array] | None = None  # the least and the greatest reference of this motion
        self._recent = deque[tuple[float, Array]]()
        self._resting_mean: RestingMean | None = None  # while the arm rests, and the controller has no course
        self._repeats = 0

    def measure(self, time: float, q: Array, heard: float | None = None) -> None:
        """See `Streamer`."""
        self._catch_up(heard or time)
        before = self._q
        super().measure(time, q, heard)
        if self._q is None or self._q is before:
            return
        if before is None:
            self._last_reference = self._q
        self._reported_turns = q - self._q
        self._follow_rest(time, self._q)
        self._recent.append((time, self._q))
        while len(self._recent) > 1 and self._recent[1][0] < time - _STANDING_FOR:
            self._recent.popleft()
        if self.latch.status is not None and self._is_held_back(heard or time, self._q):
            self._hold_arm(heard or time, self._q)

    def set_scaling(self, time: float, percent: float) -> None:
        """See `Streamer`."""
        super().set_scaling(time, percent)
        self._slider = self._told_scaling or self._slider

    def take_back(self, velocity: Array) -> None:
        """See `Streamer`. The controller has braked, and not the watchdog."""
        self.latch.trip("the streamer was frozen; the controller has held the arm")

    def lose_controller(self, time: float) -> None:
        """See `Streamer`."""
        super().lose_controller(time)
        self._is_reference = False
        self._repeats = 0

    def update(self, time: float) -> None:
        """See `Streamer`."""
        self._catch_up(time)
        super().update(time)

    def _catch_up(self, time: float) -> None:
        """Follow what the controller has done while this process did not run."""
        raise NotImplementedError

    def _new_estimator(self, time: float, q: Array) -> Estimator:
        return Estimator(time, q, scaled=False)

    def _is_settled(self, time: float) -> bool:
        return self._course.is_over(time) and self.estimator is not None and self.estimator.is_resting

    def _follow_rest(self, time: float, q: Array) -> None:
        if self._is_reference or not self._is_settled(time):
            self._resting_mean = None
        elif self._resting_mean is None:
            self._resting_mean = RestingMean(q)
        elif self.estimator is not None:
            self._resting_mean.add(q, self.estimator.position(time))

    def _offset(self, time: float) -> Array:
        """The arm's position less the course's. During a motion it is the offset with which that began.

        An arm that is held back for a moment still ends at its reference, so a motion goes on from that.
        """
        if self._resting_mean is not None and not self._is_reference:
            return self._resting_mean.position - self._course.position(time)
        return self._sag if self._is_reference and not self._is_settled(time) else super()._offset(time)

    def _knows_position(self, time: float) -> bool:
        """Whether the arm's position is known well enough to take a commitment.

        It is not while the arm has yet to show whether it follows its last motion to the end.
        """
        if self._is_settled(time) or not self._course.is_over(time):
            return True
        return self._is_reference and bool(np.abs(super()._offset(time) - self._sag).max() < SAME_PLACE)

    def _set_off(self, time: float, onward: Trajectory) -> None:
        if self._is_settled(time):
            offset = self._offset(time)
            if not self._is_reference or np.abs(offset).max() > SAME_PLACE:
                self._place(time, self._course.position(time) + offset)
                onward = onward.shifted(offset)
                offset = np.zeros_like(offset)
            self._sag = offset
            self._turns = self._reported_turns
            self._swept = None
            self._resting_mean = None
            self._is_reference = True
        super()._set_off(time, onward)

    def _halt(self, time: float) -> None:
        self._hold(time, self._course.position(time))

    def _hold(self, time: float, position: Array) -> None:
        """Have the controller hold `position` at once."""
        self._last_reference = self._last_reference + position - self._course.position(time)
        self._course.rest(time, position)
        self._unbraked = None
        self.velocity = np.zeros_like(self.velocity)
        self._repeats = REPEATS if self._is_reference else 0

    def _hold_arm(self, time: float, q: Array) -> None:
        """Put the controller's reference at the measured joints."""
        self._is_reference = True
        self._turns = self._reported_turns
        self._swept = None
        self._sag = np.zeros_like(q)
        self._hold(time, q)

    def _is_standing(self, q: Array) -> bool:
        return bool(np.abs(q - self._recent[0][1]).max() <= _STANDING)

    def _place(self, time: float, position: Array) -> None:
        """Move the resting course to where the arm is."""
        self._course.rest(time, position)
        self._last_reference = position

    def _advance(self, time: float) -> Array:
        """Note where the reference is at `time`, and how it goes on. Returns that position."""
        position = self._course.position(time)
        self.velocity = self._course.mean_velocity(time, self.period)
        self._commanded = time
        if self.estimator is not None:
            self.estimator.command(time, self.velocity * self._course.pace, position - self._last_reference)
        self._last_reference = position
        if self.velocity.any():
            least, greatest = self._swept or (position, position)
            self._swept = np.minimum(least, position), np.maximum(greatest, position)
        return position

    def _is_held_back(self, time: float, q: Array) -> bool:
        """Whether the arm stands away from its reference, and would follow it when it is let go.

        Unless the driver says that the robot is halted, each joint must lie on the way that it was sent.
        Elsewhere it may be obeying a controller whose joints are swapped, and would chase its own position.
        """
        same_place = 1e-9 if self.conditions.is_robot_halted else SAME_PLACE  # it starts again where it stands
        if not self._is_reference or np.abs(q - self._course.position(time)).max() < same_place:
            return False
        if not self._is_standing(q):
            return False
        if self._paused or self.conditions.is_robot_halted:
            return True
        if self._swept is None or not (self._strayed or (self.estimator and self.estimator.is_resting)):
            return False
        least, greatest = self._swept
        return bool(((q > least - _ON_THE_WAY) & (q < greatest + _ON_THE_WAY)).all())


class PositionStreamer(ReferenceStreamer):
    """The streamer that sends one position in each of the controller's cycles.

    It applies the speed scaling itself.

    While a command is late the controller holds the last one, so the course's clock waits too, and nothing
    jumps.
    """

    def __init__(
        self, limits: Limits, parameters: Parameters, output: Output, robot: Robot | None = None
    ) -> None:
        super().__init__(limits, parameters, output, robot)
        self._rated = robot.max_velocity if robot else limits.velocity

    def command(self, time: float) -> Command | None:
        """See `Streamer`."""
        if time > self._commanded + _MISSED * self.period:
            self._wait(time)
        self.scaling = self._eased_scaling(time)
        self._course.set_pace(time, self.scaling)
        was_moving = self.velocity.any()
        position = self._advance(time)
        if was_moving or self.velocity.any():
            self._repeats = REPEATS
        is_sent = self._repeats > 0
        self._repeats -= is_sent
        return self.output.command(self._setpoint(time, position + self._turns if is_sent else None))

    def on_command_dropped(self) -> None:
        """See `Streamer`. The controller holds the command before, so the next motion starts from the arm."""
        self._is_reference = False
        self._repeats = 0

    def _follow_scaling(self, time: float) -> None:
        """Set the course's pace to the present scaling, without halting the course for a pause.

        A pause is a fault, for which the reference brakes: the robot may not have stood yet.
        """
        if self._paused and self.conditions.is_pause_forgotten(time):
            self._paused = False
        self._course.set_pace(time, self.scaling)

    def _catch_up(self, time: float) -> None:
        if time > self._commanded + self.period + PERIOD:
            self._wait(time)

    def _wait(self, time: float) -> None:
        """Delay the course, because the controller has held the last command until `time`."""
        held_since = self._commanded + self.period
        if self.estimator is None or self._course.is_over(held_since) or held_since == -math.inf:
            return
        if not self.velocity.any() and self._repeats == 0 and self._course.is_over(time):
            self._halt(held_since)  # a whole motion has been missed
        position = self._course.position(held_since)
        self.estimator.command(held_since, np.zeros_like(position), position - self._last_reference)
        self._last_reference = position
        self._course.set_clock(time, self._course.moment_at(held_since))
        if time - self._commanded > _LONGEST_HOLD:
            self._halt(time)
        self._commanded = time - self.period

    def _eased_scaling(self, time: float) -> float:
        """The next speed scaling: a step towards the slider, with the acceleration that the motion leaves over.

        A stop keeps its pace.

        The robot goes no faster than the slider's share of its rated speed, and the reference must not leave
        it behind. So that much is followed at once.
        """
        scaling = self.scaling
        if scaling == self._slider:
            return scaling
        velocity = self._course.mean_velocity(time, self.period)
        moves = np.abs(velocity) > 1e-9
        if self.latch.status is None or not moves.any():
            change = np.outer([-1, 1], _EASING * self.limits.acceleration * self.period)
            ends = np.sort((self.velocity * scaling + change)[:, moves] / velocity[moves], axis=0)
            least = min(ends[0].max(initial=-math.inf), scaling)
            most = max(ends[1].min(initial=math.inf), scaling)
            scaling = min(max(self._slider, least), most)
        load = float(np.max(np.abs(velocity) / self._rated))
        return min(scaling, max(self._slider / min(max(load, 1e-9), 1.0), self._slider))
