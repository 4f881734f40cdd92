"""A path that a client has given."""

from contextlib import closing

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT, tool_position, ur10_cell
from support.headless import advance, begun

from mhp_planner_ros import GoalError, Planner, Scene, Shape
from mhp_planner_ros.motion.goal import PathGoal
from mhp_planner_ros.motion.status import State

SHARES = np.linspace(0, 1, 81)[:, None]
ARCH = RIGHT + SHARES * np.subtract(LEFT, RIGHT) + np.sin(np.pi * SHARES) * (0, -0.6, 0.2, 0, 0, 0)
TURN = 2 * np.pi * SHARES
CIRCLE = RIGHT + 0.25 * (np.sin(TURN) * (1, 0, 0, 0, 0, 0) + (np.cos(TURN) - 1) * (0, 1, 0, 0, 0, 0))


def follow(tmp_path, waypoints, obstacles=(), later=lambda runner: None, **settings):
    """The arm's trail along a path, which must end in its goal with no contact."""
    with closing(begun(tmp_path, ur10_cell(settings, goal=RIGHT, obstacles=list(obstacles)))) as runner:
        advance(runner, 0.3)
        runner.loop.planning.goals.request("path", PathGoal(np.array(waypoints)))
        trail = []
        while not (end := runner.last_report.goals.end_of("path")) and runner.simulator.time < 30:
            runner.step()
            trail.append(runner.simulator.q)
            later(runner)
        assert end and end.outcome == "reached" and runner.simulator.judge.contacts == []
        assert runner.simulator.q == pytest.approx(waypoints[-1], abs=0.005)
        return np.array(trail)


def misses(trail, waypoints):
    """How near the arm has come to each waypoint."""
    return np.linalg.norm(trail[:, None] - waypoints, axis=2).min(axis=0)


def ball_on(robot, q, **keys):
    return {
        "name": "ball",
        "shape": "sphere",
        "radius": 0.12,
        "position": tool_position(robot, q).tolist(),
        **keys,
    }


@pytest.mark.parametrize("solver", ["sqp", "ipopt"])
@pytest.mark.parametrize(
    "waypoints",
    [ARCH, CIRCLE, RIGHT + 2.4 * (CIRCLE - RIGHT), [RIGHT, MIDDLE, RIGHT], [MIDDLE]],
    ids=["arch", "circle", "wide circle", "there and back", "one point"],
)
def test_a_free_path_is_followed_with_no_short_cut(tmp_path, waypoints, solver):
    assert misses(follow(tmp_path, waypoints, solver=solver), np.array(waypoints)).max() < 0.025


def test_the_arm_leaves_the_path_for_a_ball_and_rejoins_it(tmp_path, ur10):
    missed = misses(follow(tmp_path, ARCH, [ball_on(ur10, ARCH[40])]), ARCH)
    assert missed[40] > 0.1 and missed[:10].max() < 0.06 and missed[-10:].max() < 0.06


def test_so_it_does_for_two_balls_of_which_one_comes_late(tmp_path, ur10):
    def later(runner):
        if runner.simulator.q[0] > -0.5 and "late" not in runner.simulator.moved:
            runner.simulator.place("late", shape := Shape.sphere(0.08, tool_position(ur10, ARCH[62])))
            runner.loop.planning.place("late", shape, runner.simulator.time)

    missed = misses(follow(tmp_path, ARCH, [ball_on(ur10, ARCH[20], radius=0.08)], later), ARCH)
    assert missed[[20, 62]].min() > 0.08 and missed[35:46].min() < 0.06


def test_a_turning_point_inside_a_ball_is_left_out(tmp_path, ur10):
    trail = follow(tmp_path, [RIGHT, MIDDLE, RIGHT], [ball_on(ur10, MIDDLE)])
    assert -0.8 < trail[:, 0].max() < -0.1


def test_a_mover_on_the_path_is_dodged_or_waited_for(tmp_path, ur10):
    place = tool_position(ur10, ARCH[25])
    motion = [
        {"t": t, "position": (place + (0, 0, z)).tolist()} for t, z in ((0, 0.6), (1.3, 0), (4, 0), (6, 1))
    ]
    mover = {"name": "ball", "shape": "sphere", "radius": 0.12, "motion": motion}
    assert misses(follow(tmp_path, ARCH, [mover]), ARCH)[-10:].max() < 0.06


def test_new_parameters_do_not_send_the_arm_back_to_the_start(tmp_path):
    def later(runner):
        planning = runner.loop.planning
        if runner.simulator.q[0] > 0 and planning.planner.parameters.limits.velocity == (1.0,):
            planning.reconfigure(planning.planner.parameters.updated({"limits.velocity": 0.5}))

    assert np.diff(follow(tmp_path, ARCH, later=later)[:, 0]).min() > -1e-3


@pytest.mark.parametrize(
    ("waypoints", "words"),
    [
        ([RIGHT, [0, 0, 9, 0, 0, 0], LEFT], "at point 1, elbow_joint"),
        ([[np.nan] * 6], "finite"),
        ([RIGHT, MIDDLE], "'ball'"),
    ],
)
def test_a_bad_path_is_refused(ur10, waypoints, words):
    scene = Scene.of({"ball": Shape.sphere(0.1, tool_position(ur10, MIDDLE))})
    with pytest.raises(GoalError, match=words):
        Planner(ur10).set_goal(PathGoal(np.array(waypoints)), np.array(RIGHT), scene)


def test_an_arm_that_waits_for_a_person_says_so_also_while_it_looks_for_a_detour(tmp_path, ur10):
    person = ball_on(ur10, ARCH[40], person=True)
    keys = ur10_cell({"separation.enabled": True}, goal=RIGHT, obstacles=[person])
    with closing(begun(tmp_path, keys)) as runner:
        advance(runner, 0.3)
        runner.loop.planning.goals.request("path", PathGoal(ARCH))
        assert advance(runner, 5, lambda: runner.last_report.status.state == State.WAITING)
        assert not advance(runner, 4, lambda: runner.last_report.status.state != State.WAITING)
