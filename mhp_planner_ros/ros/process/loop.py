"""What all nodes share: a loop at a fixed rate, and an orderly end whatever ends it."""

import gc
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from mhp_planner_ros.errors import InputError, MhpError
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.files.names import leave_ascii_locale
from mhp_planner_ros.ros import clock
from mhp_planner_ros.ros.graph import LAUNCHER, NAMESPACE, READY
from mhp_planner_ros.ros.process.ending import FinalStop
from mhp_planner_ros.ros.process.log import ERROR, Log
from mhp_planner_ros.ros.process.resources import end_with_parent, reuse_freed_memory
from mhp_planner_ros.ros.process.sim_time import SimTime
from mhp_planner_ros.ros.transport.doorbell import Doorbell
from mhp_planner_ros.ros.transport.udp import udp_only

_POLL = 0.001  # seconds between looks at a simulated clock
_SLACK = 1e-6  # seconds of rounding
_FAILURE_LINES = 25  # the end of a traceback, within what the log takes at once


class LoopNode(Node):
    """A node whose `tick` runs every `period` seconds. Times are those of `clock`.

    Attributes:
        done: Set it to end the loop.
        log: Its ROS logger, which never holds up a tick.
        missed: How many ticks were not finished when the next was due.
        has_lost_time: Whether the clock has jumped back, so that no further tick may run.
    """

    period = 0.01
    service_period = 0.1  # seconds between turns of the executor, which answers services
    idle_period = 0.1  # seconds between ticks while it has an `idle_doorbell` that does not ring
    follows_sim_time = True

    def __init__(self, name: str) -> None:
        super().__init__(name, namespace=NAMESPACE, automatically_declare_parameters_from_overrides=False)
        self.log = Log(self)
        self.done = False
        self.exit_status = 0
        self.ticks = self.missed = 0
        self.has_lost_time = False
        self._final_stop: FinalStop | None = None
        self._spinner = SingleThreadedExecutor()
        self._served = 0.0
        self.uses_sim_time = self.get_parameter("use_sim_time").value
        if self.uses_sim_time:
            self._time_source.detach_node()  # its subscription would crowd the services out of the executor
            if self.follows_sim_time:
                clock.follow(SimTime(self))

    def tick(self, now: float) -> None:
        """One turn of the node's work."""
        raise NotImplementedError

    def is_ready(self) -> bool:
        """Whether it has found the nodes that it needs."""
        return True

    def is_urgent(self, now: float) -> bool:
        """Whether the next tick is to come before its time. It is asked after each `rest`."""
        return False

    def idle_doorbell(self) -> Doorbell | None:
        """While it has nothing to do: what brings on the next tick. It is asked after each."""
        return None

    def due_after_idling(self, now: float) -> float:
        """When the next tick is due, once that doorbell has rung or the `idle_period` is over."""
        return now

    def streamer_state(self) -> StreamerState | None:
        """The streamer's newest state, if this node is needed for a stop; otherwise None.

        A node that returns one stays up until the arm has braked.
        """
        return None

    def end(self) -> None:
        """End the loop: at once, or for a node that a stop needs, once the arm rests."""
        self._final_stop = self._final_stop or FinalStop()

    def next_due(self, due: float) -> float:
        """When the tick is due that follows the one for `due`."""
        return due + self.period

    def finish(self) -> None:
        """Clean up after the loop. It runs after a signal or an exception too."""

    def serve(self) -> None:
        """Give the executor a turn, if that is due. It is so by the wall clock, which never pauses."""
        if time.monotonic() > self._served + self.service_period:
            self._served = time.monotonic()
            self._spinner.spin_once(timeout_sec=0)

    def rest(self, seconds: float) -> None:
        """Pass the time between ticks."""
        time.sleep(min(seconds, max(_POLL, seconds / 2)) if clock.is_simulated() else seconds)

    def loop(self) -> None:
        """Tick until `done`."""
        self._spinner.add_node(self)
        gc.collect()
        gc.freeze()  # a full collection of all that is imported would take longer than a tick
        ready = False
        due = (now := clock.now())
        while not self._is_done():
            self.tick(began := now)
            due, self.ticks, now = self.next_due(due), self.ticks + 1, clock.now()
            if now > due + _SLACK:
                self.missed = self.missed + 1
                due = max(due, now - self.period / 2)
            self.serve()
            if not ready and (ready := self.is_ready()):
                print(READY, flush=True)
            if not clock.is_simulated() and (doorbell := self.idle_doorbell()):
                doorbell.wait(began + self.idle_period - clock.now())
                due = self.due_after_idling(clock.now())
            while (now := clock.now()) < due - _SLACK and not self._is_done():
                if now < began:
                    self.has_lost_time = True
                    raise MhpError("/clock has jumped back; start the graph again after a reset")
                if self.is_urgent(now):
                    due = now
                    break
                self.rest(due - now)
                if clock.is_simulated():
                    self.serve()

    def _is_done(self) -> bool:
        if self._final_stop is not None and self._final_stop.is_over(self.streamer_state()):
            self.done = True
        return self.done


def run(build: Callable[[], LoopNode]) -> None:
    """Build a node, run its loop, and exit the process with its status.

    SIGINT, SIGTERM and SIGHUP end its loop, and ROS stays up for its `finish`.
    """
    leave_ascii_locale()
    node = None

    def end(*_: object) -> None:
        if node is None:
            sys.exit(0)
        node.end()

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, end)
    if launcher := os.environ.pop(LAUNCHER, ""):
        end_with_parent(int(launcher))
    try:
        with udp_only():
            rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
            node = build()
        try:
            reuse_freed_memory()
            node.loop()
        finally:
            node.finish()
        status = node.exit_status
    except MhpError as error:
        _tell_failure(node, f"mhp: {error}")
        status = 2 if isinstance(error, InputError) else 1
    except Exception:
        _tell_failure(node, traceback.format_exc())
        status = 1
    finally:
        if node is None or node.log.close():
            rclpy.try_shutdown()
        gc.unfreeze()  # or OMPL would report its objects as leaked
    os._exit(status)  # to take the interpreter apart would keep a core busy for longer than all the rest


def _tell_failure(node: LoopNode | None, text: str) -> None:
    """Report why a node ends: in ROS's log once the node exists, and before that on standard error."""
    if node is None:
        print(text, file=sys.stderr)
        return
    for line in text.splitlines()[-_FAILURE_LINES:]:
        node.log.add(ERROR, line)
