"""The ROS graph under many markers, under more than it can read, and under a mesh that is scanned anew."""

import argparse
import math
import tempfile
import time
from pathlib import Path

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from benchmarks.common import cpu_name, print_table
from benchmarks.live import Live, live_graph, repeating
from benchmarks.marker_sources import Balls, Scanner
from mhp_planner_ros import load_scenario

_CELL = "open_cell"

#: How many markers, whether they move, and how often they are sent in a second.
_LOADS = [(0, False, 10), (2000, False, 10), (300, True, 30), (3000, True, 30)]
_SETTLING = 6.0  # seconds in which the planner has caught up, or has named the flood
_PATIENCE = 30.0  # seconds for a goal, or for `resume` to work
_SCAN_PERIOD = 0.8  # seconds


def floods(live: Live) -> None:
    """Under each load the arm is sent there and back. Then the markers are deleted."""
    start, planner = load_scenario(_CELL).start, live.processes()["planner"]
    rows, faults = [], set()
    for count, move, rate in _LOADS:
        balls, publisher = Balls(f"{count} balls", count, move), live.obstacle_publisher()
        send = (lambda: publisher.publish(balls.message())) if count else (lambda: None)  # noqa: B023
        with repeating(send, rate):
            live.sleep(_SETTLING)
            planner.cpu_percent()
            began = time.monotonic()
            results = [live.move_to(goal, _PATIENCE) for goal in (start * (-1, 1, 1, 1, 1, 1), start)]
            seconds = time.monotonic() - began
            live.sleep(1.0)
            load, fault = planner.cpu_percent(), live.fault
        if count:
            publisher.publish(MarkerArray(markers=[Marker(action=Marker.DELETEALL)]))
        recovery = _seconds_to_resume(live)
        faults.add(fault)
        outcomes = ", ".join(each.outcome for each in results)
        label = f"{count:,} {'movers' if move else 'still'} at {rate} Hz" if count else "none"
        rows.append([label, outcomes, "" if fault else seconds, load, recovery if fault else ""])
    header = ["Markers", "Goals", "Both took, s", "Planner, % of a core", "From the end to resume, s"]
    print_table("Floods", header, rows)
    for fault in filter(None, faults):
        print(f"\nfault: {fault}")


def _seconds_to_resume(live: Live) -> float:
    began = time.monotonic()
    while not live.try_to_resume():
        if time.monotonic() > began + _PATIENCE:
            return math.inf
        live.sleep(0.1)
    return time.monotonic() - began


def rescans(live: Live, count: int) -> None:
    """A heap of 200,000 triangles lies in the arm's way, so the guide needs it too. The display draws it."""
    start, publisher = load_scenario(_CELL).start, live.obstacle_publisher()
    live.node.create_subscription(MarkerArray, "/mhp/markers", lambda _: None, 1)
    nodes, samples = live.processes(), []
    with tempfile.TemporaryDirectory() as folder:
        scanner = Scanner(Path(folder, "scan.stl"), (1.0, 0.15, 0.9))
        publisher.publish(scanner.rescan())
        for goal in (start * (-1, 1, 1, 1, 1, 1), start):
            live.move_to(goal, _PATIENCE)
        for number in range(count + 1):
            samples.append([node.memory_info().rss / 1e6 for node in nodes.values()])
            publisher.publish(scanner.rescan())
            if number % 10 == 0:
                live.try_to_resume()
                live.client.send(start * (1 if number % 20 else -1, 1, 1, 1, 1, 1))
            live.sleep(_SCAN_PERIOD)
    memory = np.array(samples)
    rows = zip(nodes, memory[0], memory[-1] - memory[0], memory.max(axis=0) - memory[0])
    print_table("Rescans", ["Node", "MB with one scan", f"More after {count} rescans", "At most"], rows)


def main() -> None:
    """Run the parts that are asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["floods", "rescans"])
    parser.add_argument("--rescans", type=int, default=100)
    parser.add_argument("--config", default="", help="a parameter file, such as fast")
    arguments = parser.parse_args()
    print(cpu_name())
    if arguments.only != "rescans":
        with live_graph(_CELL, arguments.config) as live:
            floods(live)
    if arguments.only != "floods":
        with live_graph(_CELL, arguments.config, records=True) as live:
            rescans(live, arguments.rescans)


if __name__ == "__main__":
    main()
