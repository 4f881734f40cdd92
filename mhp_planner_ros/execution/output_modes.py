"""The streamer and the output that `output.mode` names."""

from collections.abc import Callable

from mhp_planner_ros.execution.output import Output
from mhp_planner_ros.execution.outputs.drive import DriveOutput
from mhp_planner_ros.execution.outputs.position import PositionOutput
from mhp_planner_ros.execution.outputs.trajectory import TrajectoryOutput
from mhp_planner_ros.execution.outputs.velocity import VelocityOutput
from mhp_planner_ros.execution.position_streamer import PositionStreamer
from mhp_planner_ros.execution.streamer import Streamer
from mhp_planner_ros.execution.trajectory_streamer import TrajectoryStreamer
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.robot.models.base import Base, WheeledBase
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.settings.parameters import Parameters

_MODES: dict[str, tuple[Callable[..., Streamer], Callable[[], Output]]] = {
    "velocity": (Streamer, VelocityOutput),
    "position": (PositionStreamer, PositionOutput),
    "trajectory": (TrajectoryStreamer, TrajectoryOutput),
}
#: The output for each kind of base that takes other commands than its mode's.
_BASE_OUTPUTS: dict[type[Base], Callable[[Robot], Output]] = {WheeledBase: DriveOutput}


def streamer_for(limits: Limits, parameters: Parameters, robot: Robot | None = None) -> Streamer:
    """Build the streamer and the output that `output.mode` names. It has no joint states yet."""
    streamer, output = _MODES[parameters.output.default_mode]
    if robot is not None and (base_output := _BASE_OUTPUTS.get(type(robot.base))):
        return streamer(limits, parameters, base_output(robot), robot)
    return streamer(limits, parameters, output(), robot)
