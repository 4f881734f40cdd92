"""What the simulator shows of its robot. The tests of tf need upstream's tf2, and skip without it."""

import time
from dataclasses import replace
from itertools import count
from xml.etree import ElementTree

import numpy as np
import pinocchio
import pytest
import rclpy
from builtin_interfaces.msg import Time
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String
from support.rig import wait_for

from mhp_planner_ros import InputError, load_robot
from mhp_planner_ros.display.shown_urdf import shown_urdf
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.perception.frames import Frames
from mhp_planner_ros.ros.graph import ros_arguments
from mhp_planner_ros.ros.messages.transforms import transform_message
from mhp_planner_ros.ros.process.description import DescriptionTopic
from mhp_planner_ros.ros.topics.simulated.robot_publisher import RobotPublisher
from mhp_planner_ros.ros.topics.tf import Transforms
from mhp_planner_ros.ros.transport.inbox import Inbox, qos

LATCHED = qos(1, latched=True)


@pytest.fixture
def new_node():
    """Their shared topics are apart from those of any other test."""
    context, nodes, numbers = rclpy.Context(), [], count()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    rules = [f"{name}:=/apart{name}" for name in ("/robot_description", "/joint_states", "/tf", "/tf_static")]

    def create(namespace="/mhp"):
        arguments = ["--ros-args", *ros_arguments(namespace, rules)]
        nodes.append(rclpy.create_node(f"node_{next(numbers)}", context=context, cli_args=arguments))
        return nodes[-1]

    yield create
    for node in nodes:
        node.destroy_node()
    context.shutdown()


def show(publisher, robot, q=None):
    time.sleep(0.035)
    publisher.publish(time.monotonic(), robot, np.zeros(len(robot.joint_names)) if q is None else q)


@pytest.mark.parametrize("name", ["ur10", "ur20", "ur10_gripper", "ur10_cart", "crane", "two_arms"])
def test_urdfdom_reads_the_description_with_a_shape_for_each_link_that_has_parts(name):
    robot = load_robot(name)
    text = shown_urdf(robot)
    model = pinocchio.buildModelFromXML(text)
    visuals = pinocchio.buildGeomFromUrdfString(model, text, pinocchio.GeometryType.VISUAL)
    drawn = {model.frames[each.parentFrame].name for each in visuals.geometryObjects}
    assert drawn >= {part.link for part in robot.parts}


def test_a_mesh_is_named_by_its_full_path(tmp_path):
    (tmp_path / "arm.obj").write_text(
        "v 0 0 0\nv .1 0 0\nv 0 .1 0\nv 0 0 .1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
    )
    (tmp_path / "arm.urdf").write_text(
        '<robot name="a"><link name="foot"/><link name="arm">'
        '<visual><geometry><mesh filename="arm.obj" scale="2 2 2"/></geometry></visual>'
        '<collision><geometry><sphere radius="0.1"/></geometry></collision></link>'
        '<joint name="turn" type="continuous"><parent link="foot"/><child link="arm"/></joint>'
        '<ros2_control name="real" type="system"/></robot>'
    )
    xml = ElementTree.fromstring(shown_urdf(load_robot(tmp_path / "arm.urdf")))
    assert xml.find(".//mesh").attrib == {"filename": f"file://{tmp_path}/arm.obj", "scale": "2 2 2"}
    assert xml.find("ros2_control") is None


def test_no_node_of_ours_takes_it_for_a_drivers_and_it_gives_way_to_one(new_node, ur10):
    simulator, real_cell = new_node(), new_node("/real")
    publisher, descriptions = RobotPublisher(simulator, ur10), DescriptionTopic(real_cell)
    rviz = Inbox(real_cell, String, "/robot_description", LATCHED)
    show(publisher, ur10)
    assert ElementTree.fromstring(wait_for(rviz.take)[0].data).find("link/visual") is not None
    wait_for(lambda: descriptions.listen() or descriptions._inbox.heard)
    assert descriptions.take() is None
    real_cell.create_publisher(String, "/robot_description", LATCHED).publish(String(data="<robot/>"))
    assert wait_for(descriptions.take) == "<robot/>"
    wait_for(lambda: show(publisher, ur10) or real_cell.count_publishers(rviz.topic) == 1)


@pytest.mark.parametrize("name", ["ur10_gripper", "ur10_cart", "two_arms"])
def test_tf_has_each_link_where_it_is_but_only_for_its_own_graph(new_node, name, rng):
    pytest.importorskip("tf2_ros")
    robot = load_robot(name) if name == "ur10_cart" else load_robot(name, position=(0.2, 0, 0.8))
    publisher, own, other = (
        RobotPublisher(new_node(), robot),
        Transforms(new_node()),
        Transforms(new_node("/real")),
    )
    fingers = {name: joint.upper for name, joint in robot.urdf.joints.items() if "finger" in name}
    posed, q = replace(robot, locked=fingers), robot.sample(rng, 1)[0]
    for _ in range(10):
        show(publisher, posed, q)
    for link in robot.urdf.collisions.keys() - {"world"}:
        assert np.allclose(own("world", link, None), posed.pose(q, link), atol=1e-6)
    with pytest.raises(InputError):
        other("world", robot.tool, None)


def test_a_users_frame_on_a_simulated_link_is_placed(new_node):
    kind = pytest.importorskip("tf2_msgs.msg").TFMessage
    robot, node = load_robot("two_arms", position=(0.2, 0, 0.8)), new_node()
    publisher, frames = RobotPublisher(node, robot), Frames(robot, Transforms(node))
    camera = transform_message(Time(), robot.tool, "camera", transform((0, 0, 0.1)))
    node.create_publisher(kind, "/tf_static", LATCHED).publish(kind(transforms=[camera]))
    for _ in range(10):
        show(publisher, robot)
    assert np.allclose(frames.locate("camera"), robot.pose(np.zeros(12)) @ transform((0, 0, 0.1)))


def test_it_stays_off_a_tf_that_has_its_links(new_node, ur10):
    kind = pytest.importorskip("tf2_msgs.msg").TFMessage
    real_cell = new_node("/real")
    flange = transform_message(Time(), "wrist_3_link", "tool0", np.eye(4))
    real_cell.create_publisher(kind, "/tf_static", LATCHED).publish(kind(transforms=[flange]))
    publisher = RobotPublisher(new_node(), ur10)
    for _ in range(10):
        show(publisher, ur10)
    assert not real_cell.count_publishers("/apart/tf") + real_cell.count_publishers("/apart/robot_description")
