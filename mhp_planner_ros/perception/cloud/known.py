"""The obstacles that the planner avoids as shapes, so that a point cloud need not repeat them."""

from collections import deque
from itertools import compress

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.collision.scene import Fact, Scene
from mhp_planner_ros.geometry.shapes import SHAPE, Core
from mhp_planner_ros.perception.world import SIGHTED

#: Seconds about a cloud's stamp within which a scene says where the movers were.
WINDOW = 0.25

_HISTORY = 20  # scenes


class KnownObstacles:
    """Keeps the planner's recent scenes, to tell where the known obstacles were when a cloud was taken.

    Call `update` with the planner's scene about ten times a second.

    Attributes:
        standing: The shapes that are fixed or rest, but for people and bounds.
        arrived, left: Those that have joined them with the last update, and that no longer stand as they did.
    """

    def __init__(self) -> None:
        self.arrived = self.left = self.standing = np.empty(0, SHAPE)
        self._poses = b""
        self._scene = Scene.of({})
        self._names = set[str]()
        self._movers: deque[tuple[float, Scene]] = deque(maxlen=_HISTORY)

    def update(self, scene: Scene, time: float) -> Records:
        """Take the scene as it is expected at `time`. Returns the last shapes of what has gone."""
        self._note_arrivals(scene)
        if not all(is_known := [not name.startswith(SIGHTED) for name in scene.names[scene.fixed_count :]]):
            scene = _without_movers(scene, np.array(is_known))  # those are made of the points themselves
        last = self._scene
        self._scene = scene
        self._names = set(scene.names)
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

    def _note_arrivals(self, scene: Scene) -> None:
        still = scene.still()
        seen = scene.observations
        people = compress(seen.names, seen.facts & (Fact.MARKED | Fact.SIGHTED).value)
        vague = {*people, *scene.bounds}
        shapes = _solids(still.shapes[np.array([name not in vague for name in still.names], bool)])
        poses = np.column_stack([shapes["position"], shapes["axes"].reshape(-1, 9), shapes["bound"]])
        before = self._poses
        self._poses = poses.tobytes()
        if before == self._poses:
            self.arrived = self.left = shapes[:0]
        else:
            row = f"V{poses.itemsize * poses.shape[1]}"
            new = np.frombuffer(self._poses, row)
            old = np.frombuffer(before, row)
            self.arrived = shapes[~np.isin(new, old)]
            self.left = self.standing[~np.isin(old, new)]
            self.standing = shapes

    def _remaining(self, scene: Scene) -> Array:
        return np.array([name in self._names for name in scene.names], bool)


def _without_movers(scene: Scene, kept: Array) -> Scene:
    chosen = np.append(np.ones(scene.fixed_count, bool), kept)
    return Scene(tuple(compress(scene.names, chosen)), scene.shapes[chosen], scene.predictions[kept])


def _solids(shapes: Records) -> Records:
    return shapes[shapes["core"] != Core.FIELD]
