"""With no option set, no motion goes where gravity alone overloads a joint."""

import re
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from support.cells import GANTRY, LEFT, assert_reached, run, ur10_cell, write
from support.headless import advance, cruising

from benchmarks.inverse_dynamics import InverseDynamics
from mhp_planner_ros import Parameters, Scene, Shape, Trajectory, load_robot, load_scenario
from mhp_planner_ros.constraints.torque import Gravity
from mhp_planner_ros.files.locations import bundled_names
from mhp_planner_ros.motion.dynamics import dynamics_of
from mhp_planner_ros.robot.efforts.gravity import holding_bounds, holding_torques
from mhp_planner_ros.safety.gate.check import check
from mhp_planner_ros.safety.gate.rules import Conditions, RuleBook
from mhp_planner_ros.safety.self_collision import holding

CASTING = {"name": "casting", "shape": "box", "size": [0.1] * 3, "position": [0, 0, 0.07], "mass": 18}
LOAD = Shape.box([0.1] * 3, [0, 0, 0.07]).weighing(18)
STRETCHED = [0, -0.1, 0.2, -1.67, -1.57, 0]
# The forearm points steeply up in one and steeply down in the other. Halfway, it overloads the elbow.
RAISED, LOWERED = [0, -1.3, 0.2, -0.47, -1.57, 0], [0.5, -1.3, 2.5, -2.77, -1.57, 0]
WEIGHT = """<inertial><origin xyz="0.1 0.02 0.03"/><mass value="2"/>
  <inertia ixx="0.02" iyy="0.03" izz="0.04" ixy="0" ixz="0" iyz="0"/></inertial><collision>"""


def gravity_shares(robot, load, q):
    """By PyBullet."""
    q, efforts = np.array(q, float), robot.model.efforts["limit"]
    return np.abs(InverseDynamics(robot.urdf.text, load).torques(np.array([q, 0 * q, 0 * q]))) / efforts


def ur10_file(folder, ur10, change):
    (folder / "arm.urdf").write_text(change(ur10.urdf.text))
    return {"urdf": "arm.urdf", "like": "ur10"}


def test_the_torques_are_pinocchios_and_stay_within_their_bound(tmp_path, rng):
    (tmp_path / "gantry.urdf").write_text(GANTRY.replace("<collision>", WEIGHT))
    (file := tmp_path / "gantry.yaml").write_text("urdf: gantry.urdf\njoints: [rail, turn, wave, lift]")
    gantries = [load_robot(file, (0, 0, 1), turn) for turn in ((0, 0, 0, 1), (0.3, 0.1, 0, 0.95))]
    for robot in (*gantries, holding(load_robot("ur10e"), {"load": LOAD})):
        arm, q = robot.model, robot.sample(rng, 500)
        torques = holding_torques(arm.bodies, arm.inertias, q)
        expected = dynamics_of(arm.bodies, arm.inertias).torques(np.array([q, 0 * q, 0 * q]))
        assert torques == pytest.approx(expected, abs=1e-9)
        assert (np.abs(torques) <= holding_bounds(robot.tree, arm.inertias, q.shape[1]) + 1e-9).all()


@pytest.mark.parametrize("name", bundled_names("robots"))
def test_a_bundled_robot_with_an_ordinary_load_needs_no_rule(name):
    robot = load_robot(name)
    assert Gravity.of(robot.model) is None
    assert Gravity.of(holding(robot, {"load": LOAD.weighing(2)}).model) is None


def test_the_gate_refuses_a_motion_through_an_overload(ur10):
    motion = Trajectory(np.array([0.0, 20.0]), np.array([RAISED, LOWERED]), np.zeros((2, 6)))
    assert gravity_shares(ur10, LOAD, motion.positions).max() < 0.9
    conditions = Conditions(time=0.0, position=motion.positions[0])
    light, heavy = (
        RuleBook(Parameters()).rules(holding(ur10, {"load": load}), Scene.of({}), conditions)
        for load in (LOAD.weighing(5), LOAD)
    )
    assert check(light, motion) is None
    refusal = check(heavy, motion)
    assert refusal.is_firm and 0.95 < gravity_shares(ur10, LOAD, [motion.at(refusal.time)[0]]).max() < 1


@pytest.mark.parametrize(
    "keys",
    [
        {"held": [CASTING]},
        {"suspended": {"shape": "box", "size": [0.1] * 3, "rope": 0.3, "mass": 20}},
        {"robot": "ur10_cart", "base": {}, "held": [CASTING], "start": [0, 0, 0, *RAISED]},
    ],
    ids=["held", "rope", "drive"],
)
def test_a_goal_that_overloads_a_joint_is_refused(tmp_path, keys):
    goal = [0, 0, 0] * ("robot" in keys) + STRETCHED
    record = run(tmp_path, ur10_cell(start=RAISED, goal=goal) | keys)
    assert record.outcome == "refused" and re.search("too heavy.* the URDF's effort leaves", record.reason)


def test_a_hoist_lifts_what_its_effort_can_hold():
    crane = load_scenario("crane").robot
    for mass, is_held in ((20, True), (21, False)):  # its effort is 200 N
        robot = replace(crane, suspended=crane.suspended._replace(load=crane.suspended.load.weighing(mass)))
        rule = Gravity.of(robot.model)
        assert (rule is None or rule.loads(np.array([[1.0, 0.5, 0.5]])).max() < 1) == is_held


def test_a_heavy_tool_in_the_urdf_counts_as_a_load(tmp_path, ur10):
    inertial = WEIGHT.replace('"2"', '"20"').removesuffix("<collision>")
    robot = ur10_file(
        tmp_path, ur10, lambda text: re.sub('"tool0" ?/>', f'"tool0">{inertial}</link>', text, count=1)
    )
    assert "too heavy" in run(tmp_path, ur10_cell(robot=robot, start=RAISED, goal=STRETCHED)).reason


def test_an_arm_with_made_up_efforts_still_moves(tmp_path, ur10):
    robot = ur10_file(tmp_path, ur10, lambda text: re.sub(r'effort="\d+"', 'effort="10"', text))
    assert_reached(run(tmp_path, ur10_cell(robot=robot, held=[CASTING])))


@pytest.mark.parametrize("rope", [False, True], ids=["held", "rope"])
def test_the_arm_goes_round_an_overload(tmp_path, ur10, rope):
    # The shoulder cannot hold this arm far out, so it has to fold on its way from above to below.
    robot = ur10_file(tmp_path, ur10, lambda text: text.replace('effort="330"', 'effort="150"'))
    start, goal = [0, -1.1, 0.1, -0.57, -1.57, 0], [0, 0.95, 0.1, -2.62, -1.57, 0]
    load = LOAD.weighing(5)
    keys = {"held": [CASTING | {"mass": 5}]}
    if rope:
        load = Shape.box([0.01] * 3).weighing(5)
        keys = {"suspended": {"shape": "sphere", "radius": 0.03, "rope": 0.15, "mass": 5}}
    keys = ur10_cell(robot=robot, base={"position": [0, 0, 3]}, start=start, goal=goal, **keys)
    arm = load_scenario(write(tmp_path, keys)).robot
    assert gravity_shares(arm, load, np.linspace(start, goal, 20)).max() > 1.1
    assert_reached(record := run(tmp_path, keys))
    assert 0.8 < gravity_shares(arm, load, record.q).max() < 1


def test_an_overloaded_arm_may_go_where_it_is_no_worse(tmp_path, ur10):
    start = [0, -1.3, 1.1, -1.37, -1.57, 0]
    assert_reached(record := run(tmp_path, ur10_cell(start=start, goal=RAISED, held=[CASTING])))
    elbow = gravity_shares(ur10, LOAD, record.q)[:, 2]
    assert elbow[0] > 1 and elbow.max() < elbow[0] + 1e-3


def test_a_goal_under_way_is_refused_when_something_heavy_is_picked_up(tmp_path):
    with closing(cruising(tmp_path, ur10_cell(goal=LEFT))) as runner:
        runner.attach("casting", LOAD.weighing(25))
        assert advance(runner, 0.3, lambda: runner.director.outcome == "refused")
