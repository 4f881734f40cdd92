"""The obstacles that the planner avoids as shapes, so that a point cloud need not repeat them."""

from collections import deque
from itertools import compress

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.geometry.shapes import SHAPE, Core
from mhp_planner_ros.perception.world import SIGHTED

#: Seconds about a cloud's stamp within which a scene says where the movers were.
WINDOW = 0.25

_HISTORY = 20  # scenes


class KnownObstacles:
    """Tell it the planner's scene about ten times a second."""

    def __init__(self) -> None:
        self._scene, self._names = Scene.of({}), set[str]()
        self._movers: deque[tuple[float, Scene]] = deque(maxlen=_HISTORY)

    def update(self, scene: Scene, time: float) -> Records:
        """Take the scene as it is expected at `time`. Returns the last shapes of what has gone."""
        if not all(is_known := [not name.startswith(SIGHTED) for name in scene.names[scene.fixed_count :]]):
            scene = _without_movers(scene, np.array(is_known))  # those are made of the points themselves
        last, self._scene, self._names = self._scene, scene, set(scene.names)
        fixed = scene.fixed_count
        self._movers.append((time, Scene(scene.names[fixed:], scene.shapes[fixed:].copy(), scene.predictions)))
        return _solids(last.shapes[~self._remaining(last)])

    @property
    def fixed(self) -> Records:
        """The shapes that do not move."""
        return _solids(self._scene.fixed().shapes)

    def at(self, time: float) -> Records:
        """The fixed shapes, and the movers at `time`."""
        return np.concatenate([self.fixed, self.movers_at(time)], dtype=SHAPE)

    def movers_at(self, time: float) -> Records:
        """Each mover, wherever a scene of about that time puts it."""
        shapes = [np.empty(0, SHAPE)]
        for when, movers in self._movers:
            if abs(when - time) < WINDOW:
                moved = movers.shapes.copy()
                moved["position"] += movers.predictions["velocity"] * (time - when)
                shapes.append(_solids(moved[self._remaining(movers)]))
        return np.concatenate(shapes, dtype=SHAPE)

    def _remaining(self, scene: Scene) -> Array:
        return np.array([name in self._names for name in scene.names], bool)


def _without_movers(scene: Scene, kept: Array) -> Scene:
    chosen = np.append(np.ones(scene.fixed_count, bool), kept)
    return Scene(tuple(compress(scene.names, chosen)), scene.shapes[chosen], scene.predictions[kept])


def _solids(shapes: Records) -> Records:
    return shapes[shapes["core"] != Core.FIELD]
