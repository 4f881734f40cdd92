"""A run's incidents, and a recording that has no end."""

import numpy as np

from mhp_planner_ros import load_scenario
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.records.course import course, verdict
from mhp_planner_ros.records.record import GoalEntry
from mhp_planner_ros.records.recorder import Commanded, Recorder


def test_each_fault_is_one_incident_and_so_is_a_stall_that_comes_back():
    recorder = Recorder(load_scenario("open_cell"))
    states = ["fault", "fault", "idle", "fault", "moving", "stalled", "moving", "stalled"]
    for time, state in enumerate(states):
        recorder.add_status(time, Status(State(state), f"at {time}"), "goal")
    record = recorder.record("fault", "")
    assert [(each.state, each.t, each.ended) for each in record.incidents] == [
        ("fault", 0, 2),
        ("fault", 3, 4),
        ("stalled", 5, None),
    ]
    assert record.summary.endswith("contacts 0, faults 2") and course(record)[1] == "fault at 3.0 s: at 3"


def test_only_what_its_user_has_not_asked_for_fails_a_run():
    def outcome(*ends):
        return verdict([GoalEntry(goal_id="", ended=1.0, outcome=end) for end in ends], []).outcome

    assert outcome("replaced", "cancelled", "reached") == "reached"
    assert outcome("reached", "timeout", "refused", "reached") == "timeout"
    assert outcome("reached", "") == "interrupted"
    assert outcome("cancelled") == "cancelled"


def test_a_long_recording_forgets_its_oldest_samples_and_a_copy_stands_still():
    recorder = Recorder(load_scenario("open_cell"), most_samples=100)
    copies = []
    for time in range(250):
        q = np.full(6, float(time))
        recorder.add_sample(time, q, Commanded(q, -q))
        copies += [recorder.copy()] if time == 9 else []
    record = recorder.record("reached", "")
    assert 90 <= len(record.t) <= 100 and record.t[-1] == 249
    assert record.t == [row[0] for row in record.q] == [-row[0] for row in record.commanded_velocity]
    assert copies[0].record("reached", "").t == list(range(10))
