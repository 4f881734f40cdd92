"""The markers of one topic that have been read, and are yet to be applied."""

from collections import OrderedDict
from collections.abc import Iterable
from itertools import count
from typing import Any

from mhp_planner_ros.perception.stamps import Stamp
from mhp_planner_ros.ros.messages.marker_actions import ADD, DELETEALL
from mhp_planner_ros.ros.messages.marker_shapes import is_person_marker

_FEW_OUTDATED = 200  # that are still applied, since each sharpens the estimate of a mover's velocity


class MarkerQueue:
    """A queue of markers that skips the outdated ones when there are many.

    Markers keep their order. Where many are outdated by later ones, only those later ones are left.

    That never changes what the scene is in the end: each marker's last ADD or DELETE stays.
    """

    def __init__(self, may_skip: bool = True) -> None:
        """Unless it `may_skip`, it keeps every marker."""
        self._may_skip = may_skip
        self._waiting: OrderedDict[int, tuple[Stamp, Any]] = OrderedDict()
        self._numbers = count()
        self._newest: dict[tuple[str, int | None], int] = {}  # by namespace and id; a DELETEALL has no id
        self._outdated: list[int] = []

    def __len__(self) -> int:
        return len(self._waiting)

    def extend(self, markers: Iterable[tuple[Stamp, Any]]) -> None:
        """Append the markers of one message, each with its stamp."""
        for stamp, marker in markers:
            number = next(self._numbers)
            self._waiting[number] = stamp, marker
            if marker.action == DELETEALL:
                cleared = [thing for thing in self._newest if marker.ns in ("", thing[0])]
                self._outdated += map(self._newest.pop, cleared)
            thing = _thing(marker)
            if thing in self._newest and not _takes_back_person(self._waiting[self._newest[thing]][1], marker):
                self._outdated.append(self._newest[thing])
            self._newest[thing] = number
        if not self._may_skip:
            self._outdated.clear()
        elif len(self._outdated) > _FEW_OUTDATED:
            while self._outdated:
                self._waiting.pop(self._outdated.pop(), None)

    def first(self) -> tuple[Stamp, Any]:
        """The next marker to be applied, with its stamp."""
        return next(iter(self._waiting.values()))

    def remove_first(self) -> None:
        """Remove the first marker, once it has been applied."""
        number, (_, marker) = self._waiting.popitem(last=False)
        if self._newest.get(thing := _thing(marker)) == number:
            del self._newest[thing]
        if not self._waiting:
            self._outdated.clear()

    def things(self) -> list[tuple[str, int]]:
        """The namespace and the id of each obstacle that a waiting marker will replace or delete."""
        return [(namespace, number) for namespace, number in self._newest if number is not None]


def _thing(marker: Any) -> tuple[str, int | None]:
    return marker.ns, None if marker.action == DELETEALL else marker.id


def _takes_back_person(earlier: Any, later: Any) -> bool:
    """Whether `later` replaces a person's marker by one with another text.

    Someone stays a person without the word, so the marker that has it must still be applied.
    """
    return earlier.text != later.text and later.action == ADD and is_person_marker(earlier)
