"""The arm's state, as the planner needs it."""

from typing import NamedTuple

from mhp_planner_ros.arrays import Array


class ArmState(NamedTuple):
    """Where the commands sent until `time` take the arm, and how fast it then moves.

    Attributes:
        scaling: The share of a command that the robot executes, from 0 to 1.
        held: Whether a stop or a fault holds the arm.
    """

    time: float
    position: Array
    velocity: Array
    scaling: float = 1.0
    held: bool = False
