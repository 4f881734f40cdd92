"""Whole motions from rest to rest, as quick as the gate lets them be."""

from collections.abc import Iterable

from mhp_planner_ros.constraints.constraint import Violation
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.gate.rules import Rules
from mhp_planner_ros.safety.gate.verifier import Verifier
from mhp_planner_ros.timing.profile import LEVELS, Grid
from mhp_planner_ros.timing.smooth import timed_from_rest


def verified_motion(rules: Rules, grid: Grid, limits: Limits) -> Trajectory | Violation:
    """The quickest motion along a path that the gate passes; or why it passes none."""
    return first_verified(rules, (timed_from_rest(grid, limits, level) for level in range(LEVELS)))


def first_verified(rules: Rules, motions: Iterable[Trajectory]) -> Trajectory | Violation:
    """The first that the gate passes, of ever slower motions along one path; or its last refusal."""
    violation = None
    for motion in motions:
        violation = Verifier(rules).check(motion)
        if violation is None:
            return motion
        if violation.is_firm:  # no pace mends that
            break
    assert violation is not None
    return violation
