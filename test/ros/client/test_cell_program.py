"""What a cell's program asks of `Client`, against one simulated graph."""

import re
import runpy
import threading
import time

import numpy as np
import pytest
import yaml
from sensor_msgs.msg import JointState
from support.actions import user_node
from support.manual import ROOT, blocks
from support.meshes import open_bin
from support.rig import Up, wait_for

from mhp_planner_ros import Client, GoalError, InputError, JointGoal, MhpError, Shape, ToolGoal, load_scenario
from mhp_planner_ros.files.locations import share_folder
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.geometry.shapes import mesh_shape
from mhp_planner_ros.ros.graph import JOINT_STATES

pytestmark = pytest.mark.real_time

services = pytest.importorskip("mhp_planner_interfaces.srv")
if not hasattr(services, "EditScene"):
    pytest.skip("mhp_planner_interfaces is not built", allow_module_level=True)

CELL = share_folder() / "examples" / "picking_cell.yaml"
DOWN = (1, 0, 0, 0)


@pytest.fixture(scope="module")
def robot():
    return load_scenario(CELL).robot


@pytest.fixture(scope="module")
def ups():
    """The graphs that have been started. The last one runs."""
    ups = [Up(CELL)]
    yield ups
    ups[-1].end()


@pytest.fixture(scope="module")
def graph(ups):
    ups[-1].wait_until_ready()
    with Client() as client:
        yield client


@pytest.fixture(scope="module")
def user(graph):
    with user_node() as user:
        yield user


@pytest.fixture
def arm(graph):
    """The client, with the arm at home in the scenario's own cell."""
    graph.cancel()
    graph.resume()
    for name in graph.held():
        graph.detach(name)
    for name in graph.obstacles().keys() - {"table", "fixture"}:
        graph.remove_obstacle(name)
    assert graph.move_to("home", 30).outcome == "reached"
    return graph


@pytest.fixture
def trail(user, robot):
    """Gives the times, and the places of the tool, that the driver has reported during the test."""
    messages = []
    subscription = user.node.create_subscription(JointState, JOINT_STATES, messages.append, 1000)
    wait_for(lambda: messages)

    def so_far():
        seen = list(messages)
        times = [each.header.stamp.sec + 1e-9 * each.header.stamp.nanosec for each in seen]
        joints = [[each.position[each.name.index(name)] for name in robot.joint_names] for each in seen]
        return np.array(times), np.array([robot.pose(q)[:3, 3] for q in joints])

    yield so_far
    user.node.destroy_subscription(subscription)


def test_the_joints_and_the_tcp_s_pose_are_those_of_home(arm):
    assert arm.joints() == pytest.approx([0, -1.7, 1.7, -1.57, -1.57, 0], abs=0.005)
    T_flange_tcp = np.linalg.inv(arm.tool_pose("tool0")) @ arm.tool_pose()
    assert T_flange_tcp[:3, 3] == pytest.approx([0, 0, 0.15], abs=1e-4)
    assert "there is no pose 'hom'; there are 'home'" in arm.move_to("hom", 30).reason
    with pytest.raises(MhpError, match="no link 'hand'"):
        arm.tool_pose("hand")


def test_an_edit_holds_for_the_very_next_goal(arm):
    goal = ToolGoal(arm.tool_pose()[:3, 3] + (0, 0.3, 0), DOWN)
    arm.add_obstacle("Kiste ü", Shape.box((0.1, 0.1, 0.1), goal.position))
    assert "'Kiste ü'" in arm.move_to(goal, 30).reason
    arm.remove_obstacle("Kiste ü")
    assert arm.move_to(goal, 30).outcome == "reached"
    with pytest.raises(InputError, match="no obstacle 'Kiste ü'; there are"):
        arm.remove_obstacle("Kiste ü")


def test_shapes_come_back_as_they_were_given_and_the_scenario_s_own_can_be_edited(arm):
    given = {
        "box": Shape.box((0.1, 0.2, 0.3), (2, 0, 1), (0, 0.6, 0, 0.8), radius=0.01).weighing(2).as_machine(),
        "can": Shape.cylinder(0.1, 0.3, (2, 1, 1)),
        "rod": Shape.capsule(0.1, 0.3, (2, 2, 1)),
        "bin": Shape.mesh(open_bin((0.3, 0.3, 0.1)), (2, 3, 1)),
    }
    fixture = arm.obstacles()["fixture"]
    arm.remove_obstacle("fixture")
    for name, shape in given.items():
        arm.add_obstacle(name, shape)
    listed = arm.obstacles()
    arm.add_obstacle("fixture", fixture)
    assert listed.keys() == {"table", *given}
    for name, shape in given.items():
        assert listed[name].pose == pytest.approx(shape.pose, abs=1e-5)
        assert (*listed[name].half, listed[name].radius) == pytest.approx((*shape.half, shape.radius))
    assert (listed["box"].mass, listed["box"].is_machine) == (2, True)
    assert listed["bin"].surface.triangles == pytest.approx(given["bin"].surface.triangles)


def test_an_attached_part_goes_along_and_is_kept_clear(arm):
    start = arm.tool_pose()[:3, 3]
    arm.add_obstacle("rod", Shape.cylinder(0.02, 0.2, start - (0, 0, 0.11)))
    arm.attach("rod")
    assert "rod" not in arm.obstacles()
    assert "the held 'rod' overlaps 'table'" in arm.move_to(ToolGoal((*start[:2], 0.95), DOWN), 30).reason
    assert arm.move_to(ToolGoal(start + (0, 0.1, 0), path="line"), 30)
    arm.detach("rod")
    assert arm.obstacles()["rod"].position == pytest.approx(start + (0, 0.1, -0.11), abs=0.003)


def test_inverse_kinematics_gives_the_free_solutions_nearest_first(arm, robot):
    goal = ToolGoal((0.7, -0.2, 1.1), DOWN)
    solutions = arm.inverse_kinematics(goal)
    assert len(solutions) >= 2
    assert max(goal.miss(robot.pose(q)).share for q in solutions) < 0.1
    assert (np.diff(np.linalg.norm(solutions - arm.joints(), axis=1)) > -0.01).all()
    arm.add_obstacle("ball", Shape.sphere(0.05, goal.position))
    assert arm.inverse_kinematics(goal) == []
    assert arm.inverse_kinematics(ToolGoal((3, 0, 1))) == []
    with pytest.raises(GoalError, match="no group 'left'"):
        arm.inverse_kinematics(ToolGoal(goal.position, group="left"))


def test_a_question_about_the_inside_of_a_new_mesh_waits_for_its_triangles(arm):
    start = arm.tool_pose()[:3, 3]
    inside = ToolGoal(start - (0, 0, 0.15), DOWN)
    for ask in (arm.inverse_kinematics, arm.plan):
        size = 0.5 + time.time() % 1 / 100  # so that no cache has it
        triangles = np.tile(open_bin((size, size, 0.1)), (5000, 1, 1))
        arm.add_obstacle("bin", mesh_shape(triangles).moved(transform(start - (0, 0, 0.2))))
        assert ask(inside)


def test_a_plan_moves_nothing_and_is_checked_again_when_it_is_executed(arm, robot):
    home = arm.joints()
    plan = arm.plan(ToolGoal((0.6, -0.4, 1.2), DOWN))
    assert arm.joints() == pytest.approx(home, abs=1e-3)
    arm.add_obstacle("ball", Shape.sphere(0.03, robot.pose(plan.at(plan.end / 2)[0])[:3, 3]))
    refused = arm.execute(plan, 30)
    assert refused.outcome == "refused" and "'ball'" in refused.reason, refused
    with pytest.raises(GoalError) as caught:
        arm.plan(plan.at(plan.end / 2)[0])
    assert (caught.value.blocker, caught.value.cause) == ("ball", "collision")
    arm.remove_obstacle("ball")
    assert arm.execute(plan, 30).outcome == "reached"
    assert arm.tool_pose()[:3, 3] == pytest.approx([0.6, -0.4, 1.2], abs=0.005)
    assert "from where the trajectory begins" in arm.execute(plan, 30).reason


def test_an_executed_plan_keeps_its_line_its_speed_and_its_touch(arm, trail):
    start = arm.tool_pose()[:3, 3]
    arm.add_obstacle("part", Shape.box((0.1, 0.1, 0.1), start - (0, 0, 0.15)))
    plan = arm.plan(ToolGoal(start - (0, 0, 0.1), path="line", speed=0.1, touch=["part"]))
    assert arm.execute(plan, 30).outcome == "reached"
    times, points = trail()
    assert np.abs(points[:, :2] - start[:2]).max() < 0.001
    assert (np.abs(points[25:, 2] - points[:-25, 2]) / (times[25:] - times[:-25])).max() < 0.11
    assert arm.move_to(ToolGoal(start, path="line"), 30)


def test_queued_goals_are_reached_in_their_order(arm, trail):
    start = arm.tool_pose()[:3, 3]
    corners = [start + (0, 0.1, 0), start + (0.1, 0.1, 0)]
    handles = [arm.queue(ToolGoal(corner, path="line")) for corner in corners] + [arm.queue("home")]
    assert arm.result(30).outcome == "reached"
    assert [handle.result(1).outcome for handle in handles] == ["reached"] * 3
    assert max(np.linalg.norm(trail()[1] - corner, axis=1).min() for corner in corners) < 0.001


def test_a_queued_goal_never_begins_if_the_one_before_it_fails(arm):
    home = arm.joints()
    arm.queue(ToolGoal((3, 0, 1)))
    time.sleep(0.5)  # so that it has ended before the next one comes
    arm.queue(JointGoal(home + 0.2))
    result = arm.result(30)
    assert result.outcome == "refused" and "a goal before it was refused: unreachable" in result.reason
    assert arm.joints() == pytest.approx(home, abs=1e-3)

    arm.queue(JointGoal(home + (1, 0, 0, 0, 0, 0), speed=0.2))
    arm.queue("home")
    stopping = threading.Timer(0.3, arm.stop)
    stopping.start()
    assert arm.result(30).outcome == "stopped"
    stopping.join()
    arm.resume()
    wait_for(lambda: arm.status["state"] == "idle")
    assert arm.status["queued"] == "[]"


def test_an_edit_that_is_sent_again_is_made_once(arm, user):
    arm.add_obstacle("ball", Shape.sphere(0.1, (2, 0, 1)))
    request = services.EditScene.Request(operation="remove", edit_id="first")
    request.obstacle.name = "ball"
    assert user.call(services.EditScene, "/mhp/edit_scene", request).success
    arm.add_obstacle("ball", Shape.sphere(0.1, (2, 0, 1)))
    assert user.call(services.EditScene, "/mhp/edit_scene", request).success
    assert "ball" in arm.obstacles()


def test_blended_goals_that_are_queued_are_passed_without_a_stop(arm, trail):
    start = arm.tool_pose()[:3, 3]
    corner = start + (0, 0.3, 0)
    arm.queue(ToolGoal(corner, DOWN, speed=0.2, blend=0.05))
    arm.queue(ToolGoal(corner + (0, 0, 0.15), path="line"))
    assert arm.result(30).outcome == "reached"
    assert 0.002 < np.linalg.norm(trail()[1] - corner, axis=1).min() < 0.051


def test_the_whole_cell_s_example_picks_places_and_recovers_from_a_stop(arm, capsys):
    runpy.run_path(str(CELL.with_name("6_a_whole_cell.py")))
    printed = capsys.readouterr().out
    assert printed.count("stopped; waiting") == 1
    heights = list(map(float, re.findall(r"placed at a height of (\S+) m", printed)))
    assert heights == pytest.approx([0.896, 0.896], abs=0.004)  # the line itself would end at 0.89
    assert printed.endswith("done\n")


def test_the_how_to_s_programs_print_what_it_says(arm, capsys):
    page = ROOT / "docs/how-to/cell_program.md"
    assert [yaml.safe_load(each) for each in blocks(page, "yaml")] == [yaml.safe_load(CELL.read_text())]
    for program, expected in zip(blocks(page, "python"), blocks(page, "text"), strict=True):
        assert len(program.splitlines()) < 60
        exec(program, {})
        assert re.sub(r"grasp \d", "", capsys.readouterr().out) == re.sub(r"grasp \d", "", expected)


def test_after_a_restart_no_client_that_relied_on_the_lost_edits_moves_the_arm(arm, ups):
    """It comes last, since it spends the client."""
    arm.add_obstacle("ball", Shape.sphere(0.1, (2, 0, 1)))
    goal = [0.1, -1.7, 1.7, -1.57, -1.57, 0]
    with Client() as bystander:
        wait_for(lambda: bystander.status["scene_id"])
        ups[-1].end()
        ups.append(Up(CELL))
        ups[-1].wait_until_ready()
        wait_for(lambda: bystander.status["state"] == "idle")
        assert "has been restarted" in bystander.move_to(goal, 30).reason
    with Client() as new:
        wait_for(lambda: arm.status["state"] == "idle")
        assert "has been restarted" in arm.move_to(goal, 30).reason
        for ask in (lambda: arm.remove_obstacle("fixture"), lambda: arm.plan("home")):
            with pytest.raises(MhpError, match="has been restarted"):
                ask()
        assert new.move_to(goal, 30).outcome == "reached"
