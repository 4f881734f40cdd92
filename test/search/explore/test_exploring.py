import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT, tool_position
from support.problems import past_a_ball

from mhp_planner_ros import Parameters, Scene, Shape
from mhp_planner_ros.optimise.sqp.solver import SqpSolver
from mhp_planner_ros.search.explore.explorer import Candidate, Explorer, ExploreResult
from mhp_planner_ros.search.explore.pool import Pool
from mhp_planner_ros.search.explore.seeds.mirrored import mirrored
from mhp_planner_ros.search.explore.signature import same_class, signatures


class Post:
    """Keeps tasks, and hands out the results that a test puts in."""

    def __init__(self):
        self.tasks, self.results = [], []

    def submit(self, task, time):
        self.tasks.append(task)

    def collect(self, time):
        results, self.results = self.results, []
        return results


def bowed(lift):
    return np.linspace(RIGHT, LEFT, 31) + np.outer(np.sin(np.linspace(0, np.pi, 31)), [0, lift, 0, 0, 0, 0])


def test_mirroring_turns_a_detour_to_the_other_side(ur10, rng):
    problem, _, _ = past_a_ball(ur10, rng)
    assert mirrored(problem, bowed(0.3)) == pytest.approx(bowed(-0.3)[1:])


def test_mirroring_survives_a_course_that_would_run_time_backwards(ur10, rng):
    problem, _, _ = past_a_ball(ur10, rng)
    states = bowed(0)
    states[1:, 0] = np.where(np.arange(30) < 3, -3.0, 1.0)
    assert np.isfinite(mirrored(problem, states)).all() and mirrored(problem, states)[-1, 0] == pytest.approx(1)


def test_signatures_tell_above_from_below(ur10):
    scene = Scene.of({"ball": Shape.sphere(0.1, tool_position(ur10, MIDDLE))})
    above, higher, below = signatures(ur10.model, scene, 0.1, np.array([bowed(-0.3), bowed(-0.45), bowed(0.3)]))
    assert same_class(above, higher) and not same_class(above, below)


def test_explorers_share_the_seeds_and_a_newcomer_only_answers(ur10, rng):
    problem, checker, seed = past_a_ball(ur10, rng)
    post = Post()
    Pool(Parameters(), post, 0).ask(problem, checker, seed)
    task = post.tasks[0]._replace(roster=("a", "b"))
    shares = [[each.seed for each in Explorer(name).explore(task).candidates] for name in "abc"]
    assert shares == [["linear"], ["mirrored"], []]


def test_the_pool_stops_for_a_clear_gain_only_and_ignores_nonsense(ur10, rng):
    problem, checker, seed = past_a_ball(ur10, rng)
    best, post = SqpSolver(30, 6, 50, 1e-4).solve(problem, seed).points, Post()
    pool, good = Pool(Parameters(), post, 0), problem.trajectory(best)

    def offer(trajectory, current):
        post.results = [ExploreResult(1, "a", (Candidate("linear", trajectory),))]
        return pool.better_seed(problem, checker, current)

    assert offer(good, best + 1e-3 * (np.arange(32) > 5)[:, None]) is None
    assert offer(good._replace(positions=good.positions[:, :3].copy()), seed) is None
    assert offer(good._replace(positions=good.positions * np.nan), seed) is None
    assert offer(good, seed).points == pytest.approx(best)


def test_only_a_change_of_sides_makes_the_pool_reluctant(ur10, monkeypatch):
    scene = Scene.of({"ball": Shape.sphere(0.1, tool_position(ur10, MIDDLE))})
    problem, checker, _ = past_a_ball(ur10, np.random.default_rng(0), scene)
    problem = problem._replace(velocity=np.zeros(6))
    above, higher, below = (problem.points_from(bowed(lift)[1:]) for lift in (-0.3, -0.45, 0.3))
    post = Post()
    pool = Pool(Parameters(), post, 0)

    def takes(offered, current):
        """Whether it takes a candidate that is 15% cheaper."""
        monkeypatch.setattr(
            "mhp_planner_ros.search.explore.pool.merit", lambda _, points: 100 if points is current else 85
        )
        post.results = [ExploreResult(1, "a", (Candidate("linear", problem.trajectory(offered)),))]
        return pool.better_seed(problem, checker, current) is not None

    assert takes(above, higher)
    assert takes(below, above)
    assert not takes(above, below)
    assert takes(above, higher)
