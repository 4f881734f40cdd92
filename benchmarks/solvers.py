"""Our solvers against the textbook baseline, our QP against the libraries', and deadlines beside movers."""

import argparse
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from benchmarks.common import cpu_name, print_table
from benchmarks.mover_scenes import seeded_scenes
from benchmarks.qp_peers import FatropStep, HpipmStep, PiqpStep
from benchmarks.textbook import Textbook
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.shapes import unpack
from mhp_planner_ros.optimise.problem import Problem, Solution
from mhp_planner_ros.optimise.solvers import TOLERANCE_GROWTH, make_solver
from mhp_planner_ros.optimise.sqp.solver import SqpSolver
from mhp_planner_ros.records.record import Record
from mhp_planner_ros.scenarios.scenario import Scenario, load_scenario
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.simulation.runner import Runner, run_scenario

SCENES = ("pitch", "yaw")
_MOVER_SCENES = 20
_TEXTBOOKS = {
    "textbook IPOPT": "ipopt",
    "textbook, our options": "tuned",
    "textbook Fatrop": "fatrop",
}
_ROUNDS = 6  # of all solvers in turn, so that a slow spell of the machine hits each alike

#: Without these, ours solve the textbook's problem, but for the limits on acceleration and jerk.
_TEXTBOOKS_PROBLEM = {
    "prediction": False,
    "approach.limited": False,
    "guide.method": "none",
    "explore.seeds": [],
}
_OURS = {
    "ipopt": {"solver": "ipopt"},
    "sqp": {"solver": "sqp"},
    "ipopt, textbook's problem": {"solver": "ipopt", **_TEXTBOOKS_PROBLEM},
    "sqp, textbook's problem": {"solver": "sqp", **_TEXTBOOKS_PROBLEM},
}


def solved_in_every_cycle(name: str, **changes: Any) -> Scenario:
    """A bundled scenario at the default parameters, whatever it sets itself, but with no direct move."""
    return replace(load_scenario(name), parameters=Parameters()).updated({"direct": False, **changes})


def solve_ms(record: Record) -> list[float]:
    """Those of the cycles in which the solver ran."""
    return [ms for ms, seed in zip(record.solve_ms, record.seeds) if seed not in ("direct", "remembered")]


def solve_times() -> dict[str, dict[str, list[float]]]:
    """Each solve's milliseconds in closed loop, by scene and solver."""
    times: dict[str, dict[str, list[float]]] = {}
    rows = []
    for scene in SCENES:
        peers = {name: Textbook(solved_in_every_cycle(scene), solver) for name, solver in _TEXTBOOKS.items()}
        by_solver = times[scene] = {name: [] for name in (*peers, *_OURS)}
        for seed in range(_ROUNDS):
            for name, peer in peers.items():
                by_solver[name] += peer.closed_loop()
            for name, changes in _OURS.items():
                by_solver[name] += solve_ms(run_scenario(solved_in_every_cycle(scene, **changes), seed))
        baseline = np.percentile(by_solver["textbook IPOPT"], [50, 95])
        for name, taken in by_solver.items():
            figures = np.percentile(taken, [50, 95])
            rows.append([scene, name, len(taken) // _ROUNDS, *figures, *(baseline / figures)])
    print_table(
        "Solve time", ["Scene", "Solver", "Solves", "Median ms", "p95 ms", "Times faster, median", "p95"], rows
    )
    return times


def run_watched(scenario: Scenario, watch: Callable[[Problem, Array, float], None], clock: str) -> None:
    """One closed loop. After each solve, `watch` gets its problem, its seed and its deadline."""
    runner = Runner(scenario, clock=clock)
    horizon = runner.loop.planning.planner.sources.horizon
    solver = horizon.solver

    class Watched:
        def solve(self, problem: Problem, seed: Array, deadline: float = np.inf) -> Solution:
            solution = solver.solve(problem, seed, deadline)
            watch(problem, seed, deadline)
            return solution

    horizon.solver = Watched()
    runner.run()


def recorded_problems(scenario: Scenario) -> list[tuple[Problem, Array]]:
    """Every problem and seed of one closed loop."""
    problems = []
    run_watched(scenario, lambda problem, seed, _: problems.append((problem, seed)), "work")
    return problems


def cost_gaps() -> None:
    """Equation 6 for each solver's result, from the same guess and state, over the baseline's."""
    rows = []
    for scene in SCENES:
        scenario = solved_in_every_cycle(scene, solver="sqp", **_TEXTBOOKS_PROBLEM, **{"weights.finish": 1})
        textbook = Textbook(scenario)
        solvers = {
            name: make_solver(scenario.parameters.updated({"solver": name}), len(scenario.start), has_jerk=True)
            for name in ("ipopt", "sqp")
        }
        gaps: dict[str, list[float]] = {name: [] for name in solvers}
        for problem, seed in recorded_problems(scenario):
            (pole,) = unpack(problem.geometry.observed)
            first = problem.spline.degree - 1  # the last fixed point is the textbook's x_0
            baseline = textbook.cost(textbook.solve(seed[first:], pole)[0], pole)
            for name, solver in solvers.items():
                ours = textbook.cost(solver.solve(problem, seed).points[first:], pole)
                gaps[name].append(100 * (ours / baseline - 1))
        rows += [[scene, name, *np.percentile(each, [50, 90]).round(2)] for name, each in gaps.items()]
    print_table("Cost above the baseline's", ["Scene", "Solver", "Median %", "p90 %"], rows)


def deadlines(scenarios: Iterable[Scenario], clock: str = "wall") -> None:
    """How many of IPOPT's solves end before their deadline."""
    spare: list[float] = []
    for scenario in scenarios:
        run_watched(
            scenario.updated({"solver": "ipopt"}),
            lambda _, __, deadline: spare.append(1000 * (deadline - stopwatch.now())),
            clock,
        )
    in_time = f"{100 * np.mean(np.array(spare) > 0):.2f}"
    header = ["Solves", "Before the deadline %", "Median ms to spare", "p1", "Least"]
    print_table("IPOPT beside movers", header, [[len(spare), in_time, *np.percentile(spare, [50, 1, 0])]])


def qp_steps() -> None:
    """The whole SQP solve with each QP solver, on the problems of both closed loops."""
    problems = [
        each for scene in SCENES for each in recorded_problems(solved_in_every_cycle(scene, solver="sqp"))
    ]
    rows, ours = [], None
    for name, kind in {"ours": SqpSolver, "PIQP": PiqpStep, "HPIPM": HpipmStep, "Fatrop": FatropStep}.items():
        solver, results = kind(30, 6, 30, 1e-3, TOLERANCE_GROWTH), []
        solver.solve(*problems[0])
        for problem, seed in problems:
            excused, started = getattr(solver, "excused", 0.0), perf_counter()
            merit = solver.solve(problem, seed).merit
            whole = perf_counter() - started
            results.append((1000 * (whole - getattr(solver, "excused", 0.0) + excused), 1000 * whole, merit))
        times, wholes, merits = np.array(results).T
        ours = ours or (np.median(times), merits)
        ratios = (np.median(times) / ours[0], np.median(wholes) / ours[0], np.median(merits / ours[1]))
        rows.append([name, *np.percentile(times, [50, 95]), *ratios])
    header = ["QP step", "Median ms", "p95 ms", "Times ours", "With translation and set-up", "Merit over ours"]
    print_table("The SQP with each QP step", header, rows)


def main() -> None:
    """Print the tables that are asked for."""
    tables = ["times", "costs", "qp", "deadlines"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", default=tables, choices=tables)
    parser.add_argument("--people", type=Path, help="a folder of scenarios for the deadlines; or seeded scenes")
    parser.add_argument("--clock", default="wall", choices=["wall", "work"], help="for the deadlines")
    arguments = parser.parse_args()
    files = sorted(arguments.people.glob("*.yaml")) if arguments.people else []
    if arguments.people and not files:
        raise SystemExit(f"{arguments.people} holds no scenario files")
    print(cpu_name())
    for name, table in (("times", solve_times), ("costs", cost_gaps), ("qp", qp_steps)):
        if name in arguments.tables:
            table()
    if "deadlines" in arguments.tables:
        deadlines(map(load_scenario, files) if files else seeded_scenes(_MOVER_SCENES, 0), arguments.clock)


if __name__ == "__main__":
    main()
