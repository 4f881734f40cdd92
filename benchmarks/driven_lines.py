"""Lines and arcs of a UR10 on a cart, longer than its reach. The campaign's own kinematics judge the tool."""

import argparse
import math
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.campaign.kinematics import Kinematics
from benchmarks.cart import Watched
from benchmarks.common import cpu_name, print_table
from benchmarks.tool_paths import off_path
from mhp_planner_ros import Record, ToolGoal, load_robot
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.files.locations import share_folder
from mhp_planner_ros.robot.drive import turned
from mhp_planner_ros.scenarios.scenario import Scenario

DRIVES: dict[str, dict[str, Any]] = {
    "differential": {"kind": "differential"},
    "car": {"kind": "car", "turning_radius": 0.8},
    "omni": {"kind": "omni"},
}
#: The tool points down, 0.88 m to the cart's left.
START = np.array([0, 0, 0, 1.38, -1.3, 1.5, -1.77, -1.57, 0])

_LENGTH = 3.0  # metres


class Outcome(NamedTuple):
    """A run; the most metres by which the tool was off its path; and the base's slip and curvature."""

    record: Record
    off: float
    slip: float
    curvature: float


def cell(drive: dict[str, Any], way: tuple[float, ...], via: tuple[float, ...] | None = None) -> Scenario:
    """The tool is to go `way` metres from where it is: straight, or on an arc by way of `via`."""
    urdf = str(Path(share_folder(), "urdf/ur10_cart.urdf.xacro"))
    robot = load_robot({"urdf": urdf, "like": "ur10", "drive": drive})
    tool = robot.pose(START)[:3, 3]
    goal = ToolGoal(tool + way, path="line")
    if via is not None:
        goal = replace(goal, path="arc", via=tool + via)
    return Scenario("line", robot, START, (goal,), timeout=60.0).updated({"limits.velocity": 0.8})


class Sluggish(Watched):
    """Its base goes 2% too slowly, and follows its commands 40 ms later than the arm."""

    def __init__(self, scenario: Scenario, seed: int, clock: str) -> None:
        super().__init__(scenario, seed, clock)
        self._twist = np.zeros(3)
        self._move = self.simulator.bullet.step
        self.simulator.bullet.step = self._move_sluggishly

    def _move_sluggishly(self, velocity: Array) -> Array:
        period = self.simulator.period
        yaw = self.simulator.q[2] + velocity[2] * period / 2
        self._twist -= math.expm1(-period / 0.04) * (0.98 * turned(velocity[:3], -yaw) - self._twist)
        return self._move(np.append(turned(self._twist, yaw), velocity[3:]))


def followed(runner: Watched) -> Outcome:
    """Run a `cell` to its end."""
    scenario = runner.scenario
    record = runner.run()
    tool = Kinematics(scenario.robot).poses(np.array(runner.joints), scenario.robot.tool)[:, :3, 3]
    off = off_path(tool, tool[0], scenario.steps[0])[0].max()
    return Outcome(record, float(off), runner.slip, runner.curvature)


def main() -> None:
    """Print a table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--directions", type=int, default=12, help="of the lines, evenly round the cart")
    parser.add_argument("--lag", type=float, default=0.0)
    parser.add_argument("--noise", type=float, default=0.0)
    parser.add_argument("--sluggish", action="store_true", help="a base that is slow and late")
    parser.add_argument("--turn-rate", type=float, default=0.6, help="the drive's, in rad/s")
    arguments = parser.parse_args()
    runner = Sluggish if arguments.sluggish else Watched
    habits = {"simulator.lag": arguments.lag, "simulator.noise": arguments.noise}
    angles = np.linspace(0, math.tau, arguments.directions, endpoint=False)
    paths: list[tuple] = [((_LENGTH * math.cos(each), _LENGTH * math.sin(each), 0.1),) for each in angles]
    paths += [((0, 3, 0), (1.5, 1.5, 0)), ((3, 0, 0), (1.5, 0, 0.3))]
    rows = []
    for name, drive in DRIVES.items():
        scenarios = [cell(drive | {"turn_rate": arguments.turn_rate}, *path).updated(habits) for path in paths]
        outcomes = [followed(runner(scenario, 0, "work")) for scenario in scenarios]
        for path, (record, *_) in zip(paths, outcomes):
            if not record.succeeded:
                print(f"{name}, by {np.round(path[0], 2)}: {record.outcome}: {record.reason}", flush=True)
        times = [each.record.t[-1] for each in outcomes if each.record.succeeded]
        off = 1000 * max(each.off for each in outcomes)
        slip = math.nan if name == "omni" else 1000 * max(each.slip for each in outcomes)
        rows.append([name, f"{len(times)} of {len(paths)}", np.median(times), max(times), off, slip])
    print_table(cpu_name(), ["", "Reached", "Median s", "Longest s", "Off the path mm", "Slip mm/s"], rows)


if __name__ == "__main__":
    main()
