"""Goals that move, and goals with some freedom."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.cells import assert_reached, run, ur10_cell
from support.headless import advance, begun

from mhp_planner_ros import GoalError, Shape, ToolGoal, load_robot, plan_motion
from mhp_planner_ros.geometry.poses import quaternion
from mhp_planner_ros.goals.moving import GoalStream

HOME = [0, -1.3, 1.5, -1.77, -1.57, 0]
T_HOME = load_robot("ur10", (0, 0, 0.8)).pose(HOME)
HERE, DOWN = T_HOME[:3, 3], list(quaternion(T_HOME))
QUICK = {"limits.velocity": 1.0, "solver": "sqp"}


def belt(**keys):
    return {"position": HERE.tolist(), "orientation": DOWN, "velocity": [0, 0.2, 0], "duration": 3, **keys}


def on_circle(time):
    return HERE + 0.2 * np.array([np.cos(time) - 1, np.sin(time), 0])


@pytest.mark.parametrize(
    "changes", [{}, {"simulator.lag": 0.08}, {"simulator.scaling": 70}, {"limits.jerk": 0}]
)
def test_a_goal_with_a_velocity_is_followed_and_reached_where_it_stops(ur10, tmp_path, changes):
    assert_reached(record := run(tmp_path, ur10_cell(changes, start=HOME, goal=belt())))
    times, points = np.array(record.t), np.array([ur10.pose(q)[:3, 3] for q in record.q])
    errors = np.linalg.norm(points - HERE - np.outer(np.minimum(times, 3), (0, 0.2, 0)), axis=1)
    assert errors[(times > 1.2) & (times < 2.5)].max() < 0.01 and errors[-1] < 0.002
    assert points[:, 1].max() < HERE[1] + 0.605


@pytest.mark.parametrize(("feed_forward", "least", "most"), [(True, 0, 0.01), (False, 0.02, 0.1)])
def test_a_stream_of_goals_is_followed_and_its_last_is_reached(ur10, tmp_path, feed_forward, least, most):
    runner, errors = begun(tmp_path, ur10_cell({"feed_forward": feed_forward}, start=HOME, goal=HOME)), []
    while (time := runner.simulator.time) < 3:
        errors.append(np.linalg.norm(ur10.pose(runner.simulator.q)[:3, 3] - on_circle(time)))
        runner.loop.planning.goals.request(str(time), goal := ToolGoal(on_circle(time), DOWN, stamp=time))
        advance(runner, 0.03)
    assert least < max(errors[30:]) < most
    advance(runner, 2)
    assert goal.miss(ur10.pose(runner.simulator.q)).share < 1 and not runner.simulator.driver.velocity.any()


def test_a_goal_that_runs_into_a_wall_is_not_followed_there(tmp_path):
    wall = {"name": "wall", "shape": "box", "size": [2, 1, 2], "position": (HERE + (0, 0.9, 0)).tolist()}
    record = run(tmp_path, ur10_cell(start=HOME, goal=belt(), obstacles=[wall]))
    assert (record.outcome, record.contacts) == ("refused", []) and "'wall'" in record.reason
    assert record.length > 0.3 and record.least_clearance > 0.009


@pytest.mark.parametrize("kind", ["noise", "a jump", "random places"])
def test_goals_that_do_not_move_get_no_velocity(kind, rng):
    stream, found = GoalStream(), []
    for k in range(200):
        q = {"noise": 1e-3 * rng.normal(size=6), "a jump": np.full(6, 0.1 * (k // 20))}.get(
            kind, rng.uniform(0, 0.4, 6)
        )
        stream.add(k / 10, k / 10, q)
        found.append(stream.state(k / 10, k / 10, None))
    assert max((np.abs(each[1]).max() for each in found if each is not None), default=0) < 0.03


@pytest.mark.parametrize("solver", ["ipopt", "sqp"])
@pytest.mark.parametrize("direct", [True, False])
def test_the_tool_keeps_its_top_speed(ur10, tmp_path, solver, direct):
    ball = {"shape": "sphere", "radius": 0.15, "position": [0.95, 0.16, 1.1]}
    changes = {"limits.tool_speed": 0.5, "solver": solver, "direct": direct}
    assert_reached(record := run(tmp_path, ur10_cell(changes, obstacles=[ball] * (not direct))))
    ways = np.linalg.norm(np.diff([ur10.pose(q)[:3, 3] for q in record.q], axis=0), axis=1)
    assert 0.48 < ways.max() / 0.008 < 0.51 and record.t[-1] < 1.3 * ways.sum() / 0.5 + 0.5


def test_a_free_turn_spares_the_wrist(ur10):
    turned = (Rotation.from_quat(DOWN) * Rotation.from_rotvec((0, 0, 2))).as_quat()
    goal = ToolGoal(HERE + (0, 0, 0.1), turned, free_turn=True)
    q = plan_motion(ur10, HOME, goal, parameters=QUICK).positions[-1]
    assert abs(q[5]) < 0.2 and ur10.pose(q)[:3, 2] == pytest.approx(T_HOME[:3, 2], abs=0.01)


def test_a_tolerance_lets_a_goal_be_reached_beside_an_obstacle(ur10):
    place, plate = HERE + (0, 0, -0.2), {"plate": Shape.box((1, 1, 0.02), HERE + (0.3, 0, -0.21))}
    with pytest.raises(GoalError, match="plate"):
        plan_motion(ur10, HOME, ToolGoal(place, DOWN), plate, QUICK)
    q = plan_motion(ur10, HOME, goal := ToolGoal(place, DOWN, tolerance=0.04), plate, QUICK).positions[-1]
    assert 0.01 < goal.miss(ur10.pose(q)).distance < 0.04 and goal.miss(ur10.pose(q)).angle < 0.02


@pytest.mark.parametrize("seconds", [0.7, 1.45])
def test_new_parameters_do_not_send_the_tool_back_to_a_moving_goals_start(ur10, tmp_path, seconds):
    runner = begun(tmp_path, ur10_cell(start=HOME, goal=belt(duration=1.5)))
    advance(runner, seconds)
    planning = runner.loop.planning
    planning.reconfigure(planning.planner.parameters.updated({"clearance.comfort": 0.11}))
    assert advance(runner, 6, lambda: runner.director.outcome == "reached")
    ways = [ur10.pose(q)[1, 3] - HERE[1] for q in runner.director.record().q[::5]]
    assert ways[-1] == pytest.approx(0.3, abs=0.005) and np.diff(ways).min() > -1e-3
    runner.close()
