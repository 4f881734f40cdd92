"""The planner beside a running driver: ros2 launch mhp_planner_ros ur.launch.py scenario:=cell.yaml"""

from launch import LaunchDescription
from mhp_planner_ros.ros.launching import arm_description


def generate_launch_description() -> LaunchDescription:
    arguments = {
        "scenario": (
            "",
            "required: the still obstacles, the parameters and any other robot; or `none`",
        ),
        "open_network": ("false", "let other machines command the arm"),
    }
    return arm_description(arguments, simulated=False)
