"""Which of the robot's parts are checked against each other, and why the others are not."""

from mhp_planner_ros.safety.self_collision.pairs import holding

__all__ = ["holding"]
