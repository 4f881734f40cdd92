"""A robot that the scenario names takes its mount, its frames and further shapes from the driver."""

import re
from xml.etree import ElementTree

import numpy as np
import pinocchio
import pytest
import trimesh
from support.cells import MIDDLE
from support.descriptions import BALL, arm, bundled, described, link, moves

from mhp_planner_ros import InputError, Scene, Shape, load_robot
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.records.record import RobotEntry
from mhp_planner_ros.robot.urdf import parse_urdf
from mhp_planner_ros.scenarios.driver import with_description

Q = np.array(MIDDLE)
PEDESTAL = link("pedestal", "world", '<box size="0.6 0.6 0.8"/>', "0.5 0.2 0.8", at="0 0 -0.4")
MISSING = '<mesh filename="package://absent/hand.stl"/>'


def on_pedestal(prefix="", rpy="0 0 2", *more):
    mounted = arm(prefix=prefix, rpy=rpy).replace('link="world"', 'link="pedestal"')
    return described(PEDESTAL, mounted, *more)


def adopted(text, robot=None, prefix=""):
    return with_description(robot or bundled("ur5e"), parse_urdf(text, "it"), prefix)


def urdfdom_pose(text, link_name, q=Q):
    model = pinocchio.buildModelFromXML(text.replace("<safety_controller", '<safety_controller k_velocity="1"'))
    data = model.createData()
    pinocchio.framesForwardKinematics(model, data, np.array(q))
    return data.oMf[model.getFrameId(link_name)].homogeneous


def is_free(robot, q=Q, point=None):
    scene = Scene.of({} if point is None else {"point": Shape.sphere(1e-4, point)})
    return Checker(robot.model, scene, 0.0, 0.0).is_free(np.array(q, float))


@pytest.mark.parametrize("root", ["world", "floor"])
@pytest.mark.parametrize(("prefix", "rpy"), [("", "0 0 2"), ("ur_", "0 1.5708 0.3")])
def test_without_a_base_the_descriptions_mount_is_taken(root, prefix, rpy):
    text = on_pedestal(prefix, rpy).replace('"world"', f'"{root}"')
    robot = adopted(text, prefix=prefix)
    assert robot.pose(Q) == pytest.approx(urdfdom_pose(text, f"{prefix}tool0"), abs=1e-9)
    replayed = RobotEntry.of(robot).robot(robot.joint_names)
    assert replayed.pose(Q, "pedestal") == pytest.approx(transform((0.5, 0.2, 0.8)), abs=1e-6)


def test_the_pedestal_is_kept_clear():
    robot, down = adopted(on_pedestal()), [0, 0.6, 0, 0, 0, 0]
    assert is_free(robot) and is_free(bundled("ur5e"), down) and not is_free(robot, down)


def test_a_base_must_agree_with_the_descriptions_world():
    text, turn = on_pedestal(), (0, 0, np.sin(1), np.cos(1))
    agreeing = bundled("ur5e").placed(transform((0.5, 0.2, 0.8), np.round(turn, 4)))
    assert adopted(text, agreeing).pose(Q) == pytest.approx(urdfdom_pose(text, "tool0"), abs=1e-3)
    for pose in (np.eye(4), transform((0.5, 0.2, 0.8)), transform((0.5, 0.2, 0.81), turn)):
        with pytest.raises(InputError, match=r"at \[0.5, 0.2, 0.8\] turned by .* in `world`.*`base`"):
            adopted(text, bundled("ur5e").placed(pose))


def test_a_base_places_a_description_that_has_no_world():
    robot = adopted(on_pedestal().replace('"world"', '"floor"'), load_robot("ur5e", (3, 0, 1)))
    assert robot.pose(Q, "base_link") == pytest.approx(transform((3, 0, 1)))
    assert robot.pose(Q, "floor")[2, 3] == pytest.approx(0.2)


def test_a_urdfs_own_world_takes_the_mount_unless_it_states_another(tmp_path):
    def own(xyz):
        (tmp_path / "arm.urdf").write_text(described(arm(xyz=xyz)))
        return load_robot({"urdf": str(tmp_path / "arm.urdf"), "like": "ur5e"})

    text = on_pedestal()
    robot = adopted(text, own("0 0 0"))
    assert robot.pose(Q) == pytest.approx(urdfdom_pose(text, "tool0"))
    assert robot.pose(Q, "world") == pytest.approx(np.eye(4))
    with pytest.raises(InputError, match=r"the scenario at \[0.0, 0.0, 0.5\]"):
        adopted(text, own("0 0 0.5"))


@pytest.mark.parametrize("kind", ["collision", "visual"])
def test_a_gripper_is_kept_clear_over_all_its_travel(tmp_path, kind):
    trimesh.creation.box((0.06, 0.06, 0.1)).export(tmp_path / "palm.stl")
    palm = link("palm", "a_tool0", f'<mesh filename="{tmp_path}/palm.stl"/>', "0 0 0.05")
    finger = link("finger", "palm", BALL, "0 0 0.1", "prismatic", moves("1 0 0", 0.2))
    text = on_pedestal("a_", "0 0 2", (palm + finger).replace("collision", kind))
    robot = adopted(text, prefix="a_")
    assert robot.parts[: len(bundled("ur5e").parts)] == bundled("ur5e").parts
    assert not is_free(robot, point=(urdfdom_pose(text, "palm", [*Q, 0]) @ (0.029, 0.029, 0.049, 1))[:3])
    for opening in (0, 0.1, 0.2):
        T_world_finger = urdfdom_pose(text, "finger", [*Q, opening])
        assert not is_free(robot, point=(T_world_finger @ (0, 0, 0.029, 1))[:3])
        assert is_free(robot, point=(T_world_finger @ (0, 0, 0.04, 1))[:3])


def test_a_long_tool_is_kept_clear_of_the_arm():
    robot = adopted(described(arm(), link("rod", "tool0", '<box size="0.02 0.02 0.6"/>', "0 0 0.3")))
    folded = [0, -1.57, 1.57, 0, -1.57, 0]
    assert is_free(robot) and is_free(bundled("ur5e"), folded) and not is_free(robot, folded)


@pytest.mark.parametrize("name", ["forearm_link", "tool0"])
def test_a_further_shape_on_a_link_that_both_have_is_kept_clear(name):
    camera = f'<collision><origin xyz="0 0.2 0"/><geometry>{BALL}</geometry></collision>'
    opened = described(arm()).replace('<link name="tool0" />', '<link name="tool0"></link>')
    robot = adopted(opened.replace(f'<link name="{name}">', f'<link name="{name}">{camera}'))
    assert len(robot.parts) == len(bundled("ur5e").parts) + 1
    assert not is_free(robot, point=(robot.pose(Q, name) @ (0, 0.229, 0, 1))[:3])


def test_a_gripper_whose_mesh_is_missing_needs_capsules():
    text = described(arm(), link("hand", "tool0", MISSING))
    with pytest.raises(InputError, match=r"'hand' cannot be kept clear.*absent/hand\.stl.*`capsules`"):
        adopted(text)
    robot = load_robot({"like": "ur5e", "capsules": {"tool0": [{"from": [0, 0, 0.1], "radius": 0.1}]}})
    assert adopted(text, robot).warnings == ("the link 'hand' is kept clear only by the capsules of tool0",)


@pytest.mark.parametrize("name", ["ur10", "ur10_gripper", "two_arms", "cart", "ur10_cart", "crane"])
def test_a_robots_own_description_changes_nothing(name):
    robot = bundled(name)
    same = adopted(robot.urdf.text, robot)
    assert (same.parts, same.pairs) == (robot.parts, robot.pairs)
    assert same.pose(robot.lower) == pytest.approx(robot.pose(robot.lower))


def test_a_joint_that_the_robot_lacks_may_not_carry_the_arm_or_move_its_links():
    rail = link("pedestal", "world", BALL, kind="prismatic", more=moves("1 0 0", 2))
    with pytest.raises(InputError, match="its joint pedestal_joint carries the arm"):
        adopted(on_pedestal().replace(PEDESTAL, rail))
    gripper = bundled("ur10_gripper")
    palm = gripper.urdf.joint_above[gripper.urdf.joints["left_finger_joint"].parent]
    text = gripper.urdf.text.replace(f'name="{palm.name}" type="fixed"', 'name="spin" type="continuous"')
    with pytest.raises(InputError, match=f"its joint spin moves {palm.child}, which is fixed"):
        adopted(text, gripper)


def test_a_frame_that_is_elsewhere_in_the_description_is_refused():
    robot = bundled("ur10_gripper")
    joint = robot.urdf.joint_above["tcp"].name
    start = f'<joint name="{joint}" type="fixed">'
    text = robot.urdf.text.replace(start, '<joint name="other" type="fixed"><origin xyz="0 0 0.5"/>')
    with pytest.raises(InputError, match=r"its tcp is 0\.\d+ m and .* from this robot's tcp"):
        adopted(text, robot)


def with_spacer(text, joint, xyz="0 0 0", rpy="0 0 0"):
    """With a further link between a joint and its parent."""
    xml = ElementTree.fromstring(text)
    parent = xml.find(f"joint[@name='{joint}']/parent")
    spacer = link("spacer", parent.get("link")).replace(
        '<origin xyz="0 0 0"/>', f'<origin xyz="{xyz}" rpy="{rpy}"/>'
    )
    parent.set("link", "spacer")
    return ElementTree.tostring(xml, encoding="unicode").replace("</robot>", f"{spacer}</robot>")


@pytest.mark.parametrize(
    ("name", "joint", "moved", "offset"),
    [
        ("ur10_gripper", "gripper_joint", "tcp", {"xyz": "0 0 0.025"}),
        ("two_arms", "right_mounting", "right_tool", {"rpy": "0 0.01 0"}),
        ("two_arms", "left_mounting", "left_tool", {"xyz": "0.02 0 0"}),
    ],
)
def test_a_link_is_where_the_description_has_it_whichever_joints_put_it_there(name, joint, moved, offset):
    robot = bundled(name)
    text = with_spacer(robot.urdf.text, joint, **offset)
    robot, theirs = adopted(text, robot), parse_urdf(text, "it")
    q = np.zeros(len(robot.joint_names))
    replayed = RobotEntry.of(robot).robot(robot.joint_names)
    for each in (moved, robot.tool, "spacer"):
        assert robot.pose(q, each) == pytest.approx(theirs.zero_poses[each], abs=1e-6)
        assert replayed.pose(q, each) == pytest.approx(theirs.zero_poses[each], abs=1e-6)


def test_a_mount_moves_both_arms_that_stand_in_the_world(tmp_path):
    def pair(x):
        return described(arm(xyz=f"{x} 0 0"), arm(prefix="b_", xyz=f"{x} 3 0"))

    def with_balls(text):
        return re.sub("<mesh [^>]*>", '<sphere radius="0.01"/>', text)

    (tmp_path / "pair.urdf").write_text(with_balls(pair(0)))
    joints = [prefix + name for prefix in ("", "b_") for name in bundled("ur5e").joint_names]
    robot = load_robot({"urdf": str(tmp_path / "pair.urdf"), "tool": "tool0", "joints": joints})
    robot = adopted(with_balls(pair(0.5)), robot)
    assert robot.pose(np.zeros(12), "b_base_link")[:3, 3] == pytest.approx((0.5, 3, 0))


@pytest.mark.parametrize(("tag", "key", "value"), [("limit", "upper", "0.07"), ("axis", "xyz", "1 0 0")])
def test_fingers_that_go_where_the_robots_do_not_are_refused(tag, key, value):
    robot = bundled("ur10_gripper")
    xml = ElementTree.fromstring(robot.urdf.text)
    xml.find(f"joint[@name='left_finger_joint']/{tag}").set(key, value)
    with pytest.raises(InputError, match="its left_finger_joint"):
        adopted(ElementTree.tostring(xml, encoding="unicode"), robot)


@pytest.mark.parametrize(("length", "is_longer"), [(0.08, False), (0.14, True)])
def test_a_links_own_mesh_is_kept_clear_where_it_sticks_out_of_the_robots(tmp_path, length, is_longer):
    finger = trimesh.creation.box((0.022, 0.01, length)).apply_translation((0, 0.005, length / 2))
    finger.export(tmp_path / "finger.stl")
    gripper = bundled("ur10_gripper")
    xml = ElementTree.fromstring(gripper.urdf.text)
    mesh = f'<collision><geometry><mesh filename="{tmp_path}/finger.stl"/></geometry></collision>'
    xml.find("link[@name='left_finger']")[:] = [ElementTree.fromstring(mesh)]
    robot = adopted(ElementTree.tostring(xml, encoding="unicode"), gripper)
    assert (robot.parts != gripper.parts) == is_longer
    assert not is_free(robot, point=(robot.pose(Q, "left_finger") @ (0, 0.005, length - 0.001, 1))[:3])


SWING = """<robot name="swing">
  <link name="stand"><collision><origin xyz="0.4 0 0.25"/>
    <geometry><box size="0.1 0.1 0.5"/></geometry></collision></link>
  <link name="tool0"><collision><origin xyz="0 0.4 0"/><geometry>{ball}</geometry></collision></link>
  <joint name="turn" type="revolute"><parent link="stand"/><child link="tool0"/><origin xyz="0 0 {height}"/>
    <axis xyz="0 0 1"/><limit lower="-3" upper="3" velocity="1" effort="1"/></joint>
</robot>"""


@pytest.mark.parametrize(("height", "passes_over"), [(0.52, False), (0.555, True)])
def test_links_that_were_proved_apart_are_judged_anew_once_one_has_moved(tmp_path, height, passes_over):
    """As the robot is drawn, the ball passes 15 mm over the post."""
    (tmp_path / "swing.urdf").write_text(SWING.format(ball=BALL, height=0.545))
    robot = load_robot(tmp_path / "swing.urdf")
    assert robot.pairs == ()
    robot = adopted(SWING.format(ball=BALL, height=height), robot)
    assert is_free(robot, [0.0]) and is_free(robot, [-np.pi / 2]) == passes_over
