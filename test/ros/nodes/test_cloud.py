"""The cloud node in this process, so that a test can hold its loop still."""

import time

import numpy as np
import pytest
import rclpy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import PointCloud2
from support.cells import MIDDLE, tool_position, ur10_cell, write
from support.rig import wait_for

from mhp_planner_ros import ArmState, Scene, Shape
from mhp_planner_ros.cell.report import SceneUpdate
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.perception.held import Load
from mhp_planner_ros.ros.messages.point_cloud import cloud_message
from mhp_planner_ros.ros.nodes.cloud import CloudNode
from mhp_planner_ros.ros.transport.channel import Receiver, Sender
from mhp_planner_ros.ros.transport.internal import FIELD, SCENE
from mhp_planner_ros.ros.transport.streamer_state import STREAMER_STATE


@pytest.fixture
def node(tmp_path):
    held = [{"name": "load", "shape": "sphere", "radius": 0.1, "position": [0, 0, 0.3]}]
    scenario = write(tmp_path, ur10_cell({"points.max_lag": 0.5}, held=held))
    rclpy.init(
        args=["--ros-args", "-p", f"scenario:={scenario}"], signal_handler_options=SignalHandlerOptions.NO
    )
    node = CloudNode()
    yield node
    node.destroy_node()
    rclpy.shutdown()


def camera(node):
    """A function that shows the node one point, and says whether it has had any."""
    states, clouds = Sender(node, STREAMER_STATE), node.create_publisher(PointCloud2, "points", 1)

    def show(point):
        states.send(
            StreamerState(ArmState(time.monotonic(), np.array(MIDDLE), np.zeros(6)), np.zeros(6), np.ones(6))
        )
        clouds.publish(cloud_message(np.reshape(point, (1, 1, 3)), "world"))
        node.tick(time.monotonic())
        return node.heartbeat().cloud.age >= 0

    return show


def test_falling_behind_is_a_fault_once_clouds_are_in_use(node):
    show = camera(node)
    node.tick(time.monotonic() - 0.6)
    assert node.heartbeat().cloud.fault == ""
    wait_for(lambda: show((1, 1, 1)))
    time.sleep(0.6)
    assert "0.5 s behind" in node.heartbeat().cloud.fault
    wait_for(lambda: show((1, 1, 1)) and not node.heartbeat().cloud.fault)


def test_the_first_cloud_does_not_take_the_scenarios_load_for_an_obstacle(node, ur10):
    show, fields = camera(node), Receiver(node, FIELD)
    wait_for(lambda: show(tool_position(ur10, MIDDLE) - (0, 0, 0.4)))
    wait_for(lambda: show((-1, 0, 1)) and fields.take())
    assert np.abs(fields.last.box["position"][0] - (-1, 0, 1)).max() < 0.1


def test_the_points_of_an_obstacle_that_the_planner_sees_are_set_aside_until_it_goes(node):
    show, fields, updates = camera(node), Receiver(node, FIELD), Sender(node, SCENE)
    wait_for(lambda: show((np.nan,) * 3) and updates.is_heard)
    scene = Scene.of({"ball": Shape.sphere(0.1, (1, 1, 1))})
    for point in [(np.nan,) * 3] * 5 + [(1, 1, 1.1)] * 5:
        updates.send(SceneUpdate(time.monotonic(), scene, Load.of({}, np.zeros(0))))
        time.sleep(0.05)
        show(point)
    wait_for(lambda: show((-1, 0, 1)) and fields.take())
    assert np.abs(fields.last.box["position"][0] - (-1, 0, 1)).max() < 0.1
    updates.send(SceneUpdate(time.monotonic(), Scene.of({}), Load.of({}, np.zeros(0))))
    wait_for(lambda: node.tick(time.monotonic()) or fields.take())
    assert np.abs(fields.last.box["position"][0] - (0, 0.5, 1.05)).max() < 0.1


def test_each_publisher_is_awaited_and_then_watched_by_itself(node):
    show = camera(node)
    late = node.create_publisher(PointCloud2, "points", 1)

    def status_after(*publishers):
        for publisher in publishers:
            publisher.publish(cloud_message(np.ones((1, 1, 3)), "world"))
        time.sleep(0.02)
        show((1, 1, 1))
        return node.heartbeat().cloud

    for _ in range(15):
        status = status_after()
    assert len(status.awaited) == 1 and "a publisher of /points" in status.awaited[0].replace("/mhp", "")
    for _ in range(15):
        status = status_after(late)
    assert not status.awaited and not status.silences
    assert len(wait_for(lambda: status_after().silences, 5)) == 1
