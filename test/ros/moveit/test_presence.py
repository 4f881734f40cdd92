"""Who counts as a `move_group`, in a real ROS graph."""

import pytest
import rclpy
from std_srvs.srv import Trigger
from support.actions import user_node
from support.rig import wait_for

from mhp_planner_ros.ros.moveit.presence import other_move_group

pytestmark = pytest.mark.real_time


@pytest.mark.parametrize(
    ("name", "namespace", "service", "counts"),
    [
        ("move_group", "/", "/nothing_yet", True),
        ("servo", "/", "/get_planning_scene", True),
        ("actions", "/other", "/plan_kinematic_path", True),
        ("move_group", "/right", "/right/get_planning_scene", False),
    ],
)
def test_only_another_server_for_the_same_robot_counts(name, namespace, service, counts):
    with user_node() as user:
        ours = rclpy.create_node("actions", namespace="/mhp", context=user.node.context)
        ours.create_service(Trigger, "/get_planning_scene", lambda _, response: response)
        other = rclpy.create_node(name, namespace=namespace, context=user.node.context)
        other.create_service(Trigger, service, lambda _, response: response)
        wait_for(lambda: service in dict(ours.get_service_names_and_types_by_node(name, namespace)))
        assert other_move_group(ours) == (other.get_fully_qualified_name() if counts else "")
        other.destroy_node()
        ours.destroy_node()
