"""The meaning of `visualization_msgs/Marker`'s actions and lifetimes, for obstacles and for held objects."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from visualization_msgs.msg import Marker

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.shapes import sharing
from mhp_planner_ros.perception.frames import WORLD
from mhp_planner_ros.perception.held import HeldObjects
from mhp_planner_ros.perception.obstacles import Entry, Key, Obstacles
from mhp_planner_ros.perception.publishers import Summary
from mhp_planner_ros.perception.stamps import Stamp
from mhp_planner_ros.ros.messages.headers import seconds_of
from mhp_planner_ros.ros.messages.marker_shapes import (
    is_person_marker,
    marker_mass,
    marker_second_hand,
    marker_shapes,
)
from mhp_planner_ros.ros.messages.poses import point_array

#: The actions. A message's class takes ten times as long to tell them.
ADD = Marker.ADD
DELETE = Marker.DELETE
DELETEALL = Marker.DELETEALL

_FEW_POINTS = 100  # as a skeleton has


def summary_of(markers: Sequence[Any], number: int | None = None) -> Summary:
    """What the markers of one message tell of their publisher. See `Summary` for the `number`."""
    shown = [marker for marker in markers if marker.action == ADD]
    return Summary(
        number=number,
        places={(marker.ns, marker.id): _place_of(marker) for marker in shown},
        deleted=[(marker.ns, marker.id) for marker in markers if marker.action == DELETE],
        cleared={marker.ns for marker in markers if marker.action == DELETEALL},
        has_person=any(map(is_person_marker, shown)),
        has_lifetime=any(seconds_of(marker.lifetime) > 0 for marker in shown),
    )


def _place_of(marker: Any) -> tuple[float, ...]:
    position = marker.pose.position
    turn = marker.pose.orientation
    first_point = point_array(marker.points)[0].tolist() if 0 < len(marker.points) <= _FEW_POINTS else ()
    return position.x, position.y, position.z, turn.x, turn.y, turn.z, *first_point


def apply_marker(
    obstacles: Obstacles, source: str, marker: Any, stamp: Stamp, now: float, version: Hashable = None
) -> None:
    """Do what one marker of the topic `source` says. Its lifetime counts from `now`.

    Args:
        version: If it is that of the obstacle's last marker, the shapes are not read again.
    """
    key = Key(source, marker.ns, str(marker.id))
    lifetime = seconds_of(marker.lifetime)
    expires = now + lifetime if lifetime > 0 else math.inf
    if marker.action == DELETEALL:
        obstacles.clear(source, marker.ns, now)
    elif marker.action == DELETE:
        obstacles.withdraw(key, now)
    else:
        try:
            if marker.action != ADD:
                raise InputError(f"its action {marker.action} is unknown")
            last = obstacles.entries.get(key)
            is_repeated = last is not None and version is not None and last.version == version
            shapes = last.shapes if last and is_repeated else marker_shapes(marker)
            frame, locked = (marker.header.frame_id, marker.frame_locked) if shapes else (WORLD, False)
            time = now if locked else stamp.time
            entry = Entry(
                frame, shapes, locked, expires, stamp.offset, delay=time - stamp.time, version=version
            )
            obstacles.put(key, entry, time)
        except InputError as error:
            obstacles.reject(key, error, expires)


def apply_held_marker(held: HeldObjects, marker: Any, now: float) -> None:
    """Apply one marker of the topic `held`: ADD attaches it to the tool, and DELETE detaches it."""
    key = Key("", marker.ns, str(marker.id))
    if marker.action == DELETEALL:
        held.detach(lambda each: marker.ns in ("", each.namespace), now)
    elif marker.action == DELETE:
        held.detach(lambda each: each == key, now)
    else:
        try:
            if marker.action != ADD:
                raise InputError(f"its action {marker.action} is unknown; use ADD or DELETE")
            shapes = sharing(marker_shapes(marker), marker_mass(marker))
            second = marker_second_hand(marker)
            held.attach(key, marker.header.frame_id, [replace(each, second_link=second) for each in shapes])
        except InputError as error:
            held.reject(key, error)
