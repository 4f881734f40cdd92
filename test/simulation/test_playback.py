import numpy as np
import pytest
from support.whole import BALL, GOAL, START, ball_cell, open_cell, query_of

from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.methods import prm_star
from mhp_planner_ros.methods.query import Answer
from mhp_planner_ros.motion.goal import ToolGoal
from mhp_planner_ros.scenarios.scenario import load_scenario
from mhp_planner_ros.settings.scenario_file import Attach, Detach
from mhp_planner_ros.simulation.playback import plan_scenario
from mhp_planner_ros.timing.waypoints import timed


def test_goals_follow_one_another():
    place = (0.7, -0.3, 1.3)
    cell = open_cell(steps=(GOAL, ToolGoal(place)), obstacles={"ball": BALL})
    record = plan_scenario(cell, prm_star.plan)
    q = np.array(record.q)
    assert record.succeeded
    assert len(record.solve_ms) == 2
    assert record.t[0] == 0
    assert np.diff(record.t).max() <= 0.01
    assert np.abs(q - GOAL).max(axis=1).min() < 1e-6
    assert np.abs(np.diff(q, axis=0) / np.diff(record.t)[:, None]).max() < 1.001
    np.testing.assert_allclose(cell.robot.pose(q[-1])[:3, 3], place, atol=0.005)


def test_a_part_is_carried_round_an_obstacle_and_left():
    robot = open_cell().robot
    part = Shape.box((0.05, 0.05, 0.2), (0, 0, 0.15))
    post = Shape.sphere(0.05, part.moved(robot.pose((START + GOAL) / 2)).position - (0, 0, 0.08))
    obstacles = {"part": part.moved(robot.pose(START)), "post": post}
    cell = open_cell(steps=(Attach(attach="part"), GOAL, Detach(detach="part"), START), obstacles=obstacles)
    assert query_of(open_cell(obstacles={"post": post})).checker.is_edge_free(START, GOAL)
    record = plan_scenario(cell, prm_star.plan)
    assert record.succeeded
    assert record.length > 4.001
    assert list(record.frames[0].held) == ["part"]
    left = record.frames[-1].obstacles["part"].position
    np.testing.assert_allclose(left, part.moved(robot.pose(GOAL)).position, atol=1e-3)


def test_an_answer_through_an_obstacle_is_not_played():
    def blind(query):
        return Answer(timed(query_of(open_cell()).checker, query.limits, np.array([START, GOAL])))

    record = plan_scenario(ball_cell(), blind)
    assert (record.outcome, record.t) == ("failed", [0.0])
    assert "'ball'" in record.reason


@pytest.mark.parametrize(
    ("fields", "outcome", "words"),
    [({"steps": (ToolGoal((3, 0, 0)),)}, "refused", "unreachable"), ({"timeout": 1.0}, "timeout", "2.5 s")],
)
def test_other_endings(fields, outcome, words):
    record = plan_scenario(open_cell(**fields), prm_star.plan)
    assert record.outcome == outcome
    assert words in record.reason
    assert sum(record.solve_ms) > 0


def test_a_mover_that_gets_in_the_way_is_a_contact():
    record = plan_scenario(load_scenario("pitch").updated({"limits.velocity": 0.9}), prm_star.plan)
    assert not record.succeeded
    assert record.contacts[0].other == "pole"
    assert min(frame.clearance for frame in record.frames) < 0
