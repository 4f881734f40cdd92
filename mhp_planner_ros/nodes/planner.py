"""The planner node: one `Pilot` cycle in each tick."""

import math
import time

from rclpy.duration import Duration
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from mhp_planner_ros.control.state import ArmState
from mhp_planner_ros.geometry.shapes import pack
from mhp_planner_ros.horizon.trajectory import Trajectory
from mhp_planner_ros.nodes.channel import Receiver, Sender
from mhp_planner_ros.nodes.crew import Crew
from mhp_planner_ros.nodes.goal_source import GoalSource
from mhp_planner_ros.nodes.loop import LoopNode, run
from mhp_planner_ros.nodes.pulse import PULSE, Pulse
from mhp_planner_ros.nodes.senses import Senses
from mhp_planner_ros.nodes.settings import configure
from mhp_planner_ros.nodes.topics import REPORT, SIGHT, Sight
from mhp_planner_ros.pilot import Pilot
from mhp_planner_ros.planner import Planner
from mhp_planner_ros.report import Report
from mhp_planner_ros.simulation.libraries import check_library
from mhp_planner_ros.warm_up import warm_up, warm_up_guide
from mhp_planner_ros.world.scene import NO_FIELD

_MUSTER = 15.0  # seconds that it waits for its guide and explorer at the start
_DELIVERY = 0.009  # seconds from a plan's end of work to the streamer's next tick
_MAX_LEAD = 0.05  # seconds
_OVERRUN = 0.03  # seconds by which a solve may end after its plan should have begun
_PEAK_MEMORY = 3.0  # seconds in which a slow cycle is forgotten
_STALE = 0.3  # seconds after which the streamer's last word is no state to plan from


class PlannerNode(LoopNode):
    """Plans from where the arm will be when the plan reaches the streamer."""

    def __init__(self) -> None:
        super().__init__("planner")
        scenario, seed = configure(self)
        parameters = scenario.parameters
        if parameters.guide.method == "library":
            check_library(scenario)
        warm_up(parameters.updated({"guide.method": "none"}))
        warm_up_guide(parameters.guide.method)  # for the guide node, which then finds the kernels in the cache
        self.period, self._started = 1 / parameters.rate, time.monotonic()
        self._crew, self._goals = Crew(self), GoalSource(self)
        self._pilot = Pilot(Planner(scenario.robot, parameters, seed, self._crew.guide, self._crew.explorers))
        self._senses = Senses(self, scenario, self._pilot, self._started)
        self._pulses = Receiver[Pulse](self, PULSE)
        self._reports, self._sights = Sender(self, REPORT), Sender(self, SIGHT)
        self._plans = self.create_publisher(JointTrajectory, "plan", 1)
        self.create_service(Trigger, "cancel", self._cancel)
        self._mustered, self._peak = False, 0.005

    def is_ready(self) -> bool:
        """Once it has heard the streamer, and its crew or waited long enough for that."""
        return self._mustered and self._pulses.last is not None

    def tick(self, now: float) -> None:
        """One cycle."""
        self._crew.update(now)
        if not self._mustered and not self._muster(now):
            return
        goals = self._goals.take()  # first, so that all that was published before a goal is known with it
        state = self._state(now)
        self._senses.update(now)
        fault = self._senses.fault(now, self._crew.alive("cloud"))
        for goal in self._goals.read(goals, self._senses.frames):
            self._pilot.request(*goal)
        if state is None:
            report = self._pilot.stand_by(now, "waiting for joint states")
            self._reports.send(report._replace(fault=fault, notes=self._notes()))
            return
        lead, began = min(self._peak + _DELIVERY, _MAX_LEAD), time.monotonic()
        report = self._pilot.step(state._replace(held=state.held or bool(fault)), began + lead, lead + _OVERRUN)
        self._peak = max(time.monotonic() - began, self._peak * math.exp(-self.period / _PEAK_MEMORY))
        notes = self._notes(report) if report.sketch else ()
        self._reports.send(report._replace(fault=fault, notes=notes, cycle_ms=1000 * (time.monotonic() - now)))
        self._show(report)

    def _muster(self, now: float) -> bool:
        crew = self._crew
        present = all(map(crew.alive, ("guide", "explorer", "cloud"))) and crew.guide.tasks.is_heard
        self._mustered = (present and crew.explorers.tasks.is_heard) or now > self._started + _MUSTER
        self.ticks = self.missed = 0
        self._senses.listen_from(now)
        return self._mustered

    def _state(self, now: float) -> ArmState | None:
        self._pulses.take()
        pulse = self._pulses.last
        if pulse is None or pulse.state is None or abs(now - pulse.state.time) > _STALE:
            return None
        self._senses.frames.q, self._senses.frames.prefix = pulse.state.position, pulse.prefix
        return pulse.state

    def _notes(self, report: Report | None = None) -> tuple[tuple[str, str], ...]:
        counts = {role: len(self._crew.alive(role)) for role in ("guide", "explorer", "cloud")}
        notes = {f"{role}_nodes": str(count) for role, count in counts.items()} | self._senses.notes
        notes["warning"] = ", ".join(f"the {role} node is dead" for role, count in counts.items() if not count)
        notes |= {"cycles": str(self.ticks), "missed_deadlines": str(self.missed)}
        if report is not None and report.sketch is not None:
            notes |= {"solve_ms": f"{report.solve_ms:.2f}", "cycle_ms": f"{report.cycle_ms:.2f}"}
            notes["clearance_m"] = f"{report.sketch.clearance:.4f}"
        return tuple(notes.items())

    def _show(self, report: Report) -> None:
        planner, cycle = self._pilot.planner, self._pilot.last_cycle
        if cycle is not None and self._plans.get_subscription_count():
            self._plans.publish(self._plan_message(cycle.plan))
        if report.sketch is not None and self._sights.is_heard:
            held, scene = self._senses.hold.shapes(), planner.surroundings.everything.scene
            self._sights.send(
                Sight(report.time, scene._replace(field=NO_FIELD), tuple(held), pack(held.values()))
            )

    def _plan_message(self, plan: Trajectory) -> JointTrajectory:
        prefix, start = self._senses.frames.prefix, plan.times[0]
        message = JointTrajectory(joint_names=[prefix + name for name in self._pilot.planner.robot.joint_names])
        message.header.stamp = (self.get_clock().now() + Duration(seconds=start - time.monotonic())).to_msg()
        for moment, position, velocity in zip(*(each.tolist() for each in plan)):
            point = JointTrajectoryPoint(positions=position, velocities=velocity)
            point.time_from_start.sec, point.time_from_start.nanosec = divmod(
                round((moment - start) * 1e9), 10**9
            )
            message.points.append(point)
        return message

    def _cancel(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        for goal in self._goals.read(self._goals.take(), self._senses.frames):  # sent before, so cancelled too
            self._pilot.request(*goal)
        self._pilot.cancel()
        response.success, response.message = True, "the goal is given up"
        return response


def main() -> None:
    """Run the node."""
    run(PlannerNode)


if __name__ == "__main__":
    main()
