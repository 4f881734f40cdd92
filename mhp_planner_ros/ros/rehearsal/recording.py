"""Keeps the driver's messages as bytes while the arm moves, and reads them afterwards.

Decoding 1,500 messages a second would take the time that the graph needs. Subscriptions are best-effort, so
that they cannot hold up the driver.
"""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import MhpError
from mhp_planner_ros.ros.graph import JOINT_STATES, SPEED_SCALING
from mhp_planner_ros.ros.messages.headers import seconds_of
from mhp_planner_ros.ros.rehearsal.cycles import Cycles, Playback, Slider
from mhp_planner_ros.ros.rehearsal.hardware import ActiveController
from mhp_planner_ros.ros.rehearsal.seams import SentTrajectory
from mhp_planner_ros.ros.transport.inbox import Inbox, qos

_DEPTH = 2000  # messages, which is 4 s at 500 Hz
_FEWEST_CYCLES = 10


class TopicBuffer(Inbox):
    """A subscription that keeps every message of one topic, as bytes."""

    def __init__(self, node: Node, kind: type, topic: str) -> None:
        super().__init__(node, kind, topic, qos(_DEPTH, reliable=False))
        self._kept: list[tuple[int, bytes]] = []

    def listen(self) -> None:
        """Keep what has come."""
        taken = self._drain(self.subscriptions[0], raw=True)
        self._kept += [(information["source_timestamp"], data) for data, information in taken]

    def messages(self) -> Iterator[tuple[int, Any]]:
        """Each message so far, with the nanosecond at which it was sent."""
        return ((sent, deserialize_message(data, self._kind)) for sent, data in self._kept)

    def newest(self, count: int) -> list[Any]:
        """The last few, oldest first."""
        return [deserialize_message(data, self._kind) for _, data in self._kept[-count:]]


class Recording:
    """Records the joint states, the speed scaling, the status and the controllers' commands.

    Its times are seconds since `origin`, since a float cannot hold the nanoseconds of the wall clock.

    Attributes:
        origin: Nanoseconds on the wall clock.
    """

    def __init__(self, node: Node, namespace: str, driver: str) -> None:
        self.origin = time.time_ns()
        self._node = node
        self._joints = TopicBuffer(node, JointState, driver + JOINT_STATES)
        self._scaling = TopicBuffer(node, Float64, driver + SPEED_SCALING)
        self._status = TopicBuffer(node, DiagnosticStatus, f"{namespace.rstrip('/')}/status")
        self._commands: dict[str, TopicBuffer] = {}
        self._states: dict[str, TopicBuffer] = {}

    def add(self, controller: ActiveController) -> None:
        """Record a controller's commands too, and its state if it takes trajectories."""
        if controller.mode != "trajectory":
            self._commands[controller.name] = TopicBuffer(self._node, Float64MultiArray, controller.topic)
            return
        from control_msgs.msg import JointTrajectoryControllerState as State

        self._commands[controller.name] = TopicBuffer(self._node, JointTrajectory, controller.topic)
        self._states[controller.name] = TopicBuffer(self._node, State, f"{controller.name}/controller_state")

    def listen(self) -> None:
        """Keep what has come."""
        for tape in (
            self._joints,
            self._scaling,
            self._status,
            *self._commands.values(),
            *self._states.values(),
        ):
            tape.listen()

    def positions(self) -> dict[str, float]:
        """The newest position of each joint by name, which several publishers may tell between them."""
        return {name: q for each in self._joints.newest(4) for name, q in zip(each.name, each.position)}

    def faults(self) -> list[tuple[float, str]]:
        """The time and the reason of each fault that the graph went into."""
        found = []
        was_faulty = False
        for sent, message in self._status.messages():
            values = {pair.key: pair.value for pair in message.values}
            if values["state"] == "fault" and not was_faulty:
                found.append((self._seconds(sent), values["reason"]))
            was_faulty = values["state"] == "fault"
        return found

    def cycles(self, controller: ActiveController) -> tuple[Cycles, Slider]:
        """A controller's commands in each of its cycles, and the speed scaling meanwhile.

        A trajectory controller publishes its commands. Another's are taken from the mock's joint states.
        """
        told = [(self._seconds(sent), message.data / 100) for sent, message in self._scaling.messages()]
        slider = Slider(*np.reshape(told, (-1, 2)).T)
        if controller.mode != "trajectory":
            return self._mirrored(controller), slider
        cycles, factors = self._told(controller)
        is_told = (factors != 1).any()  # UR's own controller says 1 at any slider
        return cycles, Slider(cycles.stamps, factors) if is_told else slider

    def trajectories(self, controller: ActiveController) -> list[SentTrajectory]:
        """What a trajectory controller was sent."""
        found = []
        for sent, message in self._commands[controller.name].messages():
            if not (message.points and set(controller.joints) <= set(message.joint_names)):
                continue
            points = [
                [each for each in (point.positions, point.velocities, point.accelerations) if each]
                for point in message.points
            ]
            found.append(
                SentTrajectory(
                    sent=self._seconds(sent),
                    stamp=self._stamp(message) if seconds_of(message.header.stamp) else np.nan,
                    times=np.array([seconds_of(point.time_from_start) for point in message.points]),
                    points=np.array(points)[:, :, _columns(message.joint_names, controller.joints)],
                )
            )
        return found

    def values(self, controller: ActiveController) -> Array:
        """What another controller was sent: a row for each message, with the time and then the values."""
        messages = self._commands[controller.name].messages()
        return np.array([[self._seconds(sent), *message.data] for sent, message in messages])

    def _told(self, controller: ActiveController) -> tuple[Cycles, Array]:
        tape = self._states[controller.name]
        rows = []
        order = 0
        for _, state in tape.messages():
            order = 0 if state.output.positions else 1
            output = state.output.positions or state.output.velocities
            if len(output) == len(state.reference.positions) == len(state.joint_names):
                columns = _columns(state.joint_names, controller.joints)
                rows.append(
                    (
                        self._stamp(state),
                        np.take(output, columns),
                        self._stamp(state) - seconds_of(state.feedback.time_from_start),
                        seconds_of(state.reference.time_from_start),
                        np.take(state.reference.positions, columns),
                        getattr(state, "speed_scaling_factor", 1.0),
                    )
                )
        stamps, commands, start, phase, reference, factors = _in_order(rows, tape)
        return Cycles(stamps, commands, order, Playback(start, phase, reference)), factors

    def _mirrored(self, controller: ActiveController) -> Cycles:
        order = int(controller.mode == "velocity")
        rows = []
        for _, message in self._joints.messages():
            values = message.velocity if order else message.position
            if set(controller.joints) <= set(message.name) and len(values) == len(message.name):
                rows.append((self._stamp(message), np.take(values, _columns(message.name, controller.joints))))
        stamps, commands = _in_order(rows, self._joints)
        return Cycles(stamps, commands, order)

    def _stamp(self, message: Any) -> float:
        return self._seconds(message.header.stamp.sec * 10**9 + message.header.stamp.nanosec)

    def _seconds(self, nanoseconds: int) -> float:
        return (nanoseconds - self.origin) * 1e-9


def _columns(names: Sequence[str], joints: Sequence[str]) -> list[int]:
    return [names.index(joint) for joint in joints]


def _in_order(rows: Sequence[tuple[Any, ...]], tape: TopicBuffer) -> list[Array]:
    """One array for each column, by the stamp in the first, and without repeats."""
    _, indices = np.unique([row[0] for row in rows], return_index=True)
    if len(indices) < _FEWEST_CYCLES:
        raise MhpError(f"{tape.topic} told the commands of only {len(indices)} cycles, so none can be judged")
    return [np.array(column)[indices] for column in zip(*rows)]
