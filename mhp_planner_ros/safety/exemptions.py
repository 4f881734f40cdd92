"""Every exception to a margin, as a record of what is exempt, how far, and why."""

from enum import Enum
from typing import NamedTuple


class Reason(Enum):
    """The only reasons for which the gate relaxes a rule. That samples showed no contact is none."""

    CANNOT_MEET = "a bound proves that they cannot meet"
    USERS_WORD = "you have said so"
    STARTS_INSIDE = "the motion starts inside the margin, and comes no closer at that place"
    NO_WORSE_THAN_BRAKING = "braking at once would be no better"
    JOINED_BY_DESIGN = "they are joined by design"


class Exemption(NamedTuple):
    """One link, or one held object, that need not keep the usual margin to one other thing.

    Attributes:
        against: The name of the other link, or of the obstacle.
        margin: The least distance that holds instead, in metres. A negative one is a depth, and minus infinity
            means that the two are not checked.
        detail: Where it applies, or what the evidence is, in the user's words: "neighbours at elbow_joint".
    """

    link: str
    against: str
    margin: float
    reason: Reason
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.link} against {self.against}: {self.reason.value}"


class Relaxation(NamedTuple):
    """An `Exemption` by its place in a checker's [body, column] table of margins."""

    body: int
    column: int
    margin: float
    reason: Reason
    detail: str
