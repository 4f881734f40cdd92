"""Scenes in which things move: seeded balls and poles, and recorded people in other places."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from mhp_planner_ros import load_scenario
from mhp_planner_ros.files.schema import validate
from mhp_planner_ros.files.yaml_reader import read_yaml
from mhp_planner_ros.scenarios.mover import Mover
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.settings.scenario_file import Camera, ObstacleEntry, ScenarioFile

_MAX_TURN = 0.4  # radians about the arm's base
_MAX_NEARER = 0.2  # metres


def seeded_scenes(count: int, first: int = 0) -> Iterator[Scenario]:
    """One swing of a UR10, while one to eight balls and poles come into its way, stay a while, and leave."""
    cell = load_scenario("open_cell").updated({"limits": {"velocity": 1.0, "acceleration": 3.0}})
    floor = {"floor": cell.obstacles["floor"]}  # the pedestal would be nearer to the arm than most movers
    cell = replace(cell, obstacles=floor, steps=(cell.start * (-1, 1, 1, 1, 1, 1),), timeout=30.0)
    for seed in range(first, first + count):
        rng = np.random.default_rng(seed)
        movers = (Mover(f"mover_{index}", _visitor(rng), Path()) for index in range(1 + seed % 8))
        yield replace(cell, name=f"scene_{seed}", movers=tuple(movers))


def by_camera(scenario: Scenario) -> Scenario:
    """With every mover hidden, and a camera high up on either side of the arm's swing."""
    lens = {"look_at": (1.1, 0.0, 1.0), "rate": 15.0, "field_of_view": 1.2, "dirt": True}
    cameras = tuple(Camera(position=(0.4, side, 2.6), **lens) for side in (-2.0, 2.0))
    return replace(scenario, cameras=cameras, hidden=frozenset(mover.name for mover in scenario.movers))


def _visitor(rng: np.random.Generator) -> ObstacleEntry:
    pan, reach, height = rng.uniform((-0.5, 0.8, 0.7), (0.8, 1.3, 1.7))
    outward = np.array([np.cos(pan), np.sin(pan), 0])
    place = reach * outward + (0, 0, height)
    entry, leaving = (place + 1.2 * outward + rng.normal(size=3) * 0.3 for _ in range(2))
    times = np.cumsum([rng.uniform(0, 0.5), rng.uniform(1, 2), rng.uniform(0.01, 4), rng.uniform(1, 2)])
    places = (entry, place, place + rng.normal(size=3) * 0.03 * (times[2] - times[1]), leaving)
    motion = [{"t": float(t), "position": each.tolist()} for t, each in zip(times, places)]
    turn = rng.normal(size=4)
    size = {"radius": rng.uniform(0.05, 0.15), "length": float(rng.choice([0, 0.4]))}
    return ObstacleEntry(
        shape="capsule", orientation=(turn / np.linalg.norm(turn)).tolist(), motion=motion, **size
    )


def other_placements(files: list[Path], count: int) -> Iterator[Scenario]:
    """Each scenario `count` times, with its people turned about the arm's base and brought nearer to it."""
    for number, path in enumerate(files):
        scenario, file = load_scenario(path), validate(ScenarioFile, read_yaml(path), str(path))
        people = {entry.name: entry for entry in file.obstacles if entry.shape == "person"}
        for seed in range(count):
            rng = np.random.default_rng([number, seed])
            movers = (
                Mover(mover.name, _displaced(people[mover.name], file.base.position, rng), path.parent)
                if mover.name in people
                else mover
                for mover in scenario.movers
            )
            yield replace(scenario, name=f"{scenario.name}_{seed}", movers=tuple(movers))


def _displaced(person: ObstacleEntry, base: tuple[float, ...], rng: np.random.Generator) -> ObstacleEntry:
    turn = Rotation.from_euler("z", rng.uniform(-_MAX_TURN, _MAX_TURN))
    offset = np.subtract(person.position, base)
    offset[:2] *= 1 - rng.uniform(0, _MAX_NEARER) / np.linalg.norm(offset[:2])
    orientation = (turn * Rotation.from_quat(person.orientation)).as_quat()
    return person.model_copy(
        update={"position": tuple(base + turn.apply(offset)), "orientation": tuple(orientation)}
    )
