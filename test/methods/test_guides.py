"""`dp_nlp` and `library` as guides."""

import numpy as np
import pytest
from support.cells import assert_reached, run
from support.transfers import guided_past_a_ball, library_file, query_in

from mhp_planner_ros import Parameters, load_scenario
from mhp_planner_ros.cell.warm_up import warm_up
from mhp_planner_ros.methods.scenarios import at_start
from mhp_planner_ros.search.guides import Guides
from mhp_planner_ros.search.prm_star import PrmStarGuide
from mhp_planner_ros.search.task import GuideTask


@pytest.fixture
def fallbacks(monkeypatch, tmp_path_factory):
    """The tasks that PRM* is given."""
    library_file(tmp_path_factory)
    warm_up(Parameters(solver="sqp"))
    tasks, find = [], PrmStarGuide.find
    monkeypatch.setattr(PrmStarGuide, "find", lambda guide, task: tasks.append(task) or find(guide, task))
    return tasks


def assert_finds_a_path(query):
    cell = (query.parameters, query.checker.arm, query.limits, query.checker.scene)
    guides = Guides()
    paths = (guides.answer(GuideTask(n, *cell, query.start, query.goals, query.goals[:0], n)) for n in range(5))
    path = next(result.waypoints for result in paths if len(result.waypoints))
    assert query.checker.is_path_free(path)
    np.testing.assert_allclose(path[0], query.start)
    assert np.abs(query.goals - path[-1]).max(axis=1).min() < 1e-9


@pytest.mark.parametrize("method", ["dp_nlp", "library"])
def test_the_method_itself_finds_the_path(tmp_path, tmp_path_factory, fallbacks, method):
    assert_finds_a_path(query_in(tmp_path, guided_past_a_ball(method, tmp_path_factory)))
    assert not fallbacks


@pytest.mark.parametrize("method", ["dp_nlp", "library"])
def test_the_arm_is_guided_past_a_moving_ball(tmp_path, tmp_path_factory, fallbacks, method):
    assert_reached(run(tmp_path, guided_past_a_ball(method, tmp_path_factory)))
    assert all(task.number > 1 for task in fallbacks)  # the first path is the method's own


@pytest.mark.parametrize(
    "change",
    [
        lambda keys: keys["obstacles"][1].update(position=[0.95, 0, 1.215]),
        lambda keys: keys.update(start=[-2.5, -1.2, 1.75, -2.1, -1.57, 0], goal=[1.5, -1.5, 1, -2.1, -1.57, 0]),
        lambda keys: keys["parameters"].update({"library.file": "absent.lib"}),
    ],
    ids=["an obstacle has moved", "outside the regions", "the file is gone"],
)
def test_the_library_falls_back_on_prm_star(tmp_path, tmp_path_factory, fallbacks, change):
    change(keys := guided_past_a_ball("library", tmp_path_factory))
    assert_finds_a_path(query_in(tmp_path, keys))
    assert fallbacks


def test_dp_nlp_falls_back_on_prm_star(fallbacks):
    blind = {"guide.method": "dp_nlp", "dp_nlp": {"grid": 4, "penalty": 1e-6, "iterations": 1, "vias": 0}}
    shelves = at_start(scenario := load_scenario("shelves").updated(blind)).towards(scenario.steps[0])
    assert_finds_a_path(shelves)
    assert fallbacks
