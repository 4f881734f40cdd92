"""Markers are read as rclpy reads them, whatever has been remembered of earlier messages."""

import struct
from operator import attrgetter

import numpy as np
import pytest
from geometry_msgs.msg import Point
from rclpy.serialization import serialize_message
from visualization_msgs.msg import Marker, MarkerArray

from mhp_planner_ros.ros.feeds.marker_reader import MarkerReader
from mhp_planner_ros.ros.messages.poses import point_array

FIELDS = ("header.frame_id", "ns", "id", "type", "action", "text", "mesh_resource", "frame_locked")
FIELDS += ("pose.position.x", "pose.position.z", "pose.orientation.w", "scale.x", "scale.z", "lifetime.sec")


def change(marker, rng):
    """One field, so that the others' bytes stay, though perhaps not in their places."""
    *path, name = rng.choice([*FIELDS, "points", "header.stamp.sec"]).split(".")
    for step in path:
        marker = getattr(marker, step)
    old, size = getattr(marker, name), int(rng.integers(9))
    values = {str: "é"[: size % 2] + "x" * size, int: size, float: rng.random(), bool: not old}
    setattr(marker, name, values.get(type(old), [Point(y=rng.random()) for _ in range(size % 3)]))


def test_drawn_changes_are_all_seen():
    rng, reader = np.random.default_rng(0), MarkerReader()
    markers = [Marker(id=number) for number in range(6)]
    for step in range(400):
        change(markers[rng.integers(6)], rng)
        shown = [markers[index] for index in rng.permutation(6)[: rng.integers(7)]]
        read = list(reader.read(serialize_message(MarkerArray(markers=shown)), step / 10))
        assert [seconds for seconds, _ in read] == [each.header.stamp.sec for each in shown]
        for (_, ours), theirs in zip(read, shown):
            assert attrgetter(*FIELDS)(ours) == attrgetter(*FIELDS)(theirs)
            assert np.array_equal(point_array(ours.points), point_array(theirs.points))


def test_a_marker_with_only_a_new_stamp_is_the_same_object_and_old_ones_are_forgotten():
    reader = MarkerReader()

    def read(number, time):
        marker = Marker(id=number)
        marker.header.stamp.sec = time
        return next(reader.read(serialize_message(MarkerArray(markers=[marker])), time))[1]

    steady, passing = read(0, 0), read(1, 0)
    assert all(read(0, time) is steady for time in range(1, 30))
    assert read(1, 30) is not passing


def test_a_message_that_is_cut_short_is_not_taken_for_whole():
    data = serialize_message(MarkerArray(markers=[Marker(text="person")]))
    for length in range(4, len(data) - 4):
        with pytest.raises(struct.error):
            list(MarkerReader().read(data[:length], 0.0))
