"""Whether a load stays clear and within its angle if the robot has to stop at any moment of a motion."""

import math

import numpy as np

from mhp_planner_ros.collision.contacts import Geometry
from mhp_planner_ros.constraints.swing import Swing
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.gate.calm_stops import calm_stops, is_calm
from mhp_planner_ros.scheduling import stopwatch

_PERIOD = 0.12  # seconds between the stops that are tried
_SPARE = 0.01  # metres, since the real motion differs a little
_STOP_COST = 2e-4  # seconds


def can_stop_anywhere(rule: Swing, geometry: Geometry, way: Trajectory, limits: Limits) -> bool:
    """The gate would find it out too, but only by stopping the robot. The `rule` has the first swing."""
    times, _, _, swings = rule.along(geometry.bodies, way)
    for k in np.searchsorted(times, np.arange(way.times[0] + _PERIOD, way.end - _PERIOD, _PERIOD)).tolist():
        stopwatch.charge(_STOP_COST)
        stop = way.braked(times[k], times[k], limits.acceleration)
        then = rule._replace(swing=swings[k], margin=rule.margin + _SPARE)
        if then.check(geometry, stop, -math.inf):
            return False
        gentler = calm_stops(then, geometry.bodies, way, times[k], times[k], limits)
        if not (is_calm(then, geometry.bodies, stop) or any(gentler)):
            return False
    return True
