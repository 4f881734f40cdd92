"""What it costs to start and to stand by, as ratios to another checkout. Run it on an idle machine.

    git worktree add /tmp/other COMMIT
    python -m benchmarks.start /tmp/other

Both checkouts run on this Python, in turns, each with a cache of its own that is empty at first.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any

import psutil
import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

from benchmarks.common import cpu_name, print_table
from benchmarks.live import repeating
from mhp_planner_ros import load_scenario
from mhp_planner_ros.ros import graph
from mhp_planner_ros.ros.transport.inbox import Inbox, qos
from mhp_planner_ros.ros.transport.udp import udp_only

Figures = dict[str, float]

_CELL = "open_cell"
_DRIVER_RATE = 125.0  # Hz
_SETTLING = 3.0  # seconds from `ready` until the graph counts as idle
_START = [-1.0, -0.9, 1.3, -1.97, -1.57, 0.0]
_FLOOR = {"name": "floor", "shape": "box", "size": [4, 4, 0.1], "position": [0, 0, -0.05]}
_POST = {"name": "post", "shape": "cylinder", "radius": 0.05, "length": 1.2, "position": [0.95, 0.16, 0.6]}
_FREE = {"robot": "ur10", "base": {"position": [0, 0, 0.8]}, "start": _START, "obstacles": [_FLOOR]}
_SCENARIOS = {
    "trivial": _FREE | {"goal": [-0.7, *_START[1:]]},
    "post": _FREE | {"goal": [1.0, *_START[1:]], "obstacles": [_FLOOR, _POST]},
}
_COMMANDS = (
    "run trivial.yaml",
    "plan trivial.yaml --method prm_star",
    "plan post.yaml --method prm_star",
    "plan post.yaml --method gto",
)


class Checkout:
    """The `mhp` command of one folder, with its modules' bytecode as `make setup` leaves it."""

    def __init__(self, source: Path, home: Path) -> None:
        self._home = home
        self._environment = os.environ | {
            "PYTHONPATH": str(source),
            "XDG_CACHE_HOME": str(home / "cache"),
            "XDG_STATE_HOME": str(home / "state"),
            "NUMBA_CACHE_DIR": str(home / "kernels"),
        }
        home.mkdir(parents=True, exist_ok=True)
        for name, keys in _SCENARIOS.items():
            (home / f"{name}.yaml").write_text(yaml.safe_dump(keys))
        subprocess.run([sys.executable, "-m", "compileall", "-q", source / "mhp_planner_ros"], check=True)

    def start(self, command: str) -> psutil.Popen:
        """Begin `mhp COMMAND`."""
        return psutil.Popen(
            [sys.executable, "-m", "mhp_planner_ros.cli.main", *command.split()],
            cwd=self._home,
            env=self._environment,
            stdout=subprocess.PIPE,
            text=True,
        )

    def seconds(self, command: str) -> float:
        """That the whole of `mhp COMMAND` takes."""
        began = time.monotonic()
        process = self.start(command)
        output, _ = process.communicate()
        if process.returncode:
            raise RuntimeError(f"mhp {command} has failed: {output}")
        return time.monotonic() - began


@contextmanager
def driver() -> Iterator[Callable[[], str]]:
    """An arm at rest, with a velocity controller. Yields what tells the graph's state."""
    scenario = load_scenario(_CELL)
    with udp_only():
        rclpy.init(args=[])
        node = rclpy.create_node("forward_velocity_controller")
    joints = node.create_publisher(JointState, graph.JOINT_STATES, 1)
    scaling = node.create_publisher(Float64, graph.SPEED_SCALING, 1)
    commands = Inbox(node, Float64MultiArray, graph.COMMAND_TOPICS["velocity"], qos(1))
    statuses = Inbox(node, DiagnosticStatus, f"{graph.NAMESPACE}/status", qos(1))
    state = JointState(name=scenario.robot.joint_names, position=scenario.start.tolist())

    def publish() -> None:
        state.header.stamp = node.get_clock().now().to_msg()
        joints.publish(state)
        scaling.publish(Float64(data=100.0))
        commands.take()

    try:
        with repeating(publish, _DRIVER_RATE):
            yield lambda: next((each.message for each in statuses.take()), "silent")
    finally:
        rclpy.shutdown()


def stand_by(checkout: Checkout, status: Callable[[], str], seconds: float) -> Figures:
    """Start the graph beside the driver, and watch all its processes for so many seconds."""
    began = time.monotonic()
    up = checkout.start(f"up {_CELL} --no-sim")
    try:
        names = {up.pid: "mhp up"}
        for words in iter(lambda: up.stdout.readline().split(), [graph.READY]):
            if not words:
                raise RuntimeError("the graph did not come up")
            if words[0] == "started":
                names[int(words[-1])] = words[1]
        figures = {"Ready, with a warm cache, s": time.monotonic() - began}
        time.sleep(_SETTLING)
        processes = [up, *up.children(recursive=True)]
        for process in processes:
            process.cpu_percent()
        time.sleep(seconds)
        loads = {names.get(each.pid, "others"): each.cpu_percent() for each in processes}
        memory = [each.memory_full_info() for each in processes]
        if not (words := status()).startswith("idle"):
            raise RuntimeError(f"the graph was not idle, but {words}")
    finally:
        up.terminate()
        up.communicate()
    figures["Idle, % of a core"] = sum(loads.values())
    figures["Idle, proportional memory (PSS), GB"] = sum(each.pss for each in memory) / 1e9
    figures["Idle, sum of resident memory (RSS), GB"] = sum(each.rss for each in memory) / 1e9
    return figures | {f"Idle, % of a core: {name}": load for name, load in sorted(loads.items())}


def in_turns(checkouts: Sequence[Checkout], measure: Callable[[Checkout], Figures], rounds: int) -> list[Any]:
    """A table's rows, with the medians of ours and of the other's, and their ratio."""
    results = [[measure(checkout) for checkout in checkouts] for _ in range(rounds)]
    rows = []
    for name in results[0][0]:
        ours, other = (median(each.get(name, 0.0) for each in side) for side in zip(*results))
        rows.append([name, ours, other, ours / other if other else ""])
    return rows


def main() -> None:
    """Print one table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("other", type=Path, help="the folder of the checkout to compare with")
    parser.add_argument("--rounds", type=int, default=3, help="of all that has a warm cache")
    parser.add_argument("--seconds", type=float, default=20.0, help="for which the idle graph is watched")
    parser.add_argument("--caches", type=Path, help="keep the caches here, and time no empty one")
    arguments = parser.parse_args()
    os.environ.update(graph.isolation({}))

    def commands(checkout: Checkout) -> Figures:
        return {f"`mhp {command}`, s": checkout.seconds(command) for command in _COMMANDS}

    def first_run(checkout: Checkout) -> Figures:
        return {"`mhp run shelves` with an empty cache, s": checkout.seconds("run shelves")}

    with tempfile.TemporaryDirectory() as folder:
        homes = (arguments.caches or Path(folder)).resolve()
        ours = Checkout(Path(__file__).parents[1], homes / "ours")
        checkouts = ours, Checkout(arguments.other.resolve(), homes / "other")
        rows = [] if arguments.caches else in_turns(checkouts, first_run, 1)
        in_turns(checkouts, commands, 1)  # which fills the caches
        rows += in_turns(checkouts, commands, arguments.rounds)
        with driver() as status:
            in_turns(checkouts, lambda each: stand_by(each, status, 0.2), 1)
            rows += in_turns(
                checkouts, lambda each: stand_by(each, status, arguments.seconds), arguments.rounds
            )
    print_table(f"{cpu_name()}, {os.cpu_count()} cores", ["", "This checkout", "The other", "Ratio"], rows)


if __name__ == "__main__":
    main()
