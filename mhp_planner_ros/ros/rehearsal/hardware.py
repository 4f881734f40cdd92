"""What a controller manager says of the hardware and the controllers behind the planned joints."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from mhp_planner_ros.errors import InputError, MhpError

_PATIENCE = 5.0  # seconds for a service to appear, and again for its answer
_MOCK_PLUGINS = ("mock_components/", "fake_components/")


class ActiveController(NamedTuple):
    """An active controller that the streamer commands.

    Attributes:
        name: Its node's full name.
        joints: Those of the planned joints that it claims, as the driver calls them.
        mode: As `output.mode`.
    """

    name: str
    joints: list[str]
    mode: str

    @property
    def topic(self) -> str:
        """Where its commands go."""
        return f"{self.name}/{'joint_trajectory' if self.mode == 'trajectory' else 'commands'}"


def call(node: Node, kind: Any, service: str, request: Any) -> Any:
    """Call a service and wait for its response. Raises an MhpError if it does not answer."""
    client = node.create_client(kind, service)
    executor = SingleThreadedExecutor(context=node.context)
    try:
        for _ in range(2):  # a new client's first answer can be lost
            if not client.wait_for_service(_PATIENCE):
                break
            future = client.call_async(request)
            rclpy.spin_until_future_complete(node, future, executor, _PATIENCE)
            if future.done():
                return future.result()
    finally:
        executor.shutdown()
        node.destroy_client(client)
    raise MhpError(f"{service} does not answer; is it up, and in this ROS_DOMAIN_ID?")


def why_not_mock(components: Sequence[Any], joints: Sequence[str]) -> str:
    """What may be real among the `HardwareComponentState`s of these joints; nothing if all is mock."""
    mocked = set()
    for component in components:
        plugin = getattr(component, "plugin_name", "") or component.class_type
        commanded = {_joint_of(interface.name) for interface in component.command_interfaces} & set(joints)
        if commanded and not plugin.startswith(_MOCK_PLUGINS):
            return f"the hardware {component.name} is {plugin}, which is no mock"
        mocked |= commanded
    if unknown := [joint for joint in joints if joint not in mocked]:
        return f"no mock hardware commands {unknown[0]}"
    return ""


def active_controllers(states: Sequence[Any], joints: Sequence[str], driver: str) -> list[ActiveController]:
    """The controllers among a manager's `ControllerState`s that are active on `joints`.

    Raises an InputError if there is none.
    """
    found = []
    for state in states:
        claimed = [name for name in state.claimed_interfaces if _joint_of(name) in joints]
        if state.state != "active" or not claimed:
            continue
        mode = "trajectory" if "Trajectory" in state.type else claimed[0].rpartition("/")[2]
        own_joints = [joint for joint in joints if joint in map(_joint_of, claimed)]
        found.append(ActiveController(f"{driver}/{state.name}", own_joints, mode))
    if not found:
        raise InputError(f"{driver}/controller_manager has no active controller for {joints[0]}; activate one")
    return found


def check_commanded(node: Node, controllers: Sequence[ActiveController], namespace: str, manager: str) -> None:
    """Raise unless the graph in `namespace` commands just these. Otherwise the arm that moves is another."""
    nodes = [f"{space.rstrip('/')}/{name}" for name, space in node.get_node_names_and_namespaces()]
    if nodes.count(manager) > 1:
        raise InputError(f"two nodes are called {manager}, and one may have a real arm; end one")
    for controller in controllers:
        publishers = node.get_publishers_info_by_topic(controller.topic)
        if not any((each.node_namespace, each.node_name) == (namespace, "streamer") for each in publishers):
            raise InputError(
                f"{controller.name} is active, but the graph under {namespace} does not publish "
                f"{controller.topic}; see its status, and check --namespace and --driver"
            )


def _joint_of(interface: str) -> str:
    return interface.rpartition("/")[0]
