"""Take a simulated arm through a scenario's steps, and judge how the run ends."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

from mhp_planner_ros.cell.goal_watch import Result
from mhp_planner_ros.cell.goals import GoalEnd, Outcome
from mhp_planner_ros.cell.report import Report
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.motion.goal import GoalLike, GoalSequence, goals_in, has_frame, is_alongside
from mhp_planner_ros.motion.status import State, Status, in_the_way, join_remarks
from mhp_planner_ros.planner.alongside.compatibility import joints_of, would_replace
from mhp_planner_ros.records.goal_news import GoalNews
from mhp_planner_ros.records.record import Record
from mhp_planner_ros.records.recorder import Commanded, Recorder
from mhp_planner_ros.safety.latch import STREAMER_ENDING
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.settings.scenario_file import Attach, Detach, Fingers
from mhp_planner_ros.simulation.session import LONGEST_RECORD, Session
from mhp_planner_ros.simulation.simulator import Simulator

_GIVE_UP = 12.0  # seconds of standstill, with nothing left that could move, that end a run
_RETRY = 0.3  # seconds between tries of a goal on which a mover stands
_GRIPPING = 0.1  # seconds from when the fingers have arrived to the next step
_MOST_REMARKS = 10
_STANDING = 1.0  # seconds at rest, after which the arm is no longer on its way
_RESUME = 0.5  # seconds between an operator's tries to resume


class Operator(Protocol):
    """What the director can do to the planner: directly, or over ROS."""

    def send_goal(self, goal: GoalLike) -> str:
        """Give a goal. Returns its id."""

    def attach(self, name: str, shape: Shape) -> None:
        """Tell the planner that the obstacle `name` is now held, as `shape` in the tool's frame."""

    def detach(self, name: str) -> None:
        """Tell the planner that the held object `name` is now an obstacle, where it is."""

    def call(self, service: str) -> None:
        """Request the service `stop`, `resume` or `cancel`."""


@dataclass(eq=False)
class _SentGoal:
    """A goal of the scenario whose end has not been dealt with.

    Attributes:
        index: That of its first step.
        goal_id: None while no end is to come.
        retry_at: When it is to be sent again.
        refusal: The last for which it is.
    """

    index: int
    goal: GoalLike
    goal_id: str | None = None
    end: GoalEnd | None = None
    retry_at: float = math.inf
    refusal: GoalEnd | None = None


class Director:
    """Gives a scenario's steps in turn, each once the goals before it have ended.

    A goal that is `alongside` only waits for those that share a joint with it; or for a `next_goal` event, if
    one is still to come.

    Attributes:
        outcome: Empty while the run goes on.
        index: That of the step that was begun last.
        session: What users do in the cell besides the scenario.
    """

    def __init__(
        self,
        scenario: Scenario,
        simulator: Simulator,
        operator: Operator,
        clock: str = "wall",
        stays: bool = False,
    ) -> None:
        """`clock` is the name of the planner's, for the record. If the cell `stays`, the recording goes on."""
        self._clock = clock
        self._scenario = scenario
        self._simulator = simulator
        self._operator = operator
        self._stays = stays
        self._recorder = Recorder(scenario, LONGEST_RECORD / simulator.period if stays else math.inf)
        self._scenario_run = self._recorder  # up to the end of its goals
        self.session = Session(simulator, self._recorder)
        self._report = Report(0.0, None, Status(State.IDLE))
        self._is_shutting_down = False
        self._moved_at: float | None = None
        self._hindrance: Status | None = None  # the last since the arm has moved
        self._taken_over: GoalEnd | None = None  # a goal that a user has replaced or cancelled
        self.outcome = ""
        self.reason = ""
        self.status = Status(State.IDLE)
        self.index = 0
        self._next_index = 0
        self._sent: list[_SentGoal] = []
        self._first_miss: tuple[str, str] | None = None
        self._remarks: list[str] = [] if scenario.steps else ["the scenario has no goal of its own"]
        self._resume_at = math.inf
        self._gripped_at = math.inf  # when the step after the fingers' is due
        self._stalled_since = math.inf
        self._movers_end = max((mover.end for mover in scenario.movers), default=0.0)
        self._last_cue = max(
            (each.t for each in scenario.events if each.event == "next_goal"), default=-math.inf
        )

    def begin(self) -> None:
        """Start the scenario's clock, and give the first goal."""
        self._simulator.began = self._simulator.time
        self._recorder.add_sample(0.0, self._simulator.measured, Commanded.of(None, self._simulator.measured))
        self._go_on()

    def after_step(self, streamer: StreamerState | None) -> None:
        """Record the step, act on the scenario's events, and end the run on a timeout or a stall.

        Call it after each step of the cell, with the streamer's last state.
        """
        time = self._simulator.scenario_time
        if not self._is_recording:
            return
        self._note_status(time, streamer.stop if streamer else None)
        if not (self.outcome and self.session.is_dormant):
            measured = self._simulator.measured
            self._recorder.add_sample(time, measured, Commanded.of(streamer, measured))
        if self.outcome:
            return
        self._operate(time)
        if self._simulator.finger_goals and not self._sent:
            self._gripped_at = time + _GRIPPING
        if time >= self._gripped_at:
            self._go_on()
        for sent in self._sent:
            if time >= sent.retry_at:
                self._send(sent)
        stalled = self.status.state in (State.STALLED, State.WAITING) and time > self._movers_end
        self._stalled_since = min(self._stalled_since, time) if stalled else math.inf
        if self._scenario.keep_going and time > self._stalled_since + _GIVE_UP:
            self._first_miss = self._first_miss or ("stalled", self.status.reason)
            self._stalled_since = math.inf
            self._operator.call("cancel")
        if time >= self._scenario.timeout or time > self._stalled_since + _GIVE_UP:
            self._run_out(time, stalled)

    def hear(self, report: Report, stop: Status | None) -> None:
        """Take a report of the planner, and the streamer's reason to stop the arm, if it has one."""
        if not self._is_recording:
            return
        self._report = report
        self.status = stop or self._status_of_retry(report.status) or report.status
        self.session.hear(report)
        if not (self.outcome and self.session.is_dormant):
            shown = report._replace(status=self.status)
            self._recorder.add_report(self._simulator.scenario_time, shown, self._simulator.changes())
        if self.outcome:
            return
        count = len(self._sent)
        for sent in list(self._sent):
            if sent.goal_id is not None and (end := sent.end or report.goals.end_of(sent.goal_id)):
                sent.end = end
                if end.outcome == Outcome.REFUSED or not self._moves(sent):
                    self._take_end(sent, end)
        if len(self._sent) < count:
            self._go_on()
        if report.goals.goal_id and report.goals.goal_id not in self.session.own_goals:
            self._stop_retrying()

    def end(self, outcome: str, reason: str = "") -> None:
        """End the run, unless it has ended."""
        if not self.outcome:
            self.outcome = outcome
            self.reason = reason
            self._scenario_run = self._recorder.copy() if self._stays else self._recorder
            self.session.on_scenario_end()

    def hear_given_up(self, news: GoalNews) -> None:
        """Take a user's word on why it has cancelled a goal."""
        self._recorder.add_given_up(news)

    def record(self) -> Record:
        """The run so far, or up to the end of the scenario's goals."""
        return self._signed(self._scenario_run.record(self.outcome or "interrupted", self.reason))

    def whole_record(self) -> Record:
        """All that has happened in a cell that stays, with its users' goals."""
        record = self._recorder.record("", "")
        record.outcome, record.reason = self.session.result(record, Result(self.outcome, self.reason))
        return self._signed(record)

    @property
    def _is_recording(self) -> bool:
        return self._simulator.scenario_time >= 0 and (self._stays or not self.outcome)

    def _signed(self, record: Record) -> Record:
        record.seed = self._simulator.seed
        record.clock = self._clock
        return self._simulator.judge.sign(record)

    def _note_status(self, time: float, stop: Status | None) -> None:
        """Note incidents, and what holds the arm up. A dead planner sends no report to show a fault with."""
        self._is_shutting_down |= stop is not None and stop.reason == STREAMER_ENDING
        if not self._is_shutting_down:
            status = stop or self._report.status
            is_resumed = stop is None and status.state == State.STOPPED  # the planner has yet to hear that
            self._recorder.add_status(time, Status(State.IDLE) if is_resumed else status, self._goal_under_way)
        if self._simulator.driver.velocity.any():
            self._moved_at = time
            self._hindrance = None
        elif self.status.reason:
            self._hindrance = self.status

    @property
    def _goal_under_way(self) -> str:
        goal = self._recorder.goals.get(self._report.goals.goal_id)
        return goal.goal_id if goal and not goal.outcome else ""

    def _status_of_retry(self, planners: Status) -> Status | None:
        """The planner is idle between the tries of a goal that it refuses, but the run waits."""
        taken = self._report.goals.current_ids
        refusal = next(
            (sent.refusal for sent in self._sent if sent.refusal and sent.goal_id not in taken), None
        )
        if (
            refusal is None
            or self.outcome
            or self._taken_over
            or planners.state not in (State.IDLE, State.REACHED)
        ):
            return None
        return Status(State.WAITING, f"the goal is refused, and tried again: {refusal.reason}", refusal.blocker)

    def _stop_retrying(self) -> None:
        """A user has given a goal, which a later try of the scenario's must not replace."""
        for sent in self._sent:
            if sent.retry_at < math.inf:
                sent.retry_at = math.inf
                self._taken_over = GoalEnd("", Outcome.REPLACED)

    def _run_out(self, time: float, is_stalled: bool) -> None:
        """End a run whose time is over, and say what the arm was doing."""
        if self._taken_over is not None:
            self.end(self._taken_over.outcome.value, self._taken_over.reason or "by a user")
            return
        _, reason, blocker = self.status if self.status.reason else self._hindrance or self.status
        reason += in_the_way(blocker, reason)
        if is_stalled or self.status.state == State.FAULT:
            self.end("stalled" if is_stalled else "fault", reason)
        elif self.status.state == State.STOPPED:
            self.end("timeout", reason)
        elif self._moved_at is None:
            self.end("timeout", join_remarks([f"the arm had not moved after {time:.3g} s", reason]))
        elif time > self._moved_at + _STANDING:
            self.end("timeout", join_remarks([f"the arm had stood since {self._moved_at:.1f} s", reason]))
        else:
            self.end("timeout", join_remarks([f"the arm was still on its way after {time:.3g} s", reason]))

    def _operate(self, time: float) -> None:
        """Do what the events ask of the operator. One who keeps going also resumes after each fault."""
        events = self._simulator.events
        if any(event.event == "stop" for event in events.ended) and "stop" not in events:
            self._operator.call("resume")
        for event in events.begun:
            if event.event in ("stop", "resume", "cancel"):
                self._operator.call(event.event)
            elif event.event == "next_goal" and self._next_index < len(self._scenario.steps):
                for sent in self._rivals_of_next_step():
                    self._close(sent, GoalEnd("", Outcome.REPLACED, "by the scenario's next goal"))
                self._go_on(is_cued=True)
        is_held = self.status.state in (State.FAULT, State.STOPPED)
        if not (self._scenario.keep_going and is_held) or "stop" in events:
            self._resume_at = time + _RESUME
        elif time > self._resume_at:
            self._resume_at = time + _RESUME
            self._operator.call("resume")

    def _has_cancelled(self, end: GoalEnd) -> bool:
        """Whether the scenario's own operator has cancelled the goal.

        If a user of the running graph has, the scenario gives no further goal.
        """
        return end.outcome == Outcome.CANCELLED and (
            self._scenario.keep_going or "cancel" in self._simulator.events
        )

    def _moves(self, sent: _SentGoal) -> bool:
        """Whether the robot moves; or beside other goals, whether a goal's own joints do."""
        if has_frame(goals_in(sent.goal)[-1]):  # the tool goes on with that
            return False
        velocity = self._simulator.driver.velocity
        if len(self._sent) > 1:
            velocity = velocity[joints_of(self._scenario.robot, sent.goal)]
        return bool(velocity.any())

    def _take_end(self, sent: _SentGoal, end: GoalEnd) -> None:
        sent.goal_id = None
        sent.end = None
        time = self._simulator.scenario_time
        moves = any(end.blocker in (name, f"{name}#0") for name in self._simulator.moved)  # over ROS, a marker
        if end.outcome == Outcome.REFUSED and moves and time < self._movers_end + 1:
            sent.retry_at = time + _RETRY
            if sent.refusal is None:
                remark = f"it was refused at first, and tried again until '{end.blocker}' had gone"
                self._remarks.append(f"at goals[{sent.index}], {remark}")
            sent.refusal = end
        elif end.outcome == Outcome.REFUSED and not self._scenario.keep_going:
            self.end("refused", end.reason)
        elif end.outcome in (Outcome.REACHED, Outcome.REFUSED) or self._has_cancelled(end):
            self._close(sent, end)
        else:
            self._taken_over = end

    def _close(self, sent: _SentGoal, end: GoalEnd) -> None:
        self._sent.remove(sent)
        if end.outcome != Outcome.REACHED:
            self._first_miss = self._first_miss or (end.outcome.value, end.reason)
        elif end.reason:
            self._remarks.append(f"at goals[{sent.index}], {end.reason}")

    def _rivals_of_next_step(self) -> list[_SentGoal]:
        """The goals that the next step would replace."""
        step = self._scenario.steps[self._next_index]
        if not self._sent or isinstance(step, Attach | Detach | Fingers) or not is_alongside(step):
            return list(self._sent)
        goal = self._scenario.goal_at(self._next_index)[0]
        return [sent for sent in self._sent if would_replace(self._scenario.robot, goal, sent.goal)]

    def _go_on(self, is_cued: bool = False) -> None:
        """Begin the steps that are due."""
        self._gripped_at = math.inf
        steps = self._scenario.steps
        while self._next_index < len(steps) and not self.outcome:
            awaits_cue = not is_cued and self._simulator.scenario_time < self._last_cue
            if self._sent and (awaits_cue or self._rivals_of_next_step()):
                return
            is_cued = False
            self.index = self._next_index
            self._next_index += 1
            step = steps[self.index]
            if isinstance(step, Attach):
                self._simulator.attach(step.attach, step.tool, step.second_tool)
                self._operator.attach(step.attach, self._simulator.held[step.attach])
            elif isinstance(step, Detach):
                self._simulator.detach(step.detach)
                self._operator.detach(step.detach)
            elif isinstance(step, Fingers):
                self._simulator.finger_goals |= step.fingers
                self._gripped_at = self._simulator.scenario_time + _GRIPPING  # even if they are there already
                self.index = self._next_index
                return
            else:
                goal, count = self._scenario.goal_at(self.index)
                self._next_index = self.index + count
                self._sent.append(_SentGoal(self.index, goal))
                self._send(self._sent[-1])
        if not self._sent:
            self.index = self._next_index
            self.end(*self._first_miss or ("reached", "; ".join(self._remarks[:_MOST_REMARKS])))

    def _send(self, sent: _SentGoal) -> None:
        goal = sent.goal
        if len(self._sent) > 1 and not is_alongside(goal):  # it is sent again, and spares those after it
            first, *others = goals_in(goal)
            goal = GoalSequence((replace(first, alongside=True), *others))
        self.index = sent.index
        self._simulator.judge.allow_for([each.goal for each in self._sent])
        sent.retry_at = math.inf
        sent.goal_id = self._operator.send_goal(goal)
        self.session.own_goals.add(sent.goal_id)
