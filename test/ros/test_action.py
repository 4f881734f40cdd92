"""The action `move`, and parameters that change at run time. `make setup` builds the action."""

import signal
import time

import numpy as np
import pytest
import rclpy
from action_msgs.msg import GoalStatus
from diagnostic_msgs.msg import DiagnosticStatus
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter, parameter_value_to_python
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from support.cells import MIDDLE, RIGHT, tool_position
from support.moving import SPEED, assert_arrives, cruise, far_goal
from support.rig import wait_for

from mhp_planner_ros import Shape, ToolGoal
from mhp_planner_ros.cell.orders import Order
from mhp_planner_ros.cell.targets import JointTarget
from mhp_planner_ros.ros.messages.goals import goal_message
from mhp_planner_ros.ros.messages.marker_shapes import shape_marker
from mhp_planner_ros.ros.transport.channel import Receiver, Sender
from mhp_planner_ros.ros.transport.inbox import Inbox, qos
from mhp_planner_ros.ros.transport.internal import PLAN_RESULT, REQUEST, Request

Move = getattr(pytest.importorskip("mhp_planner_interfaces.action"), "Move", None)  # the sources import too
if Move is None:
    pytest.skip("mhp_planner_interfaces is not built", allow_module_level=True)

pytestmark = pytest.mark.real_time

SUCCEEDED, CANCELED, ABORTED = (
    GoalStatus.STATUS_SUCCEEDED,
    GoalStatus.STATUS_CANCELED,
    GoalStatus.STATUS_ABORTED,
)


@pytest.fixture
def mode():
    return "trajectory"


@pytest.fixture
def move(rig, user):
    def send(q=None, **fields):
        joints = {} if q is None else {"joints": goal_message(q, rig.robot.joint_names)}
        return user.send(Move, "/mhp/move", Move.Goal(**joints, **fields))

    return send


def ending(sent):
    status, result = sent.end()
    return status, result.outcome


def under_way(rig, move, **fields):
    sent = move(far_goal(rig), **fields)
    wait_for(lambda: rig.speed() > 0.3)
    return sent


def test_a_goal_succeeds_at_its_own_speed_and_tells_what_remains(rig, move):
    assert_arrives(rig, MIDDLE)
    began, goal = time.time(), np.add(MIDDLE, [0.6, 0, 0, 0, 0, 0])
    sent = move(goal, speed_factor=0.5)
    assert ending(sent) == (SUCCEEDED, "reached") and rig.q == pytest.approx(goal, abs=0.005)
    assert max(np.abs(each.velocities).max() for at, each in rig.messages if at > began) == pytest.approx(
        SPEED / 2, rel=0.01
    )
    remaining = [each.remaining for each in sent.feedback if each.state == "moving"]
    assert np.nanmax(remaining) > 0.5 and remaining[-1] < 0.05 and len(remaining) > 10


def test_a_pose_is_reached(rig, move):
    pose = goal_message(ToolGoal([0.8, 0.3, 1.0], [1, 0, 0, 0]), ())
    assert ending(move(pose=pose)) == (SUCCEEDED, "reached")
    assert tool_position(rig.robot, rig.q) == pytest.approx([0.8, 0.3, 1.0], abs=0.005)


def test_a_refusal_gives_its_reason_and_the_goal_before_goes_on(rig, move):
    before = under_way(rig, move)
    for q, fields, words in (
        (None, {}, "either"),
        (MIDDLE, {"pose": goal_message(ToolGoal([1, 0, 1]), ())}, "not both"),
        (MIDDLE, {"speed_factor": 1.5}, "speed_factor is 1.5"),
        (MIDDLE, {"speed_factor": np.nan}, "speed_factor is nan"),
        (MIDDLE, {"timeout": -1.0}, "timeout"),
        (None, {"joints": JointState(position=MIDDLE)}, "0 names"),
        ([0, 1.2, 0, 0, 0, 0], {}, "floor"),
    ):
        status, result = move(q, **fields).end()
        assert (status, result.outcome) == (ABORTED, "refused") and words in result.reason
    assert ending(before) == (SUCCEEDED, "reached")


@pytest.mark.parametrize("by", ["action", "service", "MoveIt's stop"])
def test_a_cancelled_goal_brakes(rig, move, by):
    events = rig.node.create_publisher(String, "/trajectory_execution_event", 1)
    wait_for(events.get_subscription_count)
    sent = under_way(rig, move)
    if by == "MoveIt's stop":
        events.publish(String(data="stop"))
    else:
        sent.handle.cancel_goal_async() if by == "action" else rig.client.cancel()
    assert ending(sent) == (CANCELED, "cancelled")
    wait_for(lambda: rig.speed() == 0 and rig.state() == "idle", 2)


def test_a_new_goal_replaces_the_old(rig, move):
    old, new = under_way(rig, move), move(rig.q.copy())
    assert (ending(old), ending(new)) == ((ABORTED, "replaced"), (SUCCEEDED, "reached"))


@pytest.mark.parametrize("outcome", ["stopped", "fault", "timeout"])
def test_a_goal_that_is_given_up_does_not_go_on_later(rig, move, outcome):
    sent = under_way(rig, move, timeout=0.8 * (outcome == "timeout"))
    rig.garbled = outcome == "fault"
    if outcome == "stopped":
        rig.client.stop()
    assert ending(sent) == (ABORTED, outcome)
    rig.garbled = False
    time.sleep(0.6)
    rig.client.resume()
    time.sleep(0.5)
    assert rig.speed() == 0 and rig.state() == "idle"


def test_a_kept_goal_tells_of_its_stop_and_goes_on(rig, move):
    sent = under_way(rig, move, keep=True)
    rig.client.stop()
    wait_for(
        lambda: sent.feedback and sent.feedback[-1].state == "stopped" and "request" in sent.feedback[-1].reason
    )
    rig.client.resume()
    assert ending(sent) == (SUCCEEDED, "reached")


def test_feedback_names_the_blocker(rig, move):
    assert_arrives(rig, MIDDLE)
    goal = np.add(MIDDLE, [0.5, 0, 0, 0, 0, 0])
    sent, place = move(goal, speed_factor=0.3), tool_position(rig.robot, goal)

    def names_it():
        rig.show(shape_marker(Shape.sphere(0.1, place + (0, 0, 0.02 * np.sin(3 * time.time()))), "hand"))
        time.sleep(0.03)
        return "hand" in sent.feedback[-1].blocker

    wait_for(lambda: sent.feedback)
    wait_for(names_it)
    assert sent.feedback[-1].state == "waiting"


def test_the_client_uses_the_action_and_a_goal_does_not_outlive_its_server(rig):
    assert_arrives(rig, RIGHT)
    goal = cruise(rig)
    assert len(rig.client.status["goal_id"]) == 32
    rig.up.send("actions", signal.SIGKILL)
    result = rig.client.result(10)
    assert result.outcome == "cancelled" and "actions node has died" in result.reason
    assert np.abs(rig.q - goal).max() > 0.1
    wait_for(lambda: rig.client.move_to(rig.q.copy(), 1) and rig.client.move_to(rig.q.copy(), 1))


def test_a_frozen_server_holds_up_no_cancellation_and_no_client(rig):
    goal = cruise(rig)
    rig.up.send("actions", signal.SIGSTOP)
    try:
        rig.client.send(goal)
        assert rig.client.cancel()
        wait_for(lambda: rig.speed() == 0, 0.9)
        assert rig.client.move_to(goal) == ("fault", "the action server does not answer")
    finally:
        rig.up.send("actions", signal.SIGCONT)
    time.sleep(1.5)
    q = rig.q.copy()
    time.sleep(0.3)
    assert np.array_equal(rig.q, q) and np.abs(q - goal).max() > 0.3


def test_a_slider_that_is_not_told_gives_a_warning(rig):
    status = Inbox(rig.node, DiagnosticStatus, "/mhp/status", qos(1))
    for rig.tells_scaling in (False, True):
        wait_for(
            lambda: any(("speed slider" in each.message) != rig.tells_scaling for each in status.take()), 10
        )
    status.close()


def test_the_guide_plans_for_a_client_while_the_arm_stands(rig):
    node = rclpy.create_node("asker", namespace="/mhp", context=rig.node.context)
    requests, plans, q = Sender(node, REQUEST), Receiver(node, PLAN_RESULT), rig.q.copy()
    wait_for(lambda: requests.is_heard and node.count_publishers(plans.inbox.topic) == 2)
    time.sleep(0.3)
    for name, goal in (("free", far_goal(rig)), ("floor", [0, 1.2, 0, 0, 0, 0])):
        requests.send(
            Request(
                name, Order(JointTarget(rig.robot.joint_names, np.array(goal, float)), planning_time=5.0), ""
            )
        )
        (result,) = wait_for(plans.take)
        assert (
            result.cause == "collision"
            if name == "floor"
            else result.trajectory.positions[-1] == pytest.approx(goal)
        )
    node.destroy_node()
    assert np.array_equal(rig.q, q)


def test_parameters_change_for_the_whole_graph(rig, user):
    def set_on(node, name, value):
        request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
        return user.call(SetParameters, f"/mhp/{node}/set_parameters", request).results[0]

    def speed_on(node):
        answer = user.call(
            GetParameters, f"/mhp/{node}/get_parameters", GetParameters.Request(names=["limits.velocity"])
        )
        return np.ravel(parameter_value_to_python(answer.values[0])).tolist()

    for node, name, value, words in (
        ("planner", "limits.velocity", -1.0, "limits.velocity"),
        ("planner", "limits.velocity", [1.0, 1.0], "one number or 6"),
        ("planner", "clearance.min", "wide", "clearance.min"),
        ("planner", "solver", "sqp", "read-only"),
        ("streamer", "limits.velocity", 2.0, "/mhp/planner"),
    ):
        result = set_on(node, name, value)
        assert not result.successful and words in result.reason
    assert_arrives(rig, RIGHT)
    cruise(rig)
    assert set_on("planner", "limits.velocity", 0.35).successful
    wait_for(lambda: speed_on("streamer") == [0.35])
    began = time.time()
    assert rig.client.result(30) == ("reached", "")
    assert max(np.abs(each.velocities).max() for at, each in rig.messages if at > began) == pytest.approx(
        0.35, rel=0.01
    )
    assert [speed_on(node) for node in ("planner", "cloud", "recorder", "display")] == [[0.35]] * 4
    assert set_on("planner", "limits.velocity", [SPEED] * 6).successful
    cruise(rig)
