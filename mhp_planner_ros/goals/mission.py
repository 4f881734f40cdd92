"""What the arm is to do, and from that the navigator, the tolerance and the margins of each cycle."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.configurations import waypoints_for
from mhp_planner_ros.goals.itinerary import Itinerary, Stage
from mhp_planner_ros.goals.legs import Leg, free_leg, is_free
from mhp_planner_ros.goals.moving import GoalStream, StatedMotion
from mhp_planner_ros.motion.goal import (
    TOOL_ANGLE,
    TOOL_DISTANCE,
    GoalRequest,
    JointGoal,
    PathGoal,
    ToolGoal,
    check_goals,
    goals_in,
)
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.perception.names import spellings
from mhp_planner_ros.safety.permissions import Leaving
from mhp_planner_ros.safety.touch import Touch, leaving, matching, united
from mhp_planner_ros.sources.band.source import BandNavigator, needs_band
from mhp_planner_ros.sources.guidance.navigator import Kind, Navigator
from mhp_planner_ros.sources.guidance.route import RouteNavigator
from mhp_planner_ros.sources.tool_path.follower import LOST, PathFollower
from mhp_planner_ros.sources.tool_path.source import PathNavigator

_TOOL_TOLERANCE = 0.001  # radians on every joint, which keeps the tool of a large arm within 5 mm
_BASE_TOLERANCE = 0.003  # the same where a base moves
_IK_TIME = {False: 0.16, True: 0.027}  # seconds for further rounds, at rest and under way
_LEAD = 0.25  # seconds by which the solver aims ahead of a goal that moves
_MOST_LEFT = 64
_STRETCHES_AHEAD = 2  # with a touch of their own, that are watched at a time: each needs a checker


class Mission:
    """Its methods raise a GoalError where the goal cannot be reached.

    Attributes:
        tolerance: Radians, on every joint.
        speed: The present goal's own for the tool, or 0. On a chain, the highest on the way that is left.
        drift: The position, velocity and acceleration of a goal that moves; else None.
        stages: Counts up with each new way to go.
    """

    def __init__(self, navigator: Navigator) -> None:
        self.navigator, self.tolerance, self.speed, self.stages = navigator, _TOOL_TOLERANCE, 0.0, 0
        self.drift: Array | None = None
        self._given: GoalRequest | None = None
        self._itinerary: Itinerary | None = None
        self._stage: Stage | None = None
        self._stricter: list[tuple[float, float, Touch]] = []  # see `Stage.stricter`
        self._stated: StatedMotion | None = None
        self._end_of_motion: ToolGoal | None = None  # stands for a goal that has moved and stopped
        self._stream = GoalStream()
        self._news: Leg | None = None  # a goal whose time has yet to be taken
        self._touch: Touch = {}
        self._leaving: Touch = {}
        self._farthest: dict[str, tuple[float, Array]] = {}  # from each of those: a margin, and where
        self._plain: type[Navigator] = Navigator  # what finds this robot's free ways
        self._left: list[str] = []  # what the gripper has touched or held, and may still be close to

    @property
    def touch(self) -> Touch:
        """The gripper's margins."""
        return united([self._touch, self._leaving]) if self._leaving else self._touch

    @property
    def leaving(self) -> Leaving:
        """See `Permissions`."""
        names = (name for name in self._leaving if name not in self._touch)
        return tuple((name, tuple(self._farthest[name][1].tolist())) for name in names)

    @property
    def elsewhere(self) -> tuple[str, ...]:
        """See `Permissions`."""
        if not isinstance(self.navigator, PathNavigator):
            return ()
        arc = self.navigator.follower.arc
        here = next((touch for start, end, touch in self._stricter if start <= arc < end), self._touch)
        return tuple(name for name in self._touch if name not in here and name not in self._leaving)

    @property
    def left(self) -> list[str]:
        """What the gripper has touched or held, and may still be close to."""
        return [*self._left, *self._touch]

    @property
    def blocked_in(self) -> Checker | None:
        """See `PathFollower`."""
        return self.navigator.follower.blocked_in if isinstance(self.navigator, PathNavigator) else None

    def is_overdue(self, now: float) -> bool:
        """Whether the arm follows a stream of goals that has ended."""
        return self.drift is not None and self._stated is None and now > self._stream.until

    def take(self, goal: GoalRequest, cell: Cell, q: Array, under_way: bool) -> None:
        """Replace the goal, unless that raises. One that is under way goes on from where it is."""
        is_same = under_way and goal is self._given
        if is_same and (self._itinerary or self._stated):
            if self._itinerary:
                self._itinerary.check_ranges(cell.robot)
            if isinstance(self.navigator, PathNavigator):
                self.navigator.follow(cell.robot.model, self.navigator.chain)
            return
        if isinstance(goal, PathGoal):
            waypoints = waypoints_for(goal, cell.robot, cell.fixed({}), q)
            if not is_same:
                self._change(RouteNavigator).follow(waypoints, q)
            self._begin(cell, q, None, None, {})
            self.tolerance = cell.parameters.goal_tolerance
        else:
            check_goals(goals := goals_in(goal))
            if len(goals) == 1 and is_free(goals[0]):
                end = self._end_of_motion if is_same else None
                self._take_one(end or goals[0], cell, q, under_way, is_same)
            else:
                self._begin(cell, q, Itinerary(goals, cell, q, self._left), None, {})
                self._change(self._plain).set_goals(q[None])
        self._given = goal
        if not is_same:
            self._end_of_motion = None

    def take_after_carrying(self, cell: Cell, q: Array) -> None:
        """A joint that carries the arm has moved, so the goal's poses need other joint values now."""
        assert self._given is not None
        if self._stated or (self._itinerary and self._itinerary.has_poses):
            raise GoalError("a joint that carries the arm has moved it off its way; give the goal anew")
        self.take(self._given, cell, q, under_way=True)

    def cancel(self) -> None:
        """Forget the goal."""
        self._given = self._itinerary = self._stage = self._stated = self._news = self.drift = None
        self._stream.clear()
        self._change(self._plain).clear()

    def let_go(self, names: list[str]) -> None:
        """The tool no longer holds these."""
        self._left = [*self._left, *(each for name in names for each in sorted(spellings(name)))][-_MOST_LEFT:]

    def update(self, cell: Cell, now: float, time: float, q: Array, rests: bool) -> Status | None:
        """For the arm when it is at `q`, at `time`; as known `now`. Returns any reason to rest."""
        if self._leaving:
            near = leaving(self._leaving, cell.robot, cell.scene, q, cell.parameters.clearance)
            self._leaving = {name: margin for name, margin in self._leaving.items() if name in near}
            for name, margin in near.items():
                if margin > self._farthest[name][0]:
                    self._farthest[name] = margin, q
        if self._itinerary is None:
            self._follow_motion(cell, now, time, q)
            return None
        if isinstance(navigator := self.navigator, PathNavigator) and navigator.gives_up and self._stage:
            self._itinerary.go_round(navigator.leg)
            self._stage = None
            self._change(self._plain).set_goals(navigator.goal[None])
        if self._stage is None:
            stage = self._itinerary.next_stage(cell, q, time, self.navigator, self._leaving) if rests else None
            if stage is None:
                return Status(State.PLANNING, "looking ahead along the path")
            self._start(stage, cell)
        if isinstance(navigator := self.navigator, PathNavigator):
            self._locate(navigator.follower, cell, q)
            if (offset := navigator.follower.offset) > LOST:
                return Status(State.STALLED, f"the arm is {offset:.3f} rad off its path; give the goal anew")
        return None

    def arrive(self, cell: Cell, q: Array) -> bool:
        """The arm rests where the navigator has led it. Returns whether that is the goal."""
        if self._itinerary is None or self._stage is None:
            return True
        self._itinerary.done += len(self._stage.legs)
        if not self._itinerary.is_over:
            self._begin(cell, q, self._itinerary, None, {})
            self._change(self._plain).set_goals(q[None])
        return self._itinerary.is_over

    def _take_one(
        self, goal: ToolGoal | JointGoal, cell: Cell, q: Array, under_way: bool, is_same: bool
    ) -> None:
        previous = None if self._given is None else self.navigator.destination
        leg = free_leg(goal, cell, q, previous, _IK_TIME[under_way])
        moves = isinstance(goal, ToolGoal) and goal.velocity is not None
        self._begin(cell, q, None, leg if self._news or not is_same else None, leg.touch)
        self._head_for(leg._replace(ends=leg.ends[:1]) if moves else leg, cell)

    def _begin(self, cell: Cell, q: Array, itinerary: Itinerary | None, news: Leg | None, touch: Touch) -> None:
        self._plain = BandNavigator if needs_band(cell.robot.model) else Navigator
        names = matching(self.left, cell.robot, cell.scene)
        self._leaving = leaving(names, cell.robot, cell.scene, q, cell.parameters.clearance)
        self._farthest = {name: (margin, q) for name, margin in self._leaving.items()}
        self._left, self._touch, self.speed = list(self._leaving), touch, 0.0
        self._itinerary, self._news, self._stage, self._stated, self.drift = itinerary, news, None, None, None
        if news is None:
            self._stream.clear()

    def _start(self, stage: Stage, cell: Cell) -> None:
        self._stage, self._touch, self.stages = stage, stage.touch, self.stages + 1
        self._stricter = stage.stricter()
        if stage.chain is None:
            self.navigator.clear()
            self._head_for(stage.legs[0], cell)
            self.tolerance = min(self.tolerance, _TOOL_TOLERANCE)  # the next leg begins there
        else:
            self._change(PathNavigator).follow(cell.robot.model, stage.chain)
            self.tolerance = min(_tolerance(stage.legs[-1], cell), _TOOL_TOLERANCE)

    def _locate(self, follower: PathFollower, cell: Cell, q: Array) -> None:
        ahead = [each for each in self._stricter if each[1] > follower.arc][:_STRETCHES_AHEAD]
        stricter = [
            (start, end, cell.checkers(united([touch, self._leaving])).everything)
            for start, end, touch in ahead
        ]
        follower.locate(q, cell.checkers(self.touch).everything, stricter)
        speed = follower.top_speed
        self.speed = speed if speed < math.inf else 0.0

    def _head_for(self, leg: Leg, cell: Cell) -> None:
        self.tolerance, self.speed = _tolerance(leg, cell), leg.goal.speed
        self._change(self._plain).set_goals(leg.ends)

    def _change(self, kind: type[Kind]) -> Kind:
        """A plain navigator is kept, since it keeps the path to a goal that has only moved."""
        if kind is not self._plain or type(self.navigator) is not kind:
            self.navigator = self.navigator.successor(kind)
        assert isinstance(self.navigator, kind)
        return self.navigator

    def _follow_motion(self, cell: Cell, now: float, time: float, q: Array) -> None:
        if (leg := self._news) is not None:
            goal, stamp, self._news = leg.goal, now if leg.goal.stamp is None else leg.goal.stamp, None
            if isinstance(goal, ToolGoal) and goal.velocity is not None:
                self._stated = StatedMotion(goal, cell.robot.model, leg.ends[0], stamp)
                self._stream.clear()
            elif cell.parameters.feed_forward and self._plain is Navigator:
                self._stream.add(stamp, now, leg.ends[0])
        motion, had_drift = self._stated or self._stream, self.drift is not None
        self.drift = motion.state(now, time, self.navigator.limits)
        if self.drift is not None:
            places = np.clip(
                [self.drift[0] + _LEAD * self.drift[1], self.drift[0]], cell.robot.lower, cell.robot.upper
            )
            if (aim := next(filter(cell.fixed(self._touch).is_free, places), None)) is not None:
                self.navigator.set_goals(aim[None])
                return
            self.drift = None
        if had_drift:
            self.navigator.clear()  # its path leads on beyond the goal
        if self._stated is not None:
            stated, self._stated = self._stated, None
            self._end_of_motion = stated.last
            leg = free_leg(self._end_of_motion, cell, q, stated.rest, _IK_TIME[True])
            self._touch = united([self._touch, leg.touch])
            self._head_for(leg, cell)
        elif had_drift:
            self.navigator.set_goals(motion.rest[None])


def _tolerance(leg: Leg, cell: Cell) -> float:
    """The joints', such that the tool is within its goal's."""
    tolerance, goal = cell.parameters.goal_tolerance, leg.goal
    if leg.touch or any(isinstance(each, ToolGoal) for each in goal.also):
        tolerance = min(tolerance, _TOOL_TOLERANCE)
    if not isinstance(goal, ToolGoal):
        return tolerance
    if cell.robot.drive is not None and cell.robot.model.is_free[0]:
        return min(tolerance, _BASE_TOLERANCE)
    left = 1 - max(goal.miss(cell.robot.pose(each)).share for each in leg.ends)
    scale = min(goal.allowed[0] / TOOL_DISTANCE, goal.allowed[1] / TOOL_ANGLE)
    return min(tolerance, _TOOL_TOLERANCE * min(max(2 * left, 0.05) * scale, 1))
