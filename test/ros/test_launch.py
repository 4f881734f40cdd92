"""The launch files, under upstream's `ros2 launch`. They skip without it."""

import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest
from support.rig import wait_for

from mhp_planner_ros import Client
from mhp_planner_ros.files.locations import share_folder

pytestmark = [
    pytest.mark.real_time,
    pytest.mark.skipif(not shutil.which("ros2"), reason="upstream's ros2 launch is not installed"),
]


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


def test_with_no_driver_the_status_says_so_and_the_launch_ends_with_the_streamer():
    with launched("ur", "open_cell") as (launch, nodes, client):
        wait_for(lambda: "joint states: they are missing" in client.status["reason"])
        nodes["streamer"].kill()
        assert launch.wait(30) != 0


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
