"""Hands that dart at a moving arm: whether a touch ever finds it moving, and what that safety costs in time."""

import argparse
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.common import cpu_name, print_table
from mhp_planner_ros import load_scenario
from mhp_planner_ros.scenarios.mover import Mover
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.settings.config import read_config
from mhp_planner_ros.settings.scenario_file import ObstacleEntry
from mhp_planner_ros.simulation.runner import Runner

VARIANTS = ("separation", "zone stop", "approach rule", "nobody")

_FASTEST, _HAND = 1.6, 0.06  # m/s and metres
_MOVING = 1e-3  # rad/s
_REACH = 1.45  # metres from the base that the arm can sweep
_ZONE_REACTION = 0.1  # seconds


class Result(NamedTuple):
    """`touched_moving` holds for any moment of contact, and not only for the first."""

    reached: bool
    touched: bool
    touched_moving: bool
    seconds: float


def dart(seed: int) -> Scenario:
    """A hand waits on any side of a UR10's swing, darts at where a link will be, stays a moment, and leaves."""
    rng, cell = np.random.default_rng([seed, 17]), load_scenario("open_cell")
    speed, acceleration = [(1.0, 3.0), (1.0, 8.0), (2.0, 8.0), (0.5, 2.0)][seed % 4]
    cell = cell.updated({"limits": {"velocity": speed, "acceleration": acceleration}})
    goal, share = cell.start * (-1, 1, 1, 1, 1, 1), rng.uniform(0.15, 0.95)
    link = str(rng.choice(["tool0", "tool0", "wrist_1_link", "forearm_link"]))
    target = cell.robot.pose(cell.start + share * (goal - cell.start), link)[:3, 3] + rng.normal(size=3) * 0.04
    while True:
        side = rng.normal(size=3)
        start = target + side / np.linalg.norm(side) * rng.uniform(0.5, 1.5)
        if (
            start[2] > 0.2
            and min(np.linalg.norm(s.ends - start, axis=1).min() for s in cell.robot.shapes(cell.start)) > 0.4
        ):
            break
    flight = np.linalg.norm(target - start) / (_FASTEST if rng.random() < 0.7 else rng.uniform(0.5, _FASTEST))
    arrival = max(share * 2 / speed + speed / acceleration / 2 + rng.uniform(-0.2, 0.6), flight + 0.01)
    outward = target * (1, 1, 0) / np.hypot(*target[:2])
    times = np.cumsum([0, arrival - flight, flight, rng.uniform(0.1, 1), 2.2])
    places = start, start, target, target, target + 3.2 * outward
    motion = [{"t": float(t), "position": place.tolist()} for t, place in zip(times, places)]
    hand = Mover("hand", ObstacleEntry(shape="sphere", radius=_HAND, motion=motion), Path())
    return replace(
        cell, steps=(goal,), movers=(hand,), obstacles={"floor": cell.obstacles["floor"]}, timeout=40.0
    )


class DartRunner(Runner):
    """With a `zone`, the arm is stopped while the hand is that near to its base, as by a scanner."""

    zone, touched, touched_moving = 0.0, False, False

    def step(self) -> None:
        """See `Runner`."""
        simulator, before = self.simulator, self.simulator.q
        super().step()
        if any(touch.distance <= 0 for touch in simulator.bullet.touches(0.0)):
            self.touched = True
            self.touched_moving |= bool(np.abs(simulator.q - before).max() > _MOVING * simulator.period)
        if self.zone:
            is_in = (
                np.linalg.norm(simulator.moved["hand"].position - self.scenario.robot.T_world_root[:3, 3])
                < self.zone
            )
            if is_in != (self.loop.streamer.latch.status is not None):
                self.call("stop" if is_in else "resume")


def run(seed: int, variant: str, clock: str = "wall") -> Result:
    """One dart."""
    scenario = dart(seed).updated(
        read_config("separation") | {"separation": {"enabled": variant == "separation"}}
    )
    runner = DartRunner(replace(scenario, movers=()) if variant == "nobody" else scenario, seed, clock)
    if variant == "zone stop":
        limits = runner.loop.streamer.limits
        stopping = _ZONE_REACTION + float((limits.velocity / limits.acceleration).max()) + limits.ramp_time
        runner.zone = _REACH + _HAND + _FASTEST * stopping
    record = runner.run()
    return Result(record.outcome == "reached", runner.touched, runner.touched_moving, record.t[-1])


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--darts", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0, help="of the first")
    parser.add_argument("--jobs", type=int, default=2, help="processes")
    parser.add_argument("--variants", nargs="+", default=VARIANTS, choices=VARIANTS)
    arguments, rows = parser.parse_args(), []
    seeds = range(arguments.seed, arguments.seed + arguments.darts)
    with get_context("spawn").Pool(arguments.jobs) as pool:
        for variant in arguments.variants:
            results = pool.starmap(run, [(seed, variant) for seed in seeds])
            if failed := [
                s
                for s, each in zip(seeds, results)
                if not each.reached or (each.touched_moving and variant == "separation")
            ]:
                print(f"{variant} fails in {failed}")
            *counts, seconds = np.sum(results, axis=0)
            rows.append([variant, len(results), *map(int, counts), seconds / len(results)])
    print_table(cpu_name(), ["Variant", "Darts", "Reached", "Touched", "Touched while moving", "Time s"], rows)


if __name__ == "__main__":
    main()
