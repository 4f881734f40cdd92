"""A scenario without ROS: the closed loop and the simulator, on a simulated clock."""

import math
from collections.abc import Callable

from mhp_planner_ros.cell.closed_loop import ClosedLoop
from mhp_planner_ros.cell.report import Report
from mhp_planner_ros.cell.warm_up import warm_up, warm_up_for
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.motion.goal import GoalLike
from mhp_planner_ros.motion.status import Status
from mhp_planner_ros.perception.frames import WORLD
from mhp_planner_ros.perception.obstacles import Key
from mhp_planner_ros.perception.stamps import Stamp
from mhp_planner_ros.records.record import Record, RunInterrupted
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.scheduling.stopwatch import Clock, WallClock, WorkClock
from mhp_planner_ros.settings.events import Kind
from mhp_planner_ros.simulation.director import Director
from mhp_planner_ros.simulation.driver import narrowed
from mhp_planner_ros.simulation.simulator import Simulator

Watch = Callable[[float, Status], None]

_CLOCKS: dict[str, type[Clock]] = {"wall": WallClock, "work": WorkClock}
_TRACKER = "obstacles"  # the source that shows the movers
_FREEZES: dict[str, Kind] = {
    "planner": "frozen_planner",
    "streamer": "frozen_streamer",
    "watchdog": "frozen_watchdog",
    "cloud": "frozen_cloud",
}
_FIRST_LOOK = 0.5  # seconds for the cameras' first pictures to reach the planner, after they were taken


class Runner:
    """Runs a scenario step by step, with the closed loop and the simulator in one process.

    It is its own director's `Operator`.
    """

    def __init__(self, scenario: Scenario, seed: int = 0, clock: str = "wall") -> None:
        if clock not in _CLOCKS:
            raise InputError(f"clock: should be {' or '.join(_CLOCKS)}, not {clock!r}")
        warm_up(scenario.parameters, scenario.steps)
        warm_up_for(scenario.robot)
        self.scenario = scenario
        self.loop = ClosedLoop(scenario, seed, _CLOCKS[clock]())
        self.simulator = Simulator(scenario, 0.0, seed)
        self.director = Director(scenario, self.simulator, self, clock)
        self.loop.on_report = self.hear
        self._goals = 0
        self.last_report: Report | None = None
        self._description = scenario.robot.urdf.text

    def begin(self) -> None:
        """Give the first goal, once the planner knows the arm and what the cameras see."""
        self.loop.planning.frames.q = self.simulator.measured
        while self.scenario.cameras and self.simulator.time < _FIRST_LOOK:
            self.step()
        self.director.begin()

    def step(self) -> None:
        """Advance by one period of the simulator."""
        simulator = self.simulator
        time = self.simulator.time
        self.sense(time)
        self.measure(time)
        if (command := self.loop.tick(time)) is not None:
            simulator.driver.command(time, command)
        simulator.step()
        if simulator.events.begun or simulator.events.ended:
            self._follow_events()
        self.director.after_step(self.loop.watchdog.last)

    def run(self, watch: Watch | None = None) -> Record:
        """Take the scenario's steps to their end: see `run_scenario`."""
        try:
            self.begin()
            watched = -math.inf
            while not self.director.outcome:
                self.step()
                if watch is not None and self.simulator.scenario_time >= watched + 0.1:
                    watch(watched := self.simulator.scenario_time, self.director.status)
            return self.director.record()
        except KeyboardInterrupt:
            if self.simulator.scenario_time < 0:  # no goal has been given, so there is nothing to keep
                raise
            raise RunInterrupted(self.director.record()) from None
        finally:
            self.close()

    def close(self) -> None:
        """End the simulation."""
        self.simulator.bullet.close()

    def sense(self, time: float) -> None:
        """Tell the planner what the tracker and the cameras see, and what the wrist feels."""
        planning = self.loop.planning
        self.track(time)
        if planning.planner.needs_force and (force := self.simulator.force()) is not None:
            planning.planner.set_force(time, force)
        if (load := self.simulator.seen_load()) is not None:
            planning.measure_load(load, WORLD, Stamp(time))
        if photograph := self.simulator.photograph():
            self.loop.add_image(
                photograph.depth, photograph.lens, Stamp.of(photograph.stamp, time), photograph.frame
            )

    def track(self, time: float) -> None:
        """Tell the planner where the tracker sees the movers."""
        planning = self.loop.planning
        for seen, shapes in self.simulator.observations():
            stamp = Stamp.of(seen, time)
            planning.health.hear(_TRACKER, time, stamp.offset)
            for name, shape in shapes.items():
                planning.obstacles.observe(name, shape, stamp)

    def measure(self, time: float) -> None:
        """Tell the streamer what the driver says."""
        simulator = self.simulator
        streamer = self.loop.streamer
        if self.loop.turns["streamer"].frozen:
            return
        if state := simulator.joint_state():
            streamer.cycle.hear(time)
            streamer.measure(Stamp.of(state[0], time).time, state[1], time)
            streamer.fingers.measure(time, simulator.fingers)
        scaling, running, safety_mode = simulator.driver.news(time, simulator.scenario_time)
        if scaling is not None:
            streamer.set_scaling(time, scaling)
        if reference := simulator.driver.reference:
            streamer.hear_reference(reference.time, slice(None), reference.position, reference.velocity)
        if self.scenario.parameters.output.mode != "trajectory":  # which shows it in its own state
            self._tell_as_controller_manager(time)
        if running is not None:
            streamer.conditions.check_program(running)
        if safety_mode is not None:
            streamer.conditions.check_safety_mode(safety_mode)

    def hear(self, report: Report) -> None:
        """Pass a report on to the director."""
        self.last_report = report
        self.director.hear(report, self.loop.streamer.latch.status)

    def send_goal(self, goal: GoalLike) -> str:
        """See `Operator`."""
        self._goals += 1
        self.loop.planning.goals.request(str(self._goals), goal)
        return str(self._goals)

    def attach(self, name: str, shape: Shape) -> None:
        """See `Operator`."""
        self.loop.planning.held.attach(Key.named(name), shape.link or self.scenario.robot.tool, [shape])

    def detach(self, name: str) -> None:
        """See `Operator`."""
        self.loop.planning.held.detach(lambda key: key == Key.named(name), self.simulator.time)

    def call(self, service: str) -> None:
        """See `Operator`."""
        time = self.simulator.time
        latch = self.loop.streamer.latch
        if service == "stop":
            latch.stop("stopped on request", time)
        elif service == "resume":
            latch.resume(time)
        else:
            self.loop.planning.goals.cancel()

    def _tell_as_controller_manager(self, time: float) -> None:
        streamer = self.loop.streamer
        is_inactive = "controller_restart" in self.simulator.events
        if is_inactive and not streamer.latch.lasts("inactive controller"):
            streamer.lose_controller(time)
        streamer.latch.report("inactive controller", "the controller is not active" if is_inactive else "")

    def _follow_events(self) -> None:
        events = self.simulator.events
        robot = self.scenario.robot
        for part, kind in _FREEZES.items():
            self.loop.turns[part].frozen = kind in events
        for event in events.begun:
            if event.event == "narrow_range" and event.value is not None:
                self._description = narrowed(self._description, event.joints[0], event.value)
                self.loop.planning.calibrate(self._description, "the driver's description")
                self.simulator.judge.limits.narrow(robot.joint_names.index(event.joints[0]), event.value)


def run_scenario(scenario: Scenario, seed: int = 0, watch: Watch | None = None, clock: str = "wall") -> Record:
    """Run a scenario in PyBullet.

    A run that fails raises nothing: see the record's `outcome`.

    Args:
        scenario: From `load_scenario`.
        seed: For all that is random, such as the sensors' noise.
        watch: Told the time and the status ten times a simulated second.
        clock: With `wall`, all planning takes the time that it really took. With `work` it takes a time that
            is counted from its steps, so that one seed gives one run.
    """
    return Runner(scenario, seed, clock).run(watch)
