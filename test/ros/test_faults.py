"""Every fault, and every node that freezes or dies."""

import os
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest
from std_msgs.msg import Bool
from std_srvs.srv import Trigger
from support.cells import LEFT, MIDDLE, RIGHT, tool_position
from support.moving import SPEED, assert_arrives, cruise, paused, resumes
from support.outputs import MODES
from support.rig import wait_for
from visualization_msgs.msg import Marker

from mhp_planner_ros import MhpError, Record, Shape
from mhp_planner_ros.display.view.timeline import Timeline
from mhp_planner_ros.ros.graph import process
from mhp_planner_ros.ros.messages.marker_shapes import shape_marker
from mhp_planner_ros.ros.messages.point_cloud import cloud_message

pytestmark = pytest.mark.real_time


@contextmanager
def frozen(rig, node):
    rig.up.send(node, signal.SIGSTOP)
    try:
        yield
    finally:
        rig.up.send(node, signal.SIGCONT)


@contextmanager
def switched(rig, name):
    setattr(rig, name, True)
    try:
        yield
    finally:
        setattr(rig, name, False)


@contextmanager
def program_stopped(rig):
    rig.running.publish(Bool(data=False))
    yield
    rig.running.publish(Bool(data=True))


@contextmanager
def bad_obstacle(rig, frame="world", x=5.0, kind=Marker.SPHERE):
    marker = shape_marker(Shape.sphere(0.1), "odd", frame=frame)
    marker.pose.position.x, marker.type = x, kind
    rig.show(marker)
    yield
    rig.show(Marker(ns="odd", action=Marker.DELETE))


@contextmanager
def bad_cloud(rig):
    rig.points.publish(cloud_message(np.zeros((1, 1, 3)), "lost_camera"))
    yield
    time.sleep(1.0)
    rig.points.publish(cloud_message(np.full((1, 1, 3), 50.0), "world"))


@contextmanager
def stop_request(rig):
    rig.client.stop()
    yield


# The cause, a word of the reason, and whether the cause lasts.
FAULTS = {
    "stop": (stop_request, "request", False),
    "planner frozen": (lambda rig: frozen(rig, "planner"), "planner", True),
    "streamer frozen": (lambda rig: frozen(rig, "streamer"), "streamer", False),
    "watchdog frozen": (lambda rig: frozen(rig, "watchdog"), "watchdog", True),
    "stale joints": (lambda rig: switched(rig, "silent"), "stale", True),
    "non-finite joints": (lambda rig: switched(rig, "garbled"), "not finite", True),
    "arm strays": (lambda rig: switched(rig, "blocked"), "strayed", False),
    "scaling zero": (paused, "scaling", True),
    "program stopped": (program_stopped, "program", True),
    "unknown frame": (lambda rig: bad_obstacle(rig, frame="nowhere"), "nowhere", True),
    "non-finite pose": (lambda rig: bad_obstacle(rig, x=np.nan), "not finite", True),
    "missing mesh": (lambda rig: bad_obstacle(rig, kind=Marker.MESH_RESOURCE), "mesh_resource", True),
    "bad cloud": (bad_cloud, "lost_camera", True),
}


@pytest.mark.parametrize("name", FAULTS)
@pytest.mark.parametrize("mode", MODES)
def test_a_fault_brakes_to_zeros_and_holds_until_resume(rig, name):
    cause, word, lasts = FAULTS[name]
    cruise(rig)
    began, speed = time.time(), rig.speed()
    with cause(rig):
        time.sleep(2.0 if name in ("planner frozen", "watchdog frozen") else 0.8)
        times, commands = rig.since(began)
        assert times[np.abs(commands).max(axis=1) < speed - 0.02][0] - began < 0.3 + 0.5 * (
            name == "watchdog frozen"
        )
        assert not commands[-1].any()
        assert rig.state() == ("stopped" if name == "stop" else "fault")
        assert word in rig.client.status["reason"]
        if lasts:
            with pytest.raises(MhpError, match=word):
                rig.client.resume()
    cleared = time.time()
    time.sleep(0.7)
    assert not rig.since(cleared)[1].any()
    wait_for(lambda: resumes(rig), 5)
    wait_for(lambda: rig.speed() > 0.1, 5)


def test_a_stop_wins_over_a_resume_just_before_it(rig):
    stop, resume = (rig.node.create_client(Trigger, f"/mhp/{name}") for name in ("stop", "resume"))
    assert stop.wait_for_service(10) and resume.wait_for_service(10)
    rig.client.stop()
    for pause in (0.0, 0.001, 0.005) * 5:
        resume.call_async(Trigger.Request())
        time.sleep(pause)
        stop.call_async(Trigger.Request())
        time.sleep(0.2)
        assert rig.state() == "stopped"


def test_a_graph_that_reposes_wakes_for_a_stop_and_for_a_goal(rig):
    def is_reposing():
        before = len(rig.commands)
        time.sleep(0.4)
        return 0 < len(rig.commands) - before < 10

    wait_for(is_reposing, 10)
    rig.client.stop()
    wait_for(lambda: rig.state() == "stopped")
    rig.client.resume()
    wait_for(is_reposing, 10)
    began = time.time()
    cruise(rig)
    times, commands = rig.since(began)
    assert np.median(np.diff(times[commands.any(axis=1)])) < 0.01
    assert rig.state() == "moving"


def test_a_fault_is_recorded_for_replay(rig):
    folder = Path(os.environ["ROS_HOME"], "mhp", "faults")
    time.sleep(2)  # for the last test's record
    before = set(folder.glob("*.json"))
    cruise(rig)
    with switched(rig, "garbled"):
        wait_for(lambda: rig.state() == "fault")
    (path,) = wait_for(lambda: set(folder.glob("*.json")) - before, 20)
    timeline = Timeline(Record.read(path))
    assert timeline.status(timeline.end) == ("fault", "the joint states are not finite")
    assert timeline.snapshot(timeline.end).q == pytest.approx(rig.q, abs=1e-6)
    assert list(timeline.snapshot(0).obstacles) == ["floor"] and timeline.end <= 22


def test_one_late_plan_brakes_and_needs_no_resume(rig):
    cruise(rig)
    began = time.time()
    with frozen(rig, "planner"):
        time.sleep(0.36)
    assert rig.client.result(30).outcome == "reached"
    times, commands = rig.since(began)
    assert np.abs(commands[times < began + 0.5]).max(axis=1).min() < 0.8 * SPEED


def test_a_killed_guide_and_explorer_are_restarted_while_the_arm_goes_on(rig):
    cruise(rig)
    before, began = dict(rig.up.pids), time.time()
    for node in ("guide", "explorer"):
        rig.up.send(node, signal.SIGKILL)
    assert rig.client.result(30).outcome == "reached"
    times, commands = rig.since(began)
    assert np.abs(commands[times < began + 0.5]).max(axis=1).min() > 0.5 * SPEED
    assert any("the guide was killed" in line for line in rig.up.lines)
    wait_for(lambda: all(rig.up.pids[node] != before[node] for node in ("guide", "explorer")))
    wait_for(lambda: rig.measured("guide_nodes") == rig.measured("explorer_nodes") == "1", 60)


def test_a_second_explorer_joins_and_is_killed_in_mid_motion(rig):
    assert_arrives(rig, RIGHT)
    explorer = subprocess.Popen(process("explorer", {}).command)
    try:
        wait_for(lambda: rig.measured("explorer_nodes") == "2", 90)
        ball = Shape.sphere(0.15, tool_position(rig.robot, MIDDLE))
        rig.show(shape_marker(ball, "ball"))
        rig.trail.clear()
        rig.client.send(LEFT)
        wait_for(lambda: rig.q[0] > -0.6)
    finally:
        explorer.kill()
        explorer.wait()
    assert rig.client.result(30).outcome == "reached"
    assert min(np.linalg.norm(tool_position(rig.robot, q) - ball.position) for q in rig.trail) > 0.16


def test_no_node_can_be_stalled_by_shared_memory_or_hears_the_network(rig):
    multicast_port = 7400 + 250 * rig.node.context.get_domain_id()
    assert len(rig.up.pids) == 9
    for node in map(psutil.Process, rig.up.pids.values()):
        assert not [each.path for each in node.memory_maps() if each.path.startswith("/dev/shm/fastrtps")]
        ports = {each.laddr.port for each in node.net_connections("udp")}
        assert ports and multicast_port not in ports
