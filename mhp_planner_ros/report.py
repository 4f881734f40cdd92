"""What the planner tells the streamer, the recorder and the viewers in each cycle."""

from typing import NamedTuple

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.horizon.trajectory import Trajectory
from mhp_planner_ros.status import Status


class Refusal(NamedTuple):
    """The last goal that was refused, why, and the obstacle that is the cause if one is."""

    goal_id: str = ""
    reason: str = ""
    blocker: str = ""


class Sketch(NamedTuple):
    """The planner's intent, for drawing. Traces are the tool's positions in the world, shape (points, 3).

    Attributes:
        plan, path: Traces; empty where there is none.
        candidates: The trace of each alternative.
        subgoal, goal: Configurations; empty where there is none.
        clearance: The least distance from the arm's shapes to an obstacle, in metres, up to 1.
    """

    plan: Array
    candidates: tuple[Array, ...]
    path: Array
    subgoal: Array
    goal: Array
    clearance: float


class Report(NamedTuple):
    """One cycle.

    Attributes:
        commitment: What the arm is to execute; None if nothing new.
        goal_id, goal: The goal that `status` refers to, and that goal in words.
        seed, solve_ms: As in `Cycle`.
        cycle_ms: The wall time of all that the planner did.
        sketch: Given about ten times a second.
        fault: What the planner cannot understand. It holds the arm.
        notes: Diagnostics, as keys and values.
    """

    time: float
    commitment: Trajectory | None
    status: Status
    goal_id: str = ""
    goal: str = ""
    refusal: Refusal = Refusal()
    seed: str = ""
    solve_ms: float = 0.0
    cycle_ms: float = 0.0
    sketch: Sketch | None = None
    fault: str = ""
    notes: tuple[tuple[str, str], ...] = ()
