"""The rules by which `output.mode` picks controllers. Nothing here needs ROS."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

#: What `auto` takes, best first. Only a trajectory controller brakes along the path if the computer dies.
PREFERENCE = ("trajectory", "velocity", "position")

_FORWARD_TYPES = ("JointGroupVelocityController", "JointGroupPositionController", "ForwardCommandController")


class ListedController(NamedTuple):
    """A controller as its manager lists it.

    Attributes:
        name: Its node's full name.
        mode: The `output.mode` that it takes; nothing if we do not know its type.
        joints: Those that it commands.
    """

    name: str
    mode: str
    joints: frozenset[str]
    is_active: bool

    @staticmethod
    def of(state: Any, namespace: str) -> "ListedController":
        """Convert a `controller_manager_msgs/ControllerState` of the manager in `namespace`."""
        interfaces = [name.split("/") for name in state.required_command_interfaces]
        kinds = {parts[-1] for parts in interfaces}
        if state.type.endswith("JointTrajectoryController"):
            mode = "trajectory"
        elif state.type.endswith(_FORWARD_TYPES) and kinds in ({"velocity"}, {"position"}):
            (mode,) = kinds
        else:
            mode = ""
        joints = frozenset(parts[-2] for parts in interfaces if len(parts) > 1)
        return ListedController(f"{namespace}/{state.name}", mode, joints, state.state == "active")

    @property
    def topic(self) -> str:
        """Where it takes its commands, unless it has been remapped."""
        return f"{self.name}/{'joint_trajectory' if self.mode == 'trajectory' else 'commands'}"


class Part(NamedTuple):
    """The joints that one controller is to take: the arm's, or a group's.

    Attributes:
        joints: As the driver calls them.
        topics: The full names that the settings and remappings give, for each mode that may be taken.
    """

    joints: frozenset[str]
    topics: Mapping[str, tuple[str, ...]]


class Listener(NamedTuple):
    """A subscriber of a command topic: its node's full name, and whether it takes trajectories."""

    node: str
    takes_trajectories: bool


class Choice(NamedTuple):
    """A mode, and for each part its topic and the name of the controller behind that."""

    mode: str
    topics: tuple[str, ...]
    names: tuple[str, ...]


def controller_of(topic: str) -> str:
    """The name of the controller's node behind a topic. In ros2_control that is the topic's namespace."""
    return topic.rpartition("/")[0]


def choose_active(
    parts: Sequence[Part], listed: Sequence[ListedController], listeners: Mapping[str, Sequence[Listener]]
) -> Choice | None:
    """The best mode in which every part has an active controller, by the word of the controller managers."""
    active = [controller for controller in listed if controller.is_active]
    for mode in PREFERENCE:
        found = [each for part in parts if (each := _active_for(part, mode, active, listeners))]
        if len(found) == len(parts):
            return Choice(mode, tuple(topic for topic, _ in found), tuple(name for _, name in found))
    return None


def choose_subscribed(
    parts: Sequence[Part], listeners: Mapping[str, Sequence[Listener]], present: Choice | None
) -> Choice | None:
    """The best mode in which every part has a subscriber, for when no controller manager can be asked.

    The `present` choice stays while it has its subscribers, so that one who only looks on cannot displace it.
    """
    if present is not None and all(listeners.get(topic) for topic in present.topics):
        return present
    for mode in PREFERENCE:
        topics = [topic for part in parts if (topic := _subscribed_for(part, mode, listeners))]
        if len(topics) == len(parts):
            return Choice(mode, tuple(topics), tuple(map(controller_of, topics)))
    return None


def objection(choice: Choice, listed: Sequence[ListedController]) -> str:
    """What the managers have against a choice; nothing also if they do not know its controllers."""
    for controller in listed:
        if controller.name in choice.names and not controller.is_active:
            return f"{controller.name} is not active"
        if controller.name in choice.names and controller.mode not in ("", choice.mode):
            return f"{controller.name} takes {controller.mode} commands, and not {choice.mode}"
    return ""


def _active_for(
    part: Part, mode: str, active: Sequence[ListedController], listeners: Mapping[str, Sequence[Listener]]
) -> tuple[str, str] | None:
    """The topic and the name: of a controller that was named, or else of any that has just these joints."""
    if mode not in part.topics:
        return None
    for topic in part.topics[mode]:
        behind = {controller_of(topic), *(listener.node for listener in listeners.get(topic, ()))}
        for controller in active:
            is_of_mode = controller.mode == mode if controller.mode else _suits(part, topic, mode, listeners)
            if controller.name in behind and is_of_mode and controller.joints & part.joints:
                return topic, controller.name
    for controller in active:
        if controller.mode == mode and controller.joints == part.joints:
            return controller.topic, controller.name
    return None


def _subscribed_for(part: Part, mode: str, listeners: Mapping[str, Sequence[Listener]]) -> str:
    return next((topic for topic in part.topics.get(mode, ()) if _suits(part, topic, mode, listeners)), "")


def _suits(part: Part, topic: str, mode: str, listeners: Mapping[str, Sequence[Listener]]) -> bool:
    """Whether a topic has a subscriber that surely takes this mode.

    Velocities and positions have one message type, so only a topic's name tells them apart. Zero velocities,
    taken for positions, would fling the arm.
    """
    is_trajectory = mode == "trajectory"
    is_shared = any(topic in topics for other, topics in part.topics.items() if other != mode)
    has_listener = any(each.takes_trajectories == is_trajectory for each in listeners.get(topic, ()))
    return has_listener and (is_trajectory or not is_shared)
