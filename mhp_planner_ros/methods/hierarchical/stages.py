"""Plan the components one after another: the paper's section 4.

All share one band and its clock, so those that have been planned are moving obstacles to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.contacts import Geometry, place
from mhp_planner_ros.collision.sweep import RESOLUTION, keeps_margins_as_placed
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.methods.hierarchical.components import Component, components_of, meshed_probes, probes_for
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion_models.residuals.dynamics import INDEPENDENT_JOINTS
from mhp_planner_ros.optimise.band.band import Band
from mhp_planner_ros.optimise.band.formulation import band_problem, with_only
from mhp_planner_ros.optimise.band.optimiser import optimised
from mhp_planner_ros.optimise.problem import Problem
from mhp_planner_ros.safety.margins import with_movers
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.sources.band.pool import is_free

_POINTS = 24
_FIRMNESS = (0.003, 0.03, 0.3, 1.0)  # of each round of a try
_ITERATIONS = 3
_TRIES = 2
_NOISE = 0.7  # radians or metres by which a seed leaves the straight way
_LOOSE = 3.0, 60.0  # a joint's speed and acceleration, in radians for the band's whole duration
_FORESIGHT = 3.0  # seconds for which a band has to keep clear of movers
_SAMPLING = 0.1  # seconds
_SLACK = 1.02  # times the velocity limits
_CHECK_COST = 2e-4  # seconds


class Staged(NamedTuple):
    """The best band that was found; the optimiser's iterations; and how often components had to be merged."""

    band: Band
    is_free: bool
    iterations: int
    merges: int


class _Stage(NamedTuple):
    """A problem that watches only some of the arm's probes, and the checker of the same among the still."""

    problem: Problem
    still: Checker


class Stages:
    """Plans one robot's components in turn, among the obstacles of a checker.

    Movers count where they are expected at each time.
    """

    def __init__(self, checker: Checker, parameters: Parameters, limits: Limits | None, seed: int) -> None:
        """Prepare the components. Without `limits` only a path is wanted, which is timed afterwards."""
        self._checker = checker
        self._parameters = parameters
        self._limits = limits
        arm = checker.arm
        self._still = with_movers(checker, checker.scene.still())
        self._rng = np.random.default_rng(seed)
        self._still.margins = self._still.margins + RESOLUTION  # so that a path through its points is free too
        self._components = [Component(arm.is_free, -1)] if parameters.hierarchical.flat else components_of(arm)
        self._is_meshed = meshed_probes(arm)
        self._margins = checker.margins
        self._iterations = 0
        self._merges = 0

    def straight(self, start: Array, goal: Array, seconds: float = 1.0) -> Band:
        """The straight band from `start` to `goal`, as a first guess."""
        return Band(np.tile(start, (_POINTS + 2, 1)), seconds / _POINTS).led_to(start, goal)

    def plan(self, band: Band, start: Array, velocity: Array, deadline: float) -> Staged:
        """Plan all components from the first guess `band`, which gives the goal and the duration."""
        arm = self._checker.arm
        ones = np.ones(len(start))
        goal = band.points[-1]
        reach = np.abs(goal - start) + 1
        limits = self._limits or Limits(arm.lower, arm.upper, _LOOSE[0] * reach, _LOOSE[1] * ones)
        problem = band_problem(self._checker, self._parameters, limits, start, goal)
        problem = problem._replace(velocity=velocity, free_duration=None, dynamics=INDEPENDENT_JOINTS)
        self._iterations = 0
        self._merges = 0
        self._margins = self._checker.margins_from(start) - RESOLUTION
        best, most_placed = self._sweep_outwards(problem, band, deadline, is_fresh=False)
        while most_placed < len(self._components) and stopwatch.now() < deadline:
            other, placed = self._sweep_outwards(problem, band, deadline, is_fresh=True)
            if placed > most_placed:
                best = other
                most_placed = placed
        return Staged(best, most_placed == len(self._components), self._iterations, self._merges)

    def is_clear_of_still(self, band: Band) -> bool:
        """Whether it would be free if there were no movers."""
        return is_free(self._still, band)

    def _sweep_outwards(
        self, problem: Problem, band: Band, deadline: float, is_fresh: bool
    ) -> tuple[Band, int]:
        """Plan each component in turn. Returns the band, and the number of components that are free in it.

        It ends at a component that finds no way even together with all that carry it. To move every joint then
        would cost more than another sweep, which `is_fresh`: its root sets out on a new way.
        """
        placed = np.zeros(len(problem.position), bool)
        if is_fresh:
            band = self._noisy(problem, band, self._components[0].joints)
        for count, (moving, parent) in enumerate(self._components):
            placed = placed | moving
            band, is_done = self._try(problem, band, moving, placed, deadline)
            while not is_done and parent >= 0 and stopwatch.now() < deadline:
                moving = moving | self._components[parent].joints
                parent = self._components[parent].parent
                self._merges += 1
                band, is_done = self._try(problem, band, moving, placed, deadline)
            if not is_done:
                return band, count
        return band, len(self._components)

    def _try(
        self, problem: Problem, band: Band, moving: Array, placed: Array, deadline: float
    ) -> tuple[Band, bool]:
        """From the band as it is, and then from noisy copies. Returns a free one, or else the cheapest.

        Distances between the robot's own meshes take a hundred times as long as all others, and seldom matter.
        So they are only checked, until they are all that is wrong with a band.
        """
        arm = self._checker.arm
        chosen = probes_for(arm, moving, placed)
        is_whole = placed[arm.is_free].all()
        problem = problem._replace(
            limits=with_only(problem.limits, moving, problem.position),
            constraints=problem.constraints if is_whole else (),  # a constraint may depend on any joint
        )
        exact = self._watching(problem, chosen)
        stage = self._watching(problem, chosen & ~self._is_meshed) if self._is_meshed[chosen].any() else exact
        was_free = self._is_free(stage, band) and (stage is exact or self._is_free(exact, band))
        if was_free and not len(problem.geometry.predictions):
            return band, True
        best = (math.inf, band)
        for number in range(_TRIES):
            trial = self._noisy(problem, band, moving) if number else band
            damping = 1.0
            for firmness in _FIRMNESS:
                result = optimised(stage.problem, trial, _ITERATIONS, firmness, damping)
                trial = result.band
                damping = result.damping
                self._iterations += _ITERATIONS
                if self._is_free(stage, trial):
                    if stage is exact or self._is_free(exact, trial):
                        return trial, True
                    stage = exact
            if was_free:  # it was only to get more room from the movers
                return band, True
            best = min(best, (result.cost, trial), key=lambda each: each[0])
            if stopwatch.now() > deadline:
                break
        return best[1], False

    def _watching(self, problem: Problem, chosen: Array) -> _Stage:
        still = self._still.with_probes(chosen)
        still.constraints = problem.constraints
        geometry = problem.geometry._replace(probes=problem.geometry.probes[chosen])
        return _Stage(problem._replace(geometry=geometry), still)

    def _noisy(self, problem: Problem, band: Band, moving: Array) -> Band:
        """The moving joints take the straight way, with a few smooth bumps."""
        shares = np.pad(np.linspace(0, 1, len(band.points) - 2), 1, "edge")
        waves = np.sin(np.outer(shares, np.arange(1, 4) * math.pi)) / np.arange(1, 4) ** 2
        straight = Band(np.tile(problem.position, (len(shares), 1)), band.dt).led_to(
            problem.position, band.points[-1]
        )
        noisy = straight.points + waves @ self._rng.normal(0, _NOISE, (3, len(problem.position)))
        noisy[-2:] = band.points[-1]
        return Band(
            np.where(moving, np.clip(noisy, problem.limits.lower, problem.limits.upper), band.points), band.dt
        )

    def _is_free(self, stage: _Stage, band: Band) -> bool:
        still = stage.still
        geometry = stage.problem.geometry
        stopwatch.charge(_CHECK_COST)
        arm = still.arm
        if (band.points < arm.lower - 1e-6).any() or (band.points > arm.upper + 1e-6).any():
            return False
        moves = np.abs(np.diff(band.points[1:], axis=0))
        if self._limits is not None and (moves > _SLACK * self._limits.velocity * band.dt).any():
            return False
        times = np.arange(0, min(band.duration, _FORESIGHT) * bool(len(geometry.predictions)), _SAMPLING)
        positions = band.trajectory().sampled(times).positions
        return _misses_movers(geometry, self._margins, times, positions) and is_free(still, band)


@compiled
def _misses_movers(geometry: Geometry, margins: Array, times: Array, positions: Array) -> bool:
    for k, time in enumerate(times):
        place(geometry, positions[k], time)
        if not keeps_margins_as_placed(geometry, margins):
            return False
    return True
