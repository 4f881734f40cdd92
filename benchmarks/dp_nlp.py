"""`dp_nlp` beside STOMP and PRM*, from the same seeded free starts to a scenario's goal.

python -m benchmarks.dp_nlp [SCENARIO] [--starts 200] [--methods dp_nlp stomp prm_star] [--set KEY=VALUE]
"""

import argparse
from collections.abc import Iterator
from importlib import import_module
from itertools import islice
from time import process_time
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.methods.answers import fault_in_draft
from mhp_planner_ros.methods.query import Query
from mhp_planner_ros.methods.scenarios import at_start
from mhp_planner_ros.motion.trajectory import path_length
from mhp_planner_ros.scenarios.scenario import Scenario, load_scenario
from mhp_planner_ros.settings.parameters import parse_assignment

METHODS = ("dp_nlp", "stomp", "prm_star")
_LENGTH_SAMPLES = 1000
_BRIEFLY = {"stomp.iterations": 1, "prm_star.time": 0.01}


class Trial(NamedTuple):
    """One method on one query: CPU seconds, and the length and duration of its verified answer, or NaN."""

    iterations: int
    seconds: float
    length: float
    duration: float


def queries(scenario: Scenario, seed: int) -> Iterator[Query]:
    """Starts that are uniform over the free configurations. None is left out for being hard."""
    cell, rng = at_start(scenario, seed), np.random.default_rng(seed)
    goal = cell.towards(scenario.steps[0]).goal  # type: ignore[arg-type]
    while True:
        for start in filter(cell.checker.is_free, cell.robot.sample(rng, 100)):
            yield cell._replace(start=start).towards(goal)


def trial(method: str, query: Query) -> Trial:
    """Nothing is kept from one trial to the next."""
    plan = import_module(f"mhp_planner_ros.methods.{method}").plan
    started = process_time()
    trajectory, iterations, _ = plan(query)
    seconds = process_time() - started
    if trajectory is None or fault_in_draft(query, trajectory):
        return Trial(iterations, seconds, np.nan, np.nan)
    samples = trajectory.sampled(np.linspace(0, trajectory.end, _LENGTH_SAMPLES))
    return Trial(iterations, seconds, path_length(samples.positions), trajectory.end)


def summary(trials: list[Trial]) -> str:
    """A row's cells. Length and duration are medians over the solved starts, and the rest is over all."""
    iterations, seconds, lengths, durations = np.array(trials).T
    solved = np.isfinite(lengths)
    cells = [f"{solved.sum()} of {len(solved)}", f"{iterations.mean():.1f}"]
    cells += [f"{value:.2f}" for value in np.percentile(seconds, [50, 95])]
    cells += [f"{np.median(values[solved]):.2f}" if solved.any() else "" for values in (lengths, durations)]
    return " | ".join(cells)


def main() -> None:
    """Print a table, a row at a time."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="clutter")
    parser.add_argument("--starts", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--methods", nargs="+", default=METHODS, choices=METHODS)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    scenario = load_scenario(arguments.scenario)
    for text in arguments.set:
        scenario = scenario.updated(parse_assignment(text), "--set")
    asked = list(islice(queries(scenario, arguments.seed), arguments.starts))
    blocked = sum(not any(q.checker.is_edge_free(q.start, goal) for goal in q.goals) for q in asked)
    print(f"{scenario.name}: {len(asked)} starts, {blocked} with no straight way to the goal", flush=True)
    print("| Method | Solved | Iterations, mean | CPU s, median | CPU s, p95 | Length, rad | Duration, s |")
    print("|---|---|---|---|---|---|---|")
    for method in arguments.methods:
        trial(method, asked[0]._replace(parameters=scenario.parameters.updated(_BRIEFLY)))  # loads the kernels
        print(f"| `{method}` | {summary([trial(method, query) for query in asked])} |", flush=True)


if __name__ == "__main__":
    main()
