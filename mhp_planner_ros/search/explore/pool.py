"""The planner's side of exploring: the best candidate of each class, and when to switch to one."""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.optimise.evaluation import is_unhindered, merit
from mhp_planner_ros.optimise.problem import Problem
from mhp_planner_ros.scheduling.workers import Worker
from mhp_planner_ros.search.explore.explorer import Candidate, ExploreResult, ExploreTask
from mhp_planner_ros.search.explore.signature import same_class, signatures
from mhp_planner_ros.settings.parameters import Parameters

_PERIOD = 0.085  # seconds between tasks, at least
_SILENCE = 0.6  # seconds after which an explorer that has not answered is off the roster
_DETOUR = 3.0  # a candidate that costs this many times the best is dropped
_DWELL = 1.5  # seconds after a change of class in which another needs...
_RELUCTANCE = 5.0  # ...this many times the usual gain


class Scored(NamedTuple):
    """A candidate, shifted to now and judged under the present cost, target and obstacles."""

    merit: float
    points: Array
    candidate: Candidate


class Pool:
    """Keeps the explorers' best candidate of each class, and says when the solver should start from one.

    Attributes:
        candidates: The alternatives to the main planner's solution, best first.
    """

    def __init__(
        self, parameters: Parameters, explorers: Worker[ExploreTask, ExploreResult], seed: int
    ) -> None:
        self._settings = parameters.explore
        self._rate = parameters.rate
        self._explorers = explorers
        self._seed = seed
        self.candidates: list[Candidate] = []
        self._heard: dict[str, float] = {}
        self._number = self._answered = 0
        self._asked = self._considered = self._switched = -math.inf

    def clear(self) -> None:
        """Forget the candidates."""
        self.candidates = []

    def better_seed(self, problem: Problem, checker: Checker, current: Array) -> Scored | None:
        """A candidate that has just come and is clearly better than the `current` points, if there is one."""
        fresh: list[Candidate] = []
        for result in self._explorers.collect(problem.time):
            self._heard[result.explorer] = problem.time
            self._answered = max(self._answered, result.number)
            fresh += [each for each in result.candidates if _is_usable(each.trajectory, problem)]
        if not fresh:
            return None
        scored = []
        for candidate in fresh + self.candidates[: self._settings.pool]:
            points = problem.points_along(candidate.trajectory)
            scored.append(Scored(merit(problem, points), points, candidate))
        scored.sort(key=lambda each: each.merit)
        ours = Scored(merit(problem, current), current, Candidate("previous", problem.trajectory(current)))
        better = self._best_to_take(scored, ours, problem, checker)
        ranked = [better or ours, *(each for each in (ours, *scored) if each is not (better or ours))]
        self.candidates = (
            self._best_of_each_class(ranked, problem, checker) if self._settings.pool else [scored[0].candidate]
        )
        return better

    def ask(self, problem: Problem, checker: Checker, solution: Array) -> None:
        """Give the explorers this cycle's problem, unless they are still busy or could find nothing better."""
        time = problem.time
        busy = self._answered != self._number and time < self._asked + _SILENCE
        if busy or time < self._considered + _PERIOD or not self._settings.seeds:
            return
        self._considered = time
        if is_unhindered(problem, solution):
            self.clear()
            return
        self._heard = {name: heard for name, heard in self._heard.items() if heard >= self._asked - _SILENCE}
        self._number = self._number + 1
        self._asked = time
        task = ExploreTask(
            number=self._number,
            arm=checker.arm,
            scene=checker.scene,
            terms=problem.terms,
            limits=problem.limits,
            time=time,
            position=problem.position,
            velocity=problem.velocity,
            constraints=problem.constraints,
            acceleration=problem.acceleration,
            first=problem.first,
            solution=solution,
            seeds=self._settings.seeds,
            kept=tuple(self.candidates[: self._settings.pool]),
            roster=tuple(sorted(self._heard)),
            iterations=self._settings.iterations,
            random_seed=self._seed,
            rate=self._rate,
        )
        self._explorers.submit(task, time)

    def _best_to_take(
        self, scored: list[Scored], ours: Scored, problem: Problem, checker: Checker
    ) -> Scored | None:
        """The first of the `scored` that gains enough on `ours`.

        The arm is reluctant to change sides twice in a short time. A candidate that goes our own way is only a
        better start for the solver, so it neither meets that reluctance nor causes it.
        """
        gain = self._settings.gain
        hopeful = [each for each in scored if each.merit < (1 - gain) * ours.merit]
        if not hopeful:
            return None
        our_class, *classes = _classes([ours, *hopeful], problem, checker)
        is_reluctant = problem.time < self._switched + _DWELL
        for each, its_class in zip(hopeful, classes):
            if same_class(its_class, our_class):
                return each
            if not is_reluctant or each.merit < (1 - _RELUCTANCE * gain) * ours.merit:
                self._switched = problem.time
                return each
        return None

    def _best_of_each_class(self, ranked: list[Scored], problem: Problem, checker: Checker) -> list[Candidate]:
        """The first of each class, without the class of `ranked[0]`, which the main planner refines itself."""
        ranked = [each for each in ranked if each.merit <= _DETOUR * ranked[0].merit]
        classes = _classes(ranked, problem, checker)
        kept = [0]
        for index in range(1, len(ranked)):
            if not any(same_class(classes[index], classes[other]) for other in kept):
                kept.append(index)
        return [ranked[index].candidate for index in kept[1 : self._settings.pool + 1]]


def _classes(scored: list[Scored], problem: Problem, checker: Checker) -> Array:
    motions = np.array([each.points[1:] for each in scored])
    return signatures(checker.arm, checker.scene, problem.terms.dt, motions)


def _is_usable(trajectory: Trajectory, problem: Problem) -> bool:
    """Explorers run elsewhere, and kernels check no bounds: a candidate must be recent and well formed."""
    shape = (len(problem.terms.pull) + 1, len(problem.position))
    arrays = [each.shape for each in trajectory if each.dtype == float and np.isfinite(each).all()]
    return arrays == [shape[:1], shape, shape] and trajectory.times[0] > problem.time - _SILENCE
