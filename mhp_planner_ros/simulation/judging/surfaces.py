"""PyBullet measures only from a convex shape, so it takes a moving mesh as its hull. That touches too much."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.urdf import Mesh, Urdf
from mhp_planner_ros.simulation.solids import create_body, triangle_body

#: One of PyBullet's bodies, and a link of it or -1.
Solid = tuple[int, int]

_AWAY = (0, 0, -1e4), (0, 0, 0, 1)  # out of the cameras' sight


class Surfaces:
    """A second opinion on a touch, from each side's triangles. They are loaded when they are first needed.

    Two meshes touch if each one's triangles meet the other's hull. That can overstate, but misses nothing.
    """

    def __init__(self, client: Any, arm: int, urdf: Urdf, links: dict[int, str]) -> None:
        self._client, self._arm, self._urdf = client, arm, urdf
        self._loaders: dict[tuple[Solid, bool], Callable[[], int | None]] = {
            ((arm, index), False): partial(self._link_triangles, name) for index, name in links.items()
        }
        self._twins: dict[tuple[Solid, bool], int | None] = {}

    def add(self, body: int, shape: Shape, is_hull: bool) -> None:
        """Tell of a body that stands for a mesh."""
        self._loaders[(body, -1), not is_hull] = partial(create_body, self._client, shape, not is_hull)

    def remove(self, body: int) -> None:
        """PyBullet gives its number to the next."""
        for key in (((body, -1), False), ((body, -1), True)):
            self._loaders.pop(key, None)
            if (twin := self._twins.pop(key, None)) is not None:
                self._client.removeBody(twin)

    def distance(self, one: Solid, other: Solid, by_hulls: float) -> float:
        """Of two that PyBullet has found to overlap. It is infinite if they do not."""
        distance = by_hulls
        for ours, theirs in ((one, other), (other, one)):
            if distance < 0 and (surface := self._twin(ours, False)) is not None:
                hull = self._twin(theirs, True)
                body, link = theirs if hull is None else (hull, -1)
                points = self._client.getClosestPoints(body, surface, 0.0, link, -1)
                distance = max(distance, min((point[8] for point in points if point[8] < 0), default=math.inf))
                for twin in (each for each in (surface, hull) if each is not None):
                    self._client.resetBasePositionAndOrientation(twin, *_AWAY)
        return distance

    def _twin(self, solid: Solid, hull: bool) -> int | None:
        """Its hull or its triangles, where it is; None if it is that itself, or no mesh."""
        key, client = (solid, hull), self._client
        if key not in self._twins and key in self._loaders:
            self._twins[key] = self._loaders[key]()
        if (twin := self._twins.get(key)) is not None:
            if solid[1] < 0:
                pose = client.getBasePositionAndOrientation(solid[0])
            else:
                pose = client.getLinkState(*solid, computeForwardKinematics=True)[4:6]
            client.resetBasePositionAndOrientation(twin, *pose)
        return twin

    def _link_triangles(self, name: str) -> int | None:
        from mhp_planner_ros.robot.surface.meshes import load_meshes  # slow to import

        if not all(isinstance(e, Mesh) and self._urdf.locate(e.filename) for e in self._urdf.collisions[name]):
            return None
        return triangle_body(self._client, load_meshes(self._urdf, name).triangles)
