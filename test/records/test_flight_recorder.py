import numpy as np
import pytest
from support.cells import ur10_cell, write

from mhp_planner_ros import Record, Scene, Shape, State, load_scenario
from mhp_planner_ros.cell.report import Preview, Report, SceneUpdate
from mhp_planner_ros.display.view.timeline import Timeline
from mhp_planner_ros.motion.status import Status
from mhp_planner_ros.perception.held import Load
from mhp_planner_ros.records.flight_recorder import FlightRecorder

PREVIEW = Preview(np.zeros((0, 3)), (), np.zeros((0, 3)), np.zeros(0), np.zeros(0), 1.0)


def fly(tmp_path, stop_at, seconds, **settings):
    """The records written, for an arm that `stop_at` holds at some times."""
    keys = ur10_cell({"flight_recorder": {"folder": str(tmp_path / "faults"), **settings}})
    recorder, written = FlightRecorder(load_scenario(write(tmp_path, keys))), []
    for step in range(10 * seconds):
        time = step / 10
        scene = Scene.of({"wall": Shape.box((1, 1, 1), (3, 0, 0)), "cart": Shape.sphere(0.1, (time, 2, 0))})
        recorder.add_scene(SceneUpdate(time, scene, Load.of({}, np.zeros(0))))
        recorder.add_report(time, Report(time, None, Status(State.MOVING), preview=PREVIEW))
        recorder.add_state(time, np.full(6, time / 100), stop_at(time))
        written += [recorder.write()] if recorder.is_due(time) else []
    return written


def test_a_fault_writes_the_last_twenty_seconds_and_the_braking(tmp_path):
    (path,) = fly(tmp_path, lambda time: Status(State.FAULT, "bumped") if time >= 50 else None, 60)
    timeline = Timeline(Record.read(path))
    assert (timeline.start, timeline.end) == pytest.approx((0, 21.5))
    assert Record.read(path).summary.endswith("rad, the fault at 20.000 s")
    assert [timeline.status(time) for time in (19.9, 20.1)] == [("moving", ""), ("fault", "bumped")]
    snapshot = timeline.snapshot(10.05)
    assert snapshot.q == pytest.approx([0.4] * 6) and list(snapshot.movers) == ["cart"]
    assert snapshot.obstacles["cart"].position[0] == pytest.approx(40) and "wall" in snapshot.obstacles


def again_and_again(time):
    return Status(State.FAULT, "again") if time % 4 >= 2 else None


def test_the_default_folder_keeps_the_first_and_the_newest_records_and_any_other_file(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    (folder := tmp_path / "mhp" / "faults").mkdir(parents=True)
    (mine := folder / "fault-mine.json").write_text("{}")
    written = fly(tmp_path, again_and_again, 24, files=3, folder="")
    assert len(written) == 6 and set(folder.iterdir()) == {written[0], *written[-2:], mine}


def test_nothing_is_deleted_from_a_folder_that_the_user_has_named(tmp_path):
    written = fly(tmp_path, again_and_again, 24, files=3)
    assert len(written) == 6 and set((tmp_path / "faults").iterdir()) == set(written)


def test_a_stop_on_request_is_no_fault(tmp_path):
    assert fly(tmp_path, lambda time: Status(State.STOPPED, "asked") if time > 1 else None, 5) == []
