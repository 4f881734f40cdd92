"""The refusal of a `steady` speed. It says more than any other, since a slower goal would be followed."""

from collections.abc import Sequence

from mhp_planner_ros.errors import GoalError


class UnsteadyError(GoalError):
    """A `steady` speed would not hold. `highest` is the one that would, in m/s; or 0."""

    def __init__(self, reason: str, highest: float) -> None:
        super().__init__(reason)
        self.highest = highest


def most_hopeful(refusals: Sequence[GoalError]) -> GoalError:
    """Of the refusals of several ways, the one that names the highest steady speed; or else the first."""
    return max(refusals, key=lambda each: each.highest if isinstance(each, UnsteadyError) else -1.0)
