"""python -m benchmarks.belt: how far the tool is off its line down to a part on a belt, in the part's frame."""

import argparse
from dataclasses import replace

import numpy as np

from mhp_planner_ros import Record, load_scenario, run_scenario
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.poses import inverse
from mhp_planner_ros.scenarios.scenario import Scenario

_BOTTOM = 0.0115  # metres above the part's centre, down to which the line of `conveyor` is measured
_CASES = {
    "an exact tracker": {"simulator.obstacle_noise": 0, "simulator.obstacle_delay": 0},
    "0.5 mm, 60 ms": {},
    "1 mm, 100 ms": {"simulator.obstacle_noise": 0.001, "simulator.obstacle_delay": 0.1},
    "2 mm, 100 ms": {"simulator.obstacle_noise": 0.002, "simulator.obstacle_delay": 0.1},
    "0.5 mm, 60 ms, trajectories with a lag of 50 ms": {"output.mode": "trajectory", "simulator.lag": 0.05},
}


def way_down(scenario: Scenario, record: Record) -> Array:
    """The tool's positions in the part's frame, from the start of the second goal until it is down."""
    (part,) = scenario.movers
    frames = (part.shapes(time)["part"].frame for time in record.t)
    points = np.array([(inverse(frame) @ scenario.robot.pose(q))[:3, 3] for frame, q in zip(frames, record.q)])
    began = next((goal.began for goal in record.goals[1:2] if goal.began is not None), record.t[-1])
    points = points[np.array(record.t) >= began]
    is_down = points[:, 2] < _BOTTOM
    return points[: is_down.argmax() + 1] if is_down.any() else points


def sideways(points: Array) -> float:
    """The most that any of those is off the line, in metres."""
    return float(np.linalg.norm(points[:, :2], axis=1).max())


def main() -> None:
    """Print a row for each tracker."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="picks for each tracker")
    seeds = range(parser.parse_args().seeds)
    conveyor = load_scenario("conveyor")
    conveyor = replace(conveyor, steps=conveyor.steps[:2], timeout=6).updated({"solver": "sqp"})
    for name, changes in _CASES.items():
        scenario = conveyor.updated(changes)
        records = [run_scenario(scenario, seed, clock="work") for seed in seeds]
        errors = [1000 * sideways(way_down(scenario, record)) for record in records]
        reached = sum(record.succeeded for record in records)
        print(
            f"{name}: {reached} of {len(seeds)}, median {np.median(errors):.2f} mm, worst {max(errors):.2f} mm"
        )


if __name__ == "__main__":
    main()
