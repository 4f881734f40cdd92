"""The output for `forward_position_controller`, which holds its last position and knows no speed scaling."""

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.execution.output import Setpoint


class PositionOutput:
    """Outputs the joint positions for the end of each period."""

    def command(self, setpoint: Setpoint) -> Array | None:
        """See `Output`."""
        if setpoint.position is None:
            return None
        return setpoint.position + setpoint.velocity * setpoint.scaling * setpoint.period
