"""Whether a message's stamp can be believed."""

from typing import NamedTuple

#: Seconds from a stamp to its message's arrival, between which it is believed.
EARLIEST = -0.25
OLDEST = 1.0

CLOCK_REMEDY = "synchronise that clock with this machine's, as chrony does"


class Stamp(NamedTuple):
    """The time of an observation, after its message's stamp has been checked against its arrival.

    Attributes:
        time: When the observation was made; or when it arrived, if its stamp is not believed.
        offset: By how many seconds a stamp that is not believed was behind our clock. 0 if it is believed.
    """

    time: float
    offset: float = 0.0

    @staticmethod
    def of(stamped: float, arrived: float) -> "Stamp":
        """Check a message's stamp against its arrival time. Both are on our clock."""
        age = arrived - stamped
        return Stamp(min(stamped, arrived)) if EARLIEST < age < OLDEST else Stamp(arrived, age)


def clock_complaint(source: str, offset: float) -> str:
    """The message for a source whose stamps are `offset` seconds behind our clock, and so not believed."""
    seconds = f"{abs(offset):,.0f}" if abs(offset) > 1 else f"{abs(offset):.1f}"
    how = f"{seconds} s old" if offset > 0 else f"{seconds} s in the future"
    return f"the stamps of {source} are {how}: its clock is off, or it is that late"
