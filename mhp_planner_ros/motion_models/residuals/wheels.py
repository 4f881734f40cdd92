"""A band's residuals for a mobile base: the paper's equations 5 to 11, on the first three joints."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.jit import compiled, inlined
from mhp_planner_ros.motion_models.residuals.dynamics import Dynamics, Guess, Residuals
from mhp_planner_ros.motion_models.residuals.system import HARD, System, add, put
from mhp_planner_ros.motion_models.residuals.weights import LIMIT
from mhp_planner_ros.robot.models.base import WheelLimits

_TIGHT = 0.2  # times the residual of a slip, for a bend that is too tight
_SLIP = 500.0  # for a second of slipping at the `usual` speed
_SLOWEST = 0.01  # m/s: the least that counts as usual
_WIDER = 1.07  # times a car's turning radius. The rest is for following the band


class WheelDynamics(Dynamics):
    """The dynamics of a base that is driven within some limits."""

    wheels: WheelLimits
    rolling_joints = 3

    def __init__(self, limits: WheelLimits) -> None:
        self.wheels = limits._replace(turning_radius=_WIDER * limits.turning_radius)

    def residuals(self, guess: Guess) -> tuple[Residuals, ...]:
        """See `Dynamics`."""
        return (_WheelResiduals(self.wheels, guess),)


class _WheelResiduals(Residuals):
    def __init__(self, wheels: WheelLimits, guess: Guess) -> None:
        metres = float(np.linalg.norm(np.diff(guess.points[:, :2], axis=0), axis=1).sum())
        self._usual = max(metres / ((len(guess.points) - 2) * guess.dt), _SLOWEST)
        self._wheels = wheels
        self._guess = guess

    def add(self, system: System, points: Array, dt: float) -> None:
        _add_wheels(system, points, dt, self._guess.dt, self._wheels, self._usual, self._guess.firmness)


@compiled
def _add_wheels(
    system: System, points: Array, dt: float, unit: float, wheels: WheelLimits, usual: float, firmness: float
) -> None:
    """Slip is measured against the band's `usual` speed, or a short manoeuvre would rather slide."""
    top = max(wheels.forward, wheels.backward)
    fast = math.sqrt(LIMIT / unit) / top
    firm = math.sqrt(_SLIP * firmness / unit) / usual
    exact = firm * math.sqrt(top / usual)
    for k in range(1, len(points) - 1):
        ahead, aside, turn = _step(points, k, 1)
        if ahead > wheels.forward * dt:
            _add(system, points, k, 1, (fast, 0.0, 0.0), -fast * wheels.forward, dt)
        if -ahead > wheels.backward * dt:
            weight = fast if wheels.backward else firm
            _add(system, points, k, 1, (-weight, 0.0, 0.0), -weight * wheels.backward, dt)
        length = math.hypot(ahead, aside)
        if not wheels.slides:
            _add(system, points, k, 1, (0.0, exact, 0.0), 0.0, dt)
        elif length > top * dt:
            _add(system, points, k, 1, (fast * ahead / length, fast * aside / length, 0.0), -fast * top, dt)
        for span in range(1, 3 if wheels.turning_radius else 0):  # over two steps too, for where it reverses
            ahead, aside, turn = _step(points, k + 1 - span, span)
            if wheels.turning_radius * abs(turn) > abs(ahead):
                slopes = (
                    -math.copysign(_TIGHT * firm, ahead),
                    0.0,
                    math.copysign(_TIGHT * firm * wheels.turning_radius, turn),
                )
                _add(system, points, k + 1 - span, span, slopes, 0.0, dt)
        _add_acceleration(system, points, k - 1, dt, unit, wheels.acceleration)


@inlined
def _step(points: Array, k: int, span: int) -> tuple[float, float, float]:
    """From a pose to a later one: along their mean heading; across it, which is 0 on an arc; and the turn."""
    x = points[k + span, 0] - points[k, 0]
    y = points[k + span, 1] - points[k, 1]
    turn = points[k + span, 2] - points[k, 2]
    cosine = math.cos(points[k, 2] + turn / 2)
    sine = math.sin(points[k, 2] + turn / 2)
    return cosine * x + sine * y, cosine * y - sine * x, turn


@compiled
def _add(
    system: System,
    points: Array,
    k: int,
    span: int,
    slopes: tuple[float, float, float],
    by_dt: float,
    dt: float,
) -> None:
    """The residual that is linear in a `_step` and in `dt`."""
    ahead, aside, turn = _step(points, k, span)
    cosine = math.cos(points[k, 2] + turn / 2)
    sine = math.sin(points[k, 2] + turn / 2)
    for point, sign in ((k, -1.0), (k + span, 1.0)):
        put(system, point, 0, sign * (slopes[0] * cosine - slopes[1] * sine))
        put(system, point, 1, sign * (slopes[0] * sine + slopes[1] * cosine))
        put(system, point, 2, sign * slopes[2] + (slopes[0] * aside - slopes[1] * ahead) / 2)
    add(system, HARD, slopes[0] * ahead + slopes[1] * aside + slopes[2] * turn + by_dt * dt, by_dt)


@compiled
def _add_acceleration(system: System, points: Array, k: int, dt: float, unit: float, hardest: float) -> None:
    """In the plane, so that a bend counts too."""
    bend = (
        points[k, 0] - 2 * points[k + 1, 0] + points[k + 2, 0],
        points[k, 1] - 2 * points[k + 1, 1] + points[k + 2, 1],
    )
    size = math.hypot(bend[0], bend[1])
    weight = math.sqrt(LIMIT * unit) / (hardest * unit**2)
    if size > hardest * dt**2:
        for i in range(3):
            for j in range(2):
                put(system, k + i, j, weight * bend[j] / size * (-2.0 if i == 1 else 1.0))
        add(system, HARD, weight * (size - hardest * dt**2), -2 * weight * hardest * dt)
