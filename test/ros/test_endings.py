"""Graphs that do not outlive their test."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest
import rclpy
from rcl_interfaces.srv import DescribeParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from support.actions import user_node
from support.cells import LEFT, MIDDLE, RIGHT, tool_position, ur10_cell, write
from support.moving import resumes
from support.outputs import POSITIONAL
from support.released import FIRST, INTERFACE
from support.rig import Rig, Up, wait_for
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

from mhp_planner_ros import Client, MhpError, Shape, ToolGoal, load_scenario
from mhp_planner_ros.files.locations import share_folder
from mhp_planner_ros.ros.graph import process
from mhp_planner_ros.ros.messages.point_cloud import cloud_message
from mhp_planner_ros.ros.transport.inbox import Inbox, qos
from mhp_planner_ros.simulation.bullet import Bullet

pytestmark = pytest.mark.real_time


@pytest.fixture
def rig(tmp_path, request):
    settings, options = getattr(request, "param", ({}, {}))
    rig = Rig(write(tmp_path, ur10_cell({"limits.velocity": 0.5, **settings})), **options)
    yield rig
    rig.close()


def cruise(rig, goal=LEFT):
    rig.client.send(goal)
    wait_for(lambda: rig.speed() > 0.45)
    return time.time()


def assert_ramps_to_zeros(rig, began):
    wait_for(lambda: rig.speed() == 0, 5)
    times, commands = rig.since(began - 0.05)
    assert times[np.abs(commands).max(axis=1) < 0.43][0] - began < 0.3
    assert np.abs(np.diff(commands, axis=0)).max() <= 2 * 3.0 / 125  # one command may die with its sender


def test_the_simulated_arm_crosses_the_shelves_and_rviz_is_shown_all(tmp_path):
    up, context = Up("shelves", "--out", tmp_path), rclpy.Context()
    rclpy.init(args=[], context=context)
    node = rclpy.create_node("listener", context=context)
    markers, plans = (
        Inbox(node, MarkerArray, "/mhp/markers", qos(1)),
        Inbox(node, JointTrajectory, "/mhp/plan", qos(1)),
    )
    shown, longest, names = set(), 0, {}
    try:
        up.wait_until_ready()
        while up.process.poll() is None:
            names |= dict(node.get_topic_names_and_types() + node.get_service_names_and_types())
            shown |= {marker.ns for message in markers.take() for marker in message.markers}
            longest = max([longest, *(len(plan.points) for plan in plans.take())])
            time.sleep(0.2)
    finally:
        status = up.end()
        context.try_shutdown()
    record = json.loads((tmp_path / "shelves.json").read_text())
    assert (status, record["outcome"], record["contacts"]) == (0, "reached", []), up.lines
    assert {"planner", "explorer", "guide", "streamer", "simulator"} <= set(up.pids)
    assert record["t"][0] == 0 and np.diff(record["t"]).max() <= 0.01
    assert shown >= {"status", "robot", "capsules", "obstacles", "plan", "guide_path", "subgoal", "goal"}
    assert longest >= 31  # a direct move has points between the knots too
    assert {name: names.get(name, [None])[0] for name in INTERFACE["topics"]} == INTERFACE["topics"]
    assert not any("leaked" in line or "Traceback" in line for line in up.lines)


def test_ctrl_c_ends_in_zeros_and_a_simulation_refuses_to_join_the_arm(rig):
    simulator = subprocess.run(
        process("simulator", {"scenario": "pitch"}).command, capture_output=True, text=True
    )
    assert simulator.returncode == 1 and "already live" in simulator.stderr
    wait_for(lambda: resumes(rig))  # if discovery was slow, the graph has heard it and has stopped
    began = cruise(rig)
    assert rig.up.end(signal.SIGINT) == 0
    assert_ramps_to_zeros(rig, began)


@pytest.mark.parametrize("rig", [({"limits.acceleration": 0.3}, {})], indirect=True)
def test_a_long_stop_becomes_no_fault_when_all_nodes_are_interrupted_at_once_as_by_ros2_launch(rig):
    cloud, camera = cloud_message(np.full((1, 1, 3), 50.0), "base_link"), rig.points

    def has_ended():
        camera.publish(cloud)
        time.sleep(0.05)
        return any(line.endswith(" the streamer ended with status 0") for line in rig.up.lines)

    rig.client.send(LEFT)
    wait_for(lambda: has_ended() or rig.speed() > 0.45)
    for node in rig.up.pids:
        rig.up.send(node, signal.SIGINT)
    wait_for(has_ended)
    said = [line for line in rig.up.lines if " [streamer] " in line and "] warning: " not in line]
    assert rig.speed() == 0 and "stopped: the streamer is shutting down" in said[-1], said


def test_a_killed_streamer_ends_in_zeros(rig):
    began = cruise(rig)
    rig.up.send("streamer", signal.SIGKILL)
    assert_ramps_to_zeros(rig, began)
    assert "streamer" in rig.client.result(5).reason
    assert rig.up.wait(30) == 1 and "the streamer was killed by SIGKILL" in rig.up.lines[-1]


@pytest.mark.parametrize("mode", POSITIONAL)
def test_killing_every_node_at_full_speed_leaves_the_arm_at_rest_before_a_wall(tmp_path, ur10, mode):
    wall = Shape.box([0.5, 0.02, 0.5], tool_position(ur10, MIDDLE) + (0, 0.14, 0))
    keys = ur10_cell(  # with the default settings, which take the controller that the driver offers
        obstacles=[{"shape": "box", "size": [0.5, 0.02, 0.5], "position": wall.position.tolist()}],
    )
    with closing(Rig(path := write(tmp_path, keys), offers=mode)) as rig:
        rig.client.send(MIDDLE)
        wait_for(lambda: rig.q[0] > -0.55)
        speed = rig.speed()
        for pid in [*rig.up.pids.values(), rig.up.process.pid]:
            os.kill(pid, signal.SIGKILL)
        time.sleep(1.5)
        assert speed > 0.8 and rig.speed() == 0 and rig.q[0] < -0.1
    with closing(Bullet(load_scenario(path).robot, rig.q, 0.008)) as bullet:
        bullet.place("wall", wall)
        assert min(touch.distance for touch in bullet.touches(1.0)) > 0.01


def test_a_robot_is_taken_from_its_description_and_a_controller_with_other_joints_is_a_fault(tmp_path):
    keys = ur10_cell({"output.mode": "position"}, robot="ur5e", base={})
    described = write(tmp_path, {"parameters": keys["parameters"]}, "described")
    with (
        closing(Rig(write(tmp_path, keys), described=described)) as rig,
        user_node("forward_position_controller") as controller,
    ):
        assert rig.client.move_to(ToolGoal(place := tool_position(rig.robot, MIDDLE)), 30)
        assert tool_position(rig.robot, rig.q) == pytest.approx(place, abs=0.005)
        controller.node.declare_parameter("joints", sorted(rig.robot.joint_names))
        wait_for(lambda: "the controller's joints are elbow_joint, " in rig.client.status["reason"])
        controller.node.set_parameters([Parameter("joints", value=list(rig.robot.joint_names))])
        wait_for(lambda: resumes(rig))


@contextmanager
def simulated_arm(tmp_path, name, *arguments):
    """A graph under its own name, with little to compute. Yields a move that returns a joint state."""
    settings = {"output.mode": "trajectory", "limits.velocity": 0.5, "driver.timeout": 0.5, "rate": 2}
    keys = ur10_cell(settings | {"explore.seeds": [], "guide.method": "none"}, goals=[])
    up = Up(write(tmp_path, keys, name), "--namespace", f"/{name}/mhp", "--driver", name, *arguments)

    def move(goal):
        with Client(f"/{name}/mhp") as arm, user_node() as user:
            heard = []
            arm.resume()  # another graph's start may have starved this one
            assert tuple(arm.move_to(goal, 30)) == ("reached", "")
            user.node.create_subscription(JointState, f"/{name}/joint_states", heard.append, 1)
            return wait_for(lambda: heard)[0]

    try:
        up.wait_until_ready()
        yield move
    finally:
        up.end()


def test_two_graphs_move_two_arms(tmp_path):
    with simulated_arm(tmp_path, "left") as left, simulated_arm(tmp_path, "right") as right:
        states = left([-1.5, *MIDDLE[1:]]), right([-0.5, *MIDDLE[1:]])
    pans = [state.position[state.name.index("shoulder_pan_joint")] for state in states]
    assert pans == pytest.approx([-1.5, -0.5], abs=0.01)


def test_a_graph_keeps_simulated_time(tmp_path):
    with simulated_arm(tmp_path, "left", "--use-sim-time") as move:
        assert 0 < move(MIDDLE).header.stamp.sec < 600


def test_a_killed_supervisor_ends_in_zeros_and_leaves_no_node(rig):
    began = cruise(rig)
    rig.up.end(signal.SIGKILL)
    assert_ramps_to_zeros(rig, began)


@pytest.mark.parametrize("rig", [({"obstacles.timeout": 1.0}, {"prefix": "left_", "rate": 500})], indirect=True)
def test_a_prefixed_calibrated_arm_with_a_heartbeat_and_a_planner_that_dies(rig):
    def beat(condition):
        return wait_for(lambda: rig.show() or time.sleep(0.05) or condition())

    beats = iter(range(10))
    beat(lambda: next(beats) == 9)
    wait_for(lambda: "silent" in rig.client.status["reason"])
    text = rig.robot.urdf.text.replace('joint name="', 'joint name="left_')
    rig.description.publish(String(data=text.replace("-0.612 0 0", "-0.622 0 0")))
    beat(lambda: rig.diagnostics.get("kinematics") == "from /robot_description")
    rig.client.resume()
    rig.client.send(LEFT)
    beat(lambda: rig.state() == "reached")
    assert np.abs(rig.q - LEFT).max() < 0.005

    describe = rig.node.create_client(DescribeParameters, "/mhp/planner/describe_parameters")
    assert describe.wait_for_service(10)
    answer = describe.call_async(DescribeParameters.Request(names=["clearance.min"]))
    executor = rclpy.executors.SingleThreadedExecutor(context=rig.node.context)
    beat(lambda: rclpy.spin_once(rig.node, executor=executor, timeout_sec=0) or answer.done())
    assert "margin" in answer.result().descriptors[0].description

    began = cruise(rig, RIGHT)
    rig.up.send("planner", signal.SIGKILL)
    assert_ramps_to_zeros(rig, began)
    wait_for(lambda: rig.state() == "fault")
    with pytest.raises(MhpError, match="planner"):
        rig.client.resume()


def test_a_node_refuses_an_unknown_ros_parameter():
    command = process("planner", {"scenario": "pitch", "limits.velocty": 1.0}).command
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 2 and "did you mean 'velocity'" in result.stderr


def test_the_ros_example_and_the_released_one_move_the_simulated_arm_without_the_action(tmp_path, monkeypatch):
    (tmp_path / "mhp_planner_interfaces.py").touch()  # hides the one that is built
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    up = Up("open_cell", "--stay")
    try:
        up.wait_until_ready()
        assert sum("mhp_planner_interfaces is not built" in line for line in up.lines) == 1
        for folder in (share_folder(), FIRST):
            example = folder / "examples" / "4_ros_client.py"
            result = subprocess.run([sys.executable, example], capture_output=True, text=True, timeout=120)
            assert result.stdout.count("reached") == 2 and "refused" in result.stdout, result.stderr
    finally:
        up.end()
