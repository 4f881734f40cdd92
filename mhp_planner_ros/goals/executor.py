"""The goal's state machine."""

from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from functools import partial

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.active import tool_speed
from mhp_planner_ros.constraints.user.registry import forget_failures
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.contact import ContactWatch
from mhp_planner_ros.goals.equipment import Equipment
from mhp_planner_ros.goals.goal import Goal, Options, Phase
from mhp_planner_ros.goals.look_ahead import advance_look_ahead, look_ahead
from mhp_planner_ros.goals.parts import parts_of
from mhp_planner_ros.goals.progress import Progress
from mhp_planner_ros.goals.segment import Segment
from mhp_planner_ros.goals.segment_runner import ArmNow, SegmentRunner
from mhp_planner_ros.goals.sequence.starts import with_starts
from mhp_planner_ros.motion.checks.goals import check_goals
from mhp_planner_ros.motion.goal import (
    FULL_PACE,
    GoalRequest,
    GoalSequence,
    Pace,
    PathGoal,
    ToolGoal,
    goals_in,
    has_until,
)
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.selection import Selection, selections
from mhp_planner_ros.motion.status import State, Status, join_remarks
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.perception.histories.force import ForceSensor
from mhp_planner_ros.safety.gate.grip import GripRule
from mhp_planner_ros.safety.permissions import Permissions
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.sources.route import SPACING
from mhp_planner_ros.sources.selector import SourceSelector

#: Rad/s in a commitment, above which a joint cannot be pinned yet.
MOVING = 0.001

_DOCKED = 0.02  # metres and radians within which a base has arrived, if an arm makes up for them
_ON_MOVING_GOAL = 0.01  # radians, beyond which an arm that gets no nearer is held up
_STAYING = 0.6  # the share of a pose's tolerance within which a resting tool is not moved again
_REACH = 2.0  # metres that the tool of a large arm moves in a radian
_GRIP_AHEAD = 1000  # configurations of the way that a new grip is tried on. The gate watches the rest
_LOOKING_AHEAD = Status(State.PLANNING, "looking ahead along the path")


class GoalExecutor:
    """Takes one `Goal` at a time through its phases. It pins the joints that each part leaves where they are.

    Attributes:
        goal: The goal that is under way, or that has ended last. None after `cancel`.
        pace: That goal's pace. It stays after `cancel`, for the arm to brake with.
        runner: It leads the arm along the goal's segments.
        progress: Whether the arm still gets nearer to the end of its route.
        force: The sensor that an `until` goes by.
        contact: The watch on that, while the active segment has an `until`.
    """

    runner_type: type[SegmentRunner] = SegmentRunner

    def __init__(
        self, equipment: Equipment, sources: SourceSelector, parameters: Parameters, limits: Limits
    ) -> None:
        self.force = ForceSensor()
        self.contact: ContactWatch | None = None
        self._equipment = equipment
        self._sources = sources
        self._parameters = parameters
        self._limits = limits
        self.goal: Goal | None = None
        self.pace = FULL_PACE
        self.runner = self.runner_type(sources)
        self.progress = Progress(limits.velocity.min())
        self._look_ahead: Iterator[None] = iter(())
        self._upright_at: Array = equipment.robot.lower  # the joints at which the tools count as upright
        self._carrier_moves = 0  # how many there had been when the goal's poses were last solved
        self._has_moved = False  # since it last set out
        self._is_moving: Array = np.zeros(len(limits.lower), bool)  # each joint, in the last commitment
        self._has_loose_pins = False  # whether joints were pinned as they moved, and have to be again at rest

    @property
    def is_busy(self) -> bool:
        """Whether a goal is under way."""
        return self.goal is not None and self.goal.is_under_way

    @property
    def is_returning(self) -> bool:
        """Whether the goal under way is only to come back after making way."""
        return self.is_busy and self.goal is not None and self.goal.resumes is not None

    @property
    def refusal(self) -> GoalError | None:
        """Why the goal has been given up, if that has shown only after it was taken."""
        return self.goal.refusal if self.goal else None

    @property
    def status(self) -> Status:
        """What the goal's phase means to a client."""
        if self.goal is None:
            return Status(State.IDLE)
        if self.goal.refusal is not None:
            return Status(State.STALLED, str(self.goal.refusal), self.goal.refusal.blocker)
        if self.goal.phase is Phase.REACHED:
            return Status(self.goal.resumes or State.REACHED, join_remarks(self.goal.remarks))
        return Status(State.MOVING)

    @property
    def tolerance(self) -> float:
        """The radians by which each joint may miss the route's goal."""
        if self.goal is not None and self.goal.phase is Phase.DOCKING:
            return _DOCKED
        return min(self.runner.tolerance, self.pace.tolerance)

    @property
    def permissions(self) -> Permissions:
        """All that the gate is to know of the goal."""
        return self.runner.permissions(self.pace)

    @property
    def upright_at(self) -> Array:
        """The joints at which the tools count as upright."""
        return self._upright_at

    @property
    def destination(self) -> Array:
        """Where the goal under way will leave the robot, as far as it has been laid out."""
        later = self._later_segments()
        return later[-1].ends[0] if later else self._sources.active.route.destination

    @property
    def request_left(self) -> GoalSequence | None:
        """The targets that the goal has yet to reach. None while it could not begin them anew as they are."""
        passed = self.runner.passed_if_left
        if self.goal is None or isinstance(self.goal.asked, PathGoal) or passed is None:
            return None
        return GoalSequence(goals_in(self.goal.asked)[self.goal.passed + passed :])

    def way_ahead(self, q: Array, count: int) -> Array:
        """Up to so many configurations along the way that is left. A later free segment counts as straight."""
        way = [self._sources.active.route.ahead(q)]
        for segment in self._later_segments():
            if sum(map(len, way)) >= count:
                break
            path = Path([way[-1][-1], segment.ends[0]] if segment.path is None else segment.path.points)
            way.append(path.evenly(0.0, path.length, SPACING))
        return np.vstack(way)[:count]

    def configure(self, parameters: Parameters, limits: Limits) -> None:
        """Take other parameters, or the limits of another robot."""
        self._parameters = parameters
        self._limits = limits
        self._sources.configure(parameters, self.pace.applied(limits))

    def set_goal(
        self, request: GoalRequest, cell: Cell, q: Array, pace: Pace, upright_at: Array | None = None
    ) -> None:
        """Replace the goal; or raise a GoalError, and go on as before.

        The very request that is under way is only checked again, and goes on from where the arm is. One whose
        values have been changed since is a new goal.

        Args:
            upright_at: The joints at which the tools count as upright, if another executor's goal has set them.
        """
        if not isinstance(request, PathGoal):
            check_goals(goals_in(request))
        cell = cell._replace(pace=pace)
        under_way = self.is_busy and not self.is_returning
        if upright_at is None:
            upright_at = self._upright_at if self.is_busy and self._equipment.robot.upright else q
        if under_way and self.goal is not None and self.goal.is_for(request):
            if self.goal.phase not in (Phase.BRAKING, Phase.IN_CONTACT):  # those are taken anew, or end
                self._review(self.goal, cell, q, Options(pace, upright_at, under_way))
            return

        if not under_way:  # or that goal would never hear of the failure
            forget_failures(self._equipment.bare.constraints)
        asked = with_starts(deepcopy(request))
        placed, frames = self._in_world(asked, cell, q)
        parts = [] if isinstance(placed, PathGoal) else parts_of(self._equipment.bare, placed)
        checking: Iterator[None] = iter(())
        if len(parts) > 1:
            checking = look_ahead(parts, self._equipment, cell, q, self.runner.touches.may_be_close)
            advance_look_ahead(checking)
        goal = Goal(request, asked, parts or [asked])
        goal.frames = frames
        self._take_goal(goal, cell, q, Options(pace, upright_at, under_way))
        self._look_ahead = checking

    def return_to(self, cell: Cell, q: Array) -> None:
        """Make the arm's resting place its goal, so that it comes back there; or raise a GoalError."""
        upright_at = self._upright_at if self._equipment.robot.upright else q  # as for the user's last goal
        goal = Goal(q, q, [q], resumes=self.status.state)
        self._take_goal(goal, cell, q, Options(FULL_PACE, upright_at, under_way=False))
        self._look_ahead = iter(())

    def cancel(self) -> None:
        """Forget the goal."""
        self.goal = None
        self.contact = None
        self.runner.stop(self._equipment.robot)

    def refuse(self, error: GoalError) -> None:
        """Give up the goal that is under way, since it has turned out to be impossible."""
        assert self.goal is not None
        self.goal.phase = Phase.REFUSED
        self.goal.refusal = error
        self.contact = None
        self.runner.stop(self._equipment.robot)

    def restart(self) -> None:
        """Let the arm set out anew, so that the time for which it has stood counts as no stall."""
        tool_limit = tool_speed(self._parameters, self.runner.tool_speed) / _REACH
        self._has_moved = False
        self.progress = Progress(min(self._sources.active.route.slowest_speed, tool_limit))
        self._sources.active.on_restart()

    def update(self, cell: Cell, arm: ArmNow) -> Status | None:
        """Advance the goal that is under way by one cycle. Returns the reason to rest, if there is one."""
        goal = self.goal
        assert goal is not None and goal.is_under_way
        try:
            return self._update(goal, cell._replace(pace=self.pace), arm)
        except GoalError as error:
            self.refuse(error)
            return self.status

    def is_at_goal(self, positions: Array) -> bool:
        """Whether the arm may stop at a configuration, or at each of several, as the end of its route."""
        route = self._sources.active.route
        if self.runner.tracker.state is not None or not route.is_at_end:
            return False
        return self._gap(positions) < route.stopping_share * self.tolerance

    def may_stay(self, arm: ArmNow) -> bool:
        """Whether an arm that has come to rest a hair off its last pose is spared a second motion.

        Velocities reach their controller with some jitter, so a long motion ends a few milliradians off.
        """
        return arm.is_at_rest and self._is_tool_there(arm.position)

    def arrive(self, cell: Cell, arm: ArmNow, measured: Array | None) -> None:
        """Go on from the end of the route once the arm is there, by its `measured` joints too if they lag."""
        goal = self.goal
        assert goal is not None
        if measured is not None and not (self._gap(measured) < self.tolerance or self._is_tool_there(measured)):
            return
        if goal.phase is Phase.DOCKING:
            goal.phase = Phase.BRAKING
        elif arm.is_at_rest:
            try:
                remark = self.contact.remark_at_end(cell.robot.pose(arm.position)) if self.contact else ""
            except GoalError as error:
                self.refuse(error)
                return
            self.runner.arrive(goal, cell, arm.position)
            self._go_on(goal, remark)

    def on_commitment(self, commitment: Trajectory) -> None:
        """Hear what the arm will execute."""
        self._is_moving = np.abs(commitment.velocities).max(axis=0) > MOVING

    def _in_world(self, request: GoalRequest, cell: Cell, q: Array) -> tuple[GoalRequest, dict[str, Array]]:
        """The request as it is to be laid out, and `Goal.frames`. Only a `FollowingExecutor` knows frames."""
        return request, {}

    def _go_on(self, goal: Goal, remark: str = "") -> None:
        """Take up what follows the segments that have just been passed."""
        self.contact = None
        goal.remarks += [remark] if remark else []
        if goal.remaining:
            goal.phase = Phase.PREPARING
        elif goal.has_further_parts:
            goal.begin_next_part()
            goal.phase = Phase.BRAKING
        else:
            goal.phase = Phase.REACHED

    def _later_segments(self) -> list[Segment]:
        """Those that are laid out, and that the active source does not lead through yet."""
        return self.goal.remaining[self.runner.active_count :] if self.goal else []

    def _update(self, goal: Goal, cell: Cell, arm: ArmNow) -> Status | None:
        self._has_moved |= not arm.is_at_rest
        if not advance_look_ahead(self._look_ahead):
            return _LOOKING_AHEAD
        if goal.phase is Phase.IN_CONTACT or (self.contact and self.contact.has_contact):
            return self._stop_at_contact(goal, cell, arm)
        carrier_moves = self._equipment.carriers.moves
        if goal.phase is Phase.BRAKING:
            if not arm.is_at_rest:
                return Status(State.MOVING)
            self._take_part_at_rest(goal, cell, arm.position)
            cell = cell._replace(robot=self._equipment.robot)
        elif carrier_moves != self._carrier_moves:
            self.runner.review_after_carrying(goal, cell, arm.position)
        self._carrier_moves = carrier_moves
        if self._equipment.lacks_a_grip:
            self._take_new_grip(goal, cell, arm.position)
            cell = cell._replace(robot=self._equipment.robot)

        self.runner.touches.update(cell, arm.position)
        if self.runner.leave_blocked_way(goal, cell, arm.position):
            goal.phase = Phase.PREPARING
        sets_out = goal.phase is Phase.PREPARING
        if sets_out:
            if not (arm.is_at_rest and self._prepare(goal, cell, arm)):
                return _LOOKING_AHEAD
            goal.phase = Phase.MOVING
        pause = self.runner.update(goal, cell, arm)
        moving = self.runner.goal_state
        if sets_out or (moving is not None and np.abs(moving[0] - arm.position).max() < _ON_MOVING_GOAL):
            self.restart()
        return self._watch_force(goal, arm) or pause

    def _prepare(self, goal: Goal, cell: Cell, arm: ArmNow) -> bool:
        """See `SegmentRunner.prepare`. If the part cannot be laid out, its next selection gets a turn."""
        try:
            return self.runner.prepare(goal, cell, arm)
        except GoalError:
            if goal.part_segments or len(goal.selections) == 1:
                raise
        self._take_part_at_rest(goal, cell, arm.position, goal.selections[1:])
        return False

    def _watch_force(self, goal: Goal, arm: ArmNow) -> Status | None:
        """The reason to rest, if the active segment has an `until` and the force is not known."""
        target = goal.remaining[0].target
        if goal.phase is Phase.DOCKING and has_until(target):
            raise GoalError("until: the base would have to drive first; give that as a goal of its own")
        if self.contact is None and isinstance(target, ToolGoal) and has_until(target):
            self.contact = ContactWatch(self.force, target)
        pause = self.contact.pause(arm.time) if self.contact else None
        if pause:
            self.restart()
        return pause

    def _stop_at_contact(self, goal: Goal, cell: Cell, arm: ArmNow) -> Status | None:
        """Brake, and pass the segment at rest. It is the last of its part."""
        self.contact = None
        goal.phase = Phase.IN_CONTACT
        if arm.is_at_rest:
            self.runner.end_at(cell.robot, arm.position)
            goal.passed = len(goal.segments)
            self._go_on(goal)
        return self.status

    def _take_new_grip(self, goal: Goal, cell: Cell, q: Array) -> None:
        """Go on with a load that is now in both hands, unless the rest of the way would pull them off it."""
        self._review(goal, cell, q, Options(self.pace, self._upright_at, under_way=True))
        robot = self._equipment.robot
        way = self.way_ahead(q, _GRIP_AHEAD)
        for grip in robot.grips:
            if GripRule.of(robot, grip).slip(way).max() > 1:
                raise GoalError(f"both hands now hold '{grip.load}', and this goal would pull them off it")

    def _take_goal(self, goal: Goal, cell: Cell, q: Array, options: Options) -> None:
        """Begin a new goal in place of the old one, unless that raises."""
        has_route = self.goal is not None and self.goal.phase is not Phase.REFUSED
        previous = self._sources.active.route.destination if has_route else None
        begin = partial(self.runner.begin, goal, q=q, previous=previous, under_way=options.under_way)
        self._take_part(goal, begin, cell, q, options)
        self.goal = goal
        self.contact = None
        self._carrier_moves = self._equipment.carriers.moves

    def _review(self, goal: Goal, cell: Cell, q: Array, options: Options) -> None:
        """Check the present part again. While it is being laid out, it keeps its selection."""
        options = options._replace(selections=() if goal.part_segments else goal.selections)
        self._take_part(goal, partial(self.runner.review, goal, q=q), cell, q, options)

    def _take_part_at_rest(self, goal: Goal, cell: Cell, q: Array, untried: Sequence[Selection] = ()) -> None:
        """Take the present part from where the robot rests, by the `untried` selections or all."""
        is_docked = bool(goal.part_segments) and np.abs(q - self._sources.active.route.goal).max() < _DOCKED
        self.runner.stop(self._equipment.robot)
        self._is_moving[:] = False
        self._has_loose_pins = False
        begin = partial(self.runner.begin, goal, q=q, previous=None, under_way=False)
        self._take_part(
            goal, begin, cell, q, Options(self.pace, self._upright_at, under_way=False, selections=untried)
        )
        if is_docked and goal.phase is Phase.DOCKING:  # the arm alone will not do, so the base goes on exactly
            goal.phase = Phase.MOVING

    def _take_part(
        self, goal: Goal, attempt: Callable[[Cell], None], cell: Cell, q: Array, options: Options
    ) -> None:
        """Make the `attempt` with each way in which the present part can use the robot, until one succeeds."""
        choices = options.selections or list(selections(self._equipment.bare, goal.part, q))
        for choice in choices:
            robot = self._equipment.selected(
                choice,
                q,
                self._parameters.limits,
                options.under_way,
                options.upright_at,
                self._parameters.clearance.self,
            )
            try:
                attempt(cell._replace(robot=robot))
                break
            except GoalError:
                if choice is choices[-1]:
                    raise

        goal.selections = choices[choices.index(choice) :]
        if robot.pinned is not self._equipment.robot.pinned:
            self._has_loose_pins = bool((self._is_moving & ~robot.model.is_free).any())
        if self._has_loose_pins:
            goal.phase = Phase.BRAKING
        elif choice.drives_first:
            goal.phase = Phase.DOCKING
        else:
            goal.phase = Phase.MOVING if self.runner.active_count else Phase.PREPARING
        self._equipment.use(robot)
        self._upright_at = options.upright_at
        self.pace = options.pace
        self.configure(self._parameters, self._limits)
        self.restart()

    def _is_tool_there(self, q: Array) -> bool:
        """By the tool's own pose. What touches something, or has a further tool or segment, has to be exact."""
        goal = self.goal
        if goal is None or goal.phase is not Phase.MOVING or len(goal.remaining) != self.runner.active_count:
            return False
        if not self._has_moved or self.runner.tracker.state is not None or goal.has_further_parts:
            return False
        if self._gap(q) >= min(self._parameters.goal_tolerance, self.pace.tolerance):
            return False
        segment = goal.remaining[-1]
        target = segment.target
        if not isinstance(target, ToolGoal) or segment.touch or target.also:
            return False
        is_at_end = self._sources.active.route.is_at_end
        return is_at_end and target.miss(self._equipment.robot.pose(q)).share < _STAYING

    def _gap(self, positions: Array) -> float:
        return motion_model_of(self._equipment.robot.model).gap(positions, self._sources.active.route.goal)
