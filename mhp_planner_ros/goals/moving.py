"""Where a goal that moves is, and how fast it goes: as it says itself, or as a stream of goals shows."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.poses import quaternion, rotation_matrices, transform
from mhp_planner_ros.motion.goal import ToolGoal
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.robot.inverse_kinematics import solve_ik
from mhp_planner_ros.robot.model import ArmModel

#: Seconds for which a goal keeps its velocity, unless it says.
DURATION = 0.5

_STEP = 0.1  # seconds between the poses that give a velocity and an acceleration
_LOOSE = 2e-3  # metres and radians by which an arm of few joints may miss them
_JUMP = 0.5  # radians
_GAP = 0.3  # seconds between goals, beyond which they are no stream
_WINDOW = 0.55  # seconds of a stream that are fitted
_SMOOTH = 0.003  # radians off the fit, beyond which the stream has changed its ways
_STILL = 2e-3  # rad/s
_OVERDUE = 1.5  # intervals after which a stream has ended
_JITTER = 0.03  # seconds more


class StatedMotion:
    """The motion of a goal with a `velocity`. If the goal leaves the arm's reach, it ends there.

    Attributes:
        rest: The configuration to go to once it has ended.
    """

    def __init__(self, goal: ToolGoal, arm: ArmModel, q: Array, stamp: float) -> None:
        self._goal = goal
        self._arm = arm
        self._stamp = stamp
        self.rest = q
        self._twist = np.resize(np.append(goal.velocity, np.zeros(3)), 6)  # type: ignore[arg-type]
        self._duration = goal.duration or DURATION

    @property
    def last(self) -> ToolGoal:
        """Where it ends."""
        (position,), rotation = self._poses(np.array([self._duration]))
        orientation = None
        if rotation is not None:
            first = transform(orientation=np.asarray(self._goal.orientation))[:3, :3]
            orientation = quaternion(rotation_matrices(self._twist[3:] * self._duration) @ first)
        return replace(self._goal, position=position, orientation=orientation, velocity=None, duration=0.0)

    def state(self, now: float, time: float, limits: Limits) -> Array | None:
        """The joints' position, velocity and acceleration at `time`, or None once the goal has ended.

        It ends early by the time that the arm needs to stop.
        """
        age = max(time - self._stamp, 0.0)
        if age >= self._duration:
            return None
        points, errors = solve_ik(
            self._arm, np.tile(self.rest, (3, 1)), *self._poses(age + _STEP * np.arange(3))
        )
        if errors[0] > _LOOSE or np.abs(points[0] - self.rest).max() > _JUMP:
            return None
        self.rest = points[0]
        acceleration = np.diff(points, 2, axis=0)[0] / _STEP**2
        velocity = (points[1] - points[0]) / _STEP - acceleration * _STEP / 2
        stopping = float((np.abs(velocity) / limits.acceleration).max()) / 2 + limits.ramp_time + _STEP
        return (
            None
            if errors.max() > _LOOSE or age + stopping > self._duration
            else np.array([points[0], velocity, acceleration])
        )

    def _poses(self, ages: Array) -> tuple[Array, Array | None]:
        ways = np.outer(ages, self._twist)
        rotation = self._goal.rotation
        turned = None if rotation is None else rotation_matrices(ways[:, 3:]) @ rotation
        return np.add(self._goal.position, ways[:, :3]), turned


class GoalStream:
    """Fits a parabola to the last goals. Noise gives no velocity, and a jump none either.

    Attributes:
        until: When it has ended, unless another goal comes.
        rest: The configuration to go to once it has ended.
    """

    def __init__(self) -> None:
        self._goals: deque[tuple[float, Array]] = deque(maxlen=64)
        self._state: Array | None = None
        self._heard = self.until = -math.inf
        self.rest: Array = np.zeros(0)

    def clear(self) -> None:
        """The next goal begins a new stream."""
        self._goals.clear()
        self._state = None

    def add(self, stamp: float, now: float, q: Array) -> None:
        """Take a goal's configuration, which has come `now`."""
        if self._goals and not (0 < stamp - self._goals[-1][0] < _GAP and np.abs(q - self.rest).max() < _JUMP):
            self.clear()
        self._goals.append((stamp, q))
        recent = [(when - stamp, point) for when, point in self._goals if when > stamp - _WINDOW]
        times, points = (np.array(each) for each in zip(*recent))
        interval = max(now - self._heard, -times[0] / max(len(times) - 1, 1))
        self._heard = now
        self.until = now + _OVERDUE * min(interval, _GAP) + _JITTER
        self.rest = q
        self._state = _fitted(times, points) if len(times) >= 3 else None

    def state(self, now: float, time: float, limits: Limits) -> Array | None:
        """The joints' position, velocity and acceleration at `time`, or None once the stream has ended."""
        if self._state is None or now > self.until:
            return None
        age = max(time - self._goals[-1][0], 0.0)
        return np.array([[1, age, age * age / 2], [0, 1, age], [0, 0, 1]]) @ self._state


def _fitted(times: Array, points: Array) -> Array | None:
    """The state at time 0, by the longest run of the last points that fits."""
    for count in dict.fromkeys((len(times), min(len(times), 5), 3)):
        t = times[-count:]
        q = points[-count:]
        state = np.zeros((3, points.shape[1]))
        for terms in (3, 2) if count > 4 else (2,):
            basis = np.column_stack([t**0, t, t * t / 2][:terms])
            state[:] = 0.0
            state[:terms] = (inverse := np.linalg.pinv(basis)) @ q
            noise = np.linalg.norm(basis @ state[:terms] - q) / math.sqrt(count - terms)
            is_real = np.linalg.norm(state[terms - 1]) > max(3 * noise * np.linalg.norm(inverse[-1]), _STILL)
            if is_real:
                break
        if noise < _SMOOTH or (count == 3 and noise < 0.1 * math.dist(q[0], q[-1])):
            return state if is_real and math.dist(q[-1], q[-2]) > 1e-4 * _STILL else None
    return None
