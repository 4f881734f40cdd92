"""The band's solver: Levenberg-Marquardt on a `Problem` whose limits, margins and rows are all penalties.

The SQP and IPOPT have only the joints as unknowns, and only inequalities. This solver also takes a problem's
`dynamics`, and a free duration for a robot that moves. In return it keeps the limits only roughly. It has the
weights of the band's paper in place of those of the `Terms`, and takes no further `costs`.
"""

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion_models.residuals.dynamics import Guess
from mhp_planner_ros.motion_models.residuals.system import HARD, SOFT, System, clear
from mhp_planner_ros.optimise.band.band import Band
from mhp_planner_ros.optimise.band.constraints import ConstraintResiduals
from mhp_planner_ros.optimise.band.joints import JointResiduals
from mhp_planner_ros.optimise.band.step import solve
from mhp_planner_ros.optimise.problem import Problem
from mhp_planner_ros.scheduling import stopwatch

_MOST_DT_CHANGE = 0.3  # the share by which one step may change it
_FIXED = 1e18  # the damping of a dt that is not free
_TRIALS = 3  # of a step, each a third as long as the last
_LEAST_DAMPING = 1e-3
_MOST_DAMPING = 1e6
_SAMPLE_COST = 4e-7  # seconds for a probe
_ENTRY_COST = 1.5e-7  # seconds for an entry of the matrix


class Optimised(NamedTuple):
    """The band that a solve has left, and how good it is.

    Attributes:
        cost: In seconds.
        strain: The part of it that broken limits, rows and dynamics make.
        gain: The share of the cost that the iterations have saved.
        offsets: The states that the dynamics add to each point, such as a load's offsets.
        damping: From which the next solve can go on.
    """

    band: Band
    cost: float
    strain: float
    gain: float
    offsets: Array
    damping: float


def optimised(
    problem: Problem, band: Band, iterations: int, firmness: float = 1.0, damping: float = 1.0
) -> Optimised:
    """Improve a band. It keeps its end, and the number of its points. See `Guess` for `firmness`."""
    cost_of = _Cost(problem, band, firmness)
    system = cost_of.system()
    at_trial = cost_of.system()
    work = cost_of.system()._replace(places=np.empty(len(system.gradient), int))
    segments = len(band.points) - 2
    dt = band.dt
    points = np.zeros((len(band.points), len(cost_of.start)))
    points[:, : system.joints] = band.points
    step = np.zeros(points.shape)
    first_cost = cost = cost_of(system, points, dt)
    free_duration = problem.free_duration
    dt_damping = _FIXED if free_duration is None else segments / band.dt
    for _ in range(iterations):
        dt_slope = 0.0 if free_duration is None else segments * free_duration.slope(segments * dt)
        change = solve(system, damping * band.dt, damping * dt_damping, dt_slope, work, step)
        share = min(_MOST_DT_CHANGE * dt / (abs(change) + 1e-12), 1.0)
        for _ in range(_TRIALS):
            trial = points + share * step
            trial_cost = cost_of(at_trial, trial, dt + share * change)
            if trial_cost < cost:
                points = trial
                dt += share * change
                cost = trial_cost
                system, at_trial = at_trial, system
                break
            share /= 3
        damping = _next_damping(damping, share)
    return Optimised(
        band=Band(points[:, : system.joints].copy(), float(dt)),
        cost=cost,
        strain=float(system.totals[HARD]),
        gain=1 - cost / max(first_cost, 1e-12),
        offsets=points[:, system.joints :],
        damping=damping,
    )


def _next_damping(damping: float, share: float) -> float:
    """Less after a whole step, and more after only a `share` of one."""
    factor = 0.3 if share == 1 else 1.5 if share > 0.2 else 5.0
    return min(max(damping * factor, _LEAST_DAMPING), _MOST_DAMPING)


class _Cost:
    """Evaluates points and linearises about them. It writes their first two, and the dynamics' states.

    Attributes:
        start: The joints and those states, at the band's start.
    """

    def __init__(self, problem: Problem, band: Band, firmness: float) -> None:
        geometry = problem.geometry
        guess = Guess(geometry, problem.position, problem.velocity, band.points, band.dt, firmness)
        of_joints = JointResiduals(problem, guess)
        self._residuals = (
            of_joints,
            *problem.dynamics.residuals(guess),
            *(ConstraintResiduals(problem, each, guess) for each in problem.constraints),
        )
        self._free_duration = problem.free_duration
        self._shape = band.points.shape
        self.start = np.concatenate([problem.position, *(each.states for each in self._residuals)])
        self._rates = np.concatenate([problem.velocity, *(each.rates for each in self._residuals)])
        self._is_free = np.ones(len(self.start), bool)
        self._is_free[: len(problem.position)] = problem.limits.lower < problem.limits.upper
        self._seconds = len(band.points) * float(
            _SAMPLE_COST * of_joints.samples * (len(geometry.probes) + len(geometry.placed) / 4)
            + _ENTRY_COST * (6 + self._is_free.sum()) ** 2 / 4
        )

    def system(self) -> System:
        """An empty one."""
        count, joints = self._shape
        return System.empty(count, self._is_free, joints, np.outer((-0.5, 0.5), self._rates))

    def __call__(self, system: System, points: Array, dt: float) -> float:
        points[:2] = self.start + dt * system.rates
        stopwatch.charge(self._seconds)
        clear(system)
        for each in self._residuals:
            each.add(system, points, dt)
        cost = float(system.totals[SOFT] + system.totals[HARD])
        if self._free_duration is not None:
            cost += self._free_duration.cost((len(points) - 2) * dt)
        return cost
