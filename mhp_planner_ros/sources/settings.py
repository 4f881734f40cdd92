"""The settings that a planner's motion sources share."""

from dataclasses import dataclass

from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.settings.parameters import Parameters


@dataclass
class SourceSettings:
    """The parameters and limits in force. All sources hold the same object, so one under way sees a change.

    Attributes:
        limits: The joints' limits, with the velocities of the goal's pace.
    """

    parameters: Parameters
    limits: Limits
