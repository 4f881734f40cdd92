"""The watchdog, which brakes if the streamer dies, since a velocity controller keeps its last command.

It needs no kernel, so that its process stays small.
"""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.execution.ramp import STREAM_RATE, ramped
from mhp_planner_ros.motion.arm_state import ArmState
from mhp_planner_ros.motion.status import Status
from mhp_planner_ros.safety.watchdog import must_take_over


class Channel(NamedTuple):
    """One controller's topic, and the `columns` of a command that it takes.

    `kind` is `joints`, `twist`, or `stamped` for a stamped twist.
    """

    topic: str
    columns: tuple[int, ...]
    kind: str = "joints"


class StreamerState(NamedTuple):
    """What the streamer says with each command.

    Attributes:
        arm: None until the joints have been heard, and once the streamer is ending.
        velocity: What the arm was last told.
        acceleration: The limits, for whoever has to brake in the streamer's place.
        stop: Why the arm may not move, if it may not.
        prefix: The driver's `tf_prefix`.
        simulated: Whether the streamer commands nothing but the simulator.
        following: The arrays of the motion that the arm is committed to, from now on.
        lag: Seconds that the driver takes to execute a command.
        measured, measured_at: The joints as the driver last reported them, and when they were there.
        trail: The last measurements of a moving robot, each row a time and the joints, for a listener that has
            missed some. None unless something that hangs from the robot remembers how it has moved.
        mode: The `output.mode` in use, or `auto` while no controller has been found. Only a velocity controller
            needs the watchdog's commands to stop.
        fingers: Each unplanned joint that has been reported, with its value; NaN if that is not to be trusted.
        command: What was last sent, if that is not `velocity`: it has a base's twist.
        channels: Where that goes, if not all of it to the mode's topic.
        awaited: What has to come before any goal may begin; or nothing.
        moment: What the clock of the streamer's course shows at the arm's time.
        notice: The seconds from now in which no commitment can begin.
        last_offer, has_refused: When the last commitment that was heard begins, and whether it was refused.
        reposes: Whether it has long rested with no goal, and ticks less often: see `scheduling.repose`.
    """

    arm: ArmState | None
    velocity: Array
    acceleration: Array
    stop: Status | None = None
    prefix: str = ""
    simulated: bool = False
    following: tuple[Array, ...] = ()
    lag: float = 0.0
    measured: Array | None = None
    mode: str = "velocity"
    fingers: tuple[tuple[str, float], ...] = ()
    command: Array | None = None
    channels: tuple[Channel, ...] = ()
    awaited: str = ""
    moment: float | None = None
    notice: float = 0.0
    last_offer: float = -math.inf
    has_refused: bool = False
    measured_at: float = -math.inf
    trail: Array | None = None
    reposes: bool = False


class Watchdog:
    """Ramps the commanded velocity down to zero when the streamer falls silent. Call `tick` at `STREAM_RATE`.

    Attributes:
        last: The streamer's last word, with the watchdog's own velocity once it has taken over.
    """

    def __init__(self) -> None:
        self.last: StreamerState | None = None
        self._heard = 0.0
        self._braking = False

    @property
    def commands(self) -> bool:
        """Whether the results of `tick` are to be sent to the controller.

        If not, they only say that the streamer is silent.
        """
        return self.last is not None and self.last.mode == "velocity"

    def hear(self, time: float, state: StreamerState) -> None:
        """Record the streamer's state, which shows that it is alive."""
        self.last = state
        self._heard = time
        self._braking = False

    def tick(self, time: float) -> Array | None:
        """The command to send, from the streamer's last down to zeros; None while the streamer lives."""
        last = self.last
        if last is None or (last.arm is None and not last.velocity.any()):
            return None  # the streamer has not begun, or has ended in order
        self._braking = self._braking or must_take_over(time - self._heard, bool(last.velocity.any()))
        if not self._braking:
            return None
        velocity = ramped(last.velocity, np.zeros_like(last.velocity), last.acceleration / STREAM_RATE)
        share = np.abs(velocity).max() / max(np.abs(last.velocity).max(), 1e-12)
        command = None if last.command is None else share * last.command + 0.0
        self.last = last._replace(velocity=velocity, command=command)
        return velocity if command is None else command
