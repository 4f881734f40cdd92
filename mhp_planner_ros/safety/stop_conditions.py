"""Every reason for which the streamer stops the arm. Each trips the latch, and `resume` waits until it ends."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.constraint import Violation
from mhp_planner_ros.motion.commitment import CATCH_UP_TIME, Offer
from mhp_planner_ros.motion.limits import NO_JERK, Limits
from mhp_planner_ros.safety.gate.joint_limits import rate_violation
from mhp_planner_ros.safety.latch import Latch
from mhp_planner_ros.settings.parameters import Parameters

#: The least speed scaling at which the robot counts as running.
LEAST_SCALING = 0.01

_PLANNER_SILENCE = 0.5  # seconds beyond its period after which the planner counts as dead
_WATCHDOG_SILENCE = 0.5  # seconds
_RESTING_TIMEOUT = 1.0  # seconds of silence that are forgiven while the arm is to stand
_PAUSE_MEMORY = 1.0  # seconds for which a scaling of zero is believed: the driver may never send another
_STRAY_STATES = 3  # in a row, unless one is...
_SURELY_STRAYED = 1.25  # ...this many times as far off as allowed
_LOADED_CATCH_UP = 0.001  # seconds
_ROUNDING = 1.005  # times the limits
_NEVER_MOVED = (
    "the arm has never moved: the robot's program was not started, its controller is not active, "
    "or it is blocked"
)
_MOVING_MODES = (1, 2)  # normal and reduced
_STOPS = {3: "protective stop", 5: "safeguard stop", 6: "system emergency stop", 7: "robot emergency stop"}


class Straying(NamedTuple):
    """How far a joint is from where the commands put it, which joint, and whether the arm has ever moved."""

    deviation: float = 0.0
    joint: int = 0
    has_moved: bool = False


def safety_fault(mode: int) -> str:
    """Why the robot may not move in a safety mode; nothing if it may."""
    return (
        "" if mode in _MOVING_MODES else f"the robot's safety mode is {mode} ({_STOPS.get(mode, 'not normal')})"
    )


class StopConditions:
    """Checks the streamer's inputs for faults, and reports each fault to the latch.

    A `check` method that returns a value says whether its input can be used.

    Attributes:
        measured, planned, scaled, watched: When the joints, the planner, the speed scaling and the watchdog
            were last heard; infinitely long ago at first.
    """

    def __init__(self, limits: Limits, parameters: Parameters, latch: Latch, joints: Sequence[str]) -> None:
        self.limits = limits
        self._driver = parameters.driver
        self._latch = latch
        self._joints = joints
        self._planner_timeout = 1 / parameters.rate + _PLANNER_SILENCE
        self._needs_watchdog = parameters.output.default_mode == "velocity"
        self.measured = self.planned = self.scaled = self.watched = -math.inf
        self._strays = 0
        self._delay = 0.0
        self._has_run = False

    @property
    def awaited(self) -> str:
        """Why no goal may begin yet. A velocity controller would run on if the streamer died unwatched."""
        return "waiting for the watchdog" if self._needs_watchdog and self.watched == -math.inf else ""

    @property
    def is_robot_halted(self) -> bool:
        """Whether the driver says that the robot's program or its safety mode keeps it from moving."""
        return self._latch.lasts("program") or self._latch.lasts("safety")

    def longest_silence(self, time: float) -> float:
        """The seconds since the joints, the planner or the watchdog were last heard, whichever is longest."""
        return time - min(self.measured, self.planned, self.watched)

    def expect_plans(self, time: float) -> None:
        """Count the planner's silence from `time` on, if it has never been heard."""
        if self.planned == -math.inf:
            self.planned = time

    def check_controller(
        self, theirs: Sequence[str], ours: Sequence[str], by_name: bool, name: str = ""
    ) -> None:
        """Report a fault unless the controller has our joints.

        They must be in our order too, unless it matches them `by_name`.
        """
        same = sorted(theirs) == sorted(ours) if by_name else list(theirs) == list(ours)
        fault = f"the controller's joints are {', '.join(theirs)}, but ours are {', '.join(ours)}"
        self._latch.report(f"controller{name}", "" if same else fault)

    def check_joints(self, stamp: float, heard: float, q: Array) -> bool:
        """Report a fault unless the joint states are finite. Returns whether they are."""
        finite = bool(np.abs(q).max() < 1e6)
        self._latch.report("joint values", "" if finite else "the joint states are not finite")
        if finite:
            self.measured = heard
            self._delay = heard - stamp
        return finite

    def check_straying(self, straying: Straying) -> bool:
        """Report a fault if the arm has strayed too far from its commands. Returns whether it follows them."""
        excess = straying.deviation / self._driver.stray
        self._strays = self._strays + 1 if excess > 1 else 0
        if self._strays < _STRAY_STATES and excess < _SURELY_STRAYED:
            fault = ""
        elif straying.has_moved or self._has_run:
            fault = (
                f"the arm strayed {straying.deviation:.3f} rad from its plan, at {self._joints[straying.joint]}"
            )
        else:
            fault = _NEVER_MOVED
        self._latch.report("stray", fault)
        return not fault

    def check_scaling(self, time: float, percent: float) -> bool:
        """Report a fault if the speed scaling shows that the robot is paused. Returns whether it is usable."""
        usable = 100 * LEAST_SCALING <= percent < math.inf
        self.scaled = time
        self._latch.report("scaling", "" if usable else f"speed scaling is {percent:g}%: the robot is paused")
        return usable

    def check_program(self, running: bool) -> None:
        """Report a fault unless the robot's program is running."""
        self._has_run |= running
        self._latch.report("program", "" if running else "the robot's program is not running")

    def check_safety_mode(self, mode: int) -> None:
        """Report a fault if the robot's safety mode forbids motion, as in a protective or emergency stop."""
        self._latch.report("safety", safety_fault(mode))

    def check_plan(self, time: float, offer: Offer | None, fault: str) -> bool:
        """Report the planner's own fault, and any flaw in its commitment. Returns whether that can be used.

        A commitment must fit this robot and end at rest.
        """
        self.planned = time
        self._latch.report("planner's inputs", fault)
        if offer is None:
            return False
        self._latch.report("plan", flaw := self._flaw(time, offer))
        return not flaw

    def broken_limit(self, offer: Offer) -> Violation | None:
        """The first velocity or acceleration limit that a commitment exceeds.

        For a stop that is no fault: it may go on from the streamer's own, which the scaling does not soften.
        """
        if not offer.scaling or offer.commitment.rests_at == -math.inf:
            return None
        limits = self.limits._replace(jerk=NO_JERK).paced(max(offer.scaling, LEAST_SCALING) * _ROUNDING)
        return rate_violation(limits, offer.commitment)

    def controller_has_dropped_trajectory(self) -> None:
        """Trip the latch, because the controller's reference is not on the trajectory that it was sent."""
        self._latch.trip(
            "the controller has dropped our trajectory: it was restarted, a joint has strayed past its "
            "tolerance, or something else commands it"
        )

    def controller_is_silent(self) -> None:
        """Trip the latch, because the controller has stopped publishing its reference."""
        self._latch.trip("the controller's state has stopped coming: it is not active, or cannot be reached")

    def clock_has_stepped(self) -> None:
        """Trip the latch, because the driver's clock was set during a motion.

        The last trajectory may then have been dated wrongly.
        """
        self._latch.trip("the driver's clock was set forward or back while the arm moved")

    def controller_ignores_scaling(self, scaling: float) -> None:
        """Trip the latch, because the controller's reference does not move at the driver's speed scaling."""
        self._latch.trip(f"the controller does not follow the speed scaling of {100 * scaling:g}%")

    def check_own_pace(self, pause: float, moving: bool) -> bool:
        """Trip the latch if the streamer itself has paused for too long while the arm moved.

        Returns True if it has not.
        """
        frozen = moving and pause > self._driver.timeout
        if frozen:
            self._latch.trip("the streamer was frozen while the arm moved")
        return not frozen

    def check_ages(self, time: float, moving: bool) -> None:
        """Report a fault if the joint states, the plans or the watchdog's heartbeats have timed out."""
        report = self._latch.report
        leniency = 0.0 if moving or self._latch.status else _RESTING_TIMEOUT
        timeout = max(self._driver.timeout, leniency)
        stale = timeout < time - self.measured < math.inf
        report("joint age", f"the joint states are stale: none for {timeout:g} s" if stale else "")
        late = f"the joint states are stale: their stamps are {self._delay:.2f} s old"
        report("joint delay", late if self._delay > timeout else "")
        silent = self._planner_timeout < time - self.planned < math.inf
        report("planner", "the planner is dead or frozen: its plans have stopped" if silent else "")
        silent = _WATCHDOG_SILENCE + leniency < time - self.watched < math.inf
        report(
            "watchdog", "the watchdog is dead or frozen: nothing would brake for the streamer" if silent else ""
        )

    def is_pause_forgotten(self, time: float) -> bool:
        """Whether the driver has long been silent on the scaling. A pause then keeps no `resume` waiting."""
        if forgotten := time > self.scaled + _PAUSE_MEMORY:
            self._latch.report("scaling", "")
        return forgotten

    def may_switch(self, deviation: float, catching_up: float, allowed_offset: float) -> bool:
        """Whether to take a commitment that the arm will be `deviation` off, in radians.

        Args:
            catching_up: The seconds of full acceleration by which the arm's velocity differs from it.
            allowed_offset: The deviation for which the gate has found room.
        """
        if self.limits.torque and catching_up > _LOADED_CATCH_UP:  # that takes more torque than was planned
            return False
        return deviation < min(allowed_offset, self._driver.stray) and catching_up < CATCH_UP_TIME

    def _flaw(self, time: float, offer: Offer) -> str:
        commitment = offer.commitment
        sound = commitment.velocities.shape[1:] == self.limits.velocity.shape
        sound = sound and all(np.isfinite(each).all() for each in commitment)
        sound = sound and not commitment.velocities[-1].any() and commitment.times[0] < time + 1
        if not sound:
            return "the planner sent a plan for another robot or clock"
        violation = None if offer.is_stop or self._latch.status else self.broken_limit(offer)
        return f"the planner sent a plan in which {violation.words(self._joints)}" if violation else ""
