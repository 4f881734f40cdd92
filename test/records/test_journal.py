"""How the journal puts together what the nodes say, in whatever order that comes."""

import json
import math
from datetime import datetime

import pytest

from mhp_planner_ros.cell.goals import GoalStatus, OpenGoal
from mhp_planner_ros.cell.report import Report
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.records.flight_recorder import PendingRecord
from mhp_planner_ros.records.goal_news import GoalNews, iso_time
from mhp_planner_ros.records.journal import SHUTTING_DOWN, Journal, Moment

EPOCH = 1.8e9
MOVING = Status(State.MOVING)
STALLED = Status(State.STALLED, "standstill", "wall")
WAITING = Status(State.WAITING, "no safe way", "cart")
DEAD = Status(State.FAULT, "the planner is dead")


class Graph:
    """Tells a journal things at its `time`, and keeps its news as the latched topic does."""

    def __init__(self, folder, name="/mhp"):
        self.folder, self.name, self.time = folder, name, 0.0
        self.records, self.history, self.goals = [], [], {}
        self.restart_recorder()

    @property
    def now(self):
        return Moment(self.time, EPOCH + self.time)

    def restart_recorder(self):
        self.journal = Journal(self.folder, self.name, self.request)
        for heard in self.history:
            self.journal.on_news(*heard)

    def request(self, time, outcome, reason):
        self.records.append(PendingRecord(time, outcome, reason, self.folder / f"{outcome}.json", True))
        return self.records[-1]

    def tell(self, news):
        self.history.append((self.now, news))
        self.journal.on_news(self.now, news)

    def begin(self, goal_id):
        self.goals[goal_id] = GoalNews(goal_id, "as given", iso_time(self.now.wall))
        self.tell(self.goals[goal_id])

    def end(self, goal_id, outcome, reason="", blocker=""):
        self.tell(self.goals[goal_id]._replace(outcome=outcome, reason=reason, blocker=blocker))

    def give_up(self, goal_id, outcome, reason):
        self.tell(GoalNews(goal_id, outcome=outcome, reason=reason, is_senders_word=True))

    def run(self, seconds, goal_id="", status=None):
        """Without a `status`, the planner is silent."""
        for _ in range(round(10 * seconds)):
            self.time += 0.1
            if status:
                self.journal.on_report(self.now, Report(self.time, None, status, GoalStatus(goal_id, "[1, 2]")))
            self.journal.update(self.time)

    def shut_down(self):
        self.journal.on_shutdown(self.now)
        self.journal.update(math.inf)

    def lines(self, *keys, name="goals"):
        for file in self.journal.files:
            file.flush()
        path = self.folder / f"{name}.jsonl"
        lines = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []
        return [tuple(line[key] for key in keys) for line in lines] if keys else lines


@pytest.fixture
def graph(tmp_path):
    return Graph(tmp_path)


def test_a_goal_that_is_refused_beside_one_that_is_reached(graph):
    graph.begin("a")
    graph.run(1, "a", MOVING)
    graph.begin("b")
    graph.end("b", "refused", "in collision", "table")
    graph.run(2, "a", MOVING)
    graph.end("a", "reached")
    graph.run(0.1)
    assert graph.lines("goal_id", "goal", "outcome", "reason", "blocker", "record") == [
        ("b", "as given", "refused", "in collision", "table", None),
        ("a", "[1, 2]", "reached", "", "", None),
    ]
    times = [datetime.fromisoformat(each) for each in graph.lines("began", "ended")[1]]
    assert all(each.tzinfo for each in times)
    assert [each.timestamp() - EPOCH for each in times] == pytest.approx([0, 3], abs=1e-3)
    assert graph.lines(name="stops") == []


@pytest.mark.parametrize("senders_word_first", [True, False])
def test_a_timeout_is_no_cancellation_and_names_what_was_waited_for(graph, senders_word_first):
    graph.begin("a")
    graph.run(3, "a", WAITING)
    words = [lambda: graph.give_up("a", "timeout", "not there"), lambda: graph.end("a", "cancelled")]
    for tell in words if senders_word_first else reversed(words):
        tell()
        graph.run(0.3)
    record = str(graph.folder / "timeout.json")
    assert graph.lines("outcome", "reason", "blocker", "record") == [
        ("timeout", "not there; the arm was waiting: no safe way", "cart", record)
    ]
    assert graph.lines("outcome", "goal_id", "blocker", "record", name="stops") == [
        ("timeout", "a", "cart", record)
    ]


def test_a_goal_that_outlasts_a_stall_has_one_line_and_the_stall_has_its_own_at_once(graph):
    graph.begin("a")
    for status in (STALLED, MOVING, STALLED):
        graph.run(2, "a", status)
    assert graph.lines("outcome", "goal_id", "blocker", name="stops") == [("stalled", "a", "wall")]
    assert graph.lines() == []
    graph.end("a", "cancelled")
    graph.run(2)
    assert graph.lines("outcome", "reason", "blocker", "record") == [
        ("cancelled", "the arm was stalled: standstill", "wall", str(graph.folder / "stalled.json"))
    ]


def test_stops_and_faults_with_no_goal_are_kept(graph):
    stop = Status(State.STOPPED, "asked")
    for status in (stop, stop, None, stop, DEAD, DEAD):
        graph.journal.on_stop(graph.now, status)
        graph.run(1)
    assert graph.lines("outcome", "reason", "goal_id", name="stops") == [
        ("stopped", "asked", ""),
        ("stopped", "asked", ""),
        ("fault", "the planner is dead", ""),
    ]
    assert len(graph.records) == 3 and graph.lines() == []


def test_a_stop_explains_only_the_goals_that_end_while_it_lasts(graph):
    graph.begin("a")
    graph.end("a", "cancelled")
    graph.run(0.2)
    graph.journal.on_stop(graph.now, Status(State.STOPPED, "asked"))
    graph.begin("b")
    graph.end("b", "cancelled")
    graph.run(0.2)
    graph.journal.on_stop(graph.now, None)
    graph.run(2)
    assert graph.lines("goal_id", "reason") == [("a", ""), ("b", "the arm was held: asked")]


def test_a_line_waits_for_its_record_and_names_none_that_has_failed(graph):
    graph.journal.on_stop(graph.now, DEAD)
    graph.records[0].is_settled, graph.records[0].path = False, None
    graph.run(1)
    assert graph.lines(name="stops") == []
    graph.records[0].is_settled = True
    graph.run(0.1)
    assert graph.lines("record", name="stops") == [(None,)]


@pytest.mark.parametrize("senders_word", [None, ("fault", DEAD.reason), ("stopped", SHUTTING_DOWN)])
def test_the_goal_of_a_dead_planner_ends_in_its_fault(graph, senders_word):
    graph.begin("a")
    graph.run(1, "a", MOVING)
    graph.journal.on_stop(graph.now, DEAD)
    if senders_word:
        graph.give_up("a", *senders_word)
    graph.run(2)
    graph.shut_down()
    ((outcome, reason, record),) = graph.lines("outcome", "reason", "record")
    assert (outcome, record) == ("fault", str(graph.folder / "fault.json")) and DEAD.reason in reason
    assert graph.lines("outcome", "goal_id", name="stops") == [("fault", "a")]


def test_a_shutdown_ends_the_goal_under_way(graph):
    graph.begin("a")
    graph.run(1, "a", WAITING)
    graph.shut_down()
    assert graph.lines("outcome", "blocker") == [("stopped", "cart")]
    assert graph.lines("reason", "goal_id", name="stops") == [(SHUTTING_DOWN, "a")]


def test_a_goal_that_goes_on_after_its_sender_gave_up_ends_as_the_arm_does(graph):
    graph.begin("a")
    graph.give_up("a", "timeout", "not there")
    graph.begin("b")
    graph.end("b", "refused")
    graph.run(5, "a", MOVING)
    assert graph.lines("goal_id") == [("b",)]
    graph.end("a", "reached")
    graph.run(1)
    graph.give_up("a", "timeout", "late")
    graph.give_up("unknown", "timeout", "late")
    graph.run(2)
    assert graph.lines("goal_id", "outcome", "ended")[1:] == [("a", "reached", iso_time(EPOCH + 5))]


def test_a_restarted_recorder_adds_what_it_has_missed_and_nothing_twice(graph):
    for goal_id in "ab":
        graph.begin(goal_id)
        graph.end(goal_id, "reached")
        if goal_id == "a":
            graph.run(1)
            assert len(graph.lines()) == 1
    graph.begin("c")
    graph.restart_recorder()
    graph.end("c", "reached")
    graph.run(1)
    assert graph.lines("goal_id") == [("a",), ("b",), ("c",)]


def test_the_same_id_counts_again_in_a_later_goal_and_in_another_graph(graph):
    for each in (graph, graph, Graph(graph.folder, "/other")):
        each.begin("#1")
        each.end("#1", "reached")
        each.run(1)
        lines = each.lines("goal_id", "graph")
    assert lines == [("#1", "/mhp"), ("#1", "/mhp"), ("#1", "/other")]


def test_each_of_two_goals_alongside_has_its_own_hindrance_and_both_have_the_stop(graph):
    for goal_id in "ab":
        graph.begin(goal_id)
    both = GoalStatus("b", "right", alongside=(OpenGoal("a", "left", WAITING), OpenGoal("b", "right", MOVING)))
    graph.journal.on_report(graph.now, Report(graph.time, None, MOVING, both))
    graph.journal.on_stop(graph.now, DEAD)
    graph.run(0.2)
    for goal_id in "ab":
        graph.give_up(goal_id, "fault", DEAD.reason)
        graph.end(goal_id, "cancelled")
    graph.run(2)
    record = str(graph.folder / "fault.json")
    assert graph.lines("goal", "outcome", "blocker", "record") == [
        ("left", "fault", "cart", record),
        ("right", "fault", "", record),
    ]
