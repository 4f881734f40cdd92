"""A scenario's steps follow each other."""

from support.cells import MIDDLE, assert_reached, run, tool_position, ur10_cell, write

from mhp_planner_ros import ToolGoal, load_robot, load_scenario, run_scenario
from mhp_planner_ros.motion.selection import touches_of


def test_fingers_that_are_already_where_a_step_wants_them_hold_nothing_up(tmp_path):
    fingers = {"fingers": {"left_finger_joint": 0.02}}
    turned = [0.1, *MIDDLE[1:]]
    keys = {"robot": "ur10_gripper", "start": list(MIDDLE), "goals": [turned, fingers, fingers, list(MIDDLE)]}
    assert_reached(run_scenario(load_scenario(write(tmp_path, keys | {"timeout": 8})), clock="work"))


def door_run(folder, opens_at, timeout):
    """A run whose goal a door stands on."""
    place = tool_position(load_robot("ur10", (0, 0, 0.8)), MIDDLE).tolist()
    motion = [
        {"t": t, "position": [*place[:2], z]}
        for t, z in ((0, place[2]), (opens_at, place[2]), (opens_at + 1, 3))
    ]
    door = {"name": "door", "shape": "box", "size": [0.1, 0.1, 0.1], "motion": motion}
    return run(folder, ur10_cell(start=[-0.5, *MIDDLE[1:]], goal=MIDDLE, obstacles=[door], timeout=timeout))


def test_a_timeout_tells_that_the_arm_has_not_moved_and_names_the_door(tmp_path):
    record = door_run(tmp_path, opens_at=30, timeout=1)
    assert record.outcome == "timeout"
    assert record.reason.startswith("the arm had not moved after 1 s; the goal is refused, and tried again")
    assert "'door'" in record.reason and record.frames[-1].state == "waiting"


def test_a_goal_that_was_tried_again_says_so(tmp_path):
    record = door_run(tmp_path, opens_at=0.5, timeout=20)
    assert_reached(record)
    assert "at goals[0], it was refused at first, and tried again until 'door' had gone" in record.reason


def test_the_judge_is_told_what_an_alternative_may_touch():
    goal = ToolGoal(any_of=[ToolGoal((0.8, 0, 1), touch=["part"]), ToolGoal((0.8, 0.1, 1))], touch=["bin"])
    assert touches_of(load_robot("ur10"), [goal, MIDDLE]) == (("tool0", "bin"), ("tool0", "part"))
