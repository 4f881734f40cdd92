"""All obstacles that have been observed, sorted into fixed, resting and moving."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.scene import (
    NO_FIELD,
    PREDICTION,
    DistanceField,
    Fact,
    Observations,
    Prediction,
    Scene,
)
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.moving.trail import Trail, Trails
from mhp_planner_ros.geometry.shapes import SHAPE, Shape, pack, unpack
from mhp_planner_ros.perception.meshes import Preparation
from mhp_planner_ros.perception.observations import LastSeen
from mhp_planner_ros.perception.streams import Repeat, Stream
from mhp_planner_ros.perception.track import Sighting, Track
from mhp_planner_ros.settings.parameters import Parameters

MAX_OBSTACLES = 20_000
CLOUD = "point cloud"
SIGHTED = "mover in the point cloud"

NEW_CLOUD = "newly seen point cloud"

_MOMENT = 0.3  # seconds, about as long as the arm takes to stop


class World:
    """Tracks all observed obstacles, and predicts them as a `Scene`.

    Call `observe` with what is seen, and ask for the `scene` at any time after that.

    Attributes:
        lost: The movers in the last scene whose observations have ended while they were on the move.
        is_cloud_new: Set it while the cameras have not watched for long enough to tell that the map stands.
            The arm then nears the map as it does a mover.
        unready: The obstacles whose bounds stand for their meshes, until those have been prepared.
        trails: The recent poses of the obstacles, and of the other frames that goals name.
    """

    def __init__(self, parameters: Parameters | None = None) -> None:
        parameters = parameters or Parameters()
        self._settings = parameters.tracking
        self._predicts = parameters.prediction
        self._latency = parameters.points.latency
        self._timeout = parameters.obstacles.timeout
        self._is_watching = parameters.obstacles.watch or parameters.separation.enabled
        self._streams: dict[str, Stream] = {}  # of the people and the movers that `observe` is told of
        self._now = -math.inf
        self._sighted: dict[str, Track] = {}
        self._tracks: dict[str, Track] = {}
        self._trails: dict[str, Trail] = {}
        self.trails = Trails(self._trails)
        self._fixed: dict[str, bytes] = {}  # packed once, since there may be thousands
        self._movers: dict[str, Track] = {}
        self._withdrawn: dict[str, tuple[float, Track, Trail]] = {}
        self.lost: list[str] = []
        self.unready: set[str] = set()
        self._preparation = Preparation()
        self._cloud: DistanceField | None = None
        self.is_cloud_new = False
        self._fixed_scene: Scene | None = None
        self._fixed_seen: LastSeen | None = None
        self._fixed_with_facts: dict[str, Track] = {}

    def observe(self, name: str, shape: Shape, time: float, late: float = 0.0) -> bool:
        """Add an obstacle, or say where it was at `time`. Returns whether that shows it to have moved.

        A person or a mover that is observed again and again must go on being observed, until it is removed.
        Otherwise its tracker may have died, and the arm stands. A machine may also be seen to rest.

        Args:
            name: The same each time, since its velocity comes from its earlier observations.
            shape: In the world.
            time: In seconds, on the clock of `ArmState.time`.
            late: For an observation of which `time` is only the arrival: by how many seconds it is older.
        """
        has_moved = self.put(name, shape, time, late)
        if name not in self._movers:
            self._streams.pop(name, None)
        elif self._is_watching:
            stream = self._streams.setdefault(name, Stream())
            stream.hear(max(time, self._now), Repeat.PERSON if shape.is_person else Repeat.MOVER)
        return has_moved

    def observe_frame(self, name: str, T_world_frame: Array, time: float) -> None:
        """Say where a frame that is no obstacle was at `time`, as a 4 by 4 pose, for a goal's `frame`."""
        pose = np.array(T_world_frame, float)
        if pose.shape != (4, 4) or not (np.isfinite(pose).all() and math.isfinite(time)):
            raise InputError(f"the frame '{name}' needs a finite 4 by 4 pose, and a finite time")
        if not isinstance(trail := self.trails.frames.get(name), Trail):
            trail = self.trails.frames[name] = Trail()
        trail.add(time, pose, self._now)

    def expected_shape(self, name: str, time: float) -> Shape:
        """An obstacle at `time`, with nothing added for doubt. Its last observation is older, as on a belt."""
        return self._trails[name].expected(time)

    def put(self, name: str, shape: Shape, time: float, late: float = 0.0) -> bool:
        """Add or update an obstacle like `observe`, for a caller that checks for silent sources itself."""
        track = self._tracks.get(name)
        if not shape.is_ready:
            self.unready.add(name)
        if track is None:
            if len(self._tracks) >= MAX_OBSTACLES:
                raise InputError(f"there are more than {MAX_OBSTACLES:,} obstacles")
            if name not in self._withdrawn:
                self._trails[name] = Trail()
                self._trails[name].see(shape, time - late, self._now)
                self._tracks[name] = Track(shape, time, late)
                if shape.is_person:
                    self._movers[name] = self._tracks[name]
                else:
                    self._fix(name, shape)
                return False
            _, track, self._trails[name] = self._withdrawn.pop(name)
            self._tracks[name] = track
            self._fix(name, track.standing)
        self._trails[name].see(shape, time - late, self._now)
        before = track.standing
        has_moved = track.observe(shape, time, late)
        if not track.is_static(time, self._settings):
            self._movers[name] = track
            self._unfix(name)
        elif track.standing is not before or name in self._movers:
            self._fix(name, track.standing)
        elif name in self._fixed:
            self._note_facts(name)
        return has_moved

    def remove(self, name: str) -> None:
        """Forget an obstacle, if it is known."""
        self._tracks.pop(name, None)
        self._trails.pop(name, None)
        self._movers.pop(name, None)
        self._withdrawn.pop(name, None)
        self._streams.pop(name, None)
        self._unfix(name)

    def withdraw(self, name: str, until: float) -> None:
        """Remove an obstacle, but keep its track in case it is observed again before `until`.

        It then goes on with the motion that it had.
        """
        track = self._tracks.get(name)
        trail = self._trails.get(name)
        self.remove(name)
        if track is not None and trail is not None and len(self._withdrawn) < MAX_OBSTACLES:
            self._withdrawn[name] = until, track, trail

    def shift(self, name: str, T_new_old: Array) -> None:
        """Move an obstacle with its past, since the world's frame has moved. It becomes no mover by that."""
        self._tracks[name].shift(T_new_old)
        self._trails[name].shift(T_new_old)
        if name in self._fixed:
            self._fix(name, self._tracks[name].standing)

    @property
    def mover_count(self) -> int:
        """How many obstacles are people, or have moved and not become furniture again."""
        return len(self._movers)

    def facts_of(self, name: str) -> Fact:
        """What is known of an obstacle; nothing if it is not there."""
        return self._tracks[name].facts if name in self._tracks else Fact(0)

    def last_shape(self, name: str) -> Shape:
        """An obstacle as it was last observed."""
        return self._tracks[name].last_seen[0]

    def mark_expired(self, name: str) -> None:
        """Note that an obstacle's last observation has outlived its lifetime, though the obstacle stays."""
        if name in self._tracks:
            self._tracks[name].facts |= Fact.EXPIRED
        if name in self._fixed:
            self._note_facts(name)

    def mark_inferred(self, name: str, seconds: float) -> None:
        """Note that the place which an obstacle was last given rests on evidence that is so much older."""
        self._tracks[name].inferred = seconds

    def set_cloud(self, cloud: DistanceField | None) -> None:
        """Replace the point cloud's field."""
        self._cloud = cloud
        self._fixed_scene = None

    def set_sightings(self, sightings: Sequence[Sighting]) -> None:
        """Replace the movers that only cameras show."""
        self._sighted = {f"{SIGHTED} {number}": Track.of(each) for number, each in enumerate(sightings, 1)}

    def scene(self, time: float) -> Scene:
        """The obstacles as they are expected at `time`."""
        settings = self._settings if self._predicts else None
        self._now = self.trails.time = time
        if self.unready:
            self._follow_meshes()
        self._withdrawn = {name: kept for name, kept in self._withdrawn.items() if time < kept[0]}
        resting: dict[str, tuple[Shape, Prediction]] = {}
        self.lost = []
        moving = resting.copy()
        for name, track in [*self._movers.items(), *self._sighted.items()]:
            late = self._latency * (name in self._sighted)
            if is_lost := track.is_lost(time, self._settings):
                self.lost.append(name)
            if is_lost:
                resting[name] = track.lost_mover_bound(time, settings)
            elif name in self._movers and track.is_static(time, self._settings):
                self._fix(name, track.standing)
            elif track.rests(time, self._settings):
                resting[name] = track.at_rest(time)
            else:
                shape, prediction = track.predicted(time, settings)
                if settings and (trail := self._trails.get(name)) and trail.is_followed:
                    shape, prediction = _steadied(shape, prediction, trail, time)
                moving[name] = shape, prediction._replace(age=prediction.age + late) if late else prediction
        if self.is_cloud_new and self._cloud is not None and not self._cloud.values.all():
            moving[NEW_CLOUD] = unpack(self._cloud.box)[0], Prediction(age=self._latency)
        fixed = self._fixed_scene = self._fixed_scene or self._packed()
        if not (resting or moving or self._fixed_with_facts or self.unready):
            return fixed
        scene = fixed._replace(
            observations=self._observations(time),
            bounds=(*sorted(self.unready), *self.lost),
            silent=tuple(
                name for name, each in self._streams.items() if each.silence(name, time, self._timeout)
            ),
        )
        if not (resting or moving):
            return scene
        shapes, predictions = zip(*resting.values(), *moving.values())
        records = np.empty(len(fixed.shapes) + len(shapes), SHAPE)
        records[: len(fixed.shapes)] = fixed.shapes
        records[len(fixed.shapes) :] = pack(shapes)
        return scene._replace(
            names=(*fixed.names, *resting, *moving),
            shapes=records,
            predictions=np.array(list(predictions), PREDICTION),
            resting=len(resting),
        )

    def _observations(self, time: float) -> Observations:
        if self._fixed_seen is None:
            self._fixed_seen = LastSeen.of(self._fixed_with_facts)
        observations = self._fixed_seen.joined(LastSeen.of(self._movers | self._sighted)).at(time)
        if self._sighted:
            observations.ages[-len(self._sighted) :] += self._latency
        return observations

    def _note_facts(self, name: str) -> None:
        if self._tracks[name].facts:
            self._fixed_with_facts[name] = self._tracks[name]
            self._fixed_seen = None

    def _follow_meshes(self) -> None:
        shapes = {name: self._tracks[name].standing for name in self.unready if name in self._tracks}
        self.unready = {name for name, shape in shapes.items() if not shape.is_ready}
        self._preparation.ask_for(shapes[name] for name in self.unready)
        for name in (shapes.keys() - self.unready) & self._fixed.keys():
            self._fix(name, shapes[name])

    def _fix(self, name: str, shape: Shape) -> None:
        self._movers.pop(name, None)
        self._fixed[name] = pack([shape]).tobytes()
        self._fixed_scene = None
        self._note_facts(name)

    def _unfix(self, name: str) -> None:
        if self._fixed.pop(name, None):
            self._fixed_scene = None
        if self._fixed_with_facts.pop(name, None):
            self._fixed_seen = None

    def _packed(self) -> Scene:
        names = tuple(self._fixed)
        data = bytearray().join(self._fixed.values())
        if self._cloud is None:
            return Scene(names, np.frombuffer(data, SHAPE), field=NO_FIELD, trails=self.trails)
        shapes = np.frombuffer(data + self._cloud.box.tobytes(), SHAPE)
        return Scene((*names, CLOUD), shapes, field=self._cloud.values, trails=self.trails)


def _steadied(bound: Shape, prediction: Prediction, trail: Trail, time: float) -> tuple[Shape, Prediction]:
    """A mover's bound and prediction by its trail's fit, if that has settled. The bound keeps its size.

    The filter's velocity is so noisy that a part between two fingers would seem to run into one.
    """
    motion = trail.motion()
    if not (trail.is_streamed and motion.is_settled and trail.interval < _MOMENT):
        return bound, prediction
    shape = trail.expected(time)
    velocity = (trail.expected(time + _MOMENT).position - shape.position) / _MOMENT
    return replace(shape, radius=bound.radius), prediction._replace(velocity=velocity, spin=motion.spin)
