"""The streamer's side of the driver's controller: its commands, its joints, and its speed scaling."""

from collections import deque
from collections.abc import Sequence
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.node import Node
from trajectory_msgs.msg import JointTrajectory

from mhp_planner_ros.execution.output import Command
from mhp_planner_ros.execution.watchdog import Channel
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.outputs import group_outputs
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.ros.graph import CMD_VEL, COMMAND_TOPICS
from mhp_planner_ros.ros.messages.headers import stamp_message
from mhp_planner_ros.ros.messages.trajectories import TrajectoryWriter
from mhp_planner_ros.ros.process import clock
from mhp_planner_ros.ros.topics.commands import CommandPublisher
from mhp_planner_ros.ros.transport.inbox import Inbox, qos
from mhp_planner_ros.safety.stop_conditions import StopConditions
from mhp_planner_ros.safety.watchdog import must_take_over
from mhp_planner_ros.settings.parameters import OutputSettings

_SAME_CLOCK = 0.003  # seconds from the joint states' stamps to their arrival, at best
_ASK_PERIOD = 1.0  # seconds


def channels_of(robot: Robot, settings: OutputSettings) -> tuple[Channel, ...]:
    """One for each controller."""
    arm, groups = tuple(range(3 * bool(robot.drive), len(robot.joint_names))), group_outputs(robot, settings)
    base = [Channel(CMD_VEL, (0, 1, 2), "stamped" if settings.stamped else "twist")] * bool(robot.drive)
    return (
        *base,
        *(Channel(*each) for each in (groups or {COMMAND_TOPICS[settings.mode]: arm}).items() if each[1]),
    )


class Controllers:
    """All that one command goes to. See `Controller` for the methods."""

    def __init__(self, node: Node, mode: str, channels: Sequence[Channel]) -> None:
        self._all = [(Controller(node, mode, each), list(each.columns)) for each in channels]
        self._arms = [each for each, channel in zip(self._all, channels) if channel.kind == "joints"]

    @property
    def tells_state(self) -> bool:
        return all(each.tells_state for each, _ in self._arms)

    def note_delay(self, seconds: float) -> None:
        for each, _ in self._arms:
            each.note_delay(seconds)

    def send(self, command: Command | None, names: Sequence[str], now: float, scaling: float) -> None:
        for each, _ in self._all:
            each.send(command, names, now, scaling)

    def scaling(self) -> float | None:
        """The least that any has told."""
        return min((told for each, _ in self._arms if (told := each.scaling()) is not None), default=None)

    def check_joints(self, conditions: StopConditions, names: Sequence[str], now: float) -> None:
        for each, columns in self._arms:
            each.check_joints(conditions, [names[index] for index in columns], now)


class Controller:
    """Its node is taken to be the namespace of its command topic, as in ros2_control."""

    def __init__(self, node: Node, mode: str, channel: Channel) -> None:
        self._plays_trajectories, self._columns = mode == "trajectory", list(channel.columns)
        self._name = node.resolve_topic_name(channel.topic).rpartition("/")[0]
        if self._plays_trajectories:
            self._trajectories = node.create_publisher(JointTrajectory, channel.topic, 1)
        else:
            self._values = CommandPublisher(node, [channel])
        self._states = _state_inbox(node, self._name) if self._plays_trajectories else None
        self._parameters = node.create_client(GetParameters, f"{self._name}/get_parameters")
        self._writer, self._delays = TrajectoryWriter(), deque[float](maxlen=125)
        self._question: Any = None
        self._asked = -_ASK_PERIOD
        self._scales = False

    @property
    def tells_state(self) -> bool:
        """Whether its state has been heard, with the speed scaling that it uses."""
        return self._states is not None and self._states.heard is not None

    def note_delay(self, seconds: float) -> None:
        """A joint state has arrived so long after its stamp."""
        self._delays.append(seconds)

    def send(self, command: Command | None, names: Sequence[str], now: float, scaling: float) -> None:
        """Nothing, for None.

        A stamped trajectory goes on exactly from the last one, however long it was under way. But that needs
        the controller's clock to be ours, and not slowed. Otherwise it begins on arrival.

        A command for `now` is dropped if this process has been frozen since, for the arm has stopped by then.
        """
        if isinstance(command, Trajectory):
            own = Trajectory(command.times, *(each.take(self._columns, axis=1) for each in command[1:]))
            message = self._writer.message([names[index] for index in self._columns], own)
            is_our_clock = clock.is_simulated() or abs(min(self._delays, default=1.0)) < _SAME_CLOCK
            if scaling == 1 and is_our_clock:
                message.header.stamp = stamp_message(now)
            if _is_fresh(now):
                self._trajectories.publish(message)
        elif command is not None and _is_fresh(now):
            self._values.send(command)

    def scaling(self) -> float | None:
        """Its newest word on the speed scaling, in percent, once it has shown that it follows one."""
        for state in self._states.take() if self._states else ():
            self._scales |= state.speed_scaling_factor != 1
            return 100 * state.speed_scaling_factor if self._scales else None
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


def _is_fresh(time: float) -> bool:
    return not must_take_over(clock.now() - time, moving=True)


def _state_inbox(node: Node, controller: str) -> Inbox | None:
    """None where control_msgs is missing, or too old to tell the scaling."""
    try:
        from control_msgs.msg import JointTrajectoryControllerState as State
    except ImportError:
        return None
    if "speed_scaling_factor" not in State.get_fields_and_field_types():
        return None
    return Inbox(node, State, f"{controller}/controller_state", qos(1, reliable=False))
