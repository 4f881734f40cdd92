"""Keep the last seconds beside a real arm, and write them as a run record after a fault."""

import math
import os
from collections import deque
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.cell.report import Report, SceneUpdate
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.geometry.shapes import SHAPE, Core, Shape, unpack
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.records.record import Record
from mhp_planner_ros.records.recorder import Recorder, entries
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.settings.parameters import FlightRecorderSettings, Parameters

_AFTERMATH = 1.5  # seconds after a fault that are recorded too, so that the braking shows
_MAX_CHANGES = 200  # obstacles that a frame holds
_MAX_OBSTACLES, _MAX_STOPS = 2000, 1000
_NAMES = "fault-????????-??????-??????.json"


class _Cycle(NamedTuple):
    """A report, and the newest scene at that time."""

    time: float
    report: Report
    scene: SceneUpdate | None


def fault_folder(settings: FlightRecorderSettings) -> Path:
    """Where the records go."""
    return Path(settings.folder or Path(os.environ.get("ROS_HOME") or "~/.ros", "mhp", "faults")).expanduser()


class FlightRecorder:
    """Tell it all that is heard, and `write` when that `is_due`. Times are on one clock."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._settings = scenario, scenario.parameters.flight_recorder
        self._samples: deque[tuple[float, Array]] = deque()
        self._cycles: deque[_Cycle] = deque()
        self._stops: deque[tuple[float, Status | None]] = deque(maxlen=_MAX_STOPS)
        self._scene: SceneUpdate | None = None
        self._stop: Status | None = None
        self._fault, self._faulted = "", math.inf
        self._first_written: Path | None = None

    def set_robot(self, robot: Robot) -> None:
        """Take the robot as the driver describes it."""
        self._scenario = replace(self._scenario, robot=robot)

    def set_parameters(self, parameters: Parameters) -> None:
        """A record holds those that were in force when it was written."""
        self._scenario = replace(self._scenario, parameters=parameters)

    def add_state(self, time: float, q: Array | None, stop: Status | None) -> None:
        """Take the measured joints, and the reason for which the arm may not move."""
        if stop is not None and stop.state == State.FAULT and stop != self._stop and not self._fault:
            self._fault, self._faulted = stop.reason, time
        if stop != self._stop:  # a dead planner sends no report to show it with
            self._stops.append((time, stop))
            shown = [each.report for each in self._cycles if each.report.preview][-1:]
            self._cycles.extend(_Cycle(time, report._replace(seed=""), self._scene) for report in shown)
        self._stop = stop
        if q is not None and not (self._samples and time <= self._samples[-1][0]):
            self._samples.append((time, q))
        self._forget(time)

    def add_report(self, time: float, report: Report) -> None:
        """Take a cycle of the planner."""
        self._cycles.append(_Cycle(time, report._replace(commitment=None), self._scene))
        self._forget(time)

    def add_scene(self, update: SceneUpdate) -> None:
        """Take the obstacles and the load. A scene that has not changed takes no more memory."""
        scene = Scene(update.scene.names[-_MAX_OBSTACLES:], update.scene.shapes[-_MAX_OBSTACLES:].copy())
        is_same = self._scene is not None and self._scene.scene.same_shapes(scene)
        self._scene = update._replace(scene=self._scene.scene if self._scene and is_same else scene)

    def is_due(self, time: float) -> bool:
        """Whether a fault waits to be written."""
        return bool(self._fault) and time >= self._faulted + _AFTERMATH

    def write(self) -> Path:
        """Write the fault's record."""
        record, self._fault, self._faulted = self._record(), "", math.inf
        path = fault_folder(self._settings) / datetime.now().strftime("fault-%Y%m%d-%H%M%S-%f.json")
        record.write(path)
        self._first_written = self._first_written or path
        if not self._settings.folder:  # nothing is deleted from one that the user has named
            self._delete_oldest(path.parent, kept={self._first_written, path})
        return path

    def _delete_oldest(self, folder: Path, kept: set[Path]) -> None:
        """Those beyond the limit. The first of a run is `kept`, since it may show the cause of the others."""
        older = sorted(set(folder.glob(_NAMES)) - kept, key=lambda each: (each.stat().st_mtime, each))
        for each in older[: max(len(older) + len(kept) - self._settings.files, 0)]:
            each.unlink(missing_ok=True)

    def _forget(self, time: float) -> None:
        oldest = min(time, self._faulted) - self._settings.seconds
        for kept in (self._samples, self._cycles):
            while len(kept) > 1 and kept[0][0] < oldest:
                kept.popleft()

    def _record(self) -> Record:
        recorder, began = Recorder(self._scenario), self._samples[0][0] if self._samples else self._faulted
        for time, q in self._samples:
            recorder.add_sample(time - began, q)
        scenes = {id(each.scene.scene): _rows(each.scene) for each in self._cycles if each.scene}
        first, *others = list(scenes.values()) or [{}]
        still = {name: row for name, row in first.items() if all(each.get(name) == row for each in others)}
        for time, report, update in sorted(self._cycles, key=lambda each: each.time):
            stop = next((stop for since, stop in reversed(self._stops) if since <= time), None)
            rows = scenes[id(update.scene)] if update and report.preview else {}
            changed = [item for item in rows.items() if item[0] not in still][-_MAX_CHANGES:]
            held = update.held.by_name() if update else {}
            recorder.add_report(
                max(time - began, 0.0),
                report._replace(status=stop or report.status),
                _shapes(dict(changed)),
                held,
            )
        record = recorder.record("fault", self._fault)
        record.obstacles = entries(_shapes(still)) if scenes else record.obstacles
        record.take_in_meshes()
        record.notes["fault_t"] = f"{self._faulted - began:.3f}"
        return record


def _rows(update: SceneUpdate) -> dict[str, bytes]:
    scene = update.scene
    solid = (scene.shapes["core"] != Core.FIELD).tolist()
    return {name: row.tobytes() for name, row, kept in zip(scene.names, scene.shapes, solid) if kept}


def _shapes(rows: dict[str, bytes]) -> dict[str, Shape]:
    records: Records = np.frombuffer(b"".join(rows.values()), SHAPE)
    return dict(zip(rows, unpack(records)))
