"""How the cycle grows with the obstacles and the horizon, and whether the kernels vectorise."""

import re
from dataclasses import replace

import numba
import numpy as np

from benchmarks.common import print_table
from benchmarks.solvers import SCENES, solved_in_every_cycle
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.contacts import broad_phase
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.jit import OPTIONS
from mhp_planner_ros.optimise.sqp.qp import Qp, multiply
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.simulation.runner import run_scenario

_KEEP_FREE = 0.08  # metres about the straight way, so that the goal can be reached among thousands


def cluttered(scenario: Scenario, count: int) -> Scenario:
    """With small capsules spread evenly through the workspace, except in the arm's straight way."""
    rng, way, obstacles = np.random.default_rng(0), np.linspace(scenario.start, scenario.steps[0], 40), {}
    while len(obstacles) < count:
        shape = Shape.capsule(0.02, 0.08, rng.uniform((-1.5, -1.5, 0), (1.5, 1.5, 2.3)), rng.normal(size=4))
        checker = Checker(scenario.robot.model, Scene.of({"": shape}), 0.0, 0.0)
        if checker.distances(way, _KEEP_FREE)[:, -1].min() >= _KEEP_FREE:
            obstacles[f"clutter_{len(obstacles)}"] = shape
    return replace(scenario, obstacles=obstacles, timeout=8.0)


def growth() -> dict[str, dict[str, dict[int, float]]]:
    """The median cycle in milliseconds: by what grows, by solver, by size."""
    results: dict[str, dict[str, dict[int, float]]] = {"obstacles": {}, "knots": {}}
    for solver in ("ipopt", "sqp"):
        scenes = [solved_in_every_cycle(s, solver=solver, **{"optimiser.time_share": 100}) for s in SCENES]
        cases = {
            "obstacles": {n: [cluttered(scene, n) for scene in scenes] for n in (30, 300, 3000)},
            "knots": {n: [scene.updated({"horizon.steps": n}) for scene in scenes] for n in (30, 100, 300)},
        }
        for what, sizes in cases.items():
            cycles = {
                n: [ms for each in scenarios for ms in run_scenario(each).cycle_ms]
                for n, scenarios in sizes.items()
            }
            results[what][solver] = {n: float(np.median(taken)) for n, taken in cycles.items()}
    for what, solvers in results.items():
        rows = [[solver, n, ms, ms / sizes[30]] for solver, sizes in solvers.items() for n, ms in sizes.items()]
        print_table(
            f"Cycle against {what}", ["Solver", what.capitalize(), "Median cycle ms", "Times that at 30"], rows
        )
    return results


def vectorisation() -> None:
    """Compile two hot loops afresh, and look for packed arithmetic and for allocation in the result."""
    signatures = {broad_phase: "(f4[:, ::1], UniTuple(f8, 3), UniTuple(f8, 3), f8, f4[::1])", multiply: None}
    rows = []
    for kernel, signature in signatures.items():
        if signature is None:
            qp = Qp.empty(30, 6)
            signature = tuple(map(numba.typeof, (qp, qp.gradient, qp.room)))
        code = "".join(numba.njit(signature, **OPTIONS)(kernel.py_func).inspect_asm().values())
        packed = re.findall(r"\bv?(?:add|sub|mul|max|fn?m(?:add|sub)\d*)p[sd]\b.*?([xyz])mm", code)
        widest = {"x": 128, "y": 256, "z": 512}[max(packed)] if packed else 0
        rows.append(
            [kernel.__name__, len(packed), widest, len(re.findall(r"NRT_MemInfo_alloc|\bmalloc", code))]
        )
    print_table("Generated code (x86-64)", ["Kernel", "Packed operations", "Widest, bits", "Allocations"], rows)
