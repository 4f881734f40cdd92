"""The ROS graph in real time: deadlines, reaction, load, memory, and start-up."""

import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import Marker, MarkerArray

from benchmarks.common import print_table
from benchmarks.live import Live, live_graph
from mhp_planner_ros import Shape, load_scenario
from mhp_planner_ros.ros import graph
from mhp_planner_ros.ros.messages.marker_shapes import shape_marker
from mhp_planner_ros.ros.messages.point_cloud import cloud_message
from mhp_planner_ros.ros.transport.inbox import Inbox, qos

_CROSSINGS = 4
_TRIALS = 12
_ROUNDS = 6
_CLOUDS = 25  # more than come within `points.memory`
_FIRST_MOTION = """
from mhp_planner_ros.cli.main import main
from mhp_planner_ros.simulation.runner import Runner
import os
step = Runner.step
Runner.step = lambda self: os._exit(0) if self.loop.streamer.velocity.any() else step(self)
main(["run", "pitch"])
os._exit(1)
"""


def deadlines() -> dict[str, list[float]]:
    """To and fro in the shelves at 100 Hz. Returns each node's memory in MB after each crossing."""
    scenario = load_scenario("shelves")
    with live_graph("shelves", "fast") as live:
        nodes = live.processes()
        memory: dict[str, list[float]] = {name: [] for name in nodes}
        for node in nodes.values():
            node.cpu_percent()
        live.wait(lambda: live.client.status["state"] == "reached")
        for crossing in range(_CROSSINGS):
            if crossing:
                live.go(scenario.start if crossing % 2 else scenario.steps[0])
            for name, node in nodes.items():
                memory[name].append(node.memory_info().rss / 1e6)
        rows = [[name, node.cpu_percent(), memory[name][0], memory[name][-1]] for name, node in nodes.items()]
        cycles, missed = live.counts()
    print_table(
        "Deadlines at 100 Hz in the shelves",
        ["Cycles", "Missed", "%"],
        [[cycles, missed, 100 * missed / cycles]],
    )
    print_table("Nodes", ["Node", "% of a core", "MB after one crossing", f"MB after {_CROSSINGS}"], rows)
    return memory


def reaction_and_clouds() -> None:
    """In an open cell: the delay from an obstacle to a changed command, and deadlines under a heavy cloud."""
    scenario, delays, deadline_rows = load_scenario("open_cell"), [], []
    ends = [scenario.start * (-1, 1, 1, 1, 1, 1), scenario.start]
    for config in ("default", "fast"):
        with live_graph("open_cell", "" if config == "default" else config) as live:
            delays.append([config, *np.percentile(_delays(live, scenario.robot, ends), [50, 100])])
            sources = {"none": lambda: None, "300,000 points at 10 Hz": _cloud_source(live)}
            counts = dict.fromkeys(sources, np.zeros(2, int))
            for label in [*sources] * _ROUNDS:  # in turns, since the machine's speed drifts
                time.sleep(1.0)
                live.client.retire()  # the camera is off between its turns
                live.client.resume()
                before = live.counts()
                for goal in ends:
                    live.go(goal, sources[label])
                counts[label] = counts[label] + live.counts() - before
            deadline_rows += [[config, label, *each] for label, each in counts.items()]
    print_table("From an obstacle's message to a changed command", ["Config", "Median ms", "Most ms"], delays)
    print_table("Deadlines and point clouds", ["Config", "Cloud", "Cycles", "Missed"], deadline_rows)


def _delays(live: Live, robot: Any, ends: list[Any]) -> list[float]:
    commands = Inbox(live.node, Float64MultiArray, graph.COMMAND_TOPICS["velocity"], qos(200))
    obstacles, rng, delays = (
        live.node.create_publisher(MarkerArray, "/mhp/obstacles", 10),
        np.random.default_rng(0),
        [],
    )
    live.wait(obstacles.get_subscription_count)
    live.wait(commands.take)
    for trial in range(_TRIALS):
        live.client.send(goal := ends[trial % 2])
        time.sleep(rng.uniform(0.9, 1.1))
        before = np.array(commands.take()[-1].data)
        ball = shape_marker(Shape.sphere(0.2, robot.pose(goal * (0.2, 1, 1, 1, 1, 1))[:3, 3]), "ball")
        sent = time.time()
        obstacles.publish(MarkerArray(markers=[ball]))
        time.sleep(0.5)
        changed = (when for when, each in commands.take_timed() if np.abs(each.data - before).max() > 0.005)
        delays.append(1000 * (next(changed) - sent))
        obstacles.publish(MarkerArray(markers=[Marker(action=Marker.DELETEALL)]))
        live.wait(lambda: live.client.status["state"] == "reached")
    return delays


def _cloud_source(live: Live) -> Callable[[], None]:
    """A wall behind the arm, with NaNs and padded rows. It creeps away, so each cloud changes the field."""
    rng, messages, sent = np.random.default_rng(0), deque(), [0.0]
    publisher = live.node.create_publisher(PointCloud2, "/mhp/points", 2)
    for index in range(_CLOUDS):
        points = rng.uniform((-0.82, -1.5, 0), (-0.8, 1.5, 2), (500, 604, 3)) - (0.025 * index, 0, 0)
        points[rng.random((500, 604)) < 0.05] = np.nan
        messages.append(cloud_message(points, "world"))
        messages[-1].width = 600

    def publish() -> None:
        if time.monotonic() >= sent[0] + 0.1:
            sent[0] = max(sent[0] + 0.1, time.monotonic() - 0.05)
            publisher.publish(messages[0])
            messages.rotate(-1)

    return publish


def start_up() -> None:
    """From the command line to the first motion, and to the end of `--help`."""
    rows = []
    for label, arguments in (
        ("mhp run pitch, to the first motion", ["-c", _FIRST_MOTION]),
        ("mhp --help", ["-m", "mhp_planner_ros.cli.main", "--help"]),
    ):
        started = time.monotonic()
        subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
        rows.append([label, time.monotonic() - started])
    print_table("Start-up, with the kernels cached", ["Command", "Seconds"], rows)
