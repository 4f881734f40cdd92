"""Where a suspended load is: by the model, from how the robot has moved, and by any sensor that sees it."""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.geometry.poses import along, inverse
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.motion.pendulum import LENGTHS, STEP, amplitude, load_positions, pivots_of, swings_under
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.perception.stamps import OLDEST
from mhp_planner_ros.perception.unseen_motion import unseen_motion
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.rope import LOAD, ROPE, ROPE_RADIUS, Rope

#: Seconds without news of the joints, beyond which their way has to be worked out.
UNSEEN = 0.06

_MEMORY = 0.4  # seconds of states that are kept, at least. Once the load has been measured it is `OLDEST`
_AHEAD = 0.02  # seconds by which it may be newer than the joints
_SAME = 1e-4  # seconds that do not count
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


class LoadEstimator:
    """Follows what hangs from a robot. This one is for a robot from which nothing does.

    Attributes:
        takes_measurements: Whether a sensor has anything to tell it.
    """

    takes_measurements = False

    def follow(self, time: float, q: Array, velocity: Array, lag: float = 0.0) -> None:
        """The commands until `time` take the robot to `q`. It follows them `lag` seconds late."""

    def expect(self, way: Trajectory) -> None:
        """The robot has been sent on this way, and nothing has been heard of it since."""

    def observe(self, time: float, q: Array, acceleration: Array) -> None:
        """The joints were measured at `q`. They brake with at most `acceleration`, unless they stop dead."""

    def set_model(self, arm: ArmModel, is_carried: bool = False) -> None:
        """The robot stands elsewhere than was thought; or, if it `is_carried`, has just been moved there."""

    def measure(self, time: float, position: Array) -> bool:
        """The load's centre was there. Returns whether it can have been."""
        return True

    def at(self, time: float, coming: Trajectory) -> Array | None:
        """The swings once the robot has followed `coming` until `time`, which is after its last state."""
        return None

    def shown(self, robot: Robot, q: Array) -> dict[str, Shape]:
        """The `hung_shapes` at the last state."""
        return {}


class _State(NamedTuple):
    """The robot's joints, at the time at which they really are there."""

    time: float
    q: Array
    velocity: Array


class SwingEstimator(LoadEstimator):
    """Estimates a load's swing, with one pendulum for each of `LENGTHS`. By default the load began at rest.

    The measured joints drive the pendulums. Commands stand in only for what has not been measured yet, since a
    robot that is blocked or stops dead does not do as it is told.
    """

    takes_measurements = True

    def __init__(self, arm: ArmModel) -> None:
        self._swings = np.zeros((len(LENGTHS), 2, 2))
        self._states: list[_State] = []  # from the time of `_swings` on
        self._observed: float | None = None  # when the joints were last measured. Later states are commands
        self._measured = -math.inf  # when the load was
        self._memory = _MEMORY
        self._lag = 0.0
        self.set_model(arm)

    def follow(self, time: float, q: Array, velocity: Array, lag: float = 0.0) -> None:
        """See `LoadEstimator`."""
        self._lag = lag
        self._add_command(_State(time + lag, q, velocity))
        settled = min(time - self._memory, math.inf if self._observed is None else self._observed)
        if settled > self._states[0].time + _MEMORY:
            self._advance(settled)

    def expect(self, way: Trajectory) -> None:
        """See `LoadEstimator`."""
        for state in zip(*way.sampled(np.arange(way.times[0], way.end + 2 * STEP, STEP)).delayed(self._lag)):
            self._add_command(_State(*state))

    def observe(self, time: float, q: Array, acceleration: Array) -> None:
        """See `LoadEstimator`. The measurement replaces the commands up to its time."""
        if not self._states or time < self._known_until + STEP / 10:
            return
        known = [each for each in self._states if each.time <= self._known_until]
        later = [each for each in self._states if each.time > time + STEP / 10]
        velocity = (later[0] if later else self._states[-1]).velocity
        self._observed = time
        if time > known[-1].time + UNSEEN:
            way = unseen_motion(_way_through(self._states[len(known) - 1 :]), time, q, acceleration)
            known += [_State(*each) for each in zip(*way) if known[-1].time < each[0] < time - STEP / 10]
            velocity = way.velocities[-1]
            later = []
            if time > known[0].time + _LONGEST_GAP / 2:  # so that no motion lies in what a long gap skips
                self._states = known
                self._advance(known[-1].time)
                known = self._states
        self._states = [*known, _State(time, q, velocity), *later]

    def set_model(self, arm: ArmModel, is_carried: bool = False) -> None:
        """See `LoadEstimator`. A carried load stays behind its pivot, unless the step is too long to tell."""
        assert arm.rope is not None
        if self._states:
            self._advance(self._states[-1].time)
            before = self._first_pivot()
            after = pivots_of(arm.bodies, arm.rope, self._states[0].q[None])[0]
            if is_carried and math.dist(before[:2], after[:2]) < _LONGEST_CARRY * after[3]:
                self._swings[:, 0] += before[:2] - after[:2]
        self._bodies: Records = arm.bodies
        self._rope: Rope = arm.rope

    def measure(self, time: float, position: Array) -> bool:
        """See `LoadEstimator`. From the first on, the states are kept for as long as a stamp is believed."""
        self._memory = OLDEST
        if not self._states or not self._states[0].time <= time <= self._states[-1].time + _AHEAD:
            return True
        last, q, velocity = self._states[-1]
        if time > last:
            self._states.append(_State(time, q + (time - last) * velocity, velocity))
        self._advance(time)
        pivot = self._first_pivot()
        if not (abs(math.dist(position, pivot[:3]) / pivot[3] - 1) < 0.3 and position[2] < pivot[2]):
            return False
        elapsed = min(time - self._measured, 1 / _OBSERVER)
        self._measured = time
        error = position[:2] - pivot[:2] - self._swings[:, 0]
        self._swings[:, 0] -= math.expm1(-2 * _OBSERVER * elapsed) * error
        self._swings[:, 1] += _OBSERVER**2 * elapsed * math.exp(-_OBSERVER * elapsed) * error
        return True

    def at(self, time: float, coming: Trajectory) -> Array:
        """See `LoadEstimator`."""
        last, q, _ = self._states[-1]
        states = self._states
        if time + self._lag > last + STEP / 10:
            position, velocity = coming.at(time)
            ahead = q + position - coming.at(last - self._lag)[0]
            states = [*states, _State(time + self._lag, ahead, velocity)]
        return self._after(states, time + self._lag)

    def shown(self, robot: Robot, q: Array) -> dict[str, Shape]:
        """See `LoadEstimator`."""
        return hung_shapes(robot, q, self.load_position())

    def load_position(self) -> Array:
        """The load's estimated position in the world, at the time of the last state."""
        time, q, _ = self._states[-1]
        pivots = pivots_of(self._bodies, self._rope, q[None])
        return load_positions(pivots, self._after(self._states, time)[:1])[0]

    @property
    def _known_until(self) -> float:
        """The time up to which the states can no longer change."""
        first = self._states[0].time
        return first if self._observed is None else max(first, self._observed)

    def _add_command(self, state: _State) -> None:
        """Add a command in place of any later ones, since the lag may have shrunk. A rest needs two ends."""
        states = self._states
        if states and state.time < self._known_until + STEP / 10:  # a robot with no lag is there already
            states[-1] = states[-1]._replace(velocity=state.velocity)
            return
        while states and states[-1].time > state.time - STEP / 10:
            states.pop()
        is_long = len(states) > 2 and states[-2].time > self._known_until + UNSEEN
        if is_long and all(np.array_equal(each.q, state.q) and not each.velocity.any() for each in states[-2:]):
            states.pop()
        states.append(state)

    def _first_pivot(self) -> Array:
        return pivots_of(self._bodies, self._rope, self._states[0].q[None])[0]

    def _advance(self, time: float) -> None:
        """Simulate the swings up to `time`, which lies among the states' times, and drop the earlier states."""
        if time > self._states[0].time:
            now = _State(time, *_way_through(self._states).at(time))
            earlier = [each for each in self._states if each.time < time - _SAME]
            self._swings = self._after([*earlier, now], time)
            self._states = [now, *(each for each in self._states if each.time > time + _SAME)]
        are_apart = amplitude(self._swings[1] - self._swings[2], self._first_pivot()[3]) > _APART
        if are_apart and not self._states[0].velocity.any():
            self._swings[1:] = self._swings[0]

    def _after(self, states: list[_State], time: float) -> Array:
        if len(states) < 2 or time <= states[0].time:
            return self._swings.copy()
        start = max(states[0].time, time - _LONGEST_GAP)
        times = np.linspace(start, time, math.ceil((time - start) / STEP) + 1)
        positions = _way_through(states).sampled(times).positions
        if len(times) > 3:  # or the joints' noise in the first and the last step would stay in the swing
            step = times[1] - times[0]
            positions[1] = positions[0] + step * states[0].velocity
            positions[-2] = positions[-1] - step * states[-1].velocity
        pivots = pivots_of(self._bodies, self._rope, positions)
        return np.array(
            [swings_under(self._rope, a, times, pivots, b)[-1] for a, b in zip(self._swings, LENGTHS)]
        )


def _way_through(states: list[_State]) -> Trajectory:
    return Trajectory(*map(np.array, zip(*states)))
