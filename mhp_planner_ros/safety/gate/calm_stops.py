"""Stops that keep a suspended load within its `max_angle`. A requested stop is one, and a fault's is not."""

import math
from collections.abc import Iterator

import numpy as np

from mhp_planner_ros.arrays import Records
from mhp_planner_ros.constraints.swing import Swing
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.pendulum import period_of, rope_length
from mhp_planner_ros.motion.trajectory import Trajectory

_DURATIONS = (0.4, 0.6, 0.8, 1.0, 1.3, 1.7)  # periods of the swing. Even braking over one adds no swing
_CALM = 0.95  # the share of `max_angle` that a stop may use, since the arm and the load differ from their model


def is_calm(rule: Swing, bodies: Records, motion: Trajectory) -> bool:
    """Whether the load keeps its angle during a motion to rest, and as it swings on afterwards."""
    _, _, pivots, swings = rule.along(bodies, motion)
    sine = float((np.linalg.norm(swings[:, 0], axis=1) / pivots[:, 3]).max())
    return sine <= math.sin(_CALM * rule.rope.max_angle)


def calm_stops(
    rule: Swing, bodies: Records, way: Trajectory, start: float, brake: float, limits: Limits
) -> Iterator[Trajectory]:
    """Calm motions that follow a `way` from `start` until `brake`, and then stop. The quickest comes first."""
    period = period_of(rope_length(rule.rope, way.at(start)[0]))
    for duration in _DURATIONS:
        stop = way.braked(start, brake, limits.acceleration, limits.jerk, duration * period)
        if is_calm(rule, bodies, stop):
            yield stop
