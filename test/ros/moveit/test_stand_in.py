"""MoveIt's clients on the live graph, by `move_group`'s own names. They skip without `moveit_msgs`."""

import time

import numpy as np
import pytest
from geometry_msgs.msg import Point, PoseStamped
from rcl_interfaces.msg import ParameterType
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import JointState
from std_msgs.msg import Header, String
from support.actions import user_node
from support.cells import LEFT, MIDDLE, RIGHT, tool_position
from support.collision_objects import pose
from support.moving import assert_arrives, resumes
from support.rig import wait_for

from mhp_planner_ros.ros.messages.poses import pose_matrix, pose_message
from mhp_planner_ros.ros.transport.inbox import Inbox, qos

msg = pytest.importorskip("moveit_msgs.msg", reason="upstream's moveit_msgs is not installed")
srv = pytest.importorskip("moveit_msgs.srv")
action = pytest.importorskip("moveit_msgs.action")
shapes = pytest.importorskip("shape_msgs.msg")
Codes = msg.MoveItErrorCodes
WORLD = Header(frame_id="world")

pytestmark = pytest.mark.real_time


@pytest.fixture
def call(rig, user):
    """Calls a service, and afterwards clears the scene as pymoveit2 does."""

    def call(kind, name, **fields):
        return user.call(kind, name, kind.Request(**fields))

    yield call
    if not rig.is_spent:
        scene = call(srv.GetPlanningScene, "/get_planning_scene").scene
        scene.link_padding = scene.world.collision_objects = scene.robot_state.attached_collision_objects = []
        assert call(srv.ApplyPlanningScene, "/apply_planning_scene", scene=scene).success


def ball_at(place, radius=0.1):
    solid = shapes.SolidPrimitive(type=shapes.SolidPrimitive.SPHERE, dimensions=[radius])
    return msg.CollisionObject(id="ball", header=WORLD, primitives=[solid], pose=pose(*place))


def add(call, *objects):
    scene = msg.PlanningScene(is_diff=True, world=msg.PlanningSceneWorld(collision_objects=objects))
    return call(srv.ApplyPlanningScene, "/apply_planning_scene", scene=scene).success


def state(rig, q):
    return msg.RobotState(joint_state=JointState(name=rig.robot.joint_names, position=list(map(float, q))))


def request_for(rig, q, **fields):
    joints = [msg.JointConstraint(joint_name=n, position=float(p)) for n, p in zip(rig.robot.joint_names, q)]
    return msg.MotionPlanRequest(goal_constraints=[msg.Constraints(joint_constraints=joints)], **fields)


def plan(call, request):
    return call(srv.GetMotionPlan, "/plan_kinematic_path", motion_plan_request=request).motion_plan_response


def execute(user, trajectory):
    goal = action.ExecuteTrajectory.Goal(trajectory=trajectory)
    return user.send(action.ExecuteTrajectory, "/execute_trajectory", goal)


def code_of(sent):
    return sent.end()[1].error_code.val


def test_a_plan_is_shown_checked_anew_and_stopped(rig, user, call):
    assert_arrives(rig, RIGHT)
    shown = Inbox(rig.node, msg.DisplayTrajectory, "/display_planned_path", qos(1))
    wait_for(lambda: rig.node.count_publishers(shown.topic))
    stale = plan(call, request_for(rig, LEFT)).trajectory
    assert add(call, ball_at(place := tool_position(rig.robot, MIDDLE)))
    assert code_of(execute(user, stale)) == Codes.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE
    assert plan(call, request_for(rig, MIDDLE)).error_code.val == Codes.GOAL_IN_COLLISION

    fresh = plan(call, request_for(rig, LEFT)).trajectory
    wait_for(lambda: [each for each in shown.take() if each.trajectory == [fresh]])
    rig.trail.clear()
    assert code_of(execute(user, fresh)) == Codes.SUCCESS and rig.q == pytest.approx(LEFT, abs=0.005)
    assert min(np.linalg.norm(tool_position(rig.robot, q) - place) for q in rig.trail[::5]) > 0.11
    assert code_of(execute(user, fresh)) == Codes.START_STATE_INVALID

    events = rig.node.create_publisher(String, "/trajectory_execution_event", 1)
    sent = user.send(action.MoveGroup, "/move_action", action.MoveGroup.Goal(request=request_for(rig, RIGHT)))
    wait_for(lambda: rig.speed() > 0.2 and events.get_subscription_count())
    events.publish(String(data="stop"))
    assert code_of(sent) == Codes.PREEMPTED
    wait_for(lambda: rig.speed() == 0)
    assert rig.q[0] > RIGHT[0] + 0.3


def test_a_cartesian_path_is_executed_as_a_line(rig, user, call):
    assert_arrives(rig, MIDDLE)
    start = rig.robot.pose(rig.q)
    end = start.copy()
    end[:3, 3] += (0, 0.3, 0)
    fields = {"header": WORLD, "waypoints": [pose_message(start), pose_message(end)], "max_step": 0.01}
    response = call(srv.GetCartesianPath, "/compute_cartesian_path", **fields)
    assert (response.fraction, response.error_code.val) == (1.0, Codes.SUCCESS), response.error_code.message
    rig.trail.clear()
    assert code_of(execute(user, response.solution)) == Codes.SUCCESS
    way = np.array([tool_position(rig.robot, q) for q in rig.trail]) - start[:3, 3]
    assert np.abs(way[:, [0, 2]]).max() < 0.002 and way[-1, 1] == pytest.approx(0.3, abs=0.005)
    response = call(srv.GetCartesianPath, "/compute_cartesian_path", **fields | {"waypoints": [pose(3, 0, 1)]})
    assert (response.fraction, response.error_code.val) == (0.0, Codes.NO_IK_SOLUTION)


def test_kinematics_and_validity(rig, call):
    links = call(srv.GetPositionFK, "/compute_fk", fk_link_names=["tool0"], robot_state=state(rig, LEFT))
    (stamped,) = links.pose_stamped
    assert pose_matrix(stamped.pose.position, stamped.pose.orientation) == pytest.approx(rig.robot.pose(LEFT))

    def inverse(stamped):
        asked = msg.PositionIKRequest(pose_stamped=stamped, robot_state=state(rig, MIDDLE))
        return call(srv.GetPositionIK, "/compute_ik", ik_request=asked)

    assert inverse(stamped).solution.joint_state.position == pytest.approx(LEFT, abs=1e-3)
    assert inverse(PoseStamped(pose=pose(3, 0, 1))).error_code.val == Codes.NO_IK_SOLUTION
    assert call(srv.GetStateValidity, "/check_state_validity", robot_state=state(rig, LEFT)).valid
    assert_arrives(rig, RIGHT)
    assert add(call, ball_at(tool_position(rig.robot, LEFT)))
    validity = call(srv.GetStateValidity, "/check_state_validity", robot_state=state(rig, LEFT))
    assert not validity.valid and validity.contacts[0].contact_body_2 == "ball"
    assert inverse(stamped).error_code.val == Codes.NO_IK_SOLUTION


def test_rviz_finds_a_planner_sees_the_scene_and_plans_while_holding(rig, call):
    assert_arrives(rig, MIDDLE)
    assert call(srv.QueryPlannerInterfaces, "/query_planner_interface").planner_interfaces[0].planner_ids
    assert call(srv.GetPlannerParams, "/get_planner_params").params.keys == []
    call(srv.SetPlannerParams, "/set_planner_params", params=msg.PlannerParams(keys=["range"], values=["1"]))
    wait_for(lambda: any("no parameter 'range'" in line for line in rig.up.lines))

    corners = [Point(x=2.0), Point(x=2.0, y=0.1), Point(x=2.0, z=0.1)]
    mesh = shapes.Mesh(vertices=corners, triangles=[shapes.MeshTriangle(vertex_indices=[0, 1, 2])])
    assert add(call, msg.CollisionObject(id="sheet", header=WORLD, meshes=[mesh]))
    scenes = Inbox(rig.node, msg.PlanningScene, "/monitored_planning_scene", qos(100))
    objects = rig.node.create_publisher(msg.CollisionObject, "/collision_object", 1)
    attaches = rig.node.create_publisher(msg.AttachedCollisionObject, "/attached_collision_object", 1)
    wait_for(lambda: objects.get_subscription_count() and attaches.get_subscription_count())
    attaches.publish(msg.AttachedCollisionObject(link_name="tool0", object=msg.CollisionObject(id="ball")))
    objects.publish(ball_at((rig.robot.pose(MIDDLE) @ (0, 0, 0.1, 1))[:3], 0.03))
    scene = wait_for(lambda: [each for each in scenes.take() if each.robot_state.attached_collision_objects])[0]
    assert [each.meshes for each in scene.world.collision_objects] == [[mesh]]
    assert scene.robot_state.attached_collision_objects[0].object.pose.position.z == pytest.approx(
        0.1, abs=0.005
    )
    assert plan(call, request_for(rig, LEFT, start_state=scene.robot_state)).error_code.val == Codes.SUCCESS
    scenes.close()
    scene.link_padding = [msg.LinkPadding(link_name="forearm_link", padding=0.01)]
    assert call(srv.ApplyPlanningScene, "/apply_planning_scene", scene=scene).success
    again = call(srv.GetPlanningScene, "/get_planning_scene").scene
    assert (again.link_padding, again.world) == (scene.link_padding, scene.world)


def test_a_client_can_read_the_robots_description(rig, call):
    names = ["robot_description", "robot_description_semantic", "other"]
    urdf, srdf, other = call(GetParameters, "/move_group/get_parameters", names=names).values
    assert "wrist_3_joint" in urdf.string_value and "<group " in srdf.string_value
    assert other.type == ParameterType.PARAMETER_NOT_SET


def test_it_steps_back_for_a_real_move_group(rig, user, call):
    assert_arrives(rig, RIGHT)
    rig.is_spent = True
    slow = request_for(rig, LEFT, max_velocity_scaling_factor=0.1)
    sent = user.send(action.MoveGroup, "/move_action", action.MoveGroup.Goal(request=slow))
    wait_for(rig.speed)
    changes = rig.node.create_publisher(msg.PlanningScene, "/planning_scene", 1)
    wait_for(changes.get_subscription_count)
    world = msg.PlanningSceneWorld(collision_objects=[ball_at((2, 0, 1))])
    changes.publish(msg.PlanningScene(is_diff=True, world=world))
    wait_for(lambda: "ball" in rig.client.obstacles())
    saved = call(srv.GetPlanningScene, "/get_planning_scene").scene
    saved.world.collision_objects[0].id = "saved"
    with user_node("move_group") as real:
        assert code_of(sent) == Codes.CONTROL_FAILED
        answer = srv.GetPlanningScene.Response(scene=saved)  # which has our name
        real.node.create_service(srv.GetPlanningScene, "/get_planning_scene", lambda *_: answer)
        wait_for(lambda: "saved" in rig.client.obstacles())
        scenes = real.node.create_publisher(msg.PlanningScene, "/monitored_planning_scene", 1)
        real.node.create_subscription(msg.CollisionObject, "/collision_object", lambda _: None, 1)
        objects = rig.node.create_publisher(msg.CollisionObject, "/collision_object", 1)
        wait_for(lambda: scenes.get_subscription_count() and objects.get_subscription_count() == 2)
        time.sleep(0.5)
        wait_for(lambda: resumes(rig))  # making a node can stall this process's driver
        unechoed, echoed = ball_at((3, 0, 1)), ball_at((4, 0, 1))
        unechoed.id, echoed.id = "unechoed", "echoed"
        objects.publish(unechoed)
        scenes.publish(msg.PlanningScene(world=msg.PlanningSceneWorld(collision_objects=[echoed])))
        wait_for(lambda: "echoed" in rig.client.obstacles())
        assert set(rig.client.obstacles()) == {"floor", "ball", "echoed"} and rig.speed() == 0
        time.sleep(1.2)
        assert rig.state() != "fault", rig.client.status["reason"]
        objects.publish(unechoed)  # as if it had been killed: it is still in the graph, and says nothing
        wait_for(lambda: rig.state() == "fault")
        assert "/collision_object was not echoed by move_group" in rig.client.status["reason"]
        assert "unechoed" in rig.client.obstacles()
        time.sleep(0.5)
        wait_for(lambda: resumes(rig))
    time.sleep(1.0)
    served = dict(rig.node.get_service_names_and_types_by_node("actions", "/mhp"))
    assert [name for name in served if not name.startswith("/mhp/")] == []
    assert_arrives(rig, RIGHT)
