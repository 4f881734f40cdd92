"""Seams as splines: how closely and how steadily they are followed, and what their length costs."""

import time
import tracemalloc
from typing import Any

import numpy as np
import scipy
from scipy.spatial.transform import Rotation

from benchmarks.common import cpu_name, print_table
from mhp_planner_ros import (
    ArmState,
    Parameters,
    Planner,
    Shape,
    ToolGoal,
    World,
    load_robot,
    plan_motion,
    run_scenario,
)
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.scenarios.scenario import Scenario

HOME = np.array([0, -1.3, 1.5, -1.77, -1.57, 0])
SETTINGS: dict[str, Any] = {"limits": {"velocity": 2.0, "acceleration": 10.0}}

_SPEED = 0.15  # m/s
_WINDOW = 0.04  # seconds over which a speed is measured
_MODES: dict[str, dict[str, Any]] = {
    "velocity": {"output.mode": "velocity"},
    "trajectory": {"output.mode": "trajectory"},
    "velocity, 30 ms of lag": {"output.mode": "velocity", "simulator.lag": 0.03},
}


def saddle(count: int, laps: float = 1.0) -> Array:
    """The seam where a pipe of 30 cm meets a wider one, with a torch that leans inwards. Five decimals."""
    angles = np.linspace(0, laps * 2 * np.pi, count)
    positions = np.column_stack([np.cos(angles), np.sin(angles), 0.2 * np.cos(2 * angles)])
    leaning = Rotation.from_rotvec(0.3 * np.column_stack([-np.sin(angles), np.cos(angles), 0 * angles]))
    turns = leaning * Rotation.from_quat([1, 0, 0, 0])
    return np.hstack([(0.8, 0.1, 1.1) + 0.15 * positions, turns.as_quat()]).round(5)


def off_polyline(points: Array, corners: Array) -> Array:
    """Each point's distance from the straight ways through some corners, to within 0.01 mm."""
    lengths = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1)))
    places = np.linspace(0, lengths[-1], int(lengths[-1] / 2e-5) + 2)
    dense = np.column_stack([np.interp(places, lengths, axis) for axis in corners.T])
    return np.asarray(scipy.spatial.KDTree(dense, balanced_tree=False, compact_nodes=False).query(points)[0])


def on_seam(robot: Robot, times: Any, joints: Any, poses: Array) -> tuple[Array, Array]:
    """The times and the tool's positions, from its last rest at the first pose before it goes on."""
    points = np.array([robot.pose(q)[:3, 3] for q in joints])
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1) / np.diff(times)
    is_there = np.linalg.norm(points[:-1] - poses[0, :3], axis=1) < 0.001
    arrival = np.argmax(is_there & (steps < 0.002))
    return np.asarray(times)[arrival:], points[arrival:]


def seam_figures(robot: Robot, times: Any, joints: Any, goal: ToolGoal) -> dict[str, float]:
    """How far the tool is off the seam and misses a pose; and its speed between the ramps, as shares."""
    times, points = on_seam(robot, times, joints, goal.poses)
    lengths = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    shares = np.diff(np.interp(np.arange(times[0], times[-1], _WINDOW), times, lengths)) / _WINDOW / goal.speed
    first, last = np.flatnonzero(shares > 0.97 * min(shares.max(), 1))[[0, -1]]
    return {
        "off, mm": 1000 * off_polyline(points, goal.poses[:, :3]).max(),
        "missed, mm": 1000 * off_polyline(goal.poses[:, :3], points).max(),
        "slowest": shares[first : last + 1].min(),
        "fastest": shares.max(),
        "way held": shares[first : last + 1].sum() / shares.sum(),
    }


def _following(robot: Robot) -> None:
    rows = []
    for name, changes in _MODES.items():
        goal = ToolGoal(path="spline", through=saddle(3000), speed=_SPEED, steady=True)
        scenario = Scenario("", robot, HOME, (goal,), Parameters().updated(SETTINGS).updated(changes))
        record = run_scenario(scenario, clock="work")
        figures = seam_figures(robot, record.t, record.q, goal)
        rows.append([name, record.outcome, *figures.values()])
    print_table(f"3,000 poses at {_SPEED} m/s", ["Output", "Outcome", *figures], rows)


def _cost(robot: Robot, count: int, laps: float) -> list[float]:
    """The CPU seconds and the peak megabytes of planning the whole motion."""
    goal = ToolGoal(path="spline", through=saddle(count, laps), speed=_SPEED, steady=True)
    began = time.process_time()
    plan_motion(robot, HOME, goal, parameters=SETTINGS, timeout=1e4)
    seconds = time.process_time() - began
    tracemalloc.start()
    plan_motion(robot, HOME, goal, parameters=SETTINGS, timeout=1e4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [seconds, peak / 1e6]


def _cycle_ms(robot: Robot, count: int, laps: float) -> list[float]:
    """The mean and the longest CPU time of a cycle on the seam's first 0.9 m, while a ball rolls by."""
    parameters = Parameters().updated(SETTINGS).updated({"solver": "sqp", "rate": 50})
    planner = Planner(robot, parameters)
    world = World(parameters)
    state = ArmState(0.0, HOME, np.zeros(6))
    goal = ToolGoal(path="spline", through=saddle(count, laps), speed=_SPEED)
    planner.set_goal(goal, HOME, world.scene(0.0))
    costs = []
    while len(costs) < 0.9 / _SPEED * parameters.rate:
        world.observe("ball", Shape.sphere(0.1, (3, 0.1 * state.time, 0)), state.time)
        began = time.process_time()
        cycle = planner.step(state, world.scene(state.time))
        if cycle.route and cycle.route.by == "tool_path" and state.velocity.any():
            costs.append(1000 * (time.process_time() - began))
        now = state.time + 1 / parameters.rate
        state = ArmState(now, *cycle.commitment.at(now))
    return [float(np.mean(costs)), max(costs)]


def main() -> None:
    """Print the figures."""
    robot = load_robot("ur10", (0, 0, 0.8))
    _following(robot)
    sizes = [(1000, 1), (100_000, 1), (10_000, 4), (100_000, 40)]
    rows = [[f"{size[0]:,}", size[1], *_cost(robot, *size), *_cycle_ms(robot, *size)] for size in sizes]
    header = ["Poses", "Laps of 1 m", "`plan_motion`, CPU s", "Its peak, MB", "Mean cycle, ms", "Longest, ms"]
    print_table(cpu_name(), header, rows)


if __name__ == "__main__":
    main()
