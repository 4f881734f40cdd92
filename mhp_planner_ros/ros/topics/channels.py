"""The topics on which a robot's controllers take their commands."""

from mhp_planner_ros.execution.watchdog import Channel
from mhp_planner_ros.robot.outputs import group_outputs
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.ros.graph import COMMAND_TOPICS
from mhp_planner_ros.ros.topics.bases import base_topics
from mhp_planner_ros.settings.parameters import OutputSettings


def channels_of(robot: Robot, settings: OutputSettings) -> tuple[Channel, ...]:
    """A channel for each controller."""
    arm = tuple(range(len(robot.base.joints), len(robot.joint_names)))
    groups = group_outputs(robot, settings)
    base = base_topics(robot).channels(settings)
    topics = groups or {COMMAND_TOPICS[settings.default_mode]: arm}
    return (*base, *(Channel(topic, columns) for topic, columns in topics.items() if columns))
