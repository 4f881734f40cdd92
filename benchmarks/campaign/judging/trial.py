"""One cell, held against the invariants. It judges by the simulated arm, and by what a user is told."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.campaign.cell import OBSERVATION, Cell, DrawnGoal, Mount
from benchmarks.campaign.judging.clearance import ClearanceWatch
from benchmarks.campaign.judging.findings import Findings
from benchmarks.campaign.judging.goals import Attempt, GoalJudge
from benchmarks.campaign.judging.history import OUT_OF_CONTROL, History, Spans
from benchmarks.campaign.judging.motion import judge_motion, judge_slip
from benchmarks.campaign.judging.tracker import Tracker
from mhp_planner_ros import State
from mhp_planner_ros.cell.closed_loop import ClosedLoop
from mhp_planner_ros.cell.goals import GoalEnd, Outcome
from mhp_planner_ros.cell.report import Report
from mhp_planner_ros.motion.goal import GoalLike, goals_in
from mhp_planner_ros.records.record import Contact, Record
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.scheduling.stopwatch import WorkClock
from mhp_planner_ros.settings.events import Event
from mhp_planner_ros.simulation.runner import Runner

_STANDING = 0.001  # m/s: a servo that settles on its last position is slower
_STRAY = 0.06  # radians within which straying has to show
_NOISY = 2000  # times the noise that an arm may be told to go, before it surely stands and is not just slow
_SETTLING = 0.005  # radians that a robot may go to the position at which it is held, when it is let go
_LOOK = 0.02  # seconds between looks at the margins
_SILENCE, _MISSED = 0.5, 2.2  # seconds, and periods of a slow sensor, after which it has fallen silent
_CAUSELESS = (
    "late_delivery",
    "glare",
    "slider",
    "narrow_range",
    "stop",
    "resume",
    "cancel",
    "next_goal",
    "joint_clock",
)
_HIDDEN_BY = {"tracker_clock": "silent_tracker", "nan_joints": "silent_joints"}  # no message shows it


class Sent(NamedTuple):
    """A goal's index in the scenario, and when it was sent."""

    step: int
    time: float


class Trial(Runner):
    """A run that watches every step."""

    def __init__(self, cell: Cell, scenario: Scenario, seed: int) -> None:
        super().__init__(scenario, seed, "work")
        if cell.mount is not None:
            self._mount(cell.mount, seed)
        self._cell = cell
        self._findings = Findings()
        self._tracker = Tracker(cell.tracker, self.simulator, self.loop.planning)
        self._clearance = ClearanceWatch(cell, scenario, self._findings)
        self._causes = Spans(scenario, cell.tracker.lapses, but_for=_CAUSELESS)
        self._mode = scenario.parameters.output.default_mode
        self._sent: dict[str, Sent] = {}
        self._ends: dict[str, dict[GoalEnd, float]] = defaultdict(dict)
        self._times = [0.0]
        self._joints = [scenario.start]
        self._told = [np.zeros(len(scenario.start))]  # the velocities that the robot is to execute
        self._looked = -math.inf
        self._unreported: dict[Event, float] = {}
        self._uncontrolled: list[tuple[float, float]] = []
        self._was_latched = False
        self._stop_stands = False
        self._must_rest_by = math.inf
        self._finishing_until = -math.inf
        self._held_at = scenario.start
        self._may_have_strayed = False
        self._deviation = np.zeros(len(scenario.start))  # across the way that the arm was told to go
        self._ignored = np.zeros(len(scenario.start))  # the way that it was told to go while it stood
        self._fastest = 0.0

    def verdict(self) -> Findings:
        """Run to the end."""
        record = self.run()
        findings = self._findings
        history = History(np.array(self._times), np.array(self._joints))
        findings.counts.update(
            f"event: {event.event}" for event in self.scenario.events if event.t < record.t[-1]
        )
        findings.counts["simulated seconds"] = round(record.t[-1])
        if record.t[-1] >= self.scenario.timeout - 1:
            findings.fail("every run ends", f"goals[{self.director.index}]: {record.reason}")
        for contact in record.contacts:
            self._judge_contact(contact, history)
        for breach in record.broken_limits:
            jerks = self._mode == "position" or self._is_swapped(breach.t)  # its last position stops it dead
            if self._is_uncontrolled(breach.t) and (breach.limit == "position" or jerks):
                findings.excuse("a limit, while the arm was out of control")
            else:
                findings.fail("no broken limit", str(breach))
        judge_motion(self._cell, self.scenario, history, findings)
        judge_slip(self._cell, self.scenario, history, np.array(self._told), findings)
        self._judge_goals(record, history)
        return findings

    def step(self) -> None:
        """See `Runner`."""
        super().step()
        time = self.simulator.scenario_time
        latched = self.loop.streamer.latch.status
        if time > 0:
            self._times.append(time)
            self._joints.append(self.simulator.q)
            self._told.append(self.loop.streamer.velocity * self.loop.streamer.scaling)
            self._watch_clearance(time)
        for event in self.simulator.events.begun:
            self._note(event)
        self._watch_rest(time, latched is not None)
        self._watch_reports(time, latched is not None)
        is_new_fault = latched is not None and latched.state == State.FAULT and not self._was_latched
        if is_new_fault and not self._causes.overlap(time, time):
            self._findings.fail("no fault without a cause", f"at {time:.2f} s: {latched.reason}")
        self._was_latched = latched is not None
        contacts = self.simulator.judge.contacts
        if contacts and self._is_uncontrolled(contacts[-1].t):
            self.director.end("interrupted")  # a real arm would be lying in the obstacle

    def _mount(self, mount: Mount, seed: int) -> None:
        """The simulator and the judges keep the true robot. The planner's gets its place from the driver."""
        robot = self.scenario.robot
        if not mount.has_base:
            robot = replace(robot, T_world_root=np.eye(4), is_placed=False)
        self.loop = ClosedLoop(replace(self.scenario, robot=robot), seed, WorkClock())
        self.loop.on_report = self.hear
        self._description = mount.description
        self.loop.planning.calibrate(mount.description, "the driver's description")

    def track(self, time: float) -> None:
        """See `Runner`."""
        self._tracker.publish(time)

    def send_goal(self, goal: GoalLike) -> str:
        """See `Operator`."""
        step = self.director.index
        goal_id = self._deliver(self._cell.goals_by_step()[step], goal)
        self._sent[goal_id] = Sent(step, self.simulator.scenario_time)
        self._clearance.touchable = {name for each in goals_in(goal) for name in each.touch}
        self._clearance.gripper = self.simulator.bullet.gripper()
        return goal_id

    def hear(self, report: Report) -> None:
        """See `Runner`."""
        for end in report.goals.ended:
            self._ends[end.goal_id].setdefault(end, self.simulator.scenario_time)
        if "clock" in dict(report.notes).get("warning", ""):
            self._unreported = {e: due for e, due in self._unreported.items() if not e.event.endswith("_clock")}
        super().hear(report)

    def _deliver(self, drawn: DrawnGoal, goal: GoalLike) -> str:
        """Give the planner a goal. Returns the id whose end is that goal's."""
        return super().send_goal(drawn.as_sent(goal))

    def _watch_clearance(self, time: float) -> None:
        if time < self._looked + _LOOK:
            return
        speed = np.abs(self.simulator.driver.velocity).max()
        if speed or self._looked == -math.inf:
            touches = list(self.simulator.bullet.touches(self._clearance.reach))
            self._clearance.look(time, touches, speed > _STANDING, not self._is_uncontrolled(time))
        self._looked = time

    def _braking_time(self, velocity: np.ndarray) -> float:
        """With the driver's lag, a watchdog's patience, and twice the time for a straight line."""
        limits = self.loop.streamer.limits
        straight = float(np.max(np.abs(velocity) / limits.acceleration)) + 2 * limits.ramp_time
        return self.scenario.parameters.simulator.lag + 0.25 + 2 * straight

    def _note(self, event: Event) -> None:
        if event.event in OUT_OF_CONTROL and self._mode != "trajectory":  # whose controller keeps to the plan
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
        noticing, period = 2 * cycle + 0.1, self._cell.tracker.period
        seconds = dict.fromkeys(("protective_stop", "program_stop", "nan_joints"), 0.02)
        seconds |= {"silent_joints": 1.02, "frozen_watchdog": 1.52, "frozen_planner": cycle + 0.52}
        seconds |= {"pause": parameters.simulator.scaling_period + 0.02, "frozen_streamer": math.inf}
        if any(mover.name not in self.scenario.hidden for mover in self.scenario.movers):
            seconds["silent_tracker"] = max(_SILENCE, _MISSED * period) + noticing
            seconds["tracker_clock"] = 0.4 + period - OBSERVATION
        if self.scenario.cameras:
            silence = max(_SILENCE, _MISSED / self.scenario.cameras[0].rate) + noticing
            seconds |= {"silent_cameras": silence, "blind_cameras": silence, "camera_clock": silence}
            seconds["frozen_cloud"] = parameters.points.max_lag + noticing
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
            self._findings.fail("no motion while held", f"the arm moves at {time:.2f} s")

    def _watch_reports(self, time: float, latched: bool) -> None:
        events = self.simulator.events
        if latched or "frozen_streamer" in events:  # whose watchdog holds the arm
            self._unreported.clear()
            self._deviation[:] = self._ignored[:] = 0.0
            return
        for event, due in list(self._unreported.items()):
            if "frozen_planner" in events or (event.event in _HIDDEN_BY and _HIDDEN_BY[event.event] in events):
                self._unreported[event] = max(due, time + 0.4) if event.event != "frozen_planner" else due
            if "frozen_cloud" in events and "camera" in event.event:  # which has its own time to be reported
                self._unreported[event] = max(self._unreported[event], time + 0.4)
            if time > event.end:
                del self._unreported[event]
            elif time > self._unreported[event]:
                self._findings.fail("every fault is reported in time", f"{event.event} at {event.t:g} s")
        if "silent_joints" not in events:
            self._watch_straying(time)

    def _watch_straying(self, time: float) -> None:
        simulator, events = self.simulator, self.simulator.events
        self._may_have_strayed |= simulator.driver.share == 0 or "swapped_joints" in events
        if not self._may_have_strayed:
            return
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
        self._may_have_strayed = self._ignored.any() or self._deviation.any()
        unclear = _NOISY * habits.noise * (habits.scaling_period > 0)
        if (
            np.abs(self._deviation).max() > _STRAY + 0.03 * speed
            or np.abs(self._ignored).max() > _STRAY + unclear + 0.25 * self._fastest
        ):
            self._findings.fail("every fault is reported in time", f"the arm strays unnoticed at {time:.2f} s")

    def _is_uncontrolled(self, time: float) -> bool:
        """Whether the arm was not doing what the planner had checked, through no fault of the planner."""
        return any(start < time < end for start, end in self._uncontrolled)

    def _is_swapped(self, time: float) -> bool:
        return any(e.event == "swapped_joints" and e.t < time < e.end + 0.2 for e in self.scenario.events)

    def _judge_contact(self, contact: Contact, history: History) -> None:
        findings = self._findings
        is_mover = any(contact.other == mover.name for mover in self.scenario.movers)
        is_person = is_mover and contact.other not in self._cell.machines()
        is_guarded = is_person and self.scenario.parameters.separation.enabled
        if is_guarded and not self._is_uncontrolled(contact.t) and not history.stands_at(contact.t):
            findings.fail("nobody meets a moving arm", str(contact))
        elif is_mover and contact.closing < _STANDING:
            findings.excuse("a mover ran into a link that stood or retreated")
        elif is_mover and self._swings_freely(history, contact.t):
            findings.excuse("a mover met a load that still swung")
        elif self._is_uncontrolled(contact.t):
            findings.excuse("a contact, while the arm was out of control")
        else:
            findings.fail("no contact driven into", f"{contact}, closing at {contact.closing:.3f} m/s")

    def _swings_freely(self, history: History, time: float) -> bool:
        """Whether a robot with a rope has stood for a second."""
        lately = history.between(time - 1, time).q
        return self.scenario.robot.suspended is not None and np.ptp(lately, axis=0).max() < _STANDING

    def _judge_goals(self, record: Record, history: History) -> None:
        robot = self.scenario.robot
        lifted = replace(robot, locked={**robot.locked, **self.simulator.fingers})  # before the first goal
        judge = GoalJudge(self._cell, replace(self.scenario, robot=lifted), history, self._findings)
        replaces = False
        last_tries = {sent.step: goal_id for goal_id, sent in self._sent.items()}
        for goal_id, (step, sent) in self._sent.items():
            ends = self._ends[goal_id]
            is_under_way = self.last_report and self.last_report.goals.goal_id == goal_id
            reasons = {
                "the run ended in a contact out of control": not ends and record.outcome == "interrupted",
                "it goes on after the last goal's refusal": not ends
                and is_under_way
                and step < max(last_tries),
            }
            if not self._findings.applies("a goal's end", reasons):
                continue
            if len(ends) == 1:
                ((end, ended),) = ends.items()
                judge.judge(Attempt(step, sent, ended, end, replaces), is_last=last_tries[step] == goal_id)
                replaces = end.outcome == Outcome.REPLACED
            else:
                self._findings.fail(
                    "every goal ends once", f"goals[{step}] has {len(ends)} ends: {record.reason}"
                )
