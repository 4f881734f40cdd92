"""The streamer for a controller that plays trajectories."""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.execution.course import PAST
from mhp_planner_ros.execution.estimation.estimator import Estimator
from mhp_planner_ros.execution.output import Command, Output, TrajectoryCommand
from mhp_planner_ros.execution.position_streamer import SAME_PLACE, ReferenceStreamer
from mhp_planner_ros.execution.ramp import PERIOD
from mhp_planner_ros.execution.streamer import Joints
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.settings.parameters import Parameters

_WRITING = 0.001, 0.005  # the least and the most seconds that are allowed for making a message
_DELIVERY = 0.6  # the share of a cycle that a message is given to reach the controller
_OFF_COURSE = 0.002  # radians
_ON_COURSE = 1e-5  # radians
_TELLING_SPEED = 0.02  # rad/s from which a position tells the time
_OUT_OF_ORDER = 0.025  # seconds by which one controller's state may be older than another's
_CLOCK_MEMORY = 0.3  # seconds in which a correction of the clock is forgotten
_MOST_CORRECTED = 0.08  # seconds of those that a moving slider can explain


class _Change(NamedTuple):
    """A change of the course that the controller has not been sent.

    Attributes:
        sent_motion: The course as the controller has it.
        branch_moment: The moment until which the two agree.
    """

    sent_motion: Trajectory
    branch_moment: float


class TrajectoryStreamer(ReferenceStreamer):
    """The streamer for a joint trajectory controller. It sends the course only when that has changed.

    The course changes only from `notice` seconds ahead, so each message repeats the last until it has surely
    taken over. A change that cannot be sent in time is taken back. So however late this process is, the
    controller plays one smooth motion that ends at rest.

    Where the controller tells its reference, that sets the course's clock, and shows whether it still plays
    our trajectory. Nothing is sent to one that does not, since it would jump back onto it.
    """

    notice = 0.02

    def __init__(
        self, limits: Limits, parameters: Parameters, output: Output, robot: Robot | None = None
    ) -> None:
        super().__init__(limits, parameters, output, robot)
        self._unsent: _Change | None = None
        self._is_misdated = False  # whether the last message may bear a stamp from before the clock's step
        self._before_command: tuple[_Change | None, bool] = None, False  # for a command that then is not sent
        self._writing = _WRITING[0]
        self._referenced = math.inf  # when the controller last told its reference, if it ever has
        self._stamped = -math.inf  # the time of the last one, even if that was not believed
        self._reference_period = PERIOD
        self._has_slept = False  # whether it has passed over references since the last one that it heard
        self._corrected = 0.0  # seconds by which the clock has lately been put forward
        self._has_lost_track = False  # whether the controller may still have a trajectory that we have given up

    def hear_reference(self, time: float, joints: Joints, position: Array, velocity: Array) -> None:
        """See `Streamer`."""
        is_set_back = time < self._stamped - _OUT_OF_ORDER
        self._stamped = time
        if is_set_back:  # the joint states will show the clock's step; this one would look like a long silence
            return
        if self._repeats and self._is_silent(time) and not velocity.any():  # it may have been restarted
            self.lose_controller(time)
        elapsed = max(time - self._referenced, 0.0)
        if not self._has_slept:
            self._reference_period += 0.1 * (min(max(elapsed, PERIOD), self._timeout) - self._reference_period)
        self._has_slept = False
        self._referenced = time
        self.cycle.hear_controller(time)
        self._corrected *= math.exp(-elapsed / _CLOCK_MEMORY)
        if self._q is None or self._repeats or self._is_misdated:
            return
        position = self._unwrapped(position, joints)
        if self._has_lost_track and self._would_run_on(time, position - self._q[joints], velocity):
            self._hold_arm(time, self._q)
            self._has_lost_track = False
        elif self._is_settled(time) and self._unsent is None:
            self._adopt(time, joints, position)
        elif self._is_reference and not self._course.is_over(time):
            self._compare(time, joints, position, velocity)

    def follow_clock_step(self, time: float) -> None:
        """Recover from a step of the driver's clock. Stamps are now made by the new clock.

        A message that is dated ahead makes the controller coast until then, on no checked path. So the course
        is sent again at once, whatever the controller's reference shows.
        """
        if self._referenced < math.inf:
            self._referenced = time
        if self.is_moving:
            self._is_misdated = True
            self.conditions.clock_has_stepped()

    def command(self, time: float) -> Command | None:
        """See `Streamer`."""
        self._advance(time)
        self._before_command = self._unsent, self._is_misdated
        if self._unsent is None and not self._repeats and not self._is_misdated:
            return None
        period = self.period
        delivery = _DELIVERY * period if self.cycle.is_known else 0.0
        cycle = self.cycle.last_at(time + self._writing + delivery) + period * self.cycle.is_known
        branch_time = math.inf if self._unsent is None else self._course.time_at(self._unsent.branch_moment)
        if cycle > branch_time:
            self._take_back_change()
            return None
        if self._is_silent(time):
            return None
        self._unsent = None
        self._is_misdated = False
        self._writing = max(0.98 * self._writing, _WRITING[0])
        self._repeats = max(self._repeats - 1, 0)
        commitment = self._course.timed(time, PAST).shifted(self._turns)
        setpoint = self._setpoint(cycle, commitment.at(cycle)[0])._replace(commitment=commitment)
        command = self.output.command(setpoint)
        if not isinstance(command, TrajectoryCommand) or branch_time == math.inf:
            return command
        if self.scaling == 1 or not self.cycle.is_known:  # any cycle will do, until the two part
            return command._replace(latest=max(branch_time - period, cycle) - delivery)
        return command._replace(earliest=cycle - period, latest=cycle - delivery)

    def skip_to(self, time: float) -> None:
        """See `Streamer`. The gap must not make it more patient with a controller that falls silent."""
        super().skip_to(time)
        self._has_slept = True

    def on_command_dropped(self) -> None:
        """See `Streamer`. What it held is sent with the next one, which is given more time to be written."""
        self._unsent, self._is_misdated = self._before_command
        self._writing = min(2 * self._writing, _WRITING[1])

    def lose_controller(self, time: float) -> None:
        """See `Streamer`."""
        super().lose_controller(time)
        self._has_lost_track = True

    def update(self, time: float) -> None:
        """See `Streamer`."""
        if self._unsent is not None and self._course.moment_at(time) > self._unsent.branch_moment:
            self._take_back_change()
        is_needed = self._unsent is not None or self._has_refused or self._repeats or self.is_moving
        if is_needed and self._is_silent(time - self._timeout):
            self.conditions.controller_is_silent()
            self.lose_controller(time)
        super().update(time)
        self._has_lost_track &= self.latch.status is not None

    def _explain_straying(self, time: float) -> None:
        if self._is_silent(time):
            self.conditions.controller_is_silent()

    def _present_scaling(self, estimator: Estimator) -> float:
        return 0.0 if self._paused else self._slider

    def _wake_up(self, time: float) -> None:
        """Recover from a freeze of this process.

        The controller has kept to the course, perhaps at another pace.
        """
        self._has_lost_track = True

    def _catch_up(self, time: float) -> None:
        while self._commanded + 2 * PERIOD < time and self.is_moving and self._commanded > -math.inf:
            if self._course.is_over(self._commanded) and not self.velocity.any():
                break
            self._advance(self._commanded + PERIOD)

    def _branch(self, time: float, onward: Trajectory) -> None:
        change = self._unsent or _Change(self._course.motion, math.inf)
        self._unsent = change._replace(branch_moment=min(change.branch_moment, float(onward.times[0])))
        self._repeats = 0
        super()._branch(time, onward)

    def _hold(self, time: float, position: Array) -> None:
        super()._hold(time, position)
        self._unsent = None
        self._is_misdated = False

    def _take_back_change(self) -> None:
        """Go on with what the controller has. The planner plans anew, and a stop is made again."""
        assert self._unsent is not None
        self._course.set_motion(self._unsent.sent_motion)
        self._unsent = None
        self._unbraked = None
        self._stopped_for = None
        self._has_refused = True

    def _is_silent(self, time: float) -> bool:
        """Whether the controller has stopped publishing its reference, as it does while it is not active."""
        return time - self._referenced > 2 * self._reference_period + PERIOD

    def _would_run_on(self, time: float, ahead: Array, velocity: Array) -> bool:
        """Whether the arm stands only until it is let go, by a reference that is `ahead` of it."""
        assert self._q is not None
        if time > self.conditions.measured + self._timeout or not self._is_standing(self._q):
            return False
        if velocity.any():
            return self._paused or self.conditions.is_robot_halted
        return bool(np.abs(ahead).max() > SAME_PLACE)

    def _adopt(self, time: float, joints: Joints, position: Array) -> None:
        """Move the resting course to the position that the controller holds, if the arm is there.

        The next motion then goes on from that.
        """
        assert self._q is not None
        if np.abs(position - self._q[joints]).max() < SAME_PLACE:
            reference = (self._course.position(time) if self._is_reference else self._q).copy()
            reference[joints] = position
            self._place(time, reference)
            self._turns = self._reported_turns
            self._is_reference = True

    def _compare(self, time: float, joints: Joints, position: Array, velocity: Array) -> None:
        """Compare the controller's reference with the course, to set the course's clock or to report a fault.

        The reference is a whole period behind the controller's command, which is where the course is due.
        """
        course = self._course
        period = self.period
        motion = course.motion if self._unsent is None else self._unsent.sent_motion
        motion = Trajectory(motion.times, *(np.ascontiguousarray(each[:, joints]) for each in motion[1:]))
        expected = course.moment_at(time + period) - period
        if not motion.at(expected)[1].any() or expected < motion.times[0]:  # it may have the last one still
            return
        moment = motion.time_at(position, expected, PAST)
        ours, our_velocity = motion.at(moment)
        off = np.abs(position - ours).max()
        is_telling = np.abs(our_velocity).max() > _TELLING_SPEED
        if off > _OFF_COURSE or (is_telling and not velocity.any()):
            self.conditions.controller_has_dropped_trajectory()
            self.lose_controller(time)
        elif is_telling and off < _ON_COURSE:
            course.set_clock(time + period, moment + period)
            self._corrected += moment - expected
            if abs(self._corrected) > _MOST_CORRECTED:
                self.conditions.controller_ignores_scaling(self.scaling)
