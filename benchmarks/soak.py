"""The ROS graph for a long time, with goals, movers, ever new ids and rescans: does it fault, or grow?

Nothing in the cell is wrong, so every fault is a false one, unless the machine itself has stood still. It exits
with 1 after a fault, a goal that was not reached, a node's death, or growth.
"""

import argparse
import csv
import json
import sys
import time
from collections import Counter
from contextlib import ExitStack, closing, suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from visualization_msgs.msg import MarkerArray

from benchmarks.common import cpu_name, print_table
from benchmarks.live import Live, live_graph, repeating
from benchmarks.marker_sources import Balls, Scanner
from benchmarks.stalls import StallMeter
from mhp_planner_ros import Shape, load_scenario
from mhp_planner_ros.ros.messages.marker_shapes import shape_marker

_CELL = "open_cell"
_SAMPLE_PERIOD = 2.0  # seconds
_GOAL_TIMEOUT = 60.0  # seconds
_NEW_ID_PERIOD = 3.0  # seconds
_BEFORE_FAULT = 2.0  # seconds in which a stall may have caused it
_WARM_UP = 0.25  # of the run
_GROWTH = 10.0, 2, 2  # the MB, threads and open files by which a node's usual level may rise


class Sample(NamedTuple):
    """One node at one time."""

    seconds: float
    node: str
    pid: int
    megabytes: float
    threads: int
    open_files: int


class Soak:
    """Attributes:
    outcomes: How many goals have ended with each outcome and reason.
    faults: Each one's time in the run, the longest stall about then in seconds, and its reason.
    """

    def __init__(self, live: Live, stalls: StallMeter, seed: int) -> None:
        self._live, self._stalls = live, stalls
        self._random = np.random.default_rng(seed)
        self._start = load_scenario(_CELL).start
        self._began = time.monotonic()
        self._is_held = False
        self.outcomes: Counter[tuple[str, str]] = Counter()
        self.faults: list[tuple[float, float, str]] = []
        self.samples: list[Sample] = []

    @property
    def seconds(self) -> float:
        """Since it began."""
        return time.monotonic() - self._began

    def move(self) -> None:
        """To a drawn pose on the other side of the scanned heap."""
        if self._live.fault:
            return
        side = 1 if self.outcomes.total() % 2 else -1
        goal = self._start * (side, 1, 1, 1, 1, 1) + self._random.uniform(-0.15, 0.15, len(self._start))
        result = self._live.client.move_to(goal, _GOAL_TIMEOUT)
        self.outcomes[result.outcome, result.reason] += 1

    def watch(self) -> None:
        """Note a new fault, and resume as soon as that works."""
        if (reason := self._live.fault) and not self._is_held:
            stall = self._stalls.longest_since(time.monotonic() - _BEFORE_FAULT)
            self.faults.append((self.seconds, stall, reason))
            print(f"{self.seconds:.0f} s: fault beside a stall of {stall:.2f} s: {reason}", flush=True)
        self._is_held = bool(reason) and not self._live.try_to_resume()

    def sample(self) -> None:
        """Measure every node."""
        with suppress(psutil.Error):  # one has just died, which the next samples show
            for name, process in self._live.processes().items():
                with process.oneshot():
                    usage = process.memory_info().rss / 1e6, process.num_threads(), process.num_fds()
                self.samples.append(Sample(round(self.seconds, 1), name, process.pid, *usage))


def run(live: Live, stalls: StallMeter, arguments: argparse.Namespace) -> Soak:
    """Each source has a publisher and a thread of its own."""
    soak, ids = Soak(live, stalls, arguments.seed), count()
    balls = Balls("movers", arguments.movers, move=True, ring=1.7)
    scanner = Scanner(arguments.out / "scan.stl", (1.0, 0.15, 0.9))
    tracker, scans, passers = (live.obstacle_publisher() for _ in range(3))

    def pass_by() -> None:
        marker = shape_marker(Shape.sphere(0.05, (-1.5, 0, 1)), f"part {next(ids)}")
        marker.lifetime.sec = 2
        passers.publish(MarkerArray(markers=[marker]))

    with ExitStack() as jobs:
        jobs.enter_context(repeating(lambda: tracker.publish(balls.message()), 30))
        jobs.enter_context(repeating(lambda: scans.publish(scanner.rescan()), 1 / arguments.rescan_period))
        jobs.enter_context(repeating(pass_by, 1 / _NEW_ID_PERIOD))
        jobs.enter_context(repeating(soak.move, 2))
        sampled = -_SAMPLE_PERIOD
        while soak.seconds < 60 * arguments.minutes and not live.supervisor.ended:
            live.sleep(0.2)
            soak.watch()
            if soak.seconds > sampled + _SAMPLE_PERIOD:
                sampled = soak.seconds
                soak.sample()
    return soak


def report_nodes(samples: list[Sample]) -> bool:
    """Returns whether no node has grown or restarted.

    A leak raises a node's floor. Its median does not show that, since it holds a second scan half of the time.
    """
    rows, is_steady = [], True
    for node in dict.fromkeys(each.node for each in samples):
        own = [each for each in samples if each.node == node]
        usage = np.array([(each.megabytes, each.threads, each.open_files) for each in own])
        parts = np.array_split(usage[int(_WARM_UP * len(own)) :], 3)
        levels = [np.percentile(part, 25, axis=0) for part in parts]
        growth, restarts = levels[-1] - levels[0], len({each.pid for each in own}) - 1
        is_steady &= not restarts and bool((growth <= _GROWTH).all())
        megabytes, threads, files = (
            " ".join(f"{each:.0f}" for each in column) for column in np.transpose(levels)
        )
        rows.append([node, megabytes, f"{growth[0]:+.1f}", usage[:, 0].max(), threads, files, restarts])
    header = ["Node", "MB", "Growth, MB", "Most MB", "Threads", "Open files", "Restarts"]
    print_table("Nodes: the lower quartiles of the second, third and last quarter of the run", header, rows)
    return is_steady


def main() -> None:
    """Run it, and report."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60.0)
    parser.add_argument("--movers", type=int, default=10, help="how many a tracker shows at 30 Hz")
    parser.add_argument("--rescan-period", type=float, default=10.0, help="in seconds")
    parser.add_argument("--config", default="", help="a parameter file, such as fast")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="a parameter")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("out/soak"), help="for the samples and any records")
    arguments = parser.parse_args()
    if arguments.minutes < 0.5:
        parser.error(f"--minutes should be at least 0.5, not {arguments.minutes:g}")
    arguments.out = arguments.out.resolve()
    arguments.out.mkdir(parents=True, exist_ok=True)
    overrides = [f"flight_recorder.folder={json.dumps(str(arguments.out))}", *arguments.set]
    with live_graph(_CELL, arguments.config, overrides, records=True) as live, closing(StallMeter()) as stalls:
        soak = run(live, stalls, arguments)
        dead = list(live.supervisor.ended)

    with (arguments.out / "samples.csv").open("w", newline="") as file:
        csv.writer(file).writerows([Sample._fields, *soak.samples])
    print(f"\n{cpu_name()}; {soak.samples[-1].seconds / 60:.1f} minutes; nodes that died: {dead or 'none'}")
    lengths = [length for _, length in stalls.stalls]
    print(f"The machine stalled {len(lengths)} times, for at most {max(lengths, default=0):.2f} s")
    print_table("Goals", ["Outcome", "Reason", "Count"], [[*key, n] for key, n in soak.outcomes.items()])
    print_table("Faults", ["At, s", "The machine's stall, s", "Reason"], soak.faults)
    is_steady = report_nodes(soak.samples)
    has_reached_all = {outcome for outcome, _ in soak.outcomes} == {"reached"}
    sys.exit(0 if is_steady and has_reached_all and not (soak.faults or dead) else 1)


if __name__ == "__main__":
    main()
