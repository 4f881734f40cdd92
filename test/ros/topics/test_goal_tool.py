import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from support.actions import user_node
from support.cells import MIDDLE
from support.rig import wait_for

from mhp_planner_ros import ArmState, load_robot
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.ros.messages.poses import pose_matrix, pose_message
from mhp_planner_ros.ros.topics.viewers.goal_tool import GoalTool, goal_at
from mhp_planner_ros.ros.transport.inbox import Inbox, qos

CLICK = transform((0.4, 0.7, 0), (0, 0, math.sin(0.5), math.cos(0.5)))


def test_a_base_drives_to_the_click():
    goal = goal_at(load_robot("ur10_cart"), np.zeros(9), CLICK)
    assert goal == pytest.approx({"base_x": 0.4, "base_y": 0.7, "base_yaw": 1.0})


@pytest.mark.parametrize(
    ("simulated", "control", "frame", "is_sent"),
    [(True, False, "world", 1), (False, True, "world", 1), (False, False, "world", 0), (True, True, "base", 0)],
)
def test_a_tool_goes_above_the_click_and_a_real_one_only_if_allowed(ur10, simulated, control, frame, is_sent):
    q, rest = np.array(MIDDLE, float), np.zeros(6)
    state = StreamerState(ArmState(0.0, q, rest), rest, rest, simulated=simulated)
    with user_node() as user:
        tool = GoalTool(user.node, control)
        clicks = user.node.create_publisher(PoseStamped, "goal_pose_2d", 1)
        goals = Inbox(user.node, PoseStamped, "goal_pose", qos(5))
        click = PoseStamped(pose=pose_message(CLICK))
        click.header.frame_id = frame
        clicks.publish(click)
        wait_for(lambda: tool.update(ur10, state) or tool._clicks.heard)
        sent = goals.take()
    expected = ur10.pose(q)
    expected[:2, 3] = 0.4, 0.7
    assert len(sent) == is_sent
    assert all(np.allclose(pose_matrix(each.pose.position, each.pose.orientation), expected) for each in sent)
