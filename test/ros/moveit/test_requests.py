"""What the planner makes of the requests of MoveIt's services. Plain objects stand in for the messages."""

from types import SimpleNamespace as Message
from xml.etree import ElementTree

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Header
from support.cells import LEFT, MIDDLE, RIGHT, tool_position, write
from support.collision_objects import attached_object, collision_object, planning_scene, pose

from mhp_planner_ros import ArmState, GoalError, Planner, Shape, load_scenario
from mhp_planner_ros.cell.orders import Order, question_for
from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.cell.services.questions import answer_to
from mhp_planner_ros.cell.targets import JointTarget, PoseTarget
from mhp_planner_ros.geometry.poses import quaternion
from mhp_planner_ros.motion.goal import Pace
from mhp_planner_ros.ros.messages.collision_objects import ADD, CYLINDER, REMOVE
from mhp_planner_ros.ros.messages.planning_scene import PlanningScene
from mhp_planner_ros.ros.messages.poses import pose_message
from mhp_planner_ros.ros.moveit import requests
from mhp_planner_ros.ros.moveit.inquiries import REPLY, DescriptionQuery, Inquiry, SceneChange, SceneQuery
from mhp_planner_ros.ros.moveit.replies import Replies
from mhp_planner_ros.safety.lateness import Sent

KINDS = ("joint", "position", "orientation", "visibility")


class Cell:
    """An arm at `MIDDLE`, with a ball where its tool would be at `LEFT`."""

    def __init__(self, robot):
        self.robot = robot
        self.loop = PlanningLoop(Planner(robot))
        self.loop.frames.prefix = "ur_"
        self.loop.set_arm(ArmState(0.0, np.array(MIDDLE), np.zeros(6)))
        self.loop.obstacles.observe("ball", Shape.sphere(0.1, tool_position(robot, LEFT)), 0.0)
        self.loop.cycle(0.0)
        self.scene = PlanningScene(self.loop)
        self._change = None
        self._replies = Replies(self.loop, self.scene, lambda _: self._change)

    def state(self, q=()):
        names = ["ur_" + name for name in self.robot.joint_names[: len(q)]]
        return Message(
            joint_state=JointState(name=names, position=list(map(float, q))), attached_collision_objects=[]
        )

    def ask(self, asked):
        if isinstance(asked, Order):
            return answer_to(question_for(self.loop, "key", asked), self.robot)
        return REPLY.codec.decode(REPLY.codec.encode(self._replies.to(Inquiry("key", asked), 0.0)))

    def apply(self, scene, **fields):
        self._change = scene
        return self.ask(SceneChange(np.zeros(0, np.uint8), **fields)).reason

    def listed(self):
        return {each.name: each for each in self.ask(SceneQuery()).scene.objects}


@pytest.fixture
def cell(ur10):
    return Cell(ur10)


def constraints(**given):
    return Message(**{f"{kind}_constraints": given.get(kind, []) for kind in KINDS})


def cartesian(state, waypoints, frame="", **fields):
    defaults = {
        "max_step": 0.0025,
        "path_constraints": constraints(),
        "link_name": "ur_tool0",
        "group_name": "arm",
    }
    request = Message(
        header=Header(frame_id=frame), start_state=state, waypoints=waypoints, **defaults | fields
    )
    return requests.cartesian_order(request)


def test_a_cartesian_path_runs_straight_from_its_own_start_within_its_speed(cell, ur10):
    start = ur10.pose(RIGHT)
    steps = [pose(), pose(0, 0, -0.1), pose(0, 0, -0.05)]
    motion = cell.ask(cartesian(cell.state(RIGHT), steps, "ur_tool0", max_cartesian_speed=0.02)).trajectory
    times = np.linspace(0, motion.end, 300)
    way = np.array([(np.linalg.inv(start) @ ur10.pose(q))[:3, 3] for q in motion.sampled(times).positions])
    assert np.abs(way[:, :2]).max() < 5e-4 and way[[0, -1], 2] == pytest.approx([0, -0.15], abs=5e-4)
    assert np.abs(np.gradient(way[:, 2], times)).max() == pytest.approx(0.02, rel=0.05)


def test_a_cartesian_path_that_cannot_be_kept_is_refused_as_a_whole(cell, ur10):
    blocked = cell.ask(cartesian(cell.state(), [pose_message(ur10.pose(LEFT))]))
    assert blocked.trajectory is None and (blocked.cause, blocked.blocker) == ("collision", "ball")
    for fields, words in (
        ({"max_step": 0.0}, "max_step of 0"),
        ({"path_constraints": constraints(orientation=[1])}, "path_constraints"),
        ({"max_cartesian_speed": 0.1, "cartesian_speed_limited_link": "forearm_link"}, "forearm_link"),
        ({"waypoints": []}, "0 waypoints"),
        ({"waypoints": [pose(np.nan)]}, "not finite"),
        ({"state": cell.state([9.0])}, "shoulder_pan_joint is 9"),
    ):
        with pytest.raises(GoalError, match=words):
            cell.ask(cartesian(**{"state": cell.state(), "waypoints": [pose(1, 0, 1)]} | fields))


def test_the_inverse_solution_is_the_nearest_to_the_seed(cell, ur10):
    def solutions(seed):
        stamped = PoseStamped(pose=pose_message(ur10.pose(RIGHT, "flange")))
        asked = Message(robot_state=cell.state(seed), constraints=constraints(), group_name="")
        vars(asked).update(pose_stamped=stamped, pose_stamped_vector=[], ik_link_name="flange")
        return cell.ask(requests.inverse_order(Message(ik_request=asked))).solutions

    first, other = solutions(())[:2]
    assert first == pytest.approx(RIGHT, abs=1e-3)
    assert solutions(other)[0] == pytest.approx(other, abs=1e-3)


def test_a_plan_keeps_the_arms_configuration_and_a_gentle_pace(cell, ur10):
    bent = np.add(MIDDLE, (0, 0, 0, 1.4, 0.9, 2.9))
    goal = np.add(MIDDLE, (-0.2, 0, 0, -1.4, 1.3, 0))
    T = ur10.pose(goal)
    target = PoseTarget("world", None, T[:3, 3], np.array(quaternion(T)))
    start = JointTarget(ur10.joint_names, bent)
    inverse = Order(target, planning_time=1.0, start=start, is_inverse=True)
    assert np.sin(cell.ask(inverse).solutions[0, 4]) * np.sin(bent[4]) < 0  # the nearest flips the wrist
    motion = cell.ask(inverse._replace(is_inverse=False, pace=Pace(1.0, 0.1))).trajectory
    assert np.sin(motion.positions[-1, 4]) * np.sin(bent[4]) > 0
    accelerations = np.abs(np.diff(motion.velocities, axis=0)) / np.diff(motion.times)[:, None]
    assert (accelerations / cell.loop.planner.limits.acceleration).max() == pytest.approx(0.1, rel=0.05)


def test_links_are_placed_for_the_state_that_is_given(cell, ur10):
    def links(names, frame=""):
        request = Message(robot_state=cell.state(RIGHT), fk_link_names=names, header=Header(frame_id=frame))
        return cell.ask(requests.link_query(request))

    expected = np.linalg.inv(ur10.pose(RIGHT, "forearm_link")) @ ur10.pose(RIGHT)
    assert links(["ur_tool0"], "ur_forearm_link").poses[0] == pytest.approx(expected)
    assert [links(["hand"]).cause, links([]).cause, links(["tool0"], "map").cause] == ["link", "link", "frame"]
    assert np.array_equal(cell.loop.frames.q, MIDDLE)


def test_a_state_is_valid_if_it_is_in_range_and_free(cell):
    def reply(q):
        return cell.ask(requests.validity_query(Message(robot_state=cell.state(q), constraints=constraints())))

    assert reply(RIGHT).reason == "" and "outside its range" in reply([9]).reason
    contact = reply(LEFT).contact
    assert (contact.other, contact.is_obstacle) == ("ball", True) and contact.depth > 0
    assert not reply([0, -1.5, 3.1]).contact.is_obstacle


def test_a_client_gets_its_own_objects_back_and_clears_only_those(cell):
    cell.scene.apply_object(collision_object(ADD, (2, 2, 0), 1, [()], "tracked"), 0.0)
    cell.scene.apply_scene_object(collision_object(ADD, (2, 0, 0), 1, [()]), 0.0)
    cup = collision_object(ADD, (0, 0, 0.3), 1, [()], "cup")
    cup.header.frame_id = "flange"
    cell.scene.apply_attached(attached_object("flange", cup, 2.0), 0.0)
    can, held = cell.listed().values()
    assert (can.name, can.solids[0].kind, can.solids[0].numbers.tolist()) == ("can", CYLINDER, [0.4, 0.1])
    assert (held.frame, held.is_attached, held.weight) == ("flange", True, 2.0)
    assert held.pose[:3, 3] == pytest.approx([0, 0, 0.3])
    version = cell.ask(SceneQuery()).scene.version
    assert cell.ask(SceneQuery(known_version=version)).scene.objects is None

    assert "held up" in cell.apply(planning_scene(False), sent=Sent(complaint="was held up")) and cell.listed()
    assert cell.apply(planning_scene(False)) == ""
    assert cell.ask(SceneQuery(known_version=version)).scene.objects == () and cell.loop.held.shapes() == {}
    assert set(cell.loop.world.scene(9.0).names) == {"ball", "moveit:tracked#0"}


def test_a_change_that_is_not_wholly_done_says_why(cell):
    allowing = planning_scene(True)
    allowing.allowed_collision_matrix.default_entry_names = ["tool0", "ball"]
    allowing.allowed_collision_matrix.default_entry_values = [True, True]
    for scene, words in (
        (allowing, "cannot allow collisions with 'ball'"),
        (planning_scene(True, [collision_object(REMOVE, name="ball")]), "no 'ball'"),
        (planning_scene(True, [collision_object(ADD)]), "no shapes"),
        (planning_scene(True, [collision_object(ADD, (np.inf,), 1)]), "not finite"),
        (planning_scene(True, attached=[attached_object("tool0", collision_object(ADD, name="cup"))]), "'cup'"),
        (planning_scene(True, voxels=[1]), "octomap"),
    ):
        assert words in cell.apply(scene)
    assert "ball" in cell.loop.world.scene(9.0).names


def test_a_change_fails_each_time_that_it_is_sent(cell):
    cup = collision_object(ADD, (0, 0, 0.3), 1, [()], "cup")
    cup.header.frame_id = "tool0"
    assert cell.apply(planning_scene(True, attached=[attached_object("tool0", cup)])) == ""
    for scene, words in 2 * (
        (planning_scene(True, [collision_object(ADD, (np.inf,), 1)]), "'moveit:can#0'"),
        (planning_scene(True, [collision_object(ADD, (np.inf,), 1, name="jar")]), "'moveit:jar#0'"),
        (planning_scene(True, [collision_object(ADD, (2, 0, 0), 1, name="cup")]), "'cup' is attached"),
        (planning_scene(True, attached=[attached_object("forearm_link", cup)]), "forearm_link"),
    ):
        assert words in cell.apply(scene)
    assert cell.apply(planning_scene(True, [collision_object(ADD, (2, 0, 0), 1, name="box")])) == ""


def test_the_description_has_the_drivers_names_the_tcp_and_the_named_poses(tmp_path):
    keys = {"like": "ur10", "tcp": {"position": [0, 0, 0.1]}, "poses": {"home": list(MIDDLE)}}
    robot = load_scenario(write(tmp_path, {"robot": keys, "start": "home"})).robot
    urdf, srdf = map(ElementTree.fromstring, Cell(robot).ask(DescriptionQuery()).description)
    joints = [each.get("name") for each in srdf.findall("group/joint")]
    links = [each.get("name") for each in srdf.findall("group/link")]
    assert joints == ["ur_" + name for name in robot.joint_names] and links[-1] == "ur_tool0_tcp"
    assert {*joints, *links} <= {each.get("name") for each in urdf}
    home = srdf.findall("group_state[@name='home']/joint")
    assert [float(each.get("value")) for each in home] == list(MIDDLE)


def test_an_object_that_another_interface_has_carried_off_is_attached_where_it_is_now(cell, ur10):
    loop = cell.loop
    place = (ur10.pose(MIDDLE) @ (0, 0, 0.3, 1))[:3]
    attach = attached_object("tool0", collision_object(ADD))
    cell.scene.apply_scene_object(collision_object(ADD, place, 1, [()]), 0.0)
    cell.scene.apply_attached(attach, 0.0)
    loop.set_arm(ArmState(1.0, np.array(RIGHT), np.zeros(6)))
    loop.held.detach(lambda _: True, 1.0)
    cell.scene.apply_attached(attach, 1.0)
    assert [each.position for each in loop.held.shapes().values()] == [pytest.approx([0, 0, 0.3])]
