"""Fingers whose opening nobody has told may be anywhere."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from support.cells import MIDDLE, ur10_cell, write
from support.descriptions import bundled

from mhp_planner_ros import GoalError, Parameters, Planner, Scene, Shape, load_scenario
from mhp_planner_ros.cell.closed_loop import ClosedLoop
from mhp_planner_ros.scheduling.stopwatch import WorkClock
from mhp_planner_ros.simulation.runner import Runner


def test_a_planner_keeps_all_their_travel_clear_until_it_is_told():
    opened, q = bundled("ur10_gripper"), np.array(MIDDLE)
    fingers = [shape for part, shape in zip(opened.parts, opened.shapes(q)) if "finger" in part.link]
    scene = Scene.of({"part": Shape.sphere(0.002, fingers[0].position)})
    start = q - (0.5, 0, 0, 0, 0, 0)

    planner = Planner(replace(opened, locked={}), Parameters().updated({"solver": "sqp"}))
    with pytest.raises(GoalError, match="part"):
        planner.set_goal(q, start, scene)
    planner.set_fingers({"left_finger_joint": 0.0})
    planner.set_goal(q, start, scene)


def test_fingers_that_the_driver_never_reports_do_not_hit_a_part(tmp_path):
    part = {"name": "part", "shape": "box", "size": [0.06, 0.1, 0.1], "position": [1.085, 0.164, 0.77]}
    line = {"position": [1.023, 0.164, 0.8], "path": "line"}
    keys = ur10_cell(robot="ur10_gripper", start=MIDDLE, goal=line, obstacles=[part])
    real = load_scenario(write(tmp_path, keys))
    with closing(Runner(real, 0, "work")) as runner:
        runner.loop = ClosedLoop(replace(real, robot=replace(real.robot, locked={})), 0, WorkClock())
        runner.loop.on_report = runner.hear
        runner.simulator.fingers = {}
        runner.begin()
        while not runner.director.outcome:
            runner.step()
        record = runner.director.record()
    assert (record.outcome, record.contacts) == ("refused", []) and "part" in record.reason
