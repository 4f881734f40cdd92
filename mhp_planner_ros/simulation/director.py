"""Take a simulated arm through a scenario's steps, and judge how the run ends."""

import math
from typing import Protocol

from mhp_planner_ros.cell.goals import GoalEnd, Outcome
from mhp_planner_ros.cell.report import Report
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.motion.goal import GoalLike
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.records.record import Record
from mhp_planner_ros.records.recorder import Commanded, Recorder
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.settings.scenario_file import Attach, Detach, Fingers
from mhp_planner_ros.simulation.simulator import Simulator

_GIVE_UP = 12.0  # seconds of standstill, with nothing left that could move, that end a run
_RETRY = 0.3  # seconds between tries of a goal on which a mover stands
_GRIPPING = 0.1  # seconds from when the fingers have arrived to the next step
_MOST_REMARKS = 10
_RESUME = 0.5  # seconds between an operator's tries to resume


class Operator(Protocol):
    """What the director can do to the planner: directly, or over ROS."""

    def send_goal(self, goal: GoalLike) -> str:
        """Give a goal. Returns its id."""

    def attach(self, name: str, shape: Shape) -> None:
        """The obstacle `name` is now held, as `shape` in the tool's frame."""

    def detach(self, name: str) -> None:
        """The held object `name` is now an obstacle, where it is."""

    def call(self, service: str) -> None:
        """Call `stop`, `resume` or `cancel`."""


class Director:
    """Attributes:
    outcome: Empty while the run goes on.
    index: That of the step that is under way.
    """

    def __init__(self, scenario: Scenario, simulator: Simulator, operator: Operator) -> None:
        self._scenario, self._simulator, self._operator = scenario, simulator, operator
        self._recorder = Recorder(scenario)
        self.outcome = self.reason = ""
        self.status = Status(State.IDLE)
        self.index, self._steps, self._goal_id = 0, 1, ""  # the goal under way stands for so many steps
        self._end: GoalEnd | None = None
        self._first_miss: tuple[str, str] | None = None
        self._remarks: list[str] = [] if scenario.steps else ["the scenario has no goal of its own"]
        self._resume_at = math.inf
        self._retry_at = self._stalled_since = math.inf
        self._movers_end = max((mover.end for mover in scenario.movers), default=0.0)

    def begin(self) -> None:
        """Start the scenario's clock, and give the first goal."""
        self._simulator.began = self._simulator.time
        self._recorder.add_sample(0.0, self._simulator.measured, Commanded.of(None, self._simulator.measured))
        self._go_on()

    def after_step(self, streamer: StreamerState | None) -> None:
        """Call after each step of the cell, with the streamer's last word."""
        time = self._simulator.scenario_time
        if self.outcome or time < 0:
            return
        self._recorder.add_sample(
            time, self._simulator.measured, Commanded.of(streamer, self._simulator.measured)
        )
        self._operate(time)
        if self._simulator.finger_goals:
            self._retry_at = time + _GRIPPING
        if time >= self._retry_at:
            self._retry_at = math.inf
            self._go_on()
        stalled = self.status.state in (State.STALLED, State.WAITING) and time > self._movers_end
        self._stalled_since = min(self._stalled_since, time) if stalled else math.inf
        if self._scenario.keep_going and time > self._stalled_since + _GIVE_UP:
            self._first_miss, self._stalled_since = (
                self._first_miss or ("stalled", self.status.reason),
                math.inf,
            )
            self._operator.call("cancel")
        if time >= self._scenario.timeout or time > self._stalled_since + _GIVE_UP:
            ending = "stalled" if stalled else "fault" if self.status.state == State.FAULT else "timeout"
            self.end(ending, self.status.reason or f"the arm was still on its way after {time:.0f} s")

    def hear(self, report: Report, stop: Status | None) -> None:
        """Take a report of the planner, and the streamer's reason to stop the arm, if it has one."""
        if self.outcome or self._simulator.scenario_time < 0:
            return
        self.status = stop or report.status
        self._recorder.add_report(
            self._simulator.scenario_time,
            report._replace(status=self.status),
            self._simulator.moved,
            self._simulator.carried(),
        )
        end = self._end = self._end or report.goals.end_of(self._goal_id)
        if end is None or (end.outcome != Outcome.REFUSED and self._simulator.driver.velocity.any()):
            return
        self._goal_id, self._end = "none", None
        moves = any(end.blocker in (name, f"{name}#0") for name in self._simulator.moved)  # over ROS, a marker
        if end.outcome == Outcome.REFUSED and moves and self._simulator.scenario_time < self._movers_end + 1:
            self._retry_at = self._simulator.scenario_time + _RETRY
        elif end.outcome == Outcome.REFUSED and not self._scenario.keep_going:
            self.end("refused", end.reason)
        elif end.outcome in (Outcome.REACHED, Outcome.REFUSED) or self._has_cancelled(end):
            self._next(end)

    def end(self, outcome: str, reason: str = "") -> None:
        """End the run, unless it has ended."""
        if not self.outcome:
            self.outcome, self.reason = outcome, reason

    def record(self) -> Record:
        """The run so far."""
        return self._simulator.judge.sign(self._recorder.record(self.outcome or "interrupted", self.reason))

    def _operate(self, time: float) -> None:
        """Do what the events ask of the operator. One who keeps going also resumes after each fault."""
        events = self._simulator.events
        if any(event.event == "stop" for event in events.ended) and "stop" not in events:
            self._operator.call("resume")
        for event in events.begun:
            if event.event in ("stop", "resume", "cancel"):
                self._operator.call(event.event)
            elif event.event == "next_goal" and self.index < len(self._scenario.steps) - self._steps:
                self._next(GoalEnd(self._goal_id, Outcome.REPLACED, "by the scenario's next goal"))
        is_held = self.status.state in (State.FAULT, State.STOPPED)
        if not (self._scenario.keep_going and is_held) or "stop" in events:
            self._resume_at = time + _RESUME
        elif time > self._resume_at:
            self._resume_at = time + _RESUME
            self._operator.call("resume")

    def _has_cancelled(self, end: GoalEnd) -> bool:
        """As opposed to a user of the running graph, after whom the scenario gives no further goal."""
        return end.outcome == Outcome.CANCELLED and (
            self._scenario.keep_going or "cancel" in self._simulator.events
        )

    def _next(self, end: GoalEnd) -> None:
        if end.outcome != Outcome.REACHED:
            self._first_miss = self._first_miss or (end.outcome.value, end.reason)
        elif end.reason:
            self._remarks.append(f"at goals[{self.index}], {end.reason}")
        self.index, self._end, self._retry_at = self.index + self._steps, None, math.inf
        self._go_on()

    def _go_on(self) -> None:
        for step in self._scenario.steps[self.index :]:
            if isinstance(step, Attach):
                self._simulator.attach(step.attach, step.tool, step.second_tool)
                self._operator.attach(step.attach, self._simulator.held[step.attach])
            elif isinstance(step, Detach):
                self._simulator.detach(step.detach)
                self._operator.detach(step.detach)
            elif isinstance(step, Fingers):
                self._simulator.finger_goals |= step.fingers
                self._retry_at = self._simulator.scenario_time + _GRIPPING  # even if they are there already
                self.index, self._steps, self._goal_id = self.index + 1, 0, "none"
                return
            else:
                goal, self._steps = self._scenario.goal_at(self.index)
                self._simulator.judge.allow_for([goal])
                self._goal_id = self._operator.send_goal(goal)
                return
            self.index += 1
        self.end(*self._first_miss or ("reached", "; ".join(self._remarks[:_MOST_REMARKS])))
