"""The launch files, under upstream's `ros2 launch`. They skip without it."""

import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import JointState
from support.actions import user_node
from support.cells import MIDDLE, ur10_cell, write
from support.rig import wait_for

from mhp_planner_ros import Client
from mhp_planner_ros.files.locations import share_folder
from mhp_planner_ros.ros.transport.inbox import Inbox, qos

pytestmark = [
    pytest.mark.real_time,
    pytest.mark.skipif(not shutil.which("ros2"), reason="upstream's ros2 launch is not installed"),
]

TWO_CELLS = """
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription, SetEnvironmentVariable
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import PushRosNamespace, SetParameter, SetParametersFromFile, SetRemap

def cell(side, *settings):
    ours = IncludeLaunchDescription(PythonLaunchDescriptionSource({file!r}), launch_arguments={arguments!r})
    shared = [SetParameter("use_sim_time", True), SetParameter("of_another_package", 1)]
    return GroupAction([PushRosNamespace(side), SetEnvironmentVariable("SIDE", side), *shared, *settings, ours])

def generate_launch_description():
    left = cell("left", SetParameter("limits.velocity", 0.5), SetRemap("joint_states", "arm/states"))
    right = cell("right", SetParametersFromFile({parameters!r}), SetRemap("obstacles", "/right/people"))
    return LaunchDescription([left, right])
"""
# What ROS has one of, and in which each message says whose it is. Of tf they only hear the common one.
COMMON = {"/rosout", "/parameter_events", "/diagnostics", "/tf", "/tf_static"}


def command(file, *arguments):
    return [
        "ros2",
        "launch",
        share_folder() / "launch" / f"{file}.launch.py",
        f"python:={sys.executable}",
        *arguments,
    ]


@contextmanager
def launched(file, scenario):
    """Yields the launch, its nodes by name, and a client. No node may outlive it."""
    launch = subprocess.Popen(command(file, f"scenario:={scenario}", "solver:=sqp"))
    try:
        with Client(timeout=200) as client:
            children = psutil.Process(launch.pid).children(recursive=True)
            yield launch, {each.cmdline()[2].rpartition(".")[2]: each for each in children}, client
    finally:
        launch.send_signal(signal.SIGINT)
        launch.wait(60)
    assert len(children) >= 8 and not psutil.wait_procs(children, 10)[1]


def test_the_simulated_arm_arrives_and_the_launch_ends_with_the_planner():
    with launched("sim", "pitch") as (launch, nodes, client):
        wait_for(lambda: client.status["state"] == "reached", 100)
        nodes["planner"].kill()
        assert launch.wait(30) != 0


@pytest.mark.parametrize("needed", ["planner", "streamer", "cloud"])
def test_a_needed_nodes_death_brakes_the_arm_before_the_launch_ends(tmp_path, needed):
    cell = ur10_cell({"limits.velocity": 0.4, "limits.acceleration": 0.5})
    with launched("sim", write(tmp_path, cell)) as (launch, nodes, _), user_node() as user:
        states, speeds = Inbox(user.node, JointState, "/joint_states", qos(5000)), []

        def speed():
            speeds.extend(np.abs(each.velocity).max() for each in states.take())
            return speeds[-1] if speeds else 0.0

        wait_for(lambda: speed() > 0.35, 100)
        nodes[needed].kill()
        assert launch.wait(30) != 0 and speed() == 0
    assert np.abs(np.diff(speeds)).max() < 0.1


def test_with_no_driver_the_status_says_so_and_the_launch_ends_with_the_streamer():
    with launched("ur", "open_cell") as (launch, nodes, client):
        wait_for(lambda: "joint states: they are missing" in client.status["reason"])
        nodes["streamer"].kill()
        assert launch.wait(30) != 0


def test_no_node_outlives_a_launch_that_is_killed():
    with launched("ur", "open_cell") as (launch, _, _):
        launch.kill()


def names_used_by(node, name, namespace):
    lists = (
        node.get_publisher_names_and_types_by_node,
        node.get_subscriber_names_and_types_by_node,
        node.get_service_names_and_types_by_node,
        node.get_client_names_and_types_by_node,
    )
    return {used for each in lists for used, _ in each(name, namespace)}


def test_two_launches_in_two_pushed_namespaces_do_not_meet(tmp_path):
    cell = {key: value for key, value in ur10_cell().items() if key != "goal"}
    arguments = {"scenario": str(write(tmp_path, cell)), "python": sys.executable}
    parameters = tmp_path / "ros.yaml"
    parameters.write_text("/right/mhp/planner: {ros__parameters: {limits.velocity: 0.6}}")
    ours = str(share_folder() / "launch" / "sim.launch.py")
    text = TWO_CELLS.format(file=ours, arguments=list(arguments.items()), parameters=str(parameters))
    (file := tmp_path / "cells.launch.py").write_text(text)
    launch = subprocess.Popen(["ros2", "launch", file])
    try:
        with Client("/left/mhp", 200) as left, Client("/right/mhp", 200) as right, user_node() as user:
            node, children = user.node, psutil.Process(launch.pid).children(recursive=True)
            states = Inbox(node, JointState, "/right/joint_states", qos(1, reliable=False))
            start = wait_for(states.take)[0].position
            assert left.move_to(np.add(MIDDLE, 0.1), 60) and wait_for(states.take)[0].position == start
            assert right.move_to(np.subtract(MIDDLE, 0.1), 60) and left.status["state"] == "reached"
            for side, velocity, remapped in (
                ("left", 0.5, "/left/arm/states"),
                ("right", 0.6, "/right/people"),
            ):
                names = [each for each in node.get_node_names_and_namespaces() if each[1] == f"/{side}/mhp"]
                used = set().union(*(names_used_by(node, *each) for each in names))
                assert {name for name in used if not name.startswith(f"/{side}/")} <= COMMON
                assert {remapped, f"/{side}/robot_description", f"/{side}/tf", f"/{side}/clock"} <= used
                question = GetParameters.Request(names=["limits.velocity", "use_sim_time"])
                values = user.call(GetParameters, f"/{side}/mhp/streamer/get_parameters", question).values
                assert (*values[0].double_array_value, values[1].bool_value) == (velocity, True)
            assert not node.count_publishers("/tf") + node.count_publishers("/tf_static")
            assert sorted(each.environ()["SIDE"] for each in children) == ["left"] * 9 + ["right"] * 9
            maps = [each.path for child in children for each in child.memory_maps()]
            assert not [path for path in maps if path.startswith("/dev/shm/fast")]
    finally:
        launch.send_signal(signal.SIGINT)
        launch.wait(60)
    assert not psutil.wait_procs(children, 10)[1]


@pytest.mark.parametrize(
    ("argument", "words"),
    [
        ("scenario:=nothing.yaml", "neither a file"),
        ("set:=limits.velocty=1", "did you mean"),
        ("python:=/bin/false", "python:=PATH"),
    ],
)
def test_bad_input_ends_the_launch_in_a_few_lines(argument, words):
    result = subprocess.run(command("sim", argument), capture_output=True, text=True, timeout=60)
    lines = (result.stdout + result.stderr).splitlines()
    assert result.returncode != 0 and sum(words in line for line in lines) == 1 and len(lines) < 10


@pytest.mark.parametrize(("arguments", "words"), [([], "scenario"), (["scenario:=pitch"], "ur10_paper")])
def test_beside_a_driver_it_needs_a_scenario_for_a_real_arm(arguments, words):
    result = subprocess.run(command("ur", *arguments), capture_output=True, text=True, timeout=60)
    assert result.returncode != 0 and words in result.stdout + result.stderr
