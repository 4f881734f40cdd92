from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from support.cells import GANTRY, LEFT, RIGHT, run, tool_position, ur10_cell, write
from support.headless import advance, begun, cruising

from benchmarks.arrival import FULL_SPEED, LOAD
from benchmarks.inverse_dynamics import InverseDynamics
from mhp_planner_ros import InputError, Parameters, Scene, load_robot, load_scenario
from mhp_planner_ros.constraints.constraint import Horizon
from mhp_planner_ros.constraints.rows import ROWS, Rows
from mhp_planner_ros.constraints.spline import Spline
from mhp_planner_ros.constraints.torque import Gravity, Torque
from mhp_planner_ros.methods import prm_star
from mhp_planner_ros.motion.dynamics import dynamics_of
from mhp_planner_ros.robot.efforts.actuators import Actuator
from mhp_planner_ros.ros.transport.internal import EXPLORE_TASK, REPORT
from mhp_planner_ros.safety.margins import checker_for
from mhp_planner_ros.safety.self_collision import holding
from mhp_planner_ros.safety.settings import check_settings
from mhp_planner_ros.search.explore.explorer import Explorer
from mhp_planner_ros.simulation.playback import plan_scenario

HELD = [{"name": "weight", "shape": "box", "size": [0.1] * 3, "position": [0, 0, 0.08], "mass": 10}]
OUT, UP = [-1.0, -0.4, 0.5, -1.67, -1.57, 0.0], [0.6, -1.4, 0.9, -1.0, -1.57, 1.0]
LIMIT = 0.85  # gravity and friction alone take 0.78 of the elbow's effort at OUT
WEIGHT = """<inertial><origin xyz="0.1 0.02 0.03" rpy="0.3 0.2 0.1"/><mass value="2"/>
  <inertia ixx="0.02" iyy="0.03" izz="0.04" ixy="0.001" ixz="0.002" iyz="0.003"/></inertial><collision>"""


def cell(settings=(), **keys):
    return ur10_cell(FULL_SPEED | {"limits.torque": LIMIT} | dict(settings), start=OUT, held=HELD, **keys)


@pytest.fixture(scope="module")
def judge(ur10):
    return InverseDynamics(ur10.urdf.text, LOAD)


@pytest.mark.parametrize("name", ["ur10", "ur3e", "ur5e", "ur10e", "ur16e", "ur20"])
def test_the_torques_are_pybullets(name, rng):
    robot, states = holding(load_robot(name), {"load": LOAD}), rng.uniform(-3, 3, (3, 20, 6))
    robot.check_dynamics()
    ours = dynamics_of(robot.model.bodies, robot.model.inertias).torques(states)
    assert ours == pytest.approx(InverseDynamics(robot.urdf.text, LOAD).torques(states), rel=1e-3, abs=0.02)


def test_a_slide_a_mimic_a_branch_and_a_tilted_base_bear_what_the_energy_says(tmp_path, rng):
    (path := tmp_path / "gantry.urdf").write_text(GANTRY.replace("<collision>", WEIGHT))
    (file := tmp_path / "gantry.yaml").write_text(f"urdf: {path.name}\njoints: [rail, turn, wave, lift]")
    robot, q = load_robot(file, (0, 0, 1), (0.3, 0.1, 0, 0.95)), rng.uniform(0.1, 0.5, 4)

    def energy(q):
        links = ("cart", "table", "boom", "hand", "flag")
        return sum(2 * 9.81 * (robot.pose(q, link) @ (0.1, 0.02, 0.03, 1))[2] for link in links)

    expected = [(energy(q + step) - energy(q - step)) / 2e-6 for step in 1e-6 * np.eye(4)]
    torques = dynamics_of(robot.model.bodies, robot.model.inertias).torques(np.array([[q], [0 * q], [0 * q]]))
    assert torques[0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("spline", [Spline(2, 0.1, 0.1), Spline(3, 0.1, 0.04)])
@pytest.mark.parametrize("moves", [True, False])
def test_its_gradients_match_finite_differences(ur10, rng, spline, moves):
    arm = holding(ur10, {"load": LOAD}).model
    checker = checker_for(arm, Scene.of({}), Parameters())
    torque = Torque.moving(arm, 0.8, 0.9) if moves else Gravity.of(arm, 0.6)
    points = OUT + rng.normal(0, 0.02, (10 + spline.degree, 6)).cumsum(axis=0)
    step, (here, there) = 1e-8 * rng.normal(size=points.shape), (Rows.empty(10, 6, spline.degree) for _ in "ab")
    for each, rows in ((points, here), (points + step, there)):
        torque.add_rows(Horizon(checker.geometry, checker.margins, points[0], spline, each), rows)
    expected = np.einsum("ksij,kji->ks", here.gradient, sliding_window_view(step, spline.degree + 1, axis=0))
    used = np.arange(ROWS) < here.used[:, None]
    assert used.sum() > 15 and (there.value - here.value)[used] == pytest.approx(
        expected[used], rel=0.01, abs=1e-12
    )


@pytest.mark.parametrize("settings", [{"solver": "ipopt"}, {"rate": 40}, {"limits.jerk": 0}], ids=str)
def test_with_ten_kilograms_the_arm_uses_the_limit_and_no_more(tmp_path, ur10, judge, settings):
    events = [{"t": 0.5, "event": "next_goal"}, {"t": 0.9, "event": "cancel"}]
    record = run(tmp_path, cell(settings, goals=[UP, OUT, UP, OUT], events=events, keep_going=True))
    assert (
        record.q[-1] == pytest.approx(OUT, abs=0.005)
        and 0.925 * LIMIT < judge.shares(record, ur10).max() <= LIMIT
    )


def test_a_ur10es_fitted_rotors_and_friction_are_within_the_limit(tmp_path):
    keys = cell(goals=[[0, -1.9, -1.4, -1.57, -1.57, 0]]) | {"robot": "ur10e", "start": OUT}
    robot, record = load_robot("ur10e"), run(tmp_path, keys | {"held": [HELD[0] | {"mass": 5}]})
    assert robot.actuators["elbow_joint"] == Actuator(1.95, 9.2, 7)
    shares = InverseDynamics(robot.urdf.text, LOAD.weighing(5)).shares(record, robot)
    assert record.outcome == "reached" and 0.925 * LIMIT < shares.max() <= LIMIT


def test_the_reserve_covers_each_fitted_joint_and_a_robot_file_replaces_it(ur10):
    robot = load_robot("ur10e")
    fitted, reserved = robot.model.efforts, replace(robot, actuators={}).model.efforts
    keys = ("rotor_inertia", "viscous_friction", "coulomb_friction")
    assert all((reserved[key] >= fitted[key]).all() and (fitted[key] > 0).all() for key in keys)
    own = {"urdf": str(ur10.urdf.folder / "ur10.urdf"), "like": "ur10"}
    given = load_robot(own | {"actuators": {"elbow_joint": dict.fromkeys(keys, 1.5)}}).model.efforts
    assert given["rotor_inertia"][1:3].tolist() == pytest.approx([6.6, 1.5])
    with pytest.raises(InputError, match="actuators: 'elbow' is not one of"):
        load_robot(own | {"actuators": {"elbow": dict.fromkeys(keys, 1.5)}})


@pytest.mark.parametrize(("moment", "mode"), [(0.25, "velocity"), (0.5, "trajectory"), (0.4, "position")])
def test_a_requested_stop_keeps_the_limit(tmp_path, ur10, judge, moment, mode):
    events = [{"t": moment, "event": "stop"}]
    record = run(tmp_path, cell({"output.mode": mode}, goal=OUT, events=events, timeout=2.5) | {"start": UP})
    assert record.q[-1] == record.q[-20] and np.abs(np.subtract(record.q[-1], OUT)).max() > 0.05
    assert judge.shares(record, ur10).max() <= LIMIT


@pytest.mark.parametrize(("moment", "mode"), [(0.04, "position"), (0.1, "velocity"), (0.1, "trajectory")])
def test_a_stop_as_the_arm_sets_out_does_not_wait_for_the_commitment(tmp_path, ur10, judge, moment, mode):
    settings = {"output.mode": mode, "limits.jerk": 1000, "rate": 10}
    keys = cell(settings, goal=OUT, events=[{"t": moment, "event": "stop"}], timeout=1.2)
    record = run(tmp_path, keys | {"start": UP})
    is_moving = np.abs(np.subtract(record.q, record.q[-1])).max(axis=1) > 1e-5
    assert np.max(record.t, where=is_moving, initial=0.0) < moment + 0.3
    assert judge.shares(record, ur10).max() <= LIMIT


def test_the_streamer_s_node_hears_of_the_torque_limit_with_the_load(tmp_path):
    with closing(cruising(tmp_path, cell(goal=UP), speed=0.1)) as runner:
        heard = REPORT.codec.decode(REPORT.codec.encode(runner.last_report)).torque
        assert np.array_equal(heard.inertias, runner.loop.planning.planner.loaded.model.inertias)
        assert heard.violation(runner.last_report.commitment) is None


def test_a_stop_that_is_requested_while_the_arm_brakes_at_the_limit_keeps_it_too(tmp_path, ur10, judge):
    events = [{"t": 0.8, "event": "stop"}]
    keys = cell({"output.mode": "position"}, goal=OUT, events=events, timeout=3.2)
    record = run(tmp_path, keys | {"start": UP})
    assert record.q[-1] == record.q[-20] and record.reason == "stopped on request"
    assert judge.shares(record, ur10).max() <= LIMIT


def test_a_fault_brakes_at_the_acceleration_limit_all_the_same(tmp_path):
    with closing(cruising(tmp_path, cell(goal=UP), speed=1.0)) as runner:
        streamer = runner.loop.streamer
        streamer.latch.stop("on request")
        advance(runner, 0.02)
        streamer.latch.trip("a fault")
        seconds = float(np.max(np.abs(streamer.velocity) / streamer.limits.acceleration))
        assert advance(runner, 1.2 * seconds + 0.02, lambda: not streamer.velocity.any())


def test_the_arm_stands_until_its_load_has_a_mass(tmp_path):
    with closing(begun(tmp_path, cell(goal=UP) | {"held": [HELD[0] | {"mass": 0}]})) as runner:
        assert not advance(runner, 1, lambda: runner.loop.streamer.velocity.any())
        assert runner.director.status[:2] == (
            "waiting",
            "the load 'weight' has no mass, which limits.torque needs",
        )
        runner.attach("weight", LOAD)
        assert advance(runner, 0.5, lambda: runner.loop.streamer.velocity.any())


def test_without_the_limit_it_uses_more(tmp_path, ur10, judge):
    assert judge.shares(run(tmp_path, cell({"limits.torque": 0}, goal=UP)), ur10).max() > 1


def test_a_whole_trajectory_keeps_the_torque_and_the_jerk(tmp_path, ur10, judge):
    record = plan_scenario(load_scenario(write(tmp_path, cell(goal=UP))), prm_star.plan)
    assert record.outcome == "reached" and 0.875 * LIMIT < judge.shares(record, ur10).max() <= LIMIT
    assert np.abs(np.diff(record.q, 3, axis=0)).max() / 0.008**3 <= 100


def test_a_goal_that_cannot_be_held_is_refused_with_the_joints_name(tmp_path):
    record = run(tmp_path, cell({"limits.torque": 0.75}, goal=[0, 0, 0, -1.57, -1.57, 0]) | {"start": UP})
    assert record.outcome == "refused" and "shoulder_lift_joint needs an effort of 249.6" in record.reason


def test_what_is_picked_up_counts_from_then_on(tmp_path):
    anvil = HELD[0] | {"mass": 60, "position": [0, 0, 0]}
    keys = ur10_cell({"limits.torque": 1}, goals=[{"attach": "weight"}, LEFT], obstacles=[anvil])
    keys["obstacles"][0]["position"] = (load_robot("ur10", (0, 0, 0.8)).pose(RIGHT) @ (0, 0, 0.1, 1))[
        :3
    ].tolist()
    assert "too heavy" in run(tmp_path, keys).reason


def test_a_goal_under_way_is_refused_when_the_load_grows(tmp_path):
    with closing(cruising(tmp_path, cell(goal=OUT) | {"start": UP})) as runner:
        runner.attach("more", LOAD.weighing(4))
        assert advance(runner, 0.3, lambda: runner.director.outcome == "refused")


def test_a_urdf_without_inertias_or_efforts_gets_a_clear_error(ur10):
    settings = Parameters().updated({"limits.torque": 0.5})
    with pytest.raises(InputError, match=r"limits\.torque: the URDF gives shoulder_link no inertia"):
        check_settings(load_robot("ur10_paper"), settings)
    joints = ur10.urdf.joints | {"elbow_joint": ur10.urdf.joints["elbow_joint"]._replace(effort=np.inf)}
    with pytest.raises(InputError, match="gives elbow_joint no effort"):
        check_settings(replace(ur10, urdf=replace(ur10.urdf, joints=joints)), settings)


def test_an_explorer_in_another_process_gets_the_limit_and_the_load(tmp_path, ur10):
    ball = {"shape": "sphere", "radius": 0.2, "position": tool_position(ur10, np.add(OUT, UP) / 2).tolist()}
    with closing(begun(tmp_path, cell({"guide.method": "none"}, goal=UP, obstacles=[ball]))) as runner:
        tasks = []
        runner.loop.planning.planner.workers[1].submit = lambda task, _: tasks.append(task)
        assert advance(runner, 1, lambda: tasks)
    sent = EXPLORE_TASK.codec.decode(EXPLORE_TASK.codec.encode(tasks[0]))
    ours, theirs = (Explorer().explore(each).candidates[0].trajectory for each in (tasks[0], sent))
    assert [type(each) for each in sent.constraints] == [Gravity, Torque]
    assert theirs.positions == pytest.approx(ours.positions)
