"""The e-Series arms and the UR20, against what Universal Robots publishes."""

from functools import cache
from itertools import product
from xml.etree import ElementTree

import numpy as np
import pytest
import trimesh
from support.cells import LEFT, MIDDLE, assert_reached, run, ur10_cell
from support.official import OFFICIAL, official

from mhp_planner_ros import Scene, load_robot
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.records.record import Record
from mhp_planner_ros.robot.surface.fitting import standoff
from mhp_planner_ros.robot.surface.meshes import Solid, load_meshes
from mhp_planner_ros.robot.urdf import read_urdf
from mhp_planner_ros.simulation.bullet import Bullet

# d1, a2, a3, d4, d5 and d6 in millimetres, from "DH Parameters for calculations of kinematics and dynamics".
DH = {
    "ur3e": (151.85, -243.55, -213.2, 131.05, 85.35, 92.1),
    "ur5e": (162.5, -425, -392.2, 133.3, 99.7, 99.6),
    "ur10e": (180.7, -612.7, -571.55, 174.15, 119.85, 116.55),
    "ur16e": (180.7, -478.4, -360, 174.15, 119.85, 116.55),
    "ur20": (236.3, -862, -728.7, 201, 159.3, 154.3),
}
# Degrees a second and newton metres: of the base and shoulder, of the elbow, and of the wrists.
LIMITS = {
    "ur3e": ((180, 180, 360), (54, 28, 9)),
    "ur5e": ((180, 180, 180), (150, 150, 28)),
    "ur10e": ((120, 180, 180), (330, 150, 54)),
    "ur16e": ((120, 180, 180), (330, 150, 54)),
    "ur20": ((120, 150, 210), (738, 433, 107)),
}

bundled = cache(load_robot)
every_model = pytest.mark.parametrize("name", DH)


def outside(robot, link, points):
    """For each capsule of a link, how far outside it each point is."""
    distances = []
    for capsule in (part.shape for part in robot.parts if part.link == link):
        local = (points - capsule.position) @ capsule.pose[:3, :3]
        local[:, 2] -= np.clip(local[:, 2], -capsule.half[2], capsule.half[2])
        distances.append(np.linalg.norm(local, axis=1) - capsule.radius)
    return np.array(distances)


@every_model
def test_the_tool_is_where_the_published_table_puts_it(name, rng):
    robot, (d1, a2, a3, d4, d5, d6) = bundled(name), np.divide(DH[name], 1000)
    table = [(0, d1, 90), (a2, 0, 0), (a3, 0, 0), (0, d4, 90), (0, d5, -90), (0, d6, 0)]
    for q in robot.sample(rng, 5):
        T = robot.pose(q, "base")
        assert pytest.approx(np.diag([-1, -1, 1, 1])) == T
        for angle, (a, d, twist) in zip(q, table):
            c, s, ct, st = np.cos(angle), np.sin(angle), np.cos(np.radians(twist)), np.sin(np.radians(twist))
            T = T @ [[c, -s * ct, s * st, a * c], [s, c * ct, -c * st, a * s], [0, st, ct, d], [0, 0, 0, 1]]
        assert robot.pose(q) == pytest.approx(T, abs=1e-9)
        assert robot.pose(q, "flange")[:, [1, 2, 0, 3]] == pytest.approx(T, abs=1e-9)


@every_model
def test_the_limits_are_the_published_ones(name):
    robot, (speeds, torques) = bundled(name), np.repeat(LIMITS[name], (2, 1, 3), axis=1)
    assert robot.joint_names == bundled("ur10").joint_names and robot.urdf.root == "base_link"
    assert np.degrees(robot.max_velocity) == pytest.approx(speeds)
    limits = ElementTree.fromstring(robot.urdf.text).iter("limit")
    assert [float(limit.get("effort")) for limit in limits] == torques.tolist()
    assert robot.continuous.tolist() == [False] * 5 + [name == "ur3e"]
    ranges = np.array([360, 360, 180, 360, 360, 360])[~robot.continuous]
    assert np.degrees([-robot.lower, robot.upper])[:, ~robot.continuous] == pytest.approx(
        np.array([ranges] * 2)
    )


@official
@pytest.mark.parametrize(("name", "file"), [("ur5e", "ur5e"), ("ur10e", "ur10e"), ("ur16e", "ur10e")])
def test_the_capsules_enclose_the_official_meshes_closely(name, file):
    robot, theirs = bundled(name), read_urdf(OFFICIAL / f"{file}.urdf")
    links = [link for link, shapes in theirs.collisions.items() if shapes]
    assert set(links) == {part.link for part in robot.parts}
    for link in links:
        if name == file or "arm" not in link:  # the UR16e is a UR10e with two shorter links
            solid, capsules = (
                Solid(load_meshes(theirs, link)),
                [p.shape for p in robot.parts if p.link == link],
            )
            assert outside(robot, link, solid.points)[:, solid.faces].max(axis=2).min(axis=0).max() <= 0, link
            ends, radii = np.array([c.ends for c in capsules]), np.array([c.radius for c in capsules])
            assert standoff(solid, ends, radii) <= 0.04, link


@every_model
def test_the_cylinders_that_the_simulator_judges_lie_in_the_capsules(name):
    robot = bundled(name)
    for link, shapes in robot.urdf.collisions.items():
        for shape in shapes:
            mesh = trimesh.creation.cylinder(shape.half[0], 2 * shape.half[2], transform=shape.pose)
            points = np.vstack([mesh.vertices, trimesh.sample.sample_surface(mesh, 2000, seed=0)[0]])
            assert outside(robot, link, points).min(axis=0).max() < 0.001, link


@every_model
def test_the_planner_refuses_every_self_contact_and_no_everyday_pose(name, rng):
    robot = bundled(name)
    checker, bullet = Checker(robot.model, Scene.of({}), 0.01, 0.01), Bullet(robot, np.zeros(6), 0.008)
    contacts = 0
    for q in robot.sample(rng, 400):
        for joint, value in zip(bullet._planned, q):
            bullet.client.resetJointState(0, joint, value)
        touches = list(bullet.self_touches())
        contacts += bool(touches)
        assert not (touches and checker.is_free(q)), touches
    bullet.close()
    assert contacts > 20
    upright = [[0, -1.57, 0, -1.57, 0, 0], [0, -1.57, -1.57, -1.57, 1.57, 0], [0, -1.57, 1.57, -1.57, -1.57, 0]]
    for q, turn in product([[0] * 6, MIDDLE, *upright], (0, 0.5, 1)):
        assert checker.is_free(np.add(q, [0, 0, 0, 0, 0, turn])), q


@every_model
def test_it_goes_round_a_ball_and_its_record_replays(name, tmp_path):
    robot = load_robot(name, (0, 0, 0.8))
    ball = {"shape": "sphere", "radius": 0.05, "position": robot.pose(MIDDLE)[:3, 3].tolist()}
    record = run(tmp_path, ur10_cell(robot=name, obstacles=[ball]))
    assert_reached(record)
    assert 0.01 <= record.least_clearance < 0.2
    record.write(tmp_path / "run.json")
    replayed = Record.read(tmp_path / "run.json").robot.robot(record.joint_names)
    assert replayed.pose(record.q[-1]) == pytest.approx(robot.pose(LEFT), abs=0.005)
