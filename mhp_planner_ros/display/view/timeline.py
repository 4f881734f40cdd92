"""A run record as a snapshot at any time."""

import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from mhp_planner_ros.cell.report import Preview
from mhp_planner_ros.constraints.separation import Distances
from mhp_planner_ros.display.view.snapshot import Snapshot
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.motion.status import join_remarks
from mhp_planner_ros.records.record import Frame, Record


class Timeline:
    """Gives a run record's snapshot and status at any time.

    Attributes:
        start, end: The run's first and last time, in seconds.
    """

    def __init__(self, record: Record) -> None:
        """Prepare a record for replay. Raises an InputError if it cannot be drawn."""
        if record.robot is None:
            raise InputError("robot: is missing; replay a record that mhp run, up or plan has written")
        self.record = record
        self.robot = record.robot.robot(record.joint_names)
        self.start = record.t[0]
        self.end = record.t[-1]
        self._frames = record.frames or [Frame(t=self.start)]
        self._times = [frame.t for frame in self._frames]
        self._still = {name: entry.shape() for name, entry in record.obstacles.items()}
        for key, times in (("t", record.t), ("frames", self._times)):
            if (np.diff(times) < 0).any():
                raise InputError(f"{key}: the times should not decrease")
        for index, frame in enumerate(self._frames):
            self._check(frame, f"frames[{index}]")

    def status(self, time: float) -> tuple[str, str]:
        """The state and its reason; at the end, the run's outcome."""
        if time >= self.end:
            return self.record.outcome, self.record.reason
        frame = self._frames[_last_by(self._times, time)]
        contacts = [str(contact) for contact in self.record.contacts if contact.t <= time]
        lasting = (each for each in self.record.incidents if each.t <= time < (each.ended or math.inf))
        shown = next(lasting, frame)  # a fault may have left no frame
        return shown.state, join_remarks([shown.reason, *contacts[-1:]])

    def refusal(self, time: float) -> str:
        """Why the newest goal by then was refused, if it was."""
        news = [(each.began, "") for each in self.record.goals]
        news += [(each.ended, each.reason) for each in self.record.goals if each.outcome == "refused"]
        past = [(at, reason) for at, reason in news if at is not None and at <= time < self.end]
        return max(past, default=(0.0, ""))[1]

    def snapshot(self, time: float) -> Snapshot:
        """The arm, the obstacles and the planner's preview at `time`."""
        frame = self._frames[_last_by(self._times, time)]
        plan, path, *candidates = (
            np.reshape(each, (-1, 3)) for each in (frame.plan, frame.path, *frame.candidates)
        )
        preview = Preview(
            plan,
            tuple(candidates),
            path,
            np.array(frame.subgoal),
            np.array(frame.goal),
            frame.clearance,
            fingers=tuple(frame.fingers.items()),
            separation=frame.separation and Distances(*frame.separation),
            other_plans=tuple(np.reshape(each, (-1, 3)) for each in frame.other_plans),
            overlap=frame.overlap,
        )
        obstacles = self._still | {name: entry.shape() for name, entry in frame.obstacles.items()}
        gone = {*frame.held, *frame.removed}
        return Snapshot(
            q=np.array(self.record.q[_last_by(self.record.t, time)]),
            preview=preview,
            obstacles={name: shape for name, shape in obstacles.items() if name not in gone},
            movers=frame.movers,
            held={name: entry.shape() for name, entry in frame.held.items()},
            solve_ms=self._solve_ms(time) if frame.plan else None,
        )

    def _solve_ms(self, time: float) -> float | None:
        index = _last_by(self.record.cycle_t, time)
        return self.record.solve_ms[index] if index < len(self.record.solve_ms) else None

    def _check(self, frame: Frame, key: str) -> None:
        if {len(frame.goal), len(frame.subgoal)} - {0, len(self.record.joint_names)}:
            raise InputError(f"{key}: goal and subgoal need one value for each of joint_names, or none")
        if any(min(*e.half, e.radius) < 0 for e in (*frame.obstacles.values(), *frame.held.values())):
            raise InputError(f"{key}: a shape's sizes must not be negative")


def _last_by(times: Sequence[float], time: float) -> int:
    """The index of the last time that has come; 0 before the first."""
    return max(bisect_right(times, time) - 1, 0)
