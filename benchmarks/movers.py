"""Five ways to work beside things that move: on seeded scenes, or on a folder of scenarios with people."""

import argparse
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.common import cpu_name, print_table
from benchmarks.mover_scenes import by_camera, other_placements, seeded_scenes
from benchmarks.stop_and_wait import StopAndWait
from mhp_planner_ros import load_scenario
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.settings.config import read_config
from mhp_planner_ros.settings.parameters import parse_assignment
from mhp_planner_ros.simulation.runner import Runner

VARIANTS = {
    "plain": read_config("paper_baseline"),
    "paper": read_config("paper_m_in_st"),
    "prediction": {},
    "pool": {"explore.pool": 4, "explore.seeds": ["linear", "mirrored", "via", "wait"]},
    # It never dodges, so it is spared the rule's terms for restless movers, which would only slow it.
    "stop-and-wait": {"explore.seeds": [], "approach.caution": 0, "approach.swerve": 0},
}

_DROVE_IN = 0.05  # m/s of closing speed at a first touch
_FAR = 0.5  # metres: the simulator measures no clearance beyond this


class Result(NamedTuple):
    """One run.

    Attributes:
        closing: The arm's speed towards what it touched, at each first touch, in m/s.
        held_up: Whether stop-and-wait had to slow down.
    """

    reached: bool
    closing: list[float]
    clearance: float
    seconds: float
    length: float
    held_up: bool


def run(scenario: Scenario, variant: str, clock: str = "wall") -> Result:
    """One scenario with one variant."""
    scenario = scenario.updated(VARIANTS[variant])
    runner = Runner(scenario, clock=clock)
    if variant == "stop-and-wait":
        runner.loop.planning.planner = StopAndWait(scenario.robot, scenario.parameters)
    record = runner.run()
    if variant == "prediction" and (record.outcome != "reached" or record.contacts):
        print(f"{scenario.name}: {record.outcome}, {len(record.contacts)} contacts. {record.reason}")
    return Result(
        reached=record.outcome == "reached",
        closing=[contact.closing for contact in record.contacts],
        clearance=_FAR if record.least_clearance is None else record.least_clearance,
        seconds=record.t[-1],
        length=record.length,
        held_up=any(frame.reason == "held up" for frame in record.frames),
    )


def summary(runs: list[Result], waits: dict[int, float]) -> dict[str, object]:
    """A variant's row. `waits` has stop-and-wait's time in the scenes, by index, on which time is compared."""
    touched = [max(each.closing) for each in runs if each.closing]
    return {
        "Reached": f"{sum(each.reached for each in runs)}/{len(runs)}",
        "Runs with contact": len(touched),
        "Drove into it": sum(closing >= _DROVE_IN for closing in touched),
        "Fastest touch m/s": round(max(touched), 3) if touched else "",
        "Median least clearance m": float(np.median([each.clearance for each in runs])),
        "Time s": float(np.mean([each.seconds for each in runs])),
        "Length rad": float(np.mean([each.length for each in runs])),
        "Time saved %": 100 * (1 - sum(runs[i].seconds for i in waits) / sum(waits.values())) if waits else "",
    }


def _scenarios(arguments: argparse.Namespace) -> list[Scenario]:
    if arguments.folder is None:
        scenarios = list(seeded_scenes(arguments.scenes, arguments.seed))
    elif not (files := sorted(arguments.folder.glob("*.yaml"))):
        raise SystemExit(f"{arguments.folder} holds no scenario files")
    elif arguments.placements:
        scenarios = list(other_placements(files, arguments.placements))
    else:
        scenarios = [load_scenario(file) for file in files]
    config = [read_config(arguments.config)]
    for changes in [*config, *map(parse_assignment, arguments.set)]:
        scenarios = [scenario.updated(changes) for scenario in scenarios]
    return list(map(by_camera, scenarios)) if arguments.cameras else scenarios


def main() -> None:
    """Print the table. Time is compared on the scenes in which stop-and-wait is held up, and yet arrives."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="scenarios; without it, the seeded scenes")
    parser.add_argument("--scenes", type=int, default=100, help="how many seeded scenes")
    parser.add_argument("--placements", type=int, default=0, help="put the people in this many other places")
    parser.add_argument("--seed", type=int, default=0, help="of the first seeded scene")
    parser.add_argument("--cameras", action="store_true", help="hide the movers from all but two dirty cameras")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--variants", nargs="+", default=list(VARIANTS), choices=list(VARIANTS))
    parser.add_argument("--clock", choices=["wall", "work"], default="wall", help="as for `mhp run`")
    parser.add_argument("--config", default="default")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    scenarios = _scenarios(arguments)
    with get_context("spawn").Pool(arguments.jobs) as pool:
        results = {
            each: pool.starmap(run, [(s, each, arguments.clock) for s in scenarios], 1)
            for each in arguments.variants
        }
    baseline = enumerate(results.get("stop-and-wait", []))
    waits = {index: each.seconds for index, each in baseline if each.held_up and each.reached}
    rows = [{"Variant": variant, **summary(runs, waits)} for variant, runs in results.items()]
    title = f"{cpu_name()}; stop-and-wait is held up and arrives in {len(waits)}" if waits else cpu_name()
    print_table(title, list(rows[0]), [list(row.values()) for row in rows])


if __name__ == "__main__":
    main()
