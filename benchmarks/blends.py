"""What blends gain: on drawn lift, swing and lower moves, on a palletiser, and on a line in many pieces."""

import argparse
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import cpu_name, print_table
from mhp_planner_ros import Parameters, Shape, ToolGoal, load_robot, plan_motion, run_scenario
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.poses import quaternion
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.scenarios.scenario import Scenario

#: The joints' velocity, acceleration and jerk limits. The first are the defaults.
RATES = ((0.3, 2, 100), (1, 2, 100), (2, 5, 100), (3, 8, 100), (3, 15, 1000), (2, 8, 20), (2, 5, 0))
RADII = (0.02, 0.12)

_HOME = np.array([0, -1.3, 1.5, -1.77, -math.pi / 2, 0])
_PIECES = 100
_DOWN = (1, 0, 0, 0)
_CARTON = np.array([0.35, 0.3, 0.2])
_PICK = np.array([1.1, -0.5, 0.9])  # the middle of a carton's top, on the conveyor


class Move(NamedTuple):
    """Goals without blends, and the joints from which they begin."""

    start: Array
    goals: Sequence[ToolGoal]

    def blended(self, radius: float) -> list[ToolGoal]:
        """The goals, with a blend at each but the last."""
        return [*(replace(goal, blend=radius) for goal in self.goals[:-1]), self.goals[-1]]


def with_rates(velocity: float, acceleration: float, jerk: float) -> Parameters:
    """The default parameters, with these limits."""
    limits = {"velocity": velocity, "acceleration": acceleration, "jerk": jerk}
    return Parameters().updated({"limits": limits, "solver": "sqp"})


def transfers(robot: Robot, rng: np.random.Generator) -> Iterator[Move]:
    """Lifts and lowerings of 15 to 35 cm along lines, and between them a swing. Every other one is a line."""
    while True:
        for swing in ("free", "line"):
            start = _HOME + np.array([1, 0.15, 0.15, 0, 0, 1]) * rng.uniform(-1, 1, 6)
            start[3] = -math.pi / 2 - start[1] - start[2]
            T = robot.pose(start)
            down = quaternion(T)
            lift, lowering = rng.uniform(0.15, 0.35, 2)
            above = T[:3, 3] + (0, 0, lift)
            turned = complex(*above[:2]) * rng.uniform(0.75, 1.05) * np.exp(1j * rng.uniform(0.5, 1.5))
            over = np.array([turned.real, turned.imag, above[2] + rng.uniform(-0.1, 0.05)])
            places = above, over, over - (0, 0, lowering)
            paths = "line", swing, "line"
            yield Move(start, [ToolGoal(place, down, path=path) for place, path in zip(places, paths)])


def duration(
    robot: Robot, start: Array, goals: Sequence[ToolGoal], parameters: Parameters, loop: bool
) -> float:
    """The seconds of `plan_motion`'s motion, or of a run in the closed `loop` on the work clock."""
    if not loop:
        return plan_motion(robot, start, goals, parameters=parameters).end
    record = run_scenario(Scenario("", robot, start, tuple(goals), parameters), clock="work")
    assert record.succeeded, record.reason
    return float(record.t[-1])


def shares_of_stops(robot: Robot, move: Move, parameters: Parameters, loop: bool = False) -> list[float]:
    """A move's duration with each of the `RADII`, as a share of that with stops."""
    stops, *blends = (duration(robot, move.start, move.blended(each), parameters, loop) for each in (0, *RADII))
    return [each / stops for each in blends]


def in_pieces(robot: Robot, count: int) -> Move:
    """A line of 0.8 m in so many pieces, rounded to five decimals."""
    T = robot.pose(_HOME)
    places = T[:3, 3] + np.outer(np.linspace(0, 1, count + 1)[1:], (-0.48, 0.64, 0))
    return Move(_HOME, [ToolGoal(place.round(5), quaternion(T), path="line") for place in places])


def picks_a_minute(radius: float, mode: str) -> float:
    """A UR20 stacks eight cartons side by side: in the closed loop with this output `mode`, or as planned."""
    robot = load_robot("ur20", (0, 0, 0.7))
    parameters = with_rates(3.0, 8.0, 100.0).updated({"limits.tilt": 0.05, "output.mode": mode or "auto"})
    obstacles = {
        "conveyor": Shape.box((0.5, 1.5, 0.1), _PICK - (0, 0.5, _CARTON[2] + 0.05)),
        "pallet": Shape.box((0.8, 0.8, 0.15), (0.5, 1.05, 0.075)),
    }
    corners = [(x, y, layer) for layer in (1, 2) for y in (0.5, -0.5) for x in (-0.5, 0.5)]
    q = np.array([-0.6, -1.5, 1.7, -1.77, -math.pi / 2, -2.17])
    seconds = 0.0
    leaving = []

    def go(goals: list[ToolGoal], held: dict[str, Shape]) -> Array:
        nonlocal seconds
        goals = Move(q, goals).blended(radius)
        if not mode:
            motion = plan_motion(robot, q, goals, obstacles, parameters, held=held)
            seconds += motion.end
            return motion.positions[-1]
        scenario = Scenario("", robot, q, tuple(goals), parameters, obstacles=dict(obstacles), held=held)
        record = run_scenario(scenario, clock="work")
        assert record.outcome == "reached", record.reason
        seconds += record.t[-1]
        return np.array(record.q[-1])

    for number, corner in enumerate(corners):
        name = f"carton {number}"
        slot = (0.5, 1.05, 0.15) + _CARTON * corner
        below = ["pallet", *(f"carton {each}" for each in range(number))]
        obstacles[name] = Shape.box(_CARTON, _PICK - (0, 0, _CARTON[2] / 2))
        above_pick = ToolGoal(np.add(_PICK, (0, 0, 0.2)), _DOWN)
        q = go([*leaving, above_pick, ToolGoal(_PICK, _DOWN, path="line", touch=[name])], held={})
        held = {name: obstacles.pop(name).moved(np.linalg.inv(robot.pose(q)))}
        lift = replace(above_pick, path="line", touch=["conveyor"])
        above_slot = ToolGoal(np.add(slot, (0, 0, 0.35)), _DOWN)
        q = go([lift, above_slot, ToolGoal(slot, _DOWN, path="line", touch=below, tolerance=0.001)], held)
        obstacles[name] = held[name].moved(robot.pose(q))
        leaving = [replace(above_slot, path="line")]
    return 60 * len(corners) / seconds


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--moves", type=int, default=10, help="drawn moves for each set of limits")
    parser.add_argument("--loop", action="store_true", help="run the closed loop instead of plan_motion")
    arguments = parser.parse_args()
    robot = load_robot("ur10", (0, 0, 0.8))
    moves = transfers(robot, np.random.default_rng(0))
    rows: list[list[Any]] = []
    for rates in RATES:
        parameters = with_rates(*rates)
        shares = [
            shares_of_stops(robot, next(moves), parameters, arguments.loop) for _ in range(arguments.moves)
        ]
        figures = np.array([np.median(shares, axis=0), np.max(shares, axis=0)]).T
        rows.append([", ".join(map(str, rates)), *(f"{each:.3f}" for each in figures.ravel())])
    header = ["Limits", *(f"{100 * radius:.0f} cm, {kind}" for radius in RADII for kind in ("median", "worst"))]
    print_table(f"The time with blends, as a share of that with stops; {cpu_name()}", header, rows)

    rows = []
    for count in (1, _PIECES):
        move = in_pieces(robot, count)
        began = time.process_time()
        seconds = duration(robot, move.start, move.blended(0.05), with_rates(2, 5, 100), loop=False)
        rows.append([count, seconds, time.process_time() - began])
    print_table("A line in pieces", ["Pieces", "Motion, s", "Planning, s"], rows)

    modes = ("trajectory", "velocity") if arguments.loop else ("",)
    rows = [[mode or "plan_motion", *(picks_a_minute(each, mode) for each in (0.0, 0.15))] for mode in modes]
    print_table("A palletiser's picks a minute", ["By", "With stops", "With blends of 15 cm"], rows)


if __name__ == "__main__":
    main()
