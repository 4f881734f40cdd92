"""Everything that tells the planner node of its robot and its surroundings."""

from std_msgs.msg import String
from visualization_msgs.msg import Marker, MarkerArray

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.shapes import pack
from mhp_planner_ros.nodes.board import Board, Key
from mhp_planner_ros.nodes.channel import Receiver, Sender
from mhp_planner_ros.nodes.collision_objects import CollisionObjects
from mhp_planner_ros.nodes.frames import Frames, tf_buffer
from mhp_planner_ros.nodes.graph import ROBOT_DESCRIPTION
from mhp_planner_ros.nodes.inbox import OpenInbox
from mhp_planner_ros.nodes.loop import LoopNode
from mhp_planner_ros.nodes.marker_source import Hold, apply_marker
from mhp_planner_ros.nodes.topics import FIELD, LOAD, PLACEMENT, SETUP, Heartbeat, Load, Placement, Setup
from mhp_planner_ros.pilot import Pilot
from mhp_planner_ros.robot.urdf import parse_urdf
from mhp_planner_ros.simulation.record import RobotEntry
from mhp_planner_ros.simulation.scenario import Scenario
from mhp_planner_ros.world.scene import DistanceField, Scene

_QUEUE = 1000  # messages: none may be lost while a cycle runs


class Senses:
    """Keeps the pilot's world, held objects and kinematics up to date.

    Attributes:
        notes: For the diagnostics.
    """

    def __init__(self, node: LoopNode, scenario: Scenario, pilot: Pilot, now: float) -> None:
        self._node, self._scenario, self._pilot = node, scenario, pilot
        self._settings, self._since = scenario.parameters.obstacles, now
        self.frames = Frames(scenario.robot, tf_buffer())
        self._board = Board(pilot.world, self.frames)
        self.hold = Hold(self._board, self.frames, dict(scenario.held))
        self._markers = [
            OpenInbox(node, MarkerArray, topic, _QUEUE) for topic in dict.fromkeys(self._settings.topics)
        ]
        self._held = OpenInbox(node, MarkerArray, "held", _QUEUE)
        self._descriptions = OpenInbox(node, String, ROBOT_DESCRIPTION, 1)
        self._fields, self._loads = Receiver[DistanceField](node, FIELD), Sender(node, LOAD)
        self._placements = Receiver[Placement](node, PLACEMENT)
        self._objects = CollisionObjects(self._board, self.frames)
        try:
            from moveit_msgs.msg import CollisionObject
        except ImportError:
            self._moveit = None
        else:
            self._moveit = OpenInbox(node, CollisionObject, self._settings.collision_objects, _QUEUE)
        self._description_fault, self._had_points = "", False
        self.notes = {"kinematics": "nominal"}
        for name, shape in scenario.known_obstacles().items():
            pilot.world.observe(name, shape, now)
        self._announce_load(scenario.start)
        robot, still = scenario.robot, Scene.of(scenario.known_obstacles())
        Sender(node, SETUP).send(Setup(scenario.name, RobotEntry.of(robot), robot.joint_names, still))

    def listen_from(self, now: float) -> None:
        """Count a source's silence from now on."""
        self._since = now

    def update(self, now: float) -> None:
        """Take all that has come."""
        if self.frames.q is not None:
            self._calibrate()
            self._carry(self.frames.q, now)
        for index, inbox in enumerate(self._markers):
            source = inbox.topic if index else ""
            for marker in (marker for message in inbox.take() for marker in message.markers):
                if marker.type == Marker.TEXT_VIEW_FACING and marker.action == Marker.ADD:
                    self._node.get_logger().warning(f"{inbox.topic}: text has no volume to avoid", once=True)
                if (
                    marker.action != Marker.ADD
                    or Key(source, marker.ns, str(marker.id)) not in self.hold.objects
                ):
                    apply_marker(self._board, source, marker, self._node.time_of(marker.header.stamp, now), now)
        for message in self._moveit.take() if self._moveit else ():
            self._objects.apply(message, self._node.time_of(message.header.stamp, now))
        self._board.update(now)
        self._place(now)
        if self._fields.take():
            self._pilot.world.set_cloud(self._fields.last)

    def fault(self, now: float, cloud: list[Heartbeat]) -> str:
        """Why the arm may not move, given the cloud node's last heartbeat if it lives; or nothing."""
        ages = {inbox.topic: now - (inbox.heard or self._since) for inbox in self._markers}
        if cloud and cloud[0].input_age >= 0:
            ages["points"] = cloud[0].input_age
        self._had_points |= "points" in ages or self._fields.last is not None
        self.notes |= {f"{topic.rpartition('/')[2]}_age_s": f"{age:.3f}" for topic, age in ages.items()}
        self.notes["point_cloud"] = "in use" if self._had_points else "none"
        timeout = self._settings.timeout
        faults = [self._board.fault, self.hold.fault, self._description_fault, *(beat.fault for beat in cloud)]
        faults += [
            f"the obstacle source {name} has been silent for {timeout:g} s"
            for name, age in ages.items()
            if 0 < timeout < age
        ]
        faults += ["the cloud node is dead, so points are no longer seen"] * (self._had_points and not cloud)
        return next(filter(None, faults), "")

    def _carry(self, q: Array, now: float) -> None:
        markers = [marker for message in self._held.take() for marker in message.markers]
        for marker in markers:
            self.hold.apply(marker, now)
        for key in self.hold.objects if markers else ():
            if key.namespace in self._scenario.obstacles:
                self._pilot.world.remove(key.namespace)
        if markers:
            self._announce_load(q)

    def _announce_load(self, q: Array) -> None:
        held = self.hold.shapes()
        self._pilot.planner.set_held(held)
        self._loads.send(Load(tuple(held), pack(held.values()), q))

    def _place(self, now: float) -> None:
        """An obstacle that is put down begins a new track, so it counts as fixed at once."""
        for name, entry, in_hand in {each.name: each for each in self._placements.take()}.values():
            if not in_hand:
                self._pilot.world.remove(name)
            if entry is not None and Key("", name, "0") not in self.hold.objects:
                self._pilot.world.observe(name, entry.shape(), now)

    def _calibrate(self) -> None:
        for message in self._descriptions.take():
            try:
                robot = self._scenario.robot.calibrated(parse_urdf(message.data, "it"), self.frames.prefix)
            except InputError as error:
                self._description_fault = (
                    f"{self._descriptions.topic} does not fit the scenario's robot: {error}"
                )
                continue
            self._description_fault, self.frames.robot = "", robot
            self._pilot.planner.set_robot(robot)
            self.notes["kinematics"] = f"from {self._descriptions.topic}"
