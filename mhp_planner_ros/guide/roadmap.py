"""OMPL's planners on our collision kernels."""

from __future__ import annotations

import atexit
import gc
import math
import weakref
from collections.abc import Callable, Iterator
from functools import cache
from time import perf_counter
from typing import Any

import numpy as np
from ompl import base, geometric, util

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker

_RRT_RANGE = 0.7  # radians
_MAX_MILESTONES = 4000  # above this the roadmap begins anew, which bounds its memory


class _Edges(base.MotionValidator):
    """Checks a whole edge in one compiled call."""

    def __init__(self, information: Any, is_free: Callable[[Any, Any], bool]) -> None:
        super().__init__(information)
        self._is_free = is_free

    def checkMotion(self, a: Any, b: Any) -> bool:
        return self._is_free(a, b)


class _Samples(base.ValidStateSampler):
    """Hands PRM* the free configurations that `draw` gives."""

    def __init__(self, information: Any, draw: Callable[[], Array | None]) -> None:
        super().__init__(information)
        self._draw = draw

    def sample(self, state: Any) -> bool:
        q = self._draw()
        if q is not None:
            state[0 : len(q)] = q.tolist()
        return q is not None

    def sampleNear(self, state: Any, near: Any, distance: float) -> bool:
        return self.sample(state)


class Roadmap:
    """A PRM* roadmap that lasts while the arm and the obstacles stay the same, with RRTConnect beside it."""

    def __init__(self, checker: Checker, seed: int) -> None:
        _set_up_ompl(seed)
        self.checker = checker
        joints = self._joints = len(checker.arm.lower)
        self._space = base.RealVectorStateSpace(joints)
        self._bound(checker.arm.lower, checker.arm.upper)
        information = self._information = base.SpaceInformation(self._space)
        supply: list[Iterator[Array]] = [iter(())]
        self._supply = supply

        # The callbacks must not refer to this object: the collector cannot see cycles that pass through C++.
        def draw() -> Array | None:
            q = next(supply[0], None)
            return q if q is not None and checker.is_free(q) else None

        def is_edge_free(a: Any, b: Any) -> bool:
            end = np.array(b[0:joints])
            return checker.is_free(end) and checker.is_edge_free(np.array(a[0:joints]), end)

        self._edges, self._samples = _Edges(information, is_edge_free), _Samples(information, draw)
        sampler = self._samples
        information.setStateValidityChecker(lambda state: checker.is_free(np.array(state[0:joints])))
        information.setMotionValidator(self._edges)
        information.setValidStateSamplerAllocator(lambda _: sampler)
        information.setup()
        self._prm = geometric.PRMstar(information)
        weakref.finalize(self, information.clearValidStateSamplerAllocator)
        _open.add(self)

    def connect(self, start: Array, goal: Array, seconds: float, room: float) -> Array | None:
        """A first path by RRTConnect, within `room` radians of the box that the two ends span."""
        arm = self.checker.arm
        self._bound(
            np.maximum(np.minimum(start, goal) - room, arm.lower),
            np.minimum(np.maximum(start, goal) + room, arm.upper),
        )
        planner = geometric.RRTConnect(self._information)
        planner.setRange(_RRT_RANGE)
        try:
            return self._solve(planner, start, goal, seconds)
        finally:
            self._bound(arm.lower, arm.upper)

    def search(self, start: Array, goal: Array, seconds: float, samples: Iterator[Array]) -> Array | None:
        """Grow the roadmap with the free ones of `samples`, and give its shortest path."""
        if self._prm.milestoneCount() > _MAX_MILESTONES:
            self._prm.clear()
        self._supply[0] = samples
        self._prm.clearQuery()
        return self._solve(self._prm, start, goal, seconds)

    def shorten(self, waypoints: Array) -> Array:
        """Cut a free path's corners."""
        path = geometric.PathGeometric(self._information)
        for q in waypoints:
            path.append(self._state(q))
        simplifier = geometric.PathSimplifier(self._information)
        simplifier.reduceVertices(path, 30, 10, 1.0)
        simplifier.partialShortcutPath(path, 60, 20, 0.5)
        simplifier.reduceVertices(path, 20, 8, 0.5)
        return self._waypoints(path)

    def close(self) -> None:
        """Let go of OMPL's objects."""
        self._information.clearValidStateSamplerAllocator()
        vars(self).clear()
        _open.discard(self)

    def _solve(self, planner: Any, start: Array, goal: Array, seconds: float) -> Array | None:
        problem = base.ProblemDefinition(self._information)
        problem.setStartAndGoalStates(self._state(start), self._state(goal))
        problem.setOptimizationObjective(base.PathLengthOptimizationObjective(self._information))
        planner.setProblemDefinition(problem)
        deadline = perf_counter() + seconds
        while not problem.hasExactSolution() and perf_counter() < deadline:
            # After 0.4 s in one call, PRM* would turn to samples of its own.
            planner.solve(min(max(deadline - perf_counter(), 1e-3), 0.39))
        return self._waypoints(problem.getSolutionPath()) if problem.hasExactSolution() else None

    def _bound(self, lower: Array, upper: Array) -> None:
        bounds = base.RealVectorBounds(self._joints)
        for j in range(self._joints):
            bounds.setLow(j, math.nextafter(lower[j], -math.inf))
            bounds.setHigh(j, math.nextafter(upper[j], math.inf))
        self._space.setBounds(bounds)

    def _state(self, q: Array) -> Any:
        state = self._information.allocState()
        state[0 : self._joints] = np.clip(q, self.checker.arm.lower, self.checker.arm.upper).tolist()
        return state

    def _waypoints(self, path: Any) -> Array:
        return np.array([path.getState(i)[0 : self._joints] for i in range(path.getStateCount())])


_open: weakref.WeakSet[Roadmap] = weakref.WeakSet()


@cache
def _set_up_ompl(seed: int) -> None:
    util.setLogLevel(util.LOG_NONE)
    util.RNG.setSeed(seed % 2**31 + 1)


@atexit.register
def _close_all() -> None:
    """OMPL's bindings print pages of warnings about objects that outlive them."""
    for roadmap in list(_open):
        roadmap.close()
    gc.collect()
