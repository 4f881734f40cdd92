"""The sides of the shoulder, the elbow and the wrist, held against each kind of arm's own formulas."""

import numpy as np
import pytest
from support.mechanisms import ball, link, mechanism

from mhp_planner_ros import load_robot
from mhp_planner_ros.goals.inverse.posture import postures

Y, Z = (0, 1, 0), (0, 0, 1)


def chain(folder, *joints):
    """Each joint is its axis, and how far up the link before it is."""
    names = ["base", *(f"link{index}" for index in range(len(joints)))]
    links = [
        link(name, parent, ball(0.01), at=at, axis=axis)
        for parent, name, (axis, at) in zip(names, names[1:], joints)
    ]
    return mechanism(folder, *links, self_collision=[])


def assert_sides(robot, q, expected):
    sides = postures(robot, q, robot.tool)
    for side, value in zip(sides.T, expected):
        agreement = (side * np.sign(value))[np.abs(value) > 0.02]
        assert len(agreement) > 0.8 * len(q) and set(agreement) in ({1}, {-1})


def test_a_ur(rng):
    robot = load_robot("ur10")
    q = robot.sample(rng, 300)
    reach = 0.612 * np.cos(q[:, 1]) + 0.5723 * np.cos(q[:, 1:3].sum(1)) - 0.1157 * np.sin(q[:, 1:4].sum(1))
    assert_sides(robot, q, [reach, np.sin(q[:, 2]), np.sin(q[:, 4])])


def test_an_industrial_arm_with_offsets_at_the_shoulder_and_the_elbow(tmp_path, rng):
    axes = [Z, Y, Y, Z, Y, Z]
    places = [(0, 0, 0.3), (0.15, 0, 0), (0, 0, 0.6), (0.1, 0, 0.1), (0, 0, 0.4), (0, 0, 0.1)]
    robot = chain(tmp_path, *zip(axes, places))
    q = robot.sample(rng, 300)
    bend = q[:, 2] + np.arctan2(0.1, 0.5)
    reach = 0.15 + 0.6 * np.sin(q[:, 1]) + np.hypot(0.1, 0.5) * np.sin(q[:, 1] + bend)
    assert_sides(robot, q, [reach, np.sin(bend), np.sin(q[:, 4])])


def test_an_arm_of_seven_joints(tmp_path, rng):
    robot = chain(tmp_path, *((axis, (0, 0, 0.2)) for axis in [Z, Y, Z, Y, Z, Y, Z]))
    q = robot.sample(rng, 300)
    forearm = np.cos(q[:, 1]) * np.cos(q[:, 2]) * np.sin(q[:, 3]) + np.sin(q[:, 1]) * np.cos(q[:, 3])
    assert_sides(robot, q, [0.4 * (np.sin(q[:, 1]) + forearm), np.sin(q[:, 3]), np.sin(q[:, 5])])


def test_a_scara_has_only_an_elbow(tmp_path, rng):
    robot = chain(tmp_path, (Z, (0, 0, 0.3)), (Z, (0.4, 0, 0.1)), (Z, (0.3, 0, 0)))
    q = robot.sample(rng, 100)
    sides = postures(robot, q, robot.tool)
    assert not sides[:, [0, 2]].any()
    assert (sides[:, 1] * np.sin(q[:, 1]) >= 0).all() and sides[:, 1].any()


@pytest.mark.parametrize("name", ["crane", "cart"])
def test_a_robot_with_no_arm_has_no_sides(name, rng):
    robot = load_robot(name)
    assert not postures(robot, robot.sample(rng, 5), robot.tool).any()
