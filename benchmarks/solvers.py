"""Our solvers against the textbook baseline, and our QP step against the libraries'."""

from time import perf_counter
from typing import Any

import numpy as np

from benchmarks.common import print_table
from benchmarks.qp_peers import FatropStep, HpipmStep, PiqpStep
from benchmarks.textbook import Textbook
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.shapes import unpack
from mhp_planner_ros.optimise.problem import Problem, Solution
from mhp_planner_ros.optimise.solvers import TOLERANCE_GROWTH, make_solver
from mhp_planner_ros.optimise.sqp.solver import SqpSolver
from mhp_planner_ros.scenarios.scenario import Scenario, load_scenario
from mhp_planner_ros.simulation.runner import Runner, run_scenario

SCENES = ("pitch", "yaw")
_TEXTBOOKS = {
    "textbook IPOPT": "ipopt",
    "textbook, our options": "tuned",
    "textbook Fatrop": "fatrop",
}
_SOLVER_ALONE = {
    "explore.seeds": [],
    "guide.method": "none",
    "direct": False,
    "prediction": False,
    "approach.limited": False,
    "limits.jerk": 0,
}
_ROUNDS = 6  # of all solvers in turn, so that a slow spell of the machine hits each alike


def plain(name: str, solver: str = "sqp", **changes: Any) -> Scenario:
    """A bundled scenario with the solver alone, and with no rule that the textbook lacks."""
    return load_scenario(name).updated({**_SOLVER_ALONE, "solver": solver, **changes})


def solve_times() -> dict[str, dict[str, list[float]]]:
    """Each cycle's milliseconds in closed loop, by scene and solver."""
    times: dict[str, dict[str, list[float]]] = {}
    rows = []
    for scene in SCENES:
        peers = {name: Textbook(plain(scene), solver) for name, solver in _TEXTBOOKS.items()}
        ours = times[scene] = {name: [] for name in (*peers, "ipopt", "sqp")}
        for _ in range(_ROUNDS):
            for name, taken in ours.items():
                taken += (
                    peers[name].closed_loop() if name in peers else run_scenario(plain(scene, name)).solve_ms
                )
        baseline = np.percentile(ours["textbook IPOPT"], [50, 95])
        tuned = np.median(ours["textbook, our options"])
        for name, taken in ours.items():
            figures = np.percentile(taken, [50, 95])
            rows.append(
                [scene, name, len(taken) // _ROUNDS, *figures, *(baseline / figures), tuned / figures[0]]
            )
    header = ["Scene", "Solver", "Cycles", "Median ms", "p95 ms", "Times faster, median", "p95"]
    print_table("Solve time", [*header, "Than with our options"], rows)
    return times


def recorded_problems(scenario: Scenario) -> list[tuple[Problem, Array]]:
    """Every problem and seed of one closed loop."""
    runner, problems = Runner(scenario), []
    solver = runner.loop.planning.planner.sources.horizon.solver

    class Recording:
        def solve(self, problem: Problem, seed: Array, deadline: float = np.inf) -> Solution:
            problems.append((problem, seed))
            return solver.solve(problem, seed, deadline)

    runner.loop.planning.planner.sources.horizon.solver = Recording()
    runner.run()
    return problems


def cost_gaps() -> None:
    """Equation 6 for each solver's result, from the same guess and state, over the baseline's."""
    rows = []
    for scene in SCENES:
        scenario = plain(scene, **{"weights.finish": 1})
        textbook, problems = Textbook(scenario), recorded_problems(scenario)
        solvers = {
            name: make_solver(plain(scene, name).parameters, len(scenario.start)) for name in ("ipopt", "sqp")
        }
        gaps: dict[str, list[float]] = {name: [] for name in solvers}
        for problem, seed in problems:
            (pole,) = unpack(problem.geometry.observed)
            baseline = textbook.cost(textbook.solve(seed[1:], pole)[0], pole)
            for name, solver in solvers.items():
                gaps[name].append(
                    100 * (textbook.cost(solver.solve(problem, seed).points[1:], pole) / baseline - 1)
                )
        rows += [[scene, name, *np.percentile(each, [50, 90]).round(2)] for name, each in gaps.items()]
    print_table("Cost above the baseline's", ["Scene", "Solver", "Median %", "p90 %"], rows)


def qp_steps() -> None:
    """The whole SQP solve with each QP solver, on the problems of both closed loops."""
    problems = [each for scene in SCENES for each in recorded_problems(plain(scene))]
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
