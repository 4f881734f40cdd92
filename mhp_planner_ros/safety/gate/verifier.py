"""The gate's entry. All code outside `safety/` has its motions judged here."""

from collections.abc import Sequence

from mhp_planner_ros.constraints.constraint import Violation
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.gate.check import check_stretches, check_whole
from mhp_planner_ros.safety.gate.commit import Verdict, commit, stop
from mhp_planner_ros.safety.gate.rules import Rules

__all__ = ["Verdict", "Verifier"]


class Verifier:
    """Judges the motions that begin at one instant, by the `rules` that hold then.

    It does not know which part has proposed a motion.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self._stop: tuple[Trajectory, Verdict] | None = None

    def commit(self, proposal: Trajectory, last: Trajectory) -> Verdict:
        """What an arm that executes `last` may do next: begin `proposal` and then brake, or else stop."""
        return commit(self.rules, proposal, last)

    def stop(self, last: Trajectory) -> Verdict:
        """The checked stop of an arm that executes `last`. Asking again costs nothing."""
        if self._stop is None or self._stop[0] is not last:
            self._stop = last, stop(self.rules, last)
        return self._stop[1]

    def check(self, motion: Trajectory) -> Violation | None:
        """The first rule that a whole motion from rest to rest breaks, if it breaks one."""
        return check_whole(self.rules, motion)

    @staticmethod
    def check_executed(stretches: Sequence[Rules], motion: Trajectory) -> Violation | None:
        """The first limit or margin that a motion of many commitments breaks. See `check_stretches`."""
        return check_stretches(stretches, motion)
