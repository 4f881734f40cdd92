"""Lines, arcs, a blended right angle and a goal that moves, judged from the simulated joints."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from benchmarks.common import cpu_name, print_table
from mhp_planner_ros import Parameters, ToolGoal, load_robot, run_scenario
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.scenarios.scenario import Scenario

SETTINGS: dict[str, dict[str, Any]] = {
    "1 rad/s, 2 rad/s²": {"limits.velocity": 1.0},
    "2 rad/s, 8 rad/s², 100 Hz, 30 ms of lag": {
        "limits": {"velocity": 2.0, "acceleration": 8.0},
        **{"solver": "sqp", "rate": 100.0, "simulator.lag": 0.03},
    },
}

_HOME, _RUNS = np.array([0, -1.3, 1.5, -1.77, -1.57, 0]), 20


def off_path(points: Array, start: Array, goal: ToolGoal) -> tuple[Array, Array, float]:
    """Each point's distance from a goal's line or arc, and its share of the way; and the length."""
    way = np.subtract(goal.position, start)
    if goal.via is None:
        shares = np.clip((points - start) @ way / max(way @ way, 1e-18), 0, 1)
        return np.linalg.norm(points - start - np.outer(shares, way), axis=1), shares, math.hypot(*way)
    via = np.subtract(goal.via, start)
    normal = np.cross(via, way) / np.linalg.norm(np.cross(via, way))
    centre = np.linalg.solve([via, way, normal], [via @ via / 2, way @ way / 2, 0])
    radius, x = math.hypot(*centre), -centre / math.hypot(*centre)
    u, v, height = (
        np.array([x, np.cross(normal, x), normal]) @ (np.vstack([points, goal.position]) - start - centre).T
    )
    angles, whole = np.unwrap(np.arctan2(v, u)[:-1]), math.atan2(v[-1], u[-1]) % math.tau
    return np.hypot(np.hypot(u, v) - radius, height)[:-1], np.clip(angles / whole, 0, 1), radius * whole


def tool_motion(scenario: Scenario, clock: str = "wall") -> tuple[Array, Array, Array] | None:
    """The times, the tool's poses and its speeds; None unless the goals are reached."""
    if not (record := run_scenario(scenario, clock=clock)).succeeded:
        print(f"{scenario.steps[-1]}: {record.outcome}: {record.reason}")
        return None
    times, poses = np.array(record.t), np.array([scenario.robot.pose(q) for q in record.q])
    return times, poses, np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1) / np.diff(times)


def along_path(scenario: Scenario, clock: str = "wall") -> dict[str, float]:
    """The figures of a scenario's one line or arc."""
    if (motion := tool_motion(scenario, clock)) is None:
        return {}
    (times, poses, speeds), goal = motion, scenario.steps[0]
    distances, shares, length = off_path(poses[:, :3, 3], poses[0, :3, 3], goal)
    turns = Rotation.from_matrix(poses[:, :3, :3])
    wanted = Slerp([0, 1], Rotation.from_quat([turns[0].as_quat(), goal.orientation]))(shares)
    figures = {"off, mm": 1000 * distances.max(), "off, rad": (turns * wanted.inv()).magnitude().max()}
    return figures | {
        "top speed, share": speeds.max() / goal.speed,
        "extra time, s": times[-1] - length / goal.speed,
    }


def round_corner(scenario: Scenario, clock: str = "wall") -> dict[str, float]:
    """Those of two lines with a blend."""
    if (motion := tool_motion(scenario, clock)) is None:
        return {}
    (_, poses, speeds), first = motion, scenario.steps[0]
    distances = np.linalg.norm(poses[1:, :3, 3] - first.position, axis=1) / first.blend
    return {
        "speed lost, share": 1 - speeds[distances < 1.5].min() / first.speed,
        "miss, blends": distances.min(),
    }


def following(scenario: Scenario, clock: str = "wall") -> dict[str, float]:
    """Those of a goal with a velocity, from a second after its start until it is about to stop."""
    if (motion := tool_motion(scenario, clock)) is None:
        return {}
    (times, poses, _), goal = motion, scenario.steps[0]
    errors = np.linalg.norm(poses[:, :3, 3] - goal.position - np.outer(times, goal.velocity), axis=1)
    return {"lag, mm": 1000 * errors[(times > 1) & (times < goal.duration - 0.4)].max()}


def _trials(robot: Robot, parameters: Parameters, rng: np.random.Generator) -> dict[str, dict[str, float]]:
    cell = Scenario("", robot, _HOME + rng.uniform(-0.2, 0.2, 6), (), parameters)
    T, speed = robot.pose(cell.start), rng.uniform(0.05, 0.3)
    start, now = T[:3, 3], Rotation.from_matrix(T[:3, :3])
    x, y, _ = Rotation.random(random_state=rng).as_matrix() * rng.uniform(0.2, 0.3)
    turned, kept = (Rotation.from_rotvec(rng.uniform(-0.2, 0.2, 3)) * now).as_quat(), now.as_quat()
    line, corner = (ToolGoal(start + x, each, path="line", speed=speed) for each in (turned, kept))
    corner = replace(corner, speed=0.25, blend=0.05)
    goals = {
        "line": (along_path, line),
        "arc": (along_path, replace(line, path="arc", via=start + x / 2 + 0.4 * y)),
        "right angle": (round_corner, corner, replace(corner, position=start + x + y, blend=0.0)),
        "moving goal": (following, ToolGoal(start, kept, velocity=0.2 * x / math.hypot(*x), duration=1.9)),
    }
    return {kind: judge(replace(cell, steps=tuple(steps))) for kind, (judge, *steps) in goals.items()}


def main() -> None:
    """Print the worst of each figure."""
    robot = load_robot("ur10", (0, 0, 0.8))
    for name, changes in SETTINGS.items():
        figures, rng = defaultdict(list), np.random.default_rng(0)
        for _ in range(_RUNS):
            for kind, found in _trials(robot, Parameters().updated(changes), rng).items():
                for key, value in found.items():
                    figures[kind, key].append(value)
        rows = [
            [*key, f"{len(values)}/{_RUNS}", np.median(values), max(values)] for key, values in figures.items()
        ]
        print_table(f"{name}; {cpu_name()}", ["Goal", "Figure", "Reached", "Median", "Worst"], rows)


if __name__ == "__main__":
    main()
