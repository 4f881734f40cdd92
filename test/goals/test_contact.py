"""Goals that end where the wrist feels a force."""

import numpy as np
import pytest
from support.cells import assert_reached, run, ur10_cell

from mhp_planner_ros import GoalError, ToolGoal, load_robot, plan_motion
from mhp_planner_ros.goals.contact import ContactWatch
from mhp_planner_ros.perception.histories.force import ForceSensor
from mhp_planner_ros.perception.stamps import Stamp

ABOVE = [0, -1.5, 1.5, -1.57, -1.57, -1.57]
ROBOT = load_robot("ur10", (0, 0, 0.8))
HERE = ROBOT.pose(ABOVE)[:3, 3]
GAP = 0.02  # between the load and the table


def placing(depth=0.2, after=(), **keys):
    """A held cube is lowered by `depth`."""
    press = {"path": "line", "speed": 0.02, "touch": ["table"], "until": {"force": 15}}
    top = HERE - (0, 0, 0.1 + GAP + 0.05)
    return ur10_cell(
        start=ABOVE,
        goals=[{"position": (HERE - (0, 0, depth)).tolist(), **press, "blend": 0.01}, *after],
        held=[{"name": "cube", "shape": "box", "size": [0.1] * 3, "position": [0, 0, 0.05]}],
        obstacles=[{"name": "table", "shape": "box", "size": [0.4, 0.4, 0.1], "position": top.tolist()}],
        **keys,
    )


def drops(record):
    return HERE[2] - np.array([ROBOT.pose(q)[2, 3] for q in record.q[::4]])


def test_a_line_that_aims_through_a_table_ends_on_it_and_the_next_begins_there(tmp_path):
    assert_reached(record := run(tmp_path, placing(after=[{"position": HERE.tolist(), "path": "line"}])))
    assert record.reason == ""
    assert GAP + 0.0028 < drops(record).max() < GAP + 0.005  # the limit is felt at 3 mm
    assert abs(drops(record)[-1]) < 0.001


def test_a_search_without_a_speed_is_slow(tmp_path):
    keys = placing()
    del keys["goals"][0]["speed"]
    assert_reached(record := run(tmp_path, keys))
    assert drops(record).max() < GAP + 0.005


def test_a_line_that_ends_in_the_air_says_so(tmp_path):
    assert_reached(record := run(tmp_path, placing(depth=0.005)))
    assert "no contact" in record.reason


def test_a_force_that_never_comes_takes_the_load_no_deeper_than_a_touch(tmp_path):
    keys = placing()
    keys["goals"][0] |= {"until": {"force": 500}, "speed": 0.1}
    record = run(tmp_path, keys)
    assert (record.outcome, record.contacts) == ("refused", [])
    assert "no deeper" in record.reason
    assert GAP + 0.01 < drops(record).max() < GAP + 0.02


@pytest.mark.parametrize(("event", "time", "most"), [("silent_wrench", 0, 0), ("nan_wrench", 0.5, 0.012)])
def test_the_arm_does_not_go_on_without_the_force(tmp_path, event, time, most):
    record = run(tmp_path, placing(events=[{"t": time, "event": event}]))
    assert record.outcome == "refused"
    assert "a contact would go unnoticed" in record.reason
    assert drops(record).max() <= most + 1e-9


def test_the_arm_waits_out_a_gap_in_the_force(tmp_path):
    assert_reached(
        record := run(tmp_path, placing(events=[{"t": 0.3, "event": "silent_wrench", "duration": 1.5}]))
    )
    assert drops(record)[len(record.q[:200:4])] < 0.012
    assert drops(record).max() < GAP + 0.005


def watching(offset):
    sensor = ForceSensor()
    sensor.measure(Stamp(0.0), (0, 0, offset))
    return sensor, ContactWatch(sensor, ToolGoal(HERE, until={"force": 15}))


@pytest.mark.parametrize(("offset", "below", "above"), [(0, 14, 16), (10, 14, 16), (-10, 4, 6)])
def test_an_offset_hides_no_contact_and_a_brief_one_counts(offset, below, above):
    sensor, watch = watching(offset)
    assert watch.pause(0.0) is None
    sensor.measure(Stamp(0.01), (0, 0, below))
    assert not watch.has_contact
    sensor.measure(Stamp(0.02), (0, 0, above))
    sensor.measure(Stamp(0.03), (0, 0, offset))
    assert watch.has_contact


def test_a_force_that_is_too_high_at_the_start_is_no_contact():
    with pytest.raises(GoalError, match=r"is 25 N before the arm has moved.*zero the sensor"):
        watching(25)[1].pause(0.0)


@pytest.mark.parametrize(("stamped", "words"), [(9.5, "0.5 s ago"), (0.0, "its clock is off")])
def test_a_force_with_an_old_stamp_is_unknown(stamped, words):
    sensor = ForceSensor()
    sensor.measure(Stamp.of(stamped, arrived=10.0), (0, 0, 0))
    assert words in sensor.doubt(10.0)


def test_a_motion_that_is_planned_beforehand_has_no_until():
    with pytest.raises(GoalError, match="cannot feel a force"):
        plan_motion(ROBOT, ABOVE, ToolGoal(HERE - (0, 0, 0.1), path="line", until={"force": 15}))
