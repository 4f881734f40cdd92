"""A mobile base in closed loop. Slip is judged on what the streamer asks for: simulated wheels have none."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.cells import assert_reached, write
from support.headless import advance, stop_reason

from benchmarks.cart import Watched, among_posts, cart
from mhp_planner_ros import (
    GoalError,
    InputError,
    Planner,
    Scene,
    Shape,
    ToolGoal,
    Trajectory,
    load_robot,
    load_scenario,
    run_scenario,
)
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.rolling import Rolling
from mhp_planner_ros.experiments.topologies import closing_gap
from mhp_planner_ros.methods import prm_star
from mhp_planner_ros.search.topologies import are_alike, distinct_ways, landmarks, signature
from mhp_planner_ros.settings.events import Event
from mhp_planner_ros.simulation.playback import plan_scenario


def driven(scenario):
    record = (runner := Watched(scenario, 0, "work")).run()
    assert_reached(record)
    miss = np.subtract(record.q[-1], scenario.steps[-1])
    assert record.broken_limits == [] and max(*np.abs(miss[:2]), abs(math.remainder(miss[2], math.tau))) < 0.005
    return record, runner


def speeds_ahead(record):
    q = np.array(record.q)
    return (np.diff(q[:, 0] + 1j * q[:, 1]) * np.exp(-1j * q[1:, 2])).real / 0.008


def test_a_differential_cart_goes_round_posts_and_does_not_slip():
    record, runner = driven(among_posts(cart((8.0, 0.0, 0.0)), 2003))
    assert runner.slip < 0.01 and record.t[-1] < 1.35 * 8 / 0.4 and record.least_clearance > 0.01
    assert speeds_ahead(record).max() <= 0.4 and np.abs(np.array(record.q)[:, 1]).max() > 0.1


def test_a_car_turns_round_by_reversing_and_keeps_its_radius():
    record, runner = driven(cart((0.0, 1.5, math.pi), kind="car", turning_radius=2.0))
    assert runner.curvature < 1.01 / 2 and runner.slip < 0.01
    assert -0.2 <= speeds_ahead(record).min() < -0.15


def test_a_car_that_cannot_reverse_does_not():
    record, _ = driven(cart((1.0, 1.5, 2.0), kind="car", turning_radius=0.8, speed=(0, 0.6)))
    assert speeds_ahead(record).min() > -0.008


def test_an_omnidirectional_base_goes_sideways():
    record, runner = driven(cart((0.0, 1.0, 0.0), kind="omni"))
    assert runner.slip > 0.3 and record.length < 1.05


def test_a_late_and_noisy_base_arrives():
    record = run_scenario(
        cart((2.0, 1.0, 1.0)).updated({"simulator": {"lag": 0.08, "noise": 3e-4}}), clock="work"
    )
    assert_reached(record)


def test_distinct_topologies_take_the_other_side_of_a_closing_gap():
    scene = closing_gap(cart((8.0, 0.0, 0.0), turn_rate=0.3), 2000)
    record, _ = driven(scene)
    q, t = np.array(record.q), np.array(record.t)
    person = scene.movers[0].shapes(
        t[(passing := np.argmax(q[:, 0] > scene.movers[0].shapes(0)["person"].position[0]))]
    )
    assert q[passing, 1] < person["person"].position[1]


def test_each_way_that_is_found_winds_otherwise_round_the_posts(rng):
    posts = {str(x): Shape.cylinder(0.1, 1, (x, 0, 0.5)) for x in (2.5, 5.5)}
    checker = Checker(load_robot("cart").model, Scene.of(posts), 0.01, 0.01)
    ways = distinct_ways(checker, np.zeros(3), np.array([8.0, 0, 0]), 80, 6, rng)
    sides = {tuple(np.interp((2.5, 5.5), *way.T) > 0) for way in ways}
    assert len(sides) == len(ways) == 4
    marks = landmarks(checker)
    assert are_alike(signature(ways[0], marks), signature(np.insert(ways[0], 1, (0.1, 0.3), axis=0), marks))


@pytest.mark.parametrize(
    ("velocity", "words"),
    [
        ((0, 0.02, 0), "slip"),
        ((0.41, 0, 0), "too fast"),
        ((-0.25, 0, 0), "reverse"),
        ((0.2, 0, 0.11), "tightly"),
    ],
)
def test_the_gate_refuses_what_wheels_cannot_do(velocity, words):
    drive, velocities = (
        cart((0, 0, 0), kind="car", turning_radius=2.0).robot.drive,
        np.array([velocity] * 2, float),
    )
    way = Trajectory(np.array([0, 0.01]), velocities * [[0], [0.01]], velocities)
    assert words in Rolling(drive, 1.0).check(None, way, math.inf).reason


@pytest.mark.parametrize(
    ("event", "words"), [("blocked", "strayed"), ("silent_joints", "stale"), ("frozen_streamer", "frozen")]
)
def test_a_fault_stops_the_base(event, words):
    runner = Watched(replace(cart((4.0, 1.0, 0.0)), events=(Event(t=3, event=event, duration=1.5),)), 0, "work")
    runner.begin()
    advance(runner, 3)
    q = runner.simulator.q
    advance(runner, 3)
    assert words in stop_reason(runner) and not runner.simulator.driver.velocity.any()
    assert math.dist(q[:2], runner.simulator.q[:2]) < 0.3 and abs(q[2] - runner.simulator.q[2]) < 0.2
    runner.close()


def test_the_arm_on_a_cart_ducks_under_the_beam_and_the_base_stands_for_a_line():
    scenario = load_scenario("cart")
    line = ToolGoal(np.subtract(scenario.steps[0].position, (0.1, 0.1, 0)), (1, 0, 0, 0), path="line")
    record = run_scenario(replace(scenario, steps=(*scenario.steps, line)), clock="work")
    assert_reached(record)
    q = np.array(record.q)
    assert (
        max(each.position[2] + each.radius for each in scenario.robot.shapes(q[0])) > 1.45
        and line.miss(scenario.robot.pose(q[-1])).share < 1
    )
    assert np.ptp(q[-60:, :3], axis=0).max() < 0.002 < np.ptp(q[-60:, 3:], axis=0).max()


def test_mhp_plan_does_not_make_a_cart_slide():
    record = plan_scenario(cart((1.0, 1.0, 0.0)), prm_star.plan)
    q = np.array(record.q)
    assert_reached(record)
    assert np.abs((np.diff(q[:, 0] + 1j * q[:, 1]) * np.exp(-1j * q[1:, 2])).imag).max() / 0.008 < 0.01


def test_a_base_alone_refuses_a_line():
    with pytest.raises(GoalError, match="a base cannot follow a line"):
        Planner(load_robot("cart")).set_goal(ToolGoal((1, 0, 0), path="line"), np.zeros(3), Scene.of({}))


@pytest.mark.parametrize(
    ("drive", "parameters", "words"),
    [
        ({"kind": "car"}, {}, "a car needs `turning_radius`"),
        ({"kind": "omni", "turning_radius": 1}, {}, "only a car"),
        ({"kind": "omni", "speed": [0.1, 0.4]}, {}, "drive.speed"),
        ({"kind": "omni"}, {"output.mode": "position"}, "needs velocity"),
    ],
)
def test_a_drive_that_makes_no_sense_is_refused(tmp_path, drive, parameters, words):
    robot = {"urdf": str(load_robot("cart").urdf.folder / "cart.urdf"), "drive": drive}
    with pytest.raises(InputError, match=words):
        load_scenario(write(tmp_path, {"robot": robot, "start": [0, 0, 0], "parameters": parameters}))


@pytest.mark.parametrize(("goal", "scaling"), [((0.23, 0.26, -0.09), 70), ((-0.6, 0.5, -0.2), 50)])
def test_a_base_that_slides_finds_its_way_over_an_empty_floor_at_any_speed_scaling(goal, scaling):
    scenario = cart(goal, kind="omni", speed=[-0.4, 0.49], turn_rate=1.0).updated(
        {"simulator.scaling": scaling}
    )
    assert_reached(run_scenario(scenario, clock="work"))


def test_a_slow_car_shunts_to_a_place_just_beside_it():
    scenario = cart((0.12, 0.12, 0.0), kind="car", turning_radius=0.8, speed=[-0.4, 0.7])
    driven(scenario.updated({"limits.velocity": 0.1, "limits.acceleration": 5.0}))
