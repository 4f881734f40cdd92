"""`plan_motion` plans in one go wherever it can. Distances are PyBullet's."""

from importlib import import_module

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT

from mhp_planner_ros import GoalError, JointGoal, Shape, ToolGoal, load_robot, plan_motion
from mhp_planner_ros.motion.dynamics import dynamics_of
from mhp_planner_ros.simulation.bullet import Bullet

QUICK = {"limits.velocity": 1.5, "limits.acceleration": 5.0}
DOWN = np.array([0, 0, -1.0])


@pytest.fixture
def in_one_go(monkeypatch):
    """The closed loop would give an answer too, but a hundred times as slowly."""
    module = import_module("mhp_planner_ros.cell.plan_motion")
    monkeypatch.setattr(module, "ClosedLoop", lambda *_: pytest.fail("it has run the closed loop"))


@pytest.fixture
def ball(ur10):
    return {"ball": Shape.sphere(0.15, ur10.pose(MIDDLE)[:3, 3])}


def distances(robot, points, obstacles, held=None):
    """The least from the arm and its load to any obstacle, up to 0.2 m, at each configuration."""
    bullet = Bullet(robot, points[0], 0.008, has_cameras=False)
    for name, shape in obstacles.items():
        bullet.place(name, shape)
    for name, shape in (held or {}).items():
        bullet.hold(name, shape, points[0])
    found = []
    for q in points:
        bullet.put_at(q)
        near = (each.distance for each in bullet.touches(0.2) if each.other in obstacles)
        found.append(min(near, default=0.2))
    bullet.close()
    return np.array(found)


def test_the_same_call_gives_the_same_motion_whatever_came_between(ur10, ball, in_one_go):
    first = plan_motion(ur10, RIGHT, LEFT, ball, QUICK)
    other = plan_motion(ur10, RIGHT, LEFT, ball, QUICK, seed=1)
    plan_motion(ur10, LEFT, RIGHT, ball)
    again = plan_motion(ur10, RIGHT, LEFT, ball, QUICK)
    assert all(map(np.array_equal, first, again))
    assert not np.array_equal(first.positions, other.positions)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "held", [{}, {"rod": Shape.box((0.04, 0.04, 0.3), (0, 0, 0.17))}], ids=["bare", "loaded"]
)
def test_it_goes_round_an_obstacle_at_a_distance_and_within_the_limits(ur10, ball, in_one_go, held, seed):
    motion = plan_motion(ur10, RIGHT, LEFT, ball, QUICK, seed, held=held)
    assert distances(ur10, motion.positions[::2], ball, held).min() > 0.04
    q = motion.sampled(np.arange(-0.01, motion.end + 0.01, 0.002)).positions
    assert np.array_equal(q[[0, -1]], [RIGHT, LEFT])
    for order, limit in enumerate((1.5, 5.0, 100.0), 1):
        assert np.abs(np.diff(q, order, axis=0)).max() / 0.002**order < 1.0001 * limit
    straight = np.abs(np.subtract(LEFT, RIGHT)).max() / 1.5 + 1.5 / 5.0 + 5.0 / 100.0
    assert motion.end < 1.15 * straight


def test_a_straight_way_that_only_just_passes_is_left_for_a_roomier_one(ur10, in_one_go):
    line = np.linspace(RIGHT, LEFT, 100)
    far = Shape.sphere(0.1, ur10.pose(MIDDLE)[:3, 3] + 0.25 * DOWN)
    lift = distances(ur10, line, {"ball": far}).min() - 0.025
    ball = {"ball": Shape.sphere(0.1, far.position - lift * DOWN)}
    roomy = plan_motion(ur10, RIGHT, LEFT, ball, QUICK)
    tight = plan_motion(ur10, RIGHT, LEFT, ball, QUICK | {"guide.clearance": 0.0})
    assert (
        distances(ur10, tight.positions, ball).min()
        < 0.03
        < 0.04
        < distances(ur10, roomy.positions, ball).min()
    )


def test_a_pick_with_a_blend_a_touch_and_a_way_back_is_one_motion(ball, in_one_go):
    ur10 = load_robot("ur10_gripper", position=(0, 0, 0.8))
    above = ur10.pose(LEFT)[:3, 3]
    part = {"part": Shape.box((0.02, 0.02, 0.1), above + 0.155 * DOWN)}
    goals = [
        JointGoal(LEFT, blend=0.03),
        ToolGoal(above + 0.1 * DOWN, path="line", speed=0.1, touch=["part"]),
        ToolGoal(above, path="line"),
        JointGoal(RIGHT),
    ]
    motion = plan_motion(ur10, RIGHT, goals, ball | part, QUICK)
    places = np.array([ur10.pose(q)[:3, 3] for q in motion.positions])
    lowest = int(np.linalg.norm(places - goals[1].position, axis=1).argmin())
    speeds = np.linalg.norm(np.diff(places, axis=0), axis=1) / np.diff(motion.times)
    assert places[lowest] == pytest.approx(goals[1].position, abs=1e-5)
    assert 0.095 < speeds[lowest - 50 : lowest].max() < 0.101
    assert np.array_equal(motion.positions[-1], RIGHT) and np.median(np.diff(motion.times)) > 0.009
    assert distances(ur10, motion.positions[::3], ball).min() > 0.01


def test_it_keeps_a_torque_limit_and_the_tool_s_speed_on_a_detour(ur10, ball, in_one_go):
    hard = {"limits.velocity": 2.0, "limits.acceleration": 40.0, "limits.jerk": 2000.0}
    dynamics = dynamics_of(ur10.model.bodies, ur10.model.inertias)

    def torque_share(motion):
        return np.abs(dynamics.torques(motion.states_at(motion.times)) / ur10.model.efforts["limit"]).max()

    assert torque_share(plan_motion(ur10, RIGHT, LEFT, ball, hard)) > 0.45
    assert torque_share(plan_motion(ur10, RIGHT, LEFT, ball, hard | {"limits.torque": 0.45})) < 0.45
    motion = plan_motion(ur10, RIGHT, LEFT, ball, hard | {"limits.tool_speed": 0.5})
    ways = np.linalg.norm(np.diff([ur10.pose(q)[:3, 3] for q in motion.positions], axis=0), axis=1)
    assert 0.49 < (ways / np.diff(motion.times)).max() < 0.505


def test_staying_is_a_motion_and_a_refusal_needs_no_closed_loop(ur10, ball, in_one_go):
    motion = plan_motion(ur10, RIGHT, RIGHT, ball)
    assert (motion.positions == RIGHT).all() and 0 < motion.end < 0.1
    with pytest.raises(GoalError, match="in collision: at the goal") as refusal:
        plan_motion(ur10, RIGHT, MIDDLE, ball)
    assert refusal.value.blocker == "ball"


def test_beside_a_person_the_closed_loop_answers_and_it_repeats_too(ur10):
    person = {"person": Shape.sphere(0.1, ur10.pose(MIDDLE)[:3, 3] + 0.3 * DOWN).as_person()}
    settings = QUICK | {"solver": "sqp"}
    first, again = (plan_motion(ur10, RIGHT, LEFT, person, settings) for _ in range(2))
    assert all(map(np.array_equal, first, again))
    assert first.end > plan_motion(ur10, RIGHT, LEFT, parameters=settings).end + 0.05
