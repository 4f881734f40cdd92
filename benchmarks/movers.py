"""Five ways to work beside things that move: on seeded scenes, or on a folder of scenarios with people."""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import cpu_name, print_table
from benchmarks.stop_and_wait import StopAndWait
from mhp_planner_ros import Record, load_scenario
from mhp_planner_ros.files.config import read_config
from mhp_planner_ros.parameters import parse_assignment
from mhp_planner_ros.simulation.runner import Runner
from mhp_planner_ros.simulation.scenario import Scenario
from mhp_planner_ros.simulation.scenario_file import ObstacleEntry
from mhp_planner_ros.simulation.script import Mover

_PAPER = {"prediction": False, "approach.limited": False, "guide.follow_path": False, "explore.pool": 0}
VARIANTS = {
    "plain": _PAPER | {"explore.seeds": [], "guide.method": "none"},
    "paper": _PAPER,
    "prediction": {},
    "pool": {"explore.pool": 4, "explore.seeds": ["linear", "mirrored", "via", "wait"]},
    "stop-and-wait": {"explore.seeds": []},
}

_DROVE_IN = 0.05  # m/s of closing speed at a first touch


def seeded_scenes(count: int) -> Iterator[Scenario]:
    """One swing of a UR10, while one to eight balls and poles come into its way, stay a while, and leave."""
    cell = load_scenario("open_cell").updated({"limits": {"velocity": 1.0, "acceleration": 3.0}})
    goal = cell.start * (-1, 1, 1, 1, 1, 1)
    for seed in range(count):
        rng, movers = np.random.default_rng(seed), []
        for index in range(1 + seed % 8):
            pan, reach, height = rng.uniform((-0.5, 0.8, 0.7), (0.8, 1.3, 1.7))
            outward = np.array([np.cos(pan), np.sin(pan), 0])
            place = reach * outward + (0, 0, height)
            entry, leaving = (place + 1.2 * outward + rng.normal(size=3) * 0.3 for _ in range(2))
            times = np.cumsum([rng.uniform(0, 0.5), rng.uniform(1, 2), rng.uniform(0.01, 4), rng.uniform(1, 2)])
            places = (entry, place, place + rng.normal(size=3) * 0.03 * (times[2] - times[1]), leaving)
            motion = [{"t": float(t), "position": each.tolist()} for t, each in zip(times, places)]
            turn = rng.normal(size=4)
            size = {"radius": rng.uniform(0.05, 0.15), "length": float(rng.choice([0, 0.4]))}
            shape = ObstacleEntry(
                shape="capsule", orientation=(turn / np.linalg.norm(turn)).tolist(), motion=motion, **size
            )
            movers.append(Mover(f"mover_{index}", shape, Path()))
        yield replace(cell, name=f"scene_{seed}", steps=(goal,), movers=tuple(movers), timeout=30.0)


def run(scenario: Scenario, variant: str) -> Record:
    """One scenario with one variant."""
    scenario = scenario.updated(VARIANTS[variant])
    runner = Runner(scenario)
    if variant == "stop-and-wait":
        runner.pilot.planner = StopAndWait(scenario.robot, scenario.parameters)
    record = runner.run()
    record.frames = [frame for frame in record.frames if frame.reason == "held up"][:1]
    return record


def main() -> None:
    """Print the table. The time saved is summed over the scenes in which stop-and-wait is held up."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="scenarios; without it, the seeded scenes")
    parser.add_argument("--scenes", type=int, default=100)
    parser.add_argument("--variants", nargs="+", default=list(VARIANTS), choices=list(VARIANTS))
    parser.add_argument("--config", default="default")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    files = sorted(arguments.folder.glob("*.yaml")) if arguments.folder else []
    scenarios = list(map(load_scenario, files) if files else seeded_scenes(arguments.scenes))
    config = [] if arguments.config == "default" else [read_config(arguments.config)]
    for changes in [*config, *map(parse_assignment, arguments.set)]:
        scenarios = [scenario.updated(changes) for scenario in scenarios]
    records = {variant: [run(scenario, variant) for scenario in scenarios] for variant in arguments.variants}
    baseline = records.get("stop-and-wait", [])
    waits = [index for index, record in enumerate(baseline) if record.frames]
    rows = []
    for variant, runs in records.items():
        saved = (
            100 * (1 - sum(runs[i].t[-1] for i in waits) / sum(baseline[i].t[-1] for i in waits))
            if waits
            else ""
        )
        rows.append(
            [
                variant,
                f"{sum(each.outcome == 'reached' for each in runs)}/{len(runs)}",
                sum(bool(each.contacts) for each in runs),
                sum(any(contact.closing >= _DROVE_IN for contact in each.contacts) for each in runs),
                float(
                    np.median([0.5 if each.least_clearance is None else each.least_clearance for each in runs])
                ),
                float(np.mean([each.t[-1] for each in runs])),
                float(np.mean([each.length for each in runs])),
                saved,
            ]
        )
    header = [
        "Variant",
        "Reached",
        "Runs with contact",
        "Drove into it",
        "Least clearance m",
        "Time s",
        "Length rad",
    ]
    print_table(f"{cpu_name()}; stop-and-wait is held up in {len(waits)}", [*header, "Time saved %"], rows)


if __name__ == "__main__":
    main()
