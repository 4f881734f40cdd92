"""A graph whose scenario names the robot, beside a driver that describes its mount and its gripper."""

from contextlib import closing

import pytest
import trimesh
from std_msgs.msg import String
from support.cells import MIDDLE, RIGHT, tool_position, write
from support.descriptions import bundled, link
from support.rig import Rig, wait_for

from mhp_planner_ros import ToolGoal

pytestmark = pytest.mark.real_time


def test_the_mount_and_the_gripper_count(tmp_path):
    robot = bundled("ur10", (0, 0, 0.8))
    trimesh.creation.box((0.06, 0.06, 0.2)).export(tmp_path / "hand.stl")
    hand = link("hand", "tool0", f'<mesh filename="{tmp_path}/hand.stl"/>', "0 0 0.1")
    mount = '<parent link="world"/><child link="base_link"/><origin xyz="0 0 0.8"/>'
    further = f'{hand}<link name="world"/><joint name="mount" type="fixed">{mount}</joint>'
    place = tool_position(robot, MIDDLE).tolist()
    part = {"name": "part", "shape": "sphere", "radius": 0.02, "position": [*place[:2], place[2] - 0.35]}
    keys = {"robot": "ur10", "start": RIGHT, "obstacles": [part], "parameters": {"limits.velocity": 1.0}}

    with closing(Rig(write(tmp_path, keys))) as rig:
        rig.description.publish(String(data=robot.urdf.text.replace("</robot>", f"{further}</robot>")))
        wait_for(lambda: rig.diagnostics.get("kinematics") == "from /robot_description")
        assert rig.client.move_to(ToolGoal(place, (1, 0, 0, 0)), 30)
        assert tool_position(robot, rig.q) == pytest.approx(place, abs=0.005)
        too_low = rig.client.move_to(ToolGoal([*place[:2], place[2] - 0.2], (1, 0, 0, 0)), 30)
        assert not too_low and "hand" in too_low.reason and "part" in too_low.reason
