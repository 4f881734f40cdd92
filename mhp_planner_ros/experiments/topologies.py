"""Roesmann, Hoffmann and Bertram's experiments on a mobile base: figures 10 and 11, and table 1's hits.

The paper gives its scenes only as pictures, so ours are drawn after them.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.display.figures.style import BLUE, ORANGE, sheet
from mhp_planner_ros.experiments.many_joints import walker
from mhp_planner_ros.experiments.tables import number, table
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.optimise.band.formulation import band_problem
from mhp_planner_ros.optimise.band.seeds import over_floor
from mhp_planner_ros.records.record import Record
from mhp_planner_ros.safety.margins import checker_for
from mhp_planner_ros.scenarios.robots import load_robot
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.search.topologies import distinct_ways, landmarks, signature
from mhp_planner_ros.simulation.runner import run_scenario
from mhp_planner_ros.sources.band.pool import settled

#: The paper's share of first searches that held the best class, by the number of samples: points, then lines.
PUBLISHED = {5: (90, 89), 10: (92, 93), 15: (93, 93), 20: (96, 93)}
_METHODS = {"one band": 1, "distinct topologies": 4}
_DRIVEN = 0.05  # m/s towards someone at a touch
_APART = 1.5  # metres between obstacles
_SAME_COST = 1.01  # times the best cost, which counts as a hit


def _cart() -> Scenario:
    """The cart's scenario with no obstacles, and with the paper's speeds."""
    robot = load_robot("cart")
    keys = {"urdf": str(robot.urdf.folder / "cart.urdf"), "drive": {"kind": "differential", "turn_rate": 0.3}}
    return Scenario("", load_robot(keys), np.zeros(3), (np.array([8.0, 0.0, 0.0]),), timeout=90.0)


def closing_gap(cart: Scenario, seed: int) -> Scenario:
    """The quickest way is between a wall and someone who walks up to it, and stays there."""
    rng = np.random.default_rng(seed)
    wall = Shape.box((9, 0.1, 2), (4, 1.0, 1))
    speed = rng.uniform(0.1, 0.14)
    start = np.array([rng.uniform(4, 5), rng.uniform(-1.2, -0.9)])
    person = walker("person", start, np.array([0.0, speed]), (0.3 - start[1]) / speed)
    return replace(cart, obstacles={"wall": wall}, movers=(person,))


def crowd(cart: Scenario, seed: int) -> Scenario:
    """Eight people cross the way in the open, each at a velocity of their own."""
    rng = np.random.default_rng(seed)
    people = []
    for k in range(8):
        x = rng.uniform(2, 6.5)
        angle = (-1) ** k * rng.uniform(1.3, 2.5)
        velocity = rng.uniform(0.15, 0.35) * np.array([math.cos(angle), math.sin(angle)])
        people.append(walker(f"person_{k}", (x, 0) - velocity * (2.5 * x + rng.uniform(-2, 8)), velocity, 60.0))
    return replace(cart, movers=tuple(people))


def walking_table(folder: Path, trials: int, tell: Callable[[str], None]) -> str:
    """Both scenes in closed loop, with and without distinct topologies. It draws the first trial of each."""
    rows = []
    cart = _cart()
    with sheet(folder / "topologies.png", 7.5, 6.5) as figure:
        for axes, (name, scene) in zip(
            figure.subplots(2), {"closing gap": closing_gap, "crowd": crowd}.items()
        ):
            for (method, count), colour in zip(_METHODS.items(), (ORANGE, BLUE)):
                tell(f"{name}, {method}")
                runs = [
                    run_scenario(scene(cart, seed).updated({"band.topologies": count}), seed)
                    for seed in range(trials)
                ]
                rows.append((name, method, *_cells(runs)))
                axes.plot(*np.array(runs[0].q)[:, :2].T, color=colour, label=f"{method}: {runs[0].t[-1]:.1f} s")
            for mover in scene(cart, 0).movers:
                way = np.array([mover.shapes(t)[mover.name].position[:2] for t in (0.0, runs[0].t[-1])])
                axes.plot(*way.T, color="grey", lw=0.8, ls="-", marker="o", markevery=[0])
            for wall in scene(cart, 0).obstacles.values():
                axes.plot(
                    wall.position[0] + np.array([-1, 1]) * wall.half[0], [wall.position[1]] * 2, "k", lw=3
                )
            axes.set(
                title=f"{name}: people walk along the grey lines",
                aspect="equal",
                xlim=(-0.5, 8.5),
                ylim=(-1.9, 1.9),
                ylabel="y, m",
            )
            axes.legend(loc="lower left", frameon=True, framealpha=1)
        axes.set_xlabel("x, m")
    return table(("Scene", "Method", "Reached", "With contact", "Drove into someone", "Time, s"), rows)


def _cells(runs: list[Record]) -> tuple[str, ...]:
    times = [each.t[-1] for each in runs if each.outcome == "reached"]
    driven = sum(any(contact.closing > _DRIVEN for contact in each.contacts) for each in runs)
    touched = sum(bool(each.contacts) for each in runs)
    return (
        f"{len(times)}/{len(runs)}",
        str(touched),
        str(driven),
        number(float(np.mean(times)) if times else None, 1),
    )


def hits_table(scenes: int, tell: Callable[[str], None]) -> str:
    """How often one search holds the class whose band is best of all that a search with 100 samples finds."""
    cart = _cart()
    rows = []
    for column, kind in enumerate(("posts", "walls")):
        tell(f"the best class among {kind}")
        hits = np.mean([_hits(cart, kind, seed) for seed in range(scenes)], axis=0)
        rows.append(
            (kind, *(f"{100 * ours:.0f} ({theirs[column]})" for ours, theirs in zip(hits, PUBLISHED.values())))
        )
    return table(("Best class found first, %", *(f"{count} samples" for count in PUBLISHED)), rows)


def _hits(cart: Scenario, kind: str, seed: int) -> list[bool]:
    rng = np.random.default_rng(seed)
    parameters = cart.parameters
    goal = np.asarray(cart.steps[0])
    checker = checker_for(cart.robot.model, Scene.of(_scattered(kind, rng)), parameters)
    problem = band_problem(checker, parameters, Limits.of(cart.robot, parameters.limits), cart.start, goal)
    costs: dict[bytes, float] = {}

    def best(samples: int, most: int) -> float:
        found = [math.inf]
        for way in distinct_ways(checker, cart.start, goal, samples, most, rng):
            key = (signature(way, landmarks(checker)) > 0).tobytes()
            if key not in costs:
                band = settled(problem, checker, over_floor(problem, way, goal, False))
                costs[key] = band.cost if band.is_sound else math.inf
            found.append(costs[key])
        return min(found)

    best(100, 6)
    ours = [best(samples, parameters.band.topologies) for samples in PUBLISHED]
    return [each <= _SAME_COST * min(costs.values()) and each < math.inf for each in ours]


def _scattered(kind: str, rng: np.random.Generator) -> dict[str, Shape]:
    """In 10 m by 10 m, and no nearer than 1.5 m to each other, the start or the goal."""
    taken = np.array([[0.0, 0.0], [8.0, 0.0]])
    shapes = dict[str, Shape]()
    for centre, angle, length in zip(
        rng.uniform((-1, -5), (9, 5), (40, 2)), rng.uniform(0, math.pi, 40), rng.uniform(0.5, 4, 40)
    ):
        line = centre + np.outer(
            np.linspace(-0.5, 0.5, 20) * length * (kind == "walls"), (math.cos(angle), math.sin(angle))
        )
        if np.linalg.norm(line[:, None] - taken, axis=2).min() > _APART:
            taken = np.vstack([taken, line])
            shapes[str(len(shapes))] = Shape.between((*line[0], 0.2), (*line[-1], 0.2), 0.05)
    return shapes
