"""The journal beside a driver: `goals.jsonl` for each goal that ends, and `stops.jsonl` for each incident.

No one node knows all of why a goal has ended. The planner knows its own reasons and what is in the way, the
streamer knows stops and faults, and only a goal's sender knows that it has cancelled for a timeout.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mhp_planner_ros.cell.goal_watch import Result
from mhp_planner_ros.cell.report import Report
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.records.flight_recorder import PendingRecord
from mhp_planner_ros.records.goal_news import GoalNews, iso_time
from mhp_planner_ros.records.journal_file import JournalFile

SHUTTING_DOWN = "the graph is shutting down"

_GRACE = 1.0  # seconds that the planner's word on an end and its sender's wait for each other
_CANCELLING = 4.0  # seconds within which a sender's cancellation follows its word
_LATELY = 2.0  # seconds for which what has held the arm up still explains an end
_SAME_STALL = 5.0  # seconds within which a goal that stalls again has not got free
_STOPS = 100  # stops and resumes that are remembered
_REMEMBERED = 2000  # goals that have their line, since news of them may come again

#: Asks for a record of a time, with an outcome and a reason. It gives None if there will be none.
RequestRecord = Callable[[float, str, str], PendingRecord | None]


class Moment(NamedTuple):
    """One instant in seconds: on the graph's clock, and on the wall clock."""

    time: float
    wall: float


class _Incident(NamedTuple):
    """A stall, a stop, a timeout or a fault."""

    outcome: str
    reason: str
    blocker: str
    record: PendingRecord | None


class _Heard(NamedTuple):
    """News of a goal, and when it was sent."""

    moment: Moment
    news: GoalNews


class _Line(NamedTuple):
    """A line of the journal, and the record that it refers to.

    It is written only once that record is, so that it never names a file which is not there.
    """

    values: dict[str, str]
    record: PendingRecord | None


@dataclass(eq=False)
class _Goal:
    """A goal that has no line yet.

    Attributes:
        hindrance: The planner's status when the goal last waited or stalled, at `hindered_at`.
        incident: The last in its life.
    """

    news: GoalNews
    hindrance: Status | None = None
    hindered_at: float = -math.inf
    stalled_at: float = -math.inf
    incident: _Incident | None = None
    planners_end: _Heard | None = None
    senders_end: _Heard | None = None
    line: _Line | None = None

    @property
    def ended(self) -> Moment | None:
        """When the first word of its end was sent."""
        return min((end.moment for end in (self.planners_end, self.senders_end) if end), default=None)

    def hindrance_at(self, time: float) -> Status | None:
        """What held it up then, or just before."""
        return self.hindrance if time < self.hindered_at + _LATELY else None


class Journal:
    """Joins the nodes' news into one journal line for each goal and for each incident.

    Pass it every input, the news of goals first, and then call `update`. The caller flushes its `files`.
    """

    def __init__(self, folder: Path, graph: str, request_record: RequestRecord) -> None:
        """Open the journal in `folder`. `graph` is the namespace, which tells several graphs' lines apart."""
        self._graph = graph
        self._request_record = request_record
        self._goals_file = JournalFile(folder / "goals.jsonl")
        self._stops_file = JournalFile(folder / "stops.jsonl")
        self.files = self._goals_file, self._stops_file
        self._goals: list[_Goal] = []
        self._stop_lines: deque[_Line] = deque()
        self._stops: deque[tuple[float, _Incident | None]] = deque(maxlen=_STOPS)  # since each wall time
        self._current_ids: list[str] = []  # of the goals that the planner's last report was about
        self._reported_at = -math.inf
        self._warning = ""
        self._last_reason = ""  # of an incident
        own_lines = (line for line in self._goals_file.last_lines() if line.get("graph") == graph)
        self._finished = deque(((line.get("goal_id"), line.get("began")) for line in own_lines), _REMEMBERED)

    def on_news(self, moment: Moment, news: GoalNews) -> None:
        """Take the news that a goal has begun or ended. After a restart, old news comes again."""
        goal = self._goal_of(news)
        if goal is None or not news.outcome:
            return
        if goal.ended is None:
            self._goals.remove(goal)
            self._goals.append(goal)  # the lines come in the order of the ends
        if news.is_senders_word:
            goal.senders_end = goal.senders_end or _Heard(moment, news)
        else:
            goal.planners_end = _Heard(moment, news)

    def on_report(self, moment: Moment, report: Report) -> None:
        """Take a cycle of the planner."""
        self._current_ids = report.goals.current_ids
        self._reported_at = moment.time
        self._warning = dict(report.notes).get("warning", self._warning)
        self._forget_unheeded_word(moment.time)
        current = report.goals.current(report.status)
        for goal in self._under_way(moment):
            _, words, status, _ = current[goal.news.goal_id]
            goal.news = goal.news._replace(goal=words or goal.news.goal)
            if status.state not in (State.WAITING, State.STALLED):
                continue
            goal.hindrance = status
            goal.hindered_at = moment.time
            if status.state == State.STALLED:
                if moment.time > goal.stalled_at + _SAME_STALL:
                    self._note_incident(moment, Result("stalled", status.reason), [goal])
                goal.stalled_at = moment.time

    def on_stop(self, moment: Moment, stop: Status | None) -> None:
        """Take the reason for which the arm may not move, or None."""
        result = stop and Result(stop.state.value, stop.reason)
        last = self._stop_at(math.inf)
        if result != (last and Result(last.outcome, last.reason)):
            incident = None if result is None else self._note_incident(moment, result, self._under_way(moment))
            self._stops.append((moment.wall, incident))

    def on_shutdown(self, moment: Moment) -> list[GoalNews]:
        """End every open goal, because the graph has ended. Returns the ends that no other node has told."""
        open_goals = [goal for goal in self._goals if goal.ended is None]
        stop = self._stop_at(math.inf)
        if stop is None and self._last_reason != SHUTTING_DOWN:
            result = Result("stopped", SHUTTING_DOWN)
            stop = self._note_incident(moment, result, self._under_way(moment), bool(open_goals))
            self._stops.append((moment.wall, stop))
        outcome = stop.outcome if stop else "stopped"
        ends = [goal.news._replace(outcome=outcome, reason=SHUTTING_DOWN) for goal in open_goals]
        for goal, end in zip(open_goals, ends):
            goal.senders_end = _Heard(moment, end)
        return ends

    def update(self, time: float) -> None:
        """Hand the files the lines that are complete. With an infinite `time`, no further word is awaited."""
        ended = [goal for goal in self._goals if goal.ended is not None]
        for goal in ended:
            if goal.line is None and (end := self._final_word(goal, time)):
                goal.line = self._goal_line(goal, end)
        for goal in ended:
            if goal.line is None or not _write(goal.line, self._goals_file):
                break
            self._goals.remove(goal)
            self._finished.append((goal.news.goal_id, goal.news.began))
        while self._stop_lines and _write(self._stop_lines[0], self._stops_file):
            self._stop_lines.popleft()

    def _goal_of(self, news: GoalNews) -> _Goal | None:
        """The goal that news is about, which may be a new one; None if that has its line already."""

        def is_meant(goal_id: object, began: object) -> bool:
            return goal_id == news.goal_id and (news.is_senders_word or began == news.began)

        for goal in reversed(self._goals):
            if is_meant(goal.news.goal_id, goal.news.began):
                return goal
            if (
                goal.news.goal_id == news.goal_id and goal.news.is_senders_word
            ):  # it has overtaken the planner's
                goal.news = news
                return goal
        if not news.began or any(is_meant(*key) for key in self._finished):
            return None
        self._goals.append(_Goal(news))
        return self._goals[-1]

    def _forget_unheeded_word(self, time: float) -> None:
        """Reopen a goal that its sender has given up but has not cancelled, since it is still under way."""
        for goal in self._goals:
            is_current = goal.news.goal_id in self._current_ids and not (goal.planners_end or goal.line)
            if is_current and goal.senders_end and time > goal.senders_end.moment.time + _CANCELLING:
                goal.senders_end = None

    def _stop_at(self, wall: float) -> _Incident | None:
        return next((stop for since, stop in reversed(self._stops) if since <= wall), None)

    def _under_way(self, moment: Moment) -> list[_Goal]:
        """For each goal of the last report, the first of that id which had not ended by then."""
        going_on = [goal for goal in self._goals if goal.ended is None or goal.ended.wall > moment.wall]
        by_id = {goal.news.goal_id: goal for goal in reversed(going_on)}
        return [by_id[goal_id] for goal_id in self._current_ids if goal_id in by_id]

    def _final_word(self, goal: _Goal, time: float) -> GoalNews | None:
        """How a goal has ended; None while a word that would say it better may still come."""
        planners = goal.planners_end
        senders = goal.senders_end
        if planners is not None:
            if planners.news.outcome != "cancelled":
                return planners.news
            if senders is not None:
                return senders.news
            return planners.news if time >= planners.moment.time + _GRACE else None
        assert senders is not None
        if not Result(senders.news.outcome).is_given_up:  # the planner has never had it as a goal
            return senders.news
        goes_on = goal.news.goal_id in self._current_ids and time < self._reported_at + _GRACE
        return senders.news if time >= senders.moment.time + _GRACE and not goes_on else None

    def _goal_line(self, goal: _Goal, end: GoalNews) -> _Line:
        assert goal.ended is not None
        outcome = end.outcome
        reasons = [end.reason]
        blocker = end.blocker
        incident = goal.incident
        if outcome not in ("reached", "refused", "planned"):
            hindrance = goal.hindrance_at(goal.ended.time)
            stop = self._stop_at(goal.ended.wall)
            if stop is not None and outcome in ("stopped", "fault"):
                incident = stop
                outcome = "fault" if stop.outcome == "fault" else outcome
            elif Result(outcome).is_given_up and (incident is None or incident.outcome != outcome):
                incident = self._note_incident(goal.ended, Result(outcome, end.reason), [goal])
            if stop is not None and stop.reason not in end.reason:
                reasons.append(f"the arm was held: {stop.reason}")
            if hindrance is not None:
                blocker = blocker or hindrance.blocker
                if outcome != "stalled" and hindrance.reason not in end.reason:
                    reasons.append(f"the arm was {hindrance.state.value}: {hindrance.reason}")
            if incident is not None and incident.outcome == outcome:
                blocker = blocker or incident.blocker
        values = {
            "goal_id": goal.news.goal_id,
            "goal": goal.news.goal,
            "began": goal.news.began,
            "ended": iso_time(goal.ended.wall),
            "outcome": outcome,
            "reason": "; ".join(filter(None, reasons)),
            "blocker": blocker,
            "graph": self._graph,
        }
        return _Line(values, incident.record if incident else None)

    def _note_incident(
        self, moment: Moment, result: Result, goals: list[_Goal], is_recorded: bool = True
    ) -> _Incident:
        """Note an incident. Its line names the newest of the `goals` that it has befallen."""
        goal = goals[-1] if goals else None
        hindrance = goal.hindrance_at(moment.time) if goal else None
        record = self._request_record(moment.time, *result) if is_recorded else None
        incident = _Incident(result.outcome, result.reason, hindrance.blocker if hindrance else "", record)
        values = {
            "time": iso_time(moment.wall),
            "outcome": incident.outcome,
            "reason": incident.reason,
            "blocker": incident.blocker,
            "goal_id": goal.news.goal_id if goal else "",
            "goal": goal.news.goal if goal else "",
            "warning": self._warning,
            "graph": self._graph,
        }
        self._stop_lines.append(_Line(values, record))
        self._last_reason = result.reason
        for each in goals:
            each.incident = incident
        return incident


def _write(line: _Line, file: JournalFile) -> bool:
    """Add a line to its file. Returns False, and adds nothing, while the line's record is still to come."""
    if line.record is not None and not line.record.is_settled:
        return False
    path = line.record.path if line.record else None
    file.add({**line.values, "record": str(path) if path else None})
    return True
