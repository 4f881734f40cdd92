import numpy as np
import pytest
from support.cells import MIDDLE, tool_position

from mhp_planner_ros import Parameters, Scene, Shape, Trajectory, World
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.control.verifier import verify
from mhp_planner_ros.horizon.formulation import approach_rule
from mhp_planner_ros.horizon.limits import Limits


def verdict(robot, scene, speed):
    """On turning the base at an even speed, from the middle."""
    velocity, times = np.array([speed, 0, 0, 0, 0, 0.0]), np.linspace(0, 3, 31)
    motion = Trajectory(times, MIDDLE + np.outer(times, velocity), np.tile(velocity, (31, 1)))
    fixed, limits = Checker(robot.model, scene.fixed(), 0.01, 0.01), Limits.of(robot, Parameters().limits)
    return verify(motion, motion, 0.18, limits, approach_rule(Parameters()), fixed, fixed.with_scene(scene))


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


@pytest.mark.parametrize(("speed", "accepted"), [(0.5, False), (0.01, True), (-1.0, True)])
def test_closing_on_a_mover_is_limited_and_retreat_is_not(ur10, speed, accepted):
    world = World()
    for time, rise in ((0.0, 0.1), (0.6, 0.0)):
        world.observe("hand", Shape.sphere(0.05, tool_position(ur10, MIDDLE) + (0, 0.35, rise)), time)
    result = verdict(ur10, world.scene(0.6), speed)
    assert (result.accepted, result.mover) == (accepted, "" if accepted else "hand")
