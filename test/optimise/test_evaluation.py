import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from support.cells import MIDDLE, tool_position
from support.clouds import Map
from support.problems import past_a_ball

from mhp_planner_ros import Parameters, Shape, World
from mhp_planner_ros.constraints.rows import ROWS
from mhp_planner_ros.optimise.evaluation import Evaluation, evaluate


def scene_of(kind, robot, rng):
    world, centre = World(), tool_position(robot, MIDDLE) - (0, 0, 0.08)
    if kind == "cloud":
        points = centre + rng.uniform(-0.1, 0.1, (3000, 3))
        world.set_cloud(Map(robot, Parameters()).add(points, 0.0, [np.array([2.0, *MIDDLE[1:]])]))
    for time in (0.0, 0.1, 0.2) if kind == "mover" else ():
        world.observe(
            "mover", Shape.capsule(0.1, 0.3, centre + time * np.array([-0.2, 0, 0]), (time, 0, 0, 1)), time
        )
    if kind == "solids":
        world.observe("box", Shape.box((0.2, 0.1, 0.1), centre, rng.normal(size=4)), 0.0)
        world.observe(
            "can", Shape.cylinder(0.1, 0.2, centre + np.array([0, 0.3, 0.3]), rng.normal(size=4)), 0.0
        )
    return world.scene(0.2)


@pytest.mark.parametrize("degree", [2, 3])
@pytest.mark.parametrize("kind", ["solids", "mover", "cloud"])
def test_gradients_of_the_cost_and_of_the_rows_match_finite_differences(ur10, rng, kind, degree):
    problem, _, points = past_a_ball(ur10, rng, scene_of(kind, ur10, rng), degree)
    if kind == "cloud":  # a level way over its flat top would be equally near all along
        points[degree:] += 0.01 * rng.normal(size=(30, 6))
    here, there = Evaluation.of(problem), Evaluation.of(problem)
    cost, _ = evaluate(problem, points, here)
    assert here.proximity.sum() > 1 and here.rows.used.sum() > 5
    used = np.arange(ROWS) < here.rows.used[:, None]
    if kind == "cloud":
        used[:, 1:] = False  # its distances are rounded, so that two places can tie for the nearest
    for _ in range(5):
        step = np.vstack([np.zeros((degree, 6)), 1e-8 * rng.normal(size=(30, 6))])
        moved, _ = evaluate(problem, points + step, there)
        assert moved - cost == pytest.approx((here.gradient * step[degree:]).sum(), rel=2e-3)
        expected = np.einsum("ksij,kji->ks", here.rows.gradient, sliding_window_view(step, degree + 1, axis=0))
        change = there.rows.value - here.rows.value
        assert change[used] == pytest.approx(expected[used], rel=0.01, abs=1e-11)
    assert (here.rows.key[used] < 0).any() == (kind == "mover")  # those of the approach rule
