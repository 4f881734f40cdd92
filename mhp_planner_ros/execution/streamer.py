"""Turn the planner's commitments into commands, and brake whenever the latch says so."""

import math
from collections.abc import Sequence
from importlib import import_module

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.torque import Torque
from mhp_planner_ros.execution.controller_cycle import ControllerCycle
from mhp_planner_ros.execution.course import Course
from mhp_planner_ros.execution.estimation.estimator import Estimator
from mhp_planner_ros.execution.fingers import FingerStates
from mhp_planner_ros.execution.output import Command, Output, Setpoint
from mhp_planner_ros.execution.outputs.velocity import VelocityOutput
from mhp_planner_ros.execution.ramp import PERIOD, ramped
from mhp_planner_ros.execution.splice import splice
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.motion.arm_state import ArmState
from mhp_planner_ros.motion.commitment import BRAKING_ACCELERATION, Offer
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.status import State
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.models.base import Base
from mhp_planner_ros.robot.models.suspension import Suspension
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.gate.early_stops import early_stop, shortest_stop, stop_within_torque
from mhp_planner_ros.safety.latch import Latch
from mhp_planner_ros.safety.stop_conditions import StopConditions
from mhp_planner_ros.safety.watchdog import must_take_over
from mhp_planner_ros.settings.parameters import Parameters

#: Some of the joints, by their indices.
Joints = list[int] | slice

_ALL = slice(None)
_LATE_START = 0.05  # seconds by which a motion from rest is put off, if its commitment is late
_JUMPED_BACK = 0.1  # seconds
_TRAIL_STEP = 0.02  # the least seconds between the measurements of a trail


class Streamer:
    """The streamer for a controller that takes velocities, and what all streamers share.

    Each commitment is spliced onto one `Course`, and a command only evaluates that. Call `update` at
    `STREAM_RATE`, and `command` every `period`; `tick` does both. All times are on the planner's clock.

    In a stop the commands fall at the acceleration limit whatever the speed scaling, since a blocked arm looks
    like a very slow one. They keep the jerk limit, except after a fault and when the scaling changes.

    A requested stop keeps the torque limit. With a load on a rope it is the end of the present commitment,
    since only the planner knows the swing.

    Attributes:
        velocity: What the arm was last told, in rad/s: within the limits, and exactly zero at rest.
        scaling: The share of that which the robot executes, as the driver says or the joints show.
        cycle: Tell it the stamps of the joint states, and commands are made for the controller's own cycles.
        notice: The seconds from now for which the course can no longer be changed.
        torque: Tell it the gate's torque limit, which counts what the arm holds, at full speed scaling.
    """

    notice = 0.0

    def __init__(
        self, limits: Limits, parameters: Parameters, output: Output | None = None, robot: Robot | None = None
    ) -> None:
        self.limits = limits
        self.output = output or VelocityOutput()
        self.latch = Latch()
        self.fingers = FingerStates(robot)
        names: Sequence[str] = robot.joint_names if robot else [f"joint {j}" for j in range(len(limits.lower))]
        self.conditions = StopConditions(limits, parameters, self.latch, names)
        self.velocity: Array = np.zeros(len(limits.velocity))
        self.scaling = 1.0
        self.cycle = ControllerCycle()
        self.torque: Torque | None = None
        self.estimator: Estimator | None = None
        self._wrapping = robot.may_wrap if robot and robot.may_wrap.any() else None
        self._timeout = parameters.driver.timeout
        self._most_astray = parameters.driver.stray
        self._mode = parameters.output.default_mode
        self._base = robot.base if robot else Base()
        self._suspension = robot.suspension if robot else Suspension()
        self._course = Course(0.0, self.velocity)
        self._q: Array | None = None  # the measured joints
        self._measured_at = -math.inf
        self._trail: Array | None = None
        self._told_scaling = 1.0
        self._paused = False
        self._strayed = False
        self._updated = -math.inf
        self._commanded = -math.inf
        self._command: Array | None = None  # the last, where that is not `velocity`
        self._behind = self.velocity  # the course's velocity, less the last command's
        self._offers: list[Offer] = []
        self._last_offer = -math.inf  # when its commitment begins
        self._has_refused = False
        self._room = 0.0  # radians beside the course that the gate has passed too
        self._stopped_for: State | None = None
        self._unbraked: Trajectory | None = None  # the course before a stop that is under way
        self._stop_pace = 1.0  # the scaling for which that stop was made

    @property
    def keeps_to_cycle(self) -> bool:
        """Whether commands are timed to the controller's `cycle`.

        They are not for a mobile base, whose controller has another cycle than the joint states.
        """
        return self.cycle.is_known and not self._base.has_own_controller

    @property
    def period(self) -> float:
        """The seconds between commands."""
        return self.cycle.period if self.keeps_to_cycle else PERIOD

    @property
    def is_moving(self) -> bool:
        """Whether the arm is told to move, or is committed to."""
        return bool(self.velocity.any()) or not self._course.is_over(self._updated)

    @property
    def resting_position(self) -> Array | None:
        """The measured joints, once every command has long been zero."""
        is_resting = self.estimator is not None and self.estimator.is_resting and not self.is_moving
        return self._q if is_resting else None

    def compile(self) -> None:
        """Compile or load the kernels now, and not in the first emergency."""
        rest = np.zeros_like(self.velocity)
        limits = self.limits._replace(jerk=self.limits.acceleration)
        stop = shortest_stop(0.0, rest, limits.velocity, limits)
        for is_urgent in (False, True):
            early_stop(stop, stop, 0.0, limits, 0.0, is_urgent)
        if limits.torque:
            import_module("pinocchio")
        splice(np.zeros((3, len(rest))), rest, stop, 0.0, limits)
        estimator = Estimator(0.0, rest)
        estimator.command(0.0, rest)
        estimator.measure(PERIOD, estimator.position(PERIOD))

    def measure(self, time: float, q: Array, heard: float | None = None) -> None:
        """Take the joints as they were at `time`, which may be a while before they were `heard`."""
        if not self.conditions.check_joints(time, heard or time, q):
            return
        if heard is not None and heard - time > self._timeout:  # a fault, which must not look like straying
            time = heard
        q = self._q = self._unwrapped(q)
        self._measured_at = time
        if self.estimator is None:
            self.estimator = self._new_estimator(time, q)
            self.estimator.set_scaling(self.conditions.scaled, self._told_scaling)
            self._course = Course(time, q)
        self.estimator.measure(time, q)
        if self._suspension.memory and not self.estimator.is_resting:
            self._extend_trail(time, q)
        if self.latch.status is not None and self.estimator.is_resting:
            self.estimator.reset_tracking_error()
        if self.estimator.deviation > self._most_astray:
            self._explain_straying(heard or time)
        if not self.conditions.check_straying(self.estimator.straying) and not self._strayed:
            self._strayed = True
            self._stopped_for = None

    def set_scaling(self, time: float, percent: float) -> None:
        """Take the speed scaling that the driver reports, in percent."""
        self._paused = not self.conditions.check_scaling(time, percent)
        self._told_scaling = 0.0 if self._paused else min(percent / 100, 1.0)
        if self.estimator is not None:
            self.estimator.set_scaling(time, self._told_scaling)

    def hear_reference(self, time: float, joints: Joints, position: Array, velocity: Array) -> None:
        """Take a trajectory controller's reference position and velocity at `time`, for its `joints`."""

    def on_command_dropped(self) -> None:
        """Hear that the last command was too late to be published, so the controller has the one before."""

    def offer(self, time: float, offer: Offer | None, fault: str = "") -> None:
        """Take a planning cycle's result: its commitment if it has one, and the planner's `fault`."""
        if self.conditions.check_plan(time, offer, fault) and offer is not None:
            self._offers.append(offer)

    def set_limits(self, limits: Limits) -> bool:
        """Take other limits, unless the arm moves. Returns whether they hold now."""
        if limits.has_rates_of(self.limits):
            return True
        if self.is_moving:
            return False
        self.limits = self.conditions.limits = limits
        self._offers = []
        return True

    def take_back(self, velocity: Array) -> None:
        """Go on from the `velocity` of a watchdog that has braked in this streamer's place."""
        self.velocity = velocity
        self._halt(self._updated)
        self.latch.trip("the streamer was frozen; the watchdog has stopped the arm")

    def lose_controller(self, time: float) -> None:
        """Give up the course, because the controller has dropped its commands and the arm stands.

        Any command that went on from them would jump.
        """
        self._halt(time)
        self.velocity = np.zeros_like(self.velocity)

    def skip_to(self, time: float) -> None:
        """Note that it has slept at rest until `time`. The commands that it has left out were not late."""
        if not self.is_moving:
            self._commanded = max(self._commanded, self.cycle.last_at(time) - self.period)

    def tick(self, time: float) -> Command | None:
        """Call `update`, and return the `command` for `time`."""
        self.update(time)
        return self.command(time)

    def update(self, time: float) -> None:
        """Check for faults, and change the course for new commitments, the speed scaling and the latch."""
        if time < self._updated - _JUMPED_BACK:
            self._course.set_clock(time, self._course.moment_at(self._updated))
            self._commanded = time - self.period
        if not self.conditions.check_own_pace(time - self._updated, bool(self.velocity.any())):
            self._wake_up(time)
        self._updated = time
        self._follow_scaling(time)
        self.conditions.check_ages(time, self.is_moving)
        self._take_offers(time)
        self._obey_latch(time)

    def command(self, time: float) -> Command | None:
        """The output's command for the `period` that begins at `time`.

        There is none after a freeze, until the next `update`: the watchdog may have stopped the arm meanwhile.
        """
        if self.velocity.any() and must_take_over(time - self._updated, moving=True):
            return None
        wanted = self._course_velocity(time)
        seconds = min(2 * max(time - self._commanded, 1e-6), self.period)
        self._commanded = time
        self.velocity = ramped(self.velocity, wanted, self.limits.acceleration * seconds)  # after a late one
        self._behind = wanted - self.velocity
        position = None
        if self.estimator is not None:
            self.estimator.command(time, self.velocity)
            position = self.estimator.position(time)
        command = self.output.command(self._setpoint(time, position))
        self._command = command if self._base.has_own_controller and isinstance(command, np.ndarray) else None
        return command

    def state(self, time: float) -> StreamerState:
        """The state to publish to the planner and the watchdog. `time` is that of the last `update`."""
        stop = self.latch.status
        state = StreamerState(
            arm=None,
            velocity=self.velocity,
            acceleration=self.limits.acceleration,
            stop=stop,
            measured=self._q,
            measured_at=self._measured_at,
            trail=self._trail,
            mode=self._mode,
            fingers=self.fingers.at(time),
            command=self._command,
            awaited=self.conditions.awaited,
        )
        if self.estimator is None:
            return state
        position = self._course.position(time) + self._offset(time)
        return state._replace(
            arm=ArmState(time, position, self.velocity * self.scaling, self.scaling, stop is not None),
            following=tuple(self._course.timed(time)),
            lag=self.estimator.lag,
            moment=self._course.moment_at(time),
            notice=self.notice,
            last_offer=self._last_offer,
            has_refused=self._has_refused,
        )

    def _new_estimator(self, time: float, q: Array) -> Estimator:
        """Build the estimator. For a mobile base it does not guess the speed scaling.

        A base is slowed by its commands, so such a guess would feed on itself.
        """
        return Estimator(time, q, guesses=not self._base.has_own_controller)

    def _unwrapped(self, q: Array, joints: Joints = _ALL) -> Array:
        """`q` with each continuous joint in the same turn as in the last measurement.

        A driver may keep continuous joints within one turn.
        """
        if self._wrapping is None or self._q is None:
            return q
        return q + self._wrapping[joints] * math.tau * np.round((self._q[joints] - q) / math.tau)

    def _extend_trail(self, time: float, q: Array) -> None:
        if self._trail is None or time < self._trail[-1, 0] - _JUMPED_BACK:
            self._trail = np.append(time, q)[None]
        elif time > self._trail[-1, 0] + _TRAIL_STEP:
            kept = round(self._suspension.memory / _TRAIL_STEP)
            self._trail = np.vstack([self._trail[-kept:], np.append(time, q)])

    def _explain_straying(self, time: float) -> None:
        """Trip the latch with the cause of the straying, if that is known, before the general fault."""

    def _offset(self, time: float) -> Array:
        """Where the commands until `time` take the arm, less the course's position then."""
        assert self.estimator is not None
        return self.estimator.position(time) - self._course.position(time)

    def _first_free_moment(self, time: float) -> float:
        """The first moment on the course's clock at which the course can still be changed."""
        return self._course.moment_at(max(time + self.notice, self._commanded + self.period))

    def _course_velocity(self, time: float) -> Array:
        """The course's velocity for the next period, scaled down to the velocity limits.

        The solver's rounding may leave it a hair above them.
        """
        velocity = self._course.mean_velocity(time, self.period)
        return velocity / max(float(np.max(np.abs(velocity) / self.limits.velocity)), 1.0)

    def _setpoint(self, time: float, position: Array | None) -> Setpoint:
        commitment = None if self._course.is_over(time) else self._course.timed(time)
        return Setpoint(time, position, self.velocity, commitment, self.limits, self.scaling, self.period)

    def _present_scaling(self, estimator: Estimator) -> float:
        return 0.0 if self._paused else estimator.scaling

    def _wake_up(self, time: float) -> None:
        """Recover from a freeze of this process, during which the arm has left its checked path."""
        self._halt(time)

    def _halt(self, time: float) -> None:
        """Give up the course. Velocities then fall straight to zero."""
        self._course.rest(time, self._course.position(time))
        self._unbraked = None

    def _branch(self, time: float, onward: Trajectory) -> None:
        self._course.branch(time, onward)

    def _follow_scaling(self, time: float) -> None:
        if self.estimator is None:
            return
        if self._paused and self.conditions.is_pause_forgotten(time):
            self._paused = False
            self.estimator.set_scaling(self.conditions.scaled, 1.0)
        self.scaling = self._present_scaling(self.estimator)
        self._course.set_pace(time, self.scaling)
        if self._paused and not self._course.is_over(time):  # or the rest of it would resume with the robot
            self._halt(time)

    def _take_offers(self, time: float) -> None:
        offers = self._offers
        self._offers = []
        for offer in offers:
            self._last_offer = float(offer.commitment.times[0])
            is_ready = self.latch.status is None and self.estimator is not None and self.scaling * offer.scaling
            self._has_refused = bool(is_ready) and not self._take(time, offer)
            if self._has_refused and offer.is_stop and self._unbraked is None:
                self._stop(time, is_urgent=False)

    def _take(self, time: float, offer: Offer) -> bool:
        """Splice a commitment onto the course, unless the arm is not where and as fast as it assumes."""
        if offer.is_stop and self.conditions.broken_limit(offer):
            return False
        course = self._course
        first_free = self._first_free_moment(time)
        commitment = offer.at_full_speed(course.moment_at(float(offer.commitment.times[0])))
        moment = max(float(commitment.times[0]), first_free)
        late = moment - commitment.times[0]
        if moment >= course.rests_at and not commitment.velocities[0].any():
            if commitment.rests_at == -math.inf:
                return True
            if late < _LATE_START * self.scaling:
                commitment = commitment.delayed(late)
                moment = float(commitment.times[0])
        spliced = splice(course.motion.state_at(moment), self._offset(time), commitment, moment, self.limits)
        if spliced is None or not self._knows_position(time):
            return False
        catching_up = float(np.abs(self._behind / self.limits.acceleration).max())
        deviation = spliced.deviation + self.scaling * float(np.abs(self._behind).max()) * catching_up / 2
        if not self.conditions.may_switch(deviation, spliced.catching_up + catching_up, offer.allowed_offset):
            return False
        self._set_off(time, spliced.motion)
        self._room = offer.allowed_offset - deviation
        self._unbraked = None
        return True

    def _knows_position(self, time: float) -> bool:
        return True

    def _set_off(self, time: float, onward: Trajectory) -> None:
        """Go on with a commitment."""
        self._branch(time, onward)

    def _obey_latch(self, time: float) -> None:
        """Brake if the latch holds the arm. A fault makes a stop that is under way harder."""
        status = self.latch.status
        if status is None:
            self._stopped_for = None
            self._strayed = False
        elif self._stopped_for not in (status.state, State.FAULT):
            self._stopped_for = status.state
            self._stop(time, is_urgent=status.state == State.FAULT)
        if self._course.is_over(time):
            self._unbraked = None
        elif self._unbraked is not None and not (
            BRAKING_ACCELERATION < self.scaling / self._stop_pace < 1 / BRAKING_ACCELERATION
        ):
            self._stop(time, is_urgent=True)  # the way to rest is now longer or shorter

    def _stop(self, time: float, is_urgent: bool) -> None:
        course = self._course
        moment = self._first_free_moment(time)
        if moment >= course.rests_at or not (is_urgent or self._suspension.allows_any_braking):
            return
        if self.limits.torque and not is_urgent:
            self._stop_within_torque(time, moment)
            return
        limits = self.limits.scaled(1.0, 1 / self.scaling, 1 / self.scaling**2)
        position, velocity = course.motion.at(moment)
        passed = course.motion if self._unbraked is None else self._unbraked
        onward = course.motion
        if self.scaling > self._stop_pace and self._unbraked is not None:
            onward = self._unbraked.joined(moment, position, velocity) or onward
        if self._strayed or not velocity.any():
            stop = shortest_stop(moment, position, velocity, limits)
        else:
            stop = early_stop(passed, onward, moment, limits, self._room, is_urgent, self.scaling)
        self._branch(time, stop.shifted(position - stop.positions[0]))
        self._unbraked = passed
        self._stop_pace = self.scaling

    def _stop_within_torque(self, time: float, moment: float) -> None:
        """Shorten the course to a stop that holds at any speed scaling, as a commitment does."""
        if self.torque is None:
            return
        room = self._room / 2  # the other half is for a fault's stop along this one
        if stop := stop_within_torque(self._course.motion, moment, self.limits, room, self.torque):
            self._branch(time, stop)
            self._room = room
