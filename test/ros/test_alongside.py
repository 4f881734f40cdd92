"""Goals for two arms in the running graph, each with its own result."""

import pytest
from support.cells import write
from support.rig import Up, wait_for

from mhp_planner_ros import Client, JointGoal, ToolGoal, load_robot

pytestmark = pytest.mark.real_time

ARM = [0.2, 1.4, 0, 1.54, 0]


def pan(side, angle, **keys):
    return JointGoal([angle, *ARM], group=side, **keys)


def test_each_arms_goal_ends_by_itself(tmp_path):
    start = [0.5, *ARM, -0.5, *ARM]
    parameters = {"solver": "sqp", "limits.velocity": 1.0, "limits.acceleration": 3.0}
    up = Up(write(tmp_path, {"robot": "two_arms", "start": start, "parameters": parameters}))
    try:
        up.wait_until_ready()
        with Client() as arm, Client() as other:
            slow = arm.send(pan("left", 2.5), speed_factor=0.1)
            assert arm.move_to(pan("right", -0.7, alongside=True), timeout=20)
            assert other.move_to(pan("right", -2.5, alongside=True), timeout=0.4).outcome == "timeout"
            cancelled = other.send(pan("right", -2.5, alongside=True))
            wait_for(lambda: cancelled.goal_id in arm.status["alongside"])
            assert other.cancel() and cancelled.result().outcome == "cancelled"
            wait_for(lambda: arm.status["goal_id"] == slow.goal_id)
            assert not slow.has_result

            right = arm.send(pan("right", -2.5, alongside=True), speed_factor=0.1)
            wait_for(lambda: right.goal_id in arm.status["alongside"])
            arm.stop()
            assert [slow.result(10).outcome, right.result(10).outcome] == ["stopped", "stopped"]
            arm.resume()
            wait_for(lambda: arm.status["state"] == "idle")

            robot = load_robot("two_arms")
            places = [robot.pose(start, tool)[:3, 3] - (0, 0, 0.05) for tool in ("left_tool", "right_tool")]
            lines = ToolGoal(
                places[0], group="left", path="line", also=[ToolGoal(places[1], group="right", path="line")]
            )
            assert arm.move_to([pan("left", 0.5, also=[pan("right", -0.5)]), lines], timeout=30)
    finally:
        assert up.end() == 1  # its record has goals that were stopped
