"""The publishers that share one topic, each with a stream of its own, so that none hides another's silence.

Jazzy's rclpy does not say who has sent a message. It does give the number that the message has among those of
its publisher, if the middleware counts them. So a message is from whoever has sent the number before it. Where
that does not decide, it is from whoever has shown the same things.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from mhp_planner_ros.perception.streams import SILENCE, Repeat, Silence, Stream

#: What identifies a thing on its topic: a marker's namespace and id, or a picture's frame and 0.
Thing = tuple[str, int]

_MOST_PUBLISHERS = 64
_MOST_THINGS = 50_000  # that are remembered of one
_MOST_LOST = 10  # messages in a row, of a publisher that then shows other things


class Summary(NamedTuple):
    """What one obstacle message shows and deletes. The default says that nothing is there.

    Attributes:
        number: Among its publisher's messages; None if the middleware does not count them.
        places: Where each thing is that it shows. Only a change counts.
        deleted: The things that it takes away, and `cleared` the namespaces; "" means all.
        has_person, has_lifetime: Whether that holds for any of its things.
    """

    number: int | None = None
    places: Mapping[Thing, object] = {}
    deleted: Collection[Thing] = ()
    cleared: Collection[str] = ()
    has_person: bool = False
    has_lifetime: bool = False

    @property
    def is_empty(self) -> bool:
        """Whether it neither shows nor takes away anything."""
        return not (self.places or self.deleted or self.cleared)

    def namespaces(self) -> set[str | None]:
        """The namespaces that the message mentions. None stands for a message that shows nothing."""
        named: set[str | None] = {namespace for namespace, _ in (*self.places, *self.deleted)}
        return named if self.places else named | {None}


class Publisher:
    """One publisher, as far as its messages tell.

    Attributes:
        began, heard: When its first and its last message came.
        is_lookout: Whether it watches for what may come: it has shown a person, has said that nothing is
            there, or has gone on at once after deleting all that it had shown.
        has_succeeded: Whether it has been taken for the restart of another.
        complaint: What is wrong with the stamps of its last message.
    """

    def __init__(self, time: float) -> None:
        self.stream = Stream()
        self.began = self.heard = time
        self.number: int | None = None
        self.namespaces: set[str | None] = set()
        self.places: dict[Thing, object] = {}
        self._last_places: dict[Thing, object] = {}  # also of what it has deleted, and may show again
        self.is_lookout = self.has_succeeded = self._has_emptied = False
        self.complaint = ""

    @property
    def has_signed_off(self) -> bool:
        """Whether it has deleted the last of its things, and shown none since. A lookout cannot."""
        return self._has_emptied and not self.is_lookout

    def repeat_in(self, message: Summary) -> Repeat | None:
        """Which kind of thing `message` shows again, compared with this publisher's earlier ones; or None."""
        if message.is_empty:
            return Repeat.VIEW
        known = [thing for thing in message.places if thing in self._last_places]
        is_renewal = bool(message.cleared or (message.deleted and message.places)) or message.has_lifetime
        if message.has_person and (known or is_renewal):
            return Repeat.PERSON
        if any(self._last_places[thing] != message.places[thing] for thing in known):
            return Repeat.MOVER
        return Repeat.FURNITURE if is_renewal or 0 < len(known) == len(message.places) else None

    def take(self, message: Summary, time: float) -> None:
        """Record a message that this publisher has sent."""
        had_things = bool(self.places)
        goes_on = self._has_emptied and time < self.heard + SILENCE
        self.is_lookout |= message.has_person or message.is_empty or goes_on
        if "" in message.cleared or len(self.places) > _MOST_THINGS:
            self.places = {}
        elif message.cleared:
            self.places = {thing: at for thing, at in self.places.items() if thing[0] not in message.cleared}
        for thing in message.deleted:
            self.places.pop(thing, None)
        self.places.update(message.places)
        if len(self._last_places) > _MOST_THINGS:
            self._last_places = {}
        self._last_places.update(message.places)
        self._has_emptied = (had_things or self._has_emptied) and not self.places
        if len(self.namespaces) > _MOST_THINGS:
            self.namespaces.clear()
        self.namespaces |= message.namespaces()
        self.number = message.number
        self.heard = time


class Publishers:
    """Tells the publishers of one topic apart, and finds those that have fallen silent.

    Attributes:
        count: How many have ever been heard.
    """

    def __init__(self, topic: str) -> None:
        self.topic = topic
        self.count = 0
        self._publishers: list[Publisher] = []

    def __iter__(self) -> Iterator[Publisher]:
        return iter(self._publishers)

    def sender_of(self, message: Summary, time: float) -> Publisher:
        """The publisher of a message that has come at `time`, which may be a new one.

        Pass the message to that publisher's `take` afterwards.
        """
        namespaces = message.namespaces()
        fits = [(fit, each) for each in self._publishers if (fit := _fit(each, message, namespaces, time))]
        if fits:
            return max(fits, key=lambda pair: pair[0])[1]
        if len(self._publishers) == _MOST_PUBLISHERS:
            self._publishers.remove(min(self._publishers, key=lambda one: (one.stream.is_streaming, one.heard)))
        self._publishers.append(Publisher(time))
        self.count += 1
        return self._publishers[-1]

    def silences(self, time: float, timeout: float, may_sign_off: bool = False) -> list[Silence]:
        """The streams that have ended by `time`, unless a restart goes on with them. See `Stream.silence`."""
        silences = []
        for publisher in list(self._publishers):
            silence = publisher.stream.silence(self.topic, time, timeout)
            if silence is None or (may_sign_off and publisher.has_signed_off):
                continue
            if successor := next((each for each in self._publishers if _succeeds(each, publisher)), None):
                successor.has_succeeded = True
                self._publishers.remove(publisher)
                continue
            shown = min(filter(None, publisher.namespaces), default="")
            source = f"{self.topic} ('{shown[:80]}')" if shown else self.topic
            silences.append(silence._replace(source=source, cause=publisher.complaint))
        return silences


def _fit(
    publisher: Publisher, message: Summary, namespaces: set[str | None], time: float
) -> tuple[float, ...] | None:
    """How surely a message is the publisher's, as a key to sort by; None if it is not."""
    is_alike = not publisher.namespaces.isdisjoint(namespaces)
    shows_same = next(iter(message.places), None) in publisher.places
    if message.number is None or publisher.number is None:  # a tracker's view fills and empties
        is_possible = is_alike or None in namespaces or None in publisher.namespaces
        return (is_alike, shows_same, publisher.heard) if is_possible else None
    step = message.number - publisher.number
    is_current = time < publisher.heard + SILENCE or not publisher.stream.silence("", time)
    if not 0 < step <= (math.inf if is_alike else _MOST_LOST if is_current else 1):
        return None
    return step == 1 and (is_alike or is_current), is_alike, shows_same, -step, publisher.heard


def _succeeds(new: Publisher, old: Publisher) -> bool:
    """Whether one has begun since the other's end, streams the same kind of thing, and replaces no third."""
    is_as_good = new.stream.is_streaming and new.stream.senses >= old.stream.senses
    is_new = new.began > old.heard and not new.has_succeeded
    return is_new and is_as_good and not new.namespaces.isdisjoint(old.namespaces)
