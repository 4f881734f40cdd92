"""The obstacles that the planner avoids as shapes, so that a point cloud need not repeat them."""

from collections import deque

import numpy as np

from mhp_planner_ros.arrays import Records
from mhp_planner_ros.geometry.shapes import Core
from mhp_planner_ros.world.scene import Scene

_WINDOW = 0.15  # seconds about a cloud's stamp within which a scene says where the movers were
_HISTORY = 20  # scenes


class KnownObstacles:
    """Tell it the planner's scene about ten times a second."""

    def __init__(self, scene: Scene) -> None:
        self._movers: deque[tuple[float, Records, Records]] = deque(maxlen=_HISTORY)
        self.update(scene, -np.inf)

    def update(self, scene: Scene, time: float) -> None:
        """Take the scene as it is expected at `time`."""
        fixed = scene.shapes[: scene.fixed_count]
        self._fixed = fixed[fixed["core"] != Core.FIELD]
        self._movers.append((time, scene.shapes[scene.fixed_count :], scene.motions))

    def at(self, time: float) -> Records:
        """The fixed shapes, and each mover wherever a scene of about that time puts it."""
        shapes = [self._fixed]
        for when, movers, motions in self._movers:
            if abs(when - time) < _WINDOW:
                shapes.append(movers.copy())
                shapes[-1]["position"] += motions["velocity"] * (time - when)
        return np.concatenate(shapes, dtype=self._fixed.dtype)
