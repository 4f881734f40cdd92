"""Where a suspended load and its rope may be, so that cameras do not take them for obstacles."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.poses import along
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.motion.pendulum import LENGTHS
from mhp_planner_ros.perception.held import Load
from mhp_planner_ros.perception.swing import pivot_position
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.rope import LOAD, ROPE_RADIUS

_DOUBT = 0.02  # metres by which the estimated swing may be off
_HISTORY = 20  # estimates
_AHEAD = 0.2  # seconds for which the last one is carried on


class _Sway(NamedTuple):
    """The load's x and y from the place under its pivot, at `time`."""

    time: float
    offset: Array


class HungLoad:
    """Predicts the shapes of a suspended load and its rope, for the cameras' self-filter.

    It follows the planner's estimate of the swing. Until there is one, the load hangs straight down.
    """

    def __init__(self) -> None:
        self._sways: deque[_Sway] = deque(maxlen=_HISTORY)

    def follow(self, robot: Robot, time: float, held: Load) -> None:
        """Record the load's swing at `time`, from any `hung_shapes` that the planner shows in `held`."""
        is_new = not self._sways or time > self._sways[-1].time
        if robot.suspended is not None and LOAD in held.names and is_new:
            load = held.by_name()[LOAD].moved(robot.pose(held.q))
            pivot = pivot_position(robot, held.q)
            self._sways.append(_Sway(time, load.position[:2] - pivot[:2]))

    def shapes(self, robot: Robot, q: Array, time: float) -> list[Shape]:
        """The rope, and the load at each length that the rope may have, in the world. None without a rope."""
        if robot.suspended is None:
            return []
        pivot = pivot_position(robot, q)
        length = robot.suspended.length + robot.suspended.gain * q[robot.suspended.joint]
        offset = self._offset(time)
        rope = np.append(offset, -np.sqrt(max(length**2 - offset @ offset, 1e-6)))
        load = replace(robot.suspended.load, radius=robot.suspended.load.radius + _DOUBT)
        loads = [load.moved(along(-rope, pivot + share * rope)) for share in LENGTHS]
        return [Shape.between(pivot, pivot + rope, ROPE_RADIUS + _DOUBT), *loads]

    def _offset(self, time: float) -> Array:
        if len(self._sways) < 2:
            return self._sways[0].offset if self._sways else np.zeros(2)
        before = self._sways[-2]
        last = self._sways[-1]
        if time > last.time:
            velocity = (last.offset - before.offset) / (last.time - before.time)
            return last.offset + velocity * min(time - last.time, _AHEAD)
        times = [sway.time for sway in self._sways]
        offsets = np.array([sway.offset for sway in self._sways])
        return np.array([np.interp(time, times, column) for column in offsets.T])
