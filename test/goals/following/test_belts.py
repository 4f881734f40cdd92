"""Picks from a belt, in the simulator."""

import numpy as np
import pytest
from support.belts import HEIGHT, conveyor, picked
from support.cells import assert_reached, assert_within_limits

from benchmarks.belt import sideways, way_down
from mhp_planner_ros import load_scenario, run_scenario


def test_the_bundled_conveyor_is_picked_from_within_2_mm_and_at_its_speed():
    scenario = load_scenario("conveyor").updated({"solver": "sqp"})
    assert_reached(record := run_scenario(scenario, clock="work"))
    assert_within_limits(record, scenario)
    points = way_down(scenario, record)
    assert points[-1, 2] < 0.0115
    assert sideways(points) < 0.002
    assert -np.diff(points[:, 2]).min() / 0.008 == pytest.approx(0.2, rel=0.05)
    assert record.reason == ""


@pytest.mark.parametrize(
    "parameters",
    [{"rate": 10, "limits.jerk": 0}, {"output.mode": "trajectory", "simulator.lag": 0.06}],
    ids=["slow cycles", "a lagging trajectory controller"],
)
def test_fingers_go_down_before_and_behind_a_part(tmp_path, parameters):
    keys = conveyor(parameters=parameters)
    keys["start"][5] = -2.27
    keys["goals"][0]["orientation"] = [1, 0, 0, 0]
    record, points = picked(tmp_path, keys)
    assert_reached(record)
    assert sideways(points) < 0.002


def test_a_part_on_a_turntable_is_picked_under_separation(tmp_path):
    keys = conveyor(parameters={"separation.enabled": True})
    keys["obstacles"][2] |= {"size": [0.9, 1.0, 0.06], "position": [0.9, -0.2, 0.77]}
    keys["obstacles"][-1]["motion"] = [
        {
            "t": time,
            "position": [
                0.8 + 0.25 * float(np.sin(0.6 * time)),
                -0.2 - 0.25 * float(np.cos(0.6 * time)),
                HEIGHT,
            ],
            "orientation": [0, 0, float(np.sin(0.3 * time)), float(np.cos(0.3 * time))],
        }
        for time in np.arange(0, 5, 0.04).tolist()
    ]
    record, points = picked(tmp_path, keys)
    assert_reached(record)
    assert sideways(points) < 0.002


def test_a_belt_that_stops_dead_under_the_fingers_is_picked_from_where_it_stands(tmp_path):
    record, _ = picked(tmp_path, conveyor(way=[(0, 0.8, -0.7), (1.4, 0.8, -0.28)]))
    assert_reached(record)


def test_a_slow_line_that_was_left_is_soon_rejoined_and_says_so(tmp_path):
    keys = conveyor(2, way=[(0, 0.8, -0.7), (1.4, 0.8, -0.28)], timeout=5.5)
    keys["goals"][1]["speed"] = 0.05
    record, points = picked(tmp_path, keys)
    assert_reached(record)
    assert sideways(points) > 0.005
    assert "mm off its path in 'part'" in record.reason


def test_a_line_to_a_part_that_is_known_too_roughly_is_refused(tmp_path):
    keys = conveyor(2, {"simulator": {"obstacle_noise": 0.003}, "clearance.touch": 0.002})
    keys["goals"][1]["position"] = [0, 0, 0.046]
    keys["obstacles"][-1]["size"] = [0.15, 0.15, 0.06]
    record, points = picked(tmp_path, keys)
    assert record.outcome == "refused"
    assert "'part' is known only to" in record.reason
    assert points[:, 2].min() > 0.046


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"way": [(0, 0.8, -0.7), (1.2, 0.8, -0.34), (1.21, 0.9, -0.337), (4, 0.9, 0.5)]}, "has jumped"),
        ({"events": [{"t": 1.0, "event": "silent_tracker"}]}, "has not been seen"),
    ],
)
def test_the_tool_does_not_go_down_to_a_part_that_is_lost(tmp_path, changes, words):
    record, points = picked(tmp_path, conveyor(**changes))
    assert (record.outcome, record.contacts) == ("refused", [])
    assert words in record.reason
    assert points[:, 2].min(initial=1) > 0.05


def test_a_stop_lets_the_part_pass_between_the_fingers_and_nothing_follows_it_after(tmp_path):
    keys = conveyor(2, events=[{"t": 1.6, "event": "stop", "duration": 1.0}])
    record, _ = picked(tmp_path, keys)
    assert (record.outcome, record.contacts) == ("refused", [])
    assert "off its place in 'part'" in record.reason
    assert np.ptp(np.array(record.q)[np.array(record.t) > 2.0], axis=0).max() < 1e-6


def test_a_hover_3_cm_over_a_machine_needs_no_touch(tmp_path):
    keys = conveyor(1)
    keys["goals"][0] |= {"position": [0, 0, 0.075], "touch": []}
    record, points = picked(tmp_path, keys)
    assert_reached(record)
    assert points[-1] == pytest.approx([0, 0, 0.075], abs=0.002)
    assert record.least_clearance > 0.01


def test_without_a_touch_the_tool_does_not_trail_a_part_that_may_stop(tmp_path):
    keys = conveyor(1, way=[(0, 0.8, -0.7), (1.6, 0.8, -0.22)], timeout=2.0)
    keys["obstacles"][-1]["size"] = [0.15, 0.05, 0.06]
    keys["goals"][0] |= {"position": [0, -0.075, 0.04], "touch": []}
    keys["goals"].append({"frame": "part", "position": [0, -0.08, 0.04], "path": "line", "speed": 0.005})
    record, _ = picked(tmp_path, keys)
    assert record.contacts == []
    assert record.least_clearance > 0.01


def test_without_a_touch_a_line_does_not_rush_across_the_lane_of_a_part(tmp_path):
    stop = {"t": 2.3, "event": "stop"}
    keys = conveyor(1, way=[(0, 0.8, -0.7), (10, 0.8, 0.8)], events=[stop], timeout=3.2)
    keys["goals"][0] |= {"position": [-0.2, 0.11, 0.04], "touch": []}
    keys["goals"].append({"frame": "part", "position": [0.2, 0.11, 0.04], "path": "line", "speed": 0.2})
    record, _ = picked(tmp_path, keys)
    assert record.contacts == []


@pytest.mark.parametrize("doubt", ["it may be someone", "a stop would let it strike a finger"])
def test_without_a_touch_the_part_is_named_as_what_keeps_the_tool_off(tmp_path, doubt):
    keys = conveyor(1, timeout=2.6)
    del keys["goals"][0]["touch"]
    if doubt == "it may be someone":
        del keys["obstacles"][-1]["person"]
    else:
        keys["start"][5] = -2.27
        keys["goals"][0] |= {"position": [0, 0, 0.04], "orientation": [1, 0, 0, 0]}
    record, _ = picked(tmp_path, keys)
    assert "'part'" in record.reason
    assert "give it a `touch`" in record.reason


def test_a_force_ends_a_line_in_a_frame_that_moves(tmp_path):
    keys = conveyor(2)
    press = {"position": [0, 0, -0.01], "speed": 0.05, "until": {"force": 10}}
    keys["goals"][0]["position"] = [0, 0, 0.07]
    keys["goals"][1] |= press
    keys["obstacles"][-1]["size"] = [0.15, 0.15, 0.06]
    record, points = picked(tmp_path, keys)
    assert_reached(record)
    assert record.reason == ""
    assert 0.036 < points[-1, 2] < 0.045  # the fingers end 15 mm below the tool


def test_a_part_whose_motion_has_ended_is_attached_where_it_is(tmp_path):
    keys = conveyor(0, way=[(0, 0.8, -0.5), (0.3, 0.8, -0.45)])
    grasp = {"position": [0.8, -0.45, 0.845], "orientation": [0.7071, 0.7071, 0, 0], "touch": ["part"]}
    keys["goals"] = [grasp | {"position": [0.8, -0.45, 1.0]}, grasp | {"path": "line"}, {"attach": "part"}]
    assert_reached(picked(tmp_path, keys)[0])
