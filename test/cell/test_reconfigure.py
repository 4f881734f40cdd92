"""Parameters that change while the arm is under way."""

from contextlib import closing

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, tool_position, ur10_cell
from support.headless import advance, begun, cruising, stop_reason
from support.outputs import MODES


def change(runner, changes):
    planning = runner.loop.planning
    planning.reconfigure(planning.planner.parameters.updated(changes))


def speeds_to_the_goal(runner):
    speeds = []
    assert advance(runner, 30, lambda: speeds.append(runner.loop.streamer.velocity) or runner.director.outcome)
    assert runner.director.outcome == "reached" and not stop_reason(runner)
    return np.array(speeds)


@pytest.mark.parametrize(("velocity", "acceleration"), [(0.4, 0.5), (1.5, 6.0)])
@pytest.mark.parametrize("mode", MODES)
def test_the_arm_brakes_within_the_old_limits_and_goes_on_within_the_new(
    tmp_path, mode, velocity, acceleration
):
    with closing(cruising(tmp_path, ur10_cell({"output.mode": mode}), 0.9)) as runner:
        change(runner, {"limits.velocity": velocity, "limits.acceleration": acceleration})
        speeds = speeds_to_the_goal(runner)
    rest = np.flatnonzero(~speeds.any(axis=1))[0]
    for part, fastest, hardest in ((speeds[: rest + 1], 1.0, 3.0), (speeds[rest:], velocity, acceleration)):
        assert 0.9 * fastest < np.abs(part).max() <= fastest + 1e-9
        assert 0.8 * hardest < np.abs(np.diff(part, axis=0)).max() * 125 <= hardest + 1e-6


@pytest.mark.parametrize("by_camera", [False, True])
def test_a_wider_margin_holds_for_the_rest_of_the_way(tmp_path, ur10, by_camera):
    place = (tool_position(ur10, MIDDLE) + (0.42, 0, 0)).tolist()
    ball = {"name": "ball", "shape": "sphere", "radius": 0.1, "position": place, "hidden": by_camera}
    cameras = [
        {"position": [place[0] - 0.3, place[1], 2.0], "look_at": place, "field_of_view": 0.4}
    ] * by_camera
    clearances = []
    for changes in ({"approach.speed": 1.0}, {"clearance.min": 0.35}):
        with closing(cruising(tmp_path, ur10_cell(obstacles=[ball], cameras=cameras), 0.1)) as runner:
            change(runner, changes)
            speeds_to_the_goal(runner)
            clearances.append(runner.simulator.judge.least_clearance)
    assert clearances[0] < 0.3 and clearances[1] > 0.34


def test_a_goal_that_the_new_margin_forbids_is_refused(tmp_path, ur10):
    ball = {
        "name": "ball",
        "shape": "sphere",
        "radius": 0.1,
        "position": (tool_position(ur10, LEFT) - (0, 0, 0.2)).tolist(),
    }
    with closing(cruising(tmp_path, ur10_cell(obstacles=[ball]))) as runner:
        change(runner, {"clearance.min": 0.2})
        assert advance(runner, 2, lambda: runner.director.outcome == "refused")
        assert "margin 200 mm" in runner.director.reason


def test_a_streamer_takes_no_other_limits_while_the_arm_moves(tmp_path):
    with closing(cruising(tmp_path, ur10_cell())) as runner:
        streamer = runner.loop.streamer
        assert not streamer.set_limits(streamer.limits.scaled(2, 2)) and streamer.limits.velocity[0] == 1


def test_a_new_tilt_counts_from_the_same_upright(tmp_path):
    keys = ur10_cell({"limits.tilt": 0.3}, goal=np.add(LEFT, [0, 0, 0, 0.25, 0, 0]).tolist())
    with closing(cruising(tmp_path, keys)) as runner:
        advance(runner, 5, lambda: runner.simulator.q[0] > 0.5)
        change(runner, {"limits.tilt": 0.15})
        assert advance(runner, 5, lambda: runner.director.outcome) and "tilt" in runner.director.reason


def test_a_pose_gets_other_joint_values_when_a_range_narrows(tmp_path, ur10):
    position = tool_position(ur10, LEFT)
    events = [{"t": 0.15, "event": "narrow_range", "joints": ["wrist_1_joint"], "value": 1.42}]
    start = [0.3, -0.9, 1.3, -1.4, -1.57, 0]
    keys = ur10_cell(start=start, goal={"position": position.tolist()}, events=events)
    with closing(begun(tmp_path, keys)) as runner:
        advance(runner, 0.1)
        assert runner.loop.planning.planner.route.goal[3] < -1.44
        speeds_to_the_goal(runner)
        assert tool_position(ur10, runner.simulator.q) == pytest.approx(position, abs=0.005)


def test_a_sequence_that_leaves_a_narrowed_range_is_refused_with_the_joints_name(tmp_path):
    events = [{"t": 0.3, "event": "narrow_range", "joints": ["wrist_3_joint"], "value": 0.5}]
    goals = [{"joints": MIDDLE, "blend": 0.1}, [*LEFT[:5], 1.0]]
    with closing(begun(tmp_path, ur10_cell(goals=goals, events=events))) as runner:
        assert advance(runner, 2, lambda: runner.director.outcome == "refused")
        assert "wrist_3_joint" in runner.director.reason and "outside its range" in runner.director.reason
