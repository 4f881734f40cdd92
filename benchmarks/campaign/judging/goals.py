"""The invariants of one goal, judged by the campaign's own kinematics."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.campaign.cell import REPEATED, Cell, DrawnGoal, Prospect
from benchmarks.campaign.drawing.witness import TILT_SHARE
from benchmarks.campaign.judging.blends import beyond_blends, off_legs
from benchmarks.campaign.judging.choices import off_lead_in, taken
from benchmarks.campaign.judging.findings import MOVED, REACHED, UNDISTURBED, Findings
from benchmarks.campaign.judging.frames import changes_speed, in_frame, off_dip
from benchmarks.campaign.judging.history import SMOOTH, History, Spans
from benchmarks.campaign.judging.repeats import RepeatJudge
from benchmarks.campaign.judging.splines import on_spline, slowest_speed
from benchmarks.campaign.kinematics import Kinematics, angles_between, hands
from benchmarks.splines import off_polyline
from benchmarks.tool_paths import off_path
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.goals import GoalEnd, Outcome
from mhp_planner_ros.motion.goal import JointGoal, ToolGoal, goals_in
from mhp_planner_ros.scenarios.scenario import Scenario

Parts = tuple[ToolGoal | JointGoal, ...]  # those of a sequence
Reasons = dict[str, bool]  # to skip a check, and whether each holds

_MOVED = 0.02  # radians that make a goal one that moved the arm
_AT_START = 0.03  # radians from where the witness began
_ON_PATH = 0.001  # metres
_ON_PATH_IN_FRAME = 0.002  # metres
_ON_JOINT_LINE = 0.002  # radians
_AT_NEAR = 0.1  # radians from a `near` that is a solution, which allows for rounding at a singularity
_GRIP_DISTANCE = 0.002  # metres and radians by which two hands may leave their places on one load
_GRIP_ANGLE = 0.01
_TOGETHER = 0.002  # metres by which one of two tools may be ahead of the other's share of its line
_STILL = 0.003  # radians that a joint outside a goal's group may move
_TILT_SLACK = 0.005  # radians
_SPEED_SLACK = 1.02
_STEADY = 0.97  # the share of a steady speed that has to be held
_SPEED_WINDOW = 0.1  # seconds, since a servo makes up for a late command
_SETTING_OFF = 0.1  # seconds in which a commitment that was already sent moves the arm
_PARKING = 0.02  # metres and radians within which a base stops
_NOISE = 10  # times the encoders' noise by which the arm, which follows without feedback, may be off

_FAULT = "a fault or the slider set the pace"
_UNDER_WAY = "the arm was moving when the goal came"


class Attempt(NamedTuple):
    """A goal that was sent and has ended.

    Attributes:
        step: Its index in the scenario.
        replaces: Whether another was under way, for which the arm may have been about to set off.
    """

    step: int
    sent: float
    ended: float
    end: GoalEnd
    replaces: bool


class GoalJudge:
    """Judges the goals of one run."""

    def __init__(self, cell: Cell, scenario: Scenario, history: History, findings: Findings) -> None:
        self._drawn = cell.goals_by_step()
        self._scenario = scenario
        self._robot = scenario.robot
        self._hands = hands(scenario.robot)
        self._whole_history = history
        self._history = history  # as it matters to the goal that is being judged
        self._is_on_course = True  # whether the goal before has ended as the witness has it
        self._findings = findings
        self._kinematics = Kinematics(scenario.robot)
        self._disturbances = Spans(scenario, cell.tracker.lapses, but_for=("narrow_range", "glare"))
        self._faults = Spans(scenario, cell.tracker.lapses, but_for=SMOOTH)
        self._noise = _NOISE * scenario.parameters.simulator.noise
        self._repeats = RepeatJudge(findings, self._noise)

    def judge(self, attempt: Attempt, is_last: bool) -> None:
        """A goal on which a mover stands is sent again, and only its last attempt has to reach it."""
        counts = self._findings.counts
        drawn = self._drawn[attempt.step]
        parts = goals_in(self._scenario.goal_at(attempt.step)[0])
        self._history = self._whole_history
        if drawn.is_beside_others:
            self._judge_company(parts[0], attempt)
            self._history = self._of_own_joints(parts[0], drawn)
        way = self._history.between(attempt.sent, attempt.ended)
        has_moved = bool(np.ptp(way.q, axis=0).max() > _MOVED)
        counts[MOVED] += has_moved
        counts[f"moved: {drawn.kind}"] += has_moved
        counts[f"ended: {attempt.end.outcome.value}"] += 1
        if is_last:
            counts[f"sent: {drawn.kind}"] += 1
            self._judge_prospect(drawn, attempt, way, parts[0].alongside)
        if isinstance(parts[0], ToolGoal) and parts[0].frame:
            self._judge_dip(parts, attempt, way)
            return
        if attempt.end.outcome == Outcome.REACHED:
            self._judge_choice_and_arrival(parts, attempt)
        if attempt.end.outcome == Outcome.REFUSED and not has_moved:
            return
        reasons = {
            _FAULT: self._faults.overlap(attempt.sent, attempt.ended),
            _UNDER_WAY: not self._history.stands_at(attempt.sent + _SETTING_OFF * attempt.replaces)
            or not self._history.stands_at(attempt.sent),
        }
        if isinstance(parts[0], ToolGoal) and parts[0].path == "spline":
            self._judge_spline(parts[0], attempt, way, reasons)
        elif drawn.kind == "blended paths":
            self._judge_hands(parts, way, reasons)
            self._judge_blends([each for each in parts if isinstance(each, ToolGoal)], attempt, way, reasons)
        else:
            self._judge_hands(parts, way, reasons)
            for goal in (parts[0], *parts[0].also):
                self._judge_path(goal, way, reasons)
        if isinstance(parts[0], ToolGoal) and parts[0].lead_in and attempt.end.outcome == Outcome.REACHED:
            self._judge_lead_in(parts[0], way, reasons)
        if drawn.kind == REPEATED and has_moved and attempt.end.outcome == Outcome.REACHED:
            self._repeats.judge(way, reasons | {"its result says why it differs": bool(attempt.end.reason)})
        self._judge_togetherness(parts[0], way, reasons)
        self._judge_grips(way, reasons)
        self._judge_groups(parts, way, reasons)
        self._judge_turns(parts, way, reasons)

    def _tool_of(self, goal: ToolGoal | JointGoal) -> str:
        return self._robot.groups[goal.group].tool if goal.group else self._robot.tool

    def _joints_of(self, goal: ToolGoal | JointGoal) -> list[int]:
        names = self._robot.groups[goal.group].joints if goal.group else self._robot.joint_names
        return [self._robot.joint_names.index(name) for name in names]

    def _of_own_joints(self, goal: ToolGoal | JointGoal, drawn: DrawnGoal) -> History:
        """The run, as if only a goal's own joints had moved from where the witness began."""
        own = np.isin(np.arange(len(self._robot.joint_names)), self._joints_of(goal))
        return self._whole_history._replace(q=np.where(own, self._whole_history.q, drawn.start))

    def _ways(self, q: Array, other: Array) -> Array:
        """From `other` to `q`. Whole turns of a continuous joint count for nothing."""
        ways = q - other
        return np.where(self._robot.continuous, (ways + np.pi) % (2 * np.pi) - np.pi, ways)

    def _gaps(self, q: Array, other: Array) -> Array:
        return np.abs(self._ways(q, other))

    def _is_upright(self, q: Array) -> bool:
        """Whether the tools stand so that all of the witness's ways are within the tilt limit."""
        limit = self._scenario.parameters.limits.tilt
        tools = self._hands if limit else []
        ups = (self._kinematics.poses(np.array([self._scenario.start, q]), tool)[:, 2, :3] for tool in tools)
        return all(angles_between(first, now) < (0.95 - TILT_SHARE) * limit for first, now in ups)

    def _judge_prospect(self, drawn: DrawnGoal, attempt: Attempt, way: History, is_alongside: bool) -> None:
        findings = self._findings
        is_reached = attempt.end.outcome == Outcome.REACHED
        words = f"goals[{attempt.step}] ({drawn.kind}, {drawn.prospect.value}) from {attempt.sent:.2f} s: "
        words += f"{attempt.end.outcome.value} at {attempt.ended:.2f} s {attempt.end.reason}"
        findings.log.append(words)
        is_elsewhere = drawn.start is not None and (
            self._gaps(way.q[0], drawn.start).max() > _AT_START or not self._history.stands_at(attempt.sent)
        )
        is_elsewhere |= is_alongside and not self._is_on_course
        if drawn.is_beside_others and not is_alongside:
            begun_at = self._whole_history.between(attempt.sent, attempt.ended).q[0]
            is_elsewhere |= self._gaps(begun_at, drawn.start).max() > _AT_START
        self._is_on_course = is_reached and not is_elsewhere
        elsewhere = {"the arm was not where the witness began": is_elsewhere}
        if drawn.prospect == Prospect.IMPOSSIBLE:
            if findings.applies("an impossible goal", elsewhere) and is_reached:
                findings.fail("no impossible goal is reached", words)
            return
        reasons = {
            "the witness knows no way": drawn.prospect == Prospect.UNKNOWN,
            "an event disturbed it": self._disturbances.overlap(attempt.sent, attempt.ended),
            **elsewhere,
            "the tool stood otherwise than the witness's": not self._is_upright(way.q[0]),
        }
        if findings.applies("reaching a goal", reasons):
            findings.counts.update({UNDISTURBED: 1, REACHED: is_reached})
            findings.counts.update({f"reachable: {drawn.kind}": 1, f"reached: {drawn.kind}": is_reached})
            if not is_reached:
                findings.misses.append(words)

    def _judge_choice_and_arrival(self, parts: Parts, attempt: Attempt) -> None:
        goals = tuple(filter(None, (taken(each, attempt.end.reason) for each in parts)))
        if len(goals) < len(parts):
            self._findings.fail("a result says which goal was taken", f"goals[{attempt.step}] does not")
        else:
            self._judge_arrival(goals, attempt)

    def _judge_dip(self, parts: Parts, attempt: Attempt, way: History) -> None:
        """A free way to a place in a frame that moves, and a line from there and back."""
        top, bottom, _ = parts
        assert isinstance(top, ToolGoal) and isinstance(bottom, ToolGoal)
        reasons = {_FAULT: self._faults.overlap(attempt.sent, attempt.ended)}
        self._judge_hands((top,), way, reasons)
        if attempt.end.outcome != Outcome.REACHED:
            return
        mover = next(each for each in self._scenario.movers if each.name == top.frame)
        reasons |= {
            "an event disturbed it": self._disturbances.overlap(attempt.sent, attempt.ended),
            "the frame stopped dead meanwhile": changes_speed(mover, attempt.ended),
        }
        if not self._findings.applies("keeping to a line in a frame", reasons):
            return
        points = in_frame(self._scenario, top.frame, way, self._kinematics.poses(way.q, self._robot.tool))
        slack = self._noise + 2 * self._scenario.parameters.simulator.obstacle_noise
        beside, missed = off_dip(points, top, bottom, slack)
        if beside > _ON_PATH_IN_FRAME + slack:
            self._fail("no tool path is left", f"in a frame, by {1000 * beside:.1f} mm", way)
        if max(missed, float(np.linalg.norm(points[-1] - top.position))) > top.allowed[0] + slack:
            self._fail("a reached goal is reached", "in a frame", way)

    def _judge_lead_in(self, goal: ToolGoal, way: History, reasons: Reasons) -> None:
        if self._findings.applies("keeping to a lead-in", reasons):
            off = off_lead_in(self._kinematics.poses(way.q, self._tool_of(goal)), goal.lead_in)
            if off > _ON_PATH + self._noise:
                self._fail("no tool path is left", f"a lead-in by {1000 * off:.1f} mm", way)

    def _judge_arrival(self, parts: Parts, attempt: Attempt) -> None:
        """The robot's lag and its last braking may outlast the report, so the best moment soon after counts."""
        if not self._findings.applies("arrival", {_FAULT: self._faults.overlap(attempt.ended, attempt.ended)}):
            return
        q = self._history.between(attempt.ended - 0.2, attempt.ended + 0.2).q[::5]
        tolerances = np.full(len(q[0]), self._scenario.parameters.goal_tolerance + _STILL + self._noise)
        if self._robot.drive is not None:
            tolerances[:3] += _PARKING
        final = {each.group: each for part in parts for each in (part, *part.also)}
        for goal in final.values():
            if isinstance(goal, JointGoal):
                target = q[0].copy()
                target[self._joints_of(goal)] = goal.joints
                share = (self._gaps(q, target) / tolerances)[:, self._joints_of(goal)].max(axis=1).min()
            else:
                share = self._tool_misses(goal, q).min()
                if goal.near is not None:
                    share = max(share, self._gaps(q, np.array(goal.near)).max(axis=1).min() / _AT_NEAR)
            if share > 1:
                detail = f"goals[{attempt.step}] is missed by {share:.1f} tolerances at {attempt.ended:.2f} s"
                self._findings.fail("a reached goal is reached", detail)

    def _tool_misses(self, goal: ToolGoal, q: Array) -> Array:
        """As shares of what is allowed."""
        poses = self._kinematics.poses(q, self._tool_of(goal))
        position = np.add(
            goal.position, 0 if goal.velocity is None else np.multiply(goal.velocity, goal.duration)
        )
        is_only_a_base = self._robot.drive is not None and len(q[0]) == 3
        slack = _ON_PATH + self._noise + _PARKING * is_only_a_base
        shares = np.linalg.norm(poses[:, :3, 3] - position, axis=1) / (goal.allowed[0] + slack)
        if goal.orientation is None:
            return shares
        turns = Rotation.from_matrix(poses[:, :3, :3]) * Rotation.from_quat(goal.orientation).inv()
        angles = turns.magnitude()
        if goal.free_turn:
            angles = angles_between(poses[:, :3, 2], Rotation.from_quat(goal.orientation).apply((0, 0, 1)))
        return np.maximum(shares, angles / (goal.allowed[1] + slack))

    def _judge_hands(self, parts: Parts, way: History, reasons: Reasons, has_tilt: bool = True) -> None:
        """The limits on tilt and speed hold for every hand."""
        limits = self._scenario.parameters.limits
        speed = min(limits.tool_speed or np.inf, max(part.speed or np.inf for part in parts))
        window = round(_SPEED_WINDOW * self._scenario.parameters.simulator.rate)
        is_brief = {"the goal was over at once": len(way.t) <= window}
        if has_tilt and limits.tilt and self._findings.applies("tilt", reasons):
            ups = [self._kinematics.poses(way.q, hand)[:, 2, :3] for hand in self._hands]
            tilt = max(angles_between(up, up[0]).max() for up in ups)
            if tilt > limits.tilt + _TILT_SLACK + self._noise:
                self._fail("the tilt limit holds", f"{tilt:.3f} rad for {limits.tilt:g}", way)
        if speed < np.inf and self._findings.applies("tool speed", reasons | is_brief):
            points = np.array([self._kinematics.poses(way.q, hand)[:, :3, 3] for hand in self._hands])
            metres = np.linalg.norm(points[:, window:] - points[:, :-window], axis=2).max()
            seconds = way.t[window] - way.t[0]
            if metres > _SPEED_SLACK * speed * seconds + self._noise:
                self._fail("the tool's speed holds", f"{metres / seconds:.3f} m/s for {speed:g}", way)

    def _judge_path(self, goal: ToolGoal | JointGoal, way: History, reasons: Reasons) -> None:
        if goal.path == "free" or not self._findings.applies("keeping to a line or an arc", reasons):
            return
        if isinstance(goal, JointGoal):
            chord = self._ways(np.array(goal.joints), way.q[0])
            shares = np.clip((way.q - way.q[0]) @ chord / max(chord @ chord, 1e-12), 0, 1)
            off = np.linalg.norm(way.q[0] + shares[:, None] * chord - way.q, axis=1).max()
            if off > _ON_JOINT_LINE + self._noise:
                self._fail("no joint line is left", f"by {1000 * off:.1f} mrad", way)
        else:
            points = self._kinematics.poses(way.q, self._tool_of(goal))[:, :3, 3]
            off = off_path(points, points[0], goal)[0].max()
            if off > _ON_PATH + self._noise:
                self._fail("no tool path is left", f"by {1000 * off:.1f} mm", way)

    def _judge_blends(self, goals: list[ToolGoal], attempt: Attempt, way: History, reasons: Reasons) -> None:
        is_cut_short = {"the goal was not reached": attempt.end.outcome != Outcome.REACHED}
        if not self._findings.applies("keeping to blended paths", reasons | is_cut_short):
            return
        points = self._kinematics.poses(way.q, self._robot.tool)[:, :3, 3]
        step = np.linalg.norm(np.diff(points, axis=0), axis=1).max()
        if (beyond := beyond_blends(points, goals)) > _ON_PATH + self._noise + step / 2:
            self._fail("a blend passes its goal", f"{1000 * beyond:.1f} mm beyond its radius", way)
        if (off := off_legs(points, goals)) > _ON_PATH + self._noise:
            self._fail("no tool path is left", f"by {1000 * off:.1f} mm", way)

    def _judge_spline(self, goal: ToolGoal, attempt: Attempt, way: History, reasons: Reasons) -> None:
        """Its speed and its path hold from its first pose on."""
        self._judge_hands((replace(goal, speed=0.0),), way, reasons)
        seam = goal.poses[:, :3]
        points = self._kinematics.poses(way.q, self._tool_of(goal))[:, :3, 3]
        is_reached = attempt.end.outcome == Outcome.REACHED
        part = on_spline(way, points, seam, _ON_PATH + self._noise, is_reached)
        if part is None or not self._findings.applies("keeping to a spline", reasons):
            return
        self._judge_hands((goal,), part, reasons, has_tilt=False)
        points = points[-len(part.t) :]
        if (off := off_polyline(points, seam).max()) > _ON_PATH + self._noise:
            self._fail("no tool path is left", f"by {1000 * off:.1f} mm", part)
        is_told = {"the result says that it was not held": "was not held" in attempt.end.reason}
        if goal.steady and is_reached and self._findings.applies("a steady speed", is_told):
            slowest = slowest_speed(part.t, points)
            if slowest < _STEADY * goal.speed - self._noise / _SPEED_WINDOW:
                self._fail("a steady speed holds", f"{slowest:.4f} m/s for {goal.speed:g}", part)

    def _judge_company(self, goal: ToolGoal | JointGoal, attempt: Attempt) -> None:
        """A goal beside others is replaced only by the operator."""
        way = self._whole_history.between(attempt.sent, attempt.ended)
        moves = np.abs(np.diff(way.q, axis=0)) > 1e-5
        own = self._joints_of(goal)
        both = moves[:, own].any(axis=1) & np.delete(moves, own, axis=1).any(axis=1)
        self._findings.counts["goals during which both arms moved at once"] += bool(both.any())
        disturbed = {"an event disturbed it": self._disturbances.overlap(attempt.sent, attempt.ended)}
        if (
            self._findings.applies("a goal beside others", disturbed)
            and attempt.end.outcome == Outcome.REPLACED
        ):
            self._fail("no goal alongside ends another arm's", attempt.end.reason, way)

    def _judge_togetherness(self, goal: ToolGoal | JointGoal, way: History, reasons: Reasons) -> None:
        """Two tools on lines are at the same share of them."""
        lines = [each for each in (goal, *goal.also) if isinstance(each, ToolGoal) and each.path == "line"]
        if len(lines) < 2 or not self._findings.applies("two lines together", reasons):
            return
        shares = []
        lengths = []
        for line in lines:
            points = self._kinematics.poses(way.q, self._tool_of(line))[:, :3, 3]
            chord = line.position - points[0]
            lengths.append(max(float(np.linalg.norm(chord)), 1e-9))
            shares.append((points - points[0]) @ chord / lengths[-1] ** 2)
        if (ahead := np.ptp(shares, axis=0).max() * min(lengths)) > _TOGETHER + self._noise:
            self._fail("two lines are followed together", f"one is {1000 * ahead:.1f} mm ahead", way)

    def _judge_grips(self, way: History, reasons: Reasons) -> None:
        for name, load in self._scenario.held.items():
            if load.second_link and self._findings.applies("a load in both hands", reasons):
                hands = load.link or self._robot.tool, load.second_link
                first, second = (self._kinematics.poses(way.q, hand) for hand in hands)
                relative = np.linalg.inv(first) @ second
                change = np.linalg.inv(relative[0]) @ relative
                metres = np.linalg.norm(change[:, :3, 3], axis=1).max()
                radians = Rotation.from_matrix(change[:, :3, :3]).magnitude().max()
                if metres > _GRIP_DISTANCE + self._noise or radians > _GRIP_ANGLE + self._noise:
                    detail = f"by {1000 * metres:.1f} mm and {radians:.3f} rad on '{name}'"
                    self._fail("two hands keep their places on a load", detail, way)

    def _fail(self, invariant: str, detail: str, way: History) -> None:
        self._findings.fail(invariant, f"{detail}, from {way.t[0]:.2f} s on")

    def _judge_turns(self, parts: Parts, way: History, reasons: Reasons) -> None:
        """The second group of a sequence stays until the first has arrived, and then the first stays."""
        if len({part.group for part in parts}) != 2 or not self._findings.applies("groups in turn", reasons):
            return
        first, second = (way.q[:, self._joints_of(part)] for part in parts)
        has_begun = np.maximum.accumulate(np.abs(second - second[0]).max(axis=1) > _STILL + self._noise)
        if has_begun.any() and (moved := np.ptp(first[has_begun], axis=0).max()) > _MOVED:
            self._fail("only a goal's group moves", f"the first group moves on by {moved:.3f} rad", way)

    def _judge_groups(self, parts: Parts, way: History, reasons: Reasons) -> None:
        movable = [joint for part in parts for each in (part, *part.also) for joint in self._joints_of(each)]
        others = np.delete(way.q, movable, axis=1)
        if not (others.size and self._findings.applies("joints outside a group", reasons)):
            return
        if (moved := np.ptp(others, axis=0).max()) > _STILL + self._noise:
            self._fail("only a goal's group moves", f"another joint moves by {moved:.3f} rad", way)
