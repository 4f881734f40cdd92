import time

import numpy as np
from geometry_msgs.msg import TwistStamped
from support.actions import user_node
from support.rig import wait_for

from mhp_planner_ros.execution.watchdog import Channel
from mhp_planner_ros.ros.messages.headers import seconds_of
from mhp_planner_ros.ros.topics.commands import CommandPublisher
from mhp_planner_ros.ros.transport.inbox import Inbox, qos


def test_a_base_that_stands_gets_a_few_zeros_and_then_nothing():
    with user_node() as user:
        inbox = Inbox(user.node, TwistStamped, "/own/cmd_vel", qos(500))
        commands = CommandPublisher(user.node, [Channel("/own/cmd_vel", (0, 1, 2), "stamped")])
        began, heard = time.time(), []
        for speed in [0.1] + [0.0] * 200 + [0.2]:
            commands.send(np.array([speed, 0.0, 0.0]))
        wait_for(lambda: heard.extend(inbox.take()) or (heard and heard[-1].twist.linear.x == 0.2))
    assert [each.twist.linear.x for each in heard] == [0.1] + [0.0] * 12 + [0.2]
    assert all(began - 0.01 < seconds_of(each.header.stamp) < time.time() + 0.01 for each in heard)
