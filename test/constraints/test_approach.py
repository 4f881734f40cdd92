"""What the approach rule allows for the jerk limit, and how far ahead a plan keeps it."""

import numpy as np
import pytest
from support.cells import MIDDLE, tool_position
from support.problems import past_a_ball

from mhp_planner_ros import Parameters, Scene, Shape, Trajectory
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.scene import PREDICTION, Prediction
from mhp_planner_ros.constraints.approach import ApproachRule
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.optimise.evaluation import Evaluation, evaluate

AGILE = {"limits.acceleration": 10}  # more than the arm can reach before it has its full speed


def rule_for(robot, changes):
    parameters = Parameters().updated(changes)
    limits = Limits.of(robot, parameters.limits)
    return ApproachRule.of(parameters, limits, 1.0), limits


def hand(robot, offset):
    scene = Scene.of({"hand": Shape.sphere(0.05, tool_position(robot, MIDDLE) + offset)})
    return scene._replace(predictions=np.array([Prediction()], PREDICTION))


def panning(velocity, acceleration, seconds):
    """A motion of the first joint that ends at `MIDDLE` with this velocity."""
    times = np.linspace(-seconds, 0, 5)
    first = np.eye(6)[0]
    positions = MIDDLE + np.outer(velocity * times + acceleration * times**2 / 2, first)
    return Trajectory(times + seconds, positions, np.outer(velocity + acceleration * times, first))


@pytest.mark.parametrize("changes", [{}, AGILE, {"limits.jerk": 10}, {**AGILE, "limits.velocity": 2}], ids=str)
def test_the_rule_allows_for_as_long_as_the_arm_takes_to_stop_from_full_speed(ur10, changes):
    rule, limits = rule_for(ur10, changes)
    unjerked, _ = rule_for(ur10, {**changes, "limits.jerk": 0})
    stop = panning(limits.velocity[0], 0.0, 3.0).braked(0.0, 0.0, limits.acceleration, limits.jerk)
    ramps = rule.approach.reaction - unjerked.approach.reaction
    assert stop.rests_at <= ramps + limits.velocity[0] / limits.acceleration[0] < 1.5 * stop.rests_at


def test_an_arm_that_speeds_up_hard_must_keep_farther_off(ur10):
    rule, _ = rule_for(ur10, AGILE)
    checkers = {
        gap: Checker(ur10.model, hand(ur10, (0, gap, 0)), 0.01, 0.01) for gap in np.arange(0.2, 0.8, 0.005)
    }

    def nearest(acceleration):
        motion = panning(0.25, acceleration, 0.02)
        return min(gap for gap, each in checkers.items() if not rule.check(each.geometry, motion, motion.end))

    assert nearest(3.0) == pytest.approx(nearest(0.0), abs=0.006)
    assert nearest(7.0) > nearest(0.0) + 0.02  # it needs 0.04 s more, in which a mover comes 0.02 m nearer


def test_only_the_first_second_of_a_plan_has_rows(ur10, rng):
    problem, _, seed = past_a_ball(ur10, rng, hand(ur10, (0, 0, -0.3)))
    no_margins = problem.terms._replace(margins=np.zeros_like(problem.terms.margins))
    found = Evaluation.of(problem)
    evaluate(problem._replace(terms=no_margins), seed, found)
    steps = [k for k, count in enumerate(found.rows.used) if (found.rows.key[k, :count] < 0).any()]
    assert max(steps) == 9
