"""The bands that are kept and refined from cycle to cycle, one for each way to the goal: algorithm 2."""

import math
from dataclasses import dataclass

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.optimise.band.band import Band
from mhp_planner_ros.optimise.band.optimiser import Optimised, optimised
from mhp_planner_ros.optimise.band.seeds import along_path, by_curves, over_floor
from mhp_planner_ros.optimise.problem import Problem
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.search.topologies import are_alike, distinct_ways, landmarks, signature
from mhp_planner_ros.settings.parameters import BandSettings

_ITERATIONS = 5  # in a round
_FIRMNESS = (0.01, 0.1, 1.0)  # of the first rounds
_SETTLED = 0.003  # the share of its cost that a round must save
_MOST_ROUNDS = 25
_STRAIN = 0.03  # the share of its duration by which a sound band may be too fast
_SHORT = 3.0  # seconds that are added to the duration for that
_LOST = 0.3  # likewise, beyond which it is given up
_SWITCH = 0.95  # times the present band's cost, under which another is taken
_HOPELESS = 1.6  # times the best cost
_SLOWER = 1.25  # times as long a band is made that has settled too fast
_SLOWINGS = 3  # how often
_TIE = 0.01  # radians
_NEAR = 3.0  # metres from its goal within which a base may as well reverse


@dataclass(eq=False)
class Candidate:
    """A band, with the optimiser's last `result`. A sound one keeps the limits and the still obstacles."""

    band: Band
    result: Optimised | None = None
    rounds: int = 0
    is_settled: bool = False
    is_sound: bool = False
    keeps_points: bool = False
    slowings: int = 0

    @property
    def cost(self) -> float:
        """In seconds."""
        return self.result.cost if self.result else math.inf

    @property
    def is_lost(self) -> bool:
        """Whether it is too far from sound to be mended on the way."""
        return self.result is not None and self.result.strain > _LOST * (self.band.duration + _SHORT)

    def refine(self, problem: Problem, still: Checker) -> None:
        """One round."""
        firmness = _FIRMNESS[min(self.rounds, len(_FIRMNESS) - 1)]
        spacing = problem.dynamics.spacing
        is_uneven = not (self.keeps_points or 0.7 < self.band.dt / spacing < 1.3)
        if is_uneven and self.rounds <= len(_FIRMNESS) and not problem.velocity.any():
            self.band = self.band.rest_from(0.0, problem.position, spacing)
        damping = min(self.result.damping, 10.0) if self.result else 1.0
        result = self.result = optimised(problem, self.band, _ITERATIONS, firmness, damping)
        self.band = result.band
        self.rounds = self.rounds + 1
        self.is_settled = firmness == 1 and (result.gain < _SETTLED or self.rounds >= _MOST_ROUNDS)
        self.is_sound = (
            firmness == 1
            and result.strain < _STRAIN * (self.band.duration + _SHORT)
            and is_free(still, self.band)
        )

    def slow_down(self, problem: Problem, still: Checker) -> None:
        """Give more time to a band from rest that is free, but has settled beyond the limits.

        From a first band that is too fast, the optimiser's steps may become too small to reach the limits.
        From one that is too slow it gets there. A load's band has its own rule, since its swing sets the pace.
        """
        is_too_fast = (
            self.is_settled
            and not self.is_sound
            and not problem.dynamics.has_own_pace
            and not problem.velocity.any()
        )
        if is_too_fast and self.slowings < _SLOWINGS and is_free(still, self.band):
            self.band = self.band._replace(dt=_SLOWER * self.band.dt)
            if not self.keeps_points:  # too few of them cannot follow a car's turns
                self.band = self.band.rest_from(0.0, problem.position, problem.dynamics.spacing)
            self.slowings += 1
            self.rounds = len(_FIRMNESS) + 1
            self.is_settled = False


def is_free(still: Checker, band: Band, elapsed: float = 0.0) -> bool:
    """Whether it keeps the margins from some seconds on."""
    way = band.trajectory()
    way = way.between(min(elapsed, way.end - 1e-3), way.end)
    return Clearance.of(still, way.positions[0]).first_breach(way) == math.inf


def settled(problem: Problem, still: Checker, band: Band, keeps_points: bool = False) -> Candidate:
    """A first band, refined to the end. Unless it `keeps_points`, their number follows its duration."""
    candidate = Candidate(band, keeps_points=keeps_points)
    while not candidate.is_settled:
        candidate.refine(problem, still)
    return candidate


class Pool:
    """The bands that are being refined, one for each way round the obstacles.

    Attributes:
        chosen: The one that the robot follows.
    """

    def __init__(self, settings: BandSettings, seed: int) -> None:
        self._settings = settings
        self._rng = np.random.default_rng(seed)
        self._searches = 0
        self.candidates: list[Candidate] = []
        self.chosen: Candidate | None = None

    def clear(self) -> None:
        """Forget them all."""
        self.candidates = []
        self.chosen = None
        self._searches = 0

    def add_path(self, problem: Problem, waypoints: Array, leisure: float = 1.0) -> None:
        """A guide's, on which a base may slide. Its first band takes `leisure` times as long as usual."""
        band = along_path(problem, waypoints)
        self.candidates.append(Candidate(band._replace(dt=leisure * band.dt)))
        wheels = problem.dynamics.wheels
        if wheels is not None and not wheels.slides and len(waypoints) > 2:
            self.candidates.append(Candidate(over_floor(problem, waypoints[:, :2], waypoints[-1], False)))

    def explore(self, problem: Problem, everything: Checker, goal: Array) -> None:
        """Add a band for each class of ways that has none, as far as there is room."""
        settings = self._settings
        marks = landmarks(everything)
        wheels = problem.dynamics.wheels
        q = problem.position
        assert wheels is not None
        is_first = not self.candidates
        straight = np.array([q[:2], goal[:2]])
        samples = settings.samples * min(1 + self._searches * is_first, 4)
        self._searches = self._searches + 1
        known = [signature(each.band.points, marks) for each in self.candidates]
        for way in distinct_ways(everything, q, goal, samples, settings.topologies, self._rng) or (
            [straight] if is_first else []
        ):
            is_new = not any(are_alike(signature(way, marks), each) for each in known)
            if is_new and len(self.candidates) < settings.topologies:
                self.candidates.append(_first_candidate(problem, way, goal))
        if (
            is_first
            and wheels.backward
            and not (wheels.slides or wheels.turning_radius)
            and math.dist(*straight) < _NEAR
        ):
            self.candidates.append(Candidate(over_floor(problem, straight, goal, True)))
        if (
            is_first
            and wheels.turning_radius
            and abs(math.remainder(goal[2] - q[2], math.tau)) > math.pi - _TIE
        ):
            for side in (-_TIE, _TIE):  # it can turn round either way
                poses = np.array([q[:3], np.add(goal[:3], (0, 0, side))])
                self.candidates.append(Candidate(by_curves(problem, poses, goal), rounds=len(_FIRMNESS) - 1))

    def move_on(self, problem: Problem, elapsed: float) -> None:
        """Begin each band where the robot is, so many seconds along the chosen one."""
        for each in self.candidates:
            each.band = each.band.rest_from(
                min(elapsed, each.band.duration), problem.position, problem.dynamics.spacing
            )
            each.is_settled = False
            each.rounds = min(each.rounds, len(_FIRMNESS) + 1)

    def refine(self, problem: Problem, still: Checker, deadline: float) -> None:
        """A round for the chosen one, and then for each in turn that has not settled."""
        waiting = sorted(
            (each for each in self.candidates if not each.is_settled), key=lambda c: c is not self.chosen
        )
        while waiting:
            (each := waiting.pop(0)).refine(problem, still)
            best = min((other.cost for other in self.candidates if other.is_sound), default=math.inf)
            each.is_settled |= each.rounds > len(_FIRMNESS) + 2 and each.cost > _HOPELESS * best
            if best == math.inf:
                each.slow_down(problem, still)
            waiting += [] if each.is_settled else [each]
            if stopwatch.now() > deadline:
                break

    def choose(self, marks: Array) -> None:
        """Take the best, and drop those that have come to nothing or to the class of a better one."""

        def rank(each: Candidate) -> tuple[bool, float]:
            return not each.is_sound, each.cost * (_SWITCH if each is self.chosen else 1.0)

        ranked = sorted(self.candidates, key=rank)
        kept = list[tuple[Candidate, Array]]()
        self.chosen = ranked[0] if ranked and ranked[0].is_sound else self.chosen
        for each in ranked:
            wound = signature(each.band.points, marks) if len(marks) else marks.real
            is_worse = (
                any(are_alike(wound, theirs) for _, theirs in kept) or each.cost > _HOPELESS * ranked[0].cost
            )
            is_judged = each.is_settled or each.rounds > len(_FIRMNESS)
            if each is self.chosen or not (is_judged and (is_worse or (each.is_settled and not each.is_sound))):
                kept.append((each, wound))
        self.candidates = [each for each, _ in kept]


def _first_candidate(problem: Problem, corners: Array, goal: Array) -> Candidate:
    """A car gets curves at its ends, where it may have to turn round. Those need no soft rounds."""
    assert problem.dynamics.wheels is not None
    if not problem.dynamics.wheels.turning_radius:
        return Candidate(over_floor(problem, corners, goal, False))
    ways = np.diff(corners, axis=0)
    headings = np.arctan2(ways[:, 1], ways[:, 0])
    turns = (
        np.remainder(np.array([problem.position[2], goal[2]]) - headings[[0, -1]] + math.pi, math.tau) - math.pi
    )
    if len(corners) > 2 and np.abs(turns).max() < 1:
        return Candidate(over_floor(problem, corners, goal, False))
    through = np.diff(corners[:-1], axis=0) + np.diff(corners[1:], axis=0)
    between = np.column_stack([corners[1:-1], np.arctan2(through[:, 1], through[:, 0])])
    band = by_curves(problem, np.vstack([problem.position[:3], between, goal[:3]]), goal)
    return Candidate(band, rounds=(len(_FIRMNESS) - 1) * (len(corners) == 2))
