"""OMPL's planners on our collision kernels."""

from __future__ import annotations

import atexit
import gc
import math
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np
from ompl import base, geometric, util

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.search.graph import Graph

_RRT_RANGE = 0.7  # radians
_IDLE_LOOKS = 10
_MAX_MILESTONES = 4000  # above this the roadmap begins anew, which bounds its memory
_STATE_COST = 8e-6  # seconds to check a state
_EDGE_COST = 3e-5  # seconds to check an edge
_CONSTRAINT_COST = 1.2e-4  # seconds more for either, for each of a user's constraints, which are Python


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


class _Callbacks:
    """What OMPL calls. It must not refer to a `Roadmap`: the collector cannot see cycles that pass through C++.

    Attributes:
        supply: The configurations that PRM* is offered.
        is_exhausted: Whether it has asked for more than those.
        graph: Where the free edges are noted, while PRM* grows.
    """

    def __init__(self, checker: Checker) -> None:
        self._users_cost = _CONSTRAINT_COST * len(checker.arm.constraints)
        self._checker = checker
        self._joints = len(checker.arm.lower)
        self.supply: Iterator[Array] = iter(())
        self.is_exhausted = False
        self.graph: Graph | None = None

    def draw(self) -> Array | None:
        stopwatch.charge(_STATE_COST + self._users_cost)
        q = next(self.supply, None)
        self.is_exhausted = q is None
        return q if q is not None and self._checker.is_free(q) else None

    def is_free(self, state: Any) -> bool:
        stopwatch.charge(_STATE_COST + self._users_cost)
        return self._checker.is_free(np.array(state[0 : self._joints]))

    def is_edge_free(self, a: Any, b: Any) -> bool:
        stopwatch.charge(_EDGE_COST + self._users_cost)
        start = np.array(a[0 : self._joints])
        end = np.array(b[0 : self._joints])
        is_free = self._checker.is_free(end) and self._checker.is_edge_free(start, end)
        if is_free and self.graph is not None:
            self.graph.join(start, end)
        return is_free


class Roadmap:
    """A PRM* roadmap that lasts while the arm and the obstacles stay the same, with RRTConnect beside it."""

    def __init__(self, checker: Checker) -> None:
        self.checker = checker
        joints = self._joints = len(checker.arm.lower)
        self._space = base.RealVectorStateSpace(joints)
        self._bound(checker.arm.lower, checker.arm.upper)
        information = self._information = base.SpaceInformation(self._space)
        callbacks = self._callbacks = _Callbacks(checker)
        self._edges = _Edges(information, callbacks.is_edge_free)
        sampler = self._samples = _Samples(information, callbacks.draw)
        information.setStateValidityChecker(callbacks.is_free)
        information.setMotionValidator(self._edges)
        information.setValidStateSamplerAllocator(lambda _: sampler)
        information.setup()
        self._prm = geometric.PRMstar(information)
        self._prm.setProblemDefinition(self._problem())
        self._graph = Graph()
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
        problem = self._problem()
        problem.setStartAndGoalStates(self._state(start), self._state(goal))
        planner.setProblemDefinition(problem)
        try:
            planner.solve(_after(seconds))
        finally:
            self._bound(arm.lower, arm.upper)
        return self._waypoints(problem.getSolutionPath()) if problem.hasExactSolution() else None

    def search(self, start: Array, goal: Array, seconds: float, samples: Iterator[Array]) -> Array | None:
        """Grow the roadmap with the free ones of `samples`, and give its shortest path.

        PRM*'s own `solve` searches from a second thread, which takes a core and ends differently each time.
        """
        if self._prm.milestoneCount() > _MAX_MILESTONES:
            self._prm.clear()
            self._graph = Graph()
        self._grow(chain([start, goal], samples), _after(seconds))
        return self._graph.shortest_path(start, goal)

    def look_up(self, start: Array, goal: Array) -> Array | None:
        """The shortest path along the roadmap as it is, if both ends can be joined to it."""
        if self._prm.milestoneCount() > _MAX_MILESTONES:
            return None
        is_over = base.PlannerTerminationCondition(lambda: self._callbacks.is_exhausted)
        self._grow(iter([start, goal]), is_over)
        return self._graph.shortest_path(start, goal)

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

    def _grow(self, samples: Iterator[Array], is_over: Any) -> None:
        callbacks = self._callbacks
        callbacks.supply = samples
        callbacks.is_exhausted = False
        callbacks.graph = self._graph
        try:
            self._prm.growRoadmapPtc(is_over)
        finally:
            callbacks.graph = None

    def _problem(self) -> Any:
        problem = base.ProblemDefinition(self._information)
        problem.setOptimizationObjective(base.PathLengthOptimizationObjective(self._information))
        return problem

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

util.setLogLevel(util.LOG_NONE)


def seed_ompl(*numbers: int) -> None:
    """Seed whatever OMPL builds from now on."""
    util.RNG.setSeed(int(np.random.default_rng(numbers).integers(1, 2**31)))


def _after(seconds: float) -> Any:
    """OMPL sleeps while it has no valid goal. A clock that counts work then stands, and that ends it too."""
    deadline = stopwatch.now() + seconds
    seen = deque[float](maxlen=_IDLE_LOOKS)

    def is_over() -> bool:
        seen.append(now := stopwatch.now())
        return now > deadline or (len(seen) == _IDLE_LOOKS and seen[0] == now)

    return base.PlannerTerminationCondition(is_over)


@atexit.register
def _close_all() -> None:
    """OMPL's bindings print pages of warnings about objects that outlive them."""
    for roadmap in list(_open):
        roadmap.close()
    gc.collect()
