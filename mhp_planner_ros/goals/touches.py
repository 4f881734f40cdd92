"""What the gripper may touch now: by its goal's word, or because it is still leaving the thing."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.segment import Segment
from mhp_planner_ros.perception.names import spellings
from mhp_planner_ros.safety.permissions import Leaving
from mhp_planner_ros.safety.touch import Touch, leaving, thing_of, united
from mhp_planner_ros.sources.tool_path.route import Stretch

_MOST_RELEASED = 64
_STRETCHES_AHEAD = 2  # with a touch of their own, that are watched at a time: each needs a checker


class _StricterStretch(NamedTuple):
    """Between two arc lengths of a blended path, only this `touch` holds."""

    start: float
    end: float
    touch: Touch


class _Farthest(NamedTuple):
    """The widest margin that the gripper has had to a thing that it is leaving, and the joints there."""

    margin: float
    position: Array


class Touches:
    """Keeps the touch permissions that the gate is asked for. They outlive a goal, as the gripper stays put.

    Attributes:
        granted: The margins to what the active segments may touch, in metres.
        leaving: The margins to what was touched or held before, and is still close.
        released: The names of those, and of what the tool has let go of since.
    """

    def __init__(self) -> None:
        self.granted: Touch = {}
        self.leaving: Touch = {}
        self.released: list[str] = []
        self._farthest: dict[str, _Farthest] = {}
        self._stricter: list[_StricterStretch] = []

    @property
    def margins(self) -> Touch:
        """All of the gripper's own margins."""
        return united([self.granted, self.leaving]) if self.leaving else self.granted

    @property
    def may_be_close(self) -> list[str]:
        """The names of all that the gripper touches or has released."""
        return [*self.released, *map(thing_of, self.granted)]

    @property
    def only_leaving(self) -> Leaving:
        """`Permissions.leaving`."""
        names = (name for name in self.leaving if name not in self.granted)
        return tuple((name, tuple(self._farthest[name].position.tolist())) for name in names)

    def elsewhere(self, arc: float) -> tuple[str, ...]:
        """`Permissions.elsewhere`, for an arm at this arc length of its blended path."""
        here = next((touch for start, end, touch in self._stricter if start <= arc < end), self.granted)
        return tuple(thing_of(key) for key in self.granted if key not in here and key not in self.leaving)

    def stretches_ahead(self, cell: Cell, arc: float) -> list[Stretch]:
        """The next stretches of the blended path on which less may be touched."""
        ahead = [each for each in self._stricter if each.end > arc][:_STRETCHES_AHEAD]
        return [
            Stretch(start, end, cell.checkers(united([touch, self.leaving])).everything)
            for start, end, touch in ahead
        ]

    def spans(self) -> Iterator[tuple[str, float, float]]:
        """Each key that is granted, with two arc lengths between which it holds. The last may be infinite."""
        for key in self.granted:
            start = 0.0
            for stretch in (each for each in self._stricter if key not in each.touch):
                if start < stretch.start:
                    yield key, start, stretch.start
                start = stretch.end
            if start < math.inf:
                yield key, start, math.inf

    def release(self, held_names: Iterable[str]) -> None:
        """Hear that the tool no longer holds these."""
        names = (each for name in held_names for each in sorted(spellings(name)))
        self.released = [*self.released, *names][-_MOST_RELEASED:]

    def revoke(self, cell: Cell, q: Array) -> None:
        """End what has been granted. The gripper at `q` may still slide off what it is close to."""
        self.leaving = cell.leaving(self.may_be_close, q)
        self._farthest = {name: _Farthest(margin, q) for name, margin in self.leaving.items()}
        self.released = list(dict.fromkeys(map(thing_of, self.leaving)))
        self.granted = {}

    def grant(self, touch: Touch) -> None:
        """Allow these margins, for one segment."""
        self.granted = touch
        self._stricter = []

    def grant_along(self, segments: Sequence[Segment], entries: Sequence[float]) -> None:
        """Allow the touches of blended segments, whose blends begin at the arc lengths `entries`.

        A segment's touch holds from the blend into it, and on the next segment, which has to leave the thing.
        """
        self.grant(united(segment.touch for segment in segments))
        arcs = [*entries, math.inf]
        own = [set(segment.touch) for segment in segments]
        allowed = [before | names for before, names in pairwise([set(), *own])]
        if stretches := segments[0].touch_stretches:  # a plan's leg, which is blended with nothing
            arcs = [*(arc for arc, _ in stretches), math.inf]
            allowed = [keys for _, keys in stretches]
        for names, group in groupby(range(len(allowed)), allowed.__getitem__):
            indices = list(group)
            if len(names) < len(self.granted):
                touch = {name: self.granted[name] for name in names}
                self._stricter.append(_StricterStretch(arcs[indices[0]], arcs[indices[-1] + 1], touch))

    def update(self, cell: Cell, q: Array) -> None:
        """Follow the gripper away from what it is leaving, and forget what it has left."""
        if not self.leaving:
            return
        near = leaving(self.leaving, cell.robot, cell.scene, q, cell.parameters.clearance)
        self.leaving = {name: margin for name, margin in self.leaving.items() if name in near}
        for name, margin in near.items():
            if margin > self._farthest[name].margin:
                self._farthest[name] = _Farthest(margin, q)
