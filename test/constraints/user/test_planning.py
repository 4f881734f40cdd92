"""The manual's constraints hold in every solver and guide, and for every kind of robot."""

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT, tool_position
from support.constraints import HOSE, HOSE_CODE, HOSE_PROGRAM, CableSlack, Hose, hose_gap, install
from support.gate import cruising, rules_for

from mhp_planner_ros import (
    ArmState,
    GoalError,
    InputError,
    Parameters,
    Planner,
    Scene,
    Shape,
    ToolGoal,
    load_robot,
    load_scenario,
    plan_motion,
)
from mhp_planner_ros.constraints.named.joint_sum import JointSum
from mhp_planner_ros.constraints.user.registry import with_constraints
from mhp_planner_ros.safety.gate.commit import commit

SLACK = CableSlack(np.array([0, 1.0, 1, 0, 0, 0]), 0.35)
TAUT = [1.0, -1.2, 1.3, -1.97, -1.57, 0]
QUICK = {"solver": "sqp", "limits.velocity": 1.0}


@pytest.mark.parametrize("solver", ["ipopt", "sqp"])
def test_each_solver_goes_another_way_to_keep_it(ur10, solver):
    ball = {"ball": Shape.sphere(0.15, tool_position(ur10, MIDDLE) - (0, 0, 0.1))}
    settings = {"solver": solver, "limits.velocity": 1.0, "guide.method": "none"}
    free = plan_motion(ur10, RIGHT, LEFT, ball, settings)
    kept = plan_motion(ur10, RIGHT, LEFT, ball, settings, constraints=[SLACK])
    assert (free.positions @ SLACK.weights).min() < 0.3
    assert (kept.positions @ SLACK.weights).min() >= 0.35


def test_a_goal_that_breaks_it_is_refused_in_its_words(ur10):
    with pytest.raises(
        GoalError, match="at the goal, the constraint 'CableSlack' says: the cable would be taut"
    ):
        plan_motion(ur10, RIGHT, TAUT, constraints=[SLACK])


@pytest.mark.parametrize(("speed", "accepted"), [(0.3, True), (-0.3, False)])
def test_the_gate_does_not_trust_the_solver_to_keep_it(ur10, speed, accepted):
    motion = cruising(MIDDLE, speed * np.eye(6)[1])
    verdict = commit(rules_for(with_constraints(ur10, [SLACK]), {}, MIDDLE), motion, motion)
    assert verdict.accepted == accepted
    assert accepted or verdict.refusal.constraint == "CableSlack"


def test_the_how_to_s_program_goes_round_the_hose(tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, "hose", HOSE_CODE)
    exec(HOSE_PROGRAM, names := {})
    assert hose_gap(names["motion"].positions) >= 0


@pytest.mark.parametrize("method", ["prm_star", "dp_nlp", "hierarchical"])
def test_each_guide_finds_the_way_round_a_wall_that_no_solver_is_told_of(ur10, method):
    class Wall(Hose):
        def add_rows(self, horizon, rows):
            pass

    # Uneven limits make the search scale the joints, which the constraint must not see.
    settings = QUICK | {"guide.method": method, "limits.velocity": [1.5, 0.5, 1, 1, 1, 1], "dp_nlp.grid": 8}
    motion = plan_motion(ur10, RIGHT, LEFT, parameters=settings, constraints=[Wall(**HOSE)])
    assert hose_gap(motion.positions) >= 0


def test_the_explorers_find_the_way_round_without_a_guide(ur10):
    settings = QUICK | {"guide.method": "none", "explore.seeds": ["via"]}
    assert hose_gap(plan_motion(ur10, RIGHT, LEFT, None, settings, constraints=[Hose(**HOSE)]).positions) >= 0


def test_a_goal_inside_what_its_rows_keep_in_hand_is_reached(ur10):
    goal = np.add(LEFT, [0, -0.045, 0, 0, 0, 0])
    motion = plan_motion(ur10, RIGHT, goal, parameters=QUICK, constraints=[SLACK])
    assert motion.positions[-1] == pytest.approx(goal, abs=0.005)


def test_a_line_through_it_is_refused_with_its_name(ur10):
    start, end = np.add(MIDDLE, [-0.2, 0, 0, 0, 0, 0]), np.add(MIDDLE, [0.2, 0, 0, 0, 0, 0])
    line = ToolGoal(tool_position(ur10, end), path="line")
    with pytest.raises(GoalError, match="'Hose'"):
        plan_motion(ur10, start, line, parameters=QUICK, constraints=[Hose(MIDDLE[:2], 0.12)])


def test_an_arm_that_starts_beyond_it_moves_only_if_the_constraint_lets_it_back_out(ur10):
    with pytest.raises(GoalError, match="where the arm is, the constraint 'CableSlack'"):
        plan_motion(ur10, TAUT, LEFT, parameters=QUICK, constraints=[SLACK])
    motion = plan_motion(ur10, TAUT, LEFT, parameters=QUICK, constraints=[JointSum(*SLACK)])
    assert np.diff(motion.positions @ SLACK.weights).min() > -1e-6


@pytest.mark.parametrize("name", ["cart", "crane"])
def test_a_band_goes_round_it(name):
    robot = load_robot("cart") if name == "cart" else load_scenario("crane").robot
    start = np.zeros(3) if name == "cart" else load_scenario("crane").start
    goal = start + ([2.0, 0, 0] if name == "cart" else [0.6, 0, 0])
    middle = (start + goal)[:2] / 2 + [0, 0.02]
    motion = plan_motion(robot, start, goal, constraints=[Hose(middle, 0.15)])
    assert np.linalg.norm(motion.positions[:, :2] - middle, axis=1).min() >= 0.15


def test_a_planner_keeps_it_with_a_new_robot_and_new_parameters(ur10):
    planner = Planner(ur10, constraints=[SLACK])
    planner.set_robot(ur10)
    planner.set_parameters(Parameters().updated({"limits.velocity": 0.5}))
    planner.set_held({"ball": Shape.sphere(0.02, (0, 0, 0.05))})
    planner.step(ArmState(0.0, RIGHT, np.zeros(6)), Scene.of({}))
    with pytest.raises(GoalError, match="taut"):
        planner.set_goal(TAUT, RIGHT, Scene.of({}))


@pytest.mark.parametrize(
    ("constraints", "words"),
    [
        (SLACK, "should be a list"),
        ([CableSlack], r"constraints\[0\]: CableSlack is a class"),
        ([SLACK, "cable"], r"constraints\[1\]: 'cable' has no method `add_rows`"),
    ],
)
def test_what_is_no_list_of_constraints_is_refused(ur10, constraints, words):
    with pytest.raises(InputError, match=words):
        Planner(ur10, constraints=constraints)
