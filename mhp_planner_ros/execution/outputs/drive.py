"""The output for a mobile base, whose controller takes a twist in its own frame."""

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.execution.output import Setpoint
from mhp_planner_ros.robot.robot import Robot


class DriveOutput:
    """Outputs joint velocities whose first three are replaced by the base's twist.

    The arm's speed slider slows the base too.
    """

    def __init__(self, robot: Robot) -> None:
        assert robot.drive is not None
        self._drive = robot.drive
        self._yaw = 0.0

    def command(self, setpoint: Setpoint) -> Array:
        """See `Output`. Without a position it goes on from its last heading."""
        velocity = setpoint.velocity.copy()
        velocity[:3] *= setpoint.scaling
        turn = velocity[2] * setpoint.period
        yaw = self._yaw if setpoint.position is None else setpoint.position[2]
        self._yaw = yaw + turn
        return self._drive.twist(velocity, yaw + turn / 2)
