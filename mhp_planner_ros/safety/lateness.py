"""Estimate how long a request has been on its way, even if its sender's clock differs from ours.

The middleware stamps each message by its sender's clock. So all that is needed is that clock's offset from
ours, and each piece of evidence bounds it:

- A message was sent before it arrived.
- An answer was sent after we had asked for it.
- Messages of one topic or service that are held up are let go together. So if two arrive as far apart as
  they were sent, the second was sent after the first had arrived. That is not so across topics: the middleware
  repeats a lost message of each after the same time.

Where none of these limits the delay, a sender is taken to have sent nothing before we had discovered it. That
is no proof: it may have found us first, just before the link was cut.

Our own times are seconds on the monotonic clock.
"""

import math
from collections import OrderedDict
from collections.abc import Iterable
from typing import NamedTuple

#: Seconds that an order may take to arrive.
LONGEST_DELAY = 1.0

_DRIFT = 1e-4  # seconds a second by which two clocks may part
_AGREEMENT = 0.25  # seconds within which two clocks count as the same
_JITTER = 0.1  # seconds by which the delays on a working link differ
_SHORTEST_PAUSE = 0.3  # seconds between two messages whose delays are compared
_LONGEST_HOLD = 30.0  # seconds of a cut; Fast DDS gives up a silent reader after 20
_MOST_SENDERS = 1024


class Origin(NamedTuple):
    """The middleware's information on a received message: its sender and its timestamps.

    Attributes:
        sender: The id of the process that has sent it; empty if the middleware does not say.
        stamp: When it was sent, in seconds of the sender's wall clock.
        arrived: When it came, on our clock.
        channel: The name of its topic or service.
    """

    sender: str
    stamp: float
    arrived: float
    channel: str = ""


class Sent(NamedTuple):
    """The estimate of when a request was sent, and whether it is too late to be obeyed.

    Attributes:
        sender, stamp: As in `Origin`.
        earliest, latest: The bounds on our clock.
        complaint: Why it must not be obeyed, as the end of a sentence that names it; or nothing.
        late: The seconds that it has taken, if it is known to be late. Otherwise 0.
    """

    sender: str = ""
    stamp: float = 0.0
    earliest: float = -math.inf
    latest: float = math.inf
    complaint: str = ""
    late: float = 0.0

    def follows(self, other: "Sent") -> bool:
        """Whether it was surely sent after another order."""
        is_same_clock = bool(self.sender) and self.sender == other.sender
        return self.earliest > other.latest or (is_same_clock and self.stamp > other.stamp)


class Offset(NamedTuple):
    """The bounds on the seconds by which a sender's clock is ahead of ours, as they were known at `time`."""

    least: float = -math.inf
    most: float = math.inf
    time: float = 0.0

    @staticmethod
    def of_round_trip(asked: float, stamp: float, answered: float) -> "Offset":
        """The bounds from one round trip whose answer has this `stamp`.

        The other two times are on our clock.
        """
        return Offset(stamp - answered, stamp - asked + _DRIFT * (answered - asked), answered)

    @staticmethod
    def of_discovery(origin: Origin, unknown_at: float, ours: float) -> "Offset":
        """The likely bound from a message whose sender had not been discovered by the time `unknown_at`.

        There is none if the message looks held up by our own wall clock, whose offset is `ours`.
        """
        age = origin.arrived + ours - origin.stamp
        if LONGEST_DELAY < age < _LONGEST_HOLD:
            return Offset()
        return Offset(most=origin.stamp - unknown_at, time=origin.arrived)

    def narrowed(self, other: "Offset") -> "Offset":
        """These bounds, intersected with `other`'s after allowing for drift.

        If the two contradict each other, a clock has been set since, and these bounds are kept.
        """
        drift = _DRIFT * abs(self.time - other.time)
        least = max(self.least, other.least - drift)
        most = min(self.most, other.most + drift)
        return Offset(least, most, self.time) if least <= most else self


UNKNOWN = Offset()


class SenderClocks:
    """Learns the clock of each sender from its messages, and from what else is known of it."""

    def __init__(self) -> None:
        self._offsets: OrderedDict[str, Offset] = OrderedDict()
        self._compared: dict[str, dict[str, Origin]] = {}  # an earlier message, by sender and channel

    def date(
        self,
        origin: Origin,
        evidence: Iterable[Offset] = (),
        machine: Iterable[Offset] = (),
        assumed: float | None = None,
        discovery: Offset = UNKNOWN,
    ) -> Sent:
        """Estimate when a message was sent, and decide whether it has come too late to be obeyed.

        Args:
            evidence: Of its sender's clock, the surest first.
            machine: The clocks of the processes on the sender's machine.
            assumed: The offset of a clock that agrees with ours. It is used if the stamp and all that is known
                fit it. None asks for proof.
            discovery: See `Offset.of_discovery`. It counts only where nothing else limits the delay.
        """
        sender, stamp, arrived, _ = origin
        lead = stamp - arrived
        offset = Offset(lead, math.inf, arrived)
        newest_first = sorted(machine, key=lambda each: each.time, reverse=True)
        for each in (*evidence, self._offsets.get(sender, UNKNOWN), *newest_first):
            offset = offset.narrowed(each)
        if offset.most == math.inf:
            offset = offset.narrowed(discovery)
        if sender:
            offset = offset.narrowed(Offset(most=lead + self._longest_delay(origin), time=arrived))
            self._remember(sender, offset)
        least_delay = offset.least - lead
        most_delay = offset.most - lead
        sent = Sent(sender, stamp, arrived - most_delay, arrived - least_delay)
        if least_delay > LONGEST_DELAY:
            complaint = f"was held up for {least_delay:.1f} s on its way, and {LONGEST_DELAY:g} s is the most"
            return sent._replace(complaint=complaint, late=least_delay)
        if assumed is not None and offset.least - _AGREEMENT <= assumed <= min(
            offset.most, lead + LONGEST_DELAY
        ):
            moment = stamp - max(assumed, offset.least)
            return Sent(sender, stamp, moment, moment)
        if most_delay <= LONGEST_DELAY:
            return sent
        return sent._replace(
            complaint="may have been held up on its way, since its sender's clock is not known: "
            "let the sender's node spin, or send it twice, 0.5 s apart"
        )

    def _longest_delay(self, origin: Origin) -> float:
        """The longest delay that a message can have had, in seconds, or infinity if that is unknown.

        It is judged by an earlier message of its sender on its channel.
        """
        compared = self._compared.setdefault(origin.sender, {})
        earlier = compared.setdefault(origin.channel, origin)
        pause = origin.arrived - earlier.arrived
        has_same_delay = abs(origin.stamp - earlier.stamp - pause) < _JITTER
        if pause >= _SHORTEST_PAUSE or not has_same_delay:
            compared[origin.channel] = origin
        return pause if has_same_delay and pause >= _SHORTEST_PAUSE else math.inf

    def _remember(self, sender: str, offset: Offset) -> None:
        self._offsets[sender] = offset
        self._offsets.move_to_end(sender)
        if len(self._offsets) > _MOST_SENDERS:
            del self._compared[self._offsets.popitem(last=False)[0]]
