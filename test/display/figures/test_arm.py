import numpy as np
import pytest
import trimesh

from mhp_planner_ros.display.figures.arm import skins_of
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.records.record import RobotEntry
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.surface.parts import Part
from mhp_planner_ros.robot.urdf import read_urdf

URDF = """<robot name="stick"><link name="base"/>
<link name="tip"><visual><geometry><mesh filename="tip.stl" scale="2 2 2"/></geometry>
  <material name="red"><color rgba="1 0 0 1"/></material></visual></link>
<joint name="turn" type="continuous"><parent link="base"/><child link="tip"/></joint></robot>"""


@pytest.mark.parametrize(("is_readable", "extent"), [(True, 2.0), (False, 0.2)])
def test_a_recorded_robot_shows_its_mesh_or_else_its_collision_shape(tmp_path, is_readable, extent):
    (tmp_path / "stick.urdf").write_text(URDF)
    (tmp_path / "tip.stl").write_bytes(trimesh.creation.box().export(file_type="stl") if is_readable else b"?")
    robot = Robot(read_urdf(tmp_path / "stick.urdf"), ("turn",), "tip", (Part("tip", Shape.sphere(0.1)),))
    (skin,) = skins_of(RobotEntry.of(robot).robot(["turn"]))
    assert (skin.link, skin.colour) == ("tip", (1, 0, 0))
    assert np.ptp(skin.surface.corners[..., 2]) == pytest.approx(extent)
