"""Large messages, against rclpy's own reading."""

import array

import pytest
from geometry_msgs.msg import Point
from rclpy.serialization import serialize_message
from sensor_msgs.msg import CameraInfo, JointState
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from mhp_planner_ros.ros.transport.bulk import UNREADABLE, Rows, read_message


def assert_same(ours, theirs):
    if isinstance(ours, Rows):
        assert ours.values.tolist() == [
            [getattr(m, key) for key in m.get_fields_and_field_types()] for m in theirs
        ]
    elif hasattr(theirs, "get_fields_and_field_types"):
        for key in theirs.get_fields_and_field_types():
            assert_same(getattr(ours, key), getattr(theirs, key))
    elif isinstance(ours, list | array.array):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        assert ours == theirs


@pytest.mark.parametrize("padding", range(8))
def test_every_field_is_as_it_was_sent(padding):
    points = [Point(x=float(k), y=-0.5, z=1e-3) for k in range(3000)]
    big = Marker(ns="ü" + "n" * padding, id=-3, points=points, colors=[ColorRGBA(r=0.5)] * 3, frame_locked=True)
    for message in (
        MarkerArray(markers=[Marker(text="t" * padding), big, Marker(mesh_resource="file:///a.stl")]),
        JointState(name=["j" * padding] * 9000, velocity=[0.25]),
        CameraInfo(distortion_model="m" * (2**15 + padding), k=[1.5] * 9, binning_x=2),
    ):
        read = read_message(serialize_message(message), type(message))
        assert not isinstance(read, type(message))
        assert_same(read, message)


@pytest.mark.parametrize("size", [3, 200_000])
def test_bytes_of_another_type_raise_one_of_the_known_errors(size):
    with pytest.raises(UNREADABLE):
        read_message(b"\0\1\0\0" + b"\xff" * size, Marker)
