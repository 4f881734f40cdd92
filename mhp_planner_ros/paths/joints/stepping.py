"""Follow the curves in small steps, each from the one before.

The steps shrink with the arm's agility, so that none jumps over a singularity. In one, the joints first try to
go on as if it were not there, which serves a line that needs none of the directions that are lost. If the tool
would leave its curve, the steps along the curve shrink until the joints have caught up: so a straight wrist
turns in place.
"""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.paths.joints.task import SINGULAR, CurveTask, Solutions, Trace
from mhp_planner_ros.paths.tracing import SPACING
from mhp_planner_ros.scheduling.pausable import Pausable

#: The steps that a bent curve asks for at most. `refined` adds the others all at once.
MOST_ASKED = 400

_BETWEEN_PAUSES = 40  # steps
_OVERSTEP = 2.0  # times the radians that a step was meant to take
_SINGULAR_MISS = (
    0.7  # the share of the allowed miss that a step may use in a singularity. Smoothing needs the rest
)
_SHRINKING = 0.25  # of a step that has failed
_GROWTH = 2.0  # of one that has not
_SHORTEST = 1e-5  # the share of a usual step at which the arm is stuck
_MOST_CRAWLING = 3000  # shortened steps in a row, in which any joint can make two whole turns
_NUDGE = 1e-3  # radians
_PROBE = 1e-4  # radians, for a finite difference
_EASING = 2.0  # radians of self-motion for a radian of the way, where the strain's slope is 1


def stepped(task: CurveTask, joints: Array, eases: bool = False, fewest: float = 0.0) -> Pausable[Trace]:
    """The least motion of some `joints` along the curves; or a GoalError that says where it fails.

    Args:
        eases: Whether the spare joints also lower the arm's strain as it goes.
        fewest: The steps that it takes at least.
    """
    fewest = min(max(fewest, task.fewest), MOST_ASKED)
    here = task.measured(task.start[None], 0.0, joints)
    shares = [0.0]
    points = [task.start]
    caution = 1.0  # the share of a usual step that is tried
    crawled = 0
    while (share := shares[-1]) < 1:
        if len(shares) % _BETWEEN_PAUSES == 0:
            yield
        radians = min(max(here.agility[0], SINGULAR), SPACING)
        rate = task.rates(here, share)[0]
        steps = math.ceil((1 - share) * max(rate / radians, fewest) / caution - 1e-9)
        ahead = share + (1 - share) / steps if steps > 1 else 1.0
        seed = here.points
        if eases:
            seed = seed + rate * (ahead - share) * _easing(task, here, share)
        if caution < 1 and here.agility[0] < SINGULAR:
            seed = seed + _nudge(task, here) * joints
        there = task.solved(seed, ahead, joints, _OVERSTEP * radians)

        is_singular = min(here.agility[0], there.agility[0]) < SINGULAR
        if there.miss[0] <= (_SINGULAR_MISS if is_singular else 1.0):
            task.check_ranges(Trace(np.array([ahead]), there.points))
            here = there
            shares.append(ahead)
            points.append(there.points[0])
            caution = min(_GROWTH * caution, 1.0)
        elif not is_singular and np.linalg.norm(there.points - seed) < radians:
            raise task.off_curve(ahead, there.misses[0])
        else:
            caution *= _SHRINKING
        crawled = crawled + 1 if caution < 1 else 0
        if caution < _SHORTEST or crawled > _MOST_CRAWLING:
            raise task.dead_end(share)
    return Trace(np.array(shares), np.array(points))


def _easing(task: CurveTask, here: Solutions, share: float) -> Array:
    """The self-motion that lowers the strain, for each radian of the way. It is a radian at most."""
    joints = task.freedom.joints
    probes = here.points + _PROBE * np.eye(len(joints))[joints]
    slopes = np.zeros_like(here.points)
    slopes[0, joints] = (task.strain(task.measured(probes, share)) - task.strain(here)) / _PROBE
    motion = -_EASING * here.self_motion(slopes)
    return motion / math.hypot(1.0, np.linalg.norm(motion))


def _nudge(task: CurveTask, here: Solutions) -> Array:
    """A small motion that hardly moves the tools. A straight elbow or wrist needs one to choose a side."""
    to_middle = (
        np.sign((task.lower + task.upper) / 2 - here.points[0]) + np.sin(np.arange(len(task.start)) + 1) / 2
    )
    agile = here.right[0, here.values[0] >= SINGULAR]
    return _NUDGE * (to_middle - to_middle @ agile.T @ agile)
