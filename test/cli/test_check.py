import pytest
from support.cells import LEFT, RIGHT, tool_position, ur10_cell, write
from support.people import csv_text

from mhp_planner_ros.cli.main import main

TABLE = {"name": "table", "shape": "box", "size": [0.5, 0.5, 0.1], "position": [0, 0, 0.75]}
PART = {"name": "part", "shape": "sphere", "radius": 0.03, "position": [0, 0, 0.05]}


def checked(folder, capsys, keys):
    status = main(["check", str(write(folder, keys))])
    return status, capsys.readouterr().out


def test_it_names_what_is_kept_clear_and_every_exception_with_its_reason(tmp_path, capsys):
    keys = ur10_cell(obstacles=[TABLE], goal={"joints": LEFT, "touch": ["table"]})
    status, text = checked(tmp_path, capsys, keys)
    assert status == 0 and "The still obstacles are table." in text and "cell can run" in text
    sections = {section.splitlines()[0]: section for section in text.split("\n\n")}
    assert "the gripper against table: up to 20 mm deep" in sections["Exceptions, since you have said so"]
    by_design = sections["Exceptions, since they are joined by design"]
    assert "shoulder_link against table: not checked" in by_design and "neighbours at elbow_joint" in by_design


@pytest.mark.parametrize(
    ("lacking", "remedy", "words"),
    [
        ({}, {"obstacles": [TABLE]}, "Nothing is under the robot"),
        ({}, {"robot": "ur10_gripper"}, "Nothing is on the flange"),
        ({"parameters": {"output.mode": "velocity"}}, {}, "a velocity controller runs on"),
        ({"held": [PART]}, {"held": [PART | {"mass": 2}]}, "Nothing checks that the arm can carry part"),
        ({"held": [PART], "parameters": {"limits.torque": 0.8}}, {"held": [PART]}, "The arm would stand"),
        ({"robot": "ur10_paper"}, {}, "sticks out of the paper's model"),
        ({"obstacles": [TABLE | {"hidden": True}]}, {"obstacles": [TABLE]}, "the cell has no camera"),
    ],
)
def test_it_says_what_a_cell_lacks_until_that_is_mended(tmp_path, capsys, lacking, remedy, words):
    assert words in checked(tmp_path, capsys, ur10_cell(goals=[], **lacking))[1]
    assert words not in checked(tmp_path, capsys, ur10_cell(goals=[], **remedy))[1]


@pytest.mark.parametrize(("q", "words"), [(RIGHT, "At the start, wrist_"), (LEFT, "it ends as refused")])
def test_it_fails_for_a_cell_that_cannot_run(tmp_path, capsys, ur10, q, words):
    ball = {"name": "ball", "shape": "sphere", "radius": 0.1, "position": tool_position(ur10, q).tolist()}
    status, text = checked(tmp_path, capsys, ur10_cell(obstacles=[ball]))
    assert status == 1 and words in text.partition("cell cannot run")[2]


def test_a_recorded_person_who_walks_into_the_arm_is_no_fault_of_the_cell(tmp_path, capsys, ur10):
    (tmp_path / "walk.csv").write_text(csv_text())
    x, y, _ = tool_position(ur10, RIGHT)
    person = {"name": "worker", "shape": "person", "recording": "walk.csv", "position": [float(x), float(y), 0]}
    assert "touched 'worker" not in checked(tmp_path, capsys, ur10_cell(obstacles=[person], timeout=3))[1]
