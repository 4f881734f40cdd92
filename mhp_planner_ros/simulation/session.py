"""A simulated cell that stays up, and is driven by its users as well as by its scenario."""

import math
from collections.abc import Collection

from mhp_planner_ros.cell.goal_watch import Result
from mhp_planner_ros.cell.report import Report
from mhp_planner_ros.records.course import verdict
from mhp_planner_ros.records.record import Record
from mhp_planner_ros.records.recorder import Recorder
from mhp_planner_ros.simulation.simulator import Simulator

#: The most seconds of samples that are kept, so that the memory is bounded and the record is written in time.
LONGEST_RECORD = 1800.0

_LONGEST_REST = 60.0  # seconds, after which nothing is recorded until something happens


class Session:
    """Decides what is recorded of a cell that stays up, and how it has gone.

    Attributes:
        own_goals: The ids of the goals that the scenario has given. All others are users'.
    """

    def __init__(self, simulator: Simulator, recorder: Recorder) -> None:
        self._simulator = simulator
        self._recorder = recorder
        self.own_goals: set[str] = set()
        self._seen: object = None
        self._active_at = 0.0
        self._scenario_end = math.inf
        self._edits_then = 0

    @property
    def is_dormant(self) -> bool:
        """Whether nothing has moved or changed for so long that the samples are left out."""
        simulator = self._simulator
        if simulator.driver.velocity.any():
            self._active_at = simulator.scenario_time
        return simulator.scenario_time > self._active_at + _LONGEST_REST

    @property
    def has_more(self) -> bool:
        """Whether there is more to tell than the scenario's own record holds."""
        times = [each.t for each in self._recorder.incidents]
        times += [each.t for each in self._simulator.judge.contacts]
        has_later = max(times, default=-math.inf) > self._scenario_end
        has_users = not self._recorder.goals.keys() <= self.own_goals
        return has_later or has_users or self._simulator.edits != self._edits_then

    def hear(self, report: Report) -> None:
        """Take a report of the planner. What a user's goal may touch is no contact."""
        simulator = self._simulator
        seen = report.status.state, report.goals.goal_id, report.goals.refusal, simulator.edits
        if seen != self._seen:
            self._seen = seen
            self._active_at = simulator.scenario_time
        if report.touches is not None and not self._is_own(report.goals.current_ids):
            simulator.judge.allow_touches(report.touches)

    def on_scenario_end(self) -> None:
        """Note that the scenario's own goals have ended."""
        self._scenario_end = self._simulator.scenario_time
        self._edits_then = self._simulator.edits

    def result(self, record: Record, scenario: Result) -> Result:
        """How all of it has gone. A `scenario` that failed by itself stays the outcome."""
        if not self.has_more:
            return scenario
        if scenario.outcome not in ("reached", "replaced", "cancelled", "interrupted"):
            return scenario
        goals = [each for each in record.goals if each.goal_id not in self.own_goals]
        result = verdict(goals, record.incidents)
        return scenario if result and not goals else result

    def _is_own(self, goal_ids: Collection[str]) -> bool:
        return self.own_goals.issuperset(goal_ids)
