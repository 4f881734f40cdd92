"""A joint goal with `path: line` goes straight in joint space, and is never left."""

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT, assert_reached, run, tool_position, ur10_cell

from mhp_planner_ros import GoalError, JointGoal, Planner, Scene

END = [1.0, -1.2, 1.0, -1.5, -1.0, 0.5]
LINE = {"joints": END, "path": "line"}


def off_line(record):
    ways, chord = np.subtract(record.q, RIGHT), np.subtract(END, RIGHT)
    return np.linalg.norm(ways - np.outer(ways @ chord / (chord @ chord), chord), axis=1).max()


def ball_halfway(robot, **keys):
    position = tool_position(robot, np.add(RIGHT, END) / 2).tolist()
    return {"name": "ball", "shape": "sphere", "radius": 0.1, "position": position, **keys}


def test_a_fixed_obstacle_on_it_refuses_the_goal_before_the_arm_moves(tmp_path, ur10):
    record = run(tmp_path, ur10_cell(goal=LINE, obstacles=[ball_halfway(ur10)]))
    assert record.outcome == "refused"
    assert "of the way along the joints' line" in record.reason and "'ball'" in record.reason
    assert np.ptp(record.q, axis=0).max() < 1e-6


def test_it_waits_on_its_line_for_a_mover(tmp_path, ur10):
    ball = ball_halfway(ur10)
    ball["motion"] = [{"t": 4, "position": ball["position"]}, {"t": 6, "position": [3, 0, 1]}]
    record = run(tmp_path, ur10_cell(goal=LINE, obstacles=[ball]))
    assert_reached(record)
    assert record.t[-1] > 4.5
    assert off_line(record) < 1e-3


def test_taught_lines_blend_within_their_radius(tmp_path, ur10):
    corner = [0.0, -1.4, 1.3, -1.97, -1.57, 0.0]
    goals = [{"joints": corner, "path": "line", "blend": 0.1}, {"joints": LEFT, "path": "line"}]
    record = run(tmp_path, ur10_cell(goals=goals))
    assert_reached(record)
    gaps = [np.linalg.norm(tool_position(ur10, q) - tool_position(ur10, corner)) for q in record.q]
    nearest = int(np.argmin(gaps))
    assert gaps[nearest] < 0.1
    assert np.abs(np.subtract(record.q[nearest + 1], record.q[nearest])).max() > 0.2 * record.t[1]


def test_joints_have_no_arc(ur10):
    with pytest.raises(GoalError, match="for joints use free or line"):
        Planner(ur10).set_goal(JointGoal(LEFT, path="arc"), np.array(MIDDLE), Scene.of({}))
