"""The meaning of `visualization_msgs/Marker`'s actions and lifetimes, for obstacles and for held objects."""

import math
from typing import Any

from visualization_msgs.msg import Marker

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.poses import inverse
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.nodes.board import Board, Entry, Key
from mhp_planner_ros.nodes.frames import Frames
from mhp_planner_ros.nodes.graph import WORLD
from mhp_planner_ros.nodes.marker_shapes import marker_shapes

_MAX_HELD = 100  # shapes


def apply_marker(board: Board, source: str, marker: Any, observed: float, now: float) -> None:
    """Do what one marker of the topic `source` says. Its lifetime counts from `now`."""
    key, lifetime = Key(source, marker.ns, str(marker.id)), marker.lifetime.sec + marker.lifetime.nanosec * 1e-9
    expires = now + lifetime if lifetime > 0 else math.inf
    if marker.action == Marker.DELETEALL:
        board.delete(lambda each: each.source == source and marker.ns in ("", each.namespace))
    elif marker.action == Marker.DELETE:
        board.remove(key)
    else:
        try:
            if marker.action != Marker.ADD:
                raise InputError(f"its action {marker.action} is unknown")
            board.put(
                key,
                Entry(marker.header.frame_id, marker_shapes(marker), marker.frame_locked, expires),
                observed,
            )
        except InputError as error:
            board.reject(key, error, expires)


class Hold:
    """What the tool carries. ADD attaches a marker where it is; DELETE leaves it there, as an obstacle.

    Attributes:
        objects: Shapes in the tool's frame.
    """

    def __init__(self, board: Board, frames: Frames, held: dict[str, Shape]) -> None:
        self._board, self._frames = board, frames
        self.objects = {Key("", name, "0"): [shape] for name, shape in held.items()}
        self._faults: dict[Key, str] = {}

    @property
    def fault(self) -> str:
        """One of the lasting faults, or nothing."""
        return next(iter(self._faults.values()), "")

    def shapes(self) -> dict[str, Shape]:
        """Every held shape, by a name."""
        return {
            f"{key}" + f"[{i}]" * (i > 0): s
            for key, shapes in self.objects.items()
            for i, s in enumerate(shapes)
        }

    def apply(self, marker: Any, now: float) -> None:
        """Do what one marker says. The arm's joints must be known."""
        key, T_world_tool = Key("", marker.ns, str(marker.id)), self._frames.locate(self._frames.robot.tool)
        if marker.action in (Marker.DELETE, Marker.DELETEALL):
            for each in {*self.objects, *self._faults}:
                if each == key or (marker.action == Marker.DELETEALL and marker.ns in ("", each.namespace)):
                    self._faults.pop(each, None)
                    self._board.put(
                        each, Entry(WORLD, [s.moved(T_world_tool) for s in self.objects.pop(each, [])]), now
                    )
            return
        try:
            T_tool_frame = inverse(T_world_tool) @ self._frames.locate(marker.header.frame_id)
            shapes = [shape.moved(T_tool_frame) for shape in marker_shapes(marker)]
            if marker.action != Marker.ADD or len(shapes) + len(self.shapes()) > _MAX_HELD:
                raise InputError(f"its action should be ADD or DELETE, with at most {_MAX_HELD} shapes held")
        except InputError as error:
            self._faults[key] = f"the held object '{key}' cannot be understood: {error}"
            return
        self._faults.pop(key, None)
        self.objects[key] = shapes
        self._board.remove(key)
