"""The UR driver's topics, as the simulator speaks them."""

from geometry_msgs.msg import Point, PointStamped, WrenchStamped
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64

from mhp_planner_ros.perception.frames import WORLD
from mhp_planner_ros.robot.drive import BASE_JOINTS
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.ros.graph import CLOCK, JOINT_STATES, ODOM, PROGRAM_RUNNING, SIMULATED, SPEED_SCALING
from mhp_planner_ros.ros.messages.headers import stamp_message
from mhp_planner_ros.ros.messages.odometry import odometry_message, odometry_type
from mhp_planner_ros.ros.transport.inbox import qos
from mhp_planner_ros.simulation.simulator import Simulator

_ODOMETRY_STEPS = 3  # so it comes about as seldom as a real base's
_FORCE_STEPS = 2


class DriverPublisher:
    """Publishes the simulated driver's joint states and status, its force, and any odometry, load and clock.

    It leaves out the safety mode, whose message type few systems have.
    """

    def __init__(self, node: Node, robot: Robot, with_clock: bool = False) -> None:
        self._clock = node.create_publisher(Clock, CLOCK, qos(1, reliable=False)) if with_clock else None
        joints = robot.joint_names[3 * bool(robot.drive) :]
        self._drive = robot.drive
        self._names = sorted(joints)  # the driver's order is alphabetical
        self._order = [robot.joint_names.index(name) for name in self._names]
        self._odometry = node.create_publisher(odometry_type(), ODOM, 10) if robot.drive else None
        self._chassis = robot.urdf.joints[BASE_JOINTS[-1]].child if robot.drive else ""
        self._load = node.create_publisher(PointStamped, "load", 10) if robot.suspended else None
        self._wrench = node.create_publisher(WrenchStamped, "wrench", 10)
        self._states = node.create_publisher(JointState, JOINT_STATES, 10)
        self._scaling = node.create_publisher(Float64, SPEED_SCALING, 10)
        self._running = node.create_publisher(Bool, PROGRAM_RUNNING, qos(1, latched=True))

    def publish(self, simulator: Simulator) -> None:
        """What there is to say after one step."""
        if state := simulator.joint_state():
            message = JointState(name=self._names, position=state[1][self._order].tolist())
            message.velocity = simulator.driver.velocity[self._order].tolist()
            if simulator.fingers:
                message.name = [*self._names, *simulator.fingers]
                message.position.extend(simulator.fingers.values())
                message.velocity.extend([0.0] * len(simulator.fingers))
            message.header.stamp = stamp_message(state[0])
            message.header.frame_id = SIMULATED
            self._states.publish(message)
            if (
                self._odometry
                and self._drive
                and round(simulator.time / simulator.period) % _ODOMETRY_STEPS == 0
            ):
                odometry = odometry_message(
                    state[1], self._drive.twist(simulator.driver.velocity, simulator.q[2])
                )
                odometry.header = message.header
                odometry.child_frame_id = self._chassis
                self._odometry.publish(odometry)
        if self._load is not None and (seen := simulator.seen_load()) is not None:
            point = PointStamped(point=Point(**dict(zip("xyz", seen.tolist()))))
            point.header.stamp = stamp_message(simulator.time)
            point.header.frame_id = WORLD
            self._load.publish(point)
        if round(simulator.time / simulator.period) % _FORCE_STEPS == 0:
            self._publish_force(simulator)
        scaling, running, _ = simulator.driver.news(simulator.time, simulator.scenario_time)
        if scaling is not None:
            self._scaling.publish(Float64(data=scaling))
        if running is not None:
            self._running.publish(Bool(data=running))
        if self._clock is not None:
            self._clock.publish(Clock(clock=stamp_message(simulator.time)))

    def _publish_force(self, simulator: Simulator) -> None:
        if (force := simulator.force()) is not None:
            message = WrenchStamped()
            message.header.stamp = stamp_message(simulator.time)
            message.header.frame_id = simulator.robot.tool
            sensed = message.wrench.force
            sensed.x, sensed.y, sensed.z = force.tolist()
            self._wrench.publish(message)
