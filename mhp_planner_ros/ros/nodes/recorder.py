"""The recorder node: beside a real driver, it keeps the journal, and writes what led to each incident."""

import math
import time
from pathlib import Path

from mhp_planner_ros.cell.report import Report, SceneUpdate
from mhp_planner_ros.errors import MhpError
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.records.flight_recorder import FlightRecorder, recorder_folder
from mhp_planner_ros.records.goal_news import GoalNews
from mhp_planner_ros.records.journal import Journal, Moment
from mhp_planner_ros.records.record import INCIDENTS
from mhp_planner_ros.ros import clock
from mhp_planner_ros.ros.journal.news import GOAL_NEWS, log_news
from mhp_planner_ros.ros.process.description import RobotFollower
from mhp_planner_ros.ros.process.log import ERROR, INFO, WARN
from mhp_planner_ros.ros.process.loop import LoopNode, run
from mhp_planner_ros.ros.process.parameters import ParameterFollower
from mhp_planner_ros.ros.process.resources import yield_cpu
from mhp_planner_ros.ros.process.settings import configure
from mhp_planner_ros.ros.transport.channel import Receiver
from mhp_planner_ros.ros.transport.doorbell import Doorbell
from mhp_planner_ros.ros.transport.internal import REPORT, SCENE
from mhp_planner_ros.ros.transport.streamer_state import STREAMER_STATE, TAKEOVER
from mhp_planner_ros.safety.watchdog import FAULT

_QUEUE = 500  # messages, which come while a record is written
_SILENCE = 0.3  # seconds without the streamer, after which the graph has ended
_LINGER = 1.5  # seconds that it waits for that, once it is told to end and the arm is not being stopped
_LONGEST_STOP = 10.0  # seconds that it waits at the most


class RecorderNode(LoopNode):
    """The node that writes the journal and the records of incidents.

    See `records.journal` and `records.flight_recorder`.
    """

    period = 0.1
    idle_period = 0.5
    service_period = 0.5

    def __init__(self) -> None:
        super().__init__("recorder")
        scenario, _ = configure(self)
        folder = recorder_folder(scenario.parameters.flight_recorder, self.get_namespace())
        self._changes = ParameterFollower(self)
        self._recorder = FlightRecorder(scenario, self.get_namespace())
        self._journal = Journal(folder, self.get_namespace(), self._recorder.request)
        self._states = Receiver[StreamerState](self, STREAMER_STATE._replace(depth=_QUEUE))
        self._robots = RobotFollower(self, scenario.robot)
        self._takeovers = Receiver[StreamerState](self, TAKEOVER)
        self._reports = Receiver[Report](self, REPORT._replace(depth=_QUEUE))
        self._scenes = Receiver[SceneUpdate](self, SCENE)
        self._news = Receiver[GoalNews](self, GOAL_NEWS)
        self._doorbell = Doorbell(self, [self._news.inbox, self._takeovers.inbox])
        self._has_news = False
        self._unwritable: set[Path] = set()
        self.log.add(INFO, f"the journal is {self._journal.files[0].path}")

    def is_ready(self) -> bool:
        """Whether it has heard the streamer and the planner, so that it misses nothing from then on."""
        return self._states.last is not None and self._reports.last is not None

    def idle_doorbell(self) -> Doorbell | None:
        """While nothing moves or is about to. What comes meanwhile waits, with the time it was sent."""
        state = self._states.last
        update = self._scenes.last
        if state is None or update is None or self._has_news:
            return None
        return self._doorbell if state.reposes and len(update.scene.predictions) == 0 else None

    def tick(self, now: float) -> None:
        """Take all that has come, and write what is due."""
        if (parameters := self._changes.take()) is not None:
            self._recorder.set_parameters(parameters)
        messages: list[tuple[float, Report | StreamerState]] = [*self._reports.take_timed()]
        messages += self._states.take_timed()
        goal_news = self._news.take_timed()  # taken last, so that each goal in those is known
        self._has_news = bool(goal_news)
        for sent, news in goal_news:
            self._journal.on_news(_moment(sent), news)
        for update in self._scenes.take():
            self._recorder.add_scene(update)
        for sent, heard in sorted(messages, key=lambda each: each[0]):
            if isinstance(heard, Report):
                self._recorder.add_report(heard.time, heard)
                self._journal.on_report(_moment(sent), heard)
            else:
                self._on_streamer_state(Moment(heard.arm.time, sent) if heard.arm else _moment(sent), heard)
        if robot := self._robots.take(self._states.last):
            self._recorder.set_robot(robot)
        for sent, _ in self._takeovers.take_timed():
            self._on_stop(_moment(sent), Status(State.FAULT, FAULT))
        self._write(now)

    def finish(self) -> None:
        """Write all that waits. If the graph goes on, its goals are left to the next recorder."""
        if self._outlasts_streamer():
            for end in self._journal.on_shutdown(_moment(time.time())):
                log_news(self.log, end)
        self._write(math.inf)
        if not all(file.is_written for file in self._journal.files):
            time.sleep(self.period)  # another graph may have been writing
            self._flush()

    def _outlasts_streamer(self) -> bool:
        """Keep recording while the streamer stops the arm. Returns whether the streamer has then ended.

        `ros2 launch` tells all nodes to end at once.
        """
        began = time.monotonic()
        while True:
            self.tick(clock.now())
            if time.monotonic() > max(self._states.inbox.heard or began, began) + _SILENCE:
                return True
            last = self._states.last
            is_braking = last is not None and last.stop is not None and last.velocity.any()
            if time.monotonic() > began + (_LONGEST_STOP if is_braking else _LINGER):
                return False
            time.sleep(self.period / 2)

    def _on_streamer_state(self, moment: Moment, state: StreamerState) -> None:
        self._recorder.add_state(moment.time, state)
        if state.arm is not None or state.stop is not None:  # a streamer that is ending has not resumed
            self._on_stop(moment, state.stop)

    def _on_stop(self, moment: Moment, stop: Status | None) -> None:
        self._recorder.add_stop(moment.time, stop)
        self._journal.on_stop(moment, stop)

    def _write(self, now: float) -> None:
        self._journal.update(now)  # which may ask for records
        while self._recorder.is_due(now):
            try:
                record = self._recorder.write()
            except MhpError as error:
                self.log.add(ERROR, f"a record is lost: {error}; set flight_recorder.folder")
            else:
                incident = INCIDENTS[record.outcome]
                self.log.add(WARN, f"the {incident} is recorded; see it with: mhp view {record.path}")
        self._journal.update(now)
        self._flush()

    def _flush(self) -> None:
        """Write the journal's files.

        One that cannot be written is logged once, and tried again in each tick.
        """
        for file in self._journal.files:
            try:
                file.flush()
            except OSError as error:
                if file.path not in self._unwritable:
                    self._unwritable.add(file.path)
                    self.log.add(ERROR, f"{file.path}: cannot be written: {error.strerror}; its lines wait")
            else:
                if file.path in self._unwritable and file.is_written:
                    self._unwritable.remove(file.path)
                    self.log.add(WARN, f"{file.path}: is written again; {file.lost} lines were lost")


def _moment(sent: float) -> Moment:
    """The `Moment` for a time `sent` on the wall clock."""
    return Moment(clock.now(max(time.time() - sent, 0.0)), sent)


def main() -> None:
    """Run the node."""
    yield_cpu()
    run(RecorderNode)


if __name__ == "__main__":
    main()
