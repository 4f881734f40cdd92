"""The topics by which each kind of base is heard and commanded. A node asks for its robot's."""

from mhp_planner_ros.robot.models.base import Base, WheeledBase
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.ros.topics.bases.fixed import BaseTopics
from mhp_planner_ros.ros.topics.bases.wheeled import WheeledBaseTopics

_TOPICS: dict[type[Base], type[BaseTopics]] = {Base: BaseTopics, WheeledBase: WheeledBaseTopics}


def base_topics(robot: Robot) -> BaseTopics:
    """The topics of the robot's base."""
    return _TOPICS[type(robot.base)](robot)
