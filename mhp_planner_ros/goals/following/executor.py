"""The part of a goal's life that its frames add.

A target whose frame stands is *placed*: it becomes one in the world, and all that goals can do works for it.
One whose frame is tracked is *followed*. If a frame that was placed moves, the rest of the goal is taken anew.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.geometry.poses import distance_and_angle
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.executor import GoalExecutor
from mhp_planner_ros.goals.following.frames import Sighted, in_world
from mhp_planner_ros.goals.following.runner import FollowingRunner
from mhp_planner_ros.goals.goal import Goal, Options, Phase
from mhp_planner_ros.goals.parts import parts_of
from mhp_planner_ros.goals.segment_runner import ArmNow
from mhp_planner_ros.goals.sequence.starts import LeadInStart
from mhp_planner_ros.motion.goal import (
    GoalRequest,
    GoalSequence,
    JointGoal,
    Pace,
    PathGoal,
    ToolGoal,
    frames_in,
    goals_in,
    has_choice,
)
from mhp_planner_ros.motion.status import Status

_MOVED = (0.001, 0.005)  # metres and radians from where a frame was placed, beyond its noise
_NOISE = 5.0  # standard deviations


class FollowingExecutor(GoalExecutor):
    """A `GoalExecutor` whose targets may have a `frame`. The tool goes on with the last of them for a while."""

    runner: FollowingRunner
    runner_type = FollowingRunner

    _reached_at = -math.inf

    @property
    def is_following(self) -> bool:
        """Whether the goal has been reached, and the tool still goes with its frame."""
        return self.runner.follower is not None and not self.is_busy

    @property
    def deviation(self) -> str:
        """That the tool is off its path in a frame now, in words; or nothing."""
        follower = self.runner.follower
        if follower is None or not follower.is_off_path:
            return ""
        return f"the tool is off its path in '{follower.target.frame}', and goes on when it is back"

    @property
    def frame_names(self) -> list[str]:
        """The frames whose poses the goal still needs."""
        goal = self.goal
        if goal is None or not (self.is_busy or self.is_following):
            return []
        return frames_in(goal.asked)

    def set_goal(
        self, request: GoalRequest, cell: Cell, q: Array, pace: Pace, upright_at: Array | None = None
    ) -> None:
        """See `GoalExecutor`. A target that is out of reach has its frame as the blocker, which may move."""
        try:
            super().set_goal(request, cell, q, pace, upright_at)
        except GoalError as error:
            if error.cause != "unreachable" or error.blocker or not (names := frames_in(request)):
                raise
            raise GoalError(str(error), names[0], error.cause) from None

    def keep_following(self, cell: Cell, arm: ArmNow, hold: str) -> Status | None:
        """One cycle while it `is_following`. Whatever has held the arm ends that for good.

        Returns the reason to rest, once it has ended.
        """
        goal = self.goal
        assert goal is not None
        seconds = self._parameters.tracking.follow_time
        try:
            if hold or arm.time > self._reached_at + seconds:
                raise GoalError(hold or f"it has done so for the {seconds:g} s of `tracking.follow_time`")
            self.runner.touches.update(cell, arm.position)
            return self.runner.update(goal, cell, arm)
        except GoalError as error:
            goal.remarks.append(f"the tool no longer goes with its frame: {error}")
            self.runner.end_at(self._equipment.robot, arm.position)
            return self.status

    def is_at_goal(self, positions: Array) -> bool:
        """See `GoalExecutor`. A follower arrives without a stop."""
        return self.runner.follower is None and super().is_at_goal(positions)

    def may_stay(self, arm: ArmNow) -> bool:
        """See `GoalExecutor`."""
        return self.runner.follower is None and super().may_stay(arm)

    def _in_world(self, request: GoalRequest, cell: Cell, q: Array) -> tuple[GoalRequest, dict[str, Array]]:
        """The request with the frames placed that are not to be followed, and the poses of those.

        A link of the arm counts where it is now and is not watched, or the arm would chase itself.
        """
        if isinstance(request, PathGoal) or not (names := frames_in(request)):
            return request, {}
        goals = goals_in(request)
        frames = {name: self.runner.finder.find(name, cell, q) for name in names}
        poses = {name: each.motion.pose for name, each in frames.items() if _is_placed(name, each, goals)}
        links = cell.robot.tree.links
        watched = {name: pose for name, pose in poses.items() if not (name in links and links[name].body)}
        return GoalSequence(tuple(_placed(each, poses) for each in goals)), watched

    def _update(self, goal: Goal, cell: Cell, arm: ArmNow) -> Status | None:
        if (
            goal.frames
            and goal.phase is not Phase.IN_CONTACT
            and (name := self._moved_frame(goal, cell, arm.position))
        ):
            self._take_rest_anew(goal, name, cell, arm.position)
        pause = super()._update(goal, cell._replace(robot=self._equipment.robot), arm)
        follower = self.runner.follower
        if follower is None or not follower.has_arrived or goal.phase is Phase.BRAKING:
            return pause
        remark = self.contact.remark_at_end(follower.tool_in_frame(cell, arm)) if self.contact else ""
        if follower.remark:
            goal.remarks.append(follower.remark)
        goal.passed = len(goal.segments)
        self._go_on(goal, remark)
        self._reached_at = arm.time
        if goal.phase is not Phase.BRAKING:
            return pause
        if goals_in(goal.part)[0].group == follower.target.group:
            self._begin_under_way(goal, cell, arm.position)
            return self._update(goal, cell._replace(robot=self._equipment.robot), arm)
        self.runner.end_at(self._equipment.robot, arm.position)
        return self.status

    def _watch_force(self, goal: Goal, arm: ArmNow) -> Status | None:
        """While the arm waits for the force, the frame leaves it behind. The refusal is to say why."""
        pause = super()._watch_force(goal, arm)
        if pause and self.runner.follower:
            self.runner.follower.hold(pause.reason)
        return pause

    def _stop_at_contact(self, goal: Goal, cell: Cell, arm: ArmNow) -> Status | None:
        """In a frame, the tool comes to rest in that."""
        if self.runner.follower is None:
            return super()._stop_at_contact(goal, cell, arm)
        self.contact = None
        if goal.phase is not Phase.IN_CONTACT:
            goal.phase = Phase.IN_CONTACT
            self.runner.follower.halt(cell, arm)
        return self.runner.update(goal, cell, arm)

    def _moved_frame(self, goal: Goal, cell: Cell, q: Array) -> str:
        """A frame that was placed for a target that is still to come, and has moved since; or nothing."""
        assert not isinstance(goal.asked, PathGoal)
        to_come = {name for each in goals_in(goal.asked)[goal.passed :] for name in frames_in(each)}
        for name in to_come & goal.frames.keys():
            motion = self.runner.finder.find(name, cell, q).motion
            changes = distance_and_angle(goal.frames[name], motion.pose)
            if (np.array(changes) > np.add(_MOVED, _NOISE * motion.error)).any():
                return name
        return ""

    def _take_rest_anew(self, goal: Goal, name: str, cell: Cell, q: Array) -> None:
        assert not isinstance(goal.asked, PathGoal)
        goals = goals_in(goal.asked)
        first = goal.passed
        while first and goals[first].path != "free" and name in frames_in(goals[first - 1]):
            first -= 1  # a path that begins at a target in that frame has to begin there still
        rest = goals[first:]
        is_resumable = self.runner.active_count <= 1 and goals[goal.passed].path in ("free", "line")
        if (self._has_moved and not is_resumable) or goal.passed - first > 1:
            raise GoalError(f"the frame '{name}' has moved on the way; give the goal anew", cause="frame")
        goal.passed = first
        request, goal.frames = self._in_world(GoalSequence(rest), cell, q)
        assert isinstance(request, GoalSequence)
        goal.replace_rest(parts_of(self._equipment.bare, request))
        self._look_ahead = iter(())
        self._begin_under_way(goal, cell, q)

    def _begin_under_way(self, goal: Goal, cell: Cell, q: Array) -> None:
        begin = partial(self.runner.begin, goal, q=q, previous=None, under_way=True)
        self._take_part(goal, begin, cell, q, Options(self.pace, self._upright_at, under_way=True))


def _is_placed(name: str, frame: Sighted, goals: tuple[ToolGoal | JointGoal, ...]) -> bool:
    """Whether a frame is to be placed. Raises a GoalError if it moves, and a goal cannot be followed in it."""
    users = [each for each in goals if name in frames_in(each)]
    key = next(filter(None, map(_unfollowed_key, users)), "")
    if key and not frame.motion.stands:
        raise GoalError(f"frame: '{name}' moves, and a goal with {key} needs one that stands", cause="frame")
    has_blend = len(goals) > 1 and any(each.blend for each in goals)
    return frame.motion.stands and (not frame.is_streamed or bool(key) or has_blend)


def _unfollowed_key(goal: ToolGoal | JointGoal) -> str:
    """What keeps a goal from being followed in a frame that moves, in words; or nothing."""
    keys = {
        "`also`": goal.also,
        "`any_of` or `lead_in`": has_choice(goal),
        "a `velocity`": getattr(goal, "velocity", None) is not None,
        f"`path: {goal.path}`": goal.path not in ("free", "line", "arc"),
    }
    return next((words for words, is_given in keys.items() if is_given), "")


def _placed(goal: ToolGoal | JointGoal, poses: dict[str, Array]) -> ToolGoal | JointGoal:
    if isinstance(goal, LeadInStart) and goal.frame in poses:
        goal = replace(goal, goal=in_world(goal.goal, poses[goal.frame]))
    if goal.also:
        goal = replace(goal, also=tuple(_placed(each, poses) for each in goal.also))
    return in_world(goal, poses[goal.frame]) if isinstance(goal, ToolGoal) and goal.frame in poses else goal
