import numpy as np
import pytest
from support.whole import GOAL, START, assert_sound, ball_cell, open_cell, query_of

from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.methods.easing import slowed
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.surface.parts import Part
from mhp_planner_ros.robot.urdf import parse_urdf
from mhp_planner_ros.timing.waypoints import timed

TABLE = """<robot name="table"><link name="table"/><link name="rail"/><link name="puck"/>
<joint name="x" type="prismatic"><parent link="table"/><child link="rail"/>
  <axis xyz="1 0 0"/><limit lower="-2" upper="2" velocity="9"/></joint>
<joint name="y" type="prismatic"><parent link="rail"/><child link="puck"/>
  <axis xyz="0 1 0"/><limit lower="-2" upper="2" velocity="9"/></joint></robot>"""


def test_a_straight_way_takes_the_time_of_a_trapezoid():
    query = query_of(open_cell().updated({"limits.jerk": 0}))
    trajectory = timed(query.checker, query.limits, np.array([START, GOAL]))
    assert trajectory.end == pytest.approx(2.0 / 1.0 + 1.0 / 2.0)
    assert_sound(query, trajectory)


@pytest.mark.parametrize("seed", range(6))
def test_jagged_paths_keep_each_joints_limits(seed):
    rng = np.random.default_rng(seed)
    limits = {"velocity": rng.uniform(0.3, 2, 6).tolist(), "acceleration": rng.uniform(1, 9, 6).tolist()}
    query = query_of(open_cell().updated({"limits": limits}))
    waypoints = np.linspace(START, GOAL, 3 + 12 * seed)
    waypoints[1:-1] += rng.normal(0, 0.03, waypoints[1:-1].shape)
    assert_sound(query, timed(query.checker, query.limits, waypoints))


def test_repeated_points_and_reversals():
    query = query_of(open_cell())
    assert_sound(query, timed(query.checker, query.limits, np.array([START, START, GOAL, START, GOAL, GOAL])))


def test_staying_is_a_motion_too():
    query = query_of(open_cell(steps=(START,)))
    assert_sound(query, timed(query.checker, query.limits, np.array([START, START])))


def test_a_corner_is_cut_less_where_an_obstacle_is_inside_it():
    puck = Robot(parse_urdf(TABLE, "table"), ("x", "y"), "puck", (Part("puck", Shape.sphere(0.05)),))
    waypoints = np.array([[-1.0, 0.0], [0.0, 0.0], [0.0, 1.0]])
    misses = []
    for obstacles in ({}, {"pin": Shape.sphere(0.12, (-0.185, 0.185, 0))}):
        query = query_of(open_cell(robot=puck, start=waypoints[0], steps=(waypoints[2],), obstacles=obstacles))
        trajectory = timed(query.checker, query.limits, waypoints)
        assert_sound(query, trajectory)
        misses.append(np.linalg.norm(trajectory.at(trajectory.end / 2)[0]))
    assert 0 < misses[1] < misses[0]


def test_a_blocked_path_gives_none():
    query = query_of(ball_cell())
    assert timed(query.checker, query.limits, np.array([START, GOAL])) is None


def test_slowing_keeps_the_path():
    query = query_of(open_cell())
    times, positions, velocities = timed(query.checker, query.limits, np.array([START, GOAL]))
    result = slowed(Trajectory(times / 3, positions, 3 * velocities), query.limits)
    np.testing.assert_allclose(result.times, times)
    assert_sound(query, result)
