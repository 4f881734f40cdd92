"""What a `MoveGroup` goal and a planning scene ask for is kept. Plain objects stand in for the messages."""

from contextlib import closing
from types import SimpleNamespace as Message

import numpy as np
import pytest
from geometry_msgs.msg import Vector3
from scipy.spatial.transform import Rotation
from std_msgs.msg import Header
from support.cells import MIDDLE, RIGHT, tool_position, ur10_cell
from support.collision_objects import attached_object, collision_object, planning_scene
from support.headless import advance, begun, stop_reason

from mhp_planner_ros import GoalError, Trajectory
from mhp_planner_ros.cell.orders import place_order
from mhp_planner_ros.ros.actions.follow_trajectory import trajectory_order
from mhp_planner_ros.ros.actions.move_group import MoveGroupAdapter
from mhp_planner_ros.ros.messages.collision_objects import ADD
from mhp_planner_ros.ros.messages.planning_scene import PlanningScene
from mhp_planner_ros.ros.messages.poses import pose_message
from mhp_planner_ros.ros.messages.trajectories import TrajectoryWriter

SPHERE = 2


def constraints(**given):
    kinds = ("joint", "position", "orientation", "visibility")
    return Message(**{f"{kind}_constraints": given.get(kind, []) for kind in kinds})


def move_group(goal, diff=None, held=()):
    request = Message(
        goal_constraints=[goal],
        path_constraints=constraints(),
        trajectory_constraints=Message(constraints=[]),
        reference_trajectories=[],
        max_cartesian_speed=0.0,
        planner_id="",
        group_name="",
        start_state=Message(attached_collision_objects=held),
        max_velocity_scaling_factor=1.0,
        max_acceleration_scaling_factor=1.0,
    )
    options = Message(plan_only=False, planning_scene_diff=diff or planning_scene(True, []))
    return Message(request=request, planning_options=options)


def joint_goal(robot, q, below, above):
    joints = [
        Message(joint_name=name, position=value, tolerance_below=below, tolerance_above=above)
        for name, value in zip(robot.joint_names, q)
    ]
    return constraints(joint=joints)


def pose_goal(T, distance, angle, link="tool0"):
    pose, shared = pose_message(T), {"header": Header(frame_id="world"), "link_name": link}
    region = Message(primitives=[Message(type=SPHERE, dimensions=[distance])], primitive_poses=[pose])
    angles = {f"absolute_{axis}_axis_tolerance": angle for axis in "xyz"}
    return constraints(
        position=[Message(constraint_region=region, target_point_offset=Vector3(), **shared)],
        orientation=[Message(orientation=pose.orientation, **angles, **shared)],
    )


def padded(is_diff=True, **paddings):
    scene = planning_scene(is_diff, [])
    scene.link_padding = [Message(link_name=link, padding=value) for link, value in paddings.items()]
    return scene


def resting(folder, parameters=None, **keys):
    runner = begun(folder, ur10_cell(parameters, goal=RIGHT, **keys))
    advance(runner, 0.3)
    return closing(runner)


def end_of(runner, goal, held=()):
    return end_of_order(runner, MoveGroupAdapter().order(move_group(goal, held=held)))


def end_of_order(runner, order):
    place_order(runner.loop.planning, name := str(runner.simulator.time), order)
    assert advance(runner, 20, lambda: runner.last_report.goals.end_of(name))
    return runner.last_report.goals.end_of(name)


@pytest.mark.parametrize(("below", "above"), [(1e-4, 1e-4), (0.0, 2e-4), (0.5, 0.0)])
def test_joints_arrive_within_their_tolerances(tmp_path, ur10, below, above):
    with resting(tmp_path) as runner:
        for goal in (np.add(RIGHT, -0.002), np.array(MIDDLE)):
            assert end_of(runner, joint_goal(ur10, goal, below, above)).outcome == "reached"
            miss = runner.simulator.measured - goal
            assert -below <= miss.min() and miss.max() <= above


@pytest.mark.parametrize("habits", [{}, {"lag": 0.04, "noise": 1e-5}], ids=str)
def test_a_pose_is_reached_within_moveits_default_tolerances(tmp_path, ur10, habits):
    with resting(tmp_path, {"simulator": habits}) as runner:
        for q in (np.add(RIGHT, 0.001), MIDDLE):
            goal = ur10.pose(q)
            assert end_of(runner, pose_goal(goal, 1e-4, 1e-3)).outcome == "reached"
            miss = np.linalg.inv(goal) @ ur10.pose(runner.simulator.measured)
            assert np.linalg.norm(miss[:3, 3]) < 1e-4 and Rotation.from_matrix(miss[:3, :3]).magnitude() < 1e-3


def test_what_cannot_be_kept_is_refused(tmp_path, ur10):
    beyond = ur10.pose([0, -0.3, 0, -1.27, -1.57, 0])
    beyond[:3, 3] += 0.002 * np.array([np.cos(0.3), 0, np.sin(0.3)])  # 2 mm past the stretched arm
    with resting(tmp_path) as runner:
        assert "unreachable" in end_of(runner, pose_goal(beyond, 1e-4, 1e-3)).reason
    with pytest.raises(GoalError, match="cannot honour a tolerance"):
        MoveGroupAdapter().order(move_group(joint_goal(ur10, MIDDLE, 1e-9, 1e-9)))
    with pytest.raises(GoalError, match=r"planning_scene_diff\.link_padding"):
        MoveGroupAdapter().order(move_group(joint_goal(ur10, MIDDLE, 0.1, 0.1), padded(tool0=0.1)))


def test_a_tolerance_far_under_the_encoders_noise_ends_in_a_stall(tmp_path, ur10):
    with resting(tmp_path, {"simulator.noise": 4e-4, "stall_time": 1}) as runner:
        order = MoveGroupAdapter().order(move_group(joint_goal(ur10, np.add(RIGHT, 0.1), 1e-5, 1e-5)))
        place_order(runner.loop.planning, "fine", order)
        assert advance(runner, 10, lambda: runner.last_report.status.state == "stalled")


def test_padding_widens_the_margin_until_it_is_taken_back(tmp_path, ur10):
    place = tool_position(ur10, MIDDLE) - (0, 0, 0.11)
    ball = {"name": "ball", "shape": "sphere", "radius": 0.03, "position": place.tolist()}
    with resting(tmp_path, obstacles=[ball]) as runner:
        loop, goal = runner.loop.planning, joint_goal(ur10, MIDDLE, 0.01, 0.01)
        scene = PlanningScene(loop)
        scene.apply_scene(padded(wrist_3_link=0.1, base_link_inertia=0.5), 0.0)
        scene.apply_scene(padded(forearm_link=0.0), 0.0)
        assert "'ball' (margin 110 mm)" in end_of(runner, goal).reason
        loop.reconfigure(runner.scenario.parameters.updated({"clearance.min": 0.02}))
        assert "'ball' (margin 120 mm)" in end_of(runner, goal).reason
        scene.apply_scene(padded(is_diff=False), 0.0)
        assert end_of(runner, goal).outcome == "reached"


def test_a_scene_that_scales_a_link_up_is_a_fault(tmp_path):
    with resting(tmp_path) as runner:
        scaled = padded()
        scaled.link_scale = [Message(link_name="forearm_link", scale=1.2)]
        PlanningScene(runner.loop.planning).apply_scene(scaled, 0.0)
        assert advance(runner, 0.3, lambda: "link_scale cannot be honoured" in stop_reason(runner))


def test_a_request_may_list_what_the_robot_holds_and_nothing_else(tmp_path, ur10):
    can = collision_object(ADD, (0, 0, 0.22), 1, [()])
    can.header.frame_id = "tool0"
    held = [attached_object("tool0", can)]
    goal = joint_goal(ur10, np.add(RIGHT, 0.02), 0.01, 0.01)
    with resting(tmp_path) as runner:
        assert "'can', which the robot does not hold" in end_of(runner, goal, held).reason
        PlanningScene(runner.loop.planning).apply_attached(held[0], 0.0)
        assert end_of(runner, goal, held).outcome == "reached"


def test_two_arms_take_a_pose_for_each_hand_and_one_arms_trajectory(tmp_path):
    start = np.array([0.5, 0.2, 1.4, 0, 1.54, 0, -0.5, 0.2, 1.4, 0, 1.54, 0])
    with closing(
        begun(tmp_path, {"robot": "two_arms", "start": start.tolist(), "goals": [start.tolist()]})
    ) as runner:
        advance(runner, 0.3)
        robot = runner.scenario.robot
        poses = {hand: robot.pose(start + 0.05, hand) for hand in ("right_tool", "left_tool")}
        right, left = (pose_goal(T, 1e-3, 1e-2, hand) for hand, T in poses.items())
        right.position_constraints += left.position_constraints
        right.orientation_constraints += left.orientation_constraints
        assert end_of(runner, right).outcome == "reached"
        q = runner.simulator.measured.copy()
        assert all(robot.pose(q, hand)[:3, 3] == pytest.approx(T[:3, 3], abs=1e-3) for hand, T in poses.items())

        way = q[6:] - np.outer([0, 0.1, 0.1], np.eye(6)[0])  # the last point comes twice
        message = TrajectoryWriter().message(
            robot.joint_names[6:], Trajectory(np.array([0, 0.5, 0.5]), way, 0 * way)
        )
        assert end_of_order(runner, trajectory_order(message, Message(points=[]))).outcome == "reached"
        assert runner.simulator.measured[:6] == pytest.approx(q[:6], abs=1e-4)
        assert runner.simulator.measured[6:] == pytest.approx(way[-1], abs=5e-3)


def test_of_several_goals_one_that_can_be_reached_is_taken(tmp_path, ur10):
    far = np.eye(4)
    far[0, 3] = 9
    near = np.add(RIGHT, 0.05)
    goal = move_group(pose_goal(far, 1e-3, 1e-2))
    goal.request.goal_constraints += [
        joint_goal(ur10, MIDDLE, 0.01, 0.01),
        pose_goal(ur10.pose(near), 1e-3, 1e-2),
    ]
    with resting(tmp_path) as runner:
        assert end_of_order(runner, MoveGroupAdapter().order(goal)).outcome == "reached"
        assert runner.simulator.measured == pytest.approx(near, abs=0.01)
