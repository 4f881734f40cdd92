from itertools import islice

import pytest
from support.cells import GANTRY, ur10_cell
from support.transfers import query_in, transfer_keys

from benchmarks.dp_nlp import queries
from mhp_planner_ros import load_scenario
from mhp_planner_ros.methods import dp_nlp
from mhp_planner_ros.methods.answers import fault_in_draft
from mhp_planner_ros.methods.dp_nlp.algorithm import solve
from mhp_planner_ros.methods.dp_nlp.landscape import Landscape
from mhp_planner_ros.methods.dp_nlp.lifting import Ends


def assert_solved(query):
    assert not any(query.checker.is_edge_free(query.start, goal) for goal in query.goals[:1])
    answer = dp_nlp.plan(query)
    assert answer.trajectory is not None, answer.reason
    assert fault_in_draft(query, answer.trajectory) == ""


@pytest.mark.parametrize(
    "goal",
    [
        {"position": [0.62, 0.66, 1.02]},
        {"position": [0.62, 0.66, 1.02], "orientation": [0.7071, -0.7071, 0, 0]},
        [0.68, -1.04, 1.61, -2.15, -1.57, 0.68],
    ],
)
def test_every_kind_of_goal_is_reached(tmp_path, goal):
    assert_solved(query_in(tmp_path, transfer_keys(goal=goal)))


def test_the_tool_stays_upright_if_it_must(tmp_path):
    assert_solved(query_in(tmp_path, transfer_keys({"limits.tilt": 0.3})))


def test_a_gantry_lifts_its_boom_over_a_fence(tmp_path):
    (tmp_path / "gantry.urdf").write_text(GANTRY)
    fence = {"shape": "box", "size": [0.8, 0.02, 0.55], "position": [0.8, 0, 0.275]}
    keys = {"robot": {"urdf": "gantry.urdf", "tool": "tool0"}, "obstacles": [fence]}
    start = [-0.6, 0, 0]
    assert_solved(query_in(tmp_path, {**keys, "start": start, "goal": [0.6, 0, 0]}))


def test_adapting_the_penalty_solves_starts_that_the_first_route_does_not():
    asked = list(islice(queries(load_scenario("shelves"), 5), 16))
    landscape, parameters = Landscape(asked[0].checker, 19), asked[0].parameters.updated({"dp_nlp.vias": 0})
    answers = [solve(landscape, query.limits, parameters, Ends(query.start, query.goals), 0) for query in asked]
    solved = [(query, answer) for query, answer in zip(asked, answers) if answer.trajectory]
    assert any(answer.iterations > 1 for _, answer in solved)
    assert not any(fault_in_draft(query, answer.trajectory) for query, answer in solved)


def test_no_way_gives_a_reason_and_no_trajectory(tmp_path):
    (tmp_path / "gantry.urdf").write_text(GANTRY)
    wall = {"shape": "box", "size": [9, 0.02, 9]}
    keys = {"robot": {"urdf": "gantry.urdf", "tool": "tool0"}, "obstacles": [wall]}
    keys |= {"start": [-0.6, 0, 0], "goal": [0.6, 0, 0], "parameters": {"dp_nlp.iterations": 3}}
    answer = dp_nlp.plan(query_in(tmp_path, keys))
    assert answer.trajectory is None and "after 3 iterations" in answer.reason


def test_a_goal_at_the_start_is_reached(tmp_path):
    query = query_in(tmp_path, ur10_cell({"dp_nlp.grid": 8}, goal=ur10_cell()["start"]))
    trajectory = dp_nlp.plan(query).trajectory
    assert fault_in_draft(query, trajectory) == "" and trajectory.end < 0.1
