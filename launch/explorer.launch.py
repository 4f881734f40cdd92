"""More explorers, on any machine: ros2 launch mhp_planner_ros explorer.launch.py count:=2"""

from collections.abc import Mapping
from typing import Any

from launch import LaunchDescription
from mhp_planner_ros.ros.graph import process, resolved, ros_arguments
from mhp_planner_ros.ros.interpreter import find_python
from mhp_planner_ros.ros.launch_scope import Scope
from mhp_planner_ros.ros.launching import ANYWHERE, description, executions


def generate_launch_description() -> LaunchDescription:
    def build(values: Mapping[str, Any]) -> list[Any]:
        scope = Scope(values)
        arguments = ros_arguments(resolved(values["namespace"], scope.namespace), scope.remaps())
        explorer = process("explorer", {}, arguments, find_python(values["python"]))
        return executions([explorer] * int(values["count"]), {})

    return description({"count": ("1", "how many to start"), **ANYWHERE}, build)
