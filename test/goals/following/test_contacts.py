"""Searches for a contact, in a frame that moves, that find none."""

from support.belts import conveyor, picked


def pressing(**changes):
    """The fingers go down on a wide part, and aim far beyond it."""
    keys = conveyor(2, timeout=5, **changes)
    keys["goals"][0]["position"] = [0, 0, 0.07]
    keys["goals"][1] |= {"position": [0, 0, -0.1], "speed": 0.1, "until": {"force": 5000}}
    keys["obstacles"][-1]["size"] = [0.15, 0.15, 0.06]
    return keys


def test_a_force_that_never_comes_does_not_leave_the_gripper_pressed_on_the_part(tmp_path):
    record, _ = picked(tmp_path, pressing(way=[(0, 0.8, -0.5), (30, 0.8, 0.4)]))
    assert (record.outcome, record.contacts) == ("refused", [])
    assert "no deeper" in record.reason


def test_a_tool_that_falls_behind_for_want_of_the_force_says_so(tmp_path):
    record, _ = picked(tmp_path, pressing(events=[{"t": 1.3, "event": "silent_wrench"}]))
    assert (record.outcome, record.contacts) == ("refused", [])
    assert "a contact would go unnoticed" in record.reason
