"""Markers, held objects and point clouds."""

import time

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from sensor_msgs.msg import CameraInfo, Image, PointCloud2
from support.cells import LEFT, MIDDLE, RIGHT, tool_position
from support.moving import assert_arrives, resumes
from support.rig import wait_for
from visualization_msgs.msg import Marker, MarkerArray

from mhp_planner_ros import Shape
from mhp_planner_ros.perception.cloud.depth import Lens
from mhp_planner_ros.ros.messages.depth_image import depth_messages
from mhp_planner_ros.ros.messages.marker_shapes import shape_marker
from mhp_planner_ros.ros.messages.point_cloud import cloud_message
from mhp_planner_ros.ros.transport.inbox import qos
from mhp_planner_ros.ros.transport.udp import socket_buffer

pytestmark = pytest.mark.real_time


def clearance_near(rig, expected):
    """The reported clearance, once it has come to within 4 mm of `expected`."""
    return wait_for(lambda: abs((seen := float(rig.measured("clearance_m"))) - expected) < 0.004 and seen, 5)


def test_frames_agree_and_a_new_size_counts(rig):
    assert_arrives(rig, MIDDLE)
    x, y, z = tool_position(rig.robot, MIDDLE) - (0, 0, 0.8 + 0.3)
    clearances = []
    for frame, place, radius in (
        ("base_link", (x, y, z), 0.1),
        ("base", (-x, -y, z), 0.2),
        ("base", (-x, -y, z), 0.1),
    ):
        rig.show(shape_marker(Shape.sphere(radius, place), "ball", frame=frame))
        clearances.append(clearance_near(rig, 0.294 - radius))
    assert clearances[0] == clearances[2]


def test_a_held_object_counts_until_it_is_put_down(rig):
    assert_arrives(rig, MIDDLE)
    rig.held.publish(MarkerArray(markers=[shape_marker(Shape.sphere(0.1, (0, 0, 0.5)), "load", frame="tool0")]))
    below = (rig.robot.pose(rig.q) @ (0, 0, 0.5, 1))[2] - 0.1
    assert clearance_near(rig, below)
    rig.held.publish(MarkerArray(markers=[Marker(ns="load", action=Marker.DELETE)]))
    assert clearance_near(rig, 0.394)


def test_a_cloud_is_avoided_and_then_forgotten(rig, rng):
    assert_arrives(rig, RIGHT)
    centre, directions = tool_position(rig.robot, MIDDLE), rng.normal(size=(100, 200, 3))
    cloud = centre + 0.15 * directions / np.linalg.norm(directions, axis=2, keepdims=True)
    cloud[0], cloud[1] = np.nan, tool_position(rig.robot, RIGHT)
    rig.points.publish(cloud_message(cloud, "world"))
    wait_for(lambda: rig.measured("point_cloud") == "in use")
    rig.trail.clear()
    assert_arrives(rig, LEFT)
    assert min(np.linalg.norm(tool_position(rig.robot, q) - centre) for q in rig.trail) > 0.16
    assert rig.client.move_to(MIDDLE, 10).outcome == "refused"
    rig.points.publish(cloud_message(cloud + 50, "world"))
    time.sleep(1.0)
    assert_arrives(rig, MIDDLE)


def test_an_object_that_is_picked_up_leaves_the_cloud_with_no_new_one(rig):
    assert_arrives(rig, MIDDLE)
    points = np.array([[tool_position(rig.robot, MIDDLE) - (0, 0, 0.1)]])
    rig.points.publish(cloud_message(points, "world"))
    wait_for(lambda: float(rig.measured("clearance_m")) < 0.1)
    rig.held.publish(
        MarkerArray(markers=[shape_marker(Shape.sphere(0.05, (0, 0, 0.1)), "load", frame="tool0")])
    )
    wait_for(lambda: float(rig.measured("clearance_m")) > 0.15, 5)
    rig.held.publish(MarkerArray(markers=[Marker(ns="load", action=Marker.DELETE)]))
    wait_for(lambda: float(rig.measured("clearance_m")) < 0.1, 5)
    rig.is_spent = True  # the load now lies in the cell


@pytest.mark.skipif(socket_buffer() < 2**22, reason="net.core.rmem_max holds no whole cloud")
def test_a_large_best_effort_cloud_arrives(rig):
    sensor = rig.node.create_publisher(PointCloud2, "/mhp/points", qos(1, reliable=False))
    cloud = cloud_message(np.full((500, 600, 3), np.nan), "lost_camera")
    wait_for(sensor.get_subscription_count)
    sensor.publish(cloud)
    wait_for(lambda: "lost_camera" in rig.client.status["reason"], 5)
    cloud = cloud_message(np.full((500, 600, 3), 50.0), "world")
    wait_for(lambda: sensor.publish(cloud) or time.sleep(0.1) or resumes(rig))
    rig.is_spent = True  # the sensor may have counted as a stream, which now falls silent


def test_a_depth_image_is_avoided_and_a_ray_through_it_frees_the_place(rig):
    assert_arrives(rig, MIDDLE)
    images = rig.node.create_publisher(Image, "/mhp/depth/image", 2)
    infos = rig.node.create_publisher(CameraInfo, "/mhp/depth/camera_info", 2)
    wait_for(lambda: images.get_subscription_count() and infos.get_subscription_count())

    def clearance_after(metres):
        image, info = depth_messages(np.full((60, 80), metres), Lens(80, 60, 60, 60, 40, 30), "tool0", Time())
        infos.publish(info)
        images.publish(image)
        return float(rig.measured("clearance_m"))

    wait_for(lambda: 0.14 < clearance_after(0.2) < 0.2)
    wait_for(lambda: clearance_after(np.inf) > 0.3)
    for publisher in (images, infos):
        rig.node.destroy_publisher(publisher)
