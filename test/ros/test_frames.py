"""The graph with upstream's tf2 and MoveIt messages. No wheel has them, so these run only where they import."""

import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped
from support.cells import MIDDLE, tool_position
from support.collision_objects import collision_object
from support.moving import assert_arrives, resumes
from support.rig import wait_for

from mhp_planner_ros import Shape, ToolGoal
from mhp_planner_ros.ros.messages.collision_objects import ADD, MOVE, REMOVE
from mhp_planner_ros.ros.messages.headers import stamp_message
from mhp_planner_ros.ros.messages.marker_shapes import shape_marker
from mhp_planner_ros.ros.messages.point_cloud import cloud_message

tf2_ros = pytest.importorskip("tf2_ros")
pytestmark = pytest.mark.real_time


@contextmanager
def broadcasting(rig, frame, place):
    """`place` gives the frame's position in the world at a monotonic time."""
    broadcaster, done = tf2_ros.TransformBroadcaster(rig.node), threading.Event()

    def send():
        while not done.wait(0.02):
            message, now = TransformStamped(child_frame_id=frame), time.monotonic()
            message.header.frame_id, message.header.stamp = "base_link", stamp_message(now)
            shift = message.transform.translation
            shift.x, shift.y, shift.z = (place(now) - (0, 0, 0.8)).tolist()
            broadcaster.sendTransform(message)

    (thread := threading.Thread(target=send)).start()
    try:
        time.sleep(1.5)
        yield
    finally:
        done.set()
        thread.join()


def clearance_near(rig, expected, tolerance=0.005):
    return wait_for(lambda: abs(float(rig.measured("clearance_m")) - expected) < tolerance, 5)


def below_tool(rig, drop):
    assert_arrives(rig, MIDDLE)
    return tool_position(rig.robot, MIDDLE) - (0, 0, drop)


def test_a_frame_that_falls_silent_under_a_locked_obstacle_is_a_fault(rig):
    centre, marker = below_tool(rig, 0.3), shape_marker(Shape.sphere(0.1), "ball", frame="cart")
    marker.frame_locked = True
    with broadcasting(rig, "cart", lambda _: centre):
        rig.show(marker)
        assert clearance_near(rig, 0.194) and rig.state() != "fault"
    wait_for(lambda: "'cart' is stale" in rig.client.status["reason"], 2)
    assert clearance_near(rig, 0.194) and not resumes(rig)


@pytest.mark.parametrize("kind", ["marker", "cloud"])
def test_what_a_moving_sensor_saw_is_placed_by_its_stamp(rig, kind):
    centre, began = below_tool(rig, 0.15), time.monotonic()
    with broadcasting(rig, "camera", lambda now: centre + (now - began, 0, 0)):
        seen = time.monotonic() - 0.4
        local = np.array([began - seen, 0, 0])
        if kind == "marker":
            message, publisher = shape_marker(Shape.sphere(0.02, local), "ball", frame="camera"), None
        else:
            message, publisher = cloud_message(local.reshape(1, 1, 3), "camera"), rig.points
        message.header.stamp = stamp_message(seen)
        publisher.publish(message) if publisher else rig.show(message)
        assert clearance_near(rig, 0.124, 0.02) and rig.state() != "fault"
    if publisher is not None:  # a camera's points go only when it sees through their place
        with broadcasting(rig, "camera", lambda _: centre + (0.5, 0, 0)):
            across = np.linspace(-3, 3, 60)
            wall = cloud_message(np.stack(np.broadcast_arrays(-8.0, across[:, None], across), axis=2), "camera")
            wait_for(lambda: publisher.publish(wall) or float(rig.measured("clearance_m")) > 0.16)


def test_a_collision_object_moves_as_in_moveit(rig):
    kind = pytest.importorskip("moveit_msgs.msg").CollisionObject
    publisher = rig.node.create_publisher(kind, "/mhp/collision_objects", 10)
    wait_for(publisher.get_subscription_count)
    publisher.publish(collision_object(ADD, (), 1, [below_tool(rig, 0.4)]))
    assert clearance_near(rig, 0.194)
    publisher.publish(collision_object(MOVE, below_tool(rig, 0.3)))
    assert clearance_near(rig, 0.094)
    publisher.publish(collision_object(ADD))
    wait_for(lambda: "no shapes" in rig.measured("warning"), 3)
    assert clearance_near(rig, 0.094)
    publisher.publish(collision_object(REMOVE))
    wait_for(lambda: float(rig.measured("clearance_m")) > 0.15)


def test_a_line_is_followed_in_a_tf_frame_that_moves_until_that_falls_silent(rig):
    assert_arrives(rig, [-0.75, -1.5, 1.5, -1.57, -1.57, -2.32])
    start = tool_position(rig.robot, rig.q) - (0, 0.3, 0.1)
    began = time.monotonic()

    def place(now):
        return start + (0, 0.15 * (now - began), 0)

    with broadcasting(rig, "belt", place):
        hover = ToolGoal((0, 0, 0.1), (1, 0, 0, 0), frame="belt")
        result = rig.client.move_to([hover, ToolGoal((0, 0, 0), path="line", speed=0.15, frame="belt")], 5)
        moment, q = rig.last_joints
    assert result.outcome == "reached", result.reason
    assert tool_position(rig.robot, q) == pytest.approx(place(moment), abs=0.003)
    wait_for(lambda: rig.speed() == 0, 2)
    assert "'belt'" in wait_for(lambda: rig.client.status["reason"], 2)
