"""What the planner is doing, and why."""

import re
from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple

_CHOICE = re.compile(r"(?:^|; )(?:goal \d+ of \d+: )?took any_of\[(\d+)\]")


class State(str, Enum):
    """The planner's state, as published. See docs/reference/ros.md for what each means to a client."""

    IDLE = "idle"
    PLANNING = "planning"
    MOVING = "moving"
    WAITING = "waiting"
    STALLED = "stalled"
    REACHED = "reached"
    STOPPED = "stopped"
    FAULT = "fault"


class Status(NamedTuple):
    """A state, the reason for it in words, and the obstacle that is the cause if one is."""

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
