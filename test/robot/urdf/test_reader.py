"""A URDF means to us what it means to urdfdom, which Pinocchio calls; or it is refused with the cause."""

from contextlib import closing

import numpy as np
import pinocchio
import pytest
from support.cells import GANTRY

from mhp_planner_ros import InputError, load_robot
from mhp_planner_ros.files.locations import share_folder
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.geometry.shapes import Core
from mhp_planner_ros.robot.urdf import read_urdf
from mhp_planner_ros.simulation.bullet import Bullet

ARM = """<robot name="arm" version="1.1"><link name="base"/><link name="tool0"/>
<link name="boom">
  <inertial><origin xyz="0.1 0 0" rpy="0 0 0.5"/><mass value="2"/>
    <inertia ixx="0.1" iyy="0.2" izz="0.25" ixy="0.01" ixz="0" iyz="0"/></inertial>
  <collision><origin xyz="0.3 0 0" rpy="0 1.5 0"/>
    <geometry><cylinder radius="0.03" length="0.5"/></geometry></collision></link>
<joint name="tilt" type="revolute"><parent link="base"/><child link="boom"/>
  <origin xyz="0 0 0.4" rpy="1 0.2 0"/>
  <axis xyz="0 0 1"/><limit lower="-1.5" upper="1.5" velocity="1" effort="10"/></joint>
<joint name="flange" type="fixed"><parent link="boom"/><child link="tool0"/><origin xyz="0.6 0 0"/></joint>
</robot>"""

FORMS = {
    "plain": ("", ""),
    "a joint's quaternion": ('rpy="1 0.2 0"', 'quat_xyzw="0.5 0.1 -0.3 0.8"'),
    "a quarter turn in pitch": ('rpy="1 0.2 0"', 'quat_xyzw="0.5 0.5 -0.5 0.5"'),
    "a shape's quaternion": ('rpy="0 1.5 0"', 'quat_xyzw="0 2 0 2"'),
    "an inertia's quaternion": ('rpy="0 0 0.5"', 'quat_xyzw="0.6 0 0 0.8"'),
    "no axis": ('<axis xyz="0 0 1"/>', ""),
    "a long axis": ('xyz="0 0 1"', 'xyz="0 3 4"'),
    "two origins": ("<axis", '<origin xyz="1 1 1"/><axis'),
    "odd numbers": ('xyz="0 0 0.4"', 'xyz=" +.1  -0. 4E-1 "'),
    "no lower limit": ('lower="-1.5"', ""),
    "a namespace": ('name="arm"', 'name="arm" xmlns="http://www.ros.org"'),
    "an unbound prefix": ("</collision>", '<drake:proximity_properties drake:a="1"/></collision>'),
    "dashes in a comment": ('<joint name="tilt"', '<!------ <link name="a"/> ------><joint name="tilt"'),
    "a plugin's variable": ("</robot>", "<gazebo><plugin><log>${HOME}/x</log></plugin></gazebo></robot>"),
    "a late declaration": ("<robot", '\n<?xml version="1.0"?><robot'),
    "a transmission's joint": ("</robot>", '<transmission><joint name="tilt"/></transmission></robot>'),
}


def written(folder, old="", new="", text=ARM):
    assert old in text
    (folder / "arm.urdf").write_text(text.replace(old, new))
    return folder / "arm.urdf"


@pytest.mark.parametrize("form", FORMS)
def test_the_planner_and_the_judge_read_a_form_as_urdfdom_does(tmp_path, form):
    path = written(tmp_path, *FORMS[form])
    model = pinocchio.buildModelFromUrdf(str(path))
    (boom,) = pinocchio.buildGeomFromUrdf(model, str(path), pinocchio.COLLISION).geometryObjects
    data, q = model.createData(), np.array([0.7])
    pinocchio.framesForwardKinematics(model, data, q)
    T_world_boom = (data.oMi[1] * boom.placement).homogeneous

    robot = load_robot(path)
    assert robot.pose(q) == pytest.approx(data.oMf[model.getFrameId("tool0")].homogeneous)
    assert robot.shapes(q)[0].pose == pytest.approx(T_world_boom)
    assert [*robot.lower, *robot.upper] == [*model.lowerPositionLimit, *model.upperPositionLimit]
    assert robot.urdf.inertias["boom"] == pytest.approx(model.inertias[1].toPseudoInertia().toMatrix())

    with closing(Bullet(robot, q, 0.008)) as bullet:
        link = bullet._links["boom"]
        T_world_link = transform(*bullet.client.getLinkState(0, link, computeForwardKinematics=True)[4:6])
        T_link_shape = transform(*bullet.client.getCollisionShapeData(0, link)[0][5:7])
    assert T_world_link @ T_link_shape == pytest.approx(T_world_boom, abs=1e-5)


@pytest.mark.parametrize("name", ["ur10", "ur10_paper", "cart", "crane"])
def test_the_bundled_links_are_where_urdfdom_has_them(name):
    path = share_folder() / "urdf" / f"{name}.urdf"
    model = pinocchio.buildModelFromUrdf(str(path))
    data = model.createData()
    pinocchio.framesForwardKinematics(model, data, pinocchio.neutral(model))
    for link, pose in read_urdf(path).zero_poses.items():
        assert pose == pytest.approx(data.oMf[model.getFrameId(link, pinocchio.BODY)].homogeneous, abs=1e-9)


FLAWS = {
    "two links are named boom": ("</robot>", '<link name="boom"/></robot>'),
    "two joints are named tilt": ('name="flange"', 'name="tilt"'),
    'joint tilt: its <origin> has xyz="0.3"; give 3 numbers': ('xyz="0 0 0.4"', 'xyz="0.3"'),
    "a decimal point": ('xyz="0 0 0.4"', 'xyz="0 0 0,4"'),
    'upper="1_5"': ('upper="1.5"', 'upper="1_5"'),
    'velocity="nan"': ('velocity="1"', 'velocity="nan"'),
    "both `rpy` and `quat_xyzw`": ('rpy="1 0.2 0"', 'rpy="1 0.2 0" quat_xyzw="0 0 0 1"'),
    "version is '2.0'": ('version="1.1"', 'version="2.0"'),
    "joint flange: its type is 'welded'": ('"fixed"', '"welded"'),
    "joint tilt: it has no <limit>": ("<limit", "<limits"),
    "names the link bass": ('<parent link="base"/>', '<parent link="bass"/>'),
    "not joined to it: part": ("</robot>", '<link name="part"/></robot>'),
    "not valid XML.*line 11": ("</robot>", "</robt>"),
}


@pytest.mark.parametrize("words", FLAWS)
def test_what_urdfdom_refuses_is_refused_with_the_cause(tmp_path, words):
    path = written(tmp_path, *FLAWS[words])
    with pytest.raises(ValueError, match="valid URDF"):
        pinocchio.buildModelFromUrdf(str(path))
    with pytest.raises(InputError, match=words):
        load_robot(path)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("<cylinder", "<cone", "link boom: its shape is a <cone>"),
        ('radius="0.03"', 'radius="3 cm"', 'link boom: its <cylinder> has radius="3 cm"'),
        ('<mass value="2"/>', '<mass value="2,5"/>', 'link boom: its <mass> has value="2,5"'),
        ('"fixed"', '"floating"', "joint flange: its type is 'floating'"),
    ],
)
def test_what_urdfdom_passes_over_or_we_cannot_plan_is_refused_with_the_cause(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        load_robot(written(tmp_path, old, new))


def test_a_quaternion_that_urdfdom_would_ignore_is_refused(tmp_path):
    with pytest.raises(InputError, match=r'joint tilt: ROS ignores its `quat_xyzw`.*version="1\.1"'):
        load_robot(written(tmp_path, *FORMS["a joint's quaternion"], ARM.replace('version="1.1"', "")))


def test_a_capsules_length_leaves_out_its_caps(tmp_path):
    (part,) = load_robot(written(tmp_path, "cylinder", "capsule")).parts
    assert (part.shape.core, part.shape.half[2], part.shape.radius) == (Core.SEGMENT, 0.25, 0.03)


def test_xacro_is_expanded_in_a_file_of_any_name(tmp_path):
    urdf = read_urdf(written(tmp_path, 'upper="0.6"', 'upper="${pi / 4}"', GANTRY))
    assert urdf.joints["lift"].upper == pytest.approx(np.pi / 4)
