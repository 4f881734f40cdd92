"""Turn the planner's commitments into commands, and brake whenever the latch says so."""

import math
from collections.abc import Sequence

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.execution.estimator import Estimator
from mhp_planner_ros.execution.fingers import FingerStates
from mhp_planner_ros.execution.jerk_ramp import JerkRamp, catching_up
from mhp_planner_ros.execution.output import Command, Output, Setpoint
from mhp_planner_ros.execution.outputs.velocity import VelocityOutput
from mhp_planner_ros.execution.ramp import PERIOD, ramped
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.motion.arm_state import ArmState
from mhp_planner_ros.motion.commitment import BRAKING_ACCELERATION, BRAKING_JERK, MOST_OFFSET, SCALING_DELAY
from mhp_planner_ros.motion.limits import NO_JERK, Limits
from mhp_planner_ros.motion.status import State
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.latch import Latch
from mhp_planner_ros.safety.stop_conditions import StopConditions
from mhp_planner_ros.settings.parameters import Parameters

_LATE_START = 0.05  # seconds by which a motion from rest is put off, if its commitment is late


class Streamer:
    """Call `tick` at `STREAM_RATE`. All times are on one clock with the planner's.

    Speed scaling changes the pace at which a commitment is played, and never its path. In a stop the commands
    fall at the acceleration limit whatever the scaling, since a blocked arm looks like a very slow one.
    They keep the jerk limit, except after a fault and until they have caught up with a new scaling.

    Only the gate knows what braking does to the torques and to a load's swing. Where those have limits, a
    requested stop is therefore the end of the present commitment.

    Attributes:
        velocity: What the arm was last told, in rad/s: within the limits, and exactly zero at rest.
        scaling: The share of that which the robot executes, as the driver says or the joints show.
    """

    def __init__(
        self, limits: Limits, parameters: Parameters, output: Output | None = None, robot: Robot | None = None
    ) -> None:
        self.limits, self.output = limits, output or VelocityOutput()
        self.latch, self.fingers = Latch(), FingerStates(robot)
        names: Sequence[str] = robot.joint_names if robot else [f"joint {j}" for j in range(len(limits.lower))]
        self.conditions = StopConditions(limits, parameters, self.latch, names)
        self.velocity: Array = np.zeros(len(limits.velocity))
        self.scaling = self._told = 1.0
        self.estimator: Estimator | None = None
        self._wrapping = robot.continuous if robot and robot.continuous.any() else None
        self._timeout, self._mode = parameters.driver.timeout, parameters.output.mode
        self._drives = robot is not None and robot.drive is not None
        self._swings = robot is not None and robot.suspended is not None
        self._command: Array | None = None  # the last, where that is not `velocity`
        self._q: Array | None = None
        self._ticked = -math.inf
        self._following: Trajectory | None = None
        self._pace = 1.0  # the scaling for which that is timed
        self._coming: list[tuple[Trajectory, float, float]] = []
        self._unbraked: Trajectory | None = None  # what it followed when the latch tripped
        self._braking: State | None = None  # what for
        self._paused = self._strayed = False
        self._ramp, self._hurries = JerkRamp(len(limits.velocity)), False

    def compile(self) -> None:
        """Compile or load the kernels now, and not in the first emergency."""
        rest, acceleration = np.zeros_like(self.velocity), self.limits.acceleration
        stop = Trajectory.stopping(0.0, rest, rest, acceleration)
        stop.braked(0.0, 0.0, acceleration).at(0.0)
        stop.braked(0.0, 0.0, acceleration, acceleration)
        JerkRamp(len(rest)).step(rest, rest, PERIOD, self.limits._replace(jerk=acceleration))
        stop.joined(0.0, rest, rest)
        estimator = Estimator(0.0, rest)
        estimator.command(0.0, rest)
        estimator.measure(PERIOD, estimator.position(PERIOD))

    def measure(self, time: float, q: Array, heard: float | None = None) -> None:
        """Take the joints as they were at `time`, which may be a while before they were `heard`."""
        if not self.conditions.check_joints(time, heard or time, q):
            return
        if heard is not None and heard - time > self._timeout:  # a fault, which must not look like straying
            time = heard
        if self._wrapping is not None and self._q is not None:  # a driver may keep these within one turn
            q = q + self._wrapping * math.tau * np.round((self._q - q) / math.tau)
        self._q = q
        if self.estimator is None:
            self.estimator = self._new_estimator(time, q)
            self.estimator.set_scaling(self.conditions.scaled, self._told)
        self.estimator.measure(time, q)
        if self.latch.status is not None and self.estimator.is_resting:
            self.estimator.forgive()
        if not self.conditions.check_straying(self.estimator.straying):
            self._following, self._strayed = None, True

    def set_scaling(self, time: float, percent: float) -> None:
        """Take the driver's word on the robot's speed scaling."""
        self._paused = not self.conditions.check_scaling(time, percent)
        self._told = 0.0 if self._paused else min(percent / 100, 1.0)
        if self.estimator is not None:
            self.estimator.set_scaling(time, self._told)

    def offer(
        self,
        time: float,
        commitment: Trajectory | None,
        fault: str = "",
        scaling: float = 1.0,
        allowed_offset: float = MOST_OFFSET,
    ) -> None:
        """Take the planner's word: any commitment, what it cannot understand, and the scaling it assumed.

        The commitment is taken up only if no joint is more than `allowed_offset` radians off it by then.
        """
        if self.conditions.check_plan(time, commitment, fault) and commitment and self.latch.status is None:
            self._coming.append((commitment, scaling, allowed_offset))

    def set_limits(self, limits: Limits) -> bool:
        """Take other limits, unless the arm moves. Returns whether they hold now."""
        if limits.has_rates_of(self.limits):
            return True
        if self.velocity.any():
            return False
        self.limits = self.conditions.limits = limits
        self._following, self._coming = None, []
        return True

    def take_back(self, velocity: Array) -> None:
        """Go on from the `velocity` of a watchdog that has braked in this streamer's place."""
        self.velocity, self._following = velocity, None
        self.latch.trip("the streamer was frozen; the watchdog has stopped the arm")

    def tick(self, time: float) -> Command | None:
        """The output's command for the next period."""
        self._follow_scaling(time)
        if self.latch.status is None:
            self._switch(time)
        if not self.conditions.check_own_pace(time - self._ticked, bool(self.velocity.any())):
            self._lose_commitment()
        moving = self.velocity.any() or (self._following is not None and self._following.velocities.any())
        self.conditions.check_ages(time, bool(moving))
        self._obey_latch(time)
        elapsed, self._ticked = max(time - self._ticked, 1e-6), time
        period = min(2 * elapsed, PERIOD)
        self._advance(time, elapsed, period)
        command = self.output.command(self._setpoint(time, period))
        self._command = command if self._drives and isinstance(command, np.ndarray) else None
        return command

    def state(self, time: float) -> StreamerState:
        """What there is to tell at the last tick's `time`."""
        arm, stop = None, self.latch.status
        if self.estimator is not None:
            position = self._position(time)
            arm = ArmState(time, position, self.velocity * self.scaling, self.scaling, stop is not None)
        following, lag = tuple(self._following or ()), self.estimator.lag if self.estimator else 0.0
        state = StreamerState(
            arm, self.velocity, self.limits.acceleration, stop, mode=self._mode, command=self._command
        )
        return state._replace(
            following=following,
            lag=lag,
            measured=self._q,
            fingers=self.fingers.at(time),
            awaited=self.conditions.awaited,
        )

    def _new_estimator(self, time: float, q: Array) -> Estimator:
        """A base is slowed by its commands, so a guess at the scaling would feed on itself."""
        return Estimator(time, q, guesses=not self._drives)

    def _position(self, time: float) -> Array:
        """Where the commands until `time` take the arm."""
        assert self.estimator is not None
        return self.estimator.position(time)

    def _knows_position(self, time: float) -> bool:
        return self.estimator is not None

    def _present_scaling(self, estimator: Estimator) -> float:
        return 0.0 if self._paused else estimator.scaling

    def _lose_commitment(self) -> None:
        """This process has been frozen, and the arm has left its checked path meanwhile."""
        self._following = None

    def _setpoint(self, time: float, period: float) -> Setpoint:
        position = None
        if self.estimator is not None:
            self.estimator.command(time, self.velocity)
            position = self.estimator.position(time)
        return Setpoint(time, position, self.velocity, self._following, self.limits, self.scaling)

    def _follow_scaling(self, time: float) -> None:
        if self.estimator is None:
            return
        if self._paused and self.conditions.is_pause_forgotten(time):
            self._paused = False
            self.estimator.set_scaling(self.conditions.scaled, 1.0)
        self.scaling = self._present_scaling(self.estimator)
        if self.scaling == 0:  # or the rest of the trajectory would resume with the robot
            self._following = None
        if self._following is None or self.scaling == self._pace:
            return
        self._hurries = True
        if self._braking and self._unbraked is not None:  # the way to rest is now longer or shorter
            since, self._pace = time - PERIOD / 2, self.scaling  # when the plan had the last command's speed
            position, velocity = self._position(since), self.velocity * self.scaling
            self._brake(since, self._unbraked.joined(since, position, velocity))
        else:
            following, self._pace = self._following.paced(time, self.scaling / self._pace), self.scaling
            position, velocity = following.at(time)
            ahead = (self._position(time) - position) @ velocity / max(velocity @ velocity, 1e-12)
            most = SCALING_DELAY / self.scaling
            self._following = following._replace(times=following.times - min(max(ahead, -most), most))

    def _switch(self, time: float) -> None:
        """Take each commitment whose time has come, unless the arm is not where and as fast as it assumes."""
        while self._coming and self._coming[0][0].times[0] <= time + PERIOD / 2:
            commitment, assumed, allowed_offset = self._coming.pop(0)
            if not self._knows_position(time) or self.scaling == 0 or assumed == 0:
                continue
            if assumed != self.scaling:
                commitment = commitment.paced(float(commitment.times[0]), self.scaling / assumed)
            late = time - commitment.times[0] - PERIOD / 2
            if 0 < late < _LATE_START and not (self.velocity.any() or commitment.velocities[0].any()):
                commitment = commitment._replace(times=commitment.times + late)
            hurries = self._hurries or assumed != self.scaling
            if self._may_switch(time, commitment, hurries, allowed_offset):
                self._following, self._pace, self._hurries = commitment, self.scaling, hurries

    def _may_switch(self, time: float, commitment: Trajectory, hurries: bool, allowed_offset: float) -> bool:
        moment = max(time, float(commitment.times[0]))
        position, velocity, acceleration = commitment.state_at(moment)
        offset, change, easing = position - self._position(moment), velocity / self.scaling - self.velocity, 0.0
        if self._following is not None and not hurries:  # the commands are on that, or on their way to it
            _, followed, speeding = self._following.state_at(moment)
            change = (velocity - followed) / self.scaling
            if len(self.limits.jerk):
                change, easing = catching_up(change, (acceleration - speeding) / self.scaling, self.limits.jerk)
        return self.conditions.may_switch(offset, change, easing, self.scaling, PERIOD, allowed_offset)

    def _obey_latch(self, time: float) -> None:
        """A fault makes a stop that is under way harder."""
        if self.latch.status is None:
            self._braking, self._strayed = None, False
        elif self._braking not in (self.latch.status.state, State.FAULT):
            self._unbraked = self._unbraked if self._braking else self._following
            self._braking, self._coming = self.latch.status.state, []
            if self._braking == State.STOPPED and (self.limits.torque or self._swings):
                self._unbraked = None
            else:
                self._brake(time, self._following)

    def _brake(self, time: float, path: Trajectory | None) -> None:
        is_request = self._braking == State.STOPPED
        limits = self.limits.scaled(1.0, BRAKING_ACCELERATION * self._pace, BRAKING_JERK * self._pace)
        self._following = path and path.braked(
            time, time, limits.acceleration, limits.jerk if is_request else NO_JERK
        )

    def _advance(self, time: float, elapsed: float, period: float) -> None:
        """Set the next `velocity`."""
        wanted, acceleration = self._wanted(time)
        self._hurries |= not len(self.limits.jerk) or self._following is None or elapsed > _LATE_START
        self._hurries |= self._braking == State.FAULT
        eased = wanted if self._hurries else self._ramp.step(wanted, acceleration, elapsed, self.limits)
        self.velocity = ramped(self.velocity, eased, self.limits.acceleration * period)
        if self._hurries:
            self._ramp.restart(self.velocity, acceleration)
            self._hurries = not np.array_equal(self.velocity, wanted)

    def _wanted(self, time: float) -> tuple[Array, Array]:
        """The velocity for the next period, and how fast that is changing."""
        rest = np.zeros_like(self.velocity)
        if self._strayed:  # no checked path is left to keep to, so each joint takes its shortest way to rest
            change = BRAKING_ACCELERATION * self.limits.acceleration * PERIOD
            return self.velocity - np.clip(self.velocity, -change, change), rest
        if self._following is None:
            return rest, rest
        _, wanted, acceleration = self._following.state_at(time + PERIOD / 2) / self._pace
        return wanted / max(float(np.max(np.abs(wanted) / self.limits.velocity)), 1.0), acceleration
