"""The watchdog node. If the streamer dies it says so, and brakes a controller that would run on for ever."""

import math
import time

from mhp_planner_ros.execution.ramp import STREAM_RATE
from mhp_planner_ros.execution.watchdog import Channel, StreamerState, Watchdog
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.ros.process.loop import LoopNode, run
from mhp_planner_ros.ros.topics.commands import CommandPublisher
from mhp_planner_ros.ros.topics.status_publisher import StatusPublisher
from mhp_planner_ros.ros.transport.channel import Receiver, Sender
from mhp_planner_ros.ros.transport.doorbell import Doorbell
from mhp_planner_ros.ros.transport.streamer_state import STREAMER_STATE, TAKEOVER, WATCHING, Watching
from mhp_planner_ros.safety.watchdog import FAULT

_SIGN_PERIOD = 0.085  # seconds after which it gives another sign of life
_OVERDUE = 0.5  # seconds of silence at rest, from which it counts every tick again
_SIM_TIME = "a /clock that stands has the same effect"
_LINGER = 30.0  # seconds that it stays at the most, once told to end, to see the arm stopped


class WatchdogNode(LoopNode):
    """The node that runs the `Watchdog`. It sends no commands while the streamer lives."""

    period = 1 / STREAM_RATE
    idle_period = 0.2
    service_period = 0.5
    follows_sim_time = False  # a /clock that stands freezes the streamer, whether or not the arm stands too

    def __init__(self) -> None:
        super().__init__("watchdog")
        self._streamer = Receiver[StreamerState](self, STREAMER_STATE)
        self._takeovers = Sender(self, TAKEOVER)
        self._status = StatusPublisher(self)
        self._commands: CommandPublisher | None = None
        self._channels: tuple[Channel, ...] | None = None
        self._watchdog = Watchdog()
        self._signs = Sender(self, WATCHING)
        self._signed = -math.inf
        self._doorbell = Doorbell(self, [self._streamer.inbox])

    def idle_doorbell(self) -> Doorbell | None:
        """While the streamer reposes. It tells of a motion in the tick that begins it."""
        last = self._streamer.last
        heard = self._streamer.inbox.heard
        is_idle = last is not None and last.reposes and time.monotonic() < (heard or 0.0) + _OVERDUE
        return self._doorbell if is_idle else None

    def is_ready(self) -> bool:
        """Whether it has received the streamer's state."""
        return self._watchdog.last is not None

    def tick(self, now: float) -> None:
        """Brake, if the streamer has fallen silent."""
        for state in self._streamer.take():
            self._watchdog.hear(now, state)
        self._follow_channels()
        if now > self._signed + _SIGN_PERIOD and self.is_ready():
            self._signed = now
            self._signs.send(Watching(now))
        if (velocity := self._watchdog.tick(now)) is not None:
            if self._commands is not None:
                self._commands.send(velocity)
            self._takeovers.send(self._watchdog.last)
            self._status.announce(now, Status(State.FAULT, FAULT), {}, _SIM_TIME * self.uses_sim_time, {})

    def finish(self) -> None:
        """Outlast the streamer's braking, in case it dies meanwhile."""
        deadline = time.monotonic() + _LINGER
        zeros = 0
        watchdog = self._watchdog
        while watchdog.last is not None and zeros < 10 and time.monotonic() < deadline:
            self.tick(time.monotonic())
            zeros = 0 if watchdog.last.velocity.any() else zeros + 1
            time.sleep(self.period)

    def _follow_channels(self) -> None:
        """Publish where the streamer does, while that sends velocities. It may change controllers at rest."""
        last = self._watchdog.last
        channels = last.channels if last is not None and self._watchdog.commands else None
        if channels != self._channels:
            if self._commands is not None:
                self._commands.close()
            self._commands = None if channels is None else CommandPublisher(self, channels)
            self._channels = channels


def main() -> None:
    """Run the node."""
    run(WatchdogNode)


if __name__ == "__main__":
    main()
