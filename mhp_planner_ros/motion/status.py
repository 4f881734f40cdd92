"""What the planner is doing, and why."""

import re
from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple

_CHOICE = re.compile(r"(?:^|; )(?:goal \d+ of \d+: )?took any_of\[(\d+)\]")


class State(str, Enum):
    """What the planner is doing. Each state equals its name in lower case.

    Attributes:
        IDLE: It has no goal.
        PLANNING: It waits for a first path, a mesh or new parameters.
        MOVING: The arm is on its way.
        WAITING: Something holds the arm up, and it goes on by itself.
        STALLED: The arm has made no progress for `stall_time`. The planner keeps looking for a way.
        REACHED: The arm rests at its goal.
        STOPPED: Someone has asked for a stop, which holds until a resume.
        FAULT: Something is wrong, which holds the arm until it is mended and someone resumes.
    """

    IDLE = "idle"
    PLANNING = "planning"
    MOVING = "moving"
    WAITING = "waiting"
    STALLED = "stalled"
    REACHED = "reached"
    STOPPED = "stopped"
    FAULT = "fault"


class Status(NamedTuple):
    """What the planner is doing, and why.

    Attributes:
        state: What it is doing.
        reason: Why, in words. It is empty while all goes well.
        blocker: The name of the obstacle that is the cause, if one is.
    """

    state: State
    reason: str = ""
    blocker: str = ""


def in_the_way(blocker: str, reason: str) -> str:
    """Words to put behind a reason that does not name its blocker."""
    return f"; in the way: '{blocker}'" if blocker not in reason else ""


def join_remarks(remarks: Iterable[str]) -> str:
    """Join remarks with semicolons, leaving out empty and repeated ones."""
    return "; ".join(dict.fromkeys(filter(None, remarks)))


def choice_remark(index: int, alternative: object) -> str:
    """What a result says of the goal under `any_of` that was taken."""
    return f"took any_of[{index}], {alternative}"


def chosen_in(reason: str) -> int | None:
    """The index in the last `choice_remark` of a result's reason; or None."""
    indices = _CHOICE.findall(reason)
    return int(indices[-1]) if indices else None
