"""The motion model of a robot on a mobile base."""

from mhp_planner_ros.constraints.constraint import LoadConstraint
from mhp_planner_ros.constraints.rolling import Rolling
from mhp_planner_ros.motion_models.arm import MotionModel
from mhp_planner_ros.robot.drive import Drive


class Wheels(MotionModel):
    """The base moves only as its wheels can. While it is not driven, the arm on it is planned as any other."""

    def __init__(self, drive: Drive, is_driven: bool) -> None:
        self._drive = drive
        self.needs_band = is_driven
        self.roams = is_driven

    def rolling_constraints(self, scaling: float) -> tuple[LoadConstraint, ...]:
        """See `MotionModel`."""
        return (Rolling(self._drive, scaling),)
