import numpy as np
import pytest
from support.cells import MIDDLE, tool_position
from support.clouds import Map

from mhp_planner_ros import Parameters, Scene, Shape, Trajectory, World
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.scene import PREDICTION, Prediction
from mhp_planner_ros.constraints.active import speed_constraints
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.safety.brakes import Brakes
from mhp_planner_ros.safety.verifier import verify


def verdict(robot, scene, speed, jerk=0):
    """On turning the base at an even speed, from the middle."""
    velocity, times = np.array([speed, 0, 0, 0, 0, 0.0]), np.linspace(0, 3, 31)
    motion = Trajectory(times, MIDDLE + np.outer(times, velocity), np.tile(velocity, (31, 1)))
    settings = Parameters().updated({"limits.jerk": jerk})
    fixed, limits = Checker(robot.model, scene.fixed(), 0.01, 0.01), Limits.of(robot, settings.limits)
    rule = speed_constraints(scene, Parameters(), limits, 1.0)
    return verify(motion, motion, 0.18, Brakes(limits, fixed.geometry), rule, fixed, fixed.with_scene(scene))


def sheet(robot, pan):
    return Scene.of({"sheet": Shape.box((0.3, 0, 0.1), tool_position(robot, [pan, *MIDDLE[1:]]))})


def test_a_plan_through_a_sheet_is_cut_before_it(ur10):
    result = verdict(ur10, sheet(ur10, 0.6), 0.5)
    assert (
        result.accepted
        and 0.4 < result.plan.positions[-1, 0] < 0.6
        and result.commitment.positions[-1, 0] < 0.2
    )


def test_a_plan_that_could_not_brake_before_it_is_replaced_by_braking_now(ur10):
    result = verdict(ur10, sheet(ur10, 0.19), 0.5)
    assert not result.accepted and result.commitment.positions[-1, 0] == pytest.approx(0.0625, abs=1e-3)


def test_the_longer_way_to_rest_under_a_jerk_limit_is_what_must_be_free(ur10):
    hard, soft = (verdict(ur10, sheet(ur10, 0.27), 0.5, jerk) for jerk in (0, 2))
    assert hard.accepted and not soft.accepted
    assert soft.commitment.positions[-1, 0] == pytest.approx(0.25, abs=0.02)  # v^1.5 / sqrt(j)


@pytest.mark.parametrize(("ramp", "accepted"), [(0.005, False), (0.05, True)])
def test_a_solution_beyond_the_jerk_limit_is_refused(ur10, ramp, accepted):
    checker, pan, times = Checker(ur10.model, Scene.of({}), 0.01, 0.01), np.eye(6)[0], np.array([0, ramp, 0.3])
    ways, speeds = [0, ramp**2 / 6, 0.045 - 0.15 * ramp + ramp**2 / 6], [0, ramp / 2, 0.3 - ramp / 2]
    motion = Trajectory(times, MIDDLE + np.outer(ways, pan), np.outer(speeds, pan))
    brakes = Brakes(Limits.of(ur10, Parameters().limits), checker.geometry)
    assert verify(motion, motion, 0.18, brakes, (), checker, checker).accepted == accepted


@pytest.mark.parametrize(("speed", "accepted"), [(0.5, False), (0.01, True), (-1.0, True)])
def test_closing_on_a_mover_is_limited_and_retreat_is_not(ur10, speed, accepted):
    world = World()
    for time, rise in ((0.0, 0.1), (0.6, 0.0)):
        world.observe("hand", Shape.sphere(0.05, tool_position(ur10, MIDDLE) + (0, 0.35, rise)), time)
    result = verdict(ur10, world.scene(0.6), speed)
    assert (result.accepted, result.mover) == (accepted, "" if accepted else "hand")


def hand(robot, offset, **motion):
    scene = Scene.of({"hand": Shape.sphere(0.05, tool_position(robot, MIDDLE) + offset)})
    return scene._replace(predictions=np.array([Prediction(**motion)], PREDICTION))


@pytest.mark.parametrize(("unrest", "accepted"), [(0.0, True), (1.0, False)])
def test_the_arm_may_pass_close_by_a_steady_mover_but_not_by_a_restless_one(ur10, unrest, accepted):
    assert verdict(ur10, hand(ur10, (0.25, 0, 0), unrest=unrest), 0.5).accepted == accepted


def test_retreat_from_a_restless_mover_is_not_limited(ur10):
    result = verdict(ur10, hand(ur10, (0, 0.2, 0), unrest=1.0), -0.8)
    assert result.accepted and result.commitment.at(0.18)[1][0] == pytest.approx(-0.8)


@pytest.mark.parametrize("doubt", [{"unrest": 1.0}, {"age": 0.3}], ids=str)
def test_the_arm_keeps_farther_from_what_it_knows_less_well(ur10, doubt):
    known, doubted = (verdict(ur10, hand(ur10, (0, 0.65, 0), **each), 0.5) for each in ({}, doubt))
    assert doubted.commitment.end < known.commitment.end - 0.1


def test_a_plan_is_followed_for_as_long_as_it_keeps_the_rule(ur10):
    results = [verdict(ur10, hand(ur10, (0, ahead, 0)), 0.5) for ahead in np.linspace(0.35, 0.65, 31)]
    cruising = [result.commitment.end - 0.25 for result in results]  # braking takes 0.25 s
    assert cruising[0] == pytest.approx(0, abs=1e-3) and cruising[-1] == pytest.approx(0.18, abs=1e-3)
    assert np.diff(cruising).min() > -1e-6 and np.diff(cruising).max() < 0.05


@pytest.mark.parametrize(("gap", "accepted"), [(0.004, False), (0.016, True)])
def test_a_point_inside_the_margin_does_not_loosen_it_to_the_rest_of_the_cloud(ur10, gap, accepted):
    q, tool, pan = np.array(MIDDLE), tool_position(ur10, MIDDLE), np.eye(6)[0]

    def checker(points):
        world = World()
        world.set_cloud(Map(ur10, Parameters().updated({"points.padding": 0})).add(points, 0.0, [q]))
        return Checker(ur10.model, world.scene(0.0), 0.01, 0.01)

    wall = np.array([tool + (x, 0.25, 0) for x in np.arange(-0.15, 0.1, 0.01)])
    alone, specked = checker(wall), checker(np.vstack([wall, tool + (0, -0.04, -0.012)]))
    assert specked.clearance(q) < 0.003
    way = pan * next(a for a in np.arange(0, 0.5, 0.0005) if alone.clearance(q + a * pan) < gap)
    motion = Trajectory(np.array([0, 1, 2.0]), q + np.outer([0, 0.5, 1], way), np.outer([0, 1, 0], way))
    brakes = Brakes(Limits.of(ur10, Parameters().updated({"limits.jerk": 0}).limits), specked.geometry)
    assert verify(motion, motion, 2.0, brakes, (), specked, specked).accepted == accepted
