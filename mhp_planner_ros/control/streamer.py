"""Turn the planner's commitments into velocity commands, and stop the arm when anything is wrong."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.control.estimator import Estimator
from mhp_planner_ros.control.forecast import BRAKING_ACCELERATION, GRACE
from mhp_planner_ros.control.latch import Latch
from mhp_planner_ros.control.ramp import STREAM_RATE, ramped
from mhp_planner_ros.control.state import ArmState
from mhp_planner_ros.horizon.limits import Limits
from mhp_planner_ros.horizon.trajectory import Trajectory
from mhp_planner_ros.parameters import Parameters

PLANNER_SILENCE = 0.5  # seconds beyond its period after which the planner counts as dead

_PERIOD = 1 / STREAM_RATE
_RESTING_TIMEOUT = 1.0  # seconds without joint states that are forgiven while the arm is to stand
_STRAY_STATES = 3  # in a row
_LEAST_SCALING = 0.01


class Streamer:
    """Call `tick` at `STREAM_RATE`. All times are on one clock with the planner's.

    Attributes:
        command: The last command, in rad/s. Every joint is within its limits, and exactly zero at rest.
        measured, planned: When the joints and the planner were last heard; infinitely long ago at first.
    """

    def __init__(self, limits: Limits, parameters: Parameters) -> None:
        self._limits, self._driver = limits, parameters.driver
        self._planner_timeout = 1 / parameters.rate + PLANNER_SILENCE
        self.latch = Latch()
        self.command: Array = np.zeros(len(limits.velocity))
        self.scaling = 1.0
        self.estimator: Estimator | None = None
        self.measured = self.planned = self._ticked = -math.inf
        self._following: Trajectory | None = None
        self._coming: list[Trajectory] = []
        self._braking = False
        self._strays = 0

    def measure(self, time: float, q: Array, heard: float | None = None) -> None:
        """Take the joints as they were at `time`, which may be a while before they were `heard`."""
        finite = bool(np.abs(q).max() < 1e6)
        self.latch.report("joint values", "" if finite else "the joint states are not finite")
        if not finite:
            return
        self.estimator = self.estimator or Estimator(time, q)
        self.estimator.measure(time, q)
        self.measured, deviation = heard or time, self.estimator.deviation
        self._strays = self._strays + 1 if deviation > self._driver.stray else 0
        strayed = self._strays >= _STRAY_STATES
        self.latch.report("stray", f"the arm strayed {deviation:.3f} rad from its plan" if strayed else "")

    def set_scaling(self, percent: float) -> None:
        """Take the robot's speed scaling."""
        usable = 100 * _LEAST_SCALING <= percent < math.inf
        self.scaling = min(percent / 100, 1.0) if usable else 0.0
        self.latch.report("scaling", "" if usable else f"speed scaling is {percent:g}%: the robot is paused")

    def offer(self, time: float, commitment: Trajectory | None) -> None:
        """Take the planner's word, and its commitment if it has one."""
        self.planned = time
        if commitment is None:
            return
        sound = commitment.velocities.shape[1:] == self.command.shape and all(
            np.isfinite(a).all() for a in commitment
        )
        sound = sound and not commitment.velocities[-1].any() and commitment.times[0] < time + 1
        self.latch.report("plan", "" if sound else "the planner sent a plan for another robot or clock")
        if sound and self.latch.status is None:
            self._coming.append(commitment)

    def take_back(self, command: Array) -> None:
        """Go on from the `command` of a watchdog that has braked in this streamer's place."""
        self.command, self._following = command, None
        self.latch.trip("the streamer was frozen; the watchdog has stopped the arm")

    def tick(self, time: float) -> Array:
        """The command for the next period."""
        if self.latch.status is None:
            self._switch(time)
        self._check_ages(time)
        if self.scaling == 0:  # or the rest of the motion would resume with the robot
            self._following = None
        if self.latch.status is None:
            self._braking = False
        elif not self._braking:
            self._braking, self._coming = True, []
            if self._following is not None:
                acceleration = (
                    self._limits.acceleration * BRAKING_ACCELERATION * max(self.scaling, _LEAST_SCALING)
                )
                self._following = self._following.braked(time, time, acceleration)
        wanted = np.zeros_like(self.command)
        if self._following is not None and self.scaling > 0:
            wanted = self._following.at(time + _PERIOD / 2)[1] / self.scaling
            wanted /= max(float(np.max(np.abs(wanted) / self._limits.velocity)), 1.0)
        period, self._ticked = min(2 * max(time - self._ticked, 1e-6), _PERIOD), time
        self.command = ramped(self.command, wanted, self._limits.acceleration * period)
        if self.estimator is not None:
            self.estimator.command(time, self.command * self.scaling)
        return self.command

    def state(self, time: float) -> ArmState | None:
        """The arm at the last tick's `time`, once its joints have been heard."""
        if self.estimator is None:
            return None
        held = self.latch.status is not None
        return ArmState(time, self.estimator.position(time), self.command * self.scaling, self.scaling, held)

    def _check_ages(self, time: float) -> None:
        if self.command.any() and time > self._ticked + self._driver.timeout:
            self.latch.trip("the streamer was frozen while the arm moved")
            self._following = None
        moves = self.command.any() or (self._following is not None and self._following.velocities.any())
        timeout = max(self._driver.timeout, 0.0 if moves or self.latch.status else _RESTING_TIMEOUT)
        stale = timeout < time - self.measured < math.inf
        self.latch.report("joint age", f"the joint states are stale: none for {timeout:g} s" if stale else "")
        silent = self._planner_timeout < time - self.planned < math.inf
        self.latch.report("planner", "the planner is dead or frozen: its plans have stopped" if silent else "")

    def _switch(self, time: float) -> None:
        """Take each commitment whose time has come, unless the arm is not where and as fast as it assumes."""
        while self._coming and self._coming[0].times[0] <= time + _PERIOD / 2:
            commitment = self._coming.pop(0)
            position, velocity = commitment.at(time)
            lapse = (
                np.abs(velocity / max(self.scaling, _LEAST_SCALING) - self.command) / self._limits.acceleration
            )
            near = (
                self.estimator and np.abs(position - self.estimator.position(time)).max() < self._driver.stray
            )
            if near and lapse.max() < GRACE + _PERIOD:
                self._following = commitment
