"""The streamer node: the one that commands the arm, and the keeper of stop and resume."""

import math
import time
from typing import Any

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.goals import GoalStatus
from mhp_planner_ros.cell.report import Report
from mhp_planner_ros.execution.output import Command, Setpoint
from mhp_planner_ros.execution.output_modes import streamer_for
from mhp_planner_ros.execution.ramp import STREAM_RATE, ramped
from mhp_planner_ros.execution.streamer import Streamer
from mhp_planner_ros.execution.trajectory_streamer import TrajectoryStreamer
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.perception.stamps import clock_complaint
from mhp_planner_ros.robot.travel import carrying_joints
from mhp_planner_ros.ros import clock
from mhp_planner_ros.ros.graph import SIMULATED
from mhp_planner_ros.ros.messages.goal_status import goal_values
from mhp_planner_ros.ros.messages.headers import stamp_of
from mhp_planner_ros.ros.orders.stop_server import StopServer
from mhp_planner_ros.ros.process.log import INFO
from mhp_planner_ros.ros.process.loop import LoopNode, run
from mhp_planner_ros.ros.process.parameters import ParameterFollower
from mhp_planner_ros.ros.process.settings import configure, declare
from mhp_planner_ros.ros.topics.active_controller.choice import Choice
from mhp_planner_ros.ros.topics.active_controller.finder import ControllerFinder
from mhp_planner_ros.ros.topics.bases import base_topics
from mhp_planner_ros.ros.topics.controller import Controllers
from mhp_planner_ros.ros.topics.driver_status import DriverStatus
from mhp_planner_ros.ros.topics.status_publisher import StatusPublisher
from mhp_planner_ros.ros.transport.channel import Receiver, Sender
from mhp_planner_ros.ros.transport.doorbell import Doorbell
from mhp_planner_ros.ros.transport.internal import REPORT
from mhp_planner_ros.ros.transport.streamer_state import STREAMER_STATE, TAKEOVER, WATCHING, Watching
from mhp_planner_ros.safety.latch import STREAMER_ENDING
from mhp_planner_ros.safety.settings import check_beside_driver
from mhp_planner_ros.scheduling.repose import REPOSE_PERIOD, Repose

_SHOW_REFUSAL = 3.0  # seconds for which the status's text tells of a refused goal
_UNSCALED = "the driver does not tell its speed scaling, so the arm does not follow the speed slider"
_IN_CYCLE = 0.0006  # seconds after which the joint state of a cycle has come
_LAST_ZEROS = 12  # commands, so that one surely arrives
_SECOND_GRAPH = "a second graph of the same name runs in this ROS domain"
_FOREIGN = "a simulator and another source of joint states share this ROS domain: is one a real arm?"


class StreamerNode(LoopNode):
    """The node that runs a `Streamer`, sends its commands to the controllers, and publishes the status."""

    period = 1 / STREAM_RATE
    idle_period = REPOSE_PERIOD
    service_period = 0.09

    def __init__(self) -> None:
        super().__init__("streamer")
        self._simulated = declare(self, "simulated", False, "Command nothing but the simulator.")
        self._status = StatusPublisher(self)
        scenario, _ = configure(
            self, lambda why: self._status.announce(clock.now(), Status(State.IDLE, why), {}, "", {})
        )
        robot = scenario.robot
        parameters = scenario.parameters
        if not self._simulated:
            check_beside_driver(robot, parameters)
        self._joints = robot.joint_names
        self._finder = ControllerFinder(self, robot, parameters.output, self._simulated)
        self._robot = robot
        self._settings = parameters
        for mode in self._finder.modes:
            self._new_streamer(mode).compile()
        self._streamer = self._new_streamer(parameters.output.default_mode)
        self._choice: Choice | None = None
        self._source = base_topics(robot).joint_source(self, parameters.driver.prefix)
        self._driver = DriverStatus(self)
        self._reports = Receiver[Report](self, REPORT)
        self._takeovers = Receiver[StreamerState](self, TAKEOVER)
        self._controller = Controllers(self)
        self._changes = ParameterFollower(self)
        self._connect()
        self._own_state = Sender(self, STREAMER_STATE)
        self._refusal = GoalStatus().refusal
        self._refused_at = -math.inf
        self._foreign_at = -math.inf
        self._notes: dict[str, str] = {}
        self._stops = StopServer(self)
        self._watching = Receiver[Watching](self, WATCHING)
        self._clock_warning = ""
        self._goal_id = ""
        self._cycle = -math.inf  # when the controller's present cycle began
        self._updated = -math.inf  # the same, at the last update
        self._repose = Repose()
        # The planner must learn at once when a rope's pivot or a lift begins to move.
        swings = motion_model_of(robot.model).swing_at_rest() is not None
        self._may_repose = not (swings or carrying_joints(robot))
        inboxes = [self._reports.inbox, self._takeovers.inbox, self._stops.relayed_inbox]
        inboxes += self._driver.rare_inboxes + self._finder.inboxes
        self._doorbell = Doorbell(self, inboxes, self._stops.services)

    def is_ready(self) -> bool:
        """Whether it has received a report from the planner."""
        return self._reports.last is not None

    def next_due(self, due: float) -> float:
        """When the next tick is due: just after a cycle of the controller begins, if those are known.

        It is the very next cycle while each of them needs a command.
        """
        streamer = self._streamer
        if not streamer.keeps_to_cycle:
            return due + self.period
        cycles = 1 if self._streams_between_updates else max(round(self.period / streamer.period), 1)
        return self._cycle + cycles * streamer.period + self._in_cycle

    def tick(self, now: float) -> None:
        """Read all inputs, and send one command. In a short controller cycle the command is sent first."""
        is_short = self._streams_between_updates
        if is_short:
            self._command()
            if self._cycle < self._updated + self.period - self._streamer.period / 2:
                return
        now = self._update(now)
        if not is_short:
            self._command()
        self._updated = self._cycle
        self._look_for_repose(now)
        self._tell(now)

    def idle_doorbell(self) -> Doorbell | None:
        """While it reposes, only the joints and the speed scaling wait for its next tick."""
        return self._doorbell if self._repose.lasts else None

    def due_after_idling(self, now: float) -> float:
        """In the controller's cycle, as if it had ticked all along."""
        streamer = self._streamer
        if not streamer.keeps_to_cycle:
            return now
        return streamer.cycle.last_at(now - self._in_cycle) + streamer.period + self._in_cycle

    @property
    def _in_cycle(self) -> float:
        return min(_IN_CYCLE, self._streamer.period / 8)

    def _look_for_repose(self, now: float) -> None:
        streamer = self._streamer
        report = self._reports.last
        if report is None or self._has_goal or not self._may_repose:
            self._repose.update(now, None, 0.0, None)
            return
        of_driver = streamer.scaling, streamer.fingers.at(now), self._choice, self._finder.awaited
        of_graph = streamer.latch.status, streamer.conditions.awaited, report.status, report.goals
        silence = streamer.conditions.longest_silence(now)
        self._repose.update(now, streamer.resting_position, silence, (of_driver, of_graph))

    @property
    def _has_goal(self) -> bool:
        report = self._reports.last
        return report is not None and report.status.state not in (State.IDLE, State.REACHED)

    @property
    def _streams_between_updates(self) -> bool:
        streamer = self._streamer
        return self._mode != "trajectory" and streamer.period < self.period and streamer.is_moving

    def _command(self) -> None:
        """Send the next command. Values are timed for the controller's cycle, and a trajectory for now."""
        streamer = self._streamer
        now = clock.now()
        self._cycle = streamer.cycle.last_at(now) if streamer.keeps_to_cycle else now
        self._send(streamer.command(now if self._mode == "trajectory" else self._cycle), now)

    def _update(self, now: float) -> float:
        """Pass all inputs to the streamer, and update it.

        Returns the time of the update, which is later than all that it has heard of the joints.
        """
        if self._repose.lasts:
            self._streamer.skip_to(now)
        self._follow_controller(now)
        streamer = self._streamer
        joint_states = list(self._source.take(streamer, now))
        scaling = self._controller.hear_states(streamer, self._names())
        now = clock.now()
        self._measure(joint_states, now)
        self._driver.update(streamer, now, scaling)
        for arrived, _ in self._watching.inbox.take_received():
            streamer.conditions.watched = arrived
        for report in self._reports.take():
            report.offer_to(streamer, now)
            self._notes.update(report.notes)
        for takeover in self._takeovers.take():
            streamer.take_back(takeover.velocity)
        self._stops.serve(streamer.latch, now, STREAMER_ENDING * self.done)
        streamer.update(now)
        return now

    def _follow_controller(self, now: float) -> None:
        streamer = self._streamer
        is_lost = self._finder.update(
            now,
            streamer.latch,
            self._source.prefix,
            has_goal=self._has_goal and streamer.latch.status is None,
            is_moving=streamer.is_moving,
        )
        if is_lost:
            streamer.lose_controller(now)
        self._connect()

    def _new_streamer(self, mode: str) -> Streamer:
        parameters = self._settings.updated({"output.mode": mode})
        return streamer_for(Limits.of(self._robot, parameters.limits), parameters, self._robot)

    def _connect(self) -> None:
        """Go over to the finder's controller, if that is another. All that holds the arm stays as it is."""
        choice = self._finder.choice
        if choice is None or choice == self._choice:
            return
        self._choice = choice
        old = self._streamer
        self._streamer = self._new_streamer(choice.mode)
        self._streamer.latch = old.latch
        self._streamer.conditions = old.conditions
        self._streamer.fingers = old.fingers
        self._streamer.limits = old.limits
        self._driver.repeat_scaling(self._streamer)
        self._controller.connect(choice.mode, self._finder.channels, old.conditions)
        if choice.names and not self._simulated:
            self.log.add(INFO, f"sending {self._output_in_words}")

    @property
    def _mode(self) -> str:
        return self._choice.mode if self._choice else "auto"

    @property
    def _output_in_words(self) -> str:
        if self._choice is None:
            return "nothing"
        topics = [self.resolve_topic_name(channel.topic) for channel in self._finder.channels]
        return f"{self._choice.mode} commands to {', '.join(topics)}"

    def _tell(self, now: float) -> None:
        streamer = self._streamer
        state = streamer.state(now)
        state = state._replace(
            prefix=self._source.prefix or "",
            simulated=self._simulated,
            mode=self._mode,
            channels=self._finder.channels,
            awaited=self._finder.awaited or state.awaited,
            reposes=self._repose.lasts,
        )
        self._own_state.send(state)
        self._announce(now)
        self._changes.take()  # only for `ros2 param get`: the limits come with each commitment
        if not streamer.is_moving and self._source.prefix is not None:
            self._controller.clock.settle()
            self._controller.check_joints(streamer.conditions, self._names(), now)

    def finish(self) -> None:
        """Brake to zeros: along the plan if the streamer still works, and straight if not."""
        streamer = self._streamer
        limits = self._streamer.limits
        streamer.latch.stop(STREAMER_ENDING)
        braking = 2 * float(np.max(limits.velocity / limits.acceleration))
        following = streamer.state(clock.now()).following  # a requested stop may follow it to its end
        deadline = time.monotonic() + 1 + max(braking, following[0][-1] - clock.now() if following else 0.0)
        try:
            due = clock.now()
            while streamer.is_moving and time.monotonic() < deadline and not self.has_lost_time:
                self.tick(clock.now())
                due = self.next_due(due)
                self.rest(min(max(due - clock.now(), 0.0), self.period))
        finally:
            velocity = streamer.velocity
            zeros = 0
            while zeros < _LAST_ZEROS:  # with no position, a controller that takes those is left to stop
                velocity = ramped(velocity, np.zeros_like(velocity), limits.acceleration * self.period)
                command = streamer.output.command(
                    Setpoint(clock.now(), None, velocity, None, limits, streamer.scaling)
                )
                self._send(command, clock.now())
                state = StreamerState(
                    None, velocity, limits.acceleration, simulated=self._simulated, mode=self._mode
                )
                state = state._replace(
                    command=command if isinstance(command, np.ndarray) else None, channels=self._finder.channels
                )
                self._own_state.send(state)
                zeros += not velocity.any()
                time.sleep(self.period)

    def _names(self) -> list[str]:
        return [(self._source.prefix or "") + joint for joint in self._joints]

    def _send(self, command: Command | None, now: float) -> None:
        if self._simulated and self._streamer.estimator is None:
            return
        if not self._controller.send(command, self._names(), now):
            self._streamer.on_command_dropped()

    def _measure(self, joint_states: list[tuple[float, Any, Array]], now: float) -> None:
        latch = self._streamer.latch
        for arrived, header, q in joint_states:
            if self._simulated != (header.frame_id == SIMULATED):
                self._foreign_at = now
            else:
                driver_clock = self._controller.clock
                has_stepped = driver_clock.hear(header.stamp, arrived)
                if has_stepped and isinstance(self._streamer, TrajectoryStreamer):  # no other command is dated
                    self._streamer.follow_clock_step(now)
                self._streamer.cycle.hear(driver_clock.our_time(header.stamp))
                stamp = stamp_of(header, min(arrived, now))
                self._streamer.measure(stamp.time, q, min(arrived, now) if self._repose.lasts else now)
                self._clock_warning = clock_complaint("the joint states", stamp.offset) if stamp.offset else ""
        latch.report("foreign", _FOREIGN if now < self._foreign_at + 0.5 else "")

    def _no_joints(self) -> Status:
        return Status(State.IDLE, f"waiting for joint states: {self._source.awaited}")

    def _announce(self, now: float) -> None:
        streamer = self._streamer
        report = self._reports.last or Report(now, None, Status(State.IDLE, "waiting for the planner"))
        if report.goals.refusal != self._refusal:
            self._refusal = report.goals.refusal
            self._refused_at = now
        elif report.goals.goal_id != self._goal_id:  # the refusal is not about this newer goal
            self._refused_at = -math.inf
        self._goal_id = report.goals.goal_id
        is_news = now < self._refused_at + _SHOW_REFUSAL
        refusal = f"refused goal {self._refusal.goal_id}: {self._refusal.reason}" if is_news else ""
        warnings = [self._notes.get("warning", "")]
        unscaled = self._mode in ("trajectory", "position") and self._driver.is_scaling_unknown(now)
        warnings += [self._clock_warning, _UNSCALED * unscaled]
        values = goal_values(report.goals) | {"joints": " ".join(self._joints), "scene_id": report.scene_id}
        measures = {}
        if self._status.is_due(now):
            streamer.latch.report("second graph", "" if self._own_state.is_alone else _SECOND_GRAPH)
            ages = {
                "joint_states": streamer.conditions.measured,
                "plan": streamer.conditions.planned,
                "speed_scaling": streamer.conditions.scaled,
            }
            measures = {f"{name}_age_s": f"{now - heard:.3f}" for name, heard in ages.items()}
            measures |= {
                "speed_scaling_percent": f"{100 * streamer.scaling:g}",
                "late_commands": str(self.missed),
            }
            measures |= {
                "driver_lag_s": f"{streamer.estimator.lag if streamer.estimator else 0:.3f}",
                **self._notes,
            }
            measures["safety_mode"] = self._driver.safety_watch
            measures["output"] = self._output_in_words
        status = streamer.latch.status or (
            report.status if streamer.estimator or self._simulated else self._no_joints()
        )
        self._status.announce(now, status, values, "; ".join(filter(None, warnings)), measures, refusal)


def main() -> None:
    """Run the node."""
    run(StreamerNode)


if __name__ == "__main__":
    main()
