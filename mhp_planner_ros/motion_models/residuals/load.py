"""A band's residuals for a load on a rope.

Four more columns hold the load's offset u from the pivot s, for a rope that is a little shorter than stated and
for one that is a little longer. Both have to end at rest. For small angles,

    (u + s)'' = -u (g + s_z'' - L'') / L.
"""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.collision.contacts import Geometry, place
from mhp_planner_ros.collision.hanging import LOAD, fill_hanging_gradient, hang, nearest
from mhp_planner_ros.geometry.vectors import advance, cross, point_out, store
from mhp_planner_ros.jit import compiled, inlined
from mhp_planner_ros.motion.pendulum import LENGTHS, period_of, pivots_of, rope_length
from mhp_planner_ros.motion_models.residuals.dynamics import Dynamics, Guess, Residuals
from mhp_planner_ros.motion_models.residuals.system import HARD, SOFT, System, add, put
from mhp_planner_ros.motion_models.residuals.weights import LIMIT, nearness
from mhp_planner_ros.robot.kinematics import add_joint_gradient
from mhp_planner_ros.robot.rope import GRAVITY, Rope

_COLUMNS = 4
_SHORTER, _LONGER = LENGTHS[1:].tolist()
_EXACT = 1e5  # the weight of the dynamics, which every iterate keeps
_AT_REST = 4000.0  # for a radian of swing at the end
_ANGLE = 0.75  # the share of the greatest angle that a band may use
_LONGEST_STEP = 2.0  # radians of the swing's phase between two points. Beyond 2.45 Numerov's rule diverges
_HURRY = 5.0  # the residual of a second too little
_RAMP = 1.5  # periods of the swing, in which a first band speeds up
_NUDGE = 1e-4  # seconds


class LoadDistances(NamedTuple):
    """The metres that a load keeps: from what is still, at least and by preference; and from movers."""

    margin: float
    comfort: float
    mover_margin: float


class LoadDynamics(Dynamics):
    """The dynamics of a load on a rope, on top of its `carrier`'s.

    Args:
        swings: At the start, one for each of `LENGTHS`.
    """

    spacing = 0.1
    has_own_pace = True

    def __init__(self, carrier: Dynamics, rope: Rope, distances: LoadDistances, swings: Array) -> None:
        self.wheels = carrier.wheels
        self.rolling_joints = carrier.rolling_joints
        self._carrier = carrier
        self._rope = rope
        self._distances = distances
        self._swings = swings

    def ramp_time(self, waypoints: Array) -> float:
        """See `Dynamics`."""
        return _RAMP * period_of(max(rope_length(self._rope, q) for q in waypoints))

    def residuals(self, guess: Guess) -> tuple[Residuals, ...]:
        """See `Dynamics`."""
        return (
            *self._carrier.residuals(guess),
            _LoadResiduals(self._rope, self._distances, self._swings, guess),
        )


class _LoadResiduals(Residuals):
    def __init__(self, rope: Rope, distances: LoadDistances, swings: Array, guess: Guess) -> None:
        count, joints = guess.points.shape
        pivots = pivots_of(guess.geometry.bodies, rope, guess.position + np.outer((0, _NUDGE), guess.velocity))
        self.states = (swings[1:, 0] * (1 - GRAVITY / pivots[0, 3] * guess.dt**2 / 8)).ravel()
        self.rates = (swings[1:, 1] - (pivots[1, :2] - pivots[0, :2]) / _NUDGE).ravel()
        self._guess = guess
        self._buffers = np.empty((2, joints))
        self._terms = _LoadTerms(
            rope=rope,
            margin=distances.margin,
            comfort=distances.comfort,
            mover_margin=distances.mover_margin,
            shapes=rope.shapes.copy(),
            pivots=np.empty((count, 4)),
            jacobians=np.empty((count, 3, joints)),
        )
        # From rest, a swing cannot be calmed in less than about a period.
        self._least_seconds = 0.0 if guess.velocity.any() else period_of(rope_length(rope, guess.points[-1]))

    def add(self, system: System, points: Array, dt: float) -> None:
        guess = self._guess
        segments = len(points) - 2
        _add_load(system, points, dt, guess.dt, guess.geometry, self._terms, guess.firmness, self._buffers)
        if (short := self._least_seconds - segments * dt) > 0:
            add(system, SOFT, _HURRY * short, -_HURRY * segments)


class _LoadTerms(NamedTuple):
    """A rope and its `LoadDistances`, for the kernels.

    Attributes:
        shapes, pivots, jacobians: Buffers. Each point has its pivot and length, and the pivot's Jacobian.
    """

    rope: Rope
    margin: float
    comfort: float
    mover_margin: float
    shapes: Records
    pivots: Array
    jacobians: Array


@compiled
def _add_load(
    system: System,
    points: Array,
    dt: float,
    unit: float,
    geometry: Geometry,
    load: _LoadTerms,
    firmness: float,
    buffers: Array,
) -> None:
    """Add the load's residuals. It first writes the offsets from the third point on, by the dynamics."""
    joints = system.joints
    pivots = load.pivots
    for k in range(len(points)):
        _place(geometry, load, points[k, :joints], k, max(k - 0.5, 0.0) * dt)
        if k >= 2:
            for column in range(_COLUMNS):
                _add_dynamics(system, points, k - 2, column, dt, load)
            _add_angle(system, points, k, unit, load)
            _add_nearness(system, points, k, unit, geometry, load, firmness, buffers[1])
    last = len(points) - 1
    length = pivots[-1, 3]
    weight = math.sqrt(_AT_REST * math.sqrt(firmness)) / length
    turn = unit * math.sqrt(GRAVITY / length)
    for column in range(joints, joints + _COLUMNS):
        for before, after in ((0.5, 0.5), (-1 / turn, 1 / turn)):
            put(system, last - 1, column, weight * before)
            put(system, last, column, weight * after)
            add(system, HARD, weight * (before * points[last - 1, column] + after * points[last, column]), 0.0)


@inlined
def _place(geometry: Geometry, load: _LoadTerms, q: Array, k: int, time: float) -> None:
    place(geometry, q, time)
    pivot = point_out(geometry.frames[load.rope.body], load.rope.point)
    store(load.pivots[k], pivot)
    load.pivots[k, 3] = rope_length(load.rope, q)
    load.jacobians[k] = 0.0
    for i, unit in enumerate(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))):
        add_joint_gradient(
            geometry.bodies,
            geometry.frames,
            load.rope.body,
            unit,
            cross(pivot, unit),
            1.0,
            load.jacobians[k, i],
        )
    load.jacobians[k, 2, load.rope.joint] -= load.rope.gain  # so the last row is that of the load's height


@inlined
def _add_dynamics(system: System, points: Array, k: int, column: int, dt: float, load: _LoadTerms) -> None:
    """By Numerov's rule, which has the frequency right to the fourth order."""
    pivots = load.pivots
    axis = column % 2
    u = system.joints + column
    length = pivots[k + 1, 3] * (_SHORTER if column < 2 else _LONGER)
    pushed = 0.0
    lifted = GRAVITY * dt**2
    for i, second in enumerate((1.0, -2.0, 1.0)):
        pushed += second * pivots[k + i, axis]
        lifted += second * (pivots[k + i, 2] - pivots[k + i, 3])
    lifted = min(max(lifted, 0.0), _LONGEST_STEP**2 * length)
    spring = lifted / length / 12
    points[k + 2, u] = ((2 - 10 * spring) * points[k + 1, u] - pushed) / (1 + spring) - points[k, u]
    pull = (points[k, u] + 10 * points[k + 1, u] + points[k + 2, u]) / 12 / length
    for i, second in enumerate((1.0, -2.0, 1.0)):
        put(system, k + i, u, _EXACT * (second + spring * (10.0 if i == 1 else 1.0)))
        for j in range(system.joints):
            slope = second * (load.jacobians[k + i, axis, j] + pull * load.jacobians[k + i, 2, j])
            slope -= (i == 1 and j == load.rope.joint) * pull * lifted * load.rope.gain / pivots[k + 1, 3]
            put(system, k + i, j, _EXACT * slope)
    add(system, HARD, 0.0, _EXACT * pull * 2 * GRAVITY * dt)


@inlined
def _add_angle(system: System, points: Array, k: int, unit: float, load: _LoadTerms) -> None:
    most = load.pivots[k, 3] * math.sin(_ANGLE * load.rope.max_angle)
    for u in range(system.joints, system.joints + _COLUMNS, 2):
        size = math.hypot(points[k, u], points[k, u + 1])
        weight = math.sqrt(LIMIT * unit) / most
        if size > most:
            put(system, k, u, weight * points[k, u] / size)
            put(system, k, u + 1, weight * points[k, u + 1] / size)
            put(system, k, load.rope.joint, -weight * load.rope.gain * most / load.pivots[k, 3])
            add(system, SOFT, weight * (size - most), 0.0)


@inlined
def _add_nearness(
    system: System,
    points: Array,
    k: int,
    unit: float,
    geometry: Geometry,
    load: _LoadTerms,
    firmness: float,
    gradient: Array,
) -> None:
    """Where the load swings to, and where it would hang."""
    u = system.joints
    pivot = load.pivots[k]
    count = len(geometry.obstacles)
    offset = ((points[k, u] + points[k, u + 2]) / 2, (points[k, u + 1] + points[k, u + 3]) / 2, 0.0)
    for swung in (1.0, 0.0):
        hang(load.shapes, pivot, advance(advance(pivot, (0.0, 0.0, -1.0), pivot[3]), offset, swung))
        for which in range(2):
            distance = nearest(
                geometry, load.rope, load.shapes[which], which, count, load.mover_margin, load.comfort
            )
            if distance < load.comfort:
                is_mover = geometry.contacts[0].column >= len(geometry.bodies) + count - len(
                    geometry.predictions
                )
                value, slope = nearness(
                    distance, load.margin, load.comfort, unit, firmness * (0.01 if is_mover else 1)
                )
                fill_hanging_gradient(geometry, load.rope, pivot, which, gradient)
                for j in range(system.joints):
                    put(system, k, j, slope * gradient[j])
                for column in range(_COLUMNS):
                    share = swung / (2 if which == LOAD else 4)
                    put(system, k, u + column, slope * share * geometry.contacts[0].normal[column % 2])
                add(system, SOFT, value, 0.0)
