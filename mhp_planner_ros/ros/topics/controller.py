"""The streamer's side of the driver's controller: its commands, its joints, and its speed scaling."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from rcl_interfaces.srv import GetParameters
from rclpy.node import Node
from rclpy.serialization import serialize_message
from trajectory_msgs.msg import JointTrajectory

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.execution.output import Command, TrajectoryCommand
from mhp_planner_ros.execution.streamer import Streamer
from mhp_planner_ros.execution.watchdog import Channel
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.ros import clock
from mhp_planner_ros.ros.messages.trajectories import TrajectoryWriter
from mhp_planner_ros.ros.process.driver_clock import DriverClock
from mhp_planner_ros.ros.topics.active_controller.choice import controller_of
from mhp_planner_ros.ros.topics.commands import CommandPublisher
from mhp_planner_ros.ros.transport.inbox import Inbox, qos
from mhp_planner_ros.safety.stop_conditions import StopConditions
from mhp_planner_ros.safety.watchdog import must_take_over

_ASK_PERIOD = 1.0  # seconds


class Controllers:
    """All the controllers among which each of the streamer's commands is divided.

    Attributes:
        clock: The driver's.
    """

    def __init__(self, node: Node) -> None:
        """Start with no controllers, so that nothing is sent until `connect`."""
        self.clock = DriverClock()
        self._node = node
        self._all: list[tuple[Controller, list[int]]] = []
        self._arms: list[tuple[Controller, list[int]]] = []

    def connect(self, mode: str, channels: Sequence[Channel], conditions: StopConditions) -> None:
        """Close the present controllers' topics, and publish to `channels` from now on."""
        for each, _ in self._all:
            each.close(conditions)
        self._all = [(Controller(self._node, mode, each, self.clock), list(each.columns)) for each in channels]
        self._arms = [each for each, channel in zip(self._all, channels) if channel.kind == "joints"]

    def send(self, command: Command | None, names: Sequence[str], now: float) -> bool:
        """Send a command that was made for `now`, and return True; or return False if it is too late for it.

        It is so if this process has been frozen meanwhile. A trajectory waits for its `earliest`.
        """
        if command is None:
            return True
        if not isinstance(command, TrajectoryCommand):
            if is_fresh := not must_take_over(clock.now() - now, moving=True):
                for each, _ in self._all:
                    each.send_values(command)
            return is_fresh
        messages = [each.serialised(command, names) for each, _ in self._all]
        if not clock.is_simulated() and (early := command.earliest - clock.now()) > 0:
            time.sleep(early)
        if clock.now() > command.latest:
            return False
        for (each, _), message in zip(self._all, messages):
            each.send_trajectory(message)
        return True

    def hear_states(self, streamer: Streamer, names: Sequence[str]) -> float | None:
        """Tell the streamer of their references. Returns the least speed scaling that any has told."""
        told = [each.hear_state(streamer, names) for each, _ in self._arms]
        return min((percent for percent in told if percent is not None), default=None)

    def check_joints(self, conditions: StopConditions, names: Sequence[str], now: float) -> None:
        for each, columns in self._arms:
            each.check_joints(conditions, [names[index] for index in columns], now)


class Controller:
    """The connection to one controller: its command topic, its state and its `joints` parameter.

    Its node is taken to be the namespace of its command topic, as in ros2_control.
    """

    def __init__(self, node: Node, mode: str, channel: Channel, driver_clock: DriverClock) -> None:
        self._node = node
        self._clock = driver_clock
        self._plays_trajectories = mode == "trajectory"
        self._columns = list(channel.columns)
        self._name = controller_of(node.resolve_topic_name(channel.topic))
        if self._plays_trajectories:
            self._trajectories = node.create_publisher(JointTrajectory, channel.topic, 1)
        else:
            self._values = CommandPublisher(node, [channel])
        self._states = _state_inbox(node, self._name) if self._plays_trajectories else None
        self._parameters = node.create_client(GetParameters, f"{self._name}/get_parameters")
        self._writer = TrajectoryWriter()
        self._question: Any = None
        self._asked = -_ASK_PERIOD
        self._scales = False

    def close(self, conditions: StopConditions) -> None:
        """Leave its topics. Whatever joints it has are no fault any more."""
        if self._plays_trajectories:
            self._node.destroy_publisher(self._trajectories)
        else:
            self._values.close()
        if self._states is not None:
            self._states.close()
        self._node.destroy_client(self._parameters)
        conditions.check_controller([], [], self._plays_trajectories, self._name)

    def send_values(self, values: Array) -> None:
        """Publish this controller's share of `values`, which has one value a joint."""
        self._values.send(values)

    def serialised(self, command: TrajectoryCommand, names: Sequence[str]) -> bytes:
        """The serialised `JointTrajectory` for this controller's joints, ready to be sent at once."""
        times, positions, velocities = command.points
        own = Trajectory(times, positions.take(self._columns, axis=1), velocities.take(self._columns, axis=1))
        message = self._writer.message([names[index] for index in self._columns], own)
        if command.stamp is not None:
            message.header.stamp = self._clock.stamp(command.stamp)
        return serialize_message(message)

    def send_trajectory(self, message: bytes) -> None:
        """Publish a message that `serialised` has returned."""
        self._trajectories.publish(message)

    def hear_state(self, streamer: Streamer, names: Sequence[str]) -> float | None:
        """Tell the streamer of its newest reference.

        Returns its speed scaling in percent, once it has shown that it follows one: UR's always tells 1.
        """
        for state in self._states.take() if self._states else ():
            position = np.array(state.reference.positions)
            velocity = np.array(state.reference.velocities)
            is_whole = len(position) == len(velocity) == len(state.joint_names) > 0
            if is_whole and set(state.joint_names) <= set(names) and np.isfinite(position).all():
                joints = [names.index(name) for name in state.joint_names]
                streamer.hear_reference(self._clock.our_time(state.header.stamp), joints, position, velocity)
            factor = getattr(state, "speed_scaling_factor", 1.0)  # Humble's has none
            self._scales |= factor != 1
            return 100 * factor if self._scales else None
        return None

    def check_joints(self, conditions: StopConditions, names: Sequence[str], now: float) -> None:
        """Ask it for its `joints` every second at rest. One that does not answer is trusted."""
        if self._question is not None and self._question.done():
            for value in self._question.result().values:
                if theirs := [name.rpartition("/")[2] for name in value.string_array_value]:
                    ours = [name.rpartition("/")[2] for name in names]
                    conditions.check_controller(theirs, ours, self._plays_trajectories, self._name)
            self._question = None
        if now > self._asked + _ASK_PERIOD:
            self._asked = now
            if self._question is not None:
                self._parameters.remove_pending_request(self._question)
            is_there = self._parameters.service_is_ready()
            self._question = (
                self._parameters.call_async(GetParameters.Request(names=["joints"])) if is_there else None
            )


def _state_inbox(node: Node, controller: str) -> Inbox | None:
    """A subscription to a trajectory controller's `controller_state`; None where control_msgs is missing."""
    try:
        from control_msgs.msg import JointTrajectoryControllerState as State
    except ImportError:
        return None
    return Inbox(node, State, f"{controller}/controller_state", qos(1, reliable=False))
