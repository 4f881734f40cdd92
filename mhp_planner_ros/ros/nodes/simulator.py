"""The simulator node: speaks the UR driver's topics, shows the movers, and sends the scenario's goals."""

import secrets
import threading
import time
from pathlib import Path

import numpy as np
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker, MarkerArray

from mhp_planner_ros.cell.orders import Order
from mhp_planner_ros.cell.report import Report
from mhp_planner_ros.cell.targets import target_of
from mhp_planner_ros.errors import InputError, MhpError
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.motion.goal import GoalLike, goals_in
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.records.goal_news import GoalNews
from mhp_planner_ros.records.record import Record
from mhp_planner_ros.ros import clock
from mhp_planner_ros.ros.graph import JOINT_STATES, ODOM
from mhp_planner_ros.ros.journal.news import GOAL_NEWS
from mhp_planner_ros.ros.messages.goals import fits_a_topic
from mhp_planner_ros.ros.messages.headers import stamp_message
from mhp_planner_ros.ros.messages.marker_shapes import shape_marker
from mhp_planner_ros.ros.messages.odometry import odometry_type
from mhp_planner_ros.ros.process.log import ERROR, INFO
from mhp_planner_ros.ros.process.loop import LoopNode, run
from mhp_planner_ros.ros.process.parameters import ParameterFollower
from mhp_planner_ros.ros.process.settings import configure, declare
from mhp_planner_ros.ros.topics.channels import channels_of
from mhp_planner_ros.ros.topics.goal_sender import GoalSender
from mhp_planner_ros.ros.topics.simulated.camera_publisher import CameraPublisher
from mhp_planner_ros.ros.topics.simulated.driver_commands import DriverCommands
from mhp_planner_ros.ros.topics.simulated.driver_publisher import DriverPublisher
from mhp_planner_ros.ros.topics.simulated.robot_publisher import RobotPublisher
from mhp_planner_ros.ros.topics.simulated.scene_follower import SceneFollower
from mhp_planner_ros.ros.transport.channel import Receiver, Sender
from mhp_planner_ros.ros.transport.inbox import Inbox, qos
from mhp_planner_ros.ros.transport.internal import PLACEMENT, REPORT, REQUEST, Placement, Request
from mhp_planner_ros.ros.transport.streamer_state import STREAMER_STATE, TAKEOVER
from mhp_planner_ros.safety.watchdog import FAULT
from mhp_planner_ros.settings.events import HEADLESS
from mhp_planner_ros.simulation.director import Director
from mhp_planner_ros.simulation.simulator import Simulator

_LISTEN = 2.5  # seconds in which a real driver would be heard
_SETTLE = 0.5  # seconds from when all is connected to the first goal
_TAKEN = "is already live in this ROS domain; simulate under another ROS_DOMAIN_ID or driver namespace"
_SLACK = 1e-5  # seconds
_MAX_STEPS = 50  # in one tick: after a longer freeze the cell's clock skips ahead


class SimulatorNode(LoopNode):
    """The node that simulates the driver, the cell and its sensors, and runs the scenario.

    It is its own director's `Operator`, through the same topics as any user where those will do.
    """

    follows_sim_time = False  # it publishes /clock

    def __init__(self) -> None:
        super().__init__("simulator")
        window = declare(self, "window", False, "Open PyBullet's window.")
        self._stay = declare(self, "stay", False, "Stay up after the scenario's goals have ended.")
        self._record = declare(self, "record", "", "The file for the run's record.")
        self._scenario, seed = configure(self)
        if headless := [event.event for event in self._scenario.events if event.event in HEADLESS]:
            raise InputError(f"events: only `mhp run` can bring about {headless[0]}")
        self._robot_publisher = RobotPublisher(self, self._scenario.robot)
        self._refuse_real_arm()
        self._simulator = Simulator(self._scenario, 0.0, seed, window)
        self._director = Director(self._scenario, self._simulator, self, stays=bool(self._stay))
        self.period = self._simulator.period
        self._names = self._scenario.robot.joint_names
        if self.uses_sim_time:
            clock.lead()
        self._driver = DriverPublisher(self, self._scenario.robot, self.uses_sim_time)
        self._changes = ParameterFollower(self)
        self._triggers = {name: self.create_client(Trigger, name) for name in ("stop", "resume", "cancel")}
        output = self._scenario.parameters.output
        self._commands = DriverCommands(
            self, output.default_mode, self._names, channels_of(self._scenario.robot, output)
        )
        self._reports = Receiver[Report](self, REPORT)
        self._streamer = Receiver[StreamerState](self, STREAMER_STATE)
        self._takeovers = Receiver[StreamerState](self, TAKEOVER)
        self._news = Receiver[GoalNews](self, GOAL_NEWS)
        self._placements = Receiver[Placement](self, PLACEMENT)
        self._scene = SceneFollower(self, self._simulator)
        topics = self._scenario.parameters.obstacles.topics
        self._movers = self.create_publisher(MarkerArray, topics[0] if topics else "obstacles", 10)
        self._held = self.create_publisher(MarkerArray, "held", 10)
        topic = next(iter(self._scenario.parameters.points.depth_topics), "depth/image")
        self._cameras = CameraPublisher(self, topic) if self._scenario.cameras else None
        self._goals = GoalSender(self)
        self._notes = dict[str, str]()
        self._requests = Sender(self, REQUEST)  # as the action's server does, which may not be built
        self._connected: float | None = None
        # The joint states must not pause while the scenario's record is written.
        self._writer = threading.Thread(target=lambda: self._write(self._director.record()))
        self._simulator.time = time.monotonic()
        self.exit_status = 1
        self._simulator.observations()  # those from before its clock was set

    def is_ready(self) -> bool:
        """Whether the graph is connected, so that the streamer could command it."""
        return self._connected is not None

    def next_due(self, due: float) -> float:
        """When the next step can be made, so that its joint state is as fresh as a real driver's."""
        return self._simulator.time + self.period + _SLACK

    def tick(self, now: float) -> None:
        """Step the cell up to now."""
        simulator = self._simulator
        self._hear_streamer()
        for command in self._commands.take():
            simulator.driver.command(*command)
        if parameters := self._changes.take():
            simulator.judge.limits.set_limits(Limits.of(self._scenario.robot, parameters.limits))
        for name, entry, _ in self._placements.take():
            simulator.place(name, entry.shape() if entry else None)
        self._scene.update()
        simulator.time = max(simulator.time, now - _MAX_STEPS * self.period)
        while simulator.time + self.period <= now:
            simulator.step()
            self._director.after_step(self._streamer.last)
            self._driver.publish(simulator)
        for seen, shapes in simulator.observations():
            markers = [self._marker(name, shape, seen) for name, shape in shapes.items()]
            if self._streamer.last:
                self._movers.publish(MarkerArray(markers=markers))
        # Before the planner has seen the movers, their points would be taken for something else.
        if self._cameras and self._reports.last and (photograph := simulator.photograph()):
            self._cameras.publish(photograph)
        self._direct(now)
        if self.is_ready():  # and so sure that the planner is its own
            self._robot_publisher.publish(simulator.time, simulator.robot, simulator.q)

    def streamer_state(self) -> StreamerState | None:
        """The streamer's newest state, so that this node stays up until the simulated arm rests."""
        self._streamer.take()
        return self._streamer.last

    def finish(self) -> None:
        """Let the streamer stop the arm, then write the record."""
        deadline = time.monotonic() + 3
        while self._simulator.driver.velocity.any() and time.monotonic() < deadline:
            self.tick(time.monotonic())
            time.sleep(self.period)
        self._director.end("interrupted")
        if self._writer.ident:
            self._writer.join()
        if not self._writer.ident or self._director.session.has_more:
            self._write(self._director.whole_record())

    def send_goal(self, goal: GoalLike) -> str:
        """See `Operator`."""
        if fits_a_topic(goal):
            return self._goals.send(goals_in(goal)[0], self._names)
        self._requests.send(Request(goal_id := secrets.token_hex(8), Order(target_of(goal, self._names)), ""))
        return goal_id

    def attach(self, name: str, shape: Shape) -> None:
        """See `Operator`."""
        self._held.publish(
            MarkerArray(markers=[shape_marker(shape, name, frame=shape.link or self._scenario.robot.tool)])
        )

    def detach(self, name: str) -> None:
        """See `Operator`."""
        self._held.publish(MarkerArray(markers=[Marker(ns=name, action=Marker.DELETE)]))

    def call(self, service: str) -> None:
        """See `Operator`."""
        self._triggers[service].call_async(Trigger.Request())

    def _hear_streamer(self) -> None:
        """A streamer that has died cannot tell of its own fault, so the watchdog's word stands for it."""
        self._streamer.take()
        if self._takeovers.take() and (last := self._streamer.last) is not None and last.stop is None:
            self._streamer.last = last._replace(stop=Status(State.FAULT, FAULT))

    def _refuse_real_arm(self) -> None:
        topics = [(JointState, JOINT_STATES)] + (
            [(odometry_type(), ODOM)] if self._scenario.robot.drive else []
        )
        inboxes = [Inbox(self, kind, topic, qos(1, reliable=False)) for kind, topic in topics]
        time.sleep(_LISTEN)
        for inbox in inboxes:
            if inbox.take():
                raise MhpError(f"{inbox.topic} {_TAKEN}")
            inbox.close()

    def _marker(self, name: str, shape: Shape, seen: float) -> Marker:
        marker = shape_marker(shape, name)
        marker.header.stamp = stamp_message(seen)
        return marker

    def _direct(self, now: float) -> None:
        reports = self._reports.take()
        streamer = self._streamer.last
        if streamer is not None and not streamer.simulated:  # discovery was slower than `_refuse_real_arm`
            raise MhpError(f"a real arm's planner {_TAKEN}")
        for report in reports:
            self._notes.update(report.notes)
            self._director.hear(report, streamer.stop if streamer else None)
        for news in self._news.take() if reports else ():
            if news.is_senders_word:
                self._director.hear_given_up(news)
        if self._connected is None and self._is_connected():
            self._connected = now
        only_serves = self._stay and not self._scenario.steps  # then all of its run is its users'
        is_settled = self._connected is not None and (only_serves or now > self._connected + _SETTLE)
        if is_settled and self._simulator.scenario_time == -np.inf:
            self._director.begin()
        if self._director.outcome and not (self._writer.ident or only_serves):
            self.done = self.done or not self._stay
            self._writer.start()

    def _is_connected(self) -> bool:
        report = self._reports.last
        blind = self._scenario.cameras and self._notes.get("point_cloud") != "in use"
        heard = (
            self._goals.is_heard
            and self._requests.is_heard
            and self._held.get_subscription_count()
            and self._commands.has_publisher
        )
        return bool(self._streamer.last and report and report.commitment and heard and not blind)

    def _write(self, record: Record) -> None:
        self.log.add(INFO, f"the run has ended: {record.outcome}")
        has_begun = self._simulator.scenario_time >= 0
        if self._record and (has_begun or not Path(self._record).exists()):  # or an earlier run's is worth more
            try:
                record.write(Path(self._record))
            except InputError as error:
                self.log.add(ERROR, str(error))
                self.log.add(ERROR, "; ".join(filter(None, [record.outcome, record.reason, record.summary])))
                self.exit_status = 2
                self.end()
                return
        self.exit_status = 0 if record.succeeded else 1


def main() -> None:
    """Run the node."""
    run(SimulatorNode)


if __name__ == "__main__":
    main()
