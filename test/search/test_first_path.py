import math

import numpy as np
import pytest
from support.cells import GANTRY

from mhp_planner_ros import Parameters, Scene, Shape, load_robot, load_scenario
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import path_length
from mhp_planner_ros.safety.margins import checker_for
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.search.first_path.search import PathSearch
from mhp_planner_ros.search.prm_star import PrmStarGuide
from mhp_planner_ros.search.task import GuideTask


@pytest.fixture(scope="module")
def shelves():
    scenario = load_scenario("shelves")
    checker = checker_for(scenario.robot.model, Scene.of(scenario.obstacles), scenario.parameters)
    return checker, scenario.start, np.array(scenario.steps)


def test_paths_out_of_the_shelves_are_free_and_short_and_one_seed_gives_one(shelves):
    checker, start, goals = shelves
    search = PathSearch(checker)
    paths = [search.path(start, goals, math.inf, np.random.default_rng(seed)) for seed in (*range(20), 0)]
    paths = [each for each in paths if each is not None]
    assert len(paths) > 17 and sum(map(checker.is_path_free, paths)) >= len(paths) - 1
    assert all(np.array_equal(each[[0, -1]], [start, goals[0]]) for each in paths)
    assert np.median([path_length(each) for each in paths]) < 7 and np.array_equal(paths[0], paths[-1])


def test_where_no_path_exists_the_search_ends_at_its_deadline(tmp_path):
    (path := tmp_path / "gantry.urdf").write_text(GANTRY)
    wall = Scene.of({"wall": Shape.box((9, 0.01, 9))})
    search = PathSearch(checker_for(load_robot(path).model, wall, Parameters()))
    with stopwatch.using(clock := stopwatch.WorkClock()):
        found = search.path(np.array([-0.8, 0, 0]), np.array([[0.8, 0, 0]]), 0.01, np.random.default_rng(0))
    assert found is None and 0.01 <= clock.now() < 0.03


@pytest.mark.parametrize(("rail_speed", "rail_goal"), [(0.5, 0.4), (0.02, 0.0)])
def test_of_two_goals_the_guide_takes_the_one_that_is_nearer_in_time(tmp_path, rail_speed, rail_goal):
    (path := tmp_path / "gantry.urdf").write_text(GANTRY)
    robot, parameters = load_robot(path), Parameters().updated({"limits.velocity": [rail_speed, 1, 1]})
    world = (parameters, robot.model, Limits.of(robot, parameters.limits), Scene.of({}))
    goals = np.array([[0.4, 0, 0], [0, 2.0, 0]])
    assert PrmStarGuide().find(GuideTask(0, *world, np.zeros(3), goals, goals[:0]))[-1, 0] == rail_goal
