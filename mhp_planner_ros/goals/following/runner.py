"""Run a part of a goal that is one target in a frame that may move."""

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.following.follower import Follower
from mhp_planner_ros.goals.following.frames import FrameFinder
from mhp_planner_ros.goals.goal import Goal
from mhp_planner_ros.goals.segment import Segment
from mhp_planner_ros.goals.segment_runner import ArmNow, SegmentRunner
from mhp_planner_ros.motion.goal import PathGoal, ToolGoal, goals_in
from mhp_planner_ros.motion.status import Status
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.sources.selector import SourceSelector


class FollowingRunner(SegmentRunner):
    """A `SegmentRunner` that leaves such a part to a `Follower`, and runs all others as usual."""

    def __init__(self, sources: SourceSelector) -> None:
        super().__init__(sources)
        self.finder = FrameFinder()
        self.follower: Follower | None = None

    @property
    def goal_state(self) -> Array | None:
        """See `SegmentRunner`."""
        return self.follower.goal_state if self.follower else super().goal_state

    def begin(self, goal: Goal, cell: Cell, q: Array, previous: Array | None, under_way: bool) -> None:
        """See `SegmentRunner`."""
        target = None if isinstance(goal.part, PathGoal) else goals_in(goal.part)[0]
        if not (isinstance(target, ToolGoal) and target.frame):
            super().begin(goal, cell, q, previous, under_way)
            self.follower = None
            return
        cell = cell.with_resting_hands(self.touches.may_be_close, q)
        follower = self.follower = Follower(target, self.finder, self._sources, cell, q, self.follower)
        goal.restart_part([Segment(target, follower.q[None], follower.touch)])
        self._await(None, cell, q)
        self.active_count = 1
        self.touches.grant(follower.touch)

    def review(self, goal: Goal, cell: Cell, q: Array) -> None:
        """See `SegmentRunner`. A follower solves its poses anew in each cycle anyway."""
        if self.follower is None:
            super().review(goal, cell, q)

    def stop(self, robot: Robot) -> None:
        """See `SegmentRunner`."""
        self.follower = None
        super().stop(robot)

    def update(self, goal: Goal, cell: Cell, arm: ArmNow) -> Status | None:
        """See `SegmentRunner`."""
        if self.follower is None:
            return super().update(goal, cell, arm)
        pause = self.follower.update(cell, arm)
        self.touches.grant(self.follower.touch)
        self.tool_speed = self.follower.tool_speed
        return pause
