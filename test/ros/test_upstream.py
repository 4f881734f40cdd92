"""MoveIt's and ros2_control's own messages, which no registry has. These tests skip without them."""

import time

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from builtin_interfaces.msg import Duration, Time
from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Header
from support.cells import LEFT, MIDDLE, RIGHT, tool_position
from support.collision_objects import pose
from support.moving import ACCELERATION, SPEED, assert_arrives
from support.outputs import assert_ends_at_rest
from support.rig import wait_for

from mhp_planner_ros import Trajectory
from mhp_planner_ros.ros.actions.move_group import CODES
from mhp_planner_ros.ros.messages.poses import pose_message
from mhp_planner_ros.ros.messages.trajectories import TrajectoryWriter
from mhp_planner_ros.ros.transport.inbox import Inbox, qos

WHY = "upstream's {} is not installed"
moveit = pytest.importorskip("moveit_msgs.msg", reason=WHY.format("moveit_msgs"))
moveit_actions = pytest.importorskip("moveit_msgs.action")
control = pytest.importorskip("control_msgs.msg", reason=WHY.format("control_msgs"))
Follow = pytest.importorskip("control_msgs.action").FollowJointTrajectory
Solid = pytest.importorskip("shape_msgs.msg").SolidPrimitive
Codes, MoveGroup, Execute = moveit.MoveItErrorCodes, moveit_actions.MoveGroup, moveit_actions.ExecuteTrajectory

pytestmark = pytest.mark.real_time


@pytest.fixture
def mode():
    return "trajectory"


@pytest.fixture
def scene(rig):
    """Publishes a change to the planning scene, and clears that afterwards."""
    publisher = rig.node.create_publisher(moveit.PlanningScene, "/planning_scene", 10)
    wait_for(publisher.get_subscription_count)
    yield lambda *objects: publisher.publish(
        moveit.PlanningScene(is_diff=True, world=moveit.PlanningSceneWorld(collision_objects=objects))
    )
    publisher.publish(moveit.PlanningScene())
    time.sleep(0.6)


def ball_at(place, radius=0.15):
    solid = Solid(type=Solid.SPHERE, dimensions=[radius])
    return moveit.CollisionObject(
        id="ball", header=Header(frame_id="world"), primitives=[solid], primitive_poses=[pose(*place)]
    )


def straight(robot, seconds=4.0):
    times, positions = np.linspace(0, seconds, 41), np.linspace(RIGHT, LEFT, 41)
    return TrajectoryWriter().message(robot.joint_names, Trajectory(times, positions, 0 * positions))


def joint_goal(robot, q, plan_only=False, **fields):
    joints = [
        moveit.JointConstraint(joint_name=n, position=float(p), tolerance_above=1e-4)
        for n, p in zip(robot.joint_names, q)
    ]
    request = moveit.MotionPlanRequest(
        goal_constraints=[moveit.Constraints(joint_constraints=joints)], **fields
    )
    return MoveGroup.Goal(request=request, planning_options=moveit.PlanningOptions(plan_only=plan_only))


def pose_goal(T, link, frame="world"):
    place, header = pose_message(T), Header(frame_id=frame)
    region = moveit.BoundingVolume(
        primitives=[Solid(type=Solid.SPHERE, dimensions=[1e-4])], primitive_poses=[pose(*T[:3, 3])]
    )
    constraints = moveit.Constraints(
        position_constraints=[
            moveit.PositionConstraint(header=header, link_name=link, constraint_region=region)
        ],
        orientation_constraints=[
            moveit.OrientationConstraint(header=header, link_name=link, orientation=place.orientation)
        ],
    )
    return MoveGroup.Goal(request=moveit.MotionPlanRequest(goal_constraints=[constraints]))


def test_the_error_codes_are_moveits():
    assert all(getattr(Codes, name) == value for name, value in CODES.values())


def test_a_trajectory_is_left_for_a_ball_and_rejoined(rig, user, scene):
    assert_arrives(rig, RIGHT)
    scene(ball_at(place := tool_position(rig.robot, MIDDLE), 0.1))
    rig.trail.clear()
    sent = user.send(Follow, "/mhp/follow_joint_trajectory", Follow.Goal(trajectory=straight(rig.robot)))
    status, result = sent.end()
    assert (status, result.error_code) == (GoalStatus.STATUS_SUCCEEDED, Follow.Result.SUCCESSFUL), result
    trail = np.array(rig.trail)
    off = np.abs(trail[:, 1:] - RIGHT[1:]).max(axis=1)
    assert off.max() > 0.05 and off[np.abs(trail[:, 0]) > 0.75].max() < 0.025
    assert min(np.linalg.norm(tool_position(rig.robot, q) - place) for q in trail) > 0.11
    assert sent.feedback[-1].actual.positions == pytest.approx(LEFT, abs=0.05)


def test_a_trajectory_that_cannot_be_honoured_has_the_controllers_codes(rig, user):
    strange, old, Result = straight(rig.robot), straight(rig.robot), Follow.Result
    strange.joint_names[0], old.header.stamp = "finger", Time(sec=5)
    for fields, code, words in (
        ({"trajectory": strange}, Result.INVALID_JOINTS, "finger"),
        ({"trajectory": old}, Result.OLD_HEADER_TIMESTAMP, "stamp"),
        ({}, Result.INVALID_GOAL, "0 points"),
        (
            {"trajectory": straight(rig.robot), "path_tolerance": [control.JointTolerance(position=0.1)]},
            Result.INVALID_GOAL,
            "path_tolerance",
        ),
        (
            {"trajectory": straight(rig.robot, 0.2), "goal_time_tolerance": Duration(nanosec=10**8)},
            Result.GOAL_TOLERANCE_VIOLATED,
            "timeout",
        ),
    ):
        status, result = user.send(Follow, "/mhp/follow_joint_trajectory", Follow.Goal(**fields)).end()
        assert (status, result.error_code) == (GoalStatus.STATUS_ABORTED, code) and words in result.error_string


def test_move_group_takes_joints_and_poses(rig, user):
    for goal in (joint_goal(rig.robot, LEFT), pose_goal(rig.robot.pose(MIDDLE, "flange"), "flange")):
        status, result = user.send(MoveGroup, "/mhp/move_action", goal).end()
        assert (status, result.error_code.val) == (GoalStatus.STATUS_SUCCEEDED, Codes.SUCCESS)
    assert rig.robot.pose(rig.q) == pytest.approx(rig.robot.pose(MIDDLE), abs=0.01)


def test_a_plan_only_moves_nothing_until_it_is_executed(rig, user, scene):
    assert_arrives(rig, RIGHT)
    scene(ball_at(place := tool_position(rig.robot, MIDDLE)))
    time.sleep(0.3)
    q, goal = rig.q.copy(), joint_goal(rig.robot, LEFT, plan_only=True, max_velocity_scaling_factor=0.8)
    _, result = user.send(MoveGroup, "/mhp/move_action", goal).end()
    points = result.planned_trajectory.joint_trajectory.points
    assert result.error_code.val == Codes.SUCCESS and np.array_equal(rig.q, q)
    assert min(np.linalg.norm(tool_position(rig.robot, each.positions) - place) for each in points) > 0.16
    assert max(np.abs(each.velocities).max() for each in points) == pytest.approx(0.8 * SPEED, rel=0.01)
    _, result = user.send(
        Execute, "/mhp/execute_trajectory", Execute.Goal(trajectory=result.planned_trajectory)
    ).end()
    assert result.error_code.val == Codes.SUCCESS and rig.q == pytest.approx(LEFT, abs=0.005)


def test_move_group_refuses_by_name(rig, user):
    T, far, upright = (
        rig.robot.pose(MIDDLE),
        np.eye(4),
        moveit.Constraints(orientation_constraints=[moveit.OrientationConstraint()]),
    )
    far[0, 3] = 9
    for goal, code, words in (
        (joint_goal(rig.robot, LEFT, path_constraints=upright), Codes.FAILURE, "path_constraints"),
        (joint_goal(rig.robot, LEFT, planner_id="LIN"), Codes.FAILURE, "LIN"),
        (joint_goal(rig.robot, LEFT[:3]), Codes.INVALID_GOAL_CONSTRAINTS, "wrist_1_joint"),
        (joint_goal(rig.robot, [0, 1.2, 0, 0, 0, 0]), Codes.GOAL_IN_COLLISION, "floor"),
        (joint_goal(rig.robot, [0, 1.2, 0, 0, 0, 0], plan_only=True), Codes.GOAL_IN_COLLISION, "floor"),
        (pose_goal(far, "tool0"), Codes.NO_IK_SOLUTION, "unreachable"),
        (pose_goal(T, "forearm_link"), Codes.INVALID_LINK_NAME, "forearm_link"),
        (pose_goal(T, "tool0", "map"), Codes.FRAME_TRANSFORM_FAILURE, "map"),
        (MoveGroup.Goal(), Codes.INVALID_GOAL_CONSTRAINTS, "empty"),
    ):
        status, result = user.send(MoveGroup, "/mhp/move_action", goal).end()
        assert (status, result.error_code.val) == (
            GoalStatus.STATUS_ABORTED,
            code,
        ) and words in result.error_code.message


def test_tolerances_and_padding_are_kept(rig, user):
    _, result = user.send(MoveGroup, "/mhp/move_action", pose_goal(rig.robot.pose(MIDDLE), "tool0")).end()
    assert result.error_code.val == Codes.SUCCESS
    assert np.linalg.norm(tool_position(rig.robot, rig.q) - tool_position(rig.robot, MIDDLE)) < 1e-4
    publisher = rig.node.create_publisher(moveit.PlanningScene, "/planning_scene", 10)
    wait_for(publisher.get_subscription_count)
    ball = ball_at(tool_position(rig.robot, LEFT) - (0, 0, 0.11), 0.03)
    publisher.publish(
        moveit.PlanningScene(
            is_diff=True,
            link_padding=[moveit.LinkPadding(link_name="wrist_3_link", padding=0.1)],
            world=moveit.PlanningSceneWorld(collision_objects=[ball]),
        )
    )
    time.sleep(0.6)
    _, result = user.send(MoveGroup, "/mhp/move_action", joint_goal(rig.robot, LEFT)).end()
    assert result.error_code.val == Codes.GOAL_IN_COLLISION and "margin 110 mm" in result.error_code.message
    publisher.publish(moveit.PlanningScene())
    time.sleep(0.6)
    _, result = user.send(MoveGroup, "/mhp/move_action", joint_goal(rig.robot, LEFT)).end()
    assert result.error_code.val == Codes.SUCCESS


def test_what_a_running_move_group_knows_is_asked_for(rig, user, scene):
    service, known = pytest.importorskip("moveit_msgs.srv").GetPlanningScene, moveit.PlanningScene()
    assert_arrives(rig, MIDDLE)
    known.world.collision_objects = [ball_at(tool_position(rig.robot, LEFT))]
    user.node.create_service(service, "/get_planning_scene", lambda *_: service.Response(scene=known))
    wait_for(lambda: "moveit:ball" in rig.client.move_to(LEFT, 0.2).reason, 10)


def test_the_trajectory_controllers_state_tells_the_speed_scaling(rig):
    State = control.JointTrajectoryControllerState
    publisher = rig.node.create_publisher(State, "/scaled_joint_trajectory_controller/controller_state", 1)
    rig.tells_scaling = False
    rig.is_spent = True  # its streamer will believe this controller
    rig.switch(scaling=40.0)

    def tell(factor):
        publisher.publish(State(speed_scaling_factor=factor))
        return rig.diagnostics

    # UR's controller tells 1 at any slider, so that does not stand in for the silent broadcaster.
    statuses = Inbox(rig.node, DiagnosticStatus, "/mhp/status", qos(1))
    wait_for(lambda: tell(1.0) and any("does not tell its speed" in each.message for each in statuses.take()))
    wait_for(lambda: tell(0.4).get("speed_scaling_percent") == "40")
    rig.client.send(LEFT if rig.q[0] < 0 else RIGHT)
    moved = time.monotonic() + 2
    wait_for(lambda: tell(0.4) and time.monotonic() > moved)
    assert rig.speed() == pytest.approx(0.4 * SPEED, rel=0.2)

    # The controller plays these at 40%, so the arm has 0.4 squared of their accelerations.
    while rig.messages:
        times, positions, velocities = rig.messages.pop()[1]
        assert_ends_at_rest((times / 0.4, positions, 0.4 * velocities), 0.4 * SPEED, ACCELERATION)
