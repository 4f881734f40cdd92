"""The controllers that take positions, with the habits of ros2_controllers 4.42 and ur_controllers 3.8."""

from typing import Any, NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.execution.output import TrajectoryCommand
from mhp_planner_ros.motion.trajectory import Trajectory

_AT_REST = 1.2e-7  # rad/s that a trajectory's last point may have
_PATH_TOLERANCE = 0.2  # radians, as the UR driver sets it


class Reference(NamedTuple):
    """What a trajectory controller tells in its `controller_state`. The velocity is that of full speed."""

    time: float
    position: Array
    velocity: Array


class PositionController:
    """`forward_position_controller`: it holds its last position, limits nothing, and knows no scaling.

    Attributes:
        target: What it tells the robot; None until it is commanded, while the robot stays where it is.
        reference: What it has told of its last cycle, if anything.
    """

    def __init__(self) -> None:
        self.target: Array | None = None
        self.reference: Reference | None = None

    def command(self, time: float, message: Any) -> None:
        """Take the joints' positions."""
        self.target = message

    def update(self, time: float, period: float, q: Array, velocity: Array, scaling: float) -> Array | None:
        """The target for the end of the period that begins at `time`."""
        return self.target

    def deactivate(self) -> None:
        """Deactivate the controller: it forgets its commands, and publishes no state."""
        self.target = None
        self.reference = None


class TrajectoryController(PositionController):
    """`scaled_joint_trajectory_controller`: the speed scaling slows its clock.

    Each message drops the last, sets that clock to now, and leads from the measured state to its first point.
    It commands the point that is a whole period ahead of its clock, whatever the scaling.
    """

    def __init__(self) -> None:
        super().__init__()
        self._new: TrajectoryCommand | None = None
        self._points: Trajectory | None = None
        self._clock = 0.0

    def command(self, time: float, message: TrajectoryCommand) -> None:
        """Take a trajectory message. One that the controller rejects leaves the last one running."""
        times, _, velocities = message.points
        if len(times) == 0 or np.abs(velocities[-1]).max() > _AT_REST or (np.diff(times) <= 0).any():
            return
        if message.stamp is None or message.stamp + times[-1] >= time:
            self._new = message

    def update(self, time: float, period: float, q: Array, velocity: Array, scaling: float) -> Array | None:
        """See `PositionController`."""
        self._clock += period * scaling
        if self._new is not None:
            self._begin(self._new, time, q, velocity)
            self._new = None
        if self._points is None:  # it holds what it found when it was activated
            self._points = Trajectory.resting(self._clock, q.copy())
        self.reference = Reference(time, *_cubic(self._points, self._clock))
        if self._clock < self._points.end and np.abs(self.reference.position - q).max() > _PATH_TOLERANCE:
            self._points = Trajectory.resting(self._clock, q.copy())
        self.target = _cubic(self._points, self._clock + period)[0]
        return self.target

    def deactivate(self) -> None:
        """See `PositionController`."""
        super().deactivate()
        self._new = None
        self._points = None

    def _begin(self, message: TrajectoryCommand, time: float, q: Array, velocity: Array) -> None:
        times, positions, velocities = message.points
        times = times + (time if message.stamp is None else message.stamp)
        if times[0] > time:
            times = np.append(time, times)
            positions = np.vstack([q, positions])
            velocities = np.vstack([velocity, velocities])
        self._points = Trajectory(times, positions, velocities)
        self._clock = time


def _cubic(points: Trajectory, time: float) -> tuple[Array, Array]:
    """The position and the velocity by the controller's spline, which is not the planner's code."""
    times, positions, velocities = points
    if time >= times[-1]:
        return positions[-1], velocities[-1]
    k = max(int(times.searchsorted(time, side="right")) - 1, 0)
    step = times[k + 1] - times[k]
    share = (time - times[k]) / step
    way = positions[k + 1] - positions[k]
    linear = step * velocities[k]
    square = 3 * way - 2 * linear - step * velocities[k + 1]
    cube = way - linear - square
    position = positions[k] + share * (linear + share * (square + share * cube))
    return position, (linear + share * (2 * square + 3 * share * cube)) / step
