"""Notice a link that goes through a surface, by following points of it with PyBullet's rays.

The depth of an overlap cannot tell that: a finger is never deep in a thin wall, nor in a mesh's triangle.
"""

import math
from collections.abc import Iterable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.shapes import Core, Shape
from mhp_planner_ros.simulation.contacts.link_shapes import placed_triangles

_GROUP = 1 << 10  # a collision group that only the target of our rays is in
_SPACING = 0.02  # metres between the points along an edge
_MOST_ALONG_EDGE = 8
_MOST_OF_MESH = 64
_MOST_POINTS = 1000  # PyBullet takes only so many rays in a call
_BEYOND = 0.001  # metres past the depth that is allowed
_WAY_OUT = 10.0  # metres: a point from which no ray gets this far is inside
_AXES = np.vstack([np.eye(3), -np.eye(3)])
_AROUND = np.array([(0, 0), *((math.cos(k * math.tau / 8), math.sin(k * math.tau / 8)) for k in range(8))])


class Hit(NamedTuple):
    """A place on a surface, and the normal there on the side from which it was met."""

    place: Array
    normal: Array


class Crossing:
    """Detects one link or load going through the surface of one obstacle.

    Its state is in the obstacle's frame, so either may move.
    """

    def __init__(self, client: Any, obstacle: int, points: Array) -> None:
        """`points` are those to follow, in the link's frame."""
        self._client = client
        self._obstacle = obstacle
        self._points = points
        self._before: Array | None = None
        self._entries: dict[int, Hit] = {}
        self._sunk = set(range(len(points)))  # those that may be past the surface, and come out by crossing it
        self._is_through = False
        self._T_world_obstacle = np.eye(4)

    def follow(self, T_world_link: Array, T_world_obstacle: Array, depth: float) -> list[Hit]:
        """Where points have now gone more than `depth` through the surface, in the world."""
        self._T_world_obstacle = T_world_obstacle
        rotation = T_world_obstacle[:3, :3]
        position = T_world_obstacle[:3, 3]
        now = (self._points @ T_world_link[:3, :3].T + T_world_link[:3, 3] - position) @ rotation
        if self._before is not None and np.abs(now - self._before).max() < 1e-5:
            return []
        if self._before is not None:
            for index, hit in enumerate(self._cast(self._before, now)):
                if hit is not None and index not in self._sunk:
                    self._entries.setdefault(index, hit)
        self._before = now
        hits = [
            hit for index in list(self._entries) if (hit := self._confirm(index, now[index], depth + _BEYOND))
        ]
        self._sunk = self._still_sunk(now, depth + _BEYOND)
        was_through = self._is_through
        self._is_through = bool(hits) or (was_through and bool(self._entries))
        if was_through:
            return []
        return [Hit(rotation @ hit.place + position, rotation @ hit.normal) for hit in hits]

    def _still_sunk(self, points: Array, depth: float) -> set[int]:
        """The indices of the sunk points that are still past the surface.

        Those are the points that a surface parts from the link's middle, or that lie just inside a closed one.
        """
        if not self._sunk:
            return set()
        indices = list(self._sunk)
        starts = points[indices].repeat(len(_AXES), axis=0)
        outwards = self._cast(starts, starts + _WAY_OUT * np.tile(_AXES, (len(indices), 1)))
        from_middle = self._cast(np.tile(points.mean(axis=0), (len(indices), 1)), points[indices])
        sunk = set()
        for row, index in enumerate(indices):
            around = outwards[row * len(_AXES) : (row + 1) * len(_AXES)]
            gaps = [math.dist(hit.place, points[index]) for hit in around if hit]
            if from_middle[row] or (len(gaps) == len(_AXES) and min(gaps) <= depth):
                sunk.add(index)
        return sunk

    def _confirm(self, index: int, point: Array, depth: float) -> Hit | None:
        """The hit if a point that has entered the surface is now through it; or None.

        A point is through if the surface lies over it, and over all that is within `depth` beside it.
        """
        place, normal = self._entries[index]
        behind = float((place - point) @ normal)
        if 0 <= behind <= depth:
            return None
        del self._entries[index]
        if behind < 0:
            return None
        ends = point + depth * _AROUND @ np.linalg.svd(normal[None])[2][1:]
        hits = self._cast(ends + (behind + depth) * normal, ends)
        if hits[0] is not None and np.linalg.norm(hits[0].place - point) <= depth:
            self._entries[index] = hits[0]  # it has slid along a curved surface
            return None
        self._sunk.add(index)
        return hits[0] if all(hits) else None

    def _cast(self, starts: Array, ends: Array) -> list[Hit | None]:
        client = self._client
        rotation = self._T_world_obstacle[:3, :3]
        position = self._T_world_obstacle[:3, 3]
        client.setCollisionFilterGroupMask(self._obstacle, -1, _GROUP, -1)
        rays = client.rayTestBatch(
            (starts @ rotation.T + position).tolist(),
            (ends @ rotation.T + position).tolist(),
            collisionFilterMask=_GROUP,
        )
        client.setCollisionFilterGroupMask(self._obstacle, -1, 0, 0)
        return [
            Hit((place - position) @ rotation, normal @ rotation) if body == self._obstacle else None
            for body, _, _, place, normal in rays
        ]


def outline(shapes: Iterable[Shape]) -> Array:
    """Some points of the shapes that would be the first through a wall, shape (count, 3)."""
    points = np.vstack([_outline(shape) for shape in shapes])
    return points[:: 1 + len(points) // _MOST_POINTS]


def _outline(shape: Shape) -> Array:
    if shape.surface is not None:
        corners = placed_triangles(shape).reshape(-1, 3)
        directions = np.array(list(product((-1, 0, 1), repeat=3)))
        outermost = [np.argmax(corners @ direction) for direction in directions]
        return np.unique(np.vstack([corners[outermost], corners[:: 1 + len(corners) // _MOST_OF_MESH]]), axis=0)
    steps = [
        np.linspace(-half, half, min(2 + int(2 * half / _SPACING), _MOST_ALONG_EDGE)) for half in shape.half
    ]
    if shape.core == Core.BOX:
        grid = np.array(list(product(*steps)))
        points = grid[(np.abs(grid) == shape.half).sum(axis=1) >= 2]
    else:
        rim = (shape.half[0] + shape.radius) * _AROUND[1::2]
        tip = shape.half[2] + shape.radius
        points = np.array([(0, 0, -tip), (0, 0, tip), *((x, y, z) for x, y in rim for z in steps[2])])
    return np.unique(points, axis=0) @ shape.pose[:3, :3].T + shape.position
