"""A mobile base, two controllers and a rope in the running graph."""

import math
import signal
import threading
import time
from contextlib import ExitStack

import numpy as np
import pytest
import rclpy
from geometry_msgs.msg import Twist
from rclpy.signals import SignalHandlerOptions
from support.cells import write
from support.rig import Up, wait_for
from visualization_msgs.msg import MarkerArray

from benchmarks.driven_lines import DRIVES, START, cell
from benchmarks.tool_paths import off_path
from mhp_planner_ros import Client, Record, Shape
from mhp_planner_ros.ros.messages.marker_shapes import shape_marker

pytestmark = pytest.mark.real_time


class Base:
    """Not our simulator's: its speeds follow within 40 ms and 2% short, and it tells its pose at 30 Hz."""

    def __init__(self):
        self._odometry = pytest.importorskip("nav_msgs.msg").Odometry
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self._node = rclpy.create_node("base", context=self._context)
        self._node.create_subscription(Twist, "/cmd_vel", self._hear, 10)
        self._publisher = self._node.create_publisher(self._odometry, "/odom", 10)
        self._obstacles = self._node.create_publisher(MarkerArray, "/mhp/obstacles", 1)
        self.pose, self.twists, self._open = np.array([0.0, 0.0, 2.9]), [(0.0, 0.0, 0.0)], True
        self._thread = threading.Thread(target=self._drive)
        self._thread.start()

    def close(self):
        self._open = False
        self._thread.join()
        self._node.destroy_node()
        self._context.try_shutdown()

    def show(self, shape, frame):
        wait_for(self._obstacles.get_subscription_count)
        self._obstacles.publish(MarkerArray(markers=[shape_marker(shape, "post", frame=frame)]))
        self._obstacles.wait_for_all_acked()

    def hears_nothing(self):
        count = len(self.twists)
        time.sleep(0.5)
        return len(self.twists) == count

    def _hear(self, twist):
        self.twists.append((twist.linear.x, twist.linear.y, twist.angular.z))

    def _drive(self):
        executor = rclpy.executors.SingleThreadedExecutor(context=self._context)
        executor.add_node(self._node)
        speeds, last, told = np.zeros(3), time.monotonic(), 0.0
        while self._open:
            executor.spin_once(timeout_sec=0.004)
            step, last = (now := time.monotonic()) - last, now
            speeds += (0.98 * np.array(self.twists[-1]) - speeds) * -math.expm1(-step / 0.04)
            self.pose += step * np.array(
                [speeds[0] * math.cos(self.pose[2]), speeds[0] * math.sin(self.pose[2]), speeds[2]]
            )
            if now > told + 1 / 30:
                message, told = self._odometry(), now
                message.header.stamp, pose = self._node.get_clock().now().to_msg(), message.pose.pose
                message.header.frame_id, message.child_frame_id = "cart/odom", "cart/base_link"
                pose.position.x, pose.position.y = self.pose[:2].tolist()
                pose.orientation.z, pose.orientation.w = math.sin(self.pose[2] / 2), math.cos(self.pose[2] / 2)
                self._publisher.publish(message)


def test_a_base_is_driven_by_cmd_vel_and_stopped_when_the_streamer_dies(tmp_path):
    keys = {
        "robot": "cart",
        "start": [0, 0, 0],
        "parameters": {"output.stamped": False, "goal_tolerance": 0.02},
    }
    with ExitStack() as ending:
        ending.callback((base := Base()).close)
        ending.callback((up := Up(write(tmp_path, keys), "--no-sim")).end)
        up.wait_until_ready()
        client = ending.enter_context(Client())
        base.show(Shape.sphere(0.2, (0, 3, 0.2)), "cart/odom")
        assert "'post" in client.move_to([0, 3, 0], 40).reason
        assert client.move_to([-1.2, -0.3, -2.6], 40) == ("reached", "")
        assert np.abs(base.pose - (-1.2, -0.3, math.tau - 2.6)).max() < 0.02
        wait_for(base.hears_nothing)
        client.send([-5.0, -2.0, -2.6])
        wait_for(lambda: base.twists[-1][0] > 0.35)
        up.send("streamer", signal.SIGKILL)
        wait_for(lambda: base.twists[-1] == (0, 0, 0))
        twists = np.array(base.twists)
        assert (
            not twists[:, 1].any() and twists[:, 0].max() <= 0.4 and np.abs(np.diff(twists[:, 0])).max() < 0.05
        )


def test_a_base_drives_along_for_a_line(tmp_path):
    scenario = cell(DRIVES["differential"], (1.4, 0.2, 0))
    line = scenario.steps[0]
    goal = {"position": line.position.tolist(), "path": "line"}
    up = Up(write(tmp_path, {"robot": "ur10_cart", "start": START.tolist(), "goal": goal}), "--out", tmp_path)
    up.wait(240)
    record = Record.read(tmp_path / "cell.json")
    assert (record.outcome, record.contacts) == ("reached", []), "\n".join(up.lines)
    tool = np.array([scenario.robot.pose(q)[:3, 3] for q in record.q])
    assert record.q[-1][0] > 1 and off_path(tool, tool[0], line)[0].max() < 0.003


@pytest.mark.parametrize(
    ("scenario", "settings"),
    [
        ("two_arms", ["output.groups=[right, left]", "output.mode=trajectory"]),
        ("crane", ["simulator.sees_load=true"]),
    ],
)
def test_a_bundled_scenario_is_reached(tmp_path, scenario, settings):
    up = Up(scenario, "--out", tmp_path, *(word for each in settings for word in ("--set", each)))
    status = up.wait(240)
    record = Record.read(tmp_path / f"{scenario}.json")
    assert (record.outcome, record.contacts) == ("reached", []), "\n".join(up.lines)
    assert record.broken_limits == [] and status == 0
    assert record.length > 1.5 and (scenario != "crane" or record.swing[1] < math.radians(1))
