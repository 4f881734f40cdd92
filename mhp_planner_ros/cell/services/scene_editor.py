"""Read and edit the live scene by name, whichever source an obstacle has come from."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.cell_state import CellState
from mhp_planner_ros.errors import InputError, naming
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.perception.frames import WORLD
from mhp_planner_ros.perception.obstacles import Entry, Key
from mhp_planner_ros.perception.world import MAX_OBSTACLES
from mhp_planner_ros.safety.sensor_health import listed

MAX_NAME = 200  # characters

_ONSET = 0.4  # seconds between the placements that show an obstacle to move, at most...
_PAUSE = 1.0  # ...and between later ones
_STEPS = (0.001, 0.2)  # metres between those first ones, at least and at most


class _Placement(NamedTuple):
    """Where an obstacle was last put, the `step` that took it there, and whether it is taken to move."""

    time: float
    position: Array
    step: Array = np.zeros(3)
    is_moving: bool = False

    def followed_by(self, time: float, position: Array) -> "_Placement":
        """Two quick, short steps that go the same way are a motion. Any others are corrections."""
        step = position - self.position
        if self.is_moving and time < self.time + _PAUSE:
            return _Placement(time, position, step, is_moving=True)
        if time > self.time + _ONSET or not _STEPS[0] < np.linalg.norm(step) < _STEPS[1]:
            return _Placement(time, position)
        return _Placement(time, position, step, is_moving=bool(step @ self.step > 0))


class SceneEditor:
    """Adds, removes, attaches and detaches obstacles. An edit holds from the planner's next cycle on.

    An edit that makes no sense raises an InputError and changes nothing. It is no fault, unlike a message on a
    topic that cannot be understood, since its sender hears of it.

    An obstacle goes by its namespace, which is a scenario's name or a MoveIt object's id. A marker that shares
    its namespace with others goes by `ns#id`.
    """

    def __init__(self, cell: CellState) -> None:
        self._cell = cell
        self._placements: dict[Key, _Placement] = {}  # of the last second or so

    def obstacles(self) -> dict[str, list[Shape]]:
        """Each obstacle's shapes in the world, as they were last observed. A point cloud is not among them."""
        obstacles = self._cell.obstacles
        return _by_name({key: shapes for key in obstacles.entries if (shapes := obstacles.shapes_of(key))})

    def held(self) -> dict[str, list[Shape]]:
        """Each held object's shapes in the world. The arm's joints must be known."""
        return _by_name({key: self._cell.held.in_world(key) for key in self._cell.held.objects})

    def add(self, name: str, shapes: Sequence[Shape], time: float, frame: str = WORLD) -> None:
        """Add an obstacle whose shapes are given in `frame`, or put one of that name somewhere else.

        It counts as fixed there, unless it is a person or is being moved step by step: then it is predicted, as
        a marker is. It stays if the frame moves.
        """
        if not 0 < len(name) <= MAX_NAME:
            raise InputError(f"an obstacle's name needs from 1 to {MAX_NAME} characters, not {len(name):,}")
        if _meant(name, self._cell.held.objects):
            raise InputError(f"'{name}' is held; detach it first")
        with naming(f"'{name}'"):
            T_world_frame = self._cell.frames.locate(frame, time)
        obstacles = self._cell.obstacles
        key = Key.named(name)
        set_down = [each for each in _meant(name, obstacles.entries) if obstacles.entries[each].is_set_down]
        if not obstacles.has_room(key, len(shapes)):
            raise InputError(f"there would be more than {MAX_OBSTACLES:,} obstacles; remove some")
        if not (shapes and self._is_moved(key, shapes[0].moved(T_world_frame).position, time)):
            for each in (key, *set_down):
                obstacles.remove(each)
        obstacles.put(key, Entry(frame, list(shapes)), time)

    def remove(self, name: str, time: float) -> None:
        """Remove an obstacle, or all of a namespace. A sensor that shows it again brings it back."""
        obstacles = self._cell.obstacles
        keys = self._obstacles_called(name)
        if any(obstacles.is_someone(key) and key != Key.named(name) for key in keys):
            raise InputError(f"'{name}' counts as a person, whom only a message on their own topic removes")
        for key in keys:
            if key == Key.named(name):
                obstacles.remove(key)
            else:
                obstacles.withdraw(key, time)

    def attach(self, name: str, tool: str = "", second_tool: str = "") -> Key:
        """Fix an obstacle to the tool where it is, or to another arm's `tool`. Returns its key."""
        frames = self._cell.frames
        keys = self._obstacles_called(name)
        if len(keys) > 1:
            raise InputError(f"'{name}' means several obstacles; give one of {listed(list(map(str, keys)))}")
        if self._cell.obstacles.is_someone(keys[0]):
            raise InputError(f"'{name}' counts as a person, and cannot be attached")
        self._check_joints()
        shapes = [replace(each, second_link=second_tool) for each in self._cell.obstacles.shapes_now(keys[0])]
        with naming(f"'{name}' cannot be attached"):
            frames.on_tool(tool)
            self._cell.held.hold(keys[0], WORLD, shapes, frames.hand_for(tool))
        return keys[0]

    def detach(self, name: str, time: float) -> None:
        """Let go of a held object, which stays where it is as an obstacle."""
        held = self._cell.held
        if not (keys := _meant(name, held.objects)):
            names = listed(list(_by_name(held.objects))) or "nothing"
            raise InputError(f"'{name[:MAX_NAME]}' is not held; the robot holds {names}")
        self._check_joints()
        held.detach(keys.__contains__, time)

    def _is_moved(self, key: Key, position: Array, time: float) -> bool:
        """Note where an obstacle is put. Returns whether that goes on with a motion."""
        last = self._placements.pop(key, None)
        is_there = key in self._cell.obstacles.entries
        placement = last.followed_by(time, position) if last and is_there else _Placement(time, position)
        self._placements[key] = placement
        while (oldest := next(iter(self._placements))) != key and self._placements[oldest].time < time - _PAUSE:
            del self._placements[oldest]
        return placement.is_moving

    def _obstacles_called(self, name: str) -> list[Key]:
        if keys := _meant(name, self._cell.obstacles.entries):
            return keys
        if _meant(name, self._cell.held.objects):
            raise InputError(f"'{name}' is held; detach it first")
        known = listed(list(self.obstacles())) or "none"
        raise InputError(f"there is no obstacle '{name[:MAX_NAME]}'; there are {known}")

    def _check_joints(self) -> None:
        """Where the tool is decides where a load is, so an old or a guessed pose will not do."""
        if self._cell.measured_joints is None:
            raise InputError("the arm's joints are not known; is the driver up?")


def _meant(name: str, keys: Collection[Key]) -> list[Key]:
    """The key whose full name this is; or else all keys of this namespace."""
    if Key.named(name) in keys:
        return [Key.named(name)]
    exact = [key for key in keys if str(key) == name]
    return exact or [key for key in keys if name and key.namespace == name]


def _by_name(objects: Mapping[Key, list[Shape]]) -> dict[str, list[Shape]]:
    counts = Counter(key.namespace for key in objects)
    return {
        key.namespace if key.namespace and counts[key.namespace] == 1 else str(key): shapes
        for key, shapes in objects.items()
    }
