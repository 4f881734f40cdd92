"""The output for a joint trajectory controller, which plays its last message to the end and then holds.

These habits of the controller shape each message:

- It leads to a first point that is not yet due from the *measured* joints, which lag. So ours is due.
- It joins positions and velocities by the same cubics as we do. Accelerations would make those quintics, which
  leave the checked motion wherever its acceleration steps. So there are none.
- In the cycle in which it takes a message, it begins at the time since the stamp, or at zero without a stamp.
  From there its clock runs at the speed scaling. So a message that is taken `d` seconds later than meant is
  `(1 - scaling) d` ahead with a stamp, and `scaling d` behind without one. Ours has whichever costs less.
- It commands the point that is one whole period ahead of its clock, whatever the scaling.
"""

import numpy as np

from mhp_planner_ros.execution.output import Setpoint, TrajectoryCommand
from mhp_planner_ros.motion.trajectory import Trajectory

_STAMPED_FROM = 0.5  # the speed scaling


class TrajectoryOutput:
    """Outputs the rest of the commitment as one trajectory.

    It is timed for full speed, since the controller applies the speed scaling.
    """

    def command(self, setpoint: Setpoint) -> TrajectoryCommand | None:
        """See `Output`."""
        commitment = setpoint.commitment
        if setpoint.position is None or commitment is None:
            return None
        if commitment.rests_at <= setpoint.time - setpoint.period:
            return TrajectoryCommand(Trajectory.resting(0.0, commitment.positions[-1]))
        full_speed = commitment.paced(setpoint.time + setpoint.period, 1 / setpoint.scaling)
        if setpoint.scaling >= _STAMPED_FROM:
            return TrajectoryCommand(_from_zero(full_speed), stamp=float(full_speed.times[0]))
        end = max(full_speed.end, setpoint.time + setpoint.period)
        return TrajectoryCommand(_from_zero(full_speed.between(setpoint.time, end)))


def _from_zero(points: Trajectory) -> Trajectory:
    return points._replace(times=np.round(points.times - points.times[0], 9))
