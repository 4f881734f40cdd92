"""The trajectory in the result of MoveIt's `plan_only`."""

from types import SimpleNamespace

import numpy as np
from support.cells import LEFT, MIDDLE, RIGHT, tool_position

from mhp_planner_ros import ArmState, Parameters, Planner, Scene, Shape, Trajectory, plan_motion
from mhp_planner_ros.cell.goal_watch import Result
from mhp_planner_ros.ros.actions.move_group import MoveGroupAdapter
from mhp_planner_ros.ros.actions.server import Ending, Progress
from mhp_planner_ros.ros.messages.headers import seconds_of
from mhp_planner_ros.safety.gate.check import check_whole


def test_the_plan_that_a_moveit_client_gets_still_passes_the_gate(ur10):
    planner = Planner(ur10, Parameters().updated({"limits.velocity": 2.0, "limits.acceleration": 10.0}))
    obstacles = {"post": Shape.box((0.2, 0.1, 0.6), tool_position(ur10, MIDDLE))}
    planner.step(ArmState(0.0, np.array(RIGHT), np.zeros(6)), Scene.of(obstacles))
    trajectory = plan_motion(ur10, RIGHT, LEFT, obstacles, planner.parameters)

    result = SimpleNamespace(
        error_code=SimpleNamespace(),
        planned_trajectory=SimpleNamespace(),
        trajectory_start=SimpleNamespace(joint_state=SimpleNamespace()),
    )
    ending = Ending(Result("reached", ""), plan=trajectory)
    MoveGroupAdapter().fill_result(result, ending, Progress(joints=ur10.joint_names))
    points = result.planned_trajectory.joint_trajectory.points
    sent = Trajectory(
        np.array([seconds_of(point.time_from_start) for point in points]),
        np.array([point.positions for point in points]),
        np.array([point.velocities for point in points]),
    )
    assert np.diff(sent.times).max() < 0.1001 and check_whole(planner.rules, sent) is None
