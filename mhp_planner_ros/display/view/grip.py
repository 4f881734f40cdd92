"""A pose that the user sets: by dragging a gizmo, or by typing a position."""

from collections import deque
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import viser

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.display.view.bodies import put
from mhp_planner_ros.display.view.position_form import MAX_METRES, PositionForm
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.poses import transform

_PIXELS = 65.0  # the length of the gizmo's arrows
_SETTLE = 1.0  # seconds that the planner gets to take a move up, before the gizmo returns to what it says
_SAME = 0.002  # in metres and radians: less is a sensor's noise


class Gesture(Enum):
    """How a pose was given."""

    DRAGGING = auto()
    CONFIRMED = auto()  # let go, or typed
    ABANDONED = auto()  # the page closed in the middle of a drag


class Move(NamedTuple):
    """A pose in the world, and how it was given."""

    pose: Array
    gesture: Gesture


class Grip:
    """A gizmo and a form with which the user sets a pose.

    The server's thread queues the user's moves, and `take` hands them over.
    """

    def __init__(self, server: viser.ViserServer, path: str, verb: str) -> None:
        """`verb` labels the button that confirms a typed position."""
        self._server = server
        self._gizmo = server.scene.add_transform_controls(
            path, _PIXELS, fixed=True, depth_test=False, visible=False
        )
        self._form = PositionForm(server.gui, verb)
        self._moves: deque[Move] = deque(maxlen=1)
        self._followed: Array | None = None
        self._dragged = False
        self._free_at = 0.0
        self._gizmo.on_update(self._on_drag)

    def take(self, now: float) -> Move | None:
        """The newest move since the last call, if the grip is shown. An InputError says why it is none."""
        if (typed := self._form.take()) is not None:
            self._moves.append(Move(self._pose(typed), Gesture.CONFIRMED))
        if not (self._moves and self._gizmo.visible):
            return None
        move = self._moves.pop()
        self._followed = None
        self._free_at = now + _SETTLE
        if not np.abs(move.pose).max() <= MAX_METRES:
            raise InputError(f"it was dragged beyond {MAX_METRES:g} m")
        return move

    def follow(self, pose: Array | None, now: float) -> None:
        """Sit at `pose` whenever the user leaves the grip alone. None hides it, and forgets any move."""
        self._gizmo.visible = pose is not None
        if pose is None:
            self._followed = None
            self._dragged = False
            self._free_at = 0.0
            self._moves.clear()
            self._form.hide()
        elif not (self._dragged or now < self._free_at or _is_near(pose, self._followed)):
            put(self._gizmo, pose)
            self._followed = pose
            self._form.show(pose[:3, 3])

    def _pose(self, position: Array) -> Array:
        return transform(position, np.roll(self._gizmo.wxyz, -1))

    async def _on_drag(self, event: viser.TransformControlsEvent) -> None:
        if event.phase == "update":
            self._moves.append(Move(self._pose(self._gizmo.position), Gesture.DRAGGING))
            self._dragged = True
        elif event.phase == "end" and self._dragged:  # a mere click moves nothing
            gesture = Gesture.CONFIRMED if event.client_id in self._server.get_clients() else Gesture.ABANDONED
            self._moves.append(Move(self._pose(self._gizmo.position), gesture))
            self._dragged = False


def _is_near(pose: Array, other: Array | None) -> bool:
    return other is not None and np.allclose(pose, other, rtol=0, atol=_SAME)
