"""The result of one planning cycle."""

from __future__ import annotations

from typing import NamedTuple

from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.motion.commitment import MOST_OFFSET
from mhp_planner_ros.motion.goal import GoalRequest
from mhp_planner_ros.motion.status import Status
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.exemptions import Exemption
from mhp_planner_ros.safety.gate.verifier import Verdict
from mhp_planner_ros.sources.route import RouteOrigin


class GoalProgress(NamedTuple):
    """How one of several goals that run `alongside` each other goes.

    Attributes:
        request: The very object that `set_goal` was given.
        status: What its own joints are doing, and why.
        refusal: Why it has been given up, if it has.
        remaining: The length of its way that is left, in radians.
    """

    request: GoalRequest
    status: Status
    refusal: GoalError | None
    remaining: float


class Cycle(NamedTuple):
    """What one cycle has decided.

    Attributes:
        commitment: The checked motion for the arm to execute. It ends at rest, in case no other follows.
        plan: The whole horizon, as far as it is free. It is for display, and not to be executed.
        status: What the arm is doing, and why.
        seed: What the solver started from: `previous`, `path`, or an explorer's seed. It is `direct` if no
            solver has run, and empty if the arm is to rest.
        solve_ms: The solver's wall time, distances included.
        refusal: Why the goal has been given up, where that has shown only after it was taken.
        allowed_offset: The radians by which each joint may be off the commitment when the arm takes it up.
        exemptions: The exceptions that the gate has made for this commitment.
        is_stop: Whether the commitment only brakes, or rests.
        goals: Each goal, while there are several. The `status` is then that of the one that gets on best, and
            it tells of an end only once all have ended.
        cost: That of the plan, if the horizon's solver has made it.
        route: Where the route comes from that the plan follows, if it follows one.
    """

    commitment: Trajectory
    plan: Trajectory
    status: Status
    seed: str = ""
    solve_ms: float = 0.0
    refusal: GoalError | None = None
    allowed_offset: float = MOST_OFFSET
    exemptions: tuple[Exemption, ...] = ()
    is_stop: bool = False
    goals: tuple[GoalProgress, ...] = ()
    cost: float | None = None
    route: RouteOrigin | None = None

    @staticmethod
    def of(verdict: Verdict, status: Status) -> Cycle:
        """What the arm executes is only ever a verdict of the gate."""
        return Cycle(
            commitment=verdict.commitment,
            plan=verdict.plan,
            status=status,
            allowed_offset=verdict.allowed_offset,
            exemptions=verdict.exemptions,
            is_stop=not verdict.accepted,
        )
