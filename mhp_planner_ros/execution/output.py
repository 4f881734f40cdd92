"""The extension point: what the driver's controller is sent. See docs/explanation/architecture.md."""

from typing import NamedTuple, Protocol

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory

#: One value a joint; or a trajectory whose times begin at zero, which is now.
Command = Array | Trajectory


class Setpoint(NamedTuple):
    """What the arm is to do in the period that begins at `time`. It has passed every check.

    Attributes:
        position: Where the commands so far take the arm. None until its joints have been heard, and while a
            controller that takes positions is to be left alone.
        velocity: Within `limits`, and before the speed `scaling`.
        commitment: The verified trajectory that this is part of, which ends at rest; None if there is none.
            It is timed for the speed scaling.
    """

    time: float
    position: Array | None
    velocity: Array
    commitment: Trajectory | None
    limits: Limits
    scaling: float = 1.0


class Output(Protocol):
    """One kind of controller."""

    def command(self, setpoint: Setpoint) -> Command | None:
        """What to send in this period; None for nothing."""
