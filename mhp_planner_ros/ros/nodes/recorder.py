"""The recorder node: beside a real driver, it writes what led to each fault."""

import math

from mhp_planner_ros.cell.report import Report, SceneUpdate
from mhp_planner_ros.errors import MhpError
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.records.flight_recorder import FlightRecorder
from mhp_planner_ros.ros.process import clock
from mhp_planner_ros.ros.process.description import RobotFollower
from mhp_planner_ros.ros.process.loop import LoopNode, run
from mhp_planner_ros.ros.process.parameters import ParameterFollower
from mhp_planner_ros.ros.process.resources import yield_cpu
from mhp_planner_ros.ros.process.settings import configure
from mhp_planner_ros.ros.transport.channel import Receiver
from mhp_planner_ros.ros.transport.internal import REPORT, SCENE
from mhp_planner_ros.ros.transport.streamer_state import STREAMER_STATE, TAKEOVER
from mhp_planner_ros.safety.watchdog import FAULT

_QUEUE = 500  # messages, which come while a record is written


class RecorderNode(LoopNode):
    """See `records.flight_recorder`."""

    period = 0.1
    service_period = 0.5

    def __init__(self) -> None:
        super().__init__("recorder")
        scenario, _ = configure(self)
        self._changes = ParameterFollower(self)
        self._recorder = FlightRecorder(scenario) if scenario.parameters.flight_recorder.files else None
        if self._recorder is not None:
            self._states = Receiver[StreamerState](self, STREAMER_STATE._replace(depth=_QUEUE))
            self._robots = RobotFollower(self, scenario.robot)
            self._takeovers = Receiver[StreamerState](self, TAKEOVER)
            self._reports = Receiver[Report](self, REPORT._replace(depth=_QUEUE))
            self._scenes = Receiver[SceneUpdate](self, SCENE)

    def tick(self, now: float) -> None:
        """Take all that has come, and write a record if one is due."""
        parameters = self._changes.take()
        if (recorder := self._recorder) is None:
            return
        if parameters is not None:
            recorder.set_parameters(parameters)
        for update in self._scenes.take():
            recorder.add_scene(update)
        for report in self._reports.take():
            recorder.add_report(report.time, report)
        for state in self._states.take():
            recorder.add_state(state.arm.time if state.arm else now, state.measured, state.stop)
        if robot := self._robots.take(self._states.last):
            recorder.set_robot(robot)
        if self._takeovers.take():
            recorder.add_state(now, None, Status(State.FAULT, FAULT))
        self._write(now)

    def finish(self) -> None:
        """Write a fault that is still waiting."""
        self.tick(clock.now())
        self._write(math.inf)

    def _write(self, now: float) -> None:
        if self._recorder is not None and self._recorder.is_due(now):
            try:
                self.get_logger().warning(
                    f"the fault is recorded; see it with: mhp view {self._recorder.write()}"
                )
            except (OSError, MhpError) as error:
                self.get_logger().error(f"the fault cannot be recorded: {error}; set flight_recorder.folder")


def main() -> None:
    """Run the node."""
    yield_cpu()
    run(RecorderNode)


if __name__ == "__main__":
    main()
