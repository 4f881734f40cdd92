"""Which of the robot's parts are checked against each other, and why the others are not."""

from mhp_planner_ros.safety.self_collision.pairs import (
    holding,
    with_further_pairs,
    with_pairs,
    with_renewed_pairs,
)
from mhp_planner_ros.safety.self_collision.report import exemptions

__all__ = ["exemptions", "holding", "with_further_pairs", "with_pairs", "with_renewed_pairs"]
