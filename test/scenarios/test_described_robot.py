"""A robot from the text of /robot_description alone."""

import re

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation
from support.cells import GANTRY, MIDDLE, write
from support.descriptions import BALL, arm, bundled, described, link, moves

from mhp_planner_ros import InputError, Scene, load_robot
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.records.record import RobotEntry
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.urdf import parse_urdf
from mhp_planner_ros.scenarios.described_robot import robot_from_description
from mhp_planner_ros.scenarios.driver import with_description
from mhp_planner_ros.scenarios.scenario import read_scenario
from mhp_planner_ros.simulation.bullet import Bullet

Q = np.array(MIDDLE)


def is_free(robot, q=Q, point=None):
    scene = Scene.of({} if point is None else {"point": Shape.sphere(1e-4, point)})
    return Checker(robot.model, scene, 0.0, 0.0).is_free(np.array(q, float))


def sizes(robot):
    return [(part.link, part.shape.half, part.shape.radius) for part in robot.parts]


@pytest.mark.parametrize("prefix", ["", "left_"])
@pytest.mark.parametrize("model", ["ur3e", "ur5e", "ur10e", "ur16e", "ur20", "ur10"])
def test_a_bundled_model_is_known_by_its_kinematics(model, prefix):
    text, ours = described(arm(model, prefix)), bundled(model)
    robot, description = robot_from_description(text), parse_urdf(text, "it")
    assert (sizes(robot), robot.pairs, robot.warnings) == (sizes(ours), ours.pairs, ())
    assert (robot.joint_names, robot.tool, robot.urdf.root) == (ours.joint_names, "tool0", "base_link")
    assert set(robot.tree.links) == set(ours.tree.links)
    assert robot.upper[:5] == pytest.approx(ours.upper[:5] - 0.15) and robot.continuous[5] == (model == "ur3e")
    theirs = Robot(description, tuple(prefix + name for name in ours.joint_names), f"{prefix}tool0").pose(Q)
    assert np.abs(ours.pose(Q) - theirs).max() > 0.001
    replayed = RobotEntry.model_validate_json(RobotEntry.of(robot).model_dump_json()).robot(ours.joint_names)
    for each in (robot, with_description(robot, description, prefix), replayed):
        assert each.pose(Q) == pytest.approx(theirs)


def test_the_simulators_own_description_adds_nothing():
    for model in ("ur10", "ur3e"):
        assert sizes(robot_from_description(bundled(model).urdf.text)) == sizes(bundled(model))


def test_no_limit_is_wider_than_the_models():
    text = re.sub(r'velocity="[\d.]+"', 'velocity="9"', described(arm("ur20")))
    robot = robot_from_description(text.replace('"revolute"', '"continuous"').replace("soft_", "no_"))
    assert robot.max_velocity == pytest.approx(bundled("ur20").max_velocity)
    assert robot.upper == pytest.approx(bundled("ur20").upper)


def test_a_ur3_is_not_taken_for_a_ur3e():
    text, count = re.subn(r'(xyz="-0\.21\d+ \S+) 0\.13\d+', r"\1 0.11235", described(arm("ur3e")))
    assert count == 1
    with pytest.raises(InputError, match=r"'base_link_inertia' cannot be kept clear.*write a robot file"):
        robot_from_description(text)


@pytest.mark.parametrize("rpy", [(0.3, -0.4, 2.0), (0.2, np.pi / 2, 1.0), (np.pi, 0, 0)])
def test_the_description_places_the_arm_and_its_table_and_a_pose_that_is_given_must_agree(rpy):
    table = link("table", "world", BALL, "3 2 1")
    text = described(arm(prefix="a_", xyz="1 2 0.5", rpy=" ".join(map(str, rpy))), table)
    robot, T = robot_from_description(text), transform((1, 2, 0.5), Rotation.from_euler("xyz", rpy).as_quat())
    assert robot.pose(Q, "base_link") == pytest.approx(T)
    assert robot.pose(Q, "table") == pytest.approx(transform((3, 2, 1)))
    given = transform((0, 0, 2), (0, 0, 1, 1))
    with pytest.raises(InputError, match=r"base_link at \[1.0, 2.0, 0.5\].* the scenario at \[0.0, 0.0, 2.0\]"):
        robot_from_description(text, given)
    assert robot_from_description(text, T).pose(Q) == pytest.approx(robot.pose(Q))
    moved = robot_from_description(text.replace('"world"', '"floor"'), given)
    assert moved.pose(Q) == pytest.approx(given @ np.linalg.inv(T) @ robot.pose(Q))
    bullet = Bullet(robot, Q, 0.008)
    assert bullet.client.getLinkState(0, bullet._links["table"])[4] == pytest.approx((3, 2, 1), abs=1e-5)
    bullet.close()


def test_what_the_arm_stands_on_is_kept_clear_even_if_it_has_the_name_of_the_arms_base():
    cart = link("base_link", "world", '<box size="2 2 0.2"/>', at="0 0 -0.1")
    text = described(cart, arm(prefix="ur_").replace('link="world"', 'link="base_link"'))
    robot, down = robot_from_description(text), [0, 0.6, 0, 0, 0, 0]
    assert is_free(robot) and is_free(bundled("ur5e"), down) and not is_free(robot, down)
    assert robot.calibrated(parse_urdf(text, "it"), "ur_").pose(Q) == pytest.approx(robot.pose(Q))


GRIPPERS = {
    "sliding": link(
        "a_finger", "palm", '<box size="0.01 0.02 0.06"/>', "0 0 0.1", "prismatic", moves("1 0 0", 0.1)
    ),
    "turning": link("a_knuckle", "palm", "", "0 0 0.05", "revolute", moves("0 1 0", 2.0))
    + link(
        *("a_finger", "a_knuckle", '<box size="0.01 0.02 0.06"/>', "0 0 0.1", "revolute"),
        moves("0 -1 0", 1.0, '<mimic joint="a_knuckle_joint" multiplier="0.5"/>'),
    ),
    "two motors": link("a_knuckle", "palm", "", "0 0 0.05", "continuous", '<axis xyz="0 0 1"/>')
    + link("a_finger", "a_knuckle", '<box size="0.01 0.02 0.06"/>', "0.1 0 0", "revolute", moves("0 1 0", 1.0)),
}


@pytest.mark.parametrize("gripper", GRIPPERS)
def test_a_gripper_is_kept_clear_at_every_opening(gripper, rng):
    text = described(arm(prefix="a_"), link("palm", "a_tool0", BALL, "0 0 0.03"), GRIPPERS[gripper])
    robot, description = robot_from_description(text), parse_urdf(text, "it")
    assert robot.joint_names == bundled("ur5e").joint_names and robot.tool == "tool0"
    assert with_description(robot, description, "a_").parts == robot.parts
    assert ("palm", (0, 0, 0), 0.03) in sizes(robot)
    own = [name for name, joint in description.joints.items() if joint.kind != "fixed" and not joint.mimic]
    whole = Robot(description, tuple(own), "a_finger")
    for values in [whole.lower[6:], whole.upper[6:], *whole.sample(rng, 40)[:, 6:]]:
        corner = [*rng.choice((-1, 1), 3) * (0.005, 0.01, 0.03), 1]
        assert not is_free(robot, point=(whole.pose([*Q, *values]) @ corner)[:3])
    assert is_free(robot, point=(robot.pose(Q) @ (0, 0, 0.24, 1))[:3])


def test_a_tool_with_only_a_visual_is_kept_clear():
    robot = robot_from_description(described(arm(), link("rod", "tool0", BALL).replace("collision", "visual")))
    assert ("rod", (0, 0, 0), 0.03) in sizes(robot)


def test_a_tool_is_kept_clear_of_the_arm_itself():
    robot = robot_from_description(
        described(arm(), link("rod", "tool0", '<box size="0.02 0.02 0.6"/>', "0 0 0.3"))
    )
    folded = [0, -1.57, 1.57, 0, -1.57, 0]
    assert is_free(robot) and is_free(bundled("ur5e"), folded) and not is_free(robot, folded)


def test_further_meshes_are_fitted_or_named(tmp_path, monkeypatch):
    mesh = '<mesh filename="package://eyes/camera.stl"/>'
    on_forearm = f'<collision><origin xyz="-0.2 0.15 0"/><geometry>{mesh}</geometry></collision>'
    text = described(arm(), link("camera", "tool0", mesh, "0.1 0 0"))
    both = text.replace('<link name="forearm_link">', f'<link name="forearm_link">{on_forearm}')
    for each, name in ((text, "camera"), (both, "forearm_link")):
        with pytest.raises(InputError, match=f"'{name}'.*package://eyes/camera.stl.*write a robot file"):
            robot_from_description(each)
    for folder in ("eyes", "ament_index/resource_index/packages"):
        (tmp_path / "share" / folder).mkdir(parents=True)
    (tmp_path / "share/ament_index/resource_index/packages/eyes").touch()
    trimesh.creation.icosphere(2, 0.03).export(tmp_path / "share/eyes/camera.stl")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    robot = robot_from_description(both)
    for name, point in (("camera", (0.029, 0, 0, 1)), ("forearm_link", (-0.2, 0.179, 0, 1))):
        where = (robot.pose(Q, name) @ point)[:3]
        assert is_free(bundled("ur5e"), point=where) and not is_free(robot, point=where)
    monkeypatch.chdir(tmp_path)
    again = robot_from_description(both)
    assert (RobotEntry.of(again), again.pairs) == (RobotEntry.of(robot), robot.pairs)


def test_the_prefix_chooses_between_two_arms():
    other = link("right_boom", "world", BALL, "0 2 0", "revolute", moves("0 0 1", 1)) + link(
        "right_tool0", "right_boom"
    )
    text = described(arm(prefix="left_"), other)
    with pytest.raises(InputError, match="any of left_tool0, right_tool0"):
        robot_from_description(text)
    assert robot_from_description(text, prefix="left_").joint_names == bundled("ur5e").joint_names
    with pytest.raises(InputError, match="prefix 'middle_'"):
        robot_from_description(text, prefix="middle_")


def test_a_description_on_one_long_line_reaches_the_simulator_whole():
    studs = [link(f"stud_{'x' * 150}{index}", "tool0", xyz="0 0 0.1") for index in range(40)]
    robot = robot_from_description(described(arm(), *studs).replace("\n", ""))
    bullet = Bullet(robot, Q, 0.008)
    assert set(bullet._links) == set(robot.tree.links)
    bullet.close()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("tool", ["tool0", "tip"])
def test_another_arm_is_loaded_as_its_urdf_is(tmp_path, tool):
    text = re.sub(r'(?s)<link name="flag">.*?</link>|<joint name="wave".*?</joint>', "", GANTRY)
    (tmp_path / "gantry.urdf").write_text(text := text.replace("tool0", tool))
    robot, loaded = robot_from_description(text), load_robot(tmp_path / "gantry.urdf")
    assert (robot.joint_names, robot.tool) == (("rail", "turn", "lift"), tool)
    assert (sizes(robot), robot.pairs) == (sizes(loaded), loaded.pairs)
    assert robot.pose([0.1, 0.2, 0.3]) == pytest.approx(loaded.pose([0.1, 0.2, 0.3]))


BOOM = link("boom", "world", BALL, "0 0 1", "revolute", moves("0 0 1", 1))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "not valid XML"),
        (described(), "no joint that moves"),
        (described(BOOM, link("tip", "boom"), link("eye", "boom")), "any of tip, eye.*robot file"),
        (described(BOOM, BOOM.replace("boom", "jib")), "several arms.*robot file"),
        (described(BOOM.replace("collision", "contact")), "no moving link has a <collision>"),
        (described(BOOM.replace('upper="1"', 'upper="0"')), "empty range"),
        (described(BOOM, '<x:hand xmlns:x="http://www.ros.org/wiki/xacro"/>'), "still holds xacro"),
    ],
    ids=["empty", "still", "two tools", "two arms", "no shapes", "no range", "xacro"],
)
def test_what_cannot_be_loaded_is_refused_with_the_cause(text, words):
    with pytest.raises(InputError, match=f"^the robot description: .*{words}"):
        robot_from_description(text)


def test_a_heavier_link_in_the_description_counts():
    inertia = '<inertia ixx="0.1" iyy="0.1" izz="0.1" ixy="0" ixz="0" iyz="0"/>'
    opening = '<link name="wrist_3_link">'
    text = described(arm()).replace(opening, f'{opening}<inertial><mass value="8"/>{inertia}</inertial>')
    for robot in (robot_from_description(text), bundled("ur5e").calibrated(parse_urdf(text, "it"), "")):
        assert robot.model.inertias[1:, 3, 3] == pytest.approx([*bundled("ur5e").model.inertias[1:-1, 3, 3], 8])


@pytest.mark.parametrize("prefix", ["", "left_"])
def test_a_scenario_may_add_a_tcp_capsules_and_poses(tmp_path, prefix):
    text = described(arm("ur10e", prefix))
    bare = robot_from_description(text)

    def read(**keys):
        return read_scenario(write(tmp_path, {"robot": keys}), lambda *_: bare).robot

    gripper = {"tool0": [{"from": [0, 0, 0.03], "to": [0, 0, 0.13], "radius": 0.02}]}
    robot = read(tcp={"position": [0, 0, 0.15]}, capsules=gripper, poses={"home": MIDDLE})
    tip = bare.pose(Q) @ transform((0, 0, 0.15))
    assert is_free(bare, point=tip[:3, 3])
    for each in (robot, with_description(robot, parse_urdf(text, "it"), prefix)):
        assert each.pose(Q) == pytest.approx(tip)
        assert is_free(each) and not is_free(each, point=tip[:3, 3])
        assert each.upper == pytest.approx(bare.upper) and list(each.poses) == ["home"]
        assert len(each.pairs) > len(bare.pairs)
    with pytest.raises(InputError, match="robot: locked: needs `urdf` or `like`"):
        read(locked={"elbow_joint": 1})
