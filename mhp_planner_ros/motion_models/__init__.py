"""How a robot moves, beyond its joints' limits: as a plain arm, on wheels, or with a pendulum.

The gate and the planner ask a robot's `MotionModel`, and need not know which kind it is.
"""

from mhp_planner_ros.motion_models.arm import MotionModel
from mhp_planner_ros.motion_models.pendulum import Pendulum
from mhp_planner_ros.motion_models.wheels import DrivenWheels, ParkedWheels
from mhp_planner_ros.robot.model import ArmModel


def motion_model_of(arm: ArmModel) -> MotionModel:
    """A pendulum may hang from a plain arm, or from one on wheels."""
    carrier = MotionModel()
    if arm.drive is not None:
        carrier = DrivenWheels(arm.drive) if arm.base.is_driven(arm.is_free) else ParkedWheels(arm.drive)
    return carrier if arm.rope is None else Pendulum(arm, carrier)
