import numpy as np
import pytest
import rclpy
from support.rig import wait_for

from mhp_planner_ros import GoalError
from mhp_planner_ros.cell.goals import Goals
from mhp_planner_ros.cell.target_words import describe_target
from mhp_planner_ros.cell.targets import JointTarget, PathTarget, PoseTarget, SequenceTarget, TargetSet
from mhp_planner_ros.ros.journal.news import GOAL_NEWS, PlannersNews
from mhp_planner_ros.ros.process.log import Log
from mhp_planner_ros.ros.transport.channel import Receiver

POSE = PoseTarget("belt", None, np.array([1.0, np.nan, 0.5]), np.zeros(4))


def joint(value):
    return JointTarget(("rail",), np.array([value]))


@pytest.mark.parametrize(
    ("target", "words"),
    [
        (JointTarget(("a", "b"), np.zeros(0)), "[] for a, b"),
        (POSE, "tool at [1, nan, 0.5], in 'belt'"),
        (PathTarget(("a",), np.arange(3.0), np.array([[0.0], [1.0], [2.0]])), "[2] along 3 waypoints"),
        (
            SequenceTarget((POSE, TargetSet((joint(1), joint(2))))),
            "[1] for rail and [2] for rail, as the last of 2 goals",
        ),
    ],
)
def test_a_target_is_told_as_it_was_given(target, words):
    assert describe_target(target) == words


def test_goals_with_one_stamp_each_end_once_and_a_late_listener_hears_them():
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    node = rclpy.create_node("planner", namespace="/news", context=context)
    node.log = Log(node)
    try:
        news, goals, heard = PlannersNews(node), Goals(lambda: None), []
        goals.on_end = news.end
        for value, goal in ((1, [1.0]), (2, GoalError("no")), (3, GoalError("no")), (4, [4.0])):
            news.begin("7.0", joint(value))
            goals.request("7.0", goal)
            goals.judge(lambda *_: None)
        listener = Receiver(node, GOAL_NEWS)
        wait_for(lambda: heard.extend(listener.take()) or len(heard) >= 7)
    finally:
        node.log.close()
        node.destroy_node()
        context.try_shutdown()
    assert [(each.goal[1], each.outcome) for each in heard if each.outcome] == [
        ("2", "refused"),
        ("3", "refused"),
        ("1", "replaced"),
    ]
