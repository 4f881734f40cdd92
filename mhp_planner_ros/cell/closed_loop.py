"""The closed loop in one process, on the caller's clock. Under ROS each of its four parts has a node."""

import math
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell import cloud_pump
from mhp_planner_ros.cell.cloud_pump import CloudPump
from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.cell.report import Report, SceneUpdate
from mhp_planner_ros.cell.warm_up import warm_up_pump
from mhp_planner_ros.collision.scene import DistanceField
from mhp_planner_ros.execution.output import Command, Output
from mhp_planner_ros.execution.output_modes import streamer_for
from mhp_planner_ros.execution.ramp import PERIOD, STREAM_RATE
from mhp_planner_ros.execution.watchdog import Watchdog
from mhp_planner_ros.perception.cloud.depth import Lens, depth_points
from mhp_planner_ros.perception.held import Load
from mhp_planner_ros.perception.obstacles import Key
from mhp_planner_ros.perception.stamps import Stamp
from mhp_planner_ros.perception.track import Sightings
from mhp_planner_ros.planner.planner import Planner
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.scheduling import stopwatch

Result = TypeVar("Result")

_SLACK = 1e-9  # seconds of rounding


class Turns(Generic[Result]):
    """Simulates the timing of a periodic process inside a single-process loop.

    The process works once a period, and its result becomes available when the work would have ended.

    Attributes:
        frozen: Set it to keep the process from working.
    """

    def __init__(self, period: float) -> None:
        self._period = period
        self._due = -math.inf
        self._busy_until = -math.inf
        self._made: list[Result] = []
        self.frozen = False

    def begins(self, time: float, urgent: bool = False) -> bool:
        """Whether a turn begins at `time`. One that is `urgent` does not wait for its period."""
        if self.frozen or time < max(-math.inf if urgent else self._due, self._busy_until) - _SLACK:
            return False
        self._due = (
            self._due if self._due - _SLACK <= time < self._due + self._period else time
        ) + self._period
        return True

    def end(self, time: float, result: Result) -> None:
        """Record that the current turn lasts until `time`, and then delivers `result`."""
        self._busy_until = time
        self._made = [result]

    def take(self, time: float) -> list[Result]:
        """The last turn's result as a list of one, once that turn has ended.

        Later calls return an empty list.
        """
        if self.frozen or time < self._busy_until:
            return []
        made = self._made
        self._made = []
        return made


class ClosedLoop:
    """Runs the planner, the streamer, the watchdog and the point cloud processing in one process.

    Give the driver's measurements to `streamer`, give goals and obstacles to `planning`, and call `tick` at 125
    Hz or more.

    Planning takes the time that `clock` gives it.

    Attributes:
        turns: For each part, by the name of its node.
        on_report: Called with each report, as it reaches the streamer.
    """

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        clock: stopwatch.Clock,
        time: float = 0.0,
        output: Output | None = None,
    ) -> None:
        robot = scenario.robot
        parameters = scenario.parameters
        self._clock = clock
        self.planning = PlanningLoop(Planner(robot, parameters, seed))
        self.planning.health.sensors = max(self.planning.health.sensors, len(scenario.cameras))
        self.streamer = streamer_for(self.planning.planner.limits, parameters, robot)
        self.streamer.output = output or self.streamer.output
        self.watchdog = Watchdog()
        if scenario.cameras:
            warm_up_pump()
        self._pump = CloudPump(scenario, time) if scenario.cameras else None
        self._pumps_robot = robot
        self._planning_turns = Turns[Report](1 / parameters.rate)
        self._pump_turns = Turns[tuple[DistanceField | None, Sightings | None]](cloud_pump.PERIOD)
        self.turns: dict[str, Turns] = {"planner": self._planning_turns, "cloud": self._pump_turns}
        self.turns |= {name: Turns(1 / STREAM_RATE) for name in ("streamer", "watchdog")}
        self._clouds: deque[tuple[Array, Lens, Stamp, str, float]] = deque(
            maxlen=cloud_pump.CLOUDS + len(scenario.cameras)
        )
        self._time = time  # of the last tick
        self._scenes: deque[SceneUpdate] = deque(maxlen=cloud_pump.SCENES)
        self._loads: list[Load] = []
        self._takeover: Array | None = None
        self.on_report: Callable[[Report], None] = lambda report: None
        for name, shape in scenario.known_obstacles().items():
            self.planning.obstacles.observe(name, shape, time)
        for name, shape in scenario.held.items():
            self.planning.held.attach(Key.named(name), shape.link or robot.tool, [shape])

    def add_image(self, depth: Array, lens: Lens, stamp: Stamp, frame: str) -> None:
        """Take a depth image of one of the scenario's cameras."""
        self._clouds.append((depth, lens, stamp, frame, self._time))

    def tick(self, time: float) -> Command | None:
        """Let each part work whose turn it is. Returns the command for the driver, if there is one."""
        if is_watched := self.turns["watchdog"].begins(time):
            self.streamer.conditions.watched = time
        self._time = time
        command = self._stream(time)
        if is_watched and (braking := self.watchdog.tick(time)) is not None and self.watchdog.last:
            command = braking if self.watchdog.commands else command
            self._takeover = self.watchdog.last.velocity
        if self._pump is not None:
            self._pump_cloud(self._pump, time)
        self._deliver(time)
        if self._planning_turns.begins(time, self.planning.is_urgent(time)):
            self._plan(time)
        return command

    def _stream(self, time: float) -> Command | None:
        """Run the streamer, and return its command if there is one.

        It changes its trajectory only in its own turns, but commands in each of the controller's cycles.
        """
        streamer = self.streamer
        turns = self.turns["streamer"]
        if not turns.begins(time):
            is_due = streamer.period < PERIOD and streamer.is_moving and not turns.frozen
            return streamer.command(time) if is_due else None
        self._deliver(time)
        if self._takeover is not None:
            streamer.take_back(self._takeover)
        command = streamer.tick(time)
        state = streamer.state(time)
        self._takeover = None
        self.watchdog.hear(time, state)
        self.planning.hear(state)
        if self._pump is not None:
            self._pump.hear(state)
        return command

    def _deliver(self, time: float) -> None:
        for report in self._planning_turns.take(time):
            report.offer_to(self.streamer, time)
            self.on_report(report)

    def _plan(self, time: float) -> None:
        self.streamer.conditions.expect_plans(time)  # a node has reported before any goal can come
        with stopwatch.using(self._clock):
            report = self.planning.cycle(time)
        self._planning_turns.end(time + self.planning.seconds, report)
        if self._pump is not None:
            self._loads += filter(None, [self.planning.take_load()])
            self._scenes += [self.planning.scene_update(report)] if report.preview else []

    def _pump_cloud(self, pump: CloudPump, time: float) -> None:
        for field, sightings in self._pump_turns.take(time):
            if field is not None:
                self.planning.set_cloud(field)
            if sightings is not None:
                self.planning.world.set_sightings(sightings.listed())
        self.planning.health.cloud = pump.status(time)
        if not self._pump_turns.begins(time, bool(self._clouds) and pump.is_ready):
            return
        with stopwatch.using(self._clock):
            began = stopwatch.now()
            if (robot := self.planning.planner.bare) is not self._pumps_robot:
                self._pumps_robot = robot
                pump.set_robot(robot)
            pump.set_clearance(self.planning.planner.parameters.clearance, time)
            while self._scenes:
                pump.set_scene(self._scenes.popleft())
            while self._loads:
                pump.set_load(self._loads.pop(0))
            while self._clouds and pump.is_ready:
                depth, lens, stamp, frame, arrived = self._clouds.popleft()
                pump.add(depth_points(depth, lens), frame, stamp, time, time - arrived)
            changed = pump.finish(time), pump.take_sightings()
            self._pump_turns.end(time + stopwatch.now() - began, changed)
