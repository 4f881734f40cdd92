"""Each cycle's motion along a timed elastic band."""

from time import perf_counter

from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.sources.band.route import BandRoute
from mhp_planner_ros.sources.band.tracking import tracked
from mhp_planner_ros.sources.context import CycleContext
from mhp_planner_ros.sources.horizon.formulation import formulate, knot_spacing
from mhp_planner_ros.sources.horizon.warm_start import new_first_segment
from mhp_planner_ros.sources.source import MotionSource, Proposal

_PACES = (1.0, 0.6, 0.3, 0.1)  # of a band's clock, tried in turn beside movers
_BENDING_SHARE = 0.35  # of the time budget, after which no more bending begins


class BandSource(MotionSource[BandRoute]):
    """Tracks the chosen band from the robot's very state, at the highest pace that movers allow."""

    def propose(self, context: CycleContext) -> Proposal:
        """See `MotionSource`."""
        started = perf_counter()
        plan = self._plan(context)
        return Proposal(plan, "band", 1000 * (perf_counter() - started))

    def _plan(self, context: CycleContext) -> Trajectory | None:
        goal = self.route.goal
        first_segment = new_first_segment(knot_spacing(context), context.scaled_limits)
        problem = formulate(context, goal, goal, goal, first_segment, effort_share=1.0)
        deadline = stopwatch.now() + _BENDING_SHARE * context.time_budget
        reference = self.route.advance(context, problem.limits, deadline)
        if reference is None:
            return None
        base = context.surroundings.still.arm.base
        for pace in _PACES if context.rules.near_movers else _PACES[:1]:
            plan = tracked(problem, base, reference.paced(context.time, pace))
            if not context.is_too_fast_for_movers(plan):
                self.route.set_pace(pace)
                return plan
        return None
