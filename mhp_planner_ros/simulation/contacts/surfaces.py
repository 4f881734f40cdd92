"""Confirm a contact by the meshes' own triangles.

PyBullet measures only from a convex shape, so it takes a moving mesh as its hull. That touches too much.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.simulation.contacts.link_shapes import LinkShapes, placed_triangles
from mhp_planner_ros.simulation.solids import create_body, triangle_body

#: One of PyBullet's bodies, and a link of it or -1.
Solid = tuple[int, int]

#: The reach, in metres, that asks only for overlaps. At exactly 0, PyBullet finds none between two boxes.
OVERLAPS = 1e-6

_AWAY = (0, 0, -1e4), (0, 0, 0, 1)  # out of the cameras' sight


class Surfaces:
    """A second opinion on a touch, from each side's triangles. They are loaded when they are first needed.

    Two meshes touch if each one's triangles meet the other's hull. That can overstate, but misses nothing.
    """

    def __init__(self, client: Any, arm: int, links: Mapping[int, LinkShapes]) -> None:
        self._client = client
        self._loaders: dict[tuple[Solid, bool], Callable[[], int | None]] = {
            ((arm, index), False): partial(self._link_triangles, shapes) for index, shapes in links.items()
        }
        self._twins: dict[tuple[Solid, bool], int | None] = {}

    def add(self, body: int, shape: Shape, is_hull: bool) -> None:
        """Register a body that stands for a mesh, as its convex hull or as its triangles."""
        self._loaders[(body, -1), not is_hull] = partial(create_body, self._client, shape, not is_hull)

    def remove(self, body: int) -> None:
        """Forget a body and its twins, since PyBullet gives its number to the next body."""
        for key in (((body, -1), False), ((body, -1), True)):
            self._loaders.pop(key, None)
            if (twin := self._twins.pop(key, None)) is not None:
                self._client.removeBody(twin)

    def distance(self, one: Solid, other: Solid, by_hulls: float) -> float:
        """The distance by their triangles of two solids whose hulls overlap. It is infinite if those do not."""
        distance = by_hulls
        for ours, theirs in ((one, other), (other, one)):
            if distance < 0 and (surface := self._twin(ours, False)) is not None:
                hull = self._twin(theirs, True)
                body, link = theirs if hull is None else (hull, -1)
                points = self._client.getClosestPoints(body, surface, OVERLAPS, link, -1)
                distance = max(distance, min((point[8] for point in points if point[8] < 0), default=math.inf))
                for twin in (each for each in (surface, hull) if each is not None):
                    self._client.resetBasePositionAndOrientation(twin, *_AWAY)
        return distance

    def _twin(self, solid: Solid, hull: bool) -> int | None:
        """The body with a solid's `hull`, or else its triangles, placed where that solid is.

        It is None if the solid has that form itself, or is no mesh.
        """
        key = (solid, hull)
        client = self._client
        if key not in self._twins and key in self._loaders:
            self._twins[key] = self._loaders[key]()
        if (twin := self._twins.get(key)) is not None:
            client.resetBasePositionAndOrientation(twin, *_position_and_orientation(client, solid))
        return twin

    def _link_triangles(self, shapes: LinkShapes) -> int | None:
        if shapes.primitives or not shapes.meshes:
            return None
        return triangle_body(self._client, np.concatenate([placed_triangles(each) for each in shapes.meshes]))


def bounding_boxes(client: Any, solids: Iterable[Solid]) -> Array:
    """The lowest and highest corners of the solids' bounding boxes in the world, shape (count, 2, 3)."""
    values: list[float] = []
    for body, link in solids:
        low, high = client.getAABB(body, link)
        values += low + high  # NumPy takes a flat list several times as fast
    return np.array(values).reshape(-1, 2, 3)


def pose_of(client: Any, solid: Solid) -> Array:
    """Where PyBullet has a body or a link, as a 4 by 4 transform."""
    position, orientation = _position_and_orientation(client, solid)
    rotation = client.getMatrixFromQuaternion(orientation)
    x, y, z = position
    return np.array([*rotation[:3], x, *rotation[3:6], y, *rotation[6:], z, 0, 0, 0, 1.0]).reshape(4, 4)


def _position_and_orientation(client: Any, solid: Solid) -> Any:
    if solid[1] < 0:
        return client.getBasePositionAndOrientation(solid[0])
    return client.getLinkState(*solid, computeForwardKinematics=True)[4:6]
