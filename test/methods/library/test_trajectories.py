"""Collocation, and bending what it has stored."""

from itertools import islice

import numpy as np
import pytest
from support.cells import ur10_cell
from support.transfers import library_file, query_in, transfer_keys

from benchmarks.library import queries
from mhp_planner_ros import load_scenario
from mhp_planner_ros.methods import library
from mhp_planner_ros.methods.answers import fault_in_draft, fault_on_the_way
from mhp_planner_ros.methods.library.bending import bend, nearest
from mhp_planner_ros.methods.library.collocation import collocate
from mhp_planner_ros.methods.library.file import read_library
from mhp_planner_ros.methods.library.regions import is_covered, with_other_branches
from mhp_planner_ros.methods.library.scenarios import boxes_of, grid_ends
from mhp_planner_ros.methods.scenarios import at_start
from mhp_planner_ros.optimise.rest_to_rest import at_rest, duration_of, trajectory_of, with_ends


@pytest.fixture
def file(tmp_path_factory):
    return library_file(tmp_path_factory)


@pytest.fixture
def scenario(file):
    return load_scenario("transfer").updated({"library.file": str(file)})


@pytest.mark.parametrize(("velocity", "optimum"), [(1.0, 2 / 1.0 + 1.0 / 0.8), (2.0, 2 * (2 / 0.8) ** 0.5)])
def test_collocation_finds_the_known_optimum_in_free_space(tmp_path, velocity, optimum):
    query = query_in(tmp_path, ur10_cell({"limits.velocity": velocity, "limits.acceleration": 0.8}))
    points = collocate(query.checker, query.limits, at_rest(np.linspace(query.start, query.goals[0], 40)), 0.0)
    assert optimum - 1e-9 <= duration_of(points, query.limits) < 1.005 * optimum


def test_every_stored_trajectory_is_sound(file, scenario):
    stored, query = read_library(file), at_start(scenario)
    assert stored.durations.shape == (8, 8)
    for i, j in np.ndindex(8, 8):
        trajectory = trajectory_of(stored.points[i, j], query.limits)
        assert fault_on_the_way(query, trajectory) == ""
        assert trajectory.end == pytest.approx(stored.durations[i, j])
        np.testing.assert_array_equal(trajectory.positions[[0, -1]], [stored.starts[i], stored.goals[j]])


def test_random_queries_are_answered_both_ways_and_nearly_time_optimally(scenario):
    for query in islice(queries(scenario, 3), 12):
        back = query._replace(start=query.goals[0]).towards(query.start)
        for each in (query, back):
            trajectory = library.plan(each).trajectory
            assert fault_in_draft(each, trajectory) == ""
        points = collocate(query.checker, query.limits, at_rest(trajectory.positions), 0.0)
        assert trajectory.end < 1.2 * duration_of(points, query.limits)  # the grid has only corners


@pytest.mark.parametrize("turned", [{}, {"orientation": [0.7071, -0.7071, 0, 0]}])
def test_tool_goals_are_reached(tmp_path, file, turned):
    keys = transfer_keys({"library.file": str(file)}, goal={"position": [0.55, 0.75, 1.1], **turned})
    query = query_in(tmp_path, keys)
    assert fault_in_draft(query, library.plan(query).trajectory) == ""


def test_stiffer_weights_bend_less_towards_obstacles(file, scenario):
    stored, query = read_library(file), next(queries(scenario, 0))
    points, goal = next(nearest(stored, query.start, query.goals))

    def change_in_clearance(stiffness):
        settings = scenario.updated({"library.stiffness": stiffness}).parameters.library
        bent = bend(query.checker, query.limits, points, with_ends(points, query.start, goal), settings)
        before, after = (np.array([query.checker.clearance(q) for q in each[8:-8]]) for each in (points, bent))
        return np.abs(after - before)[before < 0.07].mean()

    assert change_in_clearance(100.0) < change_in_clearance(0.0) / 2


def test_a_blocked_way_gives_no_trajectory(tmp_path, file):
    wall = {"shape": "box", "size": [3, 0.02, 3], "position": [1.75, 0, 1.5]}
    roof = {"shape": "box", "size": [4, 4, 0.02], "position": [0, 0, 1.7]}
    answer = library.plan(query_in(tmp_path, transfer_keys({"library.file": str(file)}, [wall, roof])))
    assert answer.trajectory is None and "no stored trajectory is free" in answer.reason


def test_a_region_gets_ends_for_each_way_that_the_arm_must_bend_in_it(request):
    scenario = load_scenario(request.config.rootpath / "benchmarks" / "tight_transfer.yaml")
    query, box = at_start(scenario), boxes_of(scenario)[0]
    grid = grid_ends(scenario, query, 2)[0]
    added = with_other_branches(query, box, 2, grid)[len(grid) :]
    assert len(added) and not is_covered(grid, added) and all(map(query.checker.is_free, added))
