"""Obstacles by name: who has put each into the world, for how long, and which are faulty."""

import math
from collections.abc import Callable, Container, Hashable
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.scene import Fact
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.poses import distance_and_angle, inverse, transform
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.perception.frames import WORLD, Frames
from mhp_planner_ros.perception.names import AliasedName, unused_name
from mhp_planner_ros.perception.stamps import Stamp, clock_complaint
from mhp_planner_ros.perception.streams import SILENCE
from mhp_planner_ros.perception.track import RAREST
from mhp_planner_ros.perception.world import CLOUD, MAX_OBSTACLES, NEW_CLOUD, SIGHTED, World

_NAMED = "scenario"
_CLOCK_FAULT_MEMORY = 1.0  # seconds
_RETURN = 0.25  # seconds
_OWN_FRAME = 0.1  # metres from a person's bound within which the origin of their own frame lies
_SAME_PLACE = 1e-3  # metres at the base by which the map may move unheeded
_SAME_HEADING = 5e-4  # radians by which it may turn
_MAX_MOVERS = 5000  # each is predicted in every cycle, which more would make too long
_TOO_MANY_MOVERS = f"the scene is flooded: more than {_MAX_MOVERS:,} obstacles have moved; delete some"
_TOO_MANY = f"there are more than {MAX_OBSTACLES:,} obstacles, text included; send DELETEALL, and then fewer"


class Key(NamedTuple):
    """What identifies an obstacle: its source, and its namespace and id there."""

    source: str
    namespace: str
    id: str

    @staticmethod
    def named(name: str) -> "Key":
        """The key of an obstacle that no message owns, such as a scenario's."""
        return Key(_NAMED, name, "")

    def __str__(self) -> str:
        if self.source == _NAMED:
            return self.namespace
        return f"{self.source}{':' * bool(self.source)}{self.namespace}#{self.id}"

    def shape_name(self, index: int | None = None) -> str:
        """The name of its only shape, or of one of several. Its namespace and `ns#id` mean that too."""
        whole = str(self)
        aliases = {whole, self.namespace}
        return AliasedName.of(whole if index is None else f"{whole}[{index}]", aliases)


class Entry(NamedTuple):
    """An obstacle as its source has described it: shapes in a frame.

    Attributes:
        locked: Whether they follow the frame.
        offset: That of its `Stamp`.
        delay: For a locked one, which is placed as of its arrival: the seconds from its stamp to that.
        is_set_down: Whether the tool has left it there, and no source has spoken of it since.
        version: Whatever lets its source tell that a later message describes the same shapes.
    """

    frame: str
    shapes: list[Shape]
    locked: bool = False
    expires: float = math.inf
    offset: float = 0.0
    delay: float = 0.0
    is_set_down: bool = False
    version: Hashable = None


class _Placement(NamedTuple):
    """An entry's shapes, where their frame was, and the same shapes in the world."""

    shapes: list[Shape]
    T_world_frame: bytes
    placed: list[Shape]


class Obstacles:
    """Keeps all sources' obstacles with their frames and lifetimes, and places them in the `World`.

    An obstacle that cannot be understood is a fault until it is mended, deleted or has expired.

    A mobile base plans in its odometry's frame. Obstacles that were given on the map are moved in that frame
    whenever the localiser moves the map.

    Attributes:
        attached: What the tool holds. A sensor that still shows one of these is ignored.
    """

    def __init__(
        self, world: World, frames: Frames, is_person: Callable[[Fact], bool] = lambda facts: False
    ) -> None:
        """Start with no obstacles.

        `is_person` tells from an obstacle's facts whether it is a monitored person. People outlast a lifetime,
        and their stamps must be believable.
        """
        self._world = world
        self._frames = frames
        self._is_person = is_person
        self._still_frames: dict[Key, Array | None] = {}  # a locked one's frame's pose; None once it has moved
        self.entries: dict[Key, Entry] = {}
        self.attached: set[Key] = set()
        self._names: dict[Key, list[str]] = {}
        self._placements: dict[Key, _Placement] = {}
        self._used_names: set[str] = set()
        self._faults: dict[Key, str] = {}
        self._watched: dict[Key, float] = {}  # the stamps of those that expire, follow a frame or wait for one
        self._surplus: dict[Key, float] = {}  # those for which there was no room, and when they expire
        self._count = 0
        self._now = -math.inf
        self._clock_fault = ""
        self._clock_fault_ends = -math.inf
        self._on_map: set[Key] = set()
        self._map_frame = self._map_fault = ""

    @property
    def fault(self) -> str:
        """One of the lasting faults, or nothing."""
        if self._world.mover_count > _MAX_MOVERS:
            return _TOO_MANY_MOVERS
        faults = map(self.fault_of, self._faults)
        return _TOO_MANY if self._surplus else next(faults, self._map_fault or self._clock_fault)

    def fault_of(self, key: Key) -> str:
        """The lasting fault of one obstacle, or nothing."""
        if key in self._faults:
            return f"the obstacle '{key}' cannot be understood: {self._faults[key]}"
        return _TOO_MANY if key in self._surplus else ""

    def shapes_of(self, key: Key) -> list[Shape]:
        """An obstacle's shapes in the world, as they were last observed."""
        return [self._world.last_shape(name) for name in self._names.get(key, ())]

    def shapes_now(self, key: Key) -> list[Shape]:
        """The same, moved on to the time of the arm's newest joints."""
        return [self._world.expected_shape(name, self._frames.time) for name in self._names.get(key, ())]

    def is_someone(self, key: Key) -> bool:
        """Whether an obstacle is marked as a person, or is monitored as one."""
        facts = [self._world.facts_of(name) for name in self._names.get(key, ())]
        return any(Fact.MARKED in each or self._is_person(each) for each in facts)

    def has_room(self, key: Key, count: int) -> bool:
        """Whether an obstacle could have so many shapes."""
        return self._count + count - _size(self.entries.get(key)) <= MAX_OBSTACLES

    def put(self, key: Key, entry: Entry, time: float) -> None:
        """Add or replace an obstacle that was observed at `time`."""
        if self._is_attached(key) or not self._store(key, entry):
            return
        self._faults.pop(key, None)
        self._watched.pop(key, None)
        try:
            self._place(key, entry, time)
        except InputError as error:
            self._faults[key] = str(error)
        if entry.locked or entry.expires < math.inf or key in self._faults:
            self._watched[key] = time

    def observe(self, name: str, shape: Shape, stamp: Stamp | float) -> None:
        """Add or replace one named shape, given in the world frame. See `put`."""
        time, offset = stamp if isinstance(stamp, Stamp) else (stamp, 0.0)
        self.put(Key.named(name), Entry(WORLD, [shape], offset=offset), time)

    def reject(self, key: Key, error: InputError, expires: float = math.inf) -> None:
        """Note that an obstacle's message made no sense. What was known of it stays."""
        if not self._is_attached(key) and self._store(key, Entry("", [], expires=expires)):
            self._faults[key] = str(error)
            self._watched[key] = self._now

    def clear(
        self, source: str, namespace: str, time: float, also_set_down: bool = False, spared: Container[Key] = ()
    ) -> None:
        """`withdraw` all obstacles of a source; or only those of one namespace, unless that is empty.

        What the tool has set down stays, unless the source knows of it and asks for `also_set_down`. So do
        the `spared` ones, which the caller is about to put or withdraw anyway.
        """
        for key in [*self.entries, *self._surplus]:
            if key in spared or key.source != source or namespace not in ("", key.namespace):
                continue
            if also_set_down or not (key in self.entries and self.entries[key].is_set_down):
                self.withdraw(key, time)

    def withdraw(self, key: Key, time: float, seconds: float = _RETURN) -> None:
        """Remove an obstacle but keep its track, so that one put back within `seconds` has only moved."""
        for name in self._release_names(key):
            self._world.withdraw(name, until=time + seconds)
        self.remove(key)

    def remove(self, key: Key) -> None:
        """Remove one obstacle, if it is there."""
        for name in self._release_names(key):
            self._world.remove(name)
        self._count -= _size(self.entries.pop(key, None))
        for notes in (self._faults, self._watched, self._surplus, self._still_frames, self._placements):
            notes.pop(key, None)
        self._on_map.discard(key)

    def update(self, now: float) -> None:
        """Let obstacles expire, and place anew those that follow a frame or were waiting for one."""
        self._now = now
        self._surplus = {key: expires for key, expires in self._surplus.items() if now <= expires}
        self._clock_fault = self._clock_fault if now < self._clock_fault_ends else ""
        self._follow_map()
        with self._frames.unchanging():
            self._update_watched(now)

    def _update_watched(self, now: float) -> None:
        for key, stamp in list(self._watched.items()):
            entry = self.entries[key]
            if now > entry.expires:
                self._expire(key, now)
            elif entry.shapes and key not in self._surplus:
                if key in self._faults:
                    time = now if entry.locked else stamp
                    self.put(key, entry._replace(delay=entry.delay + time - stamp), time)
                elif entry.locked:
                    self._follow_frame(key, entry, now, stamp)

    def _follow_map(self) -> None:
        frames = self._frames
        self._map_fault = ""
        if not self._on_map or frames.T_world_map is None:
            frames.T_world_map = None
            return
        try:
            T_world_map = frames.localise(self._map_frame)
        except InputError as error:
            self._map_fault = f"the base is not localised, so the map cannot be placed: {error}"
            return
        T_new_old = T_world_map @ inverse(frames.T_world_map)
        T_world_base = np.eye(4) if frames.q is None else transform((*frames.q[:2], 0.0))
        distance, angle = distance_and_angle(T_world_base, T_new_old @ T_world_base)
        if distance < _SAME_PLACE and angle < _SAME_HEADING:
            return
        frames.T_world_map = T_world_map
        for key in self._on_map:
            for name in self._names[key]:
                self._world.shift(name, T_new_old)
            if self._still_frames.get(key) is not None:
                del self._still_frames[key]

    def _expire(self, key: Key, now: float) -> None:
        """Remove an obstacle whose lifetime has ended, or mark it as lost if it is a person.

        The end of a lifetime is no evidence that a person has gone.

        A tracked mover stays a little longer, so that a dead tracker stops the arm before it vanishes.
        """
        names = self._names.get(key, [])
        facts = [self._world.facts_of(name) for name in names]
        if not any(map(self._is_person, facts)):
            is_tracked = any(Fact.WATCHED in each and each & (Fact.MOVED | Fact.MARKED) for each in facts)
            if is_tracked and now < self.entries[key].expires + SILENCE:
                return
            self.withdraw(key, now, RAREST)  # a slow tracker may yet show it again
            return
        for name in names:
            self._world.mark_expired(name)
        self._watched.pop(key)
        self._faults.pop(key, None)

    def _follow_frame(self, key: Key, entry: Entry, now: float, arrived: float) -> None:
        try:
            T_world_frame = self._frames.locate(entry.frame, now)
            if self._has_frame_moved(key, T_world_frame):
                self._observe(key, entry, T_world_frame, Stamp(now))
                self._date(key, entry, now, arrived)
        except InputError as error:
            self._faults[key] = str(error)

    def _has_frame_moved(self, key: Key, T_world_frame: Array) -> bool:
        """Whether a locked obstacle's frame ever has. One that stands tells nothing new of the obstacle."""
        first = self._still_frames.setdefault(key, T_world_frame)
        if first is not None and first.tolist() != T_world_frame.tolist():
            self._still_frames[key] = None
        return self._still_frames[key] is None

    def _store(self, key: Key, entry: Entry) -> bool:
        """Keep an entry.

        Returns False if there is no room. One without shapes, such as text, takes room too.
        """
        count = self._count + _size(entry) - _size(self.entries.get(key))
        if count > MAX_OBSTACLES:
            key = key if len(self._surplus) < MAX_OBSTACLES else Key(key.source, "", "")
            self._surplus[key] = max(entry.expires, self._surplus.get(key, -math.inf))
            return False
        self._surplus.pop(key, None)
        if key in self.entries and self.entries[key].frame != entry.frame:
            self._still_frames.pop(key, None)
        self.entries[key] = entry
        self._count = count
        return True

    def _place(self, key: Key, entry: Entry, time: float) -> None:
        map_frame = self._frames.map_of(entry.frame)
        if map_frame and self._frames.T_world_map is None:  # so that all stand by one pose of the map
            self._frames.T_world_map = self._frames.localise(map_frame)
            self._map_frame = map_frame
        T_world_frame = self._frames.locate(entry.frame, time)
        is_live = entry.locked and self._has_frame_moved(key, T_world_frame)
        stamp = Stamp(time) if is_live else Stamp(time - entry.delay, entry.offset)
        self._observe(key, entry, T_world_frame, stamp)
        if is_live:
            self._date(key, entry, time, time)
        if map_frame and entry.shapes:
            self._on_map.add(key)
        else:
            self._on_map.discard(key)

    def _date(self, key: Key, entry: Entry, now: float, arrived: float) -> None:
        """Set the age of an obstacle that follows a moving frame: it is as old as the frame's last transform.

        That only tells of a person if the frame is their own. In a sensor's or the robot's, they are as old as
        their marker's stamp too.
        """
        frame_age = self._frames.age_of(entry.frame, now)
        is_own = frame_age is not None and any(
            math.hypot(*shape.position) < shape.bound + _OWN_FRAME for shape in entry.shapes
        )
        marker_age = now - arrived + entry.delay + max(entry.offset, 0.0)
        for name in self._names[key]:
            facts = self._world.facts_of(name)
            goes_by_stamp = not is_own and (Fact.MARKED in facts or self._is_person(facts))
            self._world.mark_inferred(name, max(frame_age or 0.0, marker_age if goes_by_stamp else 0.0))

    def _observe(self, key: Key, entry: Entry, T_world_frame: Array, stamp: Stamp) -> None:
        """Put an entry's shapes into the world.

        A stamp too old to be believed counts at its age, and for a mover or a person it is a fault.
        """
        shapes = entry.shapes if entry.frame == WORLD else self._placed(key, entry.shapes, T_world_frame)
        for name, placed in zip(self._shape_names(key, len(shapes)), shapes):
            has_moved = self._world.put(name, placed, stamp.time, late=max(stamp.offset, 0.0))
            if stamp.offset and (has_moved or self._is_person(self._world.facts_of(name))):
                self._clock_fault = clock_complaint(f"the mover '{key}'", stamp.offset)
                self._clock_fault_ends = stamp.time + _CLOCK_FAULT_MEMORY

    def _placed(self, key: Key, shapes: list[Shape], T_world_frame: Array) -> list[Shape]:
        """The shapes, moved into the world.

        While nothing changes they are the very same objects, which a track takes quickly.
        """
        last = self._placements.get(key)
        pose = T_world_frame.tobytes()
        if last is None or last.shapes is not shapes or last.T_world_frame != pose:
            last = _Placement(shapes, pose, [shape.moved(T_world_frame) for shape in shapes])
            self._placements[key] = last
        return last.placed

    def _shape_names(self, key: Key, count: int) -> list[str]:
        """The names in the world of an obstacle's shapes. Those that it no longer needs leave the world."""
        if key in self._names and len(self._names[key]) == count:
            return self._names[key]
        before = self._release_names(key)
        names = self._names[key] = []
        for index in range(count):
            names.append(unused_name(key.shape_name(index if count > 1 else None), self._is_name_taken))
            self._used_names.add(names[-1])
        for name in set(before) - set(names):
            self._world.remove(name)
        return names

    def _release_names(self, key: Key) -> list[str]:
        names = self._names.pop(key, [])
        self._used_names.difference_update(names)
        return names

    def _is_name_taken(self, name: str) -> bool:
        return name in self._used_names or name in (CLOUD, NEW_CLOUD) or name.startswith(SIGHTED)

    def _is_attached(self, key: Key) -> bool:
        return key in self.attached or (
            key.source == _NAMED and any(key == Key.named(each.namespace) for each in self.attached)
        )


def _size(entry: Entry | None) -> int:
    return 0 if entry is None else max(len(entry.shapes), 1)
