"""What the planner tells the streamer, the recorder and the viewers in each cycle."""

from typing import NamedTuple

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.goals import GoalStatus
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.constraints.separation import Distances
from mhp_planner_ros.constraints.torque import Torque
from mhp_planner_ros.execution.streamer import Streamer
from mhp_planner_ros.motion.commitment import MOST_OFFSET, Offer
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.selection import ToolTouch
from mhp_planner_ros.motion.status import Status
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.perception.held import Load
from mhp_planner_ros.sources.route import RouteOrigin


class Preview(NamedTuple):
    """The planner's intent, for drawing. Traces are the tool's positions in the world, shape (points, 3).

    Attributes:
        plan, path: Traces; empty where there is none.
        candidates: The trace of each alternative.
        subgoal, goal: Configurations; empty where there is none.
        clearance: The least distance from the arm or its load to an obstacle, in metres, up to 1.
        remaining: The length of the way that is left, in radians.
        fingers: The measured values of the joints that are not planned.
        separation: Under separation monitoring, while someone is near.
        other_plans: The plan's trace for each other hand that it moves.
        overlap: The name of an obstacle that the arm or its load is in, with no leave to touch it.
    """

    plan: Array
    candidates: tuple[Array, ...]
    path: Array
    subgoal: Array
    goal: Array
    clearance: float
    remaining: float = 0.0
    fingers: tuple[tuple[str, float], ...] = ()
    separation: Distances | None = None
    other_plans: tuple[Array, ...] = ()
    overlap: str = ""


class Report(NamedTuple):
    """One cycle.

    Attributes:
        commitment: What the arm is to execute; None if nothing new.
        goals: The goal that `status` refers to, and those that have ended.
        seed, solve_ms, cost, route: As in `Cycle`.
        cycle_ms: The wall time of all that the planner did.
        preview: Given about ten times a second.
        fault: What the planner cannot understand. It stops the arm.
        notes: Diagnostics, as keys and values.
        scaling, limits: The speed scaling and the limits that the commitment assumes.
        allowed_offset, moment, is_stop: As in `Offer`.
        touches: What the goals under way may touch, as their users have said; None if there are no goals.
        scene_id: The planner's, once a client has edited its scene.
        torque: The torque limit that the commitment keeps at full speed scaling, if there is one.
    """

    time: float
    commitment: Trajectory | None
    status: Status
    goals: GoalStatus = GoalStatus()
    seed: str = ""
    solve_ms: float = 0.0
    cycle_ms: float = 0.0
    preview: Preview | None = None
    fault: str = ""
    notes: tuple[tuple[str, str], ...] = ()
    scaling: float = 1.0
    limits: Limits | None = None
    allowed_offset: float = MOST_OFFSET
    moment: float | None = None
    is_stop: bool = False
    cost: float | None = None
    route: RouteOrigin | None = None
    touches: tuple[ToolTouch, ...] | None = None
    scene_id: str = ""
    torque: Torque | None = None

    def offer_to(self, streamer: Streamer, time: float) -> None:
        """Pass the commitment and any fault to the streamer.

        The commitment is left out if the streamer does not accept the limits that it assumes.
        """
        agreed = self.limits is None or streamer.set_limits(self.limits)
        offer = None
        if agreed and self.commitment is not None:
            offer = Offer(self.commitment, self.scaling, self.allowed_offset, self.moment, self.is_stop)
            streamer.torque = self.torque
        streamer.offer(time, offer, self.fault)


class SceneUpdate(NamedTuple):
    """The obstacles as the planner expects them at `time`, without a field's values; and the tool's load."""

    time: float
    scene: Scene
    held: Load
