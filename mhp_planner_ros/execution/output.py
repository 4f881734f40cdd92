"""The extension point: what the driver's controller is sent. See docs/explanation/architecture.md."""

import math
from typing import NamedTuple, Protocol

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.execution.ramp import PERIOD
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory


class TrajectoryCommand(NamedTuple):
    """One message for a trajectory controller.

    Attributes:
        points: Their times begin at zero.
        stamp: When that is, on our clock; or None for the cycle in which the controller takes the message.
        earliest, latest: It goes on exactly from the last message only if it is sent between these times.
    """

    points: Trajectory
    stamp: float | None = None
    earliest: float = -math.inf
    latest: float = math.inf


#: One value a joint, or a trajectory.
Command = Array | TrajectoryCommand


class Setpoint(NamedTuple):
    """What the arm is to do in the controller's cycle that begins at `time`. It has passed every check.

    Attributes:
        position: Where the commands so far take the arm. None until its joints have been heard, and while a
            controller that takes positions is to be left alone.
        velocity: The mean in this cycle, within `limits`, and before the speed `scaling`.
        commitment: The verified trajectory that this is part of, which ends at rest; None if there is none.
            It is timed for the speed scaling.
        period: Seconds that the cycle lasts.
    """

    time: float
    position: Array | None
    velocity: Array
    commitment: Trajectory | None
    limits: Limits
    scaling: float = 1.0
    period: float = PERIOD


class Output(Protocol):
    """Converts each setpoint into the command that one kind of controller takes."""

    def command(self, setpoint: Setpoint) -> Command | None:
        """What to send in this period; None for nothing."""
