"""One graph beside a driver, through every fault and every habit of that driver."""

import signal
import subprocess
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import psutil
import pytest
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool
from support.cells import LEFT, MIDDLE, RIGHT, tool_position, ur10_cell, write
from support.rig import Rig, wait_for
from visualization_msgs.msg import Marker, MarkerArray

from mhp_planner_ros import MhpError, Shape, ToolGoal
from mhp_planner_ros.nodes.graph import process
from mhp_planner_ros.nodes.inbox import qos
from mhp_planner_ros.nodes.marker_shapes import shape_marker
from mhp_planner_ros.nodes.point_cloud import cloud_message
from mhp_planner_ros.nodes.transport import socket_buffer

SPEED, ACCELERATION = 0.6, 3.0


@pytest.fixture(scope="module")
def spare_rigs():
    rigs = []
    yield rigs
    for rig in rigs:
        rig.close()


@pytest.fixture
def rig(spare_rigs, tmp_path_factory, request):
    """The last test's graph; a new one if that test failed, since it may have left any fault behind."""
    floor = {"name": "floor", "shape": "box", "size": [6, 6, 0.1], "position": [0, 0, -0.05]}
    keys = ur10_cell({"solver": "ipopt", "limits.velocity": SPEED, "points.memory": 0.5}, obstacles=[floor])
    rig = spare_rigs.pop() if spare_rigs else Rig(write(tmp_path_factory.mktemp("cell"), keys))
    with ExitStack() as ending:
        ending.callback(rig.close)
        rig.client.cancel()
        rig.show(Marker(action=Marker.DELETEALL))
        rig.switch()
        wait_for(lambda: rig.speed() == 0 and resumes(rig))
        began = time.time()
        yield rig
        _, commands = rig.since(began)
        assert commands.shape[1] == 6
        assert np.abs(commands).max() <= SPEED + 1e-9
        assert np.abs(np.diff(commands, axis=0)).max() <= ACCELERATION / 125 + 1e-9
        if request.node.passed:
            ending.pop_all()
            spare_rigs.append(rig)


def resumes(rig):
    try:
        rig.client.resume()
    except MhpError:
        return False
    return True


def far_goal(rig):
    return LEFT if rig.q[0] < 0 else RIGHT


def cruise(rig):
    goal = far_goal(rig)
    rig.client.send(goal)
    wait_for(lambda: rig.speed() > 0.9 * SPEED)
    return goal


def assert_arrives(rig, goal):
    result = rig.client.move_to(goal, 60)
    assert result.outcome == "reached", result
    time.sleep(0.1)
    assert np.abs(rig.q - goal).max() < 0.005


def clearance_near(rig, expected):
    """The reported clearance, once it has come to within 4 mm of `expected`."""
    return wait_for(lambda: abs((seen := float(rig.measured("clearance_m"))) - expected) < 0.004 and seen, 5)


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
def paused(rig):
    rig.switch(scaling=0.0)
    yield
    rig.switch()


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
    rig.points.publish(cloud_message(np.zeros((0, 0, 3)), "world"))


@contextmanager
def stop_request(rig):
    rig.client.stop()
    yield


# The cause, a word of the reason, and whether the cause lasts.
FAULTS = {
    "stop": (stop_request, "request", False),
    "planner frozen": (lambda rig: frozen(rig, "planner"), "planner", True),
    "streamer frozen": (lambda rig: frozen(rig, "streamer"), "streamer", False),
    "stale joints": (lambda rig: switched(rig, "silent"), "stale", True),
    "non-finite joints": (lambda rig: switched(rig, "garbled"), "not finite", True),
    "arm strays": (lambda rig: switched(rig, "blocked"), "strayed", False),
    "scaling zero": (paused, "scaling", True),
    "program stopped": (program_stopped, "program", True),
    "unknown frame": (lambda rig: bad_obstacle(rig, frame="nowhere"), "nowhere", True),
    "non-finite pose": (lambda rig: bad_obstacle(rig, x=np.nan), "not finite", True),
    "unbounded shape": (lambda rig: bad_obstacle(rig, kind=Marker.MESH_RESOURCE), "bounded", True),
    "bad cloud": (bad_cloud, "lost_camera", True),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_brakes_to_zeros_and_holds_until_resume(rig, name):
    cause, word, lasts = FAULTS[name]
    cruise(rig)
    began, speed = time.time(), rig.speed()
    with cause(rig):
        time.sleep(2.0 if name == "planner frozen" else 0.8)
        times, commands = rig.since(began)
        assert times[np.abs(commands).max(axis=1) < speed - 0.02][0] - began < 0.3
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


@pytest.mark.parametrize("habit", [{"scaling": 30.0}, {"lag": 0.05, "noise": 0.001}], ids=str)
def test_the_arm_arrives_with_no_false_stall(rig, habit):
    assert_arrives(rig, LEFT)
    rig.switch(**habit)
    assert_arrives(rig, [0.2, -1.1, 1.5, -1.97, -1.2, 0.3])


def test_an_arm_moved_by_hand_in_a_pause_does_not_jump_back(rig):
    goal = cruise(rig)
    with paused(rig):
        wait_for(lambda: rig.speed() == 0)
        time.sleep(0.3)
        rig.q[1] -= 0.3
        time.sleep(0.3)
    moved = rig.q.copy()
    time.sleep(0.5)
    assert np.array_equal(rig.q, moved)
    assert_arrives(rig, goal) if resumes(rig) else pytest.fail("resume was refused")


def test_shuffled_names_give_the_same_motion(rig):
    trails = []
    for shuffled in (False, True):
        assert_arrives(rig, MIDDLE)
        rig.shuffled, goal = shuffled, np.add(MIDDLE, [0.4, -0.2, 0.1, 0.3, 0, -0.3])
        rig.trail.clear()
        named = dict(zip(rig.robot.joint_names, goal))
        assert rig.client.move_to(dict(reversed(named.items())) if shuffled else named, 30)
        trail = np.array(rig.trail)
        trails.append([trail[np.argmax(trail[:, 0] > pan)] for pan in (0.1, 0.2, 0.3, 0.39)])
    rig.shuffled = False
    assert np.abs(np.subtract(*trails)).max() < 0.03


def test_frames_agree_and_a_new_size_counts(rig):
    assert_arrives(rig, MIDDLE)
    x, y, z = tool_position(rig.robot, MIDDLE) - (0, 0, 0.8 + 0.3)
    clearances = []
    for frame, place, radius in (
        ("base_link", (x, y, z), 0.1),
        ("base", (-x, -y, z), 0.2),
        ("base", (-x, -y, z), 0.1),
    ):
        rig.show(shape_marker(Shape.sphere(radius, place), "ball", frame=frame))
        clearances.append(clearance_near(rig, 0.294 - radius))
    assert clearances[0] == clearances[2]


def test_impossible_goals_are_refused_and_the_arm_goes_on(rig):
    goal = cruise(rig)
    for bad, word in (
        ([np.nan] * 6, "finite"),
        ({"elbow_joint": 1.0}, "incomplete"),
        ([0, 0, 9, 0, 0, 0], "range"),
        ([0, 1.2, 0, 0, 0, 0], "floor"),
        (ToolGoal([3, 0, 1]), "unreachable"),
    ):
        result = rig.client.move_to(bad, 10)
        assert result.outcome == "refused" and word in result.reason
    wait_for(lambda: rig.state() == "reached")
    assert np.abs(rig.q - goal).max() < 0.005
    assert rig.client.move_to(ToolGoal([0.8, 0.1, 1.0], [1, 0, 0, 0]), 60)
    assert np.linalg.norm(tool_position(rig.robot, rig.q) - (0.8, 0.1, 1.0)) < 0.005


def test_cancel_brakes_and_needs_no_resume(rig):
    goal = cruise(rig)
    assert rig.client.cancel() and rig.client.result().outcome == "cancelled"
    wait_for(lambda: rig.speed() == 0 and rig.state() == "idle")
    assert np.abs(rig.q - goal).max() > 0.1


def test_a_held_object_counts_until_it_is_put_down(rig):
    assert_arrives(rig, MIDDLE)
    rig.held.publish(MarkerArray(markers=[shape_marker(Shape.sphere(0.1, (0, 0, 0.5)), "load", frame="tool0")]))
    below = (rig.robot.pose(rig.q) @ (0, 0, 0.5, 1))[2] - 0.1
    assert clearance_near(rig, below)
    rig.held.publish(MarkerArray(markers=[Marker(ns="load", action=Marker.DELETE)]))
    assert clearance_near(rig, 0.394)


def test_a_cloud_is_avoided_and_then_forgotten(rig, rng):
    assert_arrives(rig, RIGHT)
    centre, directions = tool_position(rig.robot, MIDDLE), rng.normal(size=(100, 200, 3))
    cloud = centre + 0.15 * directions / np.linalg.norm(directions, axis=2, keepdims=True)
    cloud[0], cloud[1] = np.nan, tool_position(rig.robot, RIGHT)
    rig.points.publish(cloud_message(cloud, "world"))
    wait_for(lambda: rig.measured("point_cloud") == "in use")
    rig.trail.clear()
    assert_arrives(rig, LEFT)
    assert min(np.linalg.norm(tool_position(rig.robot, q) - centre) for q in rig.trail) > 0.16
    assert rig.client.move_to(MIDDLE, 10).outcome == "refused"
    rig.points.publish(cloud_message(cloud[:1], "world"))
    time.sleep(1.0)
    assert_arrives(rig, MIDDLE)


def test_an_object_that_is_picked_up_leaves_the_cloud_with_no_new_one(rig):
    assert_arrives(rig, MIDDLE)
    points = np.array([[tool_position(rig.robot, MIDDLE) - (0, 0, 0.1)]])
    rig.points.publish(cloud_message(points, "world"))
    wait_for(lambda: float(rig.measured("clearance_m")) < 0.1)
    rig.held.publish(
        MarkerArray(markers=[shape_marker(Shape.sphere(0.05, (0, 0, 0.1)), "load", frame="tool0")])
    )
    wait_for(lambda: float(rig.measured("clearance_m")) > 0.15, 5)
    rig.held.publish(MarkerArray(markers=[Marker(ns="load", action=Marker.DELETE)]))
    wait_for(lambda: float(rig.measured("clearance_m")) < 0.1, 5)


@pytest.mark.skipif(socket_buffer() < 2**22, reason="net.core.rmem_max holds no whole cloud")
def test_a_large_best_effort_cloud_arrives(rig):
    sensor = rig.node.create_publisher(PointCloud2, "/mhp/points", qos(1, reliable=False))
    cloud = cloud_message(np.full((500, 600, 3), np.nan), "lost_camera")
    wait_for(sensor.get_subscription_count)
    sensor.publish(cloud)
    wait_for(lambda: "lost_camera" in rig.client.status["reason"], 5)
    cloud.header.frame_id = "world"
    wait_for(lambda: sensor.publish(cloud) or time.sleep(0.1) or resumes(rig))
    rig.node.destroy_publisher(sensor)


def test_no_node_can_be_stalled_by_shared_memory_or_hears_the_network(rig):
    multicast_port = 7400 + 250 * rig.node.context.get_domain_id()
    assert len(rig.up.pids) == 7
    for node in map(psutil.Process, rig.up.pids.values()):
        assert not [each.path for each in node.memory_maps() if each.path.startswith("/dev/shm/fastrtps")]
        ports = {each.laddr.port for each in node.net_connections("udp")}
        assert ports and multicast_port not in ports
