"""A folder of scenarios named FAMILY_NUMBER.yaml (MotionBenchMaker's): in closed loop, or the first path."""

import argparse
import csv
import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from time import perf_counter

import numpy as np

from benchmarks.common import cpu_name, print_table
from benchmarks.meshes import merged
from benchmarks.time_optimal import by_ruckig, by_toppra, peak_jerk
from mhp_planner_ros import InputError, Scene, load_scenario, run_scenario
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import path_length
from mhp_planner_ros.safety.margins import checker_for
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.search.first_path.search import PathSearch
from mhp_planner_ros.settings.config import read_config
from mhp_planner_ros.settings.parameters import parse_assignment

#: Figures by their column's name; None for a failure.
Result = dict[str, float] | None

_PATIENCE = 5.0  # seconds for a first path


def closed_loop(scenario: Scenario, peer: float | None) -> Result:
    """As `mhp run` does it. The arrival is when the arm rests and `reached` has been reported."""
    record, limits = run_scenario(scenario), Limits.of(scenario.robot, scenario.parameters.limits)
    if not record.succeeded:
        print(f"{record.scenario}: {record.outcome}: {record.reason}", flush=True)
        return None
    q, arrival = np.array(record.q), record.t[-1]
    first_motion = record.t[int((np.abs(q - q[0]).max(axis=1) > 1e-6).argmax())]
    straight, along = by_ruckig(np.array([q[0], 0 * q[0], 0 * q[0]]), q[-1], limits), by_toppra(q, limits)
    figures = {"Length rad": record.length, "First motion s": first_motion, "Arrival s": arrival}
    figures |= {"Over Ruckig's": arrival / straight.seconds, "Over TOPP-RA's": arrival / along.seconds}
    figures |= {"Peer's s": peer, "Over the peer's": arrival / peer} if peer else {}
    return figures | {"Peak jerk": peak_jerk(record), "TOPP-RA ms": along.ms}


def first_path(scenario: Scenario) -> Result:
    """RRT-Connect, shortening and the exact sweep, until a path has passed that."""
    checker = checker_for(scenario.robot.model, Scene.of(scenario.obstacles), scenario.parameters)
    goals, rng = np.clip(scenario.steps[:1], checker.arm.lower, checker.arm.upper), np.random.default_rng(0)
    if not checker.is_free(goals[0]):
        print(f"{scenario.name}: the goal is not free", flush=True)
        return None
    PathSearch(checker).path(scenario.start, scenario.start[None], math.inf, rng)  # loads the kernels
    checker.is_edge_free(scenario.start, scenario.start)
    began = perf_counter()
    search, sweeping = PathSearch(checker), 0.0
    ready = perf_counter()
    while perf_counter() < began + _PATIENCE:
        path = search.path(scenario.start, goals, began + _PATIENCE, rng)
        sweeping -= perf_counter()
        is_free = path is not None and search.is_free(path)
        sweeping += (ended := perf_counter())
        if is_free:
            times = {"All ms": ended - began, "Set-up ms": ready - began, "Exact sweep ms": sweeping}
            return {name: 1000 * value for name, value in times.items()} | {"Length rad": path_length(path)}
    return None


def main() -> None:
    """Print a table. Figures are medians over the successes."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--first-path", action="store_true")
    parser.add_argument("--merged", action="store_true", help="make each problem's obstacles one mesh")
    parser.add_argument(
        "--peer", type=Path, help="a CSV file with another planner's `seconds` for each `problem`"
    )
    parser.add_argument("--config", default="default")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    rows = csv.DictReader(arguments.peer.read_text().splitlines()) if arguments.peer else []
    peer, families = {row["problem"]: float(row["seconds"]) for row in rows}, defaultdict(list)
    config = [read_config(arguments.config)]
    for path in sorted(arguments.folder.glob("*.yaml")):
        try:
            scenario = load_scenario(path)
            for changes in [*config, *map(parse_assignment, arguments.set)]:
                scenario = scenario.updated(changes)
            if arguments.merged:
                scenario = replace(scenario, obstacles={"cell": merged(scenario.obstacles.values())})
            result = (
                first_path(scenario) if arguments.first_path else closed_loop(scenario, peer.get(path.stem))
            )
        except InputError as error:
            result = print(error, flush=True)
        families[path.stem.rpartition("_")[0]].append(result)
    families["all"] = [result for results in families.values() for result in results]
    names, table = list(next(filter(None, families["all"]), {})), []
    for family, results in families.items():
        good = [[each.get(name, math.nan) for name in names] for each in results if each]
        table.append(
            [family, f"{len(good)}/{len(results)}", *np.nanmedian(good or [[0.0] * len(names)], axis=0)]
        )
    print_table(cpu_name(), ["Family", "Reached", *names], table)
    print_table("The most of any", names, [np.nanmax(good, axis=0)] if good else [])


if __name__ == "__main__":
    main()
