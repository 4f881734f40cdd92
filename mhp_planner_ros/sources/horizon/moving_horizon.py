"""The part of the moving-horizon method that outlives a goal."""

import copy

import numpy as np

from mhp_planner_ros.constraints.spline import Spline
from mhp_planner_ros.constraints.tool_speed import ToolSpeed, tool_speeds
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.optimise.problem import Problem
from mhp_planner_ros.optimise.solvers import make_solver
from mhp_planner_ros.search.explore.pool import Pool
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.sources.context import CycleContext
from mhp_planner_ros.sources.guidance.guidance import Guidance
from mhp_planner_ros.sources.horizon.formulation import formulate, knot_spacing
from mhp_planner_ros.sources.horizon.warm_start import WarmStart

_WAY_SPACING = 0.04  # radians
_SPEED_POINTS = 5  # configurations ahead, over which the tool's speed is taken


class MovingHorizon:
    """The solver, its last solution and the explorers' candidates. A new goal goes on from them.

    Attributes:
        solver: It takes long to build, so it is kept.
        warm_start: What a solve starts from.
        pool: The explorers' alternatives to that.
    """

    def __init__(self, parameters: Parameters, limits: Limits, pool: Pool) -> None:
        self._has_jerk = len(limits.jerk) > 0
        self.solver = make_solver(parameters, len(limits.lower), self._has_jerk)
        self.warm_start = WarmStart()
        self.pool = pool
        self._formulated: tuple[CycleContext, Problem] | None = None

    def prepare_for(self, parameters: Parameters, limits: Limits) -> None:
        """Build another solver if a jerk limit has come or gone, since that needs cubic splines."""
        has_jerk = len(limits.jerk) > 0
        if has_jerk != self._has_jerk:
            self._has_jerk = has_jerk
            self.solver = make_solver(parameters, len(limits.lower), has_jerk)

    def sibling(self, pool: Pool | None = None) -> "MovingHorizon":
        """Another with the same solver, and with no solution yet. Without a `pool` it shares this one's."""
        other = copy.copy(self)
        other.warm_start = WarmStart()
        other.pool = pool or self.pool
        return other

    def clear(self) -> None:
        """Forget the last solution and the candidates."""
        self.warm_start.keep(None)
        self.pool.clear()
        self._formulated = None

    def problem(self, context: CycleContext, guidance: Guidance) -> Problem:
        """The problem of this cycle. It is formulated only once, since that moves the sub-goal on."""
        if self._formulated is None or self._formulated[0] is not context:
            self._formulated = context, self._formulate(context, guidance)
        return self._formulated[1]

    def _formulate(self, context: CycleContext, guidance: Guidance) -> Problem:
        if context.is_standing:
            self.warm_start.put_off(context.time)
        is_cubic = context.acceleration is not None
        dt = knot_spacing(context)
        first = self.warm_start.first_segment(context.time, dt, context.scaled_limits) if is_cubic else dt
        targets = way = guidance.goal
        if (subgoal := guidance.subgoal) is not None:
            horizon = context.rules.parameters.horizon
            solution = self.warm_start.solution
            states = solution.positions if solution else np.tile(context.position, (horizon.steps, 1))
            subgoal.advance(states, context.planned_limits.velocity, context.surroundings.everything)
            limits = within_tool_speed(context.planned_limits, context, guidance)
            spline = Spline(3 if is_cubic else 2, horizon.dt, first * context.scaling)
            targets = guidance.targets(limits, context.velocity / context.scaling, spline)
            way = subgoal.path.evenly(subgoal.progress, subgoal.arc, _WAY_SPACING)
        return formulate(context, guidance.goal, targets, way, first, guidance.effort_share)


def within_tool_speed(limits: Limits, context: CycleContext, guidance: Guidance) -> Limits:
    """`limits`, with velocities at which the tool keeps its top speed on the next bit of the way."""
    rule = next((each for each in context.rules.loads if isinstance(each, ToolSpeed)), None)
    if rule is None:
        return limits
    points = guidance.ahead(context.position)[:_SPEED_POINTS]
    steps = np.diff(points, axis=0)
    seconds = np.maximum((np.abs(steps) / limits.velocity).max(axis=1, keepdims=True, initial=0.0), 1e-9)
    fastest = tool_speeds(rule.arm, points[:-1], steps / seconds).max(initial=1e-9)
    return limits.scaled(min(rule.limit / context.scaling / fastest, 1.0), 1.0)
