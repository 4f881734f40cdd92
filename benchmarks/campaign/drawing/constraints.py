"""A user's own constraint for a cell: a weighted sum of joints that has to stay above a bound."""

import numpy as np

from benchmarks.campaign.cell import DrawnGoal, Keys, Prospect
from benchmarks.campaign.drawing.witness import Witness
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.records.record import rounded

_SPARE = 0.04  # that all of the witness's ways keep from the bound
_BEYOND = 0.05  # by which an impossible goal breaks it
_TRIES = 20


def draw_constraint(rng: np.random.Generator, witness: Witness) -> tuple[Keys, list[DrawnGoal]]:
    """The scenario's `constraints`, with a bound just beyond all of the witness's ways; and a goal behind it.

    Joints that turn without end have no weight, since they may go round either way. Nor has a base, which
    needs room to turn.
    """
    robot, ways = witness.robot, np.vstack(witness.free_ways)
    may_count = ~robot.continuous
    may_count[: 3 * (robot.drive is not None)] = False
    if may_count.sum() < 2:
        return {}, []
    weights = np.zeros(len(may_count))
    weights[rng.choice(np.flatnonzero(may_count), 2, replace=False)] = rng.choice([-1.0, -0.5, 0.5, 1.0], 2)
    least = rounded((ways @ weights).min() - _SPARE)
    keys = {"joint_sum": {"weights": weights.tolist(), "least": least}}
    return keys, _goal_behind(rng, witness, ways, weights, least)


def _goal_behind(
    rng: np.random.Generator, witness: Witness, ways: Array, weights: Array, least: float
) -> list[DrawnGoal]:
    """One that only the constraint forbids, if one is found."""
    robot = witness.robot
    for q in ways[rng.integers(len(ways), size=_TRIES)]:
        behind = q - weights * (q @ weights - least + _BEYOND) / (weights @ weights)
        if (robot.lower <= behind).all() and (behind <= robot.upper).all() and witness.is_free(behind):
            return [DrawnGoal("behind a constraint", [rounded(behind, 6)], Prospect.IMPOSSIBLE)]
    return []
