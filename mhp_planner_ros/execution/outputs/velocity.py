"""The output for `forward_velocity_controller`, which keeps its last command for ever."""

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.execution.output import Setpoint


class VelocityOutput:
    """Outputs joint velocities in every period, and exact zeros at rest."""

    def command(self, setpoint: Setpoint) -> Array:
        """See `Output`."""
        return setpoint.velocity
