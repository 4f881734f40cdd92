"""Planning in components."""

from dataclasses import replace

import numpy as np
import pytest
from support.cells import assert_reached

from mhp_planner_ros import Shape, load_robot, load_scenario, run_scenario
from mhp_planner_ros.experiments.hierarchy import run_trial
from mhp_planner_ros.experiments.many_joints import drawn, empty_cell, robots_folder, subjects
from mhp_planner_ros.methods import hierarchical
from mhp_planner_ros.methods.hierarchical.components import components_of
from mhp_planner_ros.methods.scenarios import at_start
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.simulation.bullet import Bullet
from mhp_planner_ros.simulation.playback import plan_scenario


@pytest.fixture(autouse=True)
def counted_time():
    with stopwatch.using(stopwatch.WorkClock()):
        yield


@pytest.fixture(scope="module")
def on_wheels():
    urdf = load_robot("two_arms").urdf.folder / "two_arms.urdf.xacro"
    groups = {side: {"tool": f"{side}_tool"} for side in ("left", "right")}
    return load_robot({"urdf": str(urdf), "groups": groups, "drive": {"kind": "omni"}})


def through_a_door(robot):
    start = np.array([0, 0, 0, 1.5, 1.5, 0, 0, 0, 0, -1.5, 1.5, 0, 0, 0, 0], float)
    walls = {str(y): Shape.box((0.1, 3, 3), (1.5, y, 1.5)) for y in (-2.1, 2.1)}
    return Scenario("door", robot, start, (start + 3 * np.eye(15)[0],), obstacles=walls).updated(
        {"limits.velocity": 1.0}
    )


def test_the_base_comes_first_and_carries_both_arms(on_wheels):
    found = [(np.flatnonzero(each.joints).tolist(), each.parent) for each in components_of(on_wheels.model)]
    assert found == [([0, 1, 2], -1), ([3, 4, 5, 6, 7, 8], 0), ([9, 10, 11, 12, 13, 14], 0)]


@pytest.mark.parametrize("flat", [False, True])
def test_spread_arms_are_folded_for_a_door(on_wheels, flat):
    record = plan_scenario(through_a_door(on_wheels).updated({"hierarchical.flat": flat}), hierarchical.plan)
    assert_reached(record)
    assert record.broken_limits == [] and np.ptp(np.array(record.q)[:, 3:], axis=0).max() > 0.5


def test_a_parent_that_leaves_its_child_no_way_is_planned_with_it(on_wheels):
    scenario = through_a_door(on_wheels)
    low = Shape.box((0.3, 1.2, 2), (1.5, 0, 1.97))  # which the column passes under, and no shoulder
    query = at_start(replace(scenario, obstacles={"block": low}))
    path, staged = hierarchical.find_path(
        query.checker, query.parameters, query.start, scenario.steps[0], 20.0, 0
    )
    assert staged.merges > 0 and np.abs(path[:, 1]).max() > 0.5 and query.checker.is_path_free(path)


def test_it_guides_the_closed_loop():
    assert_reached(
        run_scenario(load_scenario("two_arms").updated({"guide.method": "hierarchical"}), clock="work")
    )


@pytest.mark.skipif(robots_folder() is None, reason="example-robot-data is not installed")
def test_pr2_goes_through_its_door():
    cell = empty_cell(subject := subjects(robots_folder())["PR2"])
    bullet = Bullet(cell.robot, cell.start, 0.1)
    assert len(cell.start) == 20 and run_trial(drawn(cell, subject, "still 1", 2000), bullet, 0).succeeded
    bullet.close()


@pytest.mark.skipif(robots_folder() is None, reason="example-robot-data is not installed")
@pytest.mark.parametrize("name", ["PR2", "Talos"])
def test_the_experiment_begins_outside_every_margin(name):
    cell = empty_cell(subjects(robots_folder())[name])
    assert at_start(cell).checker.is_free(cell.start)
