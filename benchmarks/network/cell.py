"""The cell's own machine: the graph, a velocity controller beside it, and someone who stands there."""

import os
import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import MarkerArray

from benchmarks.network.remote import ball
from mhp_planner_ros import Client, MhpError, ToolGoal, load_scenario
from mhp_planner_ros.ros.transport.inbox import Inbox, qos

HELD = ("stopped", "fault")

_SCENARIO = Path(__file__).with_name("cell.yaml")
_PERIOD = 0.008  # seconds


class Cell:
    """Goals differ only in their last joint, by which they are told apart.

    Attributes:
        q: The arm's joints, as the controller has moved them.
        status: The last one, with its text as `message`.
        releases: When the arm has been let go after a stop or a fault.
        stopped: When it was last stopped.
        starts: When each goal was first seen under way, by its last joint.
        faults: The reason of each. No trial of the benchmark should cause one.
    """

    def __init__(self) -> None:
        for name in ("ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_LOCALHOST_ONLY", "ROS_STATIC_PEERS"):
            os.environ.pop(name, None)
        self._home = TemporaryDirectory()  # so that a real arm's journal gets none of these goals
        os.environ["ROS_HOME"] = self._home.name
        scenario = load_scenario(_SCENARIO)
        self._start, self._names = scenario.start.tolist(), list(scenario.robot.joint_names)
        self.q = scenario.start.copy()
        self.status = {"state": "", "reason": ""}
        self.releases: list[float] = []
        self.stopped = 0.0
        self.starts: dict[float, float] = {}
        self.faults: list[str] = []
        command = [
            sys.executable,
            "-m",
            "mhp_planner_ros.cli.main",
            "up",
            _SCENARIO,
            "--no-sim",
            "--open-network",
        ]
        self._graph = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        os.environ["FASTDDS_BUILTIN_TRANSPORTS"] = "UDPv4"
        rclpy.init(args=[])
        self._node = rclpy.create_node("driver")
        self._obstacles = self._node.create_publisher(MarkerArray, "/mhp/obstacles", 10)
        self._parameters = self._node.create_client(GetParameters, "/mhp/planner/get_parameters")
        threading.Thread(target=self._drive, daemon=True).start()

    def await_graph(self) -> None:
        """Before anything else."""
        lines = self._graph.stdout or ()
        if "ready\n" not in lines:
            raise RuntimeError("the graph has not started")
        threading.Thread(target=list, args=(lines,), daemon=True).start()
        self.client = Client()
        self.reset()

    def close(self) -> None:
        """End the graph."""
        self._graph.terminate()
        self._graph.wait()
        self._home.cleanup()

    def goal(self, last_joint: float) -> list[float]:
        """Give it two decimals at most."""
        return [*self._start[:-1], last_joint]

    def reset(self) -> None:
        """Leave the arm free, at rest and without a goal."""
        self.client.cancel()
        time.sleep(2 * _PERIOD)  # for the status
        self.release()
        wait(lambda: self.status["state"] in ("idle", "reached"), 10)

    def release(self) -> None:
        """Resume, as soon as no fault forbids it."""
        deadline = time.monotonic() + 10
        while self.status["state"] in HELD:
            if time.monotonic() > deadline:
                raise RuntimeError(f"the arm stays held: {self.status}")
            with suppress(MhpError):
                self.client.resume()
            time.sleep(0.02)

    def moves_within(self, seconds: float) -> bool:
        """Whether the controller moves the arm."""
        before = self.q.copy()
        return wait(lambda: np.abs(self.q - before).max() > 1e-3, seconds)

    def add_balls(self, positions: dict[str, list[float]]) -> None:
        """By their names."""
        self._obstacles.publish(MarkerArray(markers=[ball(*each) for each in positions.items()]))

    def has_ball_at(self, position: list[float]) -> bool:
        """Whether a goal there is refused for a ball."""
        result = self.client.move_to(ToolGoal(position), timeout=5.0)
        return result.outcome == "refused" and "ball" in result.reason

    def parameter(self, name: str) -> float:
        """The planner's; the highest, if it has a value for each joint."""
        answer = self._parameters.call_async(GetParameters.Request(names=[name]))
        rclpy.spin_until_future_complete(self._node, answer, timeout_sec=10)
        return float(np.max(parameter_value_to_python(answer.result().values[0])))

    def _drive(self) -> None:
        states = self._node.create_publisher(JointState, "/joint_states", 10)
        commands = Inbox(self._node, Float64MultiArray, "/forward_velocity_controller/commands", qos(1))
        statuses = Inbox(self._node, DiagnosticStatus, "/mhp/status", qos(100))
        velocity, last = np.zeros(len(self.q)), time.monotonic()
        while True:
            time.sleep(_PERIOD)
            now = time.monotonic()
            self.q, last = self.q + velocity * (now - last), now
            for command in commands.take():
                velocity = np.array(command.data)
            state = JointState(name=self._names, position=self.q.tolist())
            state.header.stamp = self._node.get_clock().now().to_msg()
            states.publish(state)
            for status in statuses.take():
                self._hear({pair.key: pair.value for pair in status.values} | {"message": status.message}, now)

    def _hear(self, status: dict[str, str], now: float) -> None:
        was_held, is_held = self.status["state"] in HELD, status["state"] in HELD
        if was_held and not is_held:
            self.releases.append(now)
        if is_held and not was_held:
            self.stopped = now
        if status["state"] == "fault" != self.status["state"]:
            self.faults.append(status["reason"])
        if status["state"] != "idle" and (found := re.search(r"([-.\d]+)\]$", status.get("goal", ""))):
            self.starts.setdefault(float(found[1]), now)
        self.status = status


def wait(condition: Callable[[], object], seconds: float) -> bool:
    """Whether the condition has come true in time."""
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.005)
    return bool(condition())
