"""A drawn cell: a scenario, and what the campaign knows of it beyond the scenario's keys."""

from dataclasses import replace
from enum import Enum
from typing import Any, NamedTuple

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.goal import GoalLike, GoalSequence, PathGoal, goals_in

Keys = dict[str, Any]

#: The feature of a cell whose arm cannot hold its load in all of its reach.
HEAVY_LOAD = "a heavy load"

#: The feature of a cell whose goals go to `plan_motion`.
WHOLE_MOTIONS = "plan_motion"
#: The kind of the goals with which the arm goes to and fro.
REPEATED = "repeated trip"

#: The feature of a cell whose blended goals are queued one by one, while the arm moves.
QUEUED = "queue"

#: The feature of a cell whose goals are planned first, and then executed.
EXECUTED = "execute"

OBSERVATION = 0.032  # seconds between the simulator's observations


class Prospect(Enum):
    """What the witness knows of a goal."""

    REACHABLE = "reachable"
    IMPOSSIBLE = "impossible"
    UNKNOWN = "unknown"


class DrawnGoal(NamedTuple):
    """One goal, which may take several steps of the scenario.

    Attributes:
        kind: Its name in the summary.
        start: The joints from which the `prospect` is known, if it does not hold from everywhere.
        waypoints: If there are any, they are sent as a `PathGoal` in place of the step.
        has_blends: If not, the steps' blends only make them a sequence, and are not sent.
        is_beside_others: Whether it is one of a run of goals that are under way at once, each for one arm.
    """

    kind: str
    steps: list[Any]
    prospect: Prospect = Prospect.REACHABLE
    start: Array | None = None
    waypoints: Array | None = None
    has_blends: bool = True
    is_beside_others: bool = False

    def as_sent(self, goal: GoalLike) -> GoalLike:
        """What the planner is given for the `goal` that the scenario makes of its steps."""
        if self.waypoints is not None:
            return PathGoal(self.waypoints)
        if self.has_blends:
            return goal
        return GoalSequence(tuple(replace(each, blend=0.0) for each in goals_in(goal)))


class Lapse(NamedTuple):
    """A time in which the tracker's messages come `delay` seconds late, or in which it `repeats` its last."""

    t: float
    end: float
    delay: float = 0.0
    repeats: bool = False


class TrackerHabits(NamedTuple):
    """How the tracker publishes.

    Attributes:
        stride: It sends one in so many of the simulator's observations.
        lifetime: That of its markers, in seconds. 0 is for ever.
    """

    stride: int = 1
    lifetime: float = 0.0
    lapses: tuple[Lapse, ...] = ()

    @property
    def period(self) -> float:
        """Seconds between its messages."""
        return self.stride * OBSERVATION


class Wall(NamedTuple):
    """A rectangle in the plane x = 0 of its frame, which the tip of a probe must never pass.

    Attributes:
        half: Half its size along y and z.
        tip: The metres from the tool to that tip, along the tool's z.
    """

    T_world_wall: Array
    half: tuple[float, float]
    tip: float


class Mount(NamedTuple):
    """What the planner is told of where the arm stands. The scenario's `base` is where it truly does.

    Attributes:
        description: The driver's, which has the mount.
        has_base: Whether the planner's scenario has that `base` too.
    """

    description: str
    has_base: bool


class Cell(NamedTuple):
    """All that one seed gives.

    Attributes:
        keys: The scenario's, without its goals.
        features: The names under which the summary counts it.
    """

    keys: Keys
    goals: list[DrawnGoal]
    features: frozenset[str] = frozenset()
    tracker: TrackerHabits = TrackerHabits()
    wall: Wall | None = None
    mount: Mount | None = None

    def scenario_keys(self) -> Keys:
        """With the goals."""
        return self.keys | {"goals": [step for goal in self.goals for step in goal.steps]}

    def machines(self) -> set[str]:
        """The names of what is said to be nobody. Separation does not apply to them."""
        return {each["name"] for each in self.keys["obstacles"] if each.get("person") is False}

    def goals_by_step(self) -> list[DrawnGoal]:
        """For each step of the scenario, the goal that it belongs to."""
        return [goal for goal in self.goals for _ in goal.steps]
