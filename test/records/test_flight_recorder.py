import numpy as np
import pytest
from support.cells import ur10_cell, write

from mhp_planner_ros import Parameters, Record, Scene, Shape, State, load_scenario
from mhp_planner_ros.cell.goals import GoalEnd, GoalStatus, Outcome
from mhp_planner_ros.cell.report import Preview, Report, SceneUpdate
from mhp_planner_ros.display.view.timeline import Timeline
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.motion.arm_state import ArmState
from mhp_planner_ros.motion.status import Status
from mhp_planner_ros.perception.held import Load
from mhp_planner_ros.records.flight_recorder import FlightRecorder, recorder_folder

PREVIEW = Preview(np.zeros((0, 3)), (), np.zeros((0, 3)), np.zeros(0), np.zeros(0), 1.0)


def fly(tmp_path, stop_at, seconds, **settings):
    """The records written, for an arm that `stop_at` holds at some times."""
    keys = ur10_cell({"flight_recorder": {"folder": str(tmp_path / "faults"), **settings}})
    recorder, written = FlightRecorder(load_scenario(write(tmp_path, keys))), []
    for step in range(10 * seconds):
        time = step / 10
        scene = Scene.of({"wall": Shape.box((1, 1, 1), (3, 0, 0)), "cart": Shape.sphere(0.1, (time, 2, 0))})
        recorder.add_scene(SceneUpdate(time, scene, Load.of({}, np.zeros(0))))
        ended = (GoalEnd("first", Outcome.REPLACED, "by [1]"),) if 40 <= time < 43 else ()
        goals = GoalStatus("first", "[0]") if time < 40 else GoalStatus("second", "[1]", ended=ended)
        recorder.add_report(time, Report(time, None, Status(State.MOVING), goals, preview=PREVIEW))
        q, velocity = np.full(6, time / 100), np.full(6, 0.01)
        arm = ArmState(time, q + 0.002, velocity)
        recorder.add_state(time, StreamerState(arm=arm, velocity=velocity, acceleration=np.ones(6), measured=q))
        recorder.add_stop(time, stop := stop_at(time))
        if stop and not stop_at((step - 1) / 10):
            recorder.request(time, stop.state.value, stop.reason)
        written += [recorder.write().path] if recorder.is_due(time) else []
    return written


@pytest.mark.parametrize(("reposes", "longest_gap"), [(True, 0.01), (False, 0.1)])
def test_the_ticks_of_a_repose_are_filled_in_but_not_those_of_a_freeze(tmp_path, reposes, longest_gap):
    keys = ur10_cell({"flight_recorder": {"folder": str(tmp_path / "faults")}})
    recorder, rest = FlightRecorder(load_scenario(write(tmp_path, keys))), np.zeros(6)
    for time in np.arange(0, 1, 0.1).tolist():
        state = StreamerState(ArmState(time, rest, rest), rest, np.ones(6), measured=rest, reposes=reposes)
        recorder.add_state(time, state)
    recorder.request(0.9, "fault", "bumped")
    assert np.diff(Record.read(recorder.write().path).t).max() == pytest.approx(longest_gap, rel=0.3)


def test_a_fault_writes_the_last_twenty_seconds_and_the_braking(tmp_path):
    (path,) = fly(tmp_path, lambda time: Status(State.FAULT, "bumped") if time >= 50 else None, 60)
    timeline = Timeline(Record.read(path))
    assert (timeline.start, timeline.end) == pytest.approx((0, 21.5))
    assert Record.read(path).summary.endswith("rad, the fault at 20.000 s")
    assert [timeline.status(time) for time in (19.9, 20.1)] == [("moving", ""), ("fault", "bumped")]
    snapshot = timeline.snapshot(10.05)
    assert snapshot.q == pytest.approx([0.4] * 6) and list(snapshot.movers) == ["cart"]
    assert snapshot.obstacles["cart"].position[0] == pytest.approx(40) and "wall" in snapshot.obstacles


def test_a_record_holds_the_goals_and_the_commands_beside_the_measured_joints(tmp_path):
    (path,) = fly(tmp_path, lambda time: Status(State.STOPPED, "asked") if time >= 50 else None, 52)
    record = Record.read(path)
    assert path.name.startswith("stop-") and (record.outcome, record.reason) == ("stopped", "asked")
    assert record.summary.endswith("rad, the stop at 20.000 s")
    assert np.subtract(record.commanded_q, record.q) == pytest.approx(0.002)
    assert np.array(record.commanded_velocity) == pytest.approx(0.01)
    assert record.parameters["output"]["mode"] == "velocity"  # the streamer's, and not the scenario's `auto`
    assert [(goal.goal_id, goal.goal, goal.began, goal.ended, goal.outcome) for goal in record.goals] == [
        ("first", "[0]", 0.0, 10.0, "replaced"),
        ("second", "[1]", 10.0, None, ""),
    ]
    assert [record.frames[index].goal_id for index in (0, -1)] == ["first", "second"]


def again_and_again(time):
    return Status(State.FAULT, "again") if time > 0 and time % 4 >= 2 else None


def test_the_default_folder_keeps_the_first_and_the_newest_records_and_any_other_file(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    (folder := tmp_path / "mhp" / "faults").mkdir(parents=True)
    (mine := folder / "fault-mine.json").write_text("{}")
    written = fly(tmp_path, again_and_again, 24, files=3, folder="")
    assert len(written) == 6 and set(folder.iterdir()) == {written[0], *written[-2:], mine}


def test_each_graph_has_a_default_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    folders = [recorder_folder(Parameters().flight_recorder, graph) for graph in ("/mhp", "/left/mhp", "/")]
    assert [str(each.relative_to(tmp_path / "mhp" / "faults")) for each in folders] == [".", "left/mhp", "_"]


def test_nothing_is_deleted_from_a_folder_that_the_user_has_named(tmp_path):
    written = fly(tmp_path, again_and_again, 24, files=3)
    assert len(written) == 6 and set((tmp_path / "faults").iterdir()) == set(written)


def test_many_stops_push_out_no_fault(tmp_path, monkeypatch):
    def stop_at(time):
        return again_and_again(time) and Status(State.FAULT if time < 8 else State.STOPPED, "again")

    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    written = fly(tmp_path, stop_at, 32, files=4, folder="")
    assert len(written) == 8 and set(written[0].parent.iterdir()) == {*written[:2], *written[-2:]}


def test_no_files_means_no_record(tmp_path):
    assert fly(tmp_path, again_and_again, 8, files=0) == []
