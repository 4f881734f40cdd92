"""One scenario, held against the invariants. It judges by the simulated arm, and by what a user is told."""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from benchmarks.tool_paths import off_path
from mhp_planner_ros import State
from mhp_planner_ros.cell.goals import GoalEnd, Outcome
from mhp_planner_ros.cell.report import Report
from mhp_planner_ros.execution.ramp import PERIOD
from mhp_planner_ros.motion.goal import Goal, GoalSequence, ToolGoal
from mhp_planner_ros.records.record import Record
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.settings.events import Event
from mhp_planner_ros.simulation.runner import Runner

_DRIVEN = 0.05  # m/s towards a mover, from which the arm has driven into it
_STRAY = 0.06  # radians within which straying has to show
_NOISY = 2000  # times the noise that an arm may be told to go, before it surely stands and is not just slow
_SETTLING = 0.005  # radians that a robot may go to the position at which it is held, when it is let go
_ON_PATH = 0.001  # metres
_MOVED = 0.02  # radians that make a goal one that moved the arm
_ECHO = 2.0  # seconds after its end in which an event may still cause a fault
_CAUSELESS = ("slider", "narrow_range", "stop", "resume", "cancel", "next_goal", "joint_clock")
_SMOOTH = ("narrow_range", "stop", "resume", "cancel", "next_goal")
_OUT_OF_CONTROL = ("swapped_joints", "frozen_streamer")
_HIDDEN_BY = {"tracker_clock": "silent_tracker", "nan_joints": "silent_joints"}  # no message shows it


class Failure(NamedTuple):
    """A broken invariant."""

    invariant: str
    detail: str


class Sent(NamedTuple):
    """A goal's index in the scenario, and when it was sent."""

    step: int
    time: float


class Verdict(NamedTuple):
    """Attributes:
    reached: For each goal that no event disturbed, by its index, whether it was reached.
    counts: Of goals, endings, events, and contacts that break no invariant.
    """

    failures: list[Failure]
    reached: dict[int, bool]
    counts: Counter[str]


class Trial(Runner):
    """A run that watches every step."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        super().__init__(scenario, seed, "work")
        self._failures: dict[str, str] = {}
        self._sent: dict[str, Sent] = {}
        self._ends: dict[str, dict[GoalEnd, float]] = defaultdict(dict)
        self._unreported: dict[Event, float] = {}
        self._must_rest_by, self._stop_stands, self._was_latched = math.inf, False, False
        self._deviation, self._ignored = np.zeros((2, len(scenario.start)))
        self._fastest, self._held_at, self._mode = 0.0, scenario.start, scenario.parameters.output.mode
        self._finishing_until, self._joints = -math.inf, list[tuple[float, np.ndarray]]()
        self._disturbed_until, self._uncontrolled = -math.inf, list[tuple[float, float]]()

    def verdict(self) -> Verdict:
        """Run to the end."""
        record = self.run()
        counts = Counter(f"event: {event.event}" for event in self.scenario.events if event.t < record.t[-1])
        self._judge_contacts(record, counts)
        for breach in record.broken_limits:
            jerks = self._mode == "position" or self._is_swapped(breach.t)  # its last position stops it dead
            if self._is_uncontrolled(breach.t) and (breach.limit == "position" or jerks):
                counts["out of control: a limit"] += 1
            else:
                self._fail("no broken limit", str(breach))
        self._judge_jerk()
        reached = self._judge_goals(record, counts)
        counts["simulated seconds"] = round(record.t[-1])
        return Verdict([Failure(*each) for each in self._failures.items()], reached, counts)

    def step(self) -> None:
        """See `Runner`."""
        super().step()
        time, latched = self.simulator.scenario_time, self.loop.streamer.latch.status
        self._joints.append((time, self.simulator.q))  # a record's have the encoders' noise
        for event in self.simulator.events.begun:
            self._note(event)
        self._watch_rest(time, latched is not None)
        self._watch_reports(time, latched is not None)
        is_new_fault = latched is not None and latched.state == State.FAULT and not self._was_latched
        if latched and is_new_fault and time > self._disturbed_until:
            self._fail("no fault without a cause", f"at {time:.2f} s: {latched.reason}")
        self._was_latched = latched is not None
        if any(self._is_uncontrolled(contact.t) for contact in self.simulator.judge.contacts[-1:]):
            self.director.end("interrupted")  # a real arm would be lying in the obstacle

    def send_goal(self, goal: Goal) -> str:
        """See `Operator`."""
        goal_id = super().send_goal(goal)
        self._sent[goal_id] = Sent(self.director.index, self.simulator.scenario_time)
        return goal_id

    def hear(self, report: Report) -> None:
        """See `Runner`."""
        for end in report.goals.ended:
            self._ends[end.goal_id].setdefault(end, self.simulator.scenario_time)
        if "clock" in dict(report.notes).get("warning", ""):
            self._unreported = {e: due for e, due in self._unreported.items() if not e.event.endswith("_clock")}
        super().hear(report)

    def _fail(self, invariant: str, detail: str) -> None:
        self._failures.setdefault(invariant, detail)

    def _braking_time(self, velocity: np.ndarray) -> float:
        """With the driver's lag, a watchdog's patience, and twice the time for a straight line."""
        limits = self.loop.streamer.limits
        straight = float(np.max(np.abs(velocity) / limits.acceleration)) + 2 * limits.ramp_time
        return self.scenario.parameters.simulator.lag + 0.25 + 2 * straight

    def _note(self, event: Event) -> None:
        if event.event not in _CAUSELESS:
            self._disturbed_until = max(self._disturbed_until, event.end + _ECHO)
        if event.event in _OUT_OF_CONTROL and self._mode != "trajectory":  # whose controller keeps to the plan
            self._uncontrolled.append(
                (event.t, event.end + self._braking_time(self.loop.streamer.limits.velocity))
            )
        if event.event == "stop" or (event.event == "resume" and not self._is_stop_of_this_moment()):
            self._stop_stands = event.event == "stop"
        if (due := event.t + self._time_to_report(event)) < event.end:
            self._unreported[event] = due

    def _is_stop_of_this_moment(self) -> bool:
        return any(event.event == "stop" for event in self.simulator.events.begun)

    def _time_to_report(self, event: Event) -> float:
        """As the manual promises it. An event that is not listed is harmless, or shows as straying."""
        parameters, cycle = self.scenario.parameters, 1 / self.scenario.parameters.rate
        silence = parameters.obstacles.timeout + 2 * cycle + 0.1 if parameters.obstacles.timeout else math.inf
        seconds = dict.fromkeys(("protective_stop", "program_stop", "nan_joints"), 0.02)
        seconds |= {"silent_joints": 1.02, "frozen_watchdog": 1.52, "frozen_planner": cycle + 0.52}
        seconds |= {"pause": parameters.simulator.scaling_period + 0.02, "frozen_streamer": math.inf}
        if any(mover.name not in self.scenario.hidden for mover in self.scenario.movers):
            seconds |= {"silent_tracker": silence, "tracker_clock": 0.4}
        if self.scenario.cameras:
            seconds |= {"silent_cameras": silence, "blind_cameras": silence, "camera_clock": silence}
            seconds["frozen_cloud"] = parameters.points.max_lag + 2 * cycle + 0.1
        return seconds.get(event.event, math.inf)

    def _watch_rest(self, time: float, latched: bool) -> None:
        """A robot that is held back while the streamer cannot know it goes on to its last position."""
        self._stop_stands &= "stop" in self.simulator.events
        is_unseen = "silent_joints" in self.simulator.events or "nan_joints" in self.simulator.events
        is_unheard = is_unseen or "frozen_streamer" in self.simulator.events
        if is_unheard and self.simulator.driver.share == 0 and self._mode == "trajectory":  # its clock stands
            self._finishing_until = time + self._braking_time(self.loop.streamer.limits.velocity)
        is_finishing = (is_unseen and self.simulator.driver.servo.is_behind) or time < self._finishing_until
        if not (latched or self._stop_stands) or is_finishing:
            self._must_rest_by = math.inf
        elif self._must_rest_by == math.inf:
            self._must_rest_by = time + self._braking_time(self.loop.streamer.velocity)
        elif time <= self._must_rest_by:
            self._held_at = self.simulator.q
        elif np.abs(self.simulator.q - self._held_at).max() > _SETTLING * (self._mode != "velocity"):
            self._fail("no motion while held", f"the arm moves at {time:.2f} s")

    def _watch_reports(self, time: float, latched: bool) -> None:
        events = self.simulator.events
        if latched or "frozen_streamer" in events:  # whose watchdog holds the arm
            self._unreported.clear()
            self._deviation[:] = self._ignored[:] = 0.0
            return
        for event, due in list(self._unreported.items()):
            if "frozen_planner" in events or (event.event in _HIDDEN_BY and _HIDDEN_BY[event.event] in events):
                self._unreported[event] = max(due, time + 0.4) if event.event != "frozen_planner" else due
            if time > event.end:
                del self._unreported[event]
            elif time > self._unreported[event]:
                self._fail("every fault is reported in time", f"{event.event} at {event.t:g} s")
        if "silent_joints" not in events:
            self._watch_straying(time)

    def _watch_straying(self, time: float) -> None:
        simulator, events = self.simulator, self.simulator.events
        slider = events.value("slider", self.scenario.parameters.simulator.scaling) / 100
        told, velocity = self.loop.streamer.velocity * slider, simulator.driver.velocity
        self._ignored = (self._ignored + told * simulator.period) * (simulator.driver.share == 0)
        self._deviation *= math.exp(-np.linalg.norm(velocity) * simulator.period / 0.5)
        if swap := events.get("swapped_joints"):
            pair, meant = [self.scenario.robot.joint_names.index(name) for name in swap.joints], velocity.copy()
            meant[pair] = velocity[pair[::-1]]
            across = velocity - meant * (velocity @ meant) / max(meant @ meant, 1e-12)
            self._deviation += across * simulator.period
        speed, habits = float(np.abs(told).max()), self.scenario.parameters.simulator
        self._fastest = max(self._fastest, speed) * self._ignored.any()  # since the arm has stood
        unclear = _NOISY * habits.noise * (habits.scaling_period > 0)
        if (
            np.abs(self._deviation).max() > _STRAY + 0.03 * speed
            or np.abs(self._ignored).max() > _STRAY + unclear + 0.25 * self._fastest
        ):
            self._fail("every fault is reported in time", f"the arm strays unnoticed at {time:.2f} s")

    def _is_uncontrolled(self, time: float) -> bool:
        """Whether the arm was not doing what the planner had checked, through no fault of the planner."""
        return any(start < time < end for start, end in self._uncontrolled)

    def _is_swapped(self, time: float) -> bool:
        return any(e.event == "swapped_joints" and e.t < time < e.end + 0.2 for e in self.scenario.events)

    def _swings_freely(self, record: Record, time: float) -> bool:
        """Whether a robot with a rope has stood for a second."""
        lately = np.array(record.q)[np.abs(np.array(record.t) - (time - 0.5)) <= 0.5]
        return self.scenario.robot.suspended is not None and np.ptp(lately, axis=0).max() < _ON_PATH

    def _judge_contacts(self, record: Record, counts: Counter[str]) -> None:
        movers = {mover.name for mover in self.scenario.movers}
        for contact in record.contacts:
            if contact.other in movers and contact.closing < _DRIVEN:
                counts["a mover ran into the arm"] += 1
            elif contact.other in movers and self._swings_freely(record, contact.t):
                counts["a mover met a load that still swung"] += 1
            elif self._is_uncontrolled(contact.t):
                counts["out of control: contact"] += 1
            else:
                self._fail("no contact driven into", f"{contact}, closing at {contact.closing:.2f} m/s")

    def _judge_jerk(self) -> None:
        """At the pace of the commands. Faults, the slider, and a scaling that has to be guessed are excused."""
        parameters, stride = self.scenario.parameters, round(PERIOD / self.simulator.period)
        if not any(parameters.limits.jerk) or (
            parameters.simulator.scaling_period and self._mode == "velocity"
        ):
            return
        times, q = (np.array(each) for each in zip(*self._joints[::stride]))
        times, jerks = times[3:], np.diff(q, 3, axis=0) / PERIOD**3
        jerks[:, :3] *= self.scenario.robot.drive is None  # a drive's own limits hold for its joints
        if parameters.simulator.noise and self._mode != "velocity":  # the first position has the joints' noise
            jerks[times < times[np.argmax(jerks.any(axis=1))] + 0.05] = 0.0
        for event in self.scenario.events:
            if event.event not in _SMOOTH:
                jerks[(times >= event.t) & (times <= event.end + _ECHO)] = 0.0
        if (beyond := np.abs(jerks).max(axis=1) > 1.001 * max(parameters.limits.jerk)).any():
            self._fail(
                "no broken limit", f"a jerk of {np.abs(jerks[beyond][0]).max():.0f} at {times[beyond][0]:.2f} s"
            )

    def _judge_path(self, goal: ToolGoal, sent: float, ended: float, is_disturbed: bool) -> None:
        """The arm follows without feedback, so the joints' noise widens the bound."""
        joints, habits = (
            [q for time, q in self._joints if sent <= time <= ended],
            self.scenario.parameters.simulator,
        )
        if is_disturbed or len(joints) < 2 or not np.array_equal(*joints[:2]):
            return
        points = np.array([self.scenario.robot.pose(q)[:3, 3] for q in joints[::3]])
        if (off := off_path(points, points[0], goal)[0].max()) > _ON_PATH + 10 * habits.noise:
            self._fail("no tool path is left", f"by {1000 * off:.1f} mm, from {sent:.2f} s on")

    def _judge_goals(self, record: Record, counts: Counter[str]) -> dict[int, bool]:
        times, q, reached = np.array(record.t), np.array(record.q), {}
        last = max(each.step for each in self._sent.values())  # if that is refused, the one before goes on
        for goal_id, (index, sent) in self._sent.items():
            ends = self._ends[goal_id]
            if len(ends) != 1:
                is_under_way = self.last_report and self.last_report.goals.goal_id == goal_id
                if ends or not (record.outcome == "interrupted" or (is_under_way and index < last)):
                    self._fail("every goal ends once", f"goals[{index}] has {len(ends)} ends: {record.reason}")
                continue
            ((end, ended),) = ends.items()
            way = q[(times >= sent) & (times <= ended)]
            counts["goals that moved the arm"] += len(way) > 0 and bool(np.ptp(way, axis=0).max() > _MOVED)
            counts[f"ended: {end.outcome.value}"] += 1
            spans = ((e.t, e.t + (e.duration or 0)) for e in self.scenario.events if e.event != "narrow_range")
            is_disturbed = any(start < ended and sent < stop + _ECHO for start, stop in spans)
            goal = self.scenario.goal_at(index)[0]
            counts["goals with a blend"] += isinstance(goal, GoalSequence)
            if isinstance(goal, ToolGoal) and goal.path != "free" and end.outcome != Outcome.REFUSED:
                counts["lines and arcs: " + ("disturbed" if is_disturbed else end.outcome.value)] += 1
                self._judge_path(goal, sent, ended, is_disturbed)
            reached[index] = None if is_disturbed else end.outcome == Outcome.REACHED
        return {index: value for index, value in reached.items() if value is not None}
