"""A trajectory library on seeded random queries between its regions, beside optimising each anew.

mhp library transfer --out out/transfer.lib
python -m benchmarks.library out/transfer.lib [SCENARIO] [--queries 1000] [--anew 100] [--set KEY=VALUE]
"""

import argparse
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from time import process_time
from typing import TypeVar

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.distance import separation
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.geometry.shapes import pack
from mhp_planner_ros.methods import library
from mhp_planner_ros.methods.answers import fault_in_draft
from mhp_planner_ros.methods.library.collocation import collocate, optimise_anew, points_along
from mhp_planner_ros.methods.library.pairs import SCOUTING_ROUNDS
from mhp_planner_ros.methods.library.regions import Box, configuration_near
from mhp_planner_ros.methods.library.scenarios import boxes_of, check_library, grid_ends
from mhp_planner_ros.methods.library.swinging import band_anew
from mhp_planner_ros.methods.query import Answer, Query
from mhp_planner_ros.methods.scenarios import at_start
from mhp_planner_ros.motion.goal import ToolGoal
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.optimise.rest_to_rest import duration_of
from mhp_planner_ros.scenarios.scenario import Scenario, load_scenario
from mhp_planner_ros.search.prm_star import PrmStarGuide
from mhp_planner_ros.search.task import GuideTask
from mhp_planner_ros.settings.parameters import parse_assignment
from mhp_planner_ros.simulation.pendulum import Pendulum

Result = TypeVar("Result")

_STEP = 0.04  # seconds
_FINE = 3  # times the library's steps, for the time-optimal reference


def queries(scenario: Scenario, seed: int) -> Iterator[Query]:
    """Between poses that are uniform over both regions. Only poses that the arm cannot take are left out."""
    cell, rng = at_start(scenario, seed), np.random.default_rng(seed)

    def draw(box: Box, middle: Array) -> Array:
        position = np.add(box.middle.position, box.size * rng.uniform(-0.5, 0.5, 3))
        return configuration_near(cell, ToolGoal(position, box.middle.orientation), middle)

    middles = [ends[0] for ends in grid_ends(scenario, cell, 3)]
    while True:
        with suppress(GoalError):
            start, goal = map(draw, boxes_of(scenario), middles)
            yield cell._replace(start=start).towards(goal)


def is_sound(query: Query, trajectory: Trajectory) -> bool:
    """A suspended load is swung by the simulator's pendulum, and its distances are taken anew."""
    if fault_in_draft(query, trajectory) or (suspended := query.robot.suspended) is None:
        return not fault_in_draft(query, trajectory)
    pendulum, loads = Pendulum(query.robot, query.start, 0.0), []
    for q in trajectory.sampled(np.arange(_STEP, trajectory.end + _STEP, _STEP)).positions:
        pendulum.step(q, _STEP)
        loads.append(pendulum.shape)
    is_free = all(separation(load, each)[0] > 0 for load in pack(loads) for each in query.checker.scene.shapes)
    return is_free and pendulum.greatest < 1.02 * suspended.max_angle and pendulum.left < math.radians(1)


def clocked(function: Callable[[], Result]) -> tuple[Result, float]:
    """The result, and the CPU time in milliseconds."""
    started = process_time()
    return function(), 1000 * (process_time() - started)


def compare(query: Query, answer: Answer) -> tuple[float, ...]:
    """Milliseconds to optimise anew, with and without the search for a path; and durations in seconds.

    The durations are the library's, the new trajectory's, and the time-optimal one's. That is the quicker of
    those two once each has been optimised again with finer steps and no potential.
    """
    cell, settings = (query.checker, query.limits), query.parameters.library
    guide = _ClockedGuide()
    if query.robot.suspended is not None:  # no finer band is made, so the new one counts as time-optimal
        band, whole_ms = clocked(lambda: band_anew(query, guide, SCOUTING_ROUNDS))
        durations = (
            (answer.trajectory.end, band.duration, band.duration) if band and answer.trajectory else None
        )
        return (whole_ms, whole_ms - guide.ms, *durations) if durations else (np.nan,) * 5
    points, whole_ms = clocked(lambda: optimise_anew(query, guide, SCOUTING_ROUNDS))
    if points is None or answer.trajectory is None:
        return (np.nan,) * 5
    paths = (answer.trajectory.positions, (points[:-1] + points[1:]) / 2)
    seeds = [points_along(*cell, path, _FINE * settings.steps) for path in paths]
    found = [points, *(collocate(*cell, seed, 0.0) for seed in seeds)]
    optimal = min(
        answer.trajectory.end, *(duration_of(each, query.limits) for each in found if each is not None)
    )
    return whole_ms, whole_ms - guide.ms, answer.trajectory.end, duration_of(points, query.limits), optimal


class _ClockedGuide(PrmStarGuide):
    """PRM*, with the CPU time that it has taken."""

    ms = 0.0

    def find(self, task: GuideTask) -> Array:
        path, ms = clocked(partial(super().find, task))
        self.ms += ms
        return path


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("scenario", nargs="?", default="transfer")
    parser.add_argument("--queries", type=int, default=1000)
    parser.add_argument("--anew", type=int, default=100, help="how many of the queries are also optimised anew")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    scenario = load_scenario(arguments.scenario).updated({"library.file": arguments.file})
    for text in arguments.set:
        scenario = scenario.updated(parse_assignment(text), "--set")
    check_library(scenario)
    asked = list(islice(queries(scenario, arguments.seed), arguments.queries))
    compare(asked[0], library.plan(asked[0]))  # loads the kernels

    answers, online = zip(*(clocked(partial(library.plan, query)) for query in asked))
    sound = np.array([bool(a.trajectory and is_sound(q, a.trajectory)) for q, a in zip(asked, answers)])
    at_once = sound & [answer.iterations == 1 for answer in answers]
    blocked = sum(not query.checker.is_edge_free(query.start, query.goals[0]) for query in asked)
    print(f"{scenario.name}: {len(asked)} queries, {blocked} with no straight way")
    print(f"free and within the limits: {sound.sum()} ({sound.mean():.1%}); by the first QP: {at_once.sum()}")
    print(
        f"library, verified: {np.mean(online):.2f} ms mean, {np.percentile(online, 95):.2f} ms at 95%",
        flush=True,
    )

    rows = np.array([compare(query, answer) for query, answer in zip(asked[: arguments.anew], answers)])
    whole, collocation, bent, anew, optimal = rows[np.isfinite(rows[:, 0])].T
    for name, ms in (("anew, PRM* and collocation", whole), ("anew, collocation alone", collocation)):
        print(f"{name}: {ms.mean():.0f} ms mean, {ms.mean() / np.mean(online):.0f} times the library's")
    print(f"time-optimal duration: {optimal.mean():.2f} s mean, over {len(optimal)} queries")
    for name, durations in (("library", bent), ("anew", anew)):
        excess = durations / optimal - 1
        print(f"{name}: longer by {excess.mean():.1%} on average and {excess.max():.1%} at most")


if __name__ == "__main__":
    main()
