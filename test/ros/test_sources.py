"""Trackers, scripts and cameras that share the graph's topics, with no parameter set."""

import threading
import time
from contextlib import contextmanager

import pytest
from sensor_msgs.msg import Image
from support.cells import LEFT, RIGHT
from support.moving import assert_arrives, resumes
from support.rig import wait_for
from visualization_msgs.msg import MarkerArray

from mhp_planner_ros import Shape
from mhp_planner_ros.ros.messages.marker_shapes import shape_marker

pytestmark = pytest.mark.real_time


def box(name):
    return shape_marker(Shape.box((0.1, 0.1, 0.1), (-5, 0, 1)), name)


@contextmanager
def publishing(rig, *markers):
    """A publisher of its own, at 20 Hz."""
    publisher, has_ended = rig.node.create_publisher(MarkerArray, "/mhp/obstacles", 10), threading.Event()

    def stream():
        while not has_ended.wait(0.05):
            publisher.publish(MarkerArray(markers=list(markers)))

    wait_for(publisher.get_subscription_count)
    thread = threading.Thread(target=stream)
    thread.start()
    try:
        yield
    finally:
        has_ended.set()
        thread.join()


def test_a_dead_tracker_beside_a_live_publisher_holds_the_arm_until_it_is_retired(rig):
    for number in range(5):
        rig.show(box(f"sent once {number}"))
        time.sleep(0.1)
    with publishing(rig, box("fixture")):
        with publishing(rig):
            time.sleep(1.5)
            assert rig.state() != "fault"
        wait_for(lambda: "/mhp/obstacles has been silent" in rig.client.status["reason"], 5)
        assert not resumes(rig)
        assert rig.client.retire() == "no longer expected: /mhp/obstacles"
        wait_for(lambda: resumes(rig), 5)
        assert_arrives(rig, LEFT)
    wait_for(lambda: "('fixture') has been silent" in rig.client.status["reason"], 5)


def test_a_goal_waits_for_a_camera_that_has_a_publisher(rig):
    assert_arrives(rig, LEFT)
    camera = rig.node.create_publisher(Image, "/mhp/depth/image", 1)
    wait_for(camera.get_subscription_count)
    time.sleep(1.0)
    rig.client.send(RIGHT)
    wait_for(lambda: "a publisher of /mhp/depth/image" in rig.client.status["reason"], 5)
    assert rig.speed() == 0 and abs(rig.q - LEFT).max() < 0.01
    rig.node.destroy_publisher(camera)
    assert rig.client.result(30).outcome == "reached"
