"""Keep the last seconds beside a real arm, and write them as a run record after an incident."""

from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.cell.report import Report, SceneUpdate
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.execution.ramp import PERIOD
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.files.locations import ros_folder
from mhp_planner_ros.geometry.shapes import SHAPE, Core, Shape, unpack
from mhp_planner_ros.motion.status import Status
from mhp_planner_ros.records.record import INCIDENTS, Record
from mhp_planner_ros.records.recorder import Commanded, Recorder, SceneChanges, entries
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.scheduling.repose import REPOSE_PERIOD
from mhp_planner_ros.settings.parameters import FlightRecorderSettings, Parameters

_AFTERMATH = 1.5  # seconds after an incident that are recorded too, so that the braking shows
_USUAL_GRAPH = "/mhp"
_MAX_CHANGES = 200  # obstacles that a frame holds
_MAX_OBSTACLES = 2000
_MAX_STOPS = 1000
_STAMP = "????????-??????-??????"  # in a record's name


class _Sample(NamedTuple):
    """The measured joints and the commands at one time."""

    time: float
    q: Array
    commanded: Commanded


class _Cycle(NamedTuple):
    """A report, and the newest scene at that time."""

    time: float
    report: Report
    scene: SceneUpdate | None


@dataclass(eq=False)
class PendingRecord:
    """The record of an incident at `time`.

    Attributes:
        is_settled: Whether it has been written to `path`, or has failed to be.
    """

    time: float
    outcome: str
    reason: str
    path: Path | None = None
    is_settled: bool = False


def recorder_folder(settings: FlightRecorderSettings, graph: str = _USUAL_GRAPH) -> Path:
    """Where the records and the journal go. By default a `graph` in another namespace has a folder within."""
    default = ros_folder() / "faults"
    if graph != _USUAL_GRAPH:  # or each would delete the other's records
        default /= graph.strip("/") or "_"
    return Path(settings.folder or default).expanduser().absolute()


class FlightRecorder:
    """Keeps the last seconds of the arm's states, reports and scenes, and writes them after an incident.

    Pass it every input, `request` records, and call `write` while one `is_due`. All times are on one clock.
    """

    def __init__(self, scenario: Scenario, graph: str = _USUAL_GRAPH) -> None:
        """Start with an empty history. `graph` is the graph's namespace."""
        self._graph = graph
        self._scenario = scenario
        self._settings = scenario.parameters.flight_recorder
        self._mode: str = scenario.parameters.output.mode  # later, the one that `auto` has chosen
        self._samples: deque[_Sample] = deque()
        self._cycles: deque[_Cycle] = deque()
        self._stops: deque[tuple[float, Status | None]] = deque(maxlen=_MAX_STOPS)
        self._scene: SceneUpdate | None = None
        self._reposes = False
        self._stop: Status | None = None
        self._pending: deque[PendingRecord] = deque()
        self._first_fault: Path | None = None

    def set_robot(self, robot: Robot) -> None:
        """Take the robot as the driver describes it."""
        self._scenario = replace(self._scenario, robot=robot)

    def set_parameters(self, parameters: Parameters) -> None:
        """Update the parameters. A record holds those that were in force when it was written."""
        self._scenario = replace(self._scenario, parameters=parameters)

    def add_state(self, time: float, state: StreamerState) -> None:
        """Take the measured joints and the commands."""
        self._mode = state.mode
        self._fill_repose(time)
        self._reposes = state.reposes
        if state.measured is not None and not (self._samples and time <= self._samples[-1].time):
            self._samples.append(_Sample(time, state.measured, Commanded.of(state, state.measured)))
        self._forget(time)

    def add_stop(self, time: float, stop: Status | None) -> None:
        """Take the reason for which the arm may not move, or None."""
        if stop != self._stop:  # a dead planner sends no report to show it with
            self._stops.append((time, stop))
            shown = [each.report for each in self._cycles if each.report.preview][-1:]
            self._cycles.extend(_Cycle(time, report._replace(seed=""), self._scene) for report in shown)
        self._stop = stop

    def add_report(self, time: float, report: Report) -> None:
        """Take a cycle of the planner."""
        self._cycles.append(_Cycle(time, report._replace(commitment=None, torque=None), self._scene))
        self._forget(time)

    def add_scene(self, update: SceneUpdate) -> None:
        """Take the obstacles and the load. A scene that has not changed takes no more memory."""
        kept = slice(-_MAX_OBSTACLES, None)
        whole = update.scene
        scene = Scene(whole.names[kept], whole.shapes[kept].copy(), whole.predictions[kept].copy())
        last = self._scene and self._scene.scene
        if last is not None and last.fixed_count == scene.fixed_count and last.same_shapes(scene):
            scene = last
        self._scene = update._replace(scene=scene)

    def request(self, time: float, outcome: str, reason: str) -> PendingRecord | None:
        """Ask for a record of one of the `INCIDENTS`. One that waits for the same outcome will show this too.

        Returns None if nothing is recorded, or if `time` has been forgotten.
        """
        if not self._settings.files or (self._samples and time < self._samples[0].time):
            return None
        for pending in self._pending:
            if pending.outcome == outcome and time < pending.time + _AFTERMATH:
                return pending
        self._pending.append(PendingRecord(time, outcome, reason))
        return self._pending[-1]

    def is_due(self, time: float) -> bool:
        """Whether a record waits to be written."""
        return bool(self._pending) and time >= self._pending[0].time + _AFTERMATH

    def write(self) -> PendingRecord:
        """Write the record that has waited longest; or raise an InputError, and give it up."""
        pending = self._pending.popleft()
        pending.is_settled = True
        name = f"{INCIDENTS[pending.outcome]}-{datetime.now():%Y%m%d-%H%M%S-%f}.json"
        path = recorder_folder(self._settings, self._graph) / name
        self._record(pending).write(path)
        pending.path = path
        if pending.outcome == "fault" and self._first_fault is None:
            self._first_fault = path
        if not self._settings.folder:  # nothing is deleted from one that the user has named
            with suppress(OSError):  # another graph may be deleting too
                self._delete_oldest(path)
        return pending

    def _delete_oldest(self, newest: Path) -> None:
        """Delete the oldest records beyond the limit `flight_recorder.files`.

        They are taken from the commonest kind, so that many stops never push out a fault.

        A run's first fault is kept, since it may show the cause of the others.
        """
        kinds = [
            sorted(newest.parent.glob(f"{word}-{_STAMP}.json"), key=lambda each: (each.stat().st_mtime, each))
            for word in INCIDENTS.values()
        ]
        excess = sum(map(len, kinds)) - self._settings.files
        kept = newest, self._first_fault
        kinds = [[path for path in paths if path not in kept] for paths in kinds]
        for _ in range(min(excess, sum(map(len, kinds)))):
            commonest = max(kinds, key=len)  # of equals the first, and faults come last
            commonest.pop(0).unlink(missing_ok=True)

    def _fill_repose(self, time: float) -> None:
        """A streamer that reposes leaves out ticks. They get its last sample, so that the rate stays even."""
        if self._reposes and self._samples and time < (last := self._samples[-1]).time + 2 * REPOSE_PERIOD:
            for tick in range(1, round((time - last.time) / PERIOD)):
                self._samples.append(last._replace(time=last.time + tick * PERIOD))

    def _forget(self, time: float) -> None:
        oldest = min([time, *(pending.time for pending in self._pending)]) - self._settings.seconds
        for kept in (self._samples, self._cycles):
            while len(kept) > 1 and kept[0][0] < oldest:
                kept.popleft()

    def _record(self, pending: PendingRecord) -> Record:
        parameters = self._scenario.parameters.updated({"output.mode": self._mode})
        recorder = Recorder(replace(self._scenario, parameters=parameters))
        began = self._samples[0].time if self._samples else pending.time
        for sample in self._samples:
            recorder.add_sample(sample.time - began, sample.q, sample.commanded)
        scenes = {id(each.scene.scene): _rows(each.scene) for each in self._cycles if each.scene}
        first, *others = list(scenes.values()) or [{}]
        still = {name: row for name, row in first.items() if all(each.get(name) == row for each in others)}
        before: dict[str, bytes] = {}
        for time, report, update in sorted(self._cycles, key=lambda each: each.time):
            stop = next((stop for since, stop in reversed(self._stops) if since <= time), None)
            rows = scenes[id(update.scene)] if update and report.preview else {}
            changed = [item for item in rows.items() if item[0] not in still][-_MAX_CHANGES:]
            held = update.held.by_name() if update else {}
            fixed = set(update.scene.names[: update.scene.fixed_count]) if update and changed else ()
            status = stop or report.status
            since = max(time - began, 0.0)
            placed = {name for name, row in changed if name in fixed and before.get(name, row) == row}
            before = rows or before
            changes = SceneChanges(_shapes(dict(changed)), held, placed)
            recorder.add_report(since, report._replace(status=status), changes)
            recorder.add_status(since, status, report.goals.goal_id)
        record = recorder.record(pending.outcome, pending.reason)
        record.obstacles = entries(_shapes(still)) if scenes else record.obstacles
        record.take_in_meshes()
        record.notes[f"{INCIDENTS[pending.outcome]}_t"] = f"{pending.time - began:.3f}"
        return record


def _rows(update: SceneUpdate) -> dict[str, bytes]:
    scene = update.scene
    solid = (scene.shapes["core"] != Core.FIELD).tolist()
    return {name: row.tobytes() for name, row, kept in zip(scene.names, scene.shapes, solid) if kept}


def _shapes(rows: dict[str, bytes]) -> dict[str, Shape]:
    records: Records = np.frombuffer(b"".join(rows.values()), SHAPE)
    return dict(zip(rows, unpack(records)))
