"""Lead the arm along a goal's segments, each with the motion source that its way needs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.goals.blends.extension import leaves_end_open
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.goal import Goal
from mhp_planner_ros.goals.layout import free_segment, waypoint_segment
from mhp_planner_ros.goals.preparation import Preparation
from mhp_planner_ros.goals.segment import TOOL_TOLERANCE, Segment, has_free_way
from mhp_planner_ros.goals.sequence.ends import usual_end
from mhp_planner_ros.goals.spline.steady import SpeedWatch
from mhp_planner_ros.goals.touches import Touches
from mhp_planner_ros.goals.tracker import GoalTracker
from mhp_planner_ros.motion.goal import JointGoal, Pace, PathGoal, ToolGoal, goals_in, has_choice
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.paths.blended_path import BlendedPath
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.permissions import Permissions
from mhp_planner_ros.safety.touch import united
from mhp_planner_ros.sources.repeat.store import Arrival
from mhp_planner_ros.sources.repeat.trip import left_remark
from mhp_planner_ros.sources.route import FreeRoute
from mhp_planner_ros.sources.selector import SourceSelector
from mhp_planner_ros.sources.tool_path.route import LOST, PathRoute

_IK_TIME_AT_REST = 0.16  # seconds for further rounds of inverse kinematics
_IK_TIME_UNDER_WAY = 0.027


class ArmNow(NamedTuple):
    """The arm as a goal sees it in one cycle.

    Attributes:
        time: When its state was known, in seconds.
        arrival_time: When it will really be at `position`: the plan's start, and the driver's lag.
        position: Where the next plan begins.
        is_at_rest: Whether it has been told to rest, and does.
        velocity: That which it has been told to have at `position`, if it follows a commitment.
        lag: The seconds by which it follows its commands.
    """

    time: float
    arrival_time: float
    position: Array
    is_at_rest: bool
    velocity: Array | None = None
    lag: float = 0.0


class SegmentRunner:
    """Runs the segments of one part of a goal. A method that raises a GoalError has not changed the arm's way.

    One free target or a client's path begins at once, also under way. All else is prepared at rest.

    Attributes:
        active_count: How many segments the active source leads through without a stop. 0 until they are ready.
        tolerance: The radians by which each joint may miss the end of those.
        tool_speed: Their own top speed for the tool in m/s, or 0. On a path, the highest that is still to come.
        touches: What the gripper may touch.
        tracker: How the target moves, if it does.
    """

    def __init__(self, sources: SourceSelector) -> None:
        self._sources = sources
        self.active_count = 0
        self.tolerance = TOOL_TOLERANCE
        self.tool_speed = 0.0
        self.touches = Touches()
        self.tracker = GoalTracker()
        self._preparation: Preparation | None = None
        self._path: PathRoute | None = None  # the active source's route, while the arm may not leave it
        self._speed_watch: SpeedWatch | None = None  # on that path, under `steady`

    @property
    def passed_if_left(self) -> int | None:
        """How many of the active segments lie behind the arm. None while it is bound to its way."""
        if self._path is None:
            return None if self.tracker.has_stated_motion else 0
        passed = self._path.segments_passed
        return passed if self._path.blended.may_be_left[passed] else None

    @property
    def path(self) -> PathRoute | None:
        """The active source's route, while the arm may not leave it."""
        return self._path

    @property
    def goal_state(self) -> Array | None:
        """The joints' position, velocity and acceleration at a free target that moves; or None."""
        return self.tracker.state

    def permissions(self, pace: Pace) -> Permissions:
        """What the active segments allow and ask for, at a goal's `pace`."""
        return Permissions(
            touch=tuple(sorted(self.touches.margins.items())),
            tool_speed=self.tool_speed,
            pace=pace,
            leaving=self.touches.only_leaving,
            elsewhere=self.touches.elsewhere(self._path.arc) if self._path else (),
        )

    def begin(self, goal: Goal, cell: Cell, q: Array, previous: Array | None, under_way: bool) -> None:
        """Begin the goal's present part from `q`. `previous` is where the arm was heading, if anywhere."""
        if isinstance(goal.part, PathGoal):
            segment = waypoint_segment(goal.part, cell, q)
            goal.restart_part([segment])
            self._reset(cell, q, preparation=None)
            self._head_for(segment, cell, q)
            return
        targets = goals_in(goal.part)
        is_open = not (under_way or goal.has_further_parts) and leaves_end_open(targets[-1], cell.robot)
        if len(targets) == 1 and has_free_way(targets[0]) and not (is_open or has_choice(targets[0])):
            cell = cell.with_resting_hands(self.touches.may_be_close, q)
            seconds = _IK_TIME_UNDER_WAY if under_way else _IK_TIME_AT_REST
            start = q
            if not under_way:
                start = self._sources.memory.nominal_start(q, cell.robot.model)
                usual = usual_end(targets[0], cell, q)
                previous = previous if usual is None else usual
            segment = free_segment(targets[0], cell, start, previous, seconds)
            self._begin_free(goal, segment, cell, q, is_new=True)
        else:
            self._await(Preparation(goal, targets, cell, q, self.touches.may_be_close), cell, q)

    def review(self, goal: Goal, cell: Cell, q: Array) -> None:
        """Check the part that is under way again, since the robot or the parameters have changed."""
        if self._preparation is not None:
            self._preparation.check_ranges(cell.robot)
            if self._path is not None:
                self._path = self._sources.follow_path(cell.robot.model, self._path.blended, self._path.arc)
        elif isinstance(goal.part, PathGoal):
            segment = waypoint_segment(goal.part, cell, q)
            self._reset(cell, q, preparation=None)
            self._activate(segment, cell)
        elif not self.tracker.has_stated_motion:
            cell = cell.with_resting_hands(self.touches.may_be_close, q)
            previous = self._sources.active.route.destination
            segment = free_segment(goal.remaining[0].target, cell, q, previous, _IK_TIME_UNDER_WAY)
            self._begin_free(goal, segment, cell, q, is_new=self.tracker.unread is not None)

    def review_after_carrying(self, goal: Goal, cell: Cell, q: Array) -> None:
        """Solve the part's pose anew, since a joint that carries the arm has moved."""
        if self.tracker.has_stated_motion or (self._preparation and self._preparation.has_poses):
            raise GoalError("a joint that carries the arm has moved it off its way; give the goal anew")
        self.review(goal, cell, q)

    def stop(self, robot: Robot) -> None:
        """Lead the arm nowhere."""
        self._preparation = None
        self.active_count = 0
        self.tracker.begin(None)
        self._go_freely(robot).clear()

    def end_at(self, robot: Robot, q: Array) -> None:
        """Take the active segments to end at `q`, where the arm is."""
        self.stop(robot)
        self._go_freely(robot).set_goals(q[None])

    def prepare(self, goal: Goal, cell: Cell, arm: ArmNow) -> bool:
        """Work on the next segments while the arm rests. Returns whether they have become active."""
        assert self._preparation is not None
        route = self._go_freely(cell.robot)
        if not self._preparation.advance(cell, arm.position, arm.arrival_time, route, self.touches.leaving):
            return False
        path = self._preparation.blended_path(cell, self.touches.leaving)
        if path is None:
            route.clear()
            self._head_for(goal.remaining[0], cell, arm.position)
        else:
            segments = goal.remaining[: len(path.corners)]
            self.active_count = len(segments)
            self.tolerance = segments[-1].tolerance(cell.robot, cell.parameters)
            self.touches.grant_along(segments, path.entries)
            self._path = self._sources.follow_path(cell.robot.model, path)
            self._speed_watch = SpeedWatch(segments[0]) if segments[0].steady_arcs else None
        finest = motion_model_of(cell.robot.model).finest_tolerance if path is None else 0.0
        self.tolerance = min(self.tolerance, max(TOOL_TOLERANCE, finest))  # the next segment begins there
        return True

    def leave_blocked_way(self, goal: Goal, cell: Cell, q: Array) -> bool:
        """Leave a blended path on which a free segment is blocked, or an end to which no way leads.

        Returns whether the arm has left it, so that its next segments have to be prepared again.
        """
        if self._preparation is None:
            return False
        if self._path is None:
            has_no_way = self.active_count > 0 and self._go_freely(cell.robot).has_no_way
            if has_left := has_no_way and self._preparation.reopen_end(cell, q):
                self._await(self._preparation, cell, q)
            return has_left
        if not self._path.wants_detour:
            return False
        end = self._path.goal
        goal.remarks.append(left_remark("since that was blocked"))
        goal.passed += self._path.segments_passed
        self._preparation.drop_path()
        self.active_count = 0
        self._go_freely(cell.robot).set_goals(end[None])
        return True

    def extend(
        self, goal: Goal, targets: Sequence[ToolGoal | JointGoal], path: BlendedPath, cell: Cell
    ) -> None:
        """Go on along a longer path, which leads into some further targets that the goal has got."""
        assert self._preparation is not None and self._path is not None
        self._preparation.extend(targets)
        segments = goal.remaining[: len(path.corners)]
        self.active_count = len(segments)
        self.tolerance = min(segments[-1].tolerance(cell.robot, cell.parameters), TOOL_TOLERANCE)
        self.touches.grant_along(segments, path.entries)
        self._path = self._sources.follow_path(cell.robot.model, path, self._path.arc)

    def update(self, goal: Goal, cell: Cell, arm: ArmNow) -> Status | None:
        """Follow the arm along its path, or the target along its motion. Returns any reason to rest."""
        if self._path is not None:
            pause = self._locate(self._path, cell, arm.position)
            if self._speed_watch is not None and arm.velocity is not None:
                self._speed_watch.see(cell.robot, self._path.arc, arm.position, arm.velocity)
            return pause
        if goal.remaining[0].other_ends is not None and self._go_freely(cell.robot).has_no_way:
            segment = goal.segments[goal.passed] = goal.remaining[0].with_ends(goal.remaining[0].all_ends)
            self._head_for(segment, cell, arm.position)
        if self._preparation is None and goal.remaining[0].waypoints is None:
            self._track_target(goal, cell, arm)
        return None

    def arrive(self, goal: Goal, cell: Cell, q: Array) -> None:
        """Pass the active segments, at whose end the arm rests."""
        if self._preparation is not None and self._preparation.settle_end(cell, q):
            self._await(self._preparation, cell, q)
            return
        *passed, last = goal.remaining[: self.active_count]
        goal.remarks += [each.remark(cell.robot, each.ends[0]) for each in passed]
        goal.remarks.append(last.remark(cell.robot, q))
        if self._path is not None and self._speed_watch is not None:
            goal.remarks.append(self._speed_watch.remark)
        route = self._sources.active.route
        goal.remarks.append(route.remark)
        route.on_arrival()
        for each in passed:
            if each.may_end_elsewhere:
                self._sources.memory.note_arrival(Arrival(str(each.target), each.ends[0]))
        self._sources.memory.note_arrival(Arrival(str(last.target), route.destination))
        goal.passed += self.active_count
        if goal.remaining:
            self._await(self._preparation, cell, q)

    def _reset(
        self, cell: Cell, q: Array, preparation: Preparation | None, news: Segment | None = None
    ) -> None:
        """End what held for the last segments. `news` may be the next goal of a stream."""
        self._preparation = preparation
        self.active_count = 0
        self.tool_speed = 0.0
        self.touches.revoke(cell, q)
        self.tracker.begin(news)

    def _await(self, preparation: Preparation | None, cell: Cell, q: Array) -> None:
        """Stay at `q` until the next segments have been prepared."""
        self._reset(cell, q, preparation)
        self._go_freely(cell.robot).set_goals(q[None])

    def _begin_free(self, goal: Goal, segment: Segment, cell: Cell, q: Array, is_new: bool) -> None:
        if isinstance(segment.target, ToolGoal) and segment.target.velocity is not None:
            segment = segment.with_ends(segment.ends[:1])  # its motion is followed from the nearest
        goal.restart_part([segment])
        self._reset(cell, q, preparation=None, news=segment if is_new else None)
        self._head_for(segment, cell, q)

    def _activate(self, segment: Segment, cell: Cell) -> None:
        self.active_count = 1
        self.tolerance = segment.tolerance(cell.robot, cell.parameters)
        self.tool_speed = segment.speed
        self.touches.grant(segment.touch)

    def _head_for(self, segment: Segment, cell: Cell, q: Array) -> None:
        """Set out on a segment whose way the arm may leave."""
        self._activate(segment, cell)
        if segment.waypoints is None:
            self._go_freely(cell.robot).set_goals(segment.ends)
        else:
            self._path = None
            self._sources.follow_waypoints(segment.waypoints, q)

    def _go_freely(self, robot: Robot) -> FreeRoute:
        self._path = None
        return self._sources.go_freely(robot.model)

    def _locate(self, path: PathRoute, cell: Cell, q: Array) -> Status | None:
        stricter = self.touches.stretches_ahead(cell, path.arc)
        path.locate(q)
        path.look_ahead(q, cell.checkers(self.touches.margins).everything, stricter)
        self.tool_speed = path.top_speed if path.top_speed < math.inf else 0.0
        if path.offset > LOST:
            return Status(State.STALLED, f"the arm is {path.offset:.3f} rad off its path; give the goal anew")
        return None

    def _track_target(self, goal: Goal, cell: Cell, arm: ArmNow) -> None:
        route = self._go_freely(cell.robot)
        granted = self.touches.granted
        self.tracker.read(cell, route, arm.time)
        ended = self.tracker.aim(cell, granted, route, self._sources.limits, arm.time, arm.arrival_time)
        if ended is not None:
            segment = free_segment(ended.last, cell, arm.position, ended.rest, _IK_TIME_UNDER_WAY)
            goal.restart_part([segment])
            self._head_for(segment, cell, arm.position)
            self.touches.grant(united([granted, segment.touch]))
