"""Times are simulated ones, on the work clock."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT, assert_reached, run, tool_position, ur10_cell
from support.headless import advance, begun

from benchmarks.arrival import FULL_SPEED, against_ruckig, free_moves
from mhp_planner_ros import ArmState, InputError, Parameters, Planner, Scene, Trajectory, plan_motion
from mhp_planner_ros.planner.forecast import Forecast
from mhp_planner_ros.settings.config import read_config
from mhp_planner_ros.settings.events import Event

configs = pytest.mark.parametrize("config", [{}, read_config("fast")], ids=["default", "fast"])


@configs
def test_a_free_move_takes_little_longer_than_ruckigs(config):
    for scenario in free_moves(5):
        ours, least, _, jerk = against_ruckig(scenario.updated(config), "work")
        assert 0.8 * least < ours <= 1.1 * least + 0.05 and 80 < jerk <= 100


@configs
@pytest.mark.parametrize("moment", [0.21, 0.46])
def test_so_does_one_that_replaces_another_at_speed(config, moment):
    scenario = replace(next(free_moves(1)), start=np.array(RIGHT), events=(Event(t=moment, event="next_goal"),))
    scenario = replace(scenario, steps=(np.array(LEFT), np.add(RIGHT, (-0.3, -0.4, 0, 0.2, 0, 1))))
    ours, least, _, jerk = against_ruckig(scenario.updated(config), "work")
    assert ours <= 1.1 * least + 0.05 and jerk <= 100


@pytest.mark.parametrize("solver", ["ipopt", "sqp"])
def test_behind_an_obstacle_the_arm_sets_out_at_once_even_at_ten_hertz(tmp_path, ur10, solver):
    ball = {"shape": "sphere", "radius": 0.15, "position": tool_position(ur10, MIDDLE).tolist()}
    record = run(tmp_path, ur10_cell(FULL_SPEED | {"solver": solver}, obstacles=[ball]))
    assert_reached(record)
    assert record.t[np.argmax(np.abs(np.subtract(record.q, RIGHT)).max(axis=1) > 1e-6)] < 0.06
    assert record.t[-1] < 1.25 * 1.264 and {"path", "direct"} <= set(record.seeds)  # Ruckig's, with no ball


def test_a_goal_does_not_wait_for_the_next_period(tmp_path):
    record = run(tmp_path, ur10_cell({"rate": 2}, goals=[MIDDLE, RIGHT]))
    speeds = np.abs(np.diff(record.q, axis=0)).max(axis=1)
    assert record.outcome == "reached" and (speeds == 0).sum() * 0.008 < 0.15


@pytest.mark.parametrize(("height", "is_direct"), [(0.16, False), (0.45, True)])
def test_the_quickest_move_is_taken_only_at_a_comfortable_distance(tmp_path, ur10, height, is_direct):
    ball = {
        "shape": "sphere",
        "radius": 0.1,
        "position": (tool_position(ur10, MIDDLE) - (0, 0, height)).tolist(),
    }
    record = run(tmp_path, ur10_cell({"guide.method": "none"}, obstacles=[ball]))
    assert_reached(record)
    assert (record.seeds[0] == "direct") == is_direct and record.least_clearance > 0.08


@pytest.mark.parametrize("jerk", [3, [5, 0, 50, 50, 50, 8], 5000])
@pytest.mark.parametrize("direct", [True, False])
def test_any_jerk_limit_holds_also_when_the_goal_is_cancelled_or_the_arm_is_stopped(tmp_path, jerk, direct):
    events = [{"t": 0.3, "event": "stop", "duration": 2.0}, {"t": 3.2, "event": "cancel"}]
    settings = {"limits.jerk": jerk, "direct": direct}
    record = run(
        tmp_path, ur10_cell(settings, goals=[np.add(LEFT, 0.5).tolist(), RIGHT], events=events, keep_going=True)
    )
    shares = (
        np.abs(np.diff(record.q, 3, axis=0)).max(axis=0) / 0.008**3 / np.where(np.equal(jerk, 0), np.inf, jerk)
    )
    assert record.q[-1] == pytest.approx(RIGHT, abs=0.005) and shares.max() <= 1


def test_a_wrong_jerk_limit_is_refused_by_its_name(ur10):
    with pytest.raises(InputError, match=r"limits\.jerk: give one number or 6"):
        plan_motion(ur10, RIGHT, LEFT, parameters={"limits.jerk": [1, 2]})
    for wrong in (-1, 1e-9, []):
        with pytest.raises(InputError, match=r"limits\.jerk"):
            Parameters().updated({"limits.jerk": wrong})


def test_commitments_that_build_on_a_refused_one_are_not_counted_on():
    forecast, rest, acceleration = Forecast(), np.zeros(1), np.array([10.0])
    standing = Trajectory.stopping(-1.0, rest, rest, acceleration)
    for start in (0.0, 0.01, 0.02):
        forecast.add(Trajectory.stopping(start, rest, np.ones(1), acceleration))
    forecast.confirm(0.005, standing, last_heard=0.0)
    _, q, velocity = forecast.at(ArmState(0.005, rest, rest), 0.03, acceleration)
    assert not q.any() and not velocity.any()


@pytest.mark.parametrize(
    "settings",
    [
        {"horizon.steps": 3, "horizon.dt": 0.05, "direct": False},
        {"horizon.steps": 3, "horizon.dt": 0.05, "direct": False, "limits.jerk": 0},
        {"rate": 1, "horizon.steps": 10},
    ],
    ids=str,
)
def test_a_horizon_that_is_shorter_than_a_commitment_keeps_the_limits(tmp_path, settings):
    assert_reached(run(tmp_path, ur10_cell(settings)))


def test_a_move_too_long_for_ruckig_is_left_to_the_solver(ur10):
    planner, rest = Planner(ur10, Parameters().updated({"limits.velocity": 1e-4})), np.zeros(6)
    planner.set_goal(LEFT, np.array(RIGHT), Scene.of({}))
    assert planner.step(ArmState(0.0, np.array(RIGHT), rest), Scene.of({})).seed == "path"


def test_the_quickest_move_slows_with_the_speed_scaling(ur10):
    planner, state = Planner(ur10), ArmState(0.0, np.array(RIGHT), np.zeros(6))
    planner.set_goal(LEFT, state.position, Scene.of({}))
    for time in np.arange(0.1, 2.0, 0.1):
        state = ArmState(time, *planner.step(state, Scene.of({})).commitment.at(time), 1 if time < 0.5 else 0.5)
    assert state.velocity[0] == pytest.approx(0.15)


def line_with_jitter(tmp_path, mode, **keys):
    """The commands come a little later from half-way on, so that velocities take the arm too far."""
    goals = [
        {"position": [0.7, -0.45, 1.15], "orientation": [1, 0, 0, 0]},
        {"position": [0.7, 0.75, 1.15], "orientation": [1, 0, 0, 0], "path": "line"} | keys,
    ]
    cell = ur10_cell({"limits.velocity": 2, "limits.acceleration": 5, "output.mode": mode}) | {"goals": goals}
    cell.pop("goal", None)
    calm = run(tmp_path, cell)
    late = {"t": calm.t[-1] - 0.45, "event": "late_delivery", "value": 0.0015}
    times, q = [], []
    with closing(begun(tmp_path, cell | {"events": [late] if mode == "velocity" else []})) as runner:

        def has_result():
            times.append(runner.simulator.time)
            q.append(runner.simulator.q)
            return runner.last_report and runner.last_report.goals.end_of("2")

        assert advance(runner, 10, has_result) and has_result().outcome == "reached"
    return np.array(times), np.array(q), goals[1]["position"]


@pytest.mark.parametrize("mode", ["velocity", "position", "trajectory"])
def test_a_line_ends_in_one_motion_and_its_result_comes_at_once(tmp_path, ur10, mode):
    times, q, position = line_with_jitter(tmp_path, mode)
    assert times[-1] - times[np.abs(q - q[-1]).max(axis=1) > 0.005][-1] < 0.15
    assert np.linalg.norm(tool_position(ur10, q[-1]) - position) < 0.003


def test_a_finer_tolerance_is_still_kept(tmp_path, ur10):
    _, q, position = line_with_jitter(tmp_path, "velocity", tolerance=0.0005)
    assert np.linalg.norm(tool_position(ur10, q[-1]) - position) < 0.0005


def test_a_pose_that_is_only_two_millimetres_away_is_still_moved_to(tmp_path, ur10):
    position = tool_position(ur10, RIGHT) + (0.002, 0, 0)
    record = run(tmp_path, ur10_cell(goal={"position": position.tolist()}))
    assert np.linalg.norm(tool_position(ur10, record.q[-1]) - position) < 0.0008
