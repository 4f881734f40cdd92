"""Experiment I: what the local solution costs from each seed, while the arm stands and the pole swings."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.display.figures.style import GREY, sheet
from mhp_planner_ros.experiments.variants import COLOURS, UNGUIDED, paper_scenario
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.optimise.evaluation import Evaluation, evaluate
from mhp_planner_ros.optimise.formulation import terms_for
from mhp_planner_ros.optimise.problem import Problem
from mhp_planner_ros.optimise.sqp.solver import SqpSolver
from mhp_planner_ros.perception.world import World
from mhp_planner_ros.safety.margins import checker_for
from mhp_planner_ros.search.explore.seeds.linear import linear
from mhp_planner_ros.search.explore.seeds.mirrored import mirrored

_DURATION = 3.0  # seconds
_FEASIBLE = 0.05  # the share of its cost under which the penalty of a solution stays
_FIGURES = {"A": (6, "pitch"), "B": (7, "yaw")}


class LocalCosts(NamedTuple):
    """At each time, the direction from the pole's pivot to its tip, and each variant's cost.

    A cost is NaN where the solver ends inside a margin, and so has no solution.
    """

    times: Array
    directions: Array
    costs: dict[str, Array]


def local_costs(letter: str) -> LocalCosts:
    """Solve each cycle's problem three times: warm-started, from the straight line, and from the mirror image.

    What is mirrored is the warm-started solution of the cycle before. All use the explorers' solver.
    """
    scenario = paper_scenario(letter)
    parameters = scenario.parameters
    q = scenario.start
    goal = np.asarray(scenario.steps[0])
    steps = parameters.horizon.steps
    limits = Limits.of(scenario.robot, parameters.limits)
    main, parallel = (
        SqpSolver(steps, len(q), iterations, parameters.optimiser.tolerance)
        for iterations in (parameters.optimiser.iterations, parameters.explore.iterations)
    )
    world = World(parameters)
    times = np.linspace(0, _DURATION, round(_DURATION * parameters.rate) + 1)
    costs = []
    directions = []
    last = None
    for time in times:
        ((name, pole),) = scenario.movers[0].shapes(time).items()
        world.observe(name, pole, time)
        checker = checker_for(scenario.robot.model, world.scene(time), parameters)
        terms = terms_for(parameters, limits, checker, q, goal, goal, goal)
        problem = Problem(checker.geometry, terms, limits, time, q, np.zeros_like(q))
        straight = problem.points_from(linear(problem, np.tile(q, (steps + 1, 1))))
        last = straight if last is None else last
        mirror = problem.points_from(mirrored(problem, last[1:]))
        solutions = [
            main.solve(problem, last),
            parallel.solve(problem, straight),
            parallel.solve(problem, mirror),
        ]
        last = solutions[0].points
        costs.append([_cost(problem, solution.points) for solution in solutions])
        directions.append(pole.pose[:3, 2])
    return LocalCosts(times, np.array(directions), dict(zip(UNGUIDED, np.transpose(costs))))


def _cost(problem: Problem, points: Array) -> float:
    cost, penalty = evaluate(problem, points, Evaluation.of(problem))
    return cost if penalty < _FEASIBLE * cost else math.nan


def draw_costs(letter: str, result: LocalCosts, folder: Path) -> None:
    """Figure 6 or 7."""
    number, angle = _FIGURES[letter]
    x, y, z = result.directions.T
    angles = np.degrees(np.arctan2(-z, -x) if letter == "A" else np.arctan2(y, x) % math.tau)
    with sheet(folder / f"figure_{number}.png", 5.2, 4.2) as figure:
        above, below = figure.subplots(2, sharex=True, height_ratios=(3, 1))
        for (variant, costs), style in zip(result.costs.items(), ("-", "-", "--")):
            relative = costs / result.costs["Baseline"][0]
            above.plot(result.times, relative, style, color=COLOURS[variant], label=variant)
            if len(failed := result.times[np.isnan(costs)]):
                top = {"transform": above.get_xaxis_transform(), "clip_on": False}
                label = f"{variant}: no solution"
                above.plot(failed, np.full(len(failed), 0.98), "x", color=COLOURS[variant], label=label, **top)
        above.set(title=f"Scenario {letter}: cost of the local solution", ylabel="cost / first cost")
        figure.legend(loc="outside lower center", ncols=3)
        below.plot(result.times, angles, color=GREY)
        below.set(xlabel="time, s", ylabel=f"pole's {angle}, \N{DEGREE SIGN}")
