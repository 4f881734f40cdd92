"""Whether somebody else does `move_group`'s job. Two servers of one action would both execute each goal."""

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

from mhp_planner_ros.ros.graph import PLAN_SERVICE, SCENE_SERVICE, resolved


def other_move_group(node: Node) -> str:
    """The full name of a node outside our graph that is a `move_group` for our robot; or nothing.

    That is one which serves its scene or its plans. One that has its name counts too, since a `move_group`
    takes seconds to start its servers.
    """
    services = {node.resolve_service_name(name) for name in (SCENE_SERVICE, PLAN_SERVICE)}
    usual = resolved("move_group", node.resolve_service_name(SCENE_SERVICE).rpartition("/")[0])
    ours = ("actions", node.get_namespace())
    for name, namespace in node.get_node_names_and_namespaces():
        full_name = resolved(name, namespace)
        if full_name == usual or ((name, namespace) != ours and services & _services_of(node, name, namespace)):
            return full_name
    return ""


def is_standing_in(node: Node) -> bool:
    """Whether our own actions node serves the scene."""
    return node.resolve_service_name(SCENE_SERVICE) in _services_of(node, "actions", node.get_namespace())


def _services_of(node: Node, name: str, namespace: str) -> set[str]:
    try:
        return {service for service, _ in node.get_service_names_and_types_by_node(name, namespace)}
    except (rclpy_implementation.NodeNameNonExistentError, rclpy_implementation.RCLError):  # it has just gone
        return set()
