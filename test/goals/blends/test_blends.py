"""Blended runs, judged from the motion's own samples."""

from dataclasses import replace

import numpy as np
import pytest
from support.cells import assert_reached, assert_within_limits

from benchmarks.blends import RADII, RATES, Move, in_pieces, shares_of_stops, transfers, with_rates
from benchmarks.campaign.judging.blends import beyond_blends, off_legs
from mhp_planner_ros import GoalError, JointGoal, Shape, ToolGoal, plan_motion, run_scenario
from mhp_planner_ros.scenarios.scenario import Scenario

HOME = np.array([0, -1.3, 1.5, -1.77, -1.57, 0])
BRISK = with_rates(2, 5, 100)
STEP = 0.004


def trail(robot, motion):
    return np.array([robot.pose(q)[:3, 3] for q in motion.sampled(np.arange(0, motion.end, STEP)).positions])


def speeds(points):
    return np.linalg.norm(np.diff(points, axis=0), axis=1) / STEP


def lines(robot, *offsets, **keys):
    here = robot.pose(HOME)[:3, 3]
    return Move(HOME, [ToolGoal(here + offset, path="line", **keys) for offset in offsets])


@pytest.mark.parametrize("rates", RATES, ids=str)
def test_blends_gain_on_a_lift_a_swing_and_a_lowering(ur10, rates):
    moves = transfers(ur10, np.random.default_rng(1))
    small, large = np.array([shares_of_stops(ur10, next(moves), with_rates(*rates)) for _ in range(2)]).T
    assert small.max() < 1 and large.mean() < 0.85


@pytest.mark.parametrize("radius", RADII)
def test_a_line_is_left_only_within_the_radius_and_every_limit_holds(ur10, radius):
    move = lines(ur10, (0, 0, 0.3), (-0.2, 0.4, 0.3), (-0.2, 0.1, 0.3), (-0.2, 0.1, 0))
    _, second, third, _ = goals = move.blended(radius)
    goals[1] = replace(second, path="free")
    goals[2] = replace(third, path="arc", via=np.add(third.position, (-0.1, 0.15, 0)))
    motion = plan_motion(ur10, HOME, goals, parameters=BRISK)
    points = trail(ur10, motion)
    assert beyond_blends(points, goals) < 0 and off_legs(points, goals) < 5e-4
    assert speeds(points)[25:-25].min() > 0.02
    q = motion.sampled(np.arange(-3 * STEP, motion.end + 4 * STEP, STEP)).positions
    for order, limit in enumerate((2, 5, 100), 1):
        assert np.abs(np.diff(q, order, axis=0)).max() / STEP**order < 1.01 * limit


def test_each_goal_s_speed_holds_on_its_side_of_the_corner(ur10):
    fast, slow = lines(ur10, (0, 0.4, 0), (0, 0.4, -0.2)).blended(0.1)
    slow = replace(slow, speed=0.1)
    motion = plan_motion(ur10, HOME, [fast, slow], parameters=BRISK)
    points = trail(ur10, motion)
    short, below = (fast.position - points[:-1])[:, 1:].T
    assert speeds(points)[below > short + 0.005].max() < 0.102
    assert motion.end < plan_motion(ur10, HOME, [replace(fast, blend=0), slow], parameters=BRISK).end


@pytest.mark.parametrize("repeat", [(0, 0, 0), (2e-4, 0, 1e-4)], ids=["the same", "a hair off"])
def test_a_waypoint_that_is_listed_twice_is_passed_at_speed(ur10, repeat):
    move = lines(ur10, (0, 0.15, 0), np.add((0, 0.15, 0), repeat), (0, 0.3, 0), speed=0.1)
    points = trail(ur10, plan_motion(ur10, HOME, move.blended(0.03), parameters=BRISK))
    assert speeds(points)[50:-50] == pytest.approx(0.1, abs=0.002)


def test_a_line_in_rounded_pieces_takes_the_time_of_the_whole(ur10):
    whole, pieces = (
        plan_motion(ur10, move.start, move.blended(0.05), parameters=BRISK)
        for move in (in_pieces(ur10, 1), in_pieces(ur10, 97))
    )
    assert pieces.end == pytest.approx(whole.end, rel=0.02)
    assert pieces.positions[-1] == pytest.approx(whole.positions[-1], abs=1e-6)


def test_pieces_keep_their_own_speeds_and_their_numbers_in_a_refusal(ur10):
    move = in_pieces(ur10, 8)
    goals = move.blended(0.05)
    goals[3] = replace(goals[3], speed=0.1)
    points = trail(ur10, plan_motion(ur10, move.start, goals, parameters=BRISK))
    gone = np.linalg.norm(points[:-1] - points[0], axis=1)
    assert speeds(points)[(gone > 0.301) & (gone < 0.399)].max() < 0.102
    ball = {"ball": Shape.sphere(0.01, goals[6].position)}
    with pytest.raises(GoalError, match=r"goal 7 of 8: in collision"):
        plan_motion(ur10, move.start, move.blended(0.05), ball, BRISK)


@pytest.mark.parametrize("mode", ["velocity", "trajectory"])
def test_the_closed_loop_gains_too_and_repeats_its_way_round_an_obstacle(ur10, mode):
    middle = HOME + (1.4, 0.2, -0.3, 0, 0, 0)
    ball = {"ball": Shape.sphere(0.15, ur10.pose((middle + HOME) / 2)[:3, 3])}
    down = ToolGoal(ur10.pose(middle)[:3, 3] - (0, 0, 0.25), path="line")
    parameters = BRISK.updated({"output.mode": mode})
    blended, stopping = (
        Scenario("", ur10, HOME, (JointGoal(middle, blend=blend), down), parameters, obstacles=ball)
        for blend in (0.1, 0.0)
    )
    first, second = (run_scenario(blended, seed=seed, clock="work") for seed in (0, 1))
    assert_reached(first)
    assert_within_limits(first, blended)
    assert np.array(first.q) == pytest.approx(np.array(second.q), abs=1e-6)
    assert first.t[-1] < 0.95 * run_scenario(stopping, clock="work").t[-1]
