"""Where a suspended load is: by the model, from how the robot has moved, and by any sensor that sees it."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.geometry.poses import along, inverse
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.motion.pendulum import LENGTHS, STEP, amplitude, load_positions, pivots_of, swings_under
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.rope import ROPE_RADIUS, Rope

LOAD, ROPE = "suspended load", "rope"
_MEMORY = 0.4  # seconds by which a measurement may be late
_AHEAD, _SAME = 0.02, 1e-4  # seconds: by which it may be newer than the joints; and that do not count
_LONGEST_GAP = 20.0  # seconds without joints, beyond which the model skips ahead
_OBSERVER = 6.0  # rad/s, with which the model closes on the measurements
_LONGEST_CARRY = 0.5  # rope lengths that an unplanned joint may move the pivot between two reports
_APART = 0.035  # radians between the swings of two lengths, beyond which they say nothing of the truth


def pivot_position(robot: Robot, q: Array) -> Array:
    """Where in the world the robot's rope hangs from."""
    assert robot.suspended is not None
    return (robot.pose(q, robot.suspended.link) @ robot.suspended.T_link_pivot)[:3, 3]


def hung_shapes(robot: Robot, q: Array, load: Array) -> dict[str, Shape]:
    """The rope, and the load at a position in the world, as if the tool held them."""
    assert robot.suspended is not None
    pivot = pivot_position(robot, q)
    shapes = {
        LOAD: robot.suspended.load.moved(along(pivot - load, load)),
        ROPE: Shape.between(pivot, load, ROPE_RADIUS),
    }
    return {name: shape.moved(inverse(robot.pose(q))) for name, shape in shapes.items()}


class SwingEstimator:
    """It follows one pendulum for each of `LENGTHS`. Until told otherwise, the load began at rest."""

    def __init__(self, bodies: Records, rope: Rope) -> None:
        self._bodies, self._rope, self._swings = bodies, rope, np.zeros((len(LENGTHS), 2, 2))
        self._states: list[tuple[float, Array, Array]] = []  # of the robot, from the time of `_swings` on
        self._measured = -math.inf

    def follow(self, time: float, q: Array, velocity: Array) -> None:
        """The robot is there at `time`."""
        if not self._states or time > self._states[-1][0] + STEP / 10:
            self._states.append((time, q, velocity))
        if time > self._states[0][0] + 2 * _MEMORY:
            self._advance(time - _MEMORY)

    def set_model(self, bodies: Records, rope: Rope, is_carried: bool = False) -> None:
        """The robot stands elsewhere than was thought; or, if it `is_carried`, has just been moved there.

        Then the load stays behind its pivot. Of a step that is too long for that, nothing can be told.
        """
        if self._states:
            self._advance(self._states[-1][0])
            q = self._states[0][1][None]
            before, after = pivots_of(self._bodies, self._rope, q)[0], pivots_of(bodies, rope, q)[0]
            if is_carried and math.dist(before[:2], after[:2]) < _LONGEST_CARRY * after[3]:
                self._swings[:, 0] += before[:2] - after[:2]
        self._bodies, self._rope = bodies, rope

    def measure(self, time: float, position: Array) -> bool:
        """The load's centre was there. Returns whether it can have been."""
        if not self._states or not self._states[0][0] <= time <= self._states[-1][0] + _AHEAD:
            return True
        last, q, velocity = self._states[-1]
        if time > last:
            self._states.append((time, q + (time - last) * velocity, velocity))
        self._advance(time)
        pivot = pivots_of(self._bodies, self._rope, self._states[0][1][None])[0]
        if not (abs(math.dist(position, pivot[:3]) / pivot[3] - 1) < 0.3 and position[2] < pivot[2]):
            return False
        elapsed, self._measured = min(time - self._measured, 1 / _OBSERVER), time
        error = position[:2] - pivot[:2] - self._swings[:, 0]
        self._swings[:, 0] -= math.expm1(-2 * _OBSERVER * elapsed) * error
        self._swings[:, 1] += _OBSERVER**2 * elapsed * math.exp(-_OBSERVER * elapsed) * error
        return True

    def at(self, time: float, coming: Trajectory) -> Array:
        """The swings at a time after the last state, until which the robot follows `coming`."""
        last, q, _ = self._states[-1]
        position, velocity = coming.at(time)
        ahead = [(time, q + position - coming.at(last)[0], velocity)] * (time > last + STEP / 10)
        return self._after([*self._states, *ahead], time)

    def load_position(self) -> Array:
        """At the last state."""
        time, q, _ = self._states[-1]
        return load_positions(
            pivots_of(self._bodies, self._rope, q[None]), self._after(self._states, time)[:1]
        )[0]

    def _advance(self, time: float) -> None:
        """To a time among those of the states."""
        if time > self._states[0][0]:
            now = (time, *Trajectory(*map(np.array, zip(*self._states))).at(time))
            self._swings = self._after([*(each for each in self._states if each[0] < time - _SAME), now], time)
            self._states = [now, *(each for each in self._states if each[0] > time + _SAME)]
        length = pivots_of(self._bodies, self._rope, self._states[0][1][None])[0, 3]
        if not self._states[0][2].any() and amplitude(self._swings[1] - self._swings[2], length) > _APART:
            self._swings[1:] = self._swings[0]

    def _after(self, states: list[tuple[float, Array, Array]], time: float) -> Array:
        if len(states) < 2:
            return self._swings.copy()
        way, start = Trajectory(*map(np.array, zip(*states))), max(states[0][0], time - _LONGEST_GAP)
        times = np.linspace(start, time, math.ceil((time - start) / STEP) + 1)
        pivots = pivots_of(self._bodies, self._rope, way.sampled(times).positions)
        return np.array(
            [swings_under(self._rope, a, times, pivots, b)[-1] for a, b in zip(self._swings, LENGTHS)]
        )
