"""What a driver's /robot_description adds to the robot that a scenario names."""

from mhp_planner_ros.scenarios.driver.adoption import with_description

__all__ = ["with_description"]
