"""Choose the spare joints over the whole of the curves, by a search through layers of inverse solutions.

As in Descartes, a layer holds solutions for one share, and dynamic programming finds the cheapest way through
them. Here each layer grows from the one before, by steps with random self-motion, so all of it can be reached.
A few solutions that lie far apart are kept of each, so a dear way lives on until it turns out to be the only
one.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.paths.joints.stepping import MOST_ASKED
from mhp_planner_ros.paths.joints.task import SINGULAR, CurveTask, Solutions, Trace
from mhp_planner_ros.scheduling.pausable import Pausable

#: For each of some configurations, the metres that it has to spare beyond its margins, up to `ROOMY`.
Room = Callable[[Array], Array]
ROOMY = 0.03

_KEPT = 24  # solutions of a layer
_CHILDREN = 5  # of each: one with no self-motion, and pairs with opposite ones
_LAYER = 0.05  # radians between layers
_FEWEST_LAYERS = 32
_SELF_MOTION = 0.12  # radians from one layer to the next
_LONGEST_EDGE = 0.2  # radians
_OFF_LIMIT = 0.01  # radians at which a joint stops short of its limit, so that smoothing keeps it in range
_STRAIN_WEIGHT = 0.003  # square radians for a unit of strain in a layer
_CRAMP_WEIGHT = 0.05  # the same, for having no room at all


def searched(task: CurveTask, room: Room) -> Pausable[Trace | None]:
    """A rough way along the curves that keeps the joints' ranges and has room; or None if none is found."""
    rng = np.random.default_rng(0)
    fewest = min(max(task.fewest, _FEWEST_LAYERS), MOST_ASKED)
    layer = task.measured(task.start[None], 0.0)
    costs = np.zeros(1)
    shares = [0.0]
    points = [layer.points]
    parents = []
    while (share := shares[-1]) < 1:
        yield
        rate = min(np.median(rates := task.rates(layer, share)), 2 * rates.min())
        steps = math.ceil((1 - share) * max(rate / _LAYER, fewest) - 1e-9)
        shares.append(share + (1 - share) / steps if steps > 1 else 1.0)
        children = _children(task, layer, shares[-1], rng)
        rooms = room(children.points)

        squares = scipy.spatial.distance.cdist(children.points, layer.points, "sqeuclidean")
        totals = np.where(squares < _LONGEST_EDGE**2, costs + squares, np.inf)
        costs = totals.min(axis=1) + _STRAIN_WEIGHT * task.strain(children)
        costs += _CRAMP_WEIGHT * (1 - rooms / ROOMY) ** 2
        is_sound = (children.miss <= 1) & (children.agility >= SINGULAR) & (rooms >= 0) & np.isfinite(costs)
        sound = np.flatnonzero(is_sound & ~task.is_past_limit(children.points).any(axis=1))
        if not len(sound):
            return None
        kept = sound[_far_apart(children.points[sound], costs[sound])]
        layer = Solutions(*(each[kept] for each in children))
        costs = costs[kept]
        points.append(layer.points)
        parents.append(totals[kept].argmin(axis=1))

    chosen = [int(costs.argmin())]
    for each in reversed(parents):
        chosen.append(each[chosen[-1]])
    return Trace(np.array(shares), np.array([each[index] for each, index in zip(points, reversed(chosen))]))


def _children(task: CurveTask, layer: Solutions, share: float, rng: np.random.Generator) -> Solutions:
    """Solutions at the next `share`, near those of a layer. A joint that comes to its limit stays there."""
    joints = task.freedom.joints
    parents = Solutions(*(np.tile(each.T, _KEPT // len(each) * (_CHILDREN // 2)).T for each in layer))
    motions = parents.self_motion(rng.normal(size=parents.points.shape) * joints)
    lengths = _SELF_MOTION * rng.uniform(0.1, 1.0, (len(motions), 1))
    motions *= lengths / np.linalg.norm(motions, axis=1, keepdims=True)
    seeds = np.vstack([layer.points, parents.points + motions, parents.points - motions])
    children = task.solved(seeds, share, joints, _LONGEST_EDGE)

    lower = np.minimum(task.lower + _OFF_LIMIT, task.start)
    upper = np.maximum(task.upper - _OFF_LIMIT, task.start)
    within = np.where(joints, np.clip(children.points, lower, upper), children.points)
    if (within == children.points).all():
        return children
    stopped = task.solved(within, share, joints & (within == children.points), _LONGEST_EDGE)
    return task.measured(stopped.points, share)


def _far_apart(points: Array, costs: Array) -> list[int]:
    """The indices of the cheapest configuration, and of those that are then each farthest from all before."""
    distances = scipy.spatial.distance.cdist(points, points)
    chosen = [int(costs.argmin())]
    gaps = distances[chosen[0]]
    while len(chosen) < _KEPT and gaps.max() > 0:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, distances[chosen[-1]])
    return chosen
