"""A scenario's steps follow each other."""

from support.cells import MIDDLE, assert_reached, write

from mhp_planner_ros import load_scenario, run_scenario


def test_fingers_that_are_already_where_a_step_wants_them_hold_nothing_up(tmp_path):
    fingers = {"fingers": {"left_finger_joint": 0.02}}
    turned = [0.1, *MIDDLE[1:]]
    keys = {"robot": "ur10_gripper", "start": list(MIDDLE), "goals": [turned, fingers, fingers, list(MIDDLE)]}
    assert_reached(run_scenario(load_scenario(write(tmp_path, keys | {"timeout": 8})), clock="work"))
