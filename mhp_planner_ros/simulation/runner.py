"""The closed loop without ROS: the same planner and streamer, on a simulated clock."""

import math
from collections.abc import Callable

from mhp_planner_ros.control.ramp import STREAM_RATE
from mhp_planner_ros.control.streamer import Streamer
from mhp_planner_ros.explore.explorer import Explorer
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.goals import Goal
from mhp_planner_ros.guides import Guides
from mhp_planner_ros.pilot import Pilot
from mhp_planner_ros.planner import Planner
from mhp_planner_ros.report import Report
from mhp_planner_ros.simulation.cell import Cell
from mhp_planner_ros.simulation.cloud_feed import CloudFeed
from mhp_planner_ros.simulation.director import Director
from mhp_planner_ros.simulation.record import Record
from mhp_planner_ros.simulation.scenario import Scenario
from mhp_planner_ros.status import Status
from mhp_planner_ros.warm_up import warm_up
from mhp_planner_ros.workers import InlineWorker

Watch = Callable[[float, Status], None]

_LEAD = 2 / STREAM_RATE  # seconds from a cycle's state to the start of its plan


class Runner:
    """One run, step by step. It is its own director's `Operator`."""

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        warm_up(scenario.parameters)
        self._workers = InlineWorker(Guides().answer), InlineWorker(Explorer().explore)
        self.pilot = Pilot(Planner(scenario.robot, scenario.parameters, seed, *self._workers))
        self.streamer = Streamer(self.pilot.planner.limits, scenario.parameters)
        self.cell = Cell(scenario, 0.0, seed)
        self.director = Director(scenario, self.cell, self)
        self._period, self._next_cycle, self._next_command = 1 / scenario.parameters.rate, 0.0, 0.0
        self._goals = 0
        self.last_report: Report | None = None
        for name, shape in scenario.known_obstacles().items():
            self.pilot.world.observe(name, shape, 0.0)
        self.pilot.planner.set_held(self.cell.held)
        self._observe()
        self._clouds = CloudFeed(scenario, self.cell, self.pilot.world) if scenario.cameras else None

    def step(self) -> None:
        """Advance by one period of the simulator."""
        cell, streamer, time = self.cell, self.streamer, self.cell.time
        self._observe()
        if self._clouds is not None:
            self._clouds.step()
        self.measure(time)
        if time >= self._next_command - 1e-9:
            self._next_command += 1 / STREAM_RATE
            cell.driver.command(time, streamer.tick(time))
        while time >= self._next_cycle - 1e-9:
            self._next_cycle += self._period
            self.cycle(time)
        cell.step()
        self.director.after_step()

    def run(self, watch: Watch | None = None) -> Record:
        """Take the scenario's steps to their end: see `run_scenario`."""
        try:
            self.director.begin()
            watched = -math.inf
            while not self.director.outcome:
                self.step()
                if watch is not None and self.cell.time >= watched + 0.1:
                    watch(watched := self.cell.time, self.director.status)
            return self.director.record()
        finally:
            self.cell.bullet.close()

    def measure(self, time: float) -> None:
        """Tell the streamer what the driver says."""
        self.streamer.measure(time, self.cell.measured)
        self.streamer.set_scaling(self.cell.driver.scaling(self.cell.scenario_time))

    def send_goal(self, goal: Goal) -> str:
        """See `Operator`."""
        self._goals += 1
        self.pilot.request(str(self._goals), goal)
        return str(self._goals)

    def attach(self, name: str, shape: Shape) -> None:
        """See `Operator`."""
        self.pilot.world.remove(name)
        self.pilot.planner.set_held(self.cell.held)

    def detach(self, name: str, shape: Shape) -> None:
        """See `Operator`."""
        self.pilot.world.observe(name, shape, self.cell.time)
        self.pilot.planner.set_held(self.cell.held)

    def _observe(self) -> None:
        for seen, shapes in self.cell.observations():
            for name, shape in shapes.items():
                self.pilot.world.observe(name, shape, seen)

    def cycle(self, time: float) -> None:
        """Plan once. The guide's and the explorer's time is not the planner's."""
        state = self.streamer.state(time)
        assert state is not None
        elsewhere = sum(worker.seconds for worker in self._workers)
        report = self.last_report = self.pilot.step(state, time + _LEAD)
        elsewhere = sum(worker.seconds for worker in self._workers) - elsewhere
        self.streamer.offer(time, report.commitment)
        self.director.hear(
            report._replace(cycle_ms=report.cycle_ms - 1000 * elsewhere), self.streamer.latch.status
        )


def run_scenario(scenario: Scenario, seed: int = 0, watch: Watch | None = None) -> Record:
    """Run a scenario in PyBullet. `watch` is told the time and the status ten times a simulated second."""
    return Runner(scenario, seed).run(watch)
