"""Robots that nobody has edited for us."""

from pathlib import Path

import numpy as np
import pybullet_data
import pytest
from support.cells import GANTRY, LEFT, RIGHT, assert_reached, run
from support.official import OFFICIAL, official

from mhp_planner_ros import InputError, Scene, load_robot
from mhp_planner_ros.cli.main import main
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.geometry.poses import quaternion, rotation_vector
from mhp_planner_ros.robot.surface.fitting import standoff
from mhp_planner_ros.robot.surface.meshes import Solid, load_meshes
from mhp_planner_ros.robot.urdf import Mesh, read_urdf

BULLET = Path(pybullet_data.getDataPath())

PANDA, IIWA = [-0.3, 0, -2.0, 0, 1.8, 0.785], [0.6, 0, -1.3, 0, 1.0, 0]
ARMS = [
    pytest.param(BULLET / "franka_panda/panda.urdf", [-1.0, *PANDA], [1.0, *PANDA], id="panda"),
    pytest.param(BULLET / "kuka_iiwa/model.urdf", [-1.0, *IIWA], [1.0, *IIWA], id="iiwa"),
    *(
        pytest.param(OFFICIAL / f"{name}.urdf", RIGHT, LEFT, id=name, marks=official)
        for name in ("ur10", "ur5e", "ur10e")
    ),
]


def assert_enclosed(urdf, robot, most):
    for link in (link for link, shapes in urdf.collisions.items() if any(isinstance(s, Mesh) for s in shapes)):
        mesh, capsules = load_meshes(urdf, link), [part.shape for part in robot.parts if part.link == link]
        outside = np.inf
        for capsule in capsules:
            local = (mesh.vertices - capsule.position) @ capsule.pose[:3, :3]
            local[:, 2] -= np.clip(local[:, 2], -capsule.half[2], capsule.half[2])
            outside = np.minimum(outside, np.linalg.norm(local, axis=1) - capsule.radius)
        assert outside.max() <= 0, link
        ends, radii = np.array([c.ends for c in capsules]), np.array([c.radius for c in capsules])
        assert standoff(Solid(mesh), ends, radii) <= most, link


@pytest.mark.parametrize(("urdf", "start", "goal"), ARMS)
def test_it_loads_and_reaches_joint_and_pose_goals_around_a_ball(tmp_path, urdf, start, goal):
    robot = load_robot(urdf)
    assert_enclosed(robot.urdf, robot, 0.04 if OFFICIAL in urdf.parents else 0.05)
    ball = {"shape": "sphere", "radius": 0.08, "position": robot.pose(np.add(start, goal) / 2)[:3, 3].tolist()}
    T = robot.pose(start)
    back = {"position": T[:3, 3].tolist(), "orientation": list(quaternion(T))}
    keys = {"robot": {"urdf": str(urdf)}, "start": start, "goals": [goal, back], "obstacles": [ball]}
    record = run(tmp_path, keys | {"parameters": {"limits.velocity": 1.0}})
    assert_reached(record)
    end = robot.pose(record.q[-1])
    assert (
        np.linalg.norm((end - T)[:3, 3]) < 0.005
        and np.linalg.norm(rotation_vector(end[:3, :3].T @ T[:3, :3])) < 0.02
    )


@official
def test_the_bundled_ur10_is_the_official_one(rng):
    ours, theirs = load_robot("ur10"), load_robot(OFFICIAL / "ur10.urdf")
    assert_enclosed(read_urdf(OFFICIAL / "ur10.urdf"), ours, 0.04)
    assert ours.joint_names == theirs.joint_names and ours.upper == pytest.approx(theirs.upper)
    (q,) = ours.sample(rng, 1)
    for link in ours.tree.links:
        assert ours.pose(q, link) == pytest.approx(theirs.pose(q, link), abs=1e-6)


@pytest.mark.parametrize(("urdf", "start", "goal"), ARMS)
def test_everyday_poses_are_no_self_collision(urdf, start, goal):
    checker = Checker(load_robot(urdf).model, Scene.of({}), 0.01, 0.01)
    poses = (
        [[0, -0.785, 0, -2.0, 0, 1.571, 0.785]]
        if len(start) == 7
        else [
            [0, -1.57, 1.57, -1.57, -1.57, 0],
            [0] * 6,
            [0, -1.57, 0, -1.57, 0, 0],
            [0, -1.57, -1.57, -1.57, 1.57, 0],
        ]
    )
    for q in poses:
        assert checker.is_free(np.array(q, float)), (q, checker.nearest(np.array(q, float)))


def test_prismatic_continuous_and_mimic_joints_reach_a_position(tmp_path):
    (tmp_path / "gantry.urdf").write_text(GANTRY)
    post = {"shape": "cylinder", "radius": 0.05, "length": 2, "position": [0.5, 0, 0]}
    goals = [[0.6, 7.0, -0.3], {"position": [-0.5, 0.2, 0.7]}]
    keys = {"robot": "gantry.urdf", "start": [-0.6, 6.3, 0], "goals": goals, "obstacles": [post]}
    record = run(tmp_path, keys | {"parameters": {"limits.velocity": 1.0}})
    assert_reached(record)
    assert record.joint_names == ["rail", "turn", "lift"] and record.velocity_limits == [0.5, 1, 1]


def test_xacro_a_subset_of_joints_and_an_srdf(tmp_path):
    macro = GANTRY.replace(
        'name="gantry">',
        'name="g" xmlns:xacro="http://www.ros.org/wiki/xacro"><xacro:arg name="tip" default="0"/>',
    )
    (tmp_path / "g.urdf.xacro").write_text(macro.replace('"0.15 0 0"', '"${2 * $(arg tip)} 0 0"'))
    (tmp_path / "g.srdf").write_text('<robot><disable_collisions link1="hand" link2="cart"/></robot>')
    keys = {"urdf": str(tmp_path / "g.urdf.xacro"), "joints": ["turn", "lift"], "locked": {"rail": 0.5}}
    robots = [
        load_robot(keys | {"xacro_args": {"tip": tip}, "srdf": str(tmp_path / "g.srdf")}) for tip in (0, 0.1)
    ]
    assert np.linalg.norm((robots[1].pose([0, 0]) - robots[0].pose([0, 0]))[:3, 3]) == pytest.approx(0.2)
    assert robots[0].pose([0, 0], "cart")[1, 3] == pytest.approx(0.5)
    assert all({robots[0].parts[i].link for i in pair[:2]} != {"hand", "cart"} for pair in robots[0].pairs)


def test_fit_writes_a_file_that_loads_as_the_urdf_does_and_keeps_edits(tmp_path, capsys):
    urdf, out = BULLET / "franka_panda/panda.urdf", tmp_path / "panda.yaml"
    assert main(["fit", str(urdf), "--out", str(out)]) == 0
    said = capsys.readouterr().out
    assert (
        "panda_link3" in said
        and "order: panda_joint1, panda_joint2" in said
        and "measured: panda_finger_joint1" in said
    )
    for ours, theirs in zip(load_robot(out).parts, load_robot(urdf).parts, strict=True):
        assert ours.shape.ends == pytest.approx(theirs.shape.ends, abs=1e-6)
    assert main(["fit", str(urdf), "--out", str(out)]) == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GANTRY[:900], "not valid XML"),
        (GANTRY.replace('"prismatic"', '"floating"'), "floating"),
        (GANTRY.replace('<child link="cart"/>', '<child link="car"/>'), "does not exist"),
        (GANTRY.replace('<box size="0.2 0.2 0.1"/>', '<mesh filename="package://gone/a.stl"/>'), "packages"),
    ],
    ids=["cut", "joint", "link", "mesh"],
)
def test_a_bad_urdf_is_refused_with_the_cause(tmp_path, text, words):
    (tmp_path / "bad.urdf").write_text(text)
    with pytest.raises(InputError, match=words):
        load_robot(tmp_path / "bad.urdf")
