"""A simulated ROS graph for the benchmarks that run in real time."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import psutil
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.signals import SignalHandlerOptions
from visualization_msgs.msg import MarkerArray

from mhp_planner_ros import Client
from mhp_planner_ros.cli.supervisor import Supervisor
from mhp_planner_ros.errors import MhpError
from mhp_planner_ros.ros import graph
from mhp_planner_ros.ros.transport.inbox import Inbox, qos
from mhp_planner_ros.ros.transport.udp import udp_only


class Live:
    """A simulated graph, a client, and a node of our own."""

    def __init__(self, supervisor: Supervisor, client: Client, node: Any) -> None:
        self.supervisor, self.client, self.node = supervisor, client, node
        self._diagnostics = Inbox(node, DiagnosticArray, "/diagnostics", qos(1))

    @property
    def fault(self) -> str:
        """The reason of the fault that holds the arm; or nothing."""
        status = self.client.status
        return status["reason"] if status["state"] == "fault" else ""

    def wait(self, condition: Callable[[], Any], meanwhile: Callable[[], None] = lambda: None) -> Any:
        """Until `condition` gives something. A fault is an error."""
        deadline = time.monotonic() + 120
        while not (result := condition()):
            if self.supervisor.ended or time.monotonic() > deadline or self.fault:
                raise RuntimeError(f"the graph has failed: {self.client.status}")
            meanwhile()
            self.supervisor.poll(0.02)
        return result

    def sleep(self, seconds: float) -> None:
        """What the nodes print is passed on meanwhile."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self.supervisor.poll(left)

    def go(self, goal: Any, meanwhile: Callable[[], None] = lambda: None) -> None:
        """Until the goal is reached."""
        self.client.send(goal)
        self.wait(lambda: self.client.status["state"] != "reached", meanwhile)
        self.wait(lambda: self.client.status["state"] == "reached", meanwhile)

    def move_to(self, goal: Any, timeout: float) -> Any:
        """As the client's. What the nodes print is passed on meanwhile."""
        with repeating(lambda: self.supervisor.poll(0.0), 10):
            return self.client.move_to(goal, timeout)

    def try_to_resume(self) -> bool:
        """False while something still holds the arm."""
        try:
            self.client.resume()
        except MhpError:
            return False
        return True

    def counts(self) -> np.ndarray:
        """The planner's cycles and missed deadlines so far."""
        self._diagnostics.take()
        values = {pair.key: pair.value for pair in self.wait(self._diagnostics.take)[0].status[0].values}
        return np.array([int(values["cycles"]), int(values["missed_deadlines"])])

    def processes(self) -> dict[str, psutil.Process]:
        """Of the nodes that run, by name."""
        return {name: psutil.Process(pid) for name, pid in self.supervisor.pids.items()}

    def obstacle_publisher(self) -> Any:
        """A new one, which the planner hears."""
        publisher = self.node.create_publisher(MarkerArray, "/mhp/obstacles", 10)
        while not publisher.get_subscription_count():
            self.sleep(0.05)
        return publisher


@contextmanager
def repeating(job: Callable[[], object], rate: float) -> Iterator[None]:
    """Another thread does a job `rate` times a second, or as often as it can."""
    is_over = threading.Event()

    def repeat() -> None:
        due = time.monotonic()
        while not is_over.wait(due - time.monotonic()):
            job()
            due = max(due + 1 / rate, time.monotonic())

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()


@contextmanager
def live_graph(
    scenario: str, config: str = "", overrides: Sequence[str] = (), records: bool = False
) -> Iterator[Live]:
    """On this machine only, in a domain of its own.

    Args:
        overrides: Parameters as `KEY=VALUE`.
        records: Whether the recorder runs too, as it does beside a driver.
    """
    os.environ.update(graph.isolation({}))
    settings: dict[str, Any] = {"config": config, "overrides": overrides}
    processes = graph.graph(scenario, simulated=True, simulator={"stay": True}, **settings)
    if records and all(each.name != "recorder" for each in processes):
        processes += [
            each for each in graph.graph(scenario, simulated=False, **settings) if each.name == "recorder"
        ]
    supervisor, context = Supervisor(processes, dict(os.environ)), rclpy.Context()
    with udp_only():
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        node = rclpy.create_node("benchmark", context=context)
    try:
        while supervisor.unready:
            supervisor.poll(0.1)
            if supervisor.ended:
                raise RuntimeError(f"the graph did not come up: {supervisor.ended}")
        with Client() as client:
            live = Live(supervisor, client, node)
            live.try_to_resume()  # ten nodes that start at once may have starved one another
            yield live
    finally:
        supervisor.stop()
        context.try_shutdown()
