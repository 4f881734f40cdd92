"""The motion source for an arm that may go any way."""

from collections.abc import Iterator
from time import perf_counter
from typing import TypeVar

from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.sources.context import CycleContext
from mhp_planner_ros.sources.guidance.guidance import Guidance
from mhp_planner_ros.sources.horizon.direct import DirectSource
from mhp_planner_ros.sources.horizon.moving_horizon import MovingHorizon, within_tool_speed
from mhp_planner_ros.sources.horizon.warm_start import is_dead_end
from mhp_planner_ros.sources.source import MotionSource, Proposal

_FALLBACK_PACES = (1.0, 0.25)

GuidanceType = TypeVar("GuidanceType", bound=Guidance, covariant=True)


class HorizonSource(MotionSource[GuidanceType]):
    """Solves the moving-horizon problem in each cycle, unless the direct move will do."""

    def __init__(self, guidance: GuidanceType, horizon: MovingHorizon) -> None:
        super().__init__(guidance)
        self._horizon = horizon
        self._direct = DirectSource(guidance, horizon)

    def propose(self, context: CycleContext) -> Proposal:
        """See `MotionSource`."""
        direct = self._direct.propose(context)
        return self._solve(context) if direct.motion is None else direct

    def fallbacks(self, context: CycleContext) -> Iterator[Trajectory]:
        """The path as it is, ever slower. A solver sees only samples, and may insist on a refused plan."""
        if self.route.subgoal is None or not context.rules.parameters.guide.follow_path:
            return
        problem = self._horizon.problem(context, self.route)
        for pace in _FALLBACK_PACES:
            states = self.route.cautious_way(problem, self._seed_limits(context).paced(pace))
            yield problem.trajectory(problem.points_from(states))

    def on_verdict(self, accepted: bool, time: float) -> None:
        """See `MotionSource`."""
        self._direct.on_verdict(accepted, time)

    def on_restart(self) -> None:
        """See `MotionSource`."""
        self._direct.on_restart()

    def on_rest(self) -> None:
        """See `MotionSource`."""
        self._horizon.clear()
        self._direct.on_restart()

    def on_scaling(self, time: float, factor: float) -> None:
        """See `MotionSource`."""
        self._horizon.warm_start.pace(time, factor)
        self._direct.on_restart()

    def _seed_limits(self, context: CycleContext) -> Limits:
        """Limits within which a way along the path keeps the torque limit and the tool's top speed."""
        return within_tool_speed(context.torque_safe_limits, context, self.route)

    def _solve(self, context: CycleContext) -> Proposal:
        horizon = self._horizon
        problem = horizon.problem(context, self.route)
        checker = context.surroundings.everything
        seed_name, seed = horizon.warm_start.seed(problem, self.route, self._seed_limits(context))
        explores = not self.route.leads_alone
        if explores and (better := horizon.pool.better_seed(problem, checker, seed)):
            seed_name = better.candidate.seed
            seed = better.points

        started = perf_counter()
        solved = horizon.solver.solve(problem, seed, stopwatch.now() + context.time_budget)
        points = solved.points
        solve_ms = 1000 * (perf_counter() - started)
        solution = problem.trajectory(points)
        horizon.warm_start.keep(solution, has_knots=True)

        if explores:
            horizon.pool.ask(problem, checker, points)
        else:
            horizon.pool.clear()
            if seed_name == "path" and is_dead_end(problem, points):
                self.route.reroute(context.time)
        return Proposal(solution, seed_name, solve_ms, cost=solved.merit)
