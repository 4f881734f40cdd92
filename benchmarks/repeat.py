"""How far apart round trips between the same two goals lie, on the real clock and beside a busy core.

    python -m benchmarks.repeat shelves tending --trips 20 --ros

A scenario's first two goals are used, or its only goal and its start. It must name no other file by a relative
path. Each is run twice, so that the second run shows what a restart changes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import scipy
import yaml

from benchmarks.common import print_table
from mhp_planner_ros import Record, load_scenario
from mhp_planner_ros.files.locations import find
from mhp_planner_ros.motion.path import Path as Polyline
from mhp_planner_ros.robot.inverse_kinematics import tool_states
from mhp_planner_ros.ros.graph import isolation

_SPACING = 1e-4  # metres between the points by which two ways are compared
_RUNS = 2


def write_round_trips(name: str, trips: int, path: Path) -> None:
    """A scenario that goes to its first goal, and then makes so many round trips from there."""
    scenario = yaml.safe_load(find("scenarios", name).read_text())
    goals = [scenario.pop("goal")] if "goal" in scenario else scenario["goals"]
    first, second, *_ = [*goals, scenario["start"]]
    scenario["goals"] = [first, *[second, first] * trips]
    scenario["timeout"] = 120 * len(scenario["goals"])
    path.write_text(yaml.safe_dump(scenario))


def round_trips(scenario: Path, command: str) -> list[tuple[np.ndarray, float]]:
    """The tool's way and the seconds of each round trip in one run of `mhp run` or `mhp up`."""
    with tempfile.TemporaryDirectory() as folder:
        program = [sys.executable, "-m", "mhp_planner_ros.cli.main", command, str(scenario), "--out", folder]
        subprocess.run(program, check=True, stdout=subprocess.DEVNULL, env=os.environ | isolation({}))
        record = Record.read(Path(folder, f"{scenario.stem}.json"))
    positions = tool_states(load_scenario(scenario).robot.model, np.array(record.q))[0][:, :3, 3]
    times = [goal.began for goal in record.goals[1::2]] + [record.t[-1]]
    ways = np.split(positions, np.searchsorted(record.t, times[:-1]))[1:]
    return list(zip(ways, np.diff(times).tolist()))


def largest_gap(ways: list[np.ndarray]) -> float:
    """The metres by which any point of a way lies off any other way."""
    lines = [Polyline(way) for way in ways]
    trees = [scipy.spatial.KDTree(line.evenly(0.0, line.length, _SPACING)) for line in lines]
    points = np.vstack(ways)
    return max(float(tree.query(points)[0].max()) for tree in trees)


@contextmanager
def busy_core() -> Iterator[None]:
    """Another process computes meanwhile."""
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as process:
        try:
            yield
        finally:
            process.kill()


def main() -> None:
    """Print one row for each scenario."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--trips", type=int, default=20, help="round trips in each run")
    parser.add_argument("--ros", action="store_true", help="use the ROS graph, and not one process")
    arguments = parser.parse_args()
    rows = []
    for name in arguments.scenarios:
        with tempfile.TemporaryDirectory() as folder, busy_core():
            scenario = Path(folder, "round_trips.yaml")
            write_round_trips(name, arguments.trips, scenario)
            runs = [round_trips(scenario, "up" if arguments.ros else "run") for _ in range(_RUNS)]
        ways = [[way for way, _ in run] for run in runs]
        seconds = [duration for run in runs for _, duration in run]
        within = max(map(largest_gap, ways))
        across = largest_gap([way for run in ways for way in run])
        rows.append([Path(name).stem, 1000 * within, 1000 * across, runs[0][0][1], float(np.median(seconds))])
    header = ["Scenario", "Gap in a run, mm", "With a restart, mm", "First round trip, s", "Median, s"]
    print_table(f"{arguments.trips} round trips", header, rows)


if __name__ == "__main__":
    main()
