"""A spline's joint values as a path whose arc length is in proportion to the tool's way.

The timer smooths the speed along a path. Measured so, that speed is constant wherever the tool's is.
"""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.robot.inverse_kinematics import tool_states
from mhp_planner_ros.robot.model import ArmModel

_STEEPEST = 4.0  # radians that the joints move for one of arc length, where the tool hardly does
_SHARPNESS = 6  # of the change from the tool's measure to the joints'
_IN_PLACE = 1e-3  # metres of the whole way


def measured_by_tool(arm: ArmModel, points: Array) -> SmoothPath:
    """The path through these configurations. As a whole it is about as long as the joints' way, in radians."""
    radians = np.linalg.norm(np.diff(points, axis=0), axis=1)
    metres = np.linalg.norm(np.diff(tool_states(arm, points)[0][:, :3, 3], axis=0), axis=1)
    if metres.sum() < _IN_PLACE:
        return SmoothPath(points)
    steps = np.linalg.norm([metres * radians.sum() / metres.sum(), radians / _STEEPEST], _SHARPNESS, axis=0)
    return SmoothPath.over(np.append(0.0, np.cumsum(steps)), points)
