"""Less knowledge never makes the arm bolder."""

from contextlib import closing

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT, assert_reached, run, tool_position, ur10_cell, write
from support.headless import advance, begun, stop_reason, warning

from mhp_planner_ros import ArmState, Shape, World, load_scenario
from mhp_planner_ros.cell.cloud_pump import CloudPump
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.perception.stamps import Stamp

WALKER = {"name": "walker", "shape": "sphere", "radius": 0.2}
WALKER["motion"] = [{"t": 0, "position": [-3, 3, 1]}, {"t": 10, "position": [3, 3, 1]}]


def post_cell(ur10, parameters, **keys):
    place = tool_position(ur10, MIDDLE).tolist()
    post = {"name": "post", "shape": "sphere", "radius": 0.1, "position": place, "hidden": True}
    lens = {"look_at": place, "resolution": [32, 32], "field_of_view": 0.4}
    cameras = [{"position": np.add(place, (0.2, side, 0)).tolist(), **lens} for side in (-0.7, 0.7)]
    return ur10_cell({"points.memory": 0.4, **parameters}, obstacles=[post], cameras=cameras, **keys)


@pytest.mark.parametrize("event", ["blind_cameras", "silent_cameras"])
def test_a_camera_that_shows_nothing_leaves_its_last_view_standing(tmp_path, ur10, event):
    unwatched = {"limits.velocity": 0.3, "obstacles.watch": False}
    record = run(tmp_path, post_cell(ur10, unwatched, events=[{"t": 0, "event": event}]))
    assert_reached(record)
    assert "last view stands" in record.notes["warning"]


@pytest.mark.parametrize("event", [{"event": "blind_cameras"}, {"event": "camera_clock", "value": 30}], ids=str)
def test_a_camera_that_shows_nothing_current_is_timed_out(tmp_path, ur10, event):
    with closing(
        begun(tmp_path, post_cell(ur10, {"obstacles.timeout": 0.6}, events=[{"t": 0.5, **event}]))
    ) as runner:
        assert not advance(runner, 0.5, lambda: stop_reason(runner))
        assert advance(runner, 0.8, lambda: "points has been silent" in stop_reason(runner))


@pytest.mark.parametrize("timeout", [0, 1])
def test_a_camera_that_never_starts_keeps_goals_waiting_and_then_refuses_them(tmp_path, timeout):
    with closing(begun(tmp_path, ur10_cell({"points.sensors": 1, "obstacles.timeout": timeout}))) as runner:
        advance(runner, 1.3)
        assert "waiting for points" in runner.last_report.status.reason
        assert advance(runner, 10, lambda: runner.director.outcome == "refused")
        assert "0 of 1 sensors" in runner.director.reason and runner.simulator.q == pytest.approx(RIGHT)


@pytest.mark.parametrize(
    ("points", "frame", "forgotten"),
    [
        (np.full((100, 3), -1.0), "world", True),
        (np.full((100, 3), -1.0), "base", False),
        (np.zeros((0, 3)), "world", False),
        (np.zeros((100, 3)), "world", False),
        (np.vstack([np.full((97, 3), np.nan), np.full((3, 3), -1.0)]), "world", False),
    ],
    ids=["seen to go", "another camera", "empty", "all at the lens", "a few specks"],
)
def test_only_a_good_cloud_of_the_same_sensor_clears_its_points(tmp_path, ur10, points, frame, forgotten):
    pump, world, q = CloudPump(load_scenario(write(tmp_path, ur10_cell())), 0.0), World(), np.array(MIDDLE)
    pump.hear(StreamerState(ArmState(0.0, q, 0 * q), 0 * q, 0 * q))
    pump.add(np.tile(tool_position(ur10, q) - (0, 0, 0.1), (100, 1)), "world", Stamp(1.0), 1.0)
    for time in (2.0, 20.0, 40.0):
        pump.add(points, frame, Stamp(time), time)
    world.set_cloud(pump.finish(40.0))
    assert (Checker(ur10.model, world.scene(40.0), 0.01, 0.01).clearance(q) > 0.1) == forgotten


def test_a_mover_whose_tracker_falls_silent_is_reported(tmp_path):
    with closing(
        begun(tmp_path, ur10_cell(obstacles=[WALKER], events=[{"t": 1, "event": "silent_tracker"}]))
    ) as runner:
        assert not advance(runner, 1.3, lambda: warning(runner))
        assert advance(runner, 0.4, lambda: "'walker' is no longer seen" in warning(runner))


@pytest.mark.parametrize(("offset", "words"), [(30, "30 s old"), (-3600, "3,600 s in the future")])
def test_a_clock_that_is_far_off_is_reported_and_stops_the_arm_if_it_times_a_mover(tmp_path, offset, words):
    with closing(begun(tmp_path, ur10_cell(goal=LEFT))) as runner:
        planning = runner.loop.planning
        for x in (3.0, 3.0, 3.1):
            assert not stop_reason(runner)
            stamp = Stamp.of(runner.simulator.time - offset, runner.simulator.time)
            planning.health.hear("tracker", stamp.time, stamp.offset)
            planning.obstacles.observe("cart", Shape.sphere(0.1, (x, 0, 0)), stamp)
            advance(runner, 0.2)
            assert words in warning(runner)
        assert words in stop_reason(runner)
