"""The result of one planning cycle."""

from typing import NamedTuple

from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.motion.commitment import MOST_OFFSET
from mhp_planner_ros.motion.status import Status
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.exemptions import Exemption


class Cycle(NamedTuple):
    """What one cycle has decided.

    Attributes:
        commitment: The checked motion for the arm to execute. It ends at rest, in case no other follows.
        plan: The whole horizon, as far as it is free.
        seed: What the solver started from: `previous`, `path`, or an explorer's seed. It is `direct` if the
            quickest move needed no solver, and empty if the arm is to rest.
        solve_ms: The solver's wall time, distances included.
        refusal: Why the goal has been given up, where that has shown only after it was taken.
        allowed_offset: The radians by which each joint may be off the commitment when the arm takes it up.
        exemptions: The exceptions that the gate has made for this commitment.
        is_stop: Whether the commitment only brakes, or rests.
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
