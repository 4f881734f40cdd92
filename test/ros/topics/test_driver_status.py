"""What the diagnostics claim of the driver's safety mode."""

import rclpy
from std_msgs.msg import UInt8
from support.rig import wait_for

from mhp_planner_ros.ros.graph import SAFETY_MODE
from mhp_planner_ros.ros.topics.driver_status import DriverStatus
from mhp_planner_ros.ros.transport.inbox import OpenInbox, qos


def test_the_safety_mode_counts_as_watched_only_while_a_publisher_that_has_told_it_is_there():
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    node = rclpy.create_node("streamer", context=context)
    try:
        status = DriverStatus(node)
        if status.safety is not None:
            status.safety.close()
        status.safety = OpenInbox(node, UInt8, SAFETY_MODE, 1)  # what the messages hold plays no part
        assert status.safety_watch == f"not watched: nobody publishes {SAFETY_MODE}"
        publisher = node.create_publisher(UInt8, SAFETY_MODE, qos(1, latched=True))
        wait_for(lambda: status.safety_watch == f"not watched: {SAFETY_MODE} is silent")
        publisher.publish(UInt8(data=1))
        wait_for(status.safety.take)
        assert status.safety_watch == "watched"
        node.destroy_publisher(publisher)
        wait_for(lambda: "nobody publishes" in status.safety_watch)
    finally:
        node.destroy_node()
        context.try_shutdown()
