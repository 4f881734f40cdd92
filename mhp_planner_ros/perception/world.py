"""All obstacles that have been observed, sorted into fixed, resting and moving."""

import numpy as np

from mhp_planner_ros.collision.scene import NO_FIELD, PREDICTION, DistanceField, Prediction, Scene
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.shapes import SHAPE, Shape, pack
from mhp_planner_ros.perception.meshes import Preparation
from mhp_planner_ros.perception.track import Track
from mhp_planner_ros.settings.parameters import Parameters

MAX_OBSTACLES = 20_000
CLOUD = "point cloud"

_RETURN = 0.25  # seconds


class World:
    """Tell it what is seen, and ask it for the `scene` at any time after that.

    Attributes:
        lost: The movers in the last scene whose observations have ended while they were on the move.
        unready: The obstacles whose bounds stand for their meshes, until those have been prepared.
    """

    def __init__(self, parameters: Parameters | None = None) -> None:
        parameters = parameters or Parameters()
        self._settings, self._predicts = parameters.tracking, parameters.prediction
        self._tracks: dict[str, Track] = {}
        self._fixed: dict[str, bytes] = {}  # packed once, since there may be thousands
        self._movers: dict[str, Track] = {}
        self._withdrawn: dict[str, tuple[float, Track]] = {}
        self.lost: list[str] = []
        self.unready: set[str] = set()
        self._preparation = Preparation()
        self._cloud: DistanceField | None = None
        self._fixed_scene: Scene | None = None

    def observe(self, name: str, shape: Shape, time: float) -> None:
        """Add an obstacle, or say where it was at `time`."""
        track = self._tracks.get(name)
        if not shape.is_ready:
            self.unready.add(name)
        if track is None:
            if len(self._tracks) >= MAX_OBSTACLES:
                raise InputError(f"there are more than {MAX_OBSTACLES:,} obstacles")
            if name not in self._withdrawn:
                self._tracks[name] = Track(shape, time)
                self._fix(name, shape)
                return
            track = self._tracks[name] = self._withdrawn.pop(name)[1]
            self._fix(name, track.standing)
        before = track.standing
        track.observe(shape, time)
        if track.moved_at > time - self._settings.memory:
            self._movers[name] = track
            self._unfix(name)
        elif track.standing is not before:
            self._fix(name, track.standing)

    def remove(self, name: str) -> None:
        """Forget an obstacle, if it is known."""
        self._tracks.pop(name, None)
        self._movers.pop(name, None)
        self._withdrawn.pop(name, None)
        self._unfix(name)

    def withdraw(self, name: str, time: float) -> None:
        """`remove`; but one that is observed again at once goes on with the motion that it had."""
        track = self._tracks.get(name)
        self.remove(name)
        if track is not None and len(self._withdrawn) < MAX_OBSTACLES:
            self._withdrawn[name] = time + _RETURN, track

    def has_moved(self, name: str, since: float) -> bool:
        """Whether an obstacle has been seen to move at that time or later."""
        return name in self._movers and self._movers[name].moved_at >= since

    def set_cloud(self, cloud: DistanceField | None) -> None:
        """Replace the point cloud's field."""
        self._cloud, self._fixed_scene = cloud, None

    def scene(self, time: float) -> Scene:
        """The obstacles as they are expected at `time`."""
        settings = self._settings if self._predicts else None
        if self.unready:
            self._follow_meshes()
        self._withdrawn = {name: kept for name, kept in self._withdrawn.items() if time < kept[0]}
        self.lost = [name for name, track in self._movers.items() if track.is_lost(time, self._settings)]
        resting, moving = {name: self._movers[name].whereabouts(settings) for name in self.lost}, {}
        for name, track in [each for each in self._movers.items() if each[0] not in resting]:
            if time > track.moved_at + self._settings.memory:
                self._fix(name, track.standing)
            elif time > track.moved_at + self._settings.rest_time:
                resting[name] = track.standing, Prediction()
            else:
                moving[name] = track.predicted(time, settings)
        fixed = self._fixed_scene = self._fixed_scene or self._packed()
        if not self._movers:
            return fixed
        shapes, predictions = zip(*resting.values(), *moving.values())
        records = np.empty(len(fixed.shapes) + len(shapes), SHAPE)
        records[: len(fixed.shapes)], records[len(fixed.shapes) :] = fixed.shapes, pack(shapes)
        return Scene(
            (*fixed.names, *resting, *moving),
            records,
            np.array(list(predictions), PREDICTION),
            len(resting),
            fixed.field,
        )

    def _follow_meshes(self) -> None:
        shapes = {name: self._tracks[name].standing for name in self.unready if name in self._tracks}
        self.unready = {name for name, shape in shapes.items() if not shape.is_ready}
        self._preparation.ask_for(shapes[name] for name in self.unready)
        for name in (shapes.keys() - self.unready) & self._fixed.keys():
            self._fix(name, shapes[name])

    def _fix(self, name: str, shape: Shape) -> None:
        self._movers.pop(name, None)
        self._fixed[name], self._fixed_scene = pack([shape]).tobytes(), None

    def _unfix(self, name: str) -> None:
        if self._fixed.pop(name, None):
            self._fixed_scene = None

    def _packed(self) -> Scene:
        names, data = tuple(self._fixed), bytearray().join(self._fixed.values())
        if self._cloud is None:
            return Scene(names, np.frombuffer(data, SHAPE), field=NO_FIELD)
        return Scene(
            (*names, CLOUD), np.frombuffer(data + self._cloud.box.tobytes(), SHAPE), field=self._cloud.values
        )
