"""The parts of Algorithm 1."""

import numpy as np
import pytest
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from mhp_planner_ros import load_scenario
from mhp_planner_ros.methods.answers import fault_on_the_way
from mhp_planner_ros.methods.dp_nlp.algorithm import near_waypoints
from mhp_planner_ros.methods.dp_nlp.bellman import cheapest_route
from mhp_planner_ros.methods.dp_nlp.grid import STEPS, Grid
from mhp_planner_ros.methods.dp_nlp.landscape import Landscape
from mhp_planner_ros.methods.dp_nlp.lifting import Ends, lift
from mhp_planner_ros.methods.dp_nlp.smoothing import through
from mhp_planner_ros.methods.scenarios import at_start


@pytest.fixture(scope="module")
def query():
    scenario = load_scenario("clutter")
    return at_start(scenario).towards(scenario.steps[0])


@pytest.fixture(scope="module")
def landscape(query):
    return Landscape(query.checker, 15)


@pytest.fixture(scope="module")
def positions(query, landscape):
    start, goal = landscape.tool_positions(np.array([query.start, query.goals[0]]))
    route = cheapest_route(landscape, landscape.penalties, 100.0, start, goal)
    return np.vstack([start, landscape.grid.nodes[route], goal])


def test_interpolation_is_exact_for_a_linear_function(rng):
    grid = Grid(np.array([-1.0, 0.0, 0.5]), np.array([1.0, 1.0, 2.0]), 9)
    positions = rng.uniform([-1, 0, 0.5], [1, 1, 2], (50, 3))
    np.testing.assert_allclose(grid.interpolated(grid.nodes @ [1, -2, 3], positions), positions @ [1, -2, 3])


def test_the_penalty_is_zero_only_where_the_tool_can_be(landscape):
    nodes, penalties = landscape.grid.nodes, landscape.penalties
    beyond = np.linalg.norm(nodes - [0, 0, 0.93], axis=1) - 1.45  # of a ball around the shoulder
    in_crate = (np.abs(nodes - [0.05, 0.8, 0.965]) < [0.2, 0.15, 0.175]).all(axis=1)
    in_the_open = (np.abs(nodes - [-0.3, -0.6, 1.5]) < 0.2).all(axis=1)
    assert in_crate.any() and in_the_open.any()
    assert (penalties >= beyond).all() and (penalties[in_crate] > 0).all()
    assert (
        np.median(penalties[in_the_open]) == 0 and penalties[in_the_open].max() < 0.005
    )  # the search is local


def test_a_thin_wall_between_two_positions_is_seen(landscape):
    tails, heads = np.array([[[-0.8, 0.2, 1.1], [-0.8, 0.2, 1.6]], [[-0.6, 0.2, 1.1], [-0.6, 0.2, 1.6]]])
    through_it, over_it = landscape.crossing(tails, heads)
    assert through_it > 0.03 and over_it == 0


def test_the_route_is_as_cheap_as_dijkstra_finds(landscape, rng):
    grid, count = landscape.grid, len(landscape.penalties)
    penalties = landscape.penalties + rng.uniform(0, 0.02, count)
    route = cheapest_route(landscape, penalties, 100.0, np.array([-0.5, -0.7, 1.2]), np.array([0.9, 0.3, 1.0]))
    costs = grid.pitch * np.linalg.norm(STEPS, axis=1) + 100 * (landscape.crossings + penalties[:, None])
    graph = csr_matrix((costs.ravel(), (np.repeat(np.arange(count), len(STEPS)), grid.neighbours.ravel())))
    assert len(route) > 3
    assert graph[route[:-1], route[1:]].sum() == pytest.approx(dijkstra(graph, indices=route[0])[route[-1]])


def test_lifted_waypoints_are_free_and_put_the_tool_in_place(query, landscape, positions, rng):
    ends = Ends(query.start, query.goals, positions[-1])
    points, stages, penalties = lift(landscape, positions, ends, query.parameters.dp_nlp, rng)
    assert not penalties.any() and all(map(query.checker.is_free, points))
    np.testing.assert_allclose(landscape.tool_positions(points[stages % 1 == 0]), positions, atol=0.002)


def test_a_waypoint_inside_an_obstacle_gets_a_penalty(query, landscape, positions, rng):
    positions = np.insert(positions, 2, [0.5, 0.1, 1.85], axis=0)  # the lamp's centre
    points, _, penalties = lift(
        landscape, positions, Ends(query.start, query.goals), query.parameters.dp_nlp, rng
    )
    assert len(points) == 0 and penalties.argmax() == 2 and penalties[2] > 0.1


def test_the_smooth_motion_passes_its_waypoints_within_the_limits(query, rng):
    waypoints = query.start + np.cumsum(rng.uniform(-0.08, 0.08, (6, 6)), axis=0)
    trajectory, times = through(query.checker, query.limits, waypoints, 0.3)
    assert fault_on_the_way(query, trajectory) == ""
    np.testing.assert_allclose(trajectory.sampled(times).positions, waypoints, atol=1e-4)


def test_collisions_are_charged_to_the_waypoints_beside_them():
    stages, depths = np.array([0.0, 1.0, 1.5, 2.0, 2.5, 3.0]), np.array([0, 0, 0.3, 0, 0, 0])
    np.testing.assert_allclose(near_waypoints(stages, depths, 5), [0, 0.1, 0.075, 0, 0])
