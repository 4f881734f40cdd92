"""How a robot has moved while its joints were not heard, worked out from where it is found afterwards."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.trajectory import Trajectory

_STEP = 0.01  # seconds between the moments that are tried, and between the points of the result
_HARDER = (1.5, 2.0, 3.0, 5.0, 10.0, 100.0)  # times the acceleration limits, for a robot that has stopped dead


def unseen_motion(commanded: Trajectory, time: float, found: Array, acceleration: Array) -> Trajectory:
    """The motion from the start of `commanded` that has brought the joints to `found` at `time`.

    A robot that is out of touch follows its commands for a while, and may then brake with `acceleration`. The
    moment of that is chosen to fit. One that has not even come that far has stopped harder. The result ends at
    `time`, or sooner if the robot was at rest by then.
    """
    start = float(commanded.times[0])
    motions = [commanded]
    if commanded.velocities[:-1].any():
        brakes = np.arange(start, min(time, commanded.rests_at), _STEP)
        motions += [commanded.braked(start, brake, acceleration) for brake in brakes]
        motions += [commanded.braked(start, start, factor * acceleration) for factor in _HARDER]
    best = min(motions, key=lambda motion: float(np.linalg.norm(motion.at(time)[0] - found)))

    end = min(time, best.times[best.velocities.any(axis=1)].max(initial=start) + 3 * _STEP)
    best = best.sampled(np.linspace(start, end, int((end - start) / _STEP) + 2))
    travel = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(best.positions, axis=0), axis=1) + 1e-12))
    return best.shifted(np.outer(travel / travel[-1], found - best.positions[-1]))
