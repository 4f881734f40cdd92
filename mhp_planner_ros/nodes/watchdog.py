"""The watchdog node. The driver keeps the last command for ever, so if the streamer dies, this brakes."""

import time

import numpy as np
from std_msgs.msg import Float64MultiArray

from mhp_planner_ros.control.ramp import STREAM_RATE, ramped
from mhp_planner_ros.nodes.announcer import Announcer
from mhp_planner_ros.nodes.channel import Receiver, Sender
from mhp_planner_ros.nodes.graph import COMMANDS
from mhp_planner_ros.nodes.loop import LoopNode, run
from mhp_planner_ros.nodes.pulse import PULSE, TAKEOVER, Pulse
from mhp_planner_ros.status import State, Status

_SILENCE = 0.15  # seconds without a pulse
_RESTING_SILENCE = 1.0  # the same, while the arm stands
_LINGER = 30.0  # seconds that it stays at the most, once told to end, to see the arm stopped
_FAULT = Status(State.FAULT, "the streamer is dead or frozen; the watchdog has stopped the arm")


class WatchdogNode(LoopNode):
    """Sends nothing while the streamer's pulse beats."""

    period = 1 / STREAM_RATE
    service_period = 0.5

    def __init__(self) -> None:
        super().__init__("watchdog")
        self._pulses, self._takeovers = Receiver[Pulse](self, PULSE), Sender(self, TAKEOVER)
        self._commands = self.create_publisher(Float64MultiArray, COMMANDS, 1)
        self._announcer = Announcer(self)
        self._last: Pulse | None = None
        self._alive, self._braking = 0.0, False

    def is_ready(self) -> bool:
        """Once it hears the streamer."""
        return self._last is not None

    def tick(self, now: float) -> None:
        """Go on from the streamer's last command, down to zeros."""
        if self._pulses.take():
            self._last, self._alive, self._braking = self._pulses.last, now, False
        last = self._last
        if last is None or (last.state is None and not last.command.any()):
            return  # the streamer has not begun, or has ended in order
        if not self._braking and now < self._alive + (_SILENCE if last.command.any() else _RESTING_SILENCE):
            return
        self._braking = True
        command = ramped(last.command, np.zeros_like(last.command), last.acceleration * self.period)
        self._last = last._replace(command=command)
        self._commands.publish(Float64MultiArray(data=command.tolist()))
        self._takeovers.send(self._last)
        self._announcer.announce(now, _FAULT, {}, "", {})

    def finish(self) -> None:
        """Outlast the streamer's braking, in case it dies meanwhile."""
        deadline, zeros = time.monotonic() + _LINGER, 0
        while self._last is not None and zeros < 10 and time.monotonic() < deadline:
            self.tick(time.monotonic())
            zeros = 0 if self._last.command.any() else zeros + 1
            time.sleep(self.period)


def main() -> None:
    """Run the node."""
    run(WatchdogNode)


if __name__ == "__main__":
    main()
