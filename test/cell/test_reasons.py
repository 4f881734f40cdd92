"""What a user is told when a goal is refused, or its time runs out."""

import re

import numpy as np
import pytest
import yaml
from support.cells import LEFT, RIGHT, ur10_cell, write

from mhp_planner_ros import GoalError, InputError, Planner, Scene, Shape, load_robot, load_scenario
from mhp_planner_ros.cell.goal_watch import GoalWatch
from mhp_planner_ros.cell.goals import GoalEnd, Goals, GoalStatus, Outcome
from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.cli.main import main
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.scenarios.scenario import read_scenario

MESHED = """<robot name="r"><link name="a"/>
<link name="b"><collision><geometry><mesh filename="package://absent/b.stl"/></geometry></collision></link>
<joint name="j" type="revolute"><parent link="a"/><child link="b"/>
<limit lower="-1" upper="1" velocity="1" effort="1"/></joint></robot>"""


@pytest.fixture(scope="module")
def robot():
    return load_robot("ur10")


@pytest.mark.parametrize("gap", [0.00999, 0.00996, 0.0095])
def test_a_load_inside_its_margin_is_named_with_a_figure_below_that(robot, gap):
    planner = Planner(robot)
    planner.set_held({"box": Shape.sphere(0.05, (0, 0, 0.2))})
    post = Shape.sphere(0.05, (0, 0, 0.3 + gap)).moved(robot.pose(LEFT))
    with pytest.raises(GoalError) as refusal:
        planner.set_goal(np.array(LEFT), np.array(RIGHT), Scene.of({"post": post}))
    figure = re.search(r"the held 'box' is (\S+) mm from 'post' \(margin 10 mm\)", str(refusal.value))[1]
    assert 1000 * gap - 0.1 < float(figure) < 10


def test_a_fault_does_not_hide_a_refusal_that_takes_a_while():
    watch = GoalWatch("7", sent=0.0)
    fault = Status(State.FAULT, "the camera is silent")
    assert watch.result(1.0, fault, GoalStatus(), heard=1.0) is None
    refused = GoalStatus(ended=(GoalEnd("7", Outcome.REFUSED, "out of reach"),))
    assert watch.result(1.1, fault, refused, heard=1.1) == ("refused", "out of reach")
    assert watch.result(0.1, fault, GoalStatus("7"), heard=0.1) == ("fault", "the camera is silent")
    assert watch.result(2.1, fault, GoalStatus(), heard=2.1) == ("fault", "the camera is silent")


@pytest.mark.parametrize("state", [State.STOPPED, State.FAULT])
def test_a_goal_that_waits_to_be_judged_does_not_outlast_a_stop_or_a_fault(state):
    goals = Goals(on_cancel=lambda *_: None)
    goals.request("7", np.array(LEFT))
    goals.wait(0.0, "reading a mesh")
    watch = GoalWatch("7", sent=0.0)
    assert watch.result(0.1, Status(State.STALLED), goals.status(0.1), heard=0.1) is None
    assert watch.result(0.1, Status(state, "why"), goals.status(0.1), heard=0.1) == (state.value, "why")


def test_a_timeout_names_what_is_in_the_way():
    waiting = Status(State.WAITING, "no safe way", "door")
    result = GoalWatch("7", 0.0, timeout=3).result(3.1, waiting, GoalStatus("7"), heard=3.1)
    assert result == ("timeout", "not there after 3 s: waiting: no safe way; in the way: 'door'")


def test_fit_speaks_of_its_own_options(tmp_path, capsys):
    (tmp_path / "r.urdf").write_text(MESHED)
    command = ["fit", str(tmp_path / "r.urdf"), "--out", str(tmp_path / "r.yaml")]
    assert main(command) == 2
    assert "--package NAME=FOLDER" in capsys.readouterr().err
    assert main([*command, "--tool", "c"]) == 2
    assert "--tool: 'c' is not one of" in capsys.readouterr().err


def test_only_a_simulation_needs_a_start(tmp_path):
    path = tmp_path / "cell.yaml"
    path.write_text(yaml.safe_dump({"robot": "ur10"}))
    assert read_scenario(path, lambda *_: pytest.fail("the file names its robot")).robot.tool == "tool0"
    with pytest.raises(InputError, match="start: is missing"):
        load_scenario(path)


def test_only_a_bundled_robot_is_nominal(robot, tmp_path):
    (tmp_path / "own.urdf").write_text(robot.urdf.text)
    own = load_robot({"urdf": str(tmp_path / "own.urdf"), "like": "ur10"})
    notes = [dict(PlanningLoop(Planner(each)).cycle(0.0).notes)["kinematics"] for each in (robot, own)]
    assert notes == ["nominal", "from the robot's URDF"]


def test_any_link_that_is_fixed_to_the_tool_may_hold_a_load(tmp_path):
    ball = {"shape": "sphere", "radius": 0.02}
    keys = ur10_cell(robot="ur10_gripper", goals=[{"attach": "part", "tool": "tool0"}])
    keys["obstacles"] = [{"name": "part", "position": [1, 0, 0], **ball}]
    keys["held"] = [{"name": "pen", "position": [0, 0, 0.3], "tool": "tool0", **ball}]
    scenario = load_scenario(write(tmp_path, keys))
    robot = scenario.robot
    assert scenario.steps[0].tool == ""
    assert robot.carried(scenario.held["pen"], LEFT).position == pytest.approx(
        (robot.pose(LEFT, "tool0") @ (0, 0, 0.3, 1))[:3]
    )
    keys["goals"][0]["tool"] = "wrist_1_link"
    with pytest.raises(InputError, match="'wrist_1_link' is neither fixed to tcp"):
        load_scenario(write(tmp_path, keys))
