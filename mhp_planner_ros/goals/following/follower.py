"""Lead the tool to one target in a frame that may move, and keep it there."""

from __future__ import annotations

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.geometry.moving.frame_motion import FrameMotion
from mhp_planner_ros.geometry.poses import distance_and_angle, inverse
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.following.forecast import Forecast
from mhp_planner_ros.goals.following.frames import FrameFinder, scene_time
from mhp_planner_ros.goals.following.touch import FrameTouch
from mhp_planner_ros.goals.inverse.configurations import what_blocks
from mhp_planner_ros.goals.layout import NEGLIGIBLE
from mhp_planner_ros.goals.segment_runner import ArmNow
from mhp_planner_ros.goals.tracker import LEAD
from mhp_planner_ros.motion.goal import ToolGoal
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.paths.curves import Curve
from mhp_planner_ros.robot.tree import joints_to
from mhp_planner_ros.safety.touch import Touch, gaps
from mhp_planner_ros.sources.frame.route import FramePath, FrameRoute
from mhp_planner_ros.sources.selector import SourceSelector

# Metres between the tool and where it is to be in the frame:
_ON_PATH = 0.001  # within which a path begins, and a target is reached
_BESIDE_PATH = 0.005  # beyond which the tool goes no farther along its path
_OFF_PATH = 0.02  # beyond which it may touch nothing on its way back, or ends a goal that has been reached
_JOINED = 0.04  # within which a free way ends, and the tool goes with the frame
_LOST = 0.15  # beyond which it does not come back

_LEVER = 0.25  # metres that a radian of the tool's turn counts as
_MATCHED = 0.15  # the share of the velocity limits by which the arm may differ from the frame as it joins
_SETTLING = 0.08  # seconds for which the tool has to be on its pose
_PRESSING = 0.5  # seconds for which an `until` gets no farther into a thing, before it gives up
_RETRY = 1.0  # seconds after which it joins the frame again, if it was not let go with it
_CATCHING_UP = 0.7  # the share of the acceleration limits with which it takes the frame's speed
_STEP = 0.1  # seconds between the poses that give the joints' velocities and accelerations
_JUMP = 0.5  # radians
_FULL_POSE = 6  # joints
_NOISE = 3.0  # standard deviations of the frame's position that are no motion
_TILT = 0.004  # radians by which an arm of few joints may miss a noisy orientation
_LEEWAY = 1.15  # times the speed in the world that it needs, so that it can make up for an error


class Follower:
    """One target's way. A free one first *approaches*, as any goal that moves. Then it *rides* with the frame.

    A line or an arc rides from the start: the tool takes the frame's speed, and then sets out from where that
    has left it. All methods raise a GoalError if the frame cannot be followed.

    Attributes:
        route: The way that the tool rides on. None while it approaches.
        goal_state: While it approaches a target that moves: see `CycleContext`.
        touch: The margins to what the gripper may touch now.
        has_arrived: Whether the tool has been at the target, or has come to rest in the frame after `halt`.
        is_off_path: Whether the tool has begun its line or arc, and is now too far off it to go on.
    """

    def __init__(
        self,
        target: ToolGoal,
        finder: FrameFinder,
        sources: SourceSelector,
        cell: Cell,
        q: Array,
        before: Follower | None,
    ) -> None:
        """Look ahead, but leave the arm's way as it is. `before` is what the arm has followed so far."""
        self.target = target
        self.route: FrameRoute | None = None
        self.goal_state: Array | None = None
        self.has_arrived = False
        self.is_off_path = False
        self._farthest_off = 0.0  # metres, while it has been so
        self._finder = finder
        self._sources = sources
        self._motion = finder.find(target.frame, cell, q).motion
        self._began = scene_time(cell)
        self._on_pose_since = math.inf
        self._joins_at = -math.inf
        self._is_halted = False
        self._hindrance = ""
        self._axes = _axes_of(target, cell)
        self._meets_at = -math.inf
        self._farthest = 0.0  # metres along its path
        self._advanced_at = math.inf
        self._is_checked = False  # whether its path has been, with a motion that had settled
        self.q = q  # where the arm is to meet the target; or where it sets out along its path
        if target.path == "free":
            self._find_meeting(cell, q)
        elif before is not None and before.is_on_pose and before.target.frame == target.frame:
            assert before.route is not None
            self._on_pose_since = before._on_pose_since
            self._lay_out(cell, before.route.path.pose(before.route.share_at(self._began)))
        else:
            self._lay_out(cell, self._place_at_its_speed(cell, q, np.zeros(len(q)), self._began))
        self.touch: Touch = self._touch.margins(cell)

    @property
    def is_on_pose(self) -> bool:
        """Whether the tool rides, and is where it is to be."""
        return self._on_pose_since < math.inf

    @property
    def remark(self) -> str:
        """That the tool has left its path on the way, in words; or nothing."""
        if not self._farthest_off:
            return ""
        return f"the tool was up to {1000 * self._farthest_off:.0f} mm off its path in '{self.target.frame}'"

    @property
    def tool_speed(self) -> float:
        """The top speed in the world that the target's `speed` in the frame comes to; or 0 for none."""
        if not self.target.top_speed:
            return 0.0
        places = (self._path.pose(share)[:3, 3] for share in (0.0, 1.0))
        carried = max(map(self._motion.speed_at, places))
        if self.route is None:
            return self.target.top_speed + carried
        return _LEEWAY * (self.target.top_speed + carried * (1 if self.is_on_pose else 2))

    def tool_in_frame(self, cell: Cell, arm: ArmNow) -> Array:
        """`T_frame_tool`, when the arm will be where its next plan begins."""
        return inverse(self._motion.pose_at(arm.arrival_time)) @ cell.robot.pose(arm.position)

    def halt(self, cell: Cell, arm: ArmNow) -> None:
        """Let the tool come to rest in the frame, and take that as its arrival."""
        if self.route is None:
            self._path = FramePath.keeping(self.tool_in_frame(cell, arm), self._axes)
            self._ride(cell, arm)
        self._is_halted = True

    def hold(self, reason: str) -> None:
        """Hear that the arm rests for a reason of the goal's own, so that the frame may leave it behind."""
        self._hindrance = reason
        if self.route is not None:
            self.route.failure = self.route.blocker = ""
            self.route.may_advance = False

    def update(self, cell: Cell, arm: ArmNow) -> Status | None:
        """Advance by one cycle. Returns the reason to rest, if there is one."""
        motion, _, is_overdue = self._finder.find(self.target.frame, cell, arm.position)
        self._take_motion(motion)
        if self.route is None and self.target.path != "free":
            if not (arm.is_at_rest or self.is_on_pose):
                self._lay_out(
                    cell, self._place_at_its_speed(cell, arm.position, _velocity(arm), arm.arrival_time)
                )
            self._ride(cell, arm)
        self._touch.follow_fingers(cell, arm.position)
        lag = max(arm.arrival_time - scene_time(cell), 0.0)
        self.touch = self._touch.margins(cell, lag * math.hypot(*motion.velocity))
        if self.route is None and (pause := self._approach(cell, arm, is_overdue)):
            return pause
        if self.route is not None:
            self._keep_riding(self.route, cell, arm, is_overdue)
        return None

    def _take_motion(self, motion: FrameMotion) -> None:
        """A frame that stands keeps its pose through its noise, or the arm would never rest."""
        if motion.stands and self._motion.stands:
            distance, angle = distance_and_angle(motion.pose, self._motion.pose)
            if distance + _LEVER * angle < max(_NOISE * motion.error, _ON_PATH / 5):
                motion = motion._replace(pose=self._motion.pose)
        self._motion = motion

    def _forecast(self, cell: Cell) -> Forecast:
        return Forecast(self.target, self._motion, cell, self._sources.limits)

    def _find_meeting(self, cell: Cell, q: Array) -> None:
        forecast = self._forecast(cell)
        self._meets_at, segment, self._path = forecast.meeting(q, self._axes)
        self.q = segment.ends[0]
        way = forecast.way(self._path, self.q, self._meets_at)
        self._touch = FrameTouch(self.target, self._motion, way, cell)
        self._is_checked = True

    def _place_at_its_speed(self, cell: Cell, q: Array, velocity: Array, time: float) -> Array:
        """`T_frame_tool` by the time that an arm at `q` has taken the frame's speed."""
        here = FramePath.keeping(inverse(self._motion.pose_at(time)) @ cell.robot.pose(q), self._axes)
        frames = self._motion.poses_at(np.array([time + _STEP]))
        (later,) = here.joints(cell.robot.model, q, frames, np.ones(1))
        change = np.nan_to_num((later - q) / _STEP) - velocity
        limits = self._sources.limits
        seconds = float((np.abs(change) / (_CATCHING_UP * limits.acceleration)).max()) + limits.ramp_time
        return inverse(self._motion.pose_at(time + seconds / 2)) @ cell.robot.pose(q + velocity * seconds / 2)

    def _lay_out(self, cell: Cell, T_frame_start: Array) -> None:
        """Time the line or the arc from a pose, and check that it can be finished."""
        forecast = self._forecast(cell)
        path = FramePath(Curve.to(self.target, T_frame_start), self._axes)
        time = scene_time(cell)
        try:
            if path.curve.length + math.hypot(*path.curve.turn) < NEGLIGIBLE:
                way = forecast.way(path, self.q, time)
            else:
                path, way = forecast.timed(path, self.q, time)
            touch = FrameTouch(self.target, self._motion, way, cell)
            if self._motion.is_settled and not self.target.until:
                forecast.check_clear(way, touch.margins(cell))
        except GoalError as error:
            raise GoalError(f"in '{self.target.frame}': {error}", error.blocker, error.cause) from None
        self._path = path
        self._touch = touch
        self._is_checked = self._motion.is_settled

    def _ride(self, cell: Cell, arm: ArmNow) -> None:
        self.goal_state = None
        self.route = self._sources.follow_frame(self._path, self._motion, arm.position)

    def _approach(self, cell: Cell, arm: ArmNow, is_overdue: bool) -> Status | None:
        """Aim the free source at the target, and begin to ride once the tool is about there."""
        name = self.target.frame
        if is_overdue:
            return Status(State.WAITING, f"the next pose of the frame '{name}' is overdue")
        if (state := self._target_state(cell, arm)) is None:
            self._find_meeting(cell, arm.position)
            state = np.array([self.q, 0 * self.q, 0 * self.q])
        self.q = state[0]
        is_early = arm.arrival_time < self._meets_at
        self.goal_state = None if is_early or self._motion.stands else state
        distance, angle = self._path.miss(self.tool_in_frame(cell, arm), 1.0)
        is_matched = (np.abs(state[1] - _velocity(arm)) < _MATCHED * self._sources.limits.velocity).all()
        if distance + _LEVER * angle < _JOINED and is_matched and not is_early and arm.time > self._joins_at:
            self._ride(cell, arm)
            return None
        route = self._sources.go_freely(cell.robot.model)
        ahead = np.clip(state[0] + LEAD * state[1] * (not is_early), cell.robot.lower, cell.robot.upper)
        route.set_goals((ahead if cell.fixed(self.touch).is_free(ahead) else state[0])[None])
        if is_early and np.abs(arm.position - self.q).max() < _JOINED / 2:
            return Status(State.WAITING, f"'{name}' has yet to come within the arm's reach")
        return None

    def _target_state(self, cell: Cell, arm: ArmNow) -> Array | None:
        """The joints' state at the target, now or when the tool can first meet it. None if that is no place."""
        times = max(arm.arrival_time, self._meets_at) + _STEP * np.arange(3)
        points = self._path.joints(cell.robot.model, self.q, self._motion.poses_at(times), np.ones(3))
        if not (np.abs(points - self.q).max() < _JUMP and cell.fixed(self.touch).is_free(points[0])):
            return None
        acceleration = np.diff(points, 2, axis=0)[0] / _STEP**2
        return np.array([points[0], (points[1] - points[0]) / _STEP - acceleration * _STEP / 2, acceleration])

    def _keep_riding(self, route: FrameRoute, cell: Cell, arm: ArmNow, is_overdue: bool) -> None:
        motion = route.motion = self._motion
        time = arm.arrival_time - arm.lag
        is_blocked = route.has_slipped and bool(route.blocker)
        self._hindrance = (
            route.failure
            or (route.blocker and f"there is no safe way past '{route.blocker}'")
            or self._hindrance
        )
        distance, angle = route.locate(self.tool_in_frame(cell, arm), time)
        off = max(distance, _LEVER * angle)
        if off > _BESIDE_PATH and not self._hindrance:
            self._hindrance = self._obstruction(route, cell)[0]
        if self.target.path == "free" and not (self.has_arrived or self._is_halted):
            if is_blocked or route.failure or off > 2 * _JOINED:
                self.route = None
                self._joins_at = arm.time + _RETRY
                self._approach(cell, arm, is_overdue=False)
                return
        elif motion.jumped_at > self._began:
            raise GoalError(f"the frame '{self.target.frame}' has jumped; give the goal anew", cause="frame")
        elif off > (_OFF_PATH if self.has_arrived else _LOST):
            raise self._left_behind(route, cell, off)
        elif off > _OFF_PATH and route.share_at(time) > 0:
            self.touch = {name: max(margin, 0.0) for name, margin in self.touch.items()}

        metres, radians = self.target.allowed
        near = min(max(_ON_PATH, _NOISE * motion.error), metres)
        route.is_close = off < near * (0.7 if arm.is_at_rest else 0.2)
        is_on_pose = distance < near and angle < min(near / _LEVER + _TILT, radians) and motion.is_settled
        self._on_pose_since = min(self._on_pose_since, time) if is_on_pose else math.inf
        has_settled = time > self._on_pose_since + _SETTLING + arm.lag
        if has_settled and not self._is_checked:
            self.q = arm.position
            self._lay_out(cell, self._path.curve.start)
            route.path = self._path
        is_beside = off >= max(_BESIDE_PATH, 2 * near)
        self.is_off_path = is_beside and route.path.rates is not None and route.share_at(time) > 0
        if self.is_off_path:
            self._farthest_off = max(self._farthest_off, off)
            if not (self.has_arrived or self.target.until):
                self._touch.check_noise(cell)
        if self.target.until and self._is_as_deep_as_it_may(route, cell, arm):
            self._is_halted = True
        goes_on = route.may_advance and not is_beside
        route.may_advance = (has_settled or goes_on) and not (is_overdue or self._is_halted)
        self._hindrance = "" if is_on_pose else self._hindrance
        is_at_end = self._is_halted or route.share_at(time) >= 1 - 1e-9
        self.has_arrived |= (
            has_settled and is_at_end and route.rests_in_frame(arm.time - arm.lag) and not is_overdue
        )

    def _is_as_deep_as_it_may(self, route: FrameRoute, cell: Cell, arm: ArmNow) -> bool:
        """Whether the gripper presses on what it may touch, and only that keeps it from going on.

        A search for a surface aims well beyond it. How deep the gate lets it go depends on the tracker's noise.
        """
        metres = route.share_at(arm.arrival_time) * self._path.curve.length
        is_hindered = not route.may_advance or route.blocker not in ("", *self.touch)
        if is_hindered or metres > self._farthest + _ON_PATH:
            self._farthest = max(metres, self._farthest)
            self._advanced_at = arm.time
        is_held = route.rests_in_frame(arm.arrival_time) or bool(route.blocker)
        if not is_held or arm.time < self._advanced_at + _PRESSING:
            return False
        found = gaps(self.touch, cell.robot, cell.scene, arm.position[None], _ON_PATH)
        return min(found.values(), default=0.0) < 0

    def _obstruction(self, route: FrameRoute, cell: Cell) -> tuple[str, str]:
        """What is fixed and in the way that the tool was last to take: in words, and its name; or nothing."""
        checker = cell.fixed(self.touch)
        blocked = next((q for q in route.reference if not checker.is_free(q)), None)
        return ("", "") if blocked is None else what_blocks(cell.robot, checker, blocked)

    def _left_behind(self, route: FrameRoute, cell: Cell, off: float) -> GoalError:
        why, blocker = self._obstruction(route, cell)
        why = why or self._hindrance
        words = f"the tool is {1000 * off:.0f} mm off its place in '{self.target.frame}'"
        return GoalError(f"{words}: {why}" if why else f"{words}; give the goal anew", blocker, "unreachable")


def _axes_of(target: ToolGoal, cell: Cell) -> int:
    """How many of the tool's axes are kept in the frame: all if the arm can, and else those that are given."""
    robot = cell.robot
    if len(robot.free_joints.intersection(joints_to(robot.urdf, robot.tool))) >= _FULL_POSE:
        return 3
    return 0 if target.rotation is None else target.rotation.shape[1]


def _velocity(arm: ArmNow) -> Array:
    return np.zeros(len(arm.position)) if arm.velocity is None else arm.velocity
