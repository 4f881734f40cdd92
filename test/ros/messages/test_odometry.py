import math

import numpy as np
import pytest

from mhp_planner_ros import InputError, load_robot
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.ros.messages.odometry import OdometryReader, odometry_message
from mhp_planner_ros.ros.messages.poses import pose_message

BASE = np.array([1.0, -2.0, 2.5])


@pytest.fixture(scope="module")
def cart():
    return load_robot("cart")


def odometry(frame, child):
    message = odometry_message(BASE, np.zeros(3))
    message.header.frame_id, message.child_frame_id = frame, child
    return message


@pytest.mark.parametrize(
    ("frame", "child"),
    [
        ("", ""),
        ("odom", "chassis"),
        ("odom", "base_link"),
        ("a/odom", "a/chassis"),
        ("b_odom", "b_base_footprint"),
    ],
)
def test_the_usual_names_mean_the_chassis(cart, frame, child):
    reader = OdometryReader(cart)
    assert reader.read(odometry(frame, child), "") == pytest.approx(BASE) and reader.frame == frame


def test_the_pose_of_a_link_on_the_chassis_gives_the_chassis():
    robot = load_robot("ur10_cart")
    q = np.append(BASE, np.zeros(6))
    for link in ("base_link", "base"):
        message = odometry("odom", link)
        message.pose.pose = pose_message(robot.pose(q, link))
        assert not np.allclose(robot.pose(q, link), robot.pose(q, "chassis"))
        assert OdometryReader(robot).read(message, "") == pytest.approx(BASE)
    with pytest.raises(InputError, match="'tool0' is not fixed to the chassis"):
        OdometryReader(robot).read(odometry("odom", "tool0"), "")


@pytest.mark.parametrize(
    ("frame", "child", "words"),
    [
        ("odom", "camera_link", "'camera_link' is not fixed to the chassis; it should be one of chassis"),
        ("chassis", "odom", "'chassis' moves with the base"),
        ("map", "chassis", "changed from 'odom' to 'map'"),
    ],
)
def test_other_frames_are_refused(cart, frame, child, words):
    reader = OdometryReader(cart)
    reader.read(odometry("odom", "chassis"), "")
    with pytest.raises(InputError, match=words):
        reader.read(odometry(frame, child), "")


def test_a_pose_without_an_orientation_is_none(cart):
    message = odometry("odom", "chassis")
    message.pose.pose = pose_message(transform((1, 2, 0)))
    message.pose.pose.orientation.w = 0.0
    assert math.isnan(OdometryReader(cart).read(message, "")[2])
