"""STOMP: improve a path by weighing noisy copies of it, with no gradient.

Several trajectories are optimised side by side, as in ITOMP: they may fall into different local minima, so one
of them is free sooner, and the cheapest is taken. Arrays are indexed [trajectory, rollout, waypoint, joint].
"""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.contacts import Geometry, find_contacts, place, widest
from mhp_planner_ros.constraints.rows import PENALTY
from mhp_planner_ros.constraints.tilt import LEVER, Tilt, placed_angle
from mhp_planner_ros.constraints.user.supervised import Supervised
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.methods.prm_star import no_path
from mhp_planner_ros.methods.query import Answer, Query
from mhp_planner_ros.methods.whole import first_path, whole_terms
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.optimise.problem import Terms
from mhp_planner_ros.robot.kinematics import place_bodies
from mhp_planner_ros.robot.model import OBSTACLES
from mhp_planner_ros.timing.waypoints import timed


def plan(query: Query) -> Answer:
    """Iterate until a trajectory is free, then `stomp.polish` times more, and time the cheapest free one."""
    settings = query.parameters.stomp
    waypoints = first_path(query, settings.seed)
    if len(waypoints) == 0:
        return Answer(None, 0, no_path(query))
    search = _Search(query, Path(waypoints))
    best = None
    least = math.inf
    iteration = 0
    last = settings.iterations
    while True:
        for path, cost in zip(search.paths, search.costs(search.paths).sum(axis=-1)):
            if cost < least and (trajectory := search.timed(path)):
                last = iteration + settings.polish if best is None else last
                best = trajectory
                least = cost
        if iteration >= last:
            break
        search.improve()
        iteration += 1
    hint = "; try stomp.seed=prm_star" if settings.seed == "linear" else ""
    return Answer(best, iteration, "" if best else f"STOMP found no free path in {iteration} iterations{hint}")


def smoothing_matrices(count: int) -> tuple[Array, Array]:
    """For `count` inner waypoints: a root of the noise's covariance, and the matrix M that smooths an update.

    With A the second differences, both come from (A^T A)^-1. The covariance's largest entry is 1, and each
    column of M has its largest at 1 / count.
    """
    differences = np.diff(np.eye(count + 4), 2, axis=0)[1:-1, 2:-2]
    root = np.linalg.inv(differences)
    covariance = root @ root.T
    return root / math.sqrt(covariance.max()), covariance / covariance.max(axis=0) / count


def rollout_weights(costs: Array, sensitivity: float) -> Array:
    """At each waypoint, exp(-h (S - min S) / (max S - min S)) over the rollouts, scaled to a sum of 1."""
    excess = costs - costs.min(axis=-2, keepdims=True)
    weights = np.exp(-sensitivity * excess / np.maximum(excess.max(axis=-2, keepdims=True), 1e-12))
    return weights / weights.sum(axis=-2, keepdims=True)


class _Search:
    """One STOMP search: several trajectories that are improved side by side.

    Attributes:
        paths: The trajectories' waypoints. The first begins as the seed, and the others as noisy copies of it.
    """

    def __init__(self, query: Query, seed: Path) -> None:
        self._query = query
        self._settings = query.parameters.stomp
        samples = self._settings.samples
        self._rng = np.random.default_rng(query.seed)
        self._terms = whole_terms(query, seed, samples, self._settings.dt)
        self._margins = query.checker.margins_from(query.start)
        self._root, self._smoothing = smoothing_matrices(samples - 2)
        first = seed.at(np.linspace(0, seed.length, samples))
        self.paths = np.concatenate([first[None], self._noisy(first, self._settings.trajectories - 1)])

    def costs(self, paths: Array) -> Array:
        """Each waypoint's effort and proximity cost, with the penalty on broken margins and constraints.

        Both ends are fixed, so nothing needs to pull towards the goal.
        """
        costs = np.empty(paths.shape[:-1])
        points = paths.reshape(-1, paths.shape[-1])
        _fill_collision_costs(self._query.checker.geometry, self._terms, points, costs.reshape(-1))
        if (arm := self._query.checker.arm).upright.any():
            _add_tilt_costs(self._query.checker.geometry, Tilt.of(arm), points, costs.reshape(-1))
        for constraint in arm.constraints:
            for values, _ in Supervised(constraint).rows_at(points):
                costs += PENALTY / 2 * np.minimum(values, 0.0).reshape(costs.shape) ** 2
        steps = np.diff(paths, axis=-2)
        costs[..., 1:] += self._terms.effort / self._terms.dt**2 * np.einsum("...j,...j", steps, steps)
        return costs

    def improve(self) -> None:
        """One iteration for every trajectory."""
        rollouts = self._noisy(self.paths, self._settings.rollouts)
        weights = rollout_weights(self.costs(rollouts), self._settings.sensitivity)
        update = np.einsum("trw,trwj->twj", weights, rollouts) - self.paths
        self.paths[:, 1:-1] += self._smoothing @ update[:, 1:-1]
        self._clip(self.paths)

    def timed(self, path: Array) -> Trajectory | None:
        """The motion along a path, if that is free."""
        checker = self._query.checker
        return timed(checker, self._query.limits, path) if checker.is_path_free(path, self._margins) else None

    def _noisy(self, paths: Array, count: int) -> Array:
        copies = np.repeat(paths[..., None, :, :], count, axis=-3)
        inner = copies[..., 1:-1, :]
        white = self._rng.normal(0, math.sqrt(self._settings.covariance), inner.swapaxes(-1, -2).shape)
        inner += (white.reshape(-1, len(self._root)) @ self._root.T).reshape(white.shape).swapaxes(-1, -2)
        self._clip(copies)
        return copies

    def _clip(self, paths: Array) -> None:
        np.clip(paths, self._query.limits.lower, self._query.limits.upper, out=paths)


@compiled
def _fill_collision_costs(geometry: Geometry, terms: Terms, points: Array, costs: Array) -> None:
    """Equation 7 at each configuration, plus the solvers' penalty on each margin that it breaks."""
    for k, q in enumerate(points):
        place(geometry, q, 0.0)
        costs[k] = 0.0
        for probe in geometry.probes:
            stiffness = terms.stiffness if probe.other == OBSTACLES else terms.self_stiffness
            reach = widest(geometry, probe, terms.comfort)
            for contact in geometry.contacts[: find_contacts(geometry, probe, reach)]:
                near = max(terms.comfort[probe.body, contact.column] - contact.distance, 0.0)
                inside = max(terms.margins[probe.body, contact.column] - contact.distance, 0.0)
                costs[k] += stiffness * near**2 + PENALTY / 2 * inside**2


@compiled
def _add_tilt_costs(geometry: Geometry, tilt: Tilt, points: Array, costs: Array) -> None:
    for k, q in enumerate(points):
        place_bodies(geometry.bodies, q, geometry.frames)
        costs[k] += PENALTY / 2 * (LEVER * max(placed_angle(tilt, geometry) - tilt.limit, 0.0)) ** 2
