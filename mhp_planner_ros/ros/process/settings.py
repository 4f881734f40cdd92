"""The scenario and the parameters of a node, as ROS parameters."""

import time
import warnings
from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError, MhpWarning
from mhp_planner_ros.files.names import as_given, as_unicode
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.ros.process.description import DescriptionTopic
from mhp_planner_ros.scenarios.described_robot import robot_from_description
from mhp_planner_ros.scenarios.scenario import Scenario, read_scenario
from mhp_planner_ros.settings.config import read_config
from mhp_planner_ros.settings.parameters import CHANGEABLE, Parameters, described, parse_assignment


def declare(node: Node, name: str, default: Any, description: str) -> Any:
    """Declare a ROS parameter, and return its value. All but the `CHANGEABLE` are read-only."""
    read_only = not name.startswith(CHANGEABLE)
    descriptor = ParameterDescriptor(description=description, read_only=read_only, dynamic_typing=True)
    return _with_text(as_given, node.declare_parameter(name, default, descriptor).value)


def ros_value(value: Any) -> Any:
    """Convert one of our parameter values to the form that a ROS parameter holds."""
    return _with_text(as_unicode, value)


def _with_text(convert: Callable[[str], str], value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_with_text(convert, each) for each in value]
    return convert(value) if isinstance(value, str) else value


def configure(node: Node, waiting: Callable[[str], None] = lambda _: None) -> tuple[Scenario, int]:
    """The scenario and the seed. Declare a node's own parameters first: any other is refused.

    A ROS parameter overrides `overrides`, which override `config`, which overrides the scenario's.
    Where the scenario names no robot, this waits for the driver's description, and tells `waiting` so.
    """
    name = declare(node, "scenario", "", "A scenario file, a bundled name, or `none`: the robot and its cell.")
    config = declare(node, "config", "", "A file of parameters, or the bundled `fast`.")
    overrides = declare(node, "overrides", [""], "Parameters as KEY=VALUE.")
    seed = declare(node, "seed", 0, "For all that is random.")
    driver = declare(node, "driver_namespace", "", "That of the controllers in `output.groups`.")
    if not name:
        raise InputError("scenario: is missing; start the node with --ros-args -p scenario:=FILE")
    given = {key: p.value for key, p in node._parameter_overrides.items() if not node.has_parameter(key)}
    changes = [(read_config(config), config)] if config else []
    changes += [(parse_assignment(text), "overrides") for text in filter(None, overrides)]
    changes += [({key: [] if value is None else value for key, value in given.items()}, "ROS parameters")]

    def describe(parameters: Parameters, T_world_root: Array | None) -> Robot:
        for values, source in changes:
            parameters = parameters.updated(values, source)
        topic, text = _description(node, waiting)
        try:
            return robot_from_description(text, T_world_root, parameters.driver.prefix)
        except InputError as error:
            raise InputError(f"{topic}: {error}") from None

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MhpWarning)  # the status shows them, once for all nodes
        scenario = read_scenario(str(name), describe)
    for values, source in changes:
        scenario = scenario.updated(values, source)
    if driver and (groups := scenario.parameters.output.groups):
        moved = [_in_namespace(node, each, driver) for each in groups]
        scenario = scenario.updated({"output.groups": moved}, "driver")
    for key, value, description in described(scenario.parameters):
        declare(node, key, ros_value(value), description)
    return scenario, int(seed)


def _in_namespace(node: Node, group: str, driver: str) -> str:
    """An entry of `output.groups` with its controller beside the driver, unless the user has named a topic."""
    if "=" in group:
        return group
    usual = [f"/{group}_controller/{ending}" for ending in ("commands", "joint_trajectory")]
    is_remapped = any(node.resolve_topic_name(topic) != topic for topic in usual)
    return group if is_remapped else f"{group}={driver}/{group}_controller/"


def _description(node: Node, waiting: Callable[[str], None]) -> tuple[str, str]:
    descriptions = DescriptionTopic(node)
    while (text := descriptions.take()) is None:
        waiting(f"waiting for joint states and {descriptions.topic}: they are missing; is the driver up?")
        time.sleep(0.05)
    descriptions.close()
    return descriptions.topic, text
