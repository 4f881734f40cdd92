"""Step 5 of Algorithm 1: a configuration for each of the tool's waypoints (equation 10).

Equation 10 has a local solution for each way that the arm can bend, and the recursion from the start finds
only one. So the recursion is also run back from the goals and out from the middle, and the lift is the
cheapest sequence among all that these find.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.methods.dp_nlp.landscape import Landscape
from mhp_planner_ros.methods.dp_nlp.placing import Placer, fill_chain
from mhp_planner_ros.robot.inverse_kinematics import REACHED, nearest_turn, solve_ik
from mhp_planner_ros.settings.parameters import DpNlpSettings

_CLOSENESS = 1.0  # the paper's rho_1
_REWARD = 10.0  # the paper's rho_2
_FROM_THE_MIDDLE = 6  # recursions
_SPREADS = (0.1, 0.3, 0.8, 1.5)  # radians: standard deviations of vias about a blocked way
_BLOCKED = 1e3  # square radians: the cost of a straight way that is not free


class Ends(NamedTuple):
    """From `start` to one of `goals`; or, with a `position`, to anything that puts the tool there."""

    start: Array
    goals: Array
    position: Array | None = None


class Lift(NamedTuple):
    """Configurations to pass; or none, if a waypoint could not be lifted.

    Attributes:
        stages: For each configuration, its waypoint's index. A via lies halfway between two.
        penalties: For each waypoint, how far it is from being lifted, in metres.
    """

    points: Array
    stages: Array
    penalties: Array


def lift(
    landscape: Landscape, positions: Array, ends: Ends, settings: DpNlpSettings, rng: np.random.Generator
) -> Lift:
    """Lift `positions`, of which the first is the start's and the last the goals'."""
    checker = landscape.checker
    goals = ends.goals
    chains, violations = _candidates(landscape, positions, ends, settings.clearance, rng)
    penalties = np.pad(violations[:, 1:-1].min(axis=0), 1)
    if penalties.any():
        return Lift(goals[:0], penalties[:0], penalties)
    if ends.position is not None:
        points, errors = solve_ik(checker.arm, chains[violations[:, -1] == 0, -1], ends.position)
        goals = np.vstack([goals, *(q for q in points[errors < REACHED] if checker.is_free(q))])
    inner = [chains[violations[:, j] == 0, j] for j in range(1, len(positions) - 1)]
    margins = checker.margins_from(ends.start)
    points = _cheapest(checker, margins, [ends.start[None], *inner, goals])
    stages = np.arange(len(points), dtype=float)
    for j in reversed(range(1, len(points))):
        if (via := _via(checker, margins, points[j - 1 : j + 1], settings.vias, rng)) is not None:
            points = np.insert(points, j, via, axis=0)
            stages = np.insert(stages, j, j - 0.5)
    return Lift(points, stages, penalties)


def _candidates(
    landscape: Landscape, positions: Array, ends: Ends, clearance: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Recursions through all the positions, shape (chains, positions, joints), and what they violate."""
    placer = Placer.of(landscape.checker, clearance, _CLOSENESS, _REWARD)
    arm = landscape.checker.arm

    def outwards(index: int, first: Array, last: Array | None = None) -> tuple[Array, Array]:
        """Both ways from one waypoint, and drifting towards `last` if there is one."""
        chain = np.empty((len(positions), len(first)))
        violations = np.empty(len(positions))
        drift = (first, 0.0) if last is None else (last, 1.0)
        fill_chain(placer, positions[index:], first.copy(), *drift, chain[index:], violations[index:])
        back = np.empty((index, len(first)))
        broken = np.empty(index)
        fill_chain(placer, positions[:index][::-1].copy(), chain[index].copy(), first, 0.0, back, broken)
        chain[:index] = back[::-1]
        violations[:index] = broken[::-1]
        return chain, violations

    found = [outwards(0, ends.start)]
    for goal in ends.goals:
        found += [outwards(0, ends.start, goal), outwards(len(positions) - 1, goal)]
    for index in rng.integers(len(positions), size=_FROM_THE_MIDDLE):
        near = rng.choice(landscape.seeds(positions[[index]], 4 * _FROM_THE_MIDDLE)[0])
        found.append(outwards(index, nearest_turn(arm, near, found[0][0][index])))
    return np.array([chain for chain, _ in found]), np.array([violations for _, violations in found])


def _cheapest(checker: Checker, margins: Array, layers: list[Array]) -> Array:
    """One configuration of each layer, with the least sum of squared moves and the fewest that are blocked."""
    totals = np.zeros(1)
    routes = [[layers[0][0]]]
    for before, layer in pairwise(layers):
        costs = totals + _CLOSENESS * ((layer[:, None] - before) ** 2).sum(axis=2)
        choices = []
        for q, row in zip(layer, costs):
            unchecked = np.ones(len(row), bool)
            while unchecked[best := int(row.argmin())]:
                unchecked[best] = False
                row[best] += 0.0 if checker.is_edge_free(before[best], q, margins) else _BLOCKED
            choices.append(best)
        totals = costs.min(axis=1)
        routes = [[*routes[best], q] for best, q in zip(choices, layer)]
    return np.array(routes[totals.argmin()])


def _via(checker: Checker, margins: Array, pair: Array, count: int, rng: np.random.Generator) -> Array | None:
    """If the way between a `pair` is blocked, the nearest of `count` random configurations that joins them.

    To bend the other way the arm has to stretch or fold, and the tool's positions do not tell where it can.
    """
    if checker.is_edge_free(pair[0], pair[1], margins):
        return None
    centres = pair[0] + rng.uniform(size=(count, 1)) * (pair[1] - pair[0])
    vias = np.clip(rng.normal(centres, rng.choice(_SPREADS, (count, 1))), checker.arm.lower, checker.arm.upper)
    for via in vias[np.argsort(np.linalg.norm(vias[:, None] - pair, axis=2).sum(axis=1))]:
        if checker.is_free(via) and all(checker.is_edge_free(end, via, margins) for end in pair):
            return via
    return None
