"""Keep a route aimed at a goal that moves."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.moving import GoalStream, StatedMotion
from mhp_planner_ros.goals.segment import Segment
from mhp_planner_ros.motion.goal import ToolGoal
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.safety.touch import Touch
from mhp_planner_ros.sources.route import FreeRoute

#: Seconds by which the solver aims ahead of a goal that moves.
LEAD = 0.25


class GoalTracker:
    """Follows a goal's own `velocity`, or the velocity that a stream of goals shows. So it outlives a goal.

    Attributes:
        state: The position, velocity and acceleration of the goal, shape (3, joints). None if it stands.
        unread: The newest goal's segment, until the next cycle has told the time at which it came.
    """

    def __init__(self) -> None:
        self.state: Array | None = None
        self.unread: Segment | None = None
        self._stated: StatedMotion | None = None
        self._stream = GoalStream()

    @property
    def has_stated_motion(self) -> bool:
        """Whether the goal moves by its own `velocity`."""
        return self._stated is not None

    def is_overdue(self, now: float) -> bool:
        """Whether the arm follows a stream of goals that has ended."""
        return self.state is not None and self._stated is None and now > self._stream.until

    def begin(self, segment: Segment | None) -> None:
        """Hear of a new goal with one free segment. With None, any stream of goals ends here."""
        self.unread = segment
        self.state = None
        self._stated = None
        if segment is None:
            self._stream.clear()

    def read(self, cell: Cell, route: FreeRoute, now: float) -> None:
        """Take the newest goal's time. Unless it has a stamp, that is `now`."""
        if (segment := self.unread) is None:
            return
        self.unread = None
        target = segment.target
        stamp = now if target.stamp is None else target.stamp
        if isinstance(target, ToolGoal) and target.velocity is not None:
            self._stated = StatedMotion(target, cell.robot.model, segment.ends[0], stamp)
            self._stream.clear()
        elif cell.parameters.feed_forward and route.can_feed_forward:
            self._stream.add(stamp, now, segment.ends[0])

    def aim(
        self, cell: Cell, touch: Touch, route: FreeRoute, limits: Limits, now: float, time: float
    ) -> StatedMotion | None:
        """Aim `route` ahead of where the goal will be at `time`, as known `now`.

        Returns the goal's stated motion if that has just ended. The route then needs the goal's last pose.
        """
        was_moving = self.state is not None
        self.state = (self._stated or self._stream).state(now, time, limits)
        if self.state is not None:
            position, velocity, _ = self.state
            places = np.clip([position + LEAD * velocity, position], cell.robot.lower, cell.robot.upper)
            if (place := next(filter(cell.fixed(touch).is_free, places), None)) is not None:
                route.set_goals(place[None])
                return None
            self.state = None
        ended = self._stated
        self._stated = None
        if was_moving:
            route.clear()  # its path leads on beyond the goal
            if ended is None:
                route.set_goals(self._stream.rest[None])
        return ended
