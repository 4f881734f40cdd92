"""A load on a rope under a UR10 that sweeps 2 rad at 1 rad/s. SciPy swings it along the recorded joints."""

import math
from dataclasses import replace

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from benchmarks.common import cpu_name, print_table
from mhp_planner_ros import Record, Shape, load_robot, run_scenario
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.scenarios.suspended import with_load
from mhp_planner_ros.settings.scenario_file import SuspendedEntry

_START = np.array([-1.0, -0.9, 1.3, -1.97, -1.57, 0.0])
_GRAVITY = np.array([0.0, 0.0, -9.81])


def sweep(rope: float, has_post: bool = False) -> Scenario:
    """The post is in the way of the load, and not of the arm."""
    robot = with_load(load_robot("ur10", (0, 0, 0.8)), SuspendedEntry(shape="sphere", radius=0.08, rope=rope))
    scenario = Scenario("sweep", robot, _START, (_START * (-1, 1, 1, 1, 1, 1),), timeout=20.0)
    x, y, z = robot.pose(_START * (0, 1, 1, 1, 1, 1))[:3, 3]
    post = {"post": Shape.cylinder(0.1, z - 0.2, (x, y, (z - 0.2) / 2))}
    return replace(scenario, obstacles=post if has_post else {}).updated({"limits.velocity": 1.0})


def swing_left(times: Array, pivots: Array, length: float) -> float:
    """The degrees by which a spherical pendulum swings after its pivot has stopped."""
    pivot = CubicSpline(times, pivots, bc_type="clamped")

    def rates(time: float, state: Array) -> Array:
        rope, velocity, pull = state[:3], state[3:], _GRAVITY - pivot(time, 2)
        return np.append(velocity, pull - (pull @ rope + velocity @ velocity) / length**2 * rope)

    state = solve_ivp(rates, (times[0], times[-1]), [0, 0, -length, 0, 0, 0], max_step=0.008).y[:, -1]
    height = length + state[2] * length / np.linalg.norm(state[:3]) + state[3:] @ state[3:] / (2 * 9.81)
    return math.degrees(math.acos(1 - height / length))


def left_by(scenario: Scenario, record: Record, length: float) -> float:
    """That of a run, on a rope of a length."""
    return swing_left(np.array(record.t), np.array([scenario.robot.pose(q)[:3, 3] for q in record.q]), length)


def main() -> None:
    """Print a table."""
    rows = []
    for has_post in (False, True):
        for rope in (0.3, 0.45, 0.6, 0.75):
            record = run_scenario(scenario := sweep(rope, has_post))
            left = [left_by(scenario, record, share * rope) for share in (1.0, 1.05)]
            greatest = math.degrees(record.swing[0]) if record.swing else math.nan
            rows.append(
                [
                    "post" * has_post,
                    rope,
                    "yes" if record.succeeded else record.outcome,
                    record.t[-1],
                    greatest,
                    *left,
                ]
            )
    print_table(
        cpu_name(), ["", "Rope m", "Reached", "Time s", "Most degrees", "Left", "Left if 5% longer"], rows
    )


if __name__ == "__main__":
    main()
