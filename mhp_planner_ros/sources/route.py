"""The way along which a motion source leads the arm."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.sources.settings import SourceSettings
from mhp_planner_ros.sources.subgoal import Subgoal

#: Radians between the configurations at which a way's clearance is taken.
SPACING = 0.05


class RouteOrigin(NamedTuple):
    """Where a route comes from. Each new route of a goal has another.

    Attributes:
        by: Who has found it, such as `prm_star`: see docs/reference/scenarios.md.
        length: The radians that were left of it when it was taken, if that is known.
        saved: About how many seconds it saves, if it has replaced a route that was still free.
    """

    by: str
    length: float | None = None
    saved: float = 0.0


class Route(ABC):
    """The way to the end of the present segment, and the arm's place on it.

    The goal's state machine reads it to tell whether the arm progresses or has arrived.
    """

    #: Whether the arm may leave it to make way for a mover.
    may_be_left = False
    #: The share of the goal's tolerance within which the arm stops.
    stopping_share = 0.5
    #: The checker that shows what blocks the way, if the cycle's own checker does not.
    blocked_in: Checker | None = None
    #: That of the present way, if there is one.
    origin: RouteOrigin | None = None
    #: What the goal's result should say of the way that it has taken; or nothing.
    remark = ""

    def __init__(self, settings: SourceSettings) -> None:
        self._settings = settings

    @property
    @abstractmethod
    def goal(self) -> Array:
        """The configuration at which the arm is next to rest."""

    @property
    def destination(self) -> Array:
        """The configuration at which the whole way ends."""
        return self.goal

    @property
    def is_at_end(self) -> bool:
        """Whether an arm at `goal` has arrived, with no more of the way before it."""
        return True

    @property
    def slowest_speed(self) -> float:
        """The lowest speed that still counts as going, in rad/s."""
        return float(self._settings.limits.velocity.min())

    @property
    def subgoal(self) -> Subgoal | None:
        """The guide's path and the target that runs along it, if there is such a path."""
        return None

    @abstractmethod
    def remaining(self, q: Array) -> float:
        """The length of the way that is left for an arm at `q`, in radians."""

    @abstractmethod
    def ahead(self, q: Array) -> Array:
        """Configurations along the way that is left, `SPACING` apart."""

    def watched(self, q: Array) -> Array:
        """Those of `ahead` at which something could hold the arm up now, and the way's end."""
        return self.ahead(q)

    @abstractmethod
    def outline(self, count: int) -> Array:
        """So many configurations along the whole way, for drawing. None of them while there is no way."""

    @abstractmethod
    def reroute(self, time: float) -> None:
        """Look for another way, since the arm gets no farther on this one."""

    def alternatives(self) -> list[Array]:
        """Configurations along each other way that is being considered, for drawing."""
        return []

    def update(self, time: float, q: Array, still: Checker) -> float:
        """Take the guide's answers, check the way against the `still` obstacles, and ask again.

        Returns the radians by which a new path has lengthened the way that is left.
        """
        return 0.0

    def is_waiting(self, time: float) -> bool:
        """Whether the arm had better stand until the guide has answered."""
        return False

    def observe_arm(self, q: Array, is_at_rest: bool, fixed: Checker) -> None:  # noqa: B027
        """Take this cycle's arm, and the checker of the obstacles that have not been seen to move."""

    def on_arrival(self) -> None:  # noqa: B027
        """Hear that the arm rests at the end of the way."""

    def observe_load(self, checker: Checker, q: Array, swings: Array | None) -> None:  # noqa: B027
        """Take this cycle's swing of a suspended load, if there is one."""


class FreeRoute(Route):
    """A route that finds its own way to the goal."""

    #: Whether its source can use the velocity that a stream of goals shows.
    can_feed_forward = False

    @property
    def has_no_way(self) -> bool:
        """Whether the guide has looked hard for a path to the goals, and has found none."""
        return False

    @abstractmethod
    def set_goals(self, goals: Array) -> None:
        """Head for any of these configurations, shape (count, joints)."""

    @abstractmethod
    def clear(self) -> None:
        """Forget the goal."""

    @abstractmethod
    def scout(self, time: float, start: Array, still: Checker) -> Array | None:
        """The waypoints of a way from `start`, ahead of the arm. None while the guide is at work.

        If the guide has found no path it is the straight way, which may be blocked.
        """
