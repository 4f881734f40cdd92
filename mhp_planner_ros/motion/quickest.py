"""The quickest move to rest at a goal, by Ruckig. Only its call from state to state is used, which is local."""

import numpy as np
import ruckig

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory

_SHORTEST = 1e-4  # seconds between points
_ARRIVED = 1e-6  # radians


def quickest_move(state: Array, goal: Array, limits: Limits, drift: Array | None = None) -> Trajectory | None:
    """The time-optimal move to rest at `goal`; None if Ruckig finds none.

    `state` is the position, the velocity and the acceleration at time 0.

    It is straight wherever that is as quick. It knows neither obstacles nor the joints' ranges.
    With a `drift`, the velocity limits hold for the sum of that and the move's own.
    """
    joints = len(goal)
    task = ruckig.InputParameter(joints)
    move = ruckig.Trajectory(joints)
    task.current_position, task.current_velocity = state[:2].tolist()
    task.target_position = goal.tolist()
    task.synchronization = ruckig.Synchronization.Phase
    task.max_velocity = limits.velocity.tolist()
    task.max_acceleration = limits.acceleration.tolist()
    if drift is not None:
        task.min_velocity = (-limits.velocity - drift).tolist()
        task.max_velocity = (limits.velocity - drift).tolist()
    if len(limits.jerk):
        task.max_jerk = limits.jerk.tolist()
        task.current_acceleration = state[2].tolist()
    try:
        if ruckig.Ruckig(joints).calculate(task, move) != ruckig.Result.Working:
            return None
    except (ruckig.RuckigError, ValueError):  # the second is for a result that its Python has no name for
        return None
    phases = [[*profile.brake.t, *profile.t] for profile in move.profiles[0]]
    times = [0.0]
    for time in np.unique(np.cumsum(phases, axis=1)).tolist():
        if times[-1] + _SHORTEST < time < move.duration - _SHORTEST:
            times.append(time)
    times.append(max(move.duration, _SHORTEST))
    positions, velocities = np.array([move.at_time(time)[:2] for time in times]).transpose(1, 0, 2).copy()
    if not np.abs(positions[-1] - goal).max() < _ARRIVED:
        return None
    if drift is None:  # one that goes on keeps Ruckig's rounding, or it would have a kink
        positions[-1] = goal
        velocities[-1] = 0.0
    return Trajectory(np.array(times), positions, velocities)
