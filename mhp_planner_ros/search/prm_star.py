"""The default guide: a first path at once, then better ones by PRM*. Each is shortened and pulled taut."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.trajectory import path_length
from mhp_planner_ros.robot.inverse_kinematics import ToolTarget, solve_together
from mhp_planner_ros.safety.margins import checker_for
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.search.elastic import pulled_taut
from mhp_planner_ros.search.escape import way_out
from mhp_planner_ros.search.first_path.search import PathSearch
from mhp_planner_ros.search.metric import joint_weights, rough_duration
from mhp_planner_ros.search.roadmap import Roadmap, seed_ompl
from mhp_planner_ros.search.task import GuideTask

_ROOMS = (0.6, 1.2, math.pi)  # radians around the ends within which OMPL's RRTConnect looks, in turn
_SPREADS = (0.1, 0.3, 0.8)  # radians: standard deviations of PRM*'s samples about the known paths
_MAX_EFFORT = 4  # doublings of a round's time
_ATTEMPT_COST = 2e-4  # seconds to set RRTConnect up
_FINALISTS = 3  # paths that are pulled taut
_MOST_WAYPOINTS = 40  # of a known path that join the roadmap; between fewer, the edges would cut its bends
_CHOOSING = 0.002  # seconds for more paths after the first, while the arm waits...
_CHOOSING_SHARE = 0.002  # ...or this share of the first one's duration, if that is longer
_FINAL_SHARE = 0.002  # seconds of PRM* before the arm sets out, for each second of the motion...
_SHORT_MOTION = 1.0  # ...beyond these seconds
_LEAST_FINAL = 0.002  # seconds
_BREACHES = 4  # paths that break a constraint, after which only OMPL looks


class _Found(NamedTuple):
    """A path, and the search that it comes from."""

    waypoints: Array
    by: str


class PrmStarGuide:
    """Keeps its roadmap from goal to goal, until the arm or the still obstacles change.

    It searches with each joint's values stretched by its weight, so that a short path is a quick one.
    """

    def __init__(self) -> None:
        self.found_by = ""
        self._search: PathSearch | None = None
        self._roadmap: Roadmap | None = None

    def find(self, task: GuideTask) -> Array:
        """See `Guide`. Without an incumbent it answers as soon as it can."""
        if task.is_final:
            self._search = None  # earlier goals must have no say
        checker = task.checker()
        weights = joint_weights(task.limits)
        escape = way_out(checker, task.start)
        goals = task.goals[list(map(checker.is_free, task.goals))]
        if escape is None or len(goals) == 0:
            return task.goals[:0]
        stretched = checker_for(checker.arm.stretched(weights), checker.scene, task.parameters)
        stretched.margins = checker.margins
        task = task._replace(
            start=escape[-1] * weights,
            goals=goals * weights,
            incumbent=task.incumbent[: len(task.incumbent) * (len(escape) == 1)] * weights,
            limits=task.limits._replace(velocity=task.limits.velocity * weights),
        )
        if (found := self._find(self._search_for(stretched), task)) is None:
            return task.goals[:0]
        self.found_by = found.by
        goal = goals[np.abs(task.goals - found.waypoints[-1]).max(axis=1).argmin()]
        between = np.clip(found.waypoints[1:-1] / weights, checker.arm.lower, checker.arm.upper)
        return np.vstack([escape, between, goal])

    def _find(self, search: PathSearch, task: GuideTask) -> _Found | None:
        checker = search.checker
        settings = task.parameters.guide

        def duration(path: _Found) -> float:
            return rough_duration(path.waypoints, task.limits.velocity)

        lines = sorted((_Found(np.array([task.start, goal]), "straight") for goal in task.goals), key=duration)
        paths = [line for line in lines if checker.is_path_free(line.waypoints)][:1]
        if not (paths and paths[0] is lines[0]):
            paths += [_Found(task.incumbent, "shortening")] if len(task.incumbent) else []
            seconds = settings.time * 2 ** min(task.effort, _MAX_EFFORT)
            task = task._replace(goals=np.array([line.waypoints[1] for line in lines]))
            quickest = min(map(duration, paths), default=math.inf)
            paths += [_Found(each, "rrt_connect") for each in _first_paths(search, task, seconds, quickest)]
            if task.is_final and paths:
                worth = _FINAL_SHARE * (min(map(duration, paths)) - _SHORT_MOTION)
                seconds = min(max(worth, _LEAST_FINAL), settings.time)
            if task.is_final or len(task.incumbent) or not paths:
                known = [each.waypoints for each in sorted(paths, key=duration)]
                paths += self._from_roadmap(task, checker, known, seconds)
            elif self._roadmap is not None:  # earlier goals have left their best routes in it
                goal = min(paths, key=duration).waypoints[-1]
                if (waypoints := self._roadmap.look_up(task.start, goal)) is not None:
                    paths.append(_Found(waypoints, "prm_star"))
        finalists = sorted(paths, key=duration)[: _FINALISTS if len(task.incumbent) else 1]
        taut = [
            _Found(waypoints, each.by)
            for each in finalists
            if (waypoints := pulled_taut(checker, each.waypoints, settings.clearance)) is not None
        ]
        return min(taut or finalists, key=duration, default=None)

    def _from_roadmap(
        self, task: GuideTask, checker: Checker, known: list[Array], seconds: float
    ) -> list[_Found]:
        """OMPL's planners are slower, but they know the constraints. The best of the `known` paths is first."""
        seed_ompl(task.seed, task.number)
        roadmap = self._roadmap = self._roadmap or Roadmap(checker)
        paths = _connections(roadmap, task, 2 * seconds, _shortest(known)) if checker.constraints else []
        best = min(
            known[:1] + paths,
            key=path_length,
            default=np.array([task.start, task.goals[task.effort % len(task.goals)]]),
        )
        samples = _samples(checker, best, known + paths, np.random.default_rng([task.seed, task.number]))
        found = roadmap.search(task.start, best[-1], seconds if known or paths else seconds / 4, samples)
        connections = [_Found(each, "rrt_connect") for each in paths]
        return connections if found is None else [*connections, _Found(roadmap.shorten(found), "prm_star")]

    def _search_for(self, checker: Checker) -> PathSearch:
        if self._search is None or not same_world(self._search.checker, checker):
            if self._roadmap is not None:
                self._roadmap.close()
            self._search = PathSearch(checker)
            self._roadmap = None
        return self._search


def same_world(a: Checker, b: Checker) -> bool:
    """Whether both have the same arm, obstacles, margins and constraints."""
    same_rules = np.array_equal(a.margins, b.margins) and _are_equal(a.constraints, b.constraints)
    return same_rules and _are_equal(a.arm, b.arm) and a.scene.same_shapes(b.scene)


def _are_equal(a: object, b: object) -> bool:
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all(map(_are_equal, a, b))
    return np.asarray(a).tobytes() == np.asarray(b).tobytes()


def _shortest(paths: list[Array]) -> float:
    return min(map(path_length, paths), default=math.inf)


def _first_paths(search: PathSearch, task: GuideTask, seconds: float, known: float) -> list[Array]:
    """The best few that are free, of as many as there is time for, to the goals that could beat the `known`."""
    velocity = task.limits.velocity
    began = stopwatch.now()
    found = list[Array]()
    deadline = began + seconds * (0.5 if len(task.incumbent) else 2.0)
    goals = task.goals
    rng = np.random.default_rng([task.seed, task.number])
    breaches = 0
    least = np.array([rough_duration(np.array([task.start, goal]), velocity) for goal in goals])
    while len(hopeful := goals[least < known]) and breaches < _BREACHES and stopwatch.now() < deadline:
        if (path := search.path(task.start, hopeful, deadline, rng)) is None:
            continue
        if (duration := rough_duration(path, velocity)) < known:
            if search.is_free(path):
                if not (found or len(task.incumbent)):
                    deadline = min(deadline, stopwatch.now() + max(_CHOOSING, _CHOOSING_SHARE * duration))
                found = [path, *found]
                known = duration
            else:
                breaches += len(search.checker.constraints) > 0
    return found


def _connections(roadmap: Roadmap, task: GuideTask, seconds: float, known: float) -> list[Array]:
    """RRTConnect again and again, to each goal that could still give the shortest path."""
    start = task.start
    goals = task.goals
    effort = task.effort
    paths: list[Array] = []
    deadline = stopwatch.now() + seconds
    for attempt in itertools.count(effort):
        hopeful = [goal for goal in goals if math.dist(goal, start) < min(known, _shortest(paths))]
        if not hopeful or (left := deadline - stopwatch.now()) <= 0:
            break
        stopwatch.charge(_ATTEMPT_COST)
        lap, index = divmod(attempt, len(hopeful))
        found = roadmap.connect(
            start, hopeful[index], min(left, seconds / 3), _ROOMS[(lap + index) % len(_ROOMS)]
        )
        if found is not None:
            paths.append(roadmap.shorten(found))
    return paths


def _samples(checker: Checker, best: Array, paths: list[Array], rng: np.random.Generator) -> Iterator[Array]:
    """The known paths' waypoints, then random ones around the best path, or around the straight line."""
    for path in sorted(paths, key=path_length)[:_FINALISTS]:
        yield from path[1 : -1 : 1 + len(path) // _MOST_WAYPOINTS]
    arm = checker.arm
    focus = Path(best)
    upright = [ToolTarget(each, None, None, True) for each in arm.for_each_tool() if each.upright.any()]
    while True:
        centres = focus.at(focus.length * rng.uniform(-0.2, 1.2, 128))
        spreads = rng.choice(_SPREADS, (len(centres), 1))
        points = np.clip(rng.normal(centres, spreads), arm.lower, arm.upper)
        yield from solve_together(upright, points)[0] if upright else points
