"""Collect a run as it happens, for its record."""

import array
import copy
import json
import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.goals import GoalStatus
from mhp_planner_ros.cell.report import Preview, Report
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.files.names import json_of
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.records.goal_news import GoalNews
from mhp_planner_ros.records.record import (
    Frame,
    GoalEntry,
    Incident,
    Record,
    RobotEntry,
    RouteEntry,
    ShapeEntry,
    rounded,
)
from mhp_planner_ros.robot.user_constraint import arguments_by_name
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.sources.route import RouteOrigin

_MAX_FRAMES = 3000  # a longer run keeps every second one, and so on
_MAX_INCIDENTS = 10_000
_INCIDENT_STATES = (State.FAULT, State.STOPPED, State.STALLED)
_SAME_STALL = 5.0  # seconds within which a goal that stalls again has not got free
_FORGOTTEN_SHARE = 0.1  # of the samples, when there are too many


class Commanded(NamedTuple):
    """Where the commands so far take the arm, and the velocity that it was last told."""

    position: Array
    velocity: Array

    @staticmethod
    def of(state: StreamerState | None, q: Array) -> "Commanded":
        """The commands in the streamer's `state`. Until it knows the arm, the position is the measured `q`."""
        if state is None:
            return Commanded(q, np.zeros(len(q)))
        return Commanded(state.arm.position if state.arm else q, state.velocity)


class SceneChanges(NamedTuple):
    """How the cell differs from its scenario at one time. See `Frame` for each."""

    obstacles: Mapping[str, Shape]
    held: Mapping[str, Shape]
    placed: Collection[str] = ()
    removed: Collection[str] = ()


def entries(shapes: Mapping[str, Shape]) -> dict[str, ShapeEntry]:
    """Shapes as a record holds them."""
    return {name: ShapeEntry.of(shape) for name, shape in shapes.items()}


def frame_of(time: float, status: Status, preview: Preview) -> Frame:
    """A frame from the planner's preview, with no changes to the scene."""
    return Frame(
        t=round(time, 4),
        state=status.state.value,
        reason=status.reason,
        candidates=[rounded(each, 3) for each in preview.candidates],
        other_plans=[rounded(each) for each in preview.other_plans],
        overlap=preview.overlap,
        separation=preview.separation and rounded(preview.separation, 3),
        fingers={name: round(value, 5) for name, value in preview.fingers},
        **{key: rounded(getattr(preview, key)) for key in ("clearance", "plan", "path", "subgoal", "goal")},
    )


def new_record(scenario: Scenario, outcome: str, reason: str, t: Array, q: Array) -> Record:
    """A record of a motion in a scenario, with what replay needs."""
    return Record(
        scenario=scenario.name,
        outcome=outcome,
        reason=reason,
        joint_names=list(scenario.robot.joint_names),
        t=rounded(t, 9),
        q=rounded(q, 10),
        velocity_limits=rounded(Limits.of(scenario.robot, scenario.parameters.limits).velocity),
        parameters=scenario.parameters.model_dump(),
        constraints=arguments_by_name(scenario.robot.constraints),
        robot=RobotEntry.of(scenario.robot),
        obstacles=entries(scenario.obstacles),
    )


class Recorder:
    """Collects a run's joint samples and planning cycles, and builds its `Record`. Times are the scenario's.

    Attributes:
        goals: By their ids.
    """

    def __init__(self, scenario: Scenario, most_samples: float = math.inf) -> None:
        """Beyond `most_samples` the oldest are forgotten. Goals and incidents never are."""
        self._scenario = scenario
        self._most_samples = most_samples
        self._samples = array.array("d")
        self._cycles = array.array("d")
        self._seeds: list[str] = []
        self._costs: list[float | None] = []
        self._routes: list[RouteEntry] = []
        self._last_route: tuple[str, RouteOrigin] | None = None  # with its goal's id
        self._commands = array.array("d")
        self.goals: dict[str, GoalEntry] = {}
        self.incidents: list[Incident] = []
        self._given_up: dict[str, GoalNews] = {}
        self._entries: dict[Shape, ShapeEntry] = {}  # of the last frame, since most shapes stay
        self._frames: list[str] = []  # as JSON, which takes a tenth of the memory
        self._frames_seen = 0
        self._frame_stride = 1
        self._notes: dict[str, str] = {}

    def add_sample(self, time: float, q: Array, commanded: Commanded | None = None) -> None:
        """Add the measured joints at `time`. Give `commanded` with every sample or with none."""
        self._samples.extend((time, *q))
        if commanded is not None:
            self._commands.extend((*commanded.position, *commanded.velocity))
        if len(self._samples) > self._most_samples * (1 + len(q)):
            self._forget_oldest(len(q))

    def add_status(self, time: float, status: Status, goal_id: str) -> None:
        """Note where an incident begins or ends. It may be given the same status again and again."""
        last = self.incidents[-1] if self.incidents else None
        if last is not None and _goes_on(last, time, status, goal_id):
            last.ended = None
            return
        if last is not None and last.ended is None:
            last.ended = round(time, 4)
        if status.state in _INCIDENT_STATES and len(self.incidents) < _MAX_INCIDENTS:
            state, reason, blocker = status
            self.incidents.append(
                Incident(t=round(time, 4), state=state.value, reason=reason, blocker=blocker, goal_id=goal_id)
            )

    def add_given_up(self, news: GoalNews) -> None:
        """Take a sender's word on why it has cancelled a goal, such as a timeout."""
        self._given_up.setdefault(news.goal_id, news)

    def add_report(self, time: float, report: Report, changes: SceneChanges) -> None:
        """Add a planning cycle's report, with the `changes` to the scene by then."""
        self._notes.update(report.notes)
        self._add_goals(time, report.goals)
        if report.seed:
            self._cycles.extend((time, report.solve_ms, report.cycle_ms))
            self._seeds.append(report.seed)
            has_cost = report.cost is not None and math.isfinite(report.cost)
            self._costs.append(rounded(report.cost or 0.0) if has_cost else None)
            self._add_route(time, report.goals.goal_id, report.route)
        if report.preview is not None:
            if self._frames_seen % self._frame_stride == 0:
                frame = frame_of(time, report.status, report.preview)
                self._add_changes(frame, changes)
                frame.goal_id = report.goals.goal_id
                self._frames.append(json_of(frame))
            self._frames_seen += 1
            if len(self._frames) > _MAX_FRAMES:
                self._frames = self._frames[::2]
                self._frame_stride = 2 * self._frame_stride

    def copy(self) -> "Recorder":
        """The run so far, for another thread to make a record of while this recorder goes on."""
        other = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, array.array | list | dict):
                setattr(other, name, copy.copy(value))
        return other

    def record(self, outcome: str, reason: str) -> Record:
        """The run so far."""
        samples = np.array(self._samples or (0.0, *self._scenario.start)).reshape(
            -1, 1 + len(self._scenario.start)
        )
        record = new_record(self._scenario, outcome, reason, samples[:, 0], samples[:, 1:])
        commands = np.reshape(self._commands, (-1, 2, len(record.joint_names)))
        record.commanded_q = rounded(commands[:, 0], 7)
        record.commanded_velocity = rounded(commands[:, 1], 7)
        record.goals = [self._as_its_sender_says(goal) for goal in self.goals.values()]
        record.incidents = [each.model_copy() for each in self.incidents]
        record.cycle_t, record.solve_ms, record.cycle_ms = rounded(np.reshape(self._cycles, (-1, 3)).T)
        record.seeds = list(self._seeds)
        record.costs = list(self._costs)
        record.routes = list(self._routes)
        record.notes = dict(self._notes)
        record.frames = [Frame.model_validate(json.loads(each)) for each in self._frames]
        record.take_in_meshes()
        return record

    def _as_its_sender_says(self, goal: GoalEntry) -> GoalEntry:
        """A copy. The planner knows a goal that was given up only as cancelled."""
        news = self._given_up.get(goal.goal_id)
        if news is None or goal.outcome != "cancelled":
            return goal.model_copy()
        return goal.model_copy(update={"outcome": news.outcome, "reason": news.reason})

    def _add_changes(self, frame: Frame, changes: SceneChanges) -> None:
        shapes = (*changes.obstacles.values(), *changes.held.values())
        self._entries = {shape: self._entries.get(shape) or ShapeEntry.of(shape) for shape in shapes}
        frame.obstacles = {name: self._entries[shape] for name, shape in changes.obstacles.items()}
        frame.held = {name: self._entries[shape] for name, shape in changes.held.items()}
        frame.placed = [name for name in changes.obstacles if name in changes.placed]
        frame.removed = sorted(changes.removed)

    def _forget_oldest(self, joints: int) -> None:
        count = math.ceil(_FORGOTTEN_SHARE * self._most_samples)
        del self._samples[: count * (1 + joints)]
        del self._commands[: count * 2 * joints]
        first = self._samples[0]
        cycles = int(np.searchsorted(self._cycles[::3], first))
        del self._cycles[: 3 * cycles], self._seeds[:cycles], self._costs[:cycles]
        self._notes["forgotten"] = f"the samples before {first:.0f} s"

    def _add_route(self, time: float, goal_id: str, origin: RouteOrigin | None) -> None:
        if origin is None or (goal_id, origin) == self._last_route:
            return
        self._last_route = goal_id, origin
        length = None if origin.length is None else rounded(origin.length)
        self._routes.append(
            RouteEntry(t=rounded(time), by=origin.by, length=length, saved=rounded(origin.saved))
        )

    def _add_goals(self, time: float, status: GoalStatus) -> None:
        for goal_id, words in [*(each[:2] for each in status.alongside), (status.goal_id, status.goal)]:
            if goal_id and goal_id not in self.goals:
                self.goals[goal_id] = GoalEntry(goal_id=goal_id, goal=words, began=round(time, 4))
        for end in status.ended:
            goal = self.goals.setdefault(end.goal_id, GoalEntry(goal_id=end.goal_id))
            if not goal.outcome:
                goal.ended = round(time, 4)
                goal.outcome = end.outcome.value
                goal.reason = end.reason


def _goes_on(incident: Incident, time: float, status: Status, goal_id: str) -> bool:
    """Whether a status is still that of an incident. Its reason may hold figures, so that may differ."""
    if incident.state != status.state.value:
        return False
    if incident.ended is None:
        return True
    return status.state == State.STALLED and goal_id == incident.goal_id and time < incident.ended + _SAME_STALL
