"""The planner node: one cycle of the planning loop in each tick."""

import time

from trajectory_msgs.msg import JointTrajectory

from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.cell.warm_up import warm_up, warm_up_for, warm_up_guide
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.constraints.user.registry import note_failure
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.files.locations import ros_folder
from mhp_planner_ros.methods.library.scenarios import check_library
from mhp_planner_ros.motion.selection import hands_with_groups
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.perception.obstacles import Key
from mhp_planner_ros.planner.planner import Planner
from mhp_planner_ros.records.record import RobotEntry
from mhp_planner_ros.ros import clock
from mhp_planner_ros.ros.messages.headers import stamp_message
from mhp_planner_ros.ros.messages.trajectories import TrajectoryWriter
from mhp_planner_ros.ros.orders.stop_server import StopRelay
from mhp_planner_ros.ros.process.loop import LoopNode, run
from mhp_planner_ros.ros.process.parameters import ParameterServer
from mhp_planner_ros.ros.process.settings import configure
from mhp_planner_ros.ros.services.cell import CellServices
from mhp_planner_ros.ros.topics.goal_source import GoalSource
from mhp_planner_ros.ros.topics.sensors import SensorTopics
from mhp_planner_ros.ros.topics.tf import Transforms
from mhp_planner_ros.ros.topics.workers import Workers
from mhp_planner_ros.ros.topics.wrench import WrenchTopic
from mhp_planner_ros.ros.transport.channel import Receiver, Sender
from mhp_planner_ros.ros.transport.doorbell import Doorbell
from mhp_planner_ros.ros.transport.internal import LOAD, REPORT, SCENE, SETUP, Setup
from mhp_planner_ros.ros.transport.streamer_state import STREAMER_STATE
from mhp_planner_ros.scenarios.scenario import NO_SCENARIO
from mhp_planner_ros.sources.repeat.store import TripStore

_START_UP = 15.0  # seconds that it waits for the other nodes at the start
# A tracker that was there first may have missed this node's announcements, and repeats its own every 3 s.
_DISCOVERY = 3.1  # seconds
_LOOK = 0.01  # seconds between looks for a goal
_NO_CELL = "there is no scenario, so not even the table under the arm is known"
_ROLES = ("guide", "explorer", "cloud")


class PlannerNode(LoopNode):
    """The node that runs the `PlanningLoop`, with its goals, sensors and workers on ROS topics."""

    def __init__(self) -> None:
        super().__init__("planner")
        self._joined_at = time.monotonic()
        scenario, seed = configure(self)
        robot = scenario.robot
        parameters = scenario.parameters
        still = scenario.known_obstacles()
        if parameters.guide.method == "library":
            check_library(scenario)
        warm_up(parameters.updated({"guide.method": "none", "limits.tilt": 1}))  # a tilt may be set later
        warm_up_for(robot)
        warm_up_guide(parameters.guide.method)  # for the guide node, which then finds the kernels in the cache
        self.period = 1 / parameters.rate
        self._started = clock.now()
        self._workers = Workers(self)
        planner = Planner(robot, parameters, seed, self._workers.guide, self._workers.explorers)
        self._loop = PlanningLoop(planner, Transforms.of(self))
        self._goals = GoalSource(self, self._loop)
        self._changes = ParameterServer(self, scenario, self._loop.reconfigure)
        self._loop.health.warn("scenario", _NO_CELL * (self.get_parameter("scenario").value == NO_SCENARIO))
        self._loop.health.sensors = max(self._loop.health.sensors, min(len(scenario.cameras), 1))
        for name, shape in still.items():
            self._loop.obstacles.observe(name, shape, self._started)
        for name, shape in scenario.held.items():  # as markers, so that `held` can let go of them
            self._loop.held.attach(Key("", name, "0"), shape.link or robot.tool, [shape])
        self._sensors = SensorTopics(self, self._loop)
        self._wrench = WrenchTopic(self, planner)
        self._cell_services = CellServices(self, self._loop, self._sensors.guard)
        self._streamer = Receiver[StreamerState](self, STREAMER_STATE)
        self._reports, self._scenes, self._loads = (Sender(self, topic) for topic in (REPORT, SCENE, LOAD))
        self._plans = self.create_publisher(JointTrajectory, "plan", 1)
        self._writer = TrajectoryWriter()
        self._stop_relay = StopRelay(self)
        self._setups = Sender(self, SETUP)
        self._setup = Setup(
            scenario.name, RobotEntry.of(robot), robot.joint_names, Scene.of(still), hands_with_groups(robot)
        )
        self._setups.send(self._setup)
        self._shown_robot = robot
        self._has_begun = False
        self._doorbell = Doorbell(
            self,
            [self._streamer.inbox, *self._goals.inboxes, *self._cell_services.inboxes],
            [self._stop_relay.service, *self._cell_services.services],
        )
        self._has_news = False

    def is_ready(self) -> bool:
        """Whether it has heard the streamer, and has found its workers or waited long enough for them."""
        return self._has_begun and self._streamer.last is not None

    def is_urgent(self, now: float) -> bool:
        """See `PlanningLoop`."""
        self._hear_streamer()
        self._wrench.update()
        self._has_news = self._has_begun and self._goals.has_news()
        return self._has_begun and self._loop.is_urgent(now, self._has_news)

    def serve(self) -> None:
        """Spin the executor, and answer the services that must know when they were called."""
        super().serve()
        self._stop_relay.update()
        self._goals.serve()
        self._cell_services.serve()
        self._changes.serve()

    def rest(self, seconds: float) -> None:
        """Briefly, so that a goal does not wait for the period's end. At rest, until something comes."""
        self._stop_relay.update()
        self._cell_services.serve()
        reposes = self._has_begun and self._streamer.last is not None and self._streamer.last.reposes
        reposes &= not self._cell_services.is_busy
        if reposes and not (self._has_news or self._loop.goals.are_waiting or clock.is_simulated()):
            self._doorbell.wait(seconds)
        else:
            super().rest(seconds if self.period <= _LOOK else min(seconds, _LOOK))

    def tick(self, now: float) -> None:
        """Gather the inputs, run one planning cycle, and publish its report."""
        loop = self._loop
        began = time.monotonic()
        self._workers.update(now)
        for name, failure in self._workers.constraint_failures.take():
            note_failure(loop.planner.robot.constraints, name, failure)
        if not self._has_begun and not self._may_begin(now):
            return
        goals = self._goals.take()  # first, so that all that was published before a goal is known with it
        self._hear_streamer()
        self._sensors.update(now)
        self._hear_streamer()  # or the time that many obstacles take would be blamed on the joint states
        self._show_robot()
        loop.health.cloud = next((beat.cloud for beat in self._workers.alive("cloud")), None)
        self._goals.hand_in(goals)
        self._wrench.update()
        report = loop.cycle(clock.now())
        notes = report.notes and self._notes(dict(report.notes))
        self._reports.send(report._replace(notes=notes, cycle_ms=1000 * (time.monotonic() - began)))
        self._changes.tell(loop.planner.parameters)
        servers = [beat.instance for beat in self._workers.alive("actions")]
        self._goals.after_cycle(now, [end.goal_id for end in report.goals.ended], servers)
        self._cell_services.after_cycle()
        if load := loop.take_load():
            self._loads.send(load)
        if report.commitment and loop.last_cycle and self._plans.get_subscription_count():
            self._plans.publish(self._plan_message(loop.last_cycle.plan))
        if report.preview is not None and self._scenes.is_heard:
            self._scenes.send(loop.scene_update(report))

    def streamer_state(self) -> StreamerState | None:
        """The streamer's newest state, so that this node stays up until the arm rests.

        Without the plans, the streamer would turn a final stop into a fault.
        """
        self._hear_streamer()
        return self._streamer.last

    def _hear_streamer(self) -> None:
        for state in self._streamer.take():
            self._loop.hear(state)

    def _show_robot(self) -> None:
        """Tell the viewers of the robot as the driver has described it."""
        if (robot := self._loop.planner.bare) is not self._shown_robot:
            self._shown_robot = robot
            if (entry := RobotEntry.of(robot)) != self._setup.robot:
                self._setup = self._setup._replace(robot=entry)
                self._setups.send(self._setup)

    def _may_begin(self, now: float) -> bool:
        workers = self._workers
        heard = workers.guide.tasks.is_heard and workers.explorers.tasks.is_heard
        has_workers = (heard and all(map(workers.alive, _ROLES))) or now > self._started + _START_UP
        self._has_begun = has_workers and self._has_discovered_cell()
        if self._has_begun and not self._is_simulated():
            self._remember_trips()
        self.ticks = self.missed = 0
        self._sensors.listen_from(now)
        return self._has_begun

    def _has_discovered_cell(self) -> bool:
        """Whether it would know of every tracker and camera by now. Those of the simulator are its own."""
        return self._is_simulated() or time.monotonic() > self._joined_at + _DISCOVERY

    def _is_simulated(self) -> bool:
        return self._streamer.last is not None and self._streamer.last.simulated

    def _remember_trips(self) -> None:
        """A real arm keeps its paths through a restart. A simulation begins afresh, and shows the planning."""
        planner = self._loop.planner
        store = TripStore(ros_folder() / "trips", planner.bare.joint_names, planner.parameters)
        planner.sources.memory.keep_in(store)

    def _notes(self, notes: dict[str, str]) -> tuple[tuple[str, str], ...]:
        notes |= {f"{role}_nodes": str(len(self._workers.alive(role))) for role in _ROLES}
        notes["warning"] = "; ".join(filter(None, [*map(self._workers.absence, _ROLES), notes["warning"]]))
        return tuple((notes | {"cycles": str(self.ticks), "missed_deadlines": str(self.missed)}).items())

    def _plan_message(self, plan: Trajectory) -> JointTrajectory:
        frames = self._loop.frames
        message = self._writer.message([frames.prefix + name for name in frames.robot.joint_names], plan)
        message.header.stamp = stamp_message(plan.times[0])
        return message


def main() -> None:
    """Run the node."""
    run(PlannerNode)


if __name__ == "__main__":
    main()
