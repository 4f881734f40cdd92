"""A robot's description files: URDF, xacro and SRDF."""

from mhp_planner_ros.robot.urdf.document import parse_xml
from mhp_planner_ros.robot.urdf.model import UNBOUNDED, WORLD_LINK, Joint, Mesh, Mimic, Urdf
from mhp_planner_ros.robot.urdf.packages import locate_resource
from mhp_planner_ros.robot.urdf.reader import parse_urdf, read_urdf

__all__ = [
    "UNBOUNDED",
    "WORLD_LINK",
    "Joint",
    "Mesh",
    "Mimic",
    "Urdf",
    "locate_resource",
    "parse_urdf",
    "parse_xml",
    "read_urdf",
]
