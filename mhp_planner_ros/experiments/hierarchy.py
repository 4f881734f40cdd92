"""Table 1 of Park, Pan and Manocha: flat and hierarchical planning of many joints."""

import math
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.experiments.many_joints import SCENES, drawn, empty_cell, subjects
from mhp_planner_ros.experiments.tables import NOTHING, table
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.methods.hierarchical import find_path
from mhp_planner_ros.methods.hierarchical.stages import Stages
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.path import Path as JointPath
from mhp_planner_ros.motion.trajectory import path_length
from mhp_planner_ros.optimise.band.band import Band
from mhp_planner_ros.perception.world import World
from mhp_planner_ros.safety.margins import checker_for
from mhp_planner_ros.scenarios.mover import Mover
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.simulation.bullet import Bullet

#: The paper's mean seconds and successes in 100, flat and then hierarchical. Its humanoid is another.
PUBLISHED = {
    "PR2": ((8.20, 100, 5.11, 100), (16.00, 100, 6.09, 100), (1.54, 96, 1.66, 99), (2.42, 94, 2.32, 100)),
    "Talos": ((20.93, 100, 2.81, 100), (30.78, 100, 2.21, 100), (1.71, 89, 1.33, 95), (2.80, 76, 1.79, 93)),
}
_PATIENCE = 5.0  # seconds for a first solution
_INTERVAL = 0.5  # seconds between plans among people
_DURATION = 12.0  # seconds of that motion
_LOOK = 0.1  # seconds between the judge's looks
_FINE = 0.06  # radians between them in a still scene


class Outcome(NamedTuple):
    """The iterations and seconds until the first free solution, and the length of the way in radians."""

    succeeded: bool
    iterations: int
    seconds: float
    length: float


def hierarchy_table(folder: Path, trials: int, tell: Callable[[str], None]) -> str:
    """Ours, with the paper's in brackets. Means are over the successes."""
    rows = []
    for name, subject in subjects(folder).items():
        tell(f"{name}: loading")
        cell = empty_cell(subject)
        bullet = Bullet(cell.robot, cell.start, _LOOK)
        for scene, theirs in zip(SCENES, PUBLISHED[name]):
            tell(f"{name}, {scene}")
            scenarios = [drawn(cell, subject, scene, seed) for seed in range(trials)]
            run_trial(scenarios[0], bullet, 0)  # loads the kernels
            both = [
                [run_trial(s.updated({"hierarchical.flat": flat}), bullet, i) for i, s in enumerate(scenarios)]
                for flat in (True, False)
            ]
            means = [
                float(np.mean([each.seconds for each in runs if each.succeeded] or math.nan)) for runs in both
            ]
            for method, runs, (seconds, successes) in zip(
                ("flat", "hierarchical"), both, (theirs[:2], theirs[2:])
            ):
                gain = NOTHING if method == "flat" else f"{means[0] / means[1]:.1f} ({theirs[0] / seconds:.1f})"
                rows.append((name, scene, method, *_cells(runs, seconds, successes), gain))
        bullet.close()
    header = "Iterations", "Time, s", "Length, rad", "Succeeded, %", "In under 1 s, %", "Speed-up"
    return table(("Robot", "Scene", "Method", *header), rows)


def run_trial(scenario: Scenario, bullet: Bullet, seed: int) -> Outcome:
    """PyBullet judges it, with the robot's own meshes and the people where they truly are."""
    first, way = _replanned(scenario, seed) if scenario.movers else _planned(scenario, seed)
    if way is None:
        return first
    for name, shape in scenario.obstacles.items():
        bullet.place(name, shape)
    is_clear = True
    for k, q in enumerate(way):
        people = {name: shape for mover in scenario.movers for name, shape in mover.shapes(k * _LOOK).items()}
        for name, shape in people.items():
            bullet.place(name, shape)
        bullet.put_at(q)
        is_clear = is_clear and all(
            each.distance >= 0 for each in (*bullet.touches(0.001), *bullet.self_touches())
        )
    for name in (*scenario.obstacles, *people):
        bullet.remove(name)
    return first._replace(succeeded=is_clear, length=path_length(way))


def _planned(scenario: Scenario, seed: int) -> tuple[Outcome, Array | None]:
    began = perf_counter()
    checker = checker_for(scenario.robot.model, Scene.of(scenario.obstacles), scenario.parameters)
    path, staged = find_path(
        checker, scenario.parameters, scenario.start, np.asarray(scenario.steps[0]), _PATIENCE, seed
    )
    outcome = Outcome(False, staged.iterations, perf_counter() - began, 0.0)
    return outcome, JointPath(path).evenly(0.0, path_length(path), _FINE) if len(path) else None


def _replanned(scenario: Scenario, seed: int) -> tuple[Outcome, Array | None]:
    """Planning and execution take turns, as in the paper's figure 5. It sees the people only up to now."""
    parameters = scenario.parameters
    world = World(scenario.parameters)
    q = scenario.start
    limits = Limits.of(scenario.robot, parameters.limits)
    velocity = 0 * q
    way = [q]
    band = Band(np.tile(q, (26, 1)), _DURATION / 24).led_to(q, np.asarray(scenario.steps[0]))
    first = None
    for name, shape in scenario.obstacles.items():
        world.observe(name, shape, -1.0)
    for now in np.arange(0, _DURATION - 1e-6, _INTERVAL).tolist():
        for seen in now - _LOOK * np.arange(4, -1, -1):
            for mover in scenario.movers:
                world.observe(mover.name, _walked(mover, float(seen)), float(seen))
        began = perf_counter()
        stages = Stages(
            checker_for(scenario.robot.model, world.scene(now), parameters), parameters, limits, seed
        )
        staged = stages.plan(band, q, velocity, stopwatch.now() + (_INTERVAL if first else _PATIENCE))
        first = first or Outcome(False, staged.iterations, perf_counter() - began, 0.0)
        band = staged.band if stages.is_clear_of_still(staged.band) else band
        motion = band.trajectory()
        way += list(motion.sampled(np.arange(_LOOK, _INTERVAL + _LOOK / 2, _LOOK)).positions)
        q, velocity = motion.at(_INTERVAL)
        band = band.rest_from(_INTERVAL, q, _INTERVAL)
    assert first is not None
    return first, np.array(way)


def _walked(person: Mover, time: float) -> Shape:
    """Before time 0 they were on their way already."""
    now, first, later = (person.shapes(each)[person.name] for each in (max(time, 0.0), 0.0, 1.0))
    return now.moved(transform(min(time, 0.0) * (later.position - first.position)))


def _cells(runs: list[Outcome], seconds: float, successes: float) -> tuple[str, ...]:
    good = np.array([each[1:] for each in runs if each.succeeded]).reshape(-1, 3)
    means = good.mean(axis=0) if len(good) else np.full(3, math.nan)
    shares = 100 * len(good) / len(runs), 100 * (good[:, 1] < 1).sum() / len(runs)
    return (
        f"{means[0]:.0f}",
        f"{means[1]:.3f} ({seconds:.2f})",
        f"{means[2]:.1f}",
        f"{shares[0]:.0f} ({successes:.0f})",
        f"{shares[1]:.0f}",
    )
