import pytest
from support.whole import assert_sound, open_cell, query_of

from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.methods import prm_star
from mhp_planner_ros.motion.trajectory import path_length
from mhp_planner_ros.scenarios.scenario import load_scenario
from mhp_planner_ros.scheduling import stopwatch


def test_its_path_in_the_shelves_is_no_longer_than_the_papers():
    query = query_of(load_scenario("shelves"))
    trajectory = prm_star.plan(query).trajectory
    assert_sound(query, trajectory)
    assert path_length(trajectory.positions) <= 7.25


def test_a_free_straight_way_needs_one_round():
    waypoints, rounds = prm_star.find_path(query_of(open_cell()))
    assert (path_length(waypoints), rounds) == (pytest.approx(2), 1)


def test_it_ends_once_its_path_has_stopped_getting_shorter():
    def search(gain):
        query = query_of(load_scenario("shelves").updated({"prm_star.gain": gain, "prm_star.time": 1.5}))
        with stopwatch.using(stopwatch.WorkClock()):
            return path_length(prm_star.find_path(query)[0]), stopwatch.now()

    (length, seconds), (best_length, all_seconds) = search(0.01), search(0.0)
    assert seconds < 0.6 and all_seconds >= 1.5
    assert length <= 1.02 * best_length


def test_it_gives_up_on_an_arm_that_is_walled_in():
    cell = open_cell()
    tool = cell.robot.pose(cell.start)[:3, 3]
    walled = open_cell(obstacles={"block": Shape.box((3, 3, 3), tool)}).updated({"prm_star.patience": 0.05})
    answer = prm_star.plan(query_of(walled))
    assert answer.trajectory is None
    assert "prm_star.patience" in answer.reason
