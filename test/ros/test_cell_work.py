"""Meshes, tool paths and moving goals in the running graph."""

import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import Point, PoseStamped, WrenchStamped
from support.meshes import open_bin, ring, saved
from support.moving import assert_arrives, resumes
from support.rig import wait_for
from visualization_msgs.msg import Marker

from benchmarks.splines import off_polyline, saddle
from benchmarks.tool_paths import off_path
from mhp_planner_ros import JointGoal, Shape, ToolGoal
from mhp_planner_ros.ros.messages.goals import goal_message
from mhp_planner_ros.ros.messages.headers import stamp_message
from mhp_planner_ros.ros.messages.marker_shapes import shape_marker

pytestmark = pytest.mark.real_time

ABOVE, DOWN = [0, -1.5, 1.5, -1.57, -1.57, -1.57], (1, 0, 0, 0)


@pytest.fixture
def above(rig):
    """Where the tool is."""
    assert_arrives(rig, ABOVE)
    return rig.robot.pose(rig.q)[:3, 3]


@pytest.fixture
def action():
    if not hasattr(pytest.importorskip("mhp_planner_interfaces.action"), "Move"):
        pytest.skip("mhp_planner_interfaces is not built")


def trail(rig, since):
    return np.array([rig.robot.pose(q)[:3, 3] for q in rig.trail[since:]])


@pytest.mark.parametrize("kind", ["TRIANGLE_LIST", "MESH_RESOURCE"])
def test_a_goal_in_a_bin_that_was_just_published_is_reached(rig, above, tmp_path, kind):
    triangles = np.concatenate([open_bin((0.7, 0.7, 0.1)), ring(60) - (0, 0, 0.1)]) * (
        1 + time.time() % 1 / 100
    )
    marker = shape_marker(Shape.box((1, 1, 1), above - (0, 0, 0.25)), "bin")
    marker.type = getattr(Marker, kind)
    if kind == "TRIANGLE_LIST":
        marker.points = [Point(x=x, y=y, z=z) for x, y, z in triangles.reshape(-1, 3).tolist()]
    else:
        marker.mesh_resource = saved(tmp_path, triangles, "my bin.obj").as_uri()
    rig.show(marker)
    time.sleep(0.1)
    assert rig.client.move_to(ToolGoal(above - (0, 0, 0.2), DOWN), 30).outcome == "reached"
    assert float(rig.measured("clearance_m")) == pytest.approx(0.044, abs=0.004)
    assert "'bin#0'" in rig.client.move_to(ToolGoal(above - (0, 0, 0.24), DOWN), 30).reason


def test_a_client_sends_a_blended_sequence_with_a_touch(rig, above, action):
    rig.show(shape_marker(Shape.box((0.1, 0.1, 0.1), above + (0, 0.2, -0.212)), "part"))
    arc = ToolGoal(above + (0, 0.2, 0), path="arc", via=above + (0.05, 0.1, 0), speed=0.2, blend=0.03)
    down = ToolGoal(above + (0, 0.2, -0.15), path="line", speed=0.2)
    time.sleep(0.1)
    assert "goal 2 of 2: in collision" in rig.client.move_to([arc, down], 30).reason
    since, down = len(rig.trail), ToolGoal(down.position, path="line", speed=0.2, touch=["part"])
    assert rig.client.move_to([arc, down], 30) == ("reached", "")
    points = trail(rig, since)
    away = np.linalg.norm(points - arc.position, axis=1) > 0.03
    assert (
        np.minimum(off_path(points, above, arc)[0], off_path(points, arc.position, down)[0])[away].max() < 0.001
    )
    goals = [ToolGoal(arc.position, path="line", blend=0.02), JointGoal(ABOVE, speed=0.3)]
    assert rig.client.move_to(goals, 30).outcome == "reached"


def test_a_client_sends_a_steady_spline_of_the_most_poses(rig, above, action):
    poses = saddle(100_000, laps=0.25)
    poses[:, :3] += above - poses[0, :3] - (0, 0, 0.05)
    goal = ToolGoal(path="spline", through=poses, speed=0.08, steady=True)
    assert "the highest speed that would hold" in rig.client.move_to(replace(goal, speed=2.0), 30).reason
    since = len(rig.trail)
    assert rig.client.move_to(goal, 30).outcome == "reached"
    points = trail(rig, since)
    first = np.linalg.norm(points - poses[0, :3], axis=1).argmin()
    assert off_polyline(points[first:], poses[:, :3]).max() < 0.001
    assert off_polyline(poses[::100, :3], points[first:]).max() < 0.001


def test_a_client_sends_near_and_a_joint_line(rig, above, action):
    assert "near needs 6 values" in rig.client.move_to(ToolGoal(above, DOWN, near=[0, 1]), 30).reason
    rig.show(shape_marker(Shape.sphere(0.05, rig.robot.pose([0.5, *ABOVE[1:]])[:3, 3]), "ball"))
    time.sleep(0.1)
    assert "the joints' line" in rig.client.move_to(JointGoal([1.0, *ABOVE[1:]], path="line"), 30).reason


def test_a_client_sends_any_of_and_hears_which_was_taken(rig, above, action):
    grasps = [ToolGoal(above + shift, DOWN) for shift in [(3, 0, 0), (0, -0.4, -0.1), (0, 0.1, -0.15)]]
    assert rig.client.plan(ToolGoal(any_of=grasps[:2], lead_in=0.05)).chosen == 1
    since = len(rig.trail)
    result = rig.client.move_to(ToolGoal(any_of=grasps, lead_in=0.1, lead_in_speed=0.2), 30)
    assert (result.outcome, result.chosen) == ("reached", 2)
    points = trail(rig, since)
    assert points[-1] == pytest.approx(grasps[2].position, abs=0.002)
    assert np.abs(points[points[:, 2] < above[2] - 0.055] - grasps[2].position)[:, :2].max() < 0.002

    choice = ToolGoal(any_of=[grasps[0], JointGoal(ABOVE)], blend=0.01)
    result = rig.client.move_to([choice, ToolGoal(above - (0, 0, 0.03), path="line")], 30)
    assert result.reason.startswith("goal 1 of 2: took any_of[1]")
    assert "any_of[0]: unreachable" in rig.client.move_to(ToolGoal(any_of=grasps[:1]), 30).reason


def test_a_client_s_goal_moves(rig, above, action):
    assert rig.client.move_to(ToolGoal(above, DOWN, velocity=(0, 0.1, 0), duration=1), 30).outcome == "reached"
    assert rig.robot.pose(rig.q)[:3, 3] == pytest.approx(above + (0, 0.1, 0), abs=0.005)


def test_poses_that_move_on_a_topic_are_followed(rig, above):
    poses = rig.node.create_publisher(PoseStamped, "/mhp/goal_pose", 10)
    wait_for(poses.get_subscription_count)
    assert rig.client.move_to(ToolGoal(above, DOWN), 30)
    began, errors = time.monotonic(), []
    while (age := time.monotonic() - began) < 2.2:
        poses.publish(goal_message(ToolGoal(place := above + (0, 0.2 * age, 0), DOWN), ()))
        errors += [np.linalg.norm(rig.robot.pose(rig.q)[:3, 3] - place)] * (age > 1.2)
        time.sleep(0.03)
    rig.node.destroy_publisher(poses)
    assert np.median(errors) < 0.01


def test_a_line_ends_at_a_force_and_does_not_begin_without_one(rig, above, action):
    publisher = rig.node.create_publisher(WrenchStamped, "/mhp/wrench", 10)
    wait_for(lambda: publisher.get_subscription_count() and resumes(rig))  # to make it holds up the driver
    press = ToolGoal(above - (0, 0, 0.1), path="line", speed=0.03, until={"force": 15})
    result = rig.client.move_to(press, 10)
    assert result.outcome == "refused"
    assert "no force has been measured" in result.reason
    assert rig.robot.pose(rig.q)[:3, 3] == pytest.approx(above, abs=1e-4)

    done = threading.Event()

    def feel():
        """A spring of 5 N/mm, 20 mm down, on a sensor with an offset."""
        while not done.wait(0.02):
            message = WrenchStamped()
            message.wrench.force.z = 5000 * max(above[2] - 0.02 - rig.robot.pose(rig.q)[2, 3], 0.0) - 4
            publisher.publish(message)

    (thread := threading.Thread(target=feel)).start()
    try:
        result = rig.client.move_to(press, 10)
    finally:
        done.set()
        thread.join()
    assert (result.outcome, result.reason) == ("reached", "")
    depth = above[2] - 0.02 - rig.robot.pose(rig.q)[2, 3]
    assert 0.003 < depth < 0.015


def test_a_client_goes_down_to_a_part_on_a_belt_and_attaches_it_where_it_is(rig, above, action):
    """Its tracker sends 30 poses a second, each 60 ms late and with 0.5 mm of noise."""
    assert_arrives(rig, [-0.75, *ABOVE[1:5], -2.32])
    rng = np.random.default_rng(0)
    began = time.monotonic()
    done = threading.Event()
    is_shown = threading.Event()
    is_shown.set()
    seen = []

    def place(moment):
        return np.array([above[0], -0.65 + 0.3 * (moment - began), above[2] - 0.2])

    def track():
        while not done.wait(1 / 30):
            moment = time.monotonic() - 0.06
            part = Shape.box((0.05, 0.05, 0.05), place(moment) + 0.0005 * rng.normal(size=3)).as_machine()
            marker = shape_marker(part, "part")
            marker.header.stamp = stamp_message(moment)
            rig.show(*[marker] if is_shown.is_set() else [])
            moment, q = rig.last_joints
            seen.append(rig.robot.pose(q)[:3, 3] - place(moment))

    (thread := threading.Thread(target=track)).start()
    try:
        time.sleep(0.4)
        hover = rig.client.move_to(ToolGoal((0, 0, 0.15), DOWN, frame="part", touch=["part"]), 5)
        first = len(seen)
        down = rig.client.move_to(
            ToolGoal((0, 0, 0.05), path="line", speed=0.15, frame="part", touch=["part"]), 5
        )
        points = np.array(seen[first:])
        rig.client.attach("part")
        rig.client.cancel()
        wait_for(lambda: rig.speed() == 0)
        is_shown.clear()
        time.sleep(0.2)
        rig.client.detach("part")
        set_down = rig.client.obstacles()["part"].position
    finally:
        done.set()
        thread.join()
        rig.is_spent = True
    assert (hover.outcome, down.outcome) == ("reached", "reached"), hover.reason + down.reason
    assert np.linalg.norm(points[:, :2], axis=1).max() < 0.005
    assert points[-1, 2] == pytest.approx(0.05, abs=0.003)
    assert rig.robot.pose(rig.q)[:3, 3] - set_down == pytest.approx((0, 0, 0.05), abs=0.005)
