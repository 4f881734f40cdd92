"""The URDF in a record, as the run that wrote it has read it.

Records of the first releases may hold a URDF that ROS would refuse. Such a run is still shown as it was.
"""

from mhp_planner_ros.errors import naming
from mhp_planner_ros.robot.urdf.document import parse_xml
from mhp_planner_ros.robot.urdf.model import Urdf
from mhp_planner_ros.robot.urdf.reader import urdf_of


def recorded_urdf(text: str, source: str) -> Urdf:
    """Parse a record's URDF as leniently as the first releases did.

    The last link or joint of a name counts, one number in an `xyz` stands for three, and a quaternion is no
    turn.
    """
    xml = parse_xml(text, source)
    xml.attrib.pop("version", None)
    for tag in ("link", "joint"):
        last = {element.get("name"): element for element in xml.findall(tag)}
        xml[:] = [each for each in xml if each.tag != tag or each is last[each.get("name")]]
    for origin in xml.iter("origin"):
        origin.attrib.pop("quat_xyzw", None)
        if len(position := origin.get("xyz", "").split()) == 1:
            origin.set("xyz", " ".join(position * 3))
    with naming(source):
        return urdf_of(xml)
