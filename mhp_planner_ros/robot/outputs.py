"""`output.groups`: which joints each controller takes."""

import re

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.settings.parameters import OutputSettings

_TOPIC = re.compile(r"(/?[A-Za-z_]\w*)(/[A-Za-z_]\w*)*", re.ASCII)


def group_outputs(robot: Robot, settings: OutputSettings) -> dict[str, tuple[int, ...]]:
    """The indices of the joints that each group's controller takes, by that controller's topic.

    A base's joints are in none. Raises an InputError if `output.groups` does not fit the robot.
    """
    outputs = {}
    ending = "joint_trajectory" if settings.mode == "trajectory" else "commands"
    for name, _, given in (each.partition("=") for each in settings.groups):
        if name not in robot.groups:
            raise InputError(
                f"output.groups: '{name}' is no group; there are {', '.join(robot.groups) or 'none'}"
            )
        topic = given or f"/{name}_controller/"
        if topic.endswith("/"):  # it names only the controller
            topic += ending
        if not _TOPIC.fullmatch(topic) or topic in outputs:
            raise InputError(f"output.groups: '{topic}' is no topic of its own; write {name}=/a/valid/name")
        outputs[topic] = tuple(map(robot.joint_names.index, robot.groups[name].joints))
    sent = [robot.joint_names[index] for columns in outputs.values() for index in columns]
    for name in robot.joint_names if outputs else ():
        if sent.count(name) != (wanted := int(name not in robot.base.joints)):
            raise InputError(
                f"output.groups: {name} is in {sent.count(name)} of them, and should be in {wanted}"
            )
    return outputs
