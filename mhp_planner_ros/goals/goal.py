"""A goal that the planner has taken: a list of segments, and the phase that it is in."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.goals.segment import Segment
from mhp_planner_ros.goals.sequence.starts import with_starts
from mhp_planner_ros.motion.goal import GoalRequest, GoalSequence, JointGoal, Pace, ToolGoal, goals_in
from mhp_planner_ros.motion.selection import Selection
from mhp_planner_ros.motion.status import State


class Phase(Enum):
    """Where a goal is in its life. Only the `GoalExecutor` changes it."""

    #: The robot comes to rest, since other joints are to be pinned. Then the part is taken anew from there.
    BRAKING = auto()
    #: The arm rests while its next segments are laid out and blended. Then it is `MOVING`.
    PREPARING = auto()
    #: A base drives to where its arm can reach the target. Then it is `BRAKING`, and the arm does the rest.
    DOCKING = auto()
    #: A source leads the arm along the active segments. Then comes `PREPARING` for further segments,
    #: `BRAKING` for a further part, or `REACHED`.
    MOVING = auto()
    #: The force of an `until` has been felt, and the arm brakes. Then it goes on as at the end of `MOVING`.
    IN_CONTACT = auto()
    REACHED = auto()
    #: It has turned out to be impossible, in any other phase.
    REFUSED = auto()


class Options(NamedTuple):
    """How a part of a goal is taken.

    Attributes:
        upright_at: The joints at which the tools count as upright.
        under_way: Whether it replaces a goal of the user's, whose pins and upright direction then stay.
        selections: The ways to use the robot that are tried, if not all.
    """

    pace: Pace
    upright_at: Array
    under_way: bool
    selections: Sequence[Selection] = ()


class Goal:
    """Every request becomes one of these: joint values, a pose, a line, a sequence or a client's path.

    Each target of the request is one segment. A *part* is a run of segments that are laid out together: see
    `parts_of`.

    Attributes:
        request: The object that the user has given.
        asked: A copy of it, since the user may change its values afterwards. It is `with_starts`.
        resumes: For the planner's own goal to come back after making way, the state to take up again then.
        segments: Those that have been laid out so far.
        passed: How many of them the arm has reached or passed.
        selections: How the present part uses the robot, and then the ways that have not been tried.
        frames: The pose at which each frame was taken to stand, for the targets that were put into the world.
        refusal: Why it is `REFUSED`.
        remarks: What the result should say of each segment that has been passed. Most are empty.
    """

    def __init__(
        self,
        request: GoalRequest,
        asked: GoalRequest,
        parts: Sequence[GoalRequest],
        resumes: State | None = None,
    ) -> None:
        self.request = request
        self.asked = asked
        self.resumes = resumes
        self.phase = Phase.BRAKING
        self.segments: list[Segment] = []
        self.passed = 0
        self.selections: Sequence[Selection] = ()
        self.frames: dict[str, Array] = {}
        self.refusal: GoalError | None = None
        self.remarks: list[str] = []
        self._parts = list(parts)
        self._part_start = 0

    @property
    def is_under_way(self) -> bool:
        """Whether it has not ended."""
        return self.phase not in (Phase.REACHED, Phase.REFUSED)

    @property
    def part(self) -> GoalRequest:
        """The request for the part that the arm is on."""
        return self._parts[0]

    @property
    def has_further_parts(self) -> bool:
        """Whether another part comes after this one."""
        return len(self._parts) > 1

    @property
    def remaining(self) -> list[Segment]:
        """The segments that are laid out, and not passed. The first is the one that the arm is on."""
        return self.segments[self.passed :]

    @property
    def part_segments(self) -> list[Segment]:
        """The segments of the present part that are laid out, from its start."""
        return self.segments[self._part_start :]

    def is_for(self, request: GoalRequest) -> bool:
        """Whether this is the very request, with the values that it had."""
        return request is self.request and _values_in(with_starts(request)) == _values_in(self.asked)

    def extend(
        self, request: GoalSequence, targets: Sequence[ToolGoal | JointGoal], segments: Sequence[Segment]
    ) -> None:
        """Become a `request` that has further targets at the end of the last part, with their segments."""
        self.request = request
        self.asked = GoalSequence((*goals_in(self.asked), *targets))  # type: ignore[arg-type]  # no PathGoal
        self._parts[-1] = GoalSequence((*goals_in(self._parts[-1]), *targets))  # type: ignore[arg-type]
        self.segments += segments

    def restart_part(self, segments: Sequence[Segment] = ()) -> None:
        """Go back to the start of the present part, with these segments in place of those that it had."""
        self.segments[self._part_start :] = segments
        self.passed = self._part_start

    def replace_rest(self, parts: Sequence[GoalRequest]) -> None:
        """Go on with these parts in place of all that the arm has not passed."""
        self._parts = list(parts)
        self._part_start = self.passed

    def begin_next_part(self) -> None:
        """Go on to the next part, which has no segments yet."""
        del self._parts[0]
        self._part_start = self.passed


def _values_in(request: object) -> object:
    """All of its numbers and texts, in nested lists that `==` can compare."""
    if is_dataclass(request):
        return [_values_in(getattr(request, field.name)) for field in fields(request)]
    if isinstance(request, list | tuple):
        return [_values_in(each) for each in request]
    return np.asarray(request).tolist()
