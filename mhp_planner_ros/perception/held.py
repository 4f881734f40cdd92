"""What the tool holds."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.poses import inverse
from mhp_planner_ros.geometry.shapes import Shape, pack, unpack
from mhp_planner_ros.perception.frames import WORLD, Frames
from mhp_planner_ros.perception.meshes import Preparation
from mhp_planner_ros.perception.names import unused_name
from mhp_planner_ros.perception.obstacles import Entry, Key, Obstacles

_MAX_SHAPES = 100
_MAX_REACH = 30.0  # metres from the tool. A check takes steps in proportion to that.


class Load(NamedTuple):
    """The objects that the tool holds, packed for a message.

    The shapes are in the tool's frame, and `q` is the joints when they last changed.
    """

    names: tuple[str, ...]
    shapes: Records
    q: Array
    links: tuple[str, ...]

    @staticmethod
    def of(held: Mapping[str, Shape], q: Array) -> "Load":
        """Pack the `held` shapes, which are given by name."""
        return Load(tuple(held), pack(held.values()), q, tuple(each.link for each in held.values()))

    def by_name(self) -> dict[str, Shape]:
        """Unpack the held shapes, by name."""
        return {
            name: replace(shape, link=link)
            for name, shape, link in zip(self.names, unpack(self.shapes), self.links)
        }


def check_load(shapes: Collection[Shape]) -> None:
    """Raise an InputError for shapes, in the tool's frame, that no tool could hold."""
    if len(shapes) > _MAX_SHAPES:
        raise InputError(f"at most {_MAX_SHAPES} shapes can be held, not {len(shapes):,}")
    reach = max((math.hypot(*shape.position) + shape.bound for shape in shapes), default=0.0)
    if reach > _MAX_REACH:
        raise InputError(
            f"what is held reaches {reach:,.1f} m from the tool, and the limit is {_MAX_REACH:g} m; "
            "check its frame and its units"
        )


class HeldObjects:
    """The objects attached to the tool.

    An object is attached where it is, and stops being an obstacle. Detached, it stays there as one.

    Attributes:
        changes: How often the shapes have changed.
    """

    def __init__(self, obstacles: Obstacles, frames: Frames) -> None:
        self._obstacles = obstacles
        self._frames = frames
        self._objects: dict[Key, list[Shape]] = {}
        self._faults: dict[Key, str] = {}
        self.changes = 0
        self._unready: list[Shape] = []
        self._preparation = Preparation()

    @property
    def fault(self) -> str:
        """One of the lasting faults, or nothing."""
        return next(iter(self._faults.values()), "")

    @property
    def are_ready(self) -> bool:
        """Whether all held meshes have been prepared. Until then, a mesh's bounds stand in for it."""
        return not self._unready

    @property
    def objects(self) -> Mapping[Key, list[Shape]]:
        """Each held object's shapes, in the frame of its hand."""
        return self._objects

    def fault_of(self, key: Key) -> str:
        """The lasting fault of one object, or nothing."""
        return self._faults.get(key, "")

    def in_world(self, key: Key) -> list[Shape]:
        """A held object's shapes where they are now. The arm's joints must be known."""
        frames = self._frames
        return [each.moved(frames.link_pose(each.link or frames.robot.tool)) for each in self._objects[key]]

    def update(self) -> None:
        """Have the meshes prepared. One that has become ready is a change."""
        if self._unready:
            before = len(self._unready)
            self._unready = [each for each in self._unready if not each.is_ready]
            self.changes += len(self._unready) < before
            self._preparation.ask_for(self._unready)

    def shapes(self) -> dict[str, Shape]:
        """Every held shape in the tool's frame, by a name."""
        named: dict[str, Shape] = {}

        def is_taken(name: str) -> bool:
            return name in named or name in self._frames.robot.suspension.names

        for key, shapes in self._objects.items():
            for index, shape in enumerate(shapes):
                named[unused_name(key.shape_name(index or None), is_taken)] = shape
        return named

    def attach(self, key: Key, frame: str, shapes: list[Shape]) -> bool:
        """Fix shapes to the tool, or `reject` them. Unless `frame` is the tool's, the joints must be known.

        A `frame` on another arm holds them itself. The shapes' `second_link` names a hand that holds them too.
        """
        try:
            self.hold(key, frame, shapes, self._frames.hand_for(frame))
        except InputError as error:
            self.reject(key, error)
            return False
        return True

    def hold(self, key: Key, frame: str, shapes: list[Shape], hand: str = "") -> None:
        """Fix shapes in `frame` to the tool, or to another arm's `hand`; or raise an InputError."""
        frames = self._frames
        tool = hand or frames.robot.tool
        if not shapes:
            raise InputError("it has no volume")
        second = shapes[0].second_link
        second = second if second in frames.robot.tree.links else second.removeprefix(frames.prefix)
        frames.robot.checked_second_hand(hand, second)
        if frame != tool:
            T_tool_frame = inverse(frames.link_pose(tool)) @ frames.locate(frame)
            shapes = [shape.moved(T_tool_frame) for shape in shapes]
        others = [shape for other, held in self._objects.items() if other != key for shape in held]
        check_load([*others, *shapes])
        self._faults.pop(key, None)
        self._objects[key] = [replace(each, link=hand, second_link=second) for each in shapes]
        self.changes += 1
        self._unready = [each for each in self.shapes().values() if not each.is_ready]
        self._obstacles.remove(key)
        self._obstacles.remove(Key.named(key.namespace))
        self._obstacles.attached.add(key)

    def reject(self, key: Key, error: InputError) -> None:
        """Note that an object's message made no sense. That is a fault until it is mended or detached."""
        key = key if key in self._faults or len(self._faults) < _MAX_SHAPES else Key(key.source, "", "")
        self._faults[key] = f"the held object '{key}' cannot be understood: {error}"

    def detach(self, chosen: Callable[[Key], bool], time: float) -> None:
        """Let go of every chosen object. The arm's joints must be known."""
        self._faults = {key: fault for key, fault in self._faults.items() if not chosen(key)}
        for key in list(filter(chosen, self._objects)):
            self._obstacles.attached.discard(key)
            left = self.in_world(key)
            del self._objects[key]
            self._obstacles.put(key, Entry(WORLD, left, is_set_down=True), time)
            self.changes += 1
