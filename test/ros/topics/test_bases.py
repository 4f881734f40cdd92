"""The joints of a mobile base."""

from pathlib import Path

import rclpy
from sensor_msgs.msg import JointState
from support.rig import wait_for

from mhp_planner_ros import Parameters, load_robot
from mhp_planner_ros.execution.output_modes import streamer_for
from mhp_planner_ros.files.locations import share_folder
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.ros.graph import JOINT_STATES
from mhp_planner_ros.ros.topics.bases.fixed import JointSource

FORK = """<link name="fork"><collision><geometry><box size="0.4 0.3 0.02"/></geometry></collision></link>
  <joint name="mast" type="prismatic"><parent link="chassis"/><child link="fork"/><origin xyz="0.6 0 0.1"/>
    <axis xyz="0 0 1"/><limit lower="0" upper="1" velocity="1" effort="1"/></joint></robot>"""


def test_a_robot_that_is_only_a_base_hears_its_unplanned_joints(tmp_path):
    urdf = tmp_path / "forklift.urdf"
    urdf.write_text(Path(share_folder(), "urdf", "cart.urdf").read_text().replace("</robot>", FORK))
    robot = load_robot({"urdf": str(urdf), "tool": "chassis", "drive": {"kind": "omni"}})
    assert not robot.own_joints
    streamer = streamer_for(Limits.of(robot, Parameters().limits), Parameters(), robot)
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    node = rclpy.create_node("streamer", context=context)
    try:
        source = JointSource(node, robot, "")
        publisher = node.create_publisher(JointState, JOINT_STATES, 1)

        def has_heard():
            publisher.publish(JointState(name=["mast"], position=[0.4]))
            return not list(source.take(streamer, 0.0)) and streamer.fingers.at(0.0) == (("mast", 0.4),)

        wait_for(has_heard)
    finally:
        node.destroy_node()
        context.try_shutdown()
