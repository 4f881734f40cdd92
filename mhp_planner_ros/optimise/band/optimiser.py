"""Make a band as quick as its residuals allow, by Levenberg-Marquardt: the paper's problem 15."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.contacts import Geometry
from mhp_planner_ros.constraints.active import swing_rule
from mhp_planner_ros.constraints.swing import Hanging
from mhp_planner_ros.constraints.torque import Gravity
from mhp_planner_ros.constraints.user.supervised import Supervised
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.pendulum import LENGTHS, period_of, pivots_of, rope_length
from mhp_planner_ros.optimise.band.band import Band
from mhp_planner_ros.optimise.band.joints import Clearances, add_distances, add_limits
from mhp_planner_ros.optimise.band.knots import add_gravity, add_user_constraint
from mhp_planner_ros.optimise.band.load import COLUMNS, LoadTerms, add_load
from mhp_planner_ros.optimise.band.system import HARD, SOFT, System, add, clear, solve
from mhp_planner_ros.optimise.band.wheels import Wheels, add_wheels
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.robot.rope import GRAVITY
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.settings.parameters import Parameters

_VELOCITY, _ACCELERATION = 0.96, 0.75  # shares of the limits. The rest is for following the band
_WIDER = 1.07  # times a car's turning radius
_PADDING = 0.02  # metres and radians on the margins and the ranges
_STOP_SWING = 0.1  # metres more comfort for a load, which swings out in a stop
_TRAVEL, _MOST_SAMPLES = 0.12, 6  # metres of a link between the samples of a segment
_HURRY = 5.0  # the residual of a second too little
_SLOWEST = 0.01  # m/s

_SAMPLE_COST, _UNKNOWN_COST = 4e-7, 1.5e-7  # seconds for a probe, and for an entry of the matrix


class BandTask(NamedTuple):
    """From a state to rest at a band's end.

    Attributes:
        is_free: For each joint, whether the optimiser may change it.
        swings: A suspended load's, one for each of `LENGTHS`.
        is_timed: Whether the duration is free, and counts.
    """

    arm: ArmModel
    geometry: Geometry
    limits: Limits
    margins: Array
    comfort: Array
    is_free: Array
    position: Array
    velocity: Array
    swings: Array
    load: LoadTerms | None
    is_timed: bool = True

    @staticmethod
    def of(checker: Checker, parameters: Parameters, limits: Limits, q: Array, goal: Array) -> BandTask:
        """From rest. Distances and ranges are padded only as far as both ends leave room."""
        clearance = parameters.clearance
        arm = checker.arm
        ends = np.array([q, goal])
        comfort = checker.table(clearance.comfort, clearance.self_comfort)
        arm.limit_comfort(comfort)
        movers = slice(checker.first_obstacle + checker.scene.fixed_count, None)
        room = checker.distances(ends, float(max(comfort.max(), checker.margins.max())) + 2 * _PADDING)
        room[:, movers], comfort[:, movers] = math.inf, max(parameters.band.berth, clearance.comfort)
        with np.errstate(invalid="ignore"):
            margins = np.minimum(checker.margins + _PADDING, np.minimum((checker.margins + room) / 2, room))
        comfort = np.where(np.isfinite(margins), np.maximum(np.minimum(comfort, room), margins + 1e-4), 0.0)
        if len(limits.jerk):  # a band knows no jerk, so it gets the mean acceleration of a smooth start
            smooth = np.sqrt(limits.velocity * limits.jerk) / 2
            limits = limits._replace(acceleration=np.minimum(limits.acceleration, smooth))
        limits = limits.scaled(_VELOCITY, _ACCELERATION)._replace(
            lower=np.minimum(arm.lower + _PADDING, ends.min(axis=0)),
            upper=np.maximum(arm.upper - _PADDING, ends.max(axis=0)),
        )
        rest = (np.zeros(len(q)), np.zeros((len(LENGTHS), 2, 2)))
        load = _load(checker, parameters, ends)
        return BandTask(
            arm, _foreseen(checker.geometry, parameters), limits, margins, comfort, arm.is_free, q, *rest, load
        )

    @property
    def wheels(self) -> Wheels | None:
        """At the share of their speeds that the limits leave."""
        if (drive := self.arm.drive) is None or not self.is_free[0]:
            return None
        share = self.limits.velocity[0] / max(drive.forward, drive.backward)
        speeds = share * drive.backward, share * drive.forward
        return Wheels(drive.slides, *speeds, self.limits.acceleration[0], _WIDER * drive.turning_radius)


class Optimised(NamedTuple):
    """Attributes:
    cost, strain: In seconds: all, and what the broken limits and the load's last swing make of it.
    gain: The share of the cost that the iterations have saved.
    offsets: A load's, at each point.
    """

    band: Band
    cost: float
    strain: float
    gain: float
    offsets: Array
    damping: float


def optimised(
    task: BandTask, band: Band, iterations: int, firmness: float = 1.0, damping: float = 1.0
) -> Optimised:
    """With less `firmness`, slip and margins count for less, which lets a rough band find its shape."""
    cost_of = _Cost(task, band, firmness)
    dt = band.dt
    unit = band.dt
    system, other, work = (cost_of.system() for _ in range(3))
    work = work._replace(places=np.empty(len(work.gradient), int))
    segments = len(band.points) - 2
    points = np.zeros((len(band.points), len(cost_of.start)))
    points[:, : system.joints], step = band.points, np.zeros(points.shape)
    first = cost = cost_of(system, points, dt)
    dt_damping = segments / unit if task.is_timed else 1e18
    for _ in range(iterations):
        change = solve(system, damping * unit, damping * dt_damping, segments * task.is_timed, work, step)
        share = min(0.3 * dt / (abs(change) + 1e-12), 1.0)
        for _ in range(3):
            trial = points + share * step
            if (new := cost_of(other, trial, dt + share * change)) < cost:
                points, dt, cost, system, other = trial, dt + share * change, new, other, system
                break
            share /= 3
        damping = min(max(damping * (0.3 if share == 1 else 1.5 if share > 0.2 else 5.0), 1e-3), 1e6)
    band = Band(points[:, : system.joints].copy(), float(dt))
    offsets = points[:, system.joints :]
    return Optimised(band, cost, float(system.totals[HARD]), 1 - cost / max(first, 1e-12), offsets, damping)


class _Cost:
    """Evaluates points and linearises about them. It writes their first two, and a load's offsets."""

    def __init__(self, task: BandTask, band: Band, firmness: float) -> None:
        self._task = task
        self._unit = band.dt
        self._firmness = firmness
        self._wheels = task.wheels
        self._gravity = Gravity.of(task.arm)
        self._count, joints = band.points.shape
        moves = np.abs(np.diff(band.points, axis=0))
        rolls = 3 * (self._wheels is not None)
        levers = task.arm.levers.max(axis=0, initial=0.0)
        travel = float(np.linalg.norm(moves * levers, axis=1).max())
        self._clearances = Clearances(
            task.margins, task.comfort, min(max(round(travel / _TRAVEL), 1), _MOST_SAMPLES)
        )
        self._usual = max(float(np.linalg.norm(moves[:, :2], axis=1).sum()) / band.duration, _SLOWEST)
        self._rolls = rolls
        self._buffers = np.empty((2, joints))
        self._load = task.load
        self.start = task.position
        self._rate = task.velocity
        self._is_free = task.is_free
        self._least = 0.0  # seconds: from rest, a swing cannot be calmed in less than about a period
        if task.load is not None:
            self._least = period_of(rope_length(task.load.rope, band.points[-1])) * (not task.velocity.any())
            self._load = task.load._replace(
                pivots=np.empty((self._count, 4)), jacobians=np.empty((self._count, 3, joints))
            )
            self._add_swings(task.load, band.dt)
        self._work = self._count * (
            _SAMPLE_COST * self._clearances.samples * (len(task.geometry.probes) + len(task.arm.parts) / 4)
            + _UNKNOWN_COST * (6 + self._is_free.sum()) ** 2 / 4
        )

    def system(self) -> System:
        """An empty one."""
        return System.empty(
            self._count, self._is_free, len(self._task.position), np.outer((-0.5, 0.5), self._rate)
        )

    def __call__(self, system: System, points: Array, dt: float) -> float:
        task = self._task
        unit = self._unit
        firmness = self._firmness
        points[:2] = self.start + dt * system.rates
        stopwatch.charge(float(self._work))
        clear(system)
        add_limits(system, points, dt, unit, task.limits, self._rolls)
        add_distances(system, points, dt, unit, task.geometry, self._clearances, firmness, self._buffers)
        if self._wheels is not None:
            add_wheels(system, points, dt, unit, self._wheels, self._usual, firmness)
        if self._load is not None:
            add_load(system, points, dt, unit, task.geometry, self._load, firmness, self._buffers)
        if self._gravity is not None:
            add_gravity(system, points, self._gravity, firmness)
        for constraint in task.arm.constraints:
            add_user_constraint(system, points, Supervised(constraint), firmness)
        if (short := self._least - (len(points) - 2) * dt) > 0:
            add(system, SOFT, _HURRY * short, -_HURRY * (len(points) - 2))
        return float(system.totals[SOFT] + system.totals[HARD]) + task.is_timed * (len(points) - 2) * dt

    def _add_swings(self, load: LoadTerms, dt: float) -> None:
        task = self._task
        nudge = 1e-4
        pivots = pivots_of(task.arm.bodies, load.rope, task.position + np.outer((0, nudge), task.velocity))
        offsets = task.swings[1:, 0] * (1 - GRAVITY / pivots[0, 3] * dt**2 / 8)
        rates = task.swings[1:, 1] - (pivots[1, :2] - pivots[0, :2]) / nudge
        self.start, self._rate = np.append(self.start, offsets), np.append(self._rate, rates)
        self._is_free = np.append(self._is_free, np.ones(COLUMNS, bool))


def _foreseen(geometry: Geometry, parameters: Parameters) -> Geometry:
    """A base is slow to dodge, so it looks farther ahead than the tracker does."""
    if not len(geometry.predictions):
        return geometry
    predictions = geometry.predictions.copy()
    predictions["duration"] = np.maximum(predictions["duration"], parameters.band.lookahead) * (
        predictions["duration"] > 0
    )
    predictions["spin"] = 0.0
    return geometry._replace(
        predictions=predictions, obstacles=geometry.obstacles.copy(), boxes=geometry.boxes.copy()
    )


def _load(checker: Checker, parameters: Parameters, ends: Array) -> LoadTerms | None:
    if (rope := checker.arm.rope) is None:
        return None
    margin = parameters.clearance.min
    comfort = parameters.clearance.comfort + _STOP_SWING
    room = float(Hanging(rope, margin).gaps(checker.geometry, ends)[0].min())
    margin = min(margin + _PADDING, (margin + room) / 2)
    mover_margin = swing_rule(checker.arm, parameters, np.zeros((2, 2))).mover_margin
    return LoadTerms(
        rope, margin, max(comfort, margin + 1e-4), mover_margin, rope.shapes.copy(), *np.empty((2, 0))
    )
