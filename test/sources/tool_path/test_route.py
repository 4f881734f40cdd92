"""A path's route: where it ends, and what it shows of the way ahead."""

import numpy as np
from support.cells import assert_reached

from mhp_planner_ros import Parameters, ToolGoal, run_scenario
from mhp_planner_ros.geometry.poses import quaternion
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.paths.blended_path import join_paths
from mhp_planner_ros.paths.blending import Leg
from mhp_planner_ros.paths.spline.measure import measured_by_tool
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.sources.route import SPACING
from mhp_planner_ros.sources.settings import SourceSettings
from mhp_planner_ros.sources.tool_path.route import PathRoute

HOME = np.array([0, -1.3, 1.5, -1.77, -1.57, 0])
SETTINGS = Parameters().updated({"solver": "sqp"})


def test_a_small_closed_path_is_gone_round_before_it_is_reached(ur10):
    T = ur10.pose(HOME)
    angles = np.linspace(0, 2 * np.pi, 40)
    places = T[:3, 3] + 0.0015 * np.column_stack([np.sin(angles), 1 - np.cos(angles), 0 * angles])
    hole = ToolGoal(path="spline", through=np.hstack([places, np.tile(quaternion(T), (40, 1))]), speed=0.02)
    assert_reached(record := run_scenario(Scenario("", ur10, HOME, (hole,), SETTINGS), clock="work"))
    trail = np.array([ur10.pose(q)[:3, 3] for q in record.q])
    assert np.linalg.norm(places[:, None] - trail, axis=2).min(axis=1).max() < 0.001


def test_the_way_ahead_is_as_dense_where_the_tool_turns_on_the_spot(ur10):
    swing = np.linspace(HOME, HOME + (1, 0, 0, 0, 0, 0), 30)
    turn = np.linspace(swing[-1], swing[-1] + (0, 0, 0, 0, 0, 1), 30)
    path = measured_by_tool(ur10.model, np.vstack([swing, turn[1:]]))
    settings = SourceSettings(SETTINGS, Limits.of(ur10, SETTINGS.limits))
    route = PathRoute(settings, ur10.model, join_paths([Leg(path, 0.1, is_free=False)]), 0.0)
    assert np.linalg.norm(np.diff(route.ahead(HOME), axis=0), axis=1).max() < 1.2 * SPACING
