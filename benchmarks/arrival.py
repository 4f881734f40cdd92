"""Free moves of a UR10 at full speed against Ruckig's least time, and moves with a load against its torque."""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import cpu_name, print_table
from benchmarks.inverse_dynamics import InverseDynamics
from benchmarks.time_optimal import ARRIVED, arrival, by_ruckig, peak_jerk
from mhp_planner_ros import Parameters, Scene, Shape, load_robot, run_scenario
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.safety.margins import checker_for
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.settings.config import read_config
from mhp_planner_ros.settings.events import Event

FULL_SPEED = {"limits.velocity": 10, "limits.acceleration": 10, "limits.jerk": 100}
LOAD = Shape.box((0.1, 0.1, 0.1), (0, 0, 0.08)).weighing(10)

_HOME = np.array([0.0, -1.2, 1.3, -1.67, -1.57, 0.0])
_FAST = read_config("fast")
_CONFIGS = {
    "default": {},
    "fast": _FAST,
    "default, solver alone": {"direct": False},
    "fast, solver alone": _FAST | {"direct": False},
}


def free_moves(count: int, seed: int = 0, shortest: float = 0.1) -> Iterator[Scenario]:
    """From `shortest` to 2 rad on the largest joint, evenly on a log scale. The straight way is free."""
    robot, rng, parameters = load_robot("ur10"), np.random.default_rng(seed), Parameters().updated(FULL_SPEED)
    checker = checker_for(robot.model, Scene.of({}), parameters)
    for length in np.geomspace(shortest, 2.0, count):
        while True:
            start, way = _HOME + rng.uniform(-1, 1, 6), rng.uniform(-1, 1, 6) * (rng.random(6) < 0.8)
            goal = start + length * way / max(np.abs(way).max(), 1e-9)
            if way.any() and abs(goal[2]) < 3 and checker.is_path_free(np.array([start, goal])):
                yield Scenario("free", robot, start, (goal,), parameters)
                break


def replaced(scenario: Scenario, moment: float, rng: np.random.Generator) -> Scenario:
    """With another goal, which is sent at `moment`."""
    other = scenario.start + rng.uniform(-1, 1, 6) * (2, 0.4, 0.4, 0.5, 0.5, 2)
    return replace(scenario, steps=(*scenario.steps, other), events=(Event(t=moment, event="next_goal"),))


def against_ruckig(scenario: Scenario, clock: str = "wall") -> tuple[float, ...]:
    """Seconds from the last goal to the arrival, Ruckig's from the same state, its ms, and the peak jerk."""
    record, goal = run_scenario(replace(scenario, keep_going=True), clock=clock), np.asarray(scenario.steps[-1])
    assert np.abs(record.q[-1] - goal).max() < ARRIVED, record.reason
    now = int(np.searchsorted(record.t, scenario.events[0].t)) if scenario.events else 0
    before, q, after = np.array(record.q)[[max(now - 1, 0), now, now + (now > 0)]]
    period = record.t[1] - record.t[0]
    state = np.array([q, (after - before) / (2 * period), (after - 2 * q + before) / period**2])
    least = by_ruckig(state, goal, Limits.of(scenario.robot, scenario.parameters.limits))
    return arrival(record, goal) - record.t[now], *least, peak_jerk(record)


def free_arrivals(count: int) -> None:
    """Print them for each configuration."""
    rng, rows = np.random.default_rng(0), []
    at_speed = [replaced(each, rng.uniform(0.2, 0.5), rng) for each in free_moves(count // 2, 1, 1.2)]
    checker = checker_for(at_speed[0].robot.model, Scene.of({}), Parameters())
    at_speed = [
        each for each in at_speed if checker.is_path_free(np.array([each.start, *each.steps, each.start]))
    ]
    for kind, scenarios in (("from rest", list(free_moves(count))), ("replaced at speed", at_speed)):
        for name, changes in _CONFIGS.items():
            ours, least, ms, jerk = np.array([against_ruckig(each.updated(changes)) for each in scenarios]).T
            within, ratios = f"{(ours <= 1.1 * least + 0.05).sum()}/{len(ours)}", ours / least
            rows.append([kind, name, within, np.median(ratios), ratios.max(), jerk.max(), 1000 * np.median(ms)])
    header = ["Moves", "Config", "Within 1.1 T + 50 ms", "Over T, median", "most", "Peak jerk", "Ruckig's us"]
    print_table("Arrival against Ruckig's time T", header, rows)


def loaded_arrivals(count: int, urdf: Path | None) -> None:
    """Print the greatest share of an effort that PyBullet's inverse dynamics find, with and without a limit."""
    rows, scenarios = [], [replace(each, held={"load": LOAD}) for each in free_moves(count, 2, 0.5)]
    judge = InverseDynamics(urdf.read_text() if urdf else scenarios[0].robot.urdf.text, LOAD)
    cases: dict[str, dict[str, Any]] = {"none": {}, "0.8": {"limits.torque": 0.8}}
    for name, changes in (cases | {"0.8, fast": _FAST | cases["0.8"]}).items():
        records = [run_scenario(each.updated(changes)) for each in scenarios]
        good = [each for each in records if each.outcome == "reached"]
        refused, seconds = sum(each.outcome == "refused" for each in records), [each.t[-1] for each in good]
        shares = [judge.shares(each, scenarios[0].robot).max() for each in records if len(each.t) > 5]
        rows.append([name, len(good), refused, max(shares), np.median(shares), np.mean(seconds)])
    header = ["limits.torque", "Reached", "Refused", "Greatest share", "median", "Mean seconds"]
    print_table(f"{count} moves with 10 kg", header, rows)


def main() -> None:
    """Print both tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--moves", type=int, default=60)
    parser.add_argument(
        "--urdf", type=Path, help="another UR10's description, for PyBullet to judge torques by"
    )
    arguments = parser.parse_args()
    print(cpu_name())
    free_arrivals(arguments.moves)
    loaded_arrivals(arguments.moves // 2, arguments.urdf)


if __name__ == "__main__":
    main()
