"""One compiled pass over a horizon: cost, gradient, Gauss-Newton blocks and collision rows.

Obstacles enter only here, so the solvers' problems keep their shape whatever comes and goes.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.contacts import (
    Geometry,
    fill_gradient,
    find_contacts,
    first_mover,
    is_flat,
    obstacle_in,
    place,
    widest,
)
from mhp_planner_ros.constraints.constraint import Horizon
from mhp_planner_ros.constraints.rows import WATCHED, Rows, blend_gradient, insert_row, penalty, trust_in_mover
from mhp_planner_ros.constraints.spline import Spline, fill_position, knot, span, time_of
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.optimise.problem import Problem, Terms
from mhp_planner_ros.robot.model import OBSTACLES
from mhp_planner_ros.scheduling import stopwatch

_SAMPLE_SPACING = 0.03  # metres, of the bound on a part's travel, between the samples of a segment
_MAX_SAMPLES = 6
KNOT_COST = 3e-6  # seconds
_MAX_TRAVEL = 0.1  # metres: levers overstate the travel, and looking farther than this seldom finds anything
NUDGE = 1e-7  # the share by which a duration is stretched, for a finite difference

#: For each probe: its widest comfort distance and margin, how far it can travel in half a step from the
#: present point, and whether it gets near a margin there.
WATCH = np.dtype([("comfort", "f8"), ("margin", "f8"), ("travel", "f8"), ("near", "i8")], align=True)


class Evaluation(NamedTuple):
    """What `evaluate` writes.

    Attributes:
        gradient: The cost's, shape (K, joints).
        blocks: Its Gauss-Newton Hessian without the effort, shape (K, joints, joints).
        proximity: The proximity cost at each state.
        watches, q, slope: Buffers.
    """

    gradient: Array
    blocks: Array
    proximity: Array
    rows: Rows
    watches: Array
    q: Array
    slope: Array

    @staticmethod
    def of(problem: Problem) -> Evaluation:
        """Buffers of the right size."""
        steps, joints = problem.terms.targets.shape
        return Evaluation(
            gradient=np.empty((steps, joints)),
            blocks=np.empty((steps, joints, joints)),
            proximity=np.empty(steps),
            rows=Rows.empty(steps, joints, problem.spline.degree),
            watches=np.empty(len(problem.geometry.probes), WATCH),
            q=np.empty(joints),
            slope=np.empty(joints),
        )

    def fits(self, problem: Problem) -> bool:
        """Whether these buffers serve another problem of the same horizon. Kernels check no bounds."""
        same_arm = len(self.watches) == len(problem.geometry.probes)
        return same_arm and self.rows.gradient.shape[2] == problem.spline.degree + 1


class StretchSlopes(NamedTuple):
    """Derivatives by the share by which a free duration is stretched, while the points stay as they are.

    Attributes:
        cost, curvature: The cost's first and second.
        rows: Those of the rows' values, shape (K, ROWS).
    """

    cost: float
    curvature: float
    rows: Array


def merit(problem: Problem, points: Array) -> float:
    """The cost of `points`, plus the penalty on the margins that they break."""
    return sum(evaluate(problem, points, Evaluation.of(problem)))


def is_unhindered(problem: Problem, points: Array) -> bool:
    """Whether nothing repels or constrains `points`. An optimum that is unhindered is the global one."""
    out = Evaluation.of(problem)
    cost, _ = evaluate(problem, points, out)
    return bool(out.proximity.sum() <= 1e-3 * cost and not (out.rows.value[out.rows.used > 0, 0] < 1e-3).any())


def evaluate(problem: Problem, points: Array, out: Evaluation) -> tuple[float, float]:
    """Fill `out` for `points`. Returns the cost and the penalty."""
    geometry = problem.geometry
    terms = problem.terms
    spline = problem.spline
    stopwatch.charge(KNOT_COST * len(points) * (1 + len(problem.constraints)))
    cost, broken = _evaluate(geometry, terms, spline, points, out)
    for each in problem.costs:
        cost += each.add_gradient(points, out.gradient)
    if problem.free_duration is not None:
        cost += problem.free_duration.cost(problem.duration)
    if not problem.constraints:
        return cost, broken
    horizon = Horizon(geometry, terms.margins, terms.targets[-1], spline, points)
    for constraint in problem.constraints:
        constraint.add_rows(horizon, out.rows)
    return cost, penalty(out.rows)


def stretch_slopes(problem: Problem, points: Array, at: Evaluation) -> StretchSlopes:
    """The slopes for a problem with a free duration, whose evaluation at `points` is `at`.

    A constraint tells only its gradient by the points. So what depends on the clock, as a speed or the distance
    to a mover does, is evaluated once more for a finite difference.
    """
    assert problem.free_duration is not None
    seconds = problem.duration
    cost = problem.free_duration.slope(seconds) * seconds
    rows = np.zeros(at.rows.value.shape)
    if problem.constraints or len(problem.geometry.predictions):
        later = Evaluation.of(problem)
        evaluate(problem.with_dt(problem.terms.dt * (1 + NUDGE)), points, later)
        cost += float(later.proximity.sum() - at.proximity.sum()) / NUDGE
        rows = row_slopes(at.rows, later.rows)
    return StretchSlopes(cost, problem.free_duration.stiffness * seconds**2, rows)


def row_slopes(rows: Rows, stretched: Rows) -> Array:
    """The rows' derivatives by the stretch, from those of a plan that is `NUDGE` longer; shape (K, ROWS)."""
    # A row that comes or goes between the two is the slackest of its segment, and so the last.
    is_in_both = np.arange(rows.value.shape[1]) < np.minimum(rows.used, stretched.used)[:, None]
    return np.where(is_in_both, stretched.value - rows.value, 0.0) / NUDGE


@compiled
def _evaluate(
    geometry: Geometry, terms: Terms, spline: Spline, points: Array, out: Evaluation
) -> tuple[float, float]:
    cost = _tracking(terms, spline, points, out)
    for index, probe in enumerate(geometry.probes):
        out.watches[index].comfort = widest(geometry, probe, terms.comfort)
        out.watches[index].margin = widest(geometry, probe, terms.margins)
    out.rows.used[:] = 0
    out.proximity[:] = 0.0
    for index in range(1, len(points)):
        place(geometry, points[index], max(time_of(spline, index), 0.0))
        travel = _proximity(geometry, terms, points, index, index - spline.degree, out)
        if travel >= 0:
            _margin_rows(geometry, terms, spline, points, index, travel, out)
    for value in out.proximity:
        cost += value
    return cost, penalty(out.rows)


@compiled
def _tracking(terms: Terms, spline: Spline, points: Array, out: Evaluation) -> float:
    """Equations 6b and 6c. The solvers add the Hessian of the effort as if all steps took `dt`."""
    cost = 0.0
    usual = terms.effort / terms.dt**2
    out.blocks[:] = 0.0
    for k in range(len(terms.pull)):
        here = points[k + spline.degree]
        before = points[k + spline.degree - 1]
        effort = usual
        effort *= terms.dt / span(spline, 1, k)
        for j in range(points.shape[1]):
            error = here[j] - terms.targets[k, j]
            step = here[j] - before[j]
            cost += terms.pull[k] * error**2 + effort * step**2
            out.gradient[k, j] = 2 * (terms.pull[k] * error + effort * step)
            out.blocks[k, j, j] = 2 * (terms.pull[k] + effort - usual)
            if k > 0:
                out.gradient[k - 1, j] -= 2 * effort * step
    return cost


@compiled
def _proximity(geometry: Geometry, terms: Terms, points: Array, at: int, state: int, out: Evaluation) -> float:
    """Add equation 7 at a point, if it is a `state`, and mark the probes that get near a margin around it.

    Returns the farthest that one of those travels in half a step, or -1 if there are none.
    """
    before = points[at - 1]
    here = points[at]
    after = points[min(at + 1, len(points) - 1)]
    farthest = -1.0
    for index, probe in enumerate(geometry.probes):
        watch = out.watches[index]
        watch.travel = 0.0
        watch.near = False
        for j in range(len(here)):
            step = max(abs(here[j] - before[j]), abs(after[j] - here[j]))
            watch.travel += geometry.levers[index, j] * step / 2
        reach = max(watch.comfort, watch.margin + WATCHED + min(watch.travel, _MAX_TRAVEL))
        for contact in geometry.contacts[: find_contacts(geometry, probe, reach)]:
            fill_gradient(geometry, probe, contact, out.slope)
            back = ahead = 0.0
            for j in range(len(here)):
                back += out.slope[j] * (before[j] - here[j])
                ahead += out.slope[j] * (after[j] - here[j])
            room = contact.distance - terms.margins[probe.body, contact.column]
            if room + min(back, ahead, 0.0) / 2 < WATCHED and not is_flat(contact):
                watch.near = True
                farthest = max(farthest, watch.travel)
            depth = terms.comfort[probe.body, contact.column] - contact.distance
            if depth > 0 and state >= 0:
                stiffness = terms.stiffness if probe.other == OBSTACLES else terms.self_stiffness
                _add_spring(stiffness, depth, state, out)
    return farthest


@compiled
def _add_spring(stiffness: float, depth: float, state: int, out: Evaluation) -> None:
    slope = out.slope
    block = out.blocks[state]
    out.proximity[state] += stiffness * depth**2
    for i in range(len(slope)):
        out.gradient[state, i] -= 2 * stiffness * depth * slope[i]
        for j in range(len(slope)):
            block[i, j] += 2 * stiffness * slope[i] * slope[j]


@compiled
def _margin_rows(
    geometry: Geometry, terms: Terms, spline: Spline, points: Array, at: int, travel: float, out: Evaluation
) -> None:
    """Equation 5d within half a step of a point, at samples so close that nothing thin slips between."""
    samples = min(math.ceil(2 * travel / _SAMPLE_SPACING + 1e-9), _MAX_SAMPLES)
    for sample in range(1, samples + 1):
        segments = at - spline.degree / 2 + sample / samples
        k = math.ceil(segments - 1e-9) - 1
        if not 0 <= k < len(terms.pull):
            continue
        blend = fill_position(spline, points, k, segments - k, out.q)
        begins = knot(spline, k)
        place(geometry, out.q, begins + (segments - k) * (knot(spline, k + 1) - begins))
        for index, probe in enumerate(geometry.probes):
            watch = out.watches[index]
            count = find_contacts(geometry, probe, watch.margin + WATCHED) if watch.near else 0
            for contact in geometry.contacts[:count]:
                moves = obstacle_in(geometry, contact) >= first_mover(geometry)
                trust = trust_in_mover(begins) if moves else 1.0
                room = contact.distance - terms.margins[probe.body, contact.column]
                key = (contact.part + 1) * terms.margins.shape[1] + contact.column
                slot = insert_row(out.rows, k, key, trust * room) if room < WATCHED else -1
                if slot >= 0:
                    fill_gradient(geometry, probe, contact, out.slope)
                    blend_gradient(out.rows, k, slot, blend, trust, out.slope)
