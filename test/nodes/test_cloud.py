"""The cloud node in this process, so that a test can hold its loop still."""

import time

import numpy as np
import pytest
import rclpy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import PointCloud2
from support.cells import MIDDLE
from support.rig import wait_for

from mhp_planner_ros import ArmState
from mhp_planner_ros.nodes.channel import Sender
from mhp_planner_ros.nodes.cloud import CloudNode
from mhp_planner_ros.nodes.point_cloud import cloud_message
from mhp_planner_ros.nodes.pulse import PULSE, Pulse


@pytest.fixture
def node():
    arguments = ["--ros-args", "-p", "scenario:=open_cell", "-p", "points.max_lag:=0.5"]
    rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    node = CloudNode()
    yield node
    node.destroy_node()
    rclpy.shutdown()


def test_falling_behind_is_a_fault_once_clouds_are_in_use(node):
    pulses, clouds = Sender(node, PULSE), node.create_publisher(PointCloud2, "points", 1)
    node.tick(time.monotonic() - 0.6)
    assert node.heartbeat().fault == ""

    def has_a_cloud():
        pulses.send(Pulse(ArmState(time.monotonic(), np.array(MIDDLE), np.zeros(6)), np.zeros(6), np.ones(6)))
        clouds.publish(cloud_message(np.ones((1, 1, 3)), "world"))
        node.tick(time.monotonic())
        return node.heartbeat().input_age >= 0

    wait_for(has_a_cloud)
    time.sleep(0.6)
    assert "0.5 s behind" in node.heartbeat().fault
    wait_for(lambda: has_a_cloud() and not node.heartbeat().fault)
