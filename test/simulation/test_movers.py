from itertools import groupby, pairwise

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT, assert_reached, run, tool_position, ur10_cell


def ball(*frames, radius=0.15):
    motion = [{"t": t, "position": np.array(position, float).tolist()} for t, position in frames]
    return {"name": "ball", "shape": "sphere", "radius": radius, "motion": motion}


@pytest.mark.parametrize("solver", ["ipopt", "sqp"])
@pytest.mark.parametrize("pool", [0, 4])
def test_a_ball_that_crosses_the_way_is_avoided(tmp_path, ur10, solver, pool):
    middle = tool_position(ur10, MIDDLE)
    crossing = ball((0, middle + np.array([1, 0, 0])), (1.3, middle), (3, middle + np.array([0, 0, 1.5])))
    settings = {"solver": solver, "explore.pool": pool, "explore.seeds": ["linear", "mirrored", "via", "wait"]}
    assert_reached(run(tmp_path, ur10_cell(settings, obstacles=[crossing])))


def test_the_arm_waits_for_a_mover_on_its_goal_and_goes_on_by_itself(tmp_path, ur10):
    goal = tool_position(ur10, LEFT)
    visitor = ball(
        (0, goal + np.array([0.6, 0, 0])), (0.7, goal), (9, goal), (11, goal + np.array([1.5, 0, 0]))
    )
    record = run(tmp_path, ur10_cell(obstacles=[visitor]))
    assert_reached(record)
    waiting = [frame for frame in record.frames if frame.state == "waiting"]
    assert waiting and "'ball'" in waiting[0].reason
    assert "stalled" not in {frame.state for frame in record.frames}


def test_a_mover_that_comes_to_rest_is_planned_around(tmp_path, ur10):
    middle = tool_position(ur10, MIDDLE)
    wall = {
        **ball((0, middle + np.array([1, 0, 0])), (0.5, middle)),
        "shape": "box",
        "size": [0.9, 0.05, 1.2],
        "radius": 0,
    }
    assert_reached(run(tmp_path, ur10_cell(obstacles=[wall])))


def test_an_arm_that_is_run_into_was_not_closing(tmp_path, ur10):
    middle = tool_position(ur10, MIDDLE)
    train = ball((0, middle + np.array([0, 5.5, 0])), (3, middle - np.array([0, 6, 0])), radius=1.6)
    record = run(tmp_path, ur10_cell(obstacles=[train]))
    assert record.outcome == "reached" and not record.succeeded
    assert max(contact.closing for contact in record.contacts) < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_with_noise_on_an_obstacle_dead_ahead_the_arm_keeps_its_side(tmp_path, ur10, seed):
    centre = tool_position(ur10, MIDDLE) + np.array([0, 0, 0.08])
    settings = {"simulator.obstacle_noise": 0.005, "guide.method": "none", "limits.velocity": 0.4}
    record = run(tmp_path, ur10_cell(settings, obstacles=[ball((0, centre), radius=0.12)]), seed)
    assert_reached(record)
    offsets = [np.array(frame.plan) - centre for frame in record.frames if frame.plan]
    passing = [plan[np.argmax(plan[:, 1] > 0)] for plan in offsets if plan[0, 1] < 0 < plan[-1, 1]]
    changes = [a @ b < 0 for a, b in pairwise(passing)]
    assert len(passing) > 5 and sum(changed for changed, _ in groupby(changes)) <= 1


@pytest.mark.parametrize("habit", [{"scaling": 30}, {"lag": 0.05, "noise": 0.001}, {"rate": 500}, {}], ids=str)
def test_the_drivers_habits_cause_no_false_stall(tmp_path, habit):
    record = run(
        tmp_path, ur10_cell({"limits.velocity": 0.4, "simulator": habit | {"noise": habit.get("noise", 1e-9)}})
    )
    assert_reached(record)
    assert {frame.state for frame in record.frames} <= {"moving", "reached"}


def test_a_pause_holds_the_arm_after_it_has_ended(tmp_path):
    record = run(tmp_path, ur10_cell({"simulator.pause_at": [1.0]}, timeout=4))
    assert record.outcome == "fault" and "scaling" in record.reason
    assert record.q[150] == record.q[-1]


@pytest.mark.parametrize("solver", ["ipopt", "sqp"])
def test_the_arm_goes_round_a_drifting_mover_without_stopping(tmp_path, ur10, solver):
    middle = tool_position(ur10, MIDDLE)
    drifting = ball((0, middle + np.array([0.2, 0, 0])), (8, middle + np.array([0.2, 0, -0.5])), radius=0.1)
    settings = {"solver": solver, "optimiser.time_share": 100, "limits.velocity": 1, "limits.acceleration": 3}
    record = run(tmp_path, ur10_cell(settings, obstacles=[drifting]))
    assert_reached(record)
    q = np.array(record.q)
    speeds = np.abs(np.diff(q, axis=0)).max(axis=1) / np.diff(record.t)
    assert speeds[np.abs(q[1:, 0]) < 0.7].min() > 0.3


def test_a_delayed_sensor_has_seen_the_movers_before_the_first_goal(tmp_path, ur10):
    ahead = tool_position(ur10, [RIGHT[0] + 0.3, *RIGHT[1:]])
    settings = {"simulator.obstacle_delay": 1.0, "limits.velocity": 1}
    assert_reached(run(tmp_path, ur10_cell(settings, obstacles=[ball((0, ahead), radius=0.08)])))
