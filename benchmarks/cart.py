"""A mobile base in closed loop: 8 m among ten random posts, and a car's turn."""

import argparse
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import cpu_name, print_table
from mhp_planner_ros import Shape, load_robot
from mhp_planner_ros.files.locations import share_folder
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.simulation.runner import Runner

_APART = 1.0  # metres from a post to either end


def cart(goal: tuple[float, float, float], **drive: Any) -> Scenario:
    """The bundled one, with other keys for its drive."""
    keys = {"urdf": str(Path(share_folder(), "urdf/cart.urdf")), "drive": {"kind": "differential", **drive}}
    return Scenario("cart", load_robot(keys), np.zeros(3), (np.array(goal),), timeout=90.0)


def among_posts(scenario: Scenario, seed: int) -> Scenario:
    """Ten, anywhere within 2 m of the straight way."""
    rng = np.random.default_rng(seed)
    places, radii = rng.uniform((_APART, -2), (8 - _APART, 2), (10, 2)), rng.uniform(0.08, 0.2, 10)
    posts = {
        f"post_{k}": Shape.cylinder(r, 1.0, (x, y, 0.5)) for k, ((x, y), r) in enumerate(zip(places, radii))
    }
    return replace(scenario, obstacles=posts)


class Watched(Runner):
    """The simulated wheels cannot slip, so this notes what the streamer would have them do.

    Attributes:
        slip, curvature: The most, in m/s and 1/m. Curvature counts above 5 cm/s.
        joints: In each step, without the encoders' noise.
    """

    def __init__(self, scenario: Scenario, seed: int = 0, clock: str = "wall") -> None:
        super().__init__(scenario, seed, clock)
        self.slip = 0.0
        self.curvature = 0.0
        self.joints = [scenario.start]

    def step(self) -> None:
        """See `Runner`."""
        yaw = self.simulator.q[2]
        super().step()
        self.joints.append(self.simulator.q)
        (x, y, turn), yaw = self.loop.streamer.velocity[:3], (yaw + self.simulator.q[2]) / 2
        self.slip = max(self.slip, abs(y * math.cos(yaw) - x * math.sin(yaw)))
        self.curvature = max(self.curvature, abs(turn) / math.hypot(x, y) if math.hypot(x, y) > 0.05 else 0.0)


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    empty = cart((8.0, 0.0, 0.0))
    straight, rows = Watched(empty).run().t[-1], []
    for seed in range(arguments.seed, arguments.seed + arguments.scenes):
        record = (runner := Watched(among_posts(empty, seed), seed)).run()
        if record.succeeded:
            rows.append((record.t[-1] / straight, 1000 * runner.slip, float(np.max(record.cycle_ms))))
        else:
            print(f"scene {seed}: {record.outcome}: {record.reason}", flush=True)
    title = (
        f"{cpu_name()}: {len(rows)} of {arguments.scenes} reached; the straight drive takes {straight:.1f} s"
    )
    header = ["", "Times the straight drive", "Slip mm/s", "Longest cycle ms"]
    print_table(title, header, [["median", *np.median(rows, axis=0)], ["most", *np.max(rows, axis=0)]])
    record = (runner := Watched(cart((0.0, 1.5, math.pi), kind="car", turning_radius=2.0))).run()
    print(f"\ncar: {record.outcome} in {record.t[-1]:.1f} s at {np.round(record.q[-1], 3)}", end="; ")
    print(f"least radius {1 / runner.curvature:.2f} m, slip {1000 * runner.slip:.1f} mm/s")


if __name__ == "__main__":
    main()
