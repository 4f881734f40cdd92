"""Ways over the floor that pass the obstacles on different sides: the paper's section 3.

Two ways between the same ends are in one class if they wind alike round every obstacle. These angles are the
imaginary parts of the terms of the H-signature (equation 22), kept apart so that no sum can overflow.
"""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.robot.drive import CHASSIS
from mhp_planner_ros.scheduling import stopwatch

_WIDTH = 6.0  # of the sampled region, in metres
_LONGER = 1.1  # its length, in distances to the goal
_AHEAD = math.cos(math.pi / 3)  # the least cosine between an edge and the way to the goal
_EDGE_COST = 4e-5  # seconds


def landmarks(checker: Checker) -> Array:
    """A point of each obstacle that a chassis has to go round, as complex numbers."""
    positions = checker.scene.shapes["position"][
        np.isfinite(checker.margins[CHASSIS, checker.first_obstacle :])
    ]
    return positions[:, 0] + 1j * positions[:, 1]


def signature(way: Array, marks: Array) -> Array:
    """The angle by which a way winds round each mark. The first two columns are its x and y."""
    rays = (way[:, 0] + 1j * way[:, 1])[:, None] - marks
    return np.angle(rays[1:] * rays[:-1].conj()).sum(axis=0)


def are_alike(one: Array, other: Array) -> bool:
    """For the signatures of two ways between the same ends, which differ by whole turns."""
    return bool(np.abs(one - other).max(initial=0.0) < math.pi)


def distinct_ways(
    checker: Checker, q: Array, goal: Array, samples: int, most: int, rng: np.random.Generator
) -> list[Array]:
    """The corners of the shortest free way in each of at most so many classes, shortest first."""
    corners = _corners(checker, q, goal, samples, rng)
    marks = landmarks(checker)
    direction = (goal[:2] - q[:2]) / max(math.dist(goal[:2], q[:2]), 1e-9)
    best: list[list[tuple[float, Array, list[int]]]] = [[(0.0, np.zeros(len(marks)), [0])]]
    for last in range(1, len(corners)):
        ways = []
        for first, before in enumerate(best):
            edge = corners[[first, last]]
            length = math.dist(*edge[:, :2])
            is_ahead = (edge[1, :2] - edge[0, :2]) @ direction >= _AHEAD * length
            if before and is_ahead and _is_free(checker, edge):
                winding = signature(edge, marks)
                ways += [(far + length, wound + winding, [*way, last]) for far, wound, way in before]
        best.append([])
        for each in sorted(ways, key=lambda way: way[0]):
            if len(best[-1]) < most and not any(are_alike(each[1], kept[1]) for kept in best[-1]):
                best[-1].append(each)
    return [corners[way, :2] for _, _, way in best[-1]]


def _corners(checker: Checker, q: Array, goal: Array, samples: int, rng: np.random.Generator) -> Array:
    """Free configurations in a rectangle round the straight way, in their order along it; and its ends."""
    way = goal[:2] - q[:2]
    corners = list[tuple[float, Array]]()
    across = np.array([-way[1], way[0]]) / max(math.hypot(*way), 1e-9)
    for share, side in rng.uniform(-0.5, 0.5, (10 * samples, 2)) * (_LONGER, _WIDTH) + (0.5, 0):
        corner = q + min(max(share, 0), 1) * (goal - q)
        corner[:3] = *(q[:2] + share * way + side * across), math.atan2(way[1], way[0])
        if len(corners) < samples and 0 < share < 1 and checker.is_free(corner):
            corners.append((share, corner))
    return np.array([q, *(corner for _, corner in sorted(corners, key=lambda each: each[0])), goal])


def _is_free(checker: Checker, edge: Array) -> bool:
    """Whether the way is free, with the base facing along it."""
    stopwatch.charge(_EDGE_COST)
    edge[:, 2] = math.atan2(edge[1, 1] - edge[0, 1], edge[1, 0] - edge[0, 0])
    return checker.is_edge_free(edge[0], edge[1], checker.margins_from(edge[0]))
