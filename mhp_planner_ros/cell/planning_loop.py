"""The planning half of the closed loop: from goals, obstacles and the arm's state to one report a cycle."""

import math
from time import perf_counter

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.cell_state import SETTLING, CellState
from mhp_planner_ros.cell.goals import GoalDeferred, Goals
from mhp_planner_ros.cell.preview import preview_of
from mhp_planner_ros.cell.report import Report, SceneUpdate
from mhp_planner_ros.collision.scene import NO_FIELD, Scene
from mhp_planner_ros.constraints.torque import Gravity, Torque
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.motion.arm_state import ArmState
from mhp_planner_ros.motion.goal import GoalRequest, Pace, PathGoal, frames_in
from mhp_planner_ros.motion.selection import ToolTouch, touches_of
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.perception.frames import LookUp
from mhp_planner_ros.perception.held import Load
from mhp_planner_ros.perception.histories.tf_trails import follow_frames
from mhp_planner_ros.planner.cycle import Cycle
from mhp_planner_ros.planner.joining import segments_passed
from mhp_planner_ros.planner.planner import Planner
from mhp_planner_ros.safety.people import lost_people, lost_reason
from mhp_planner_ros.safety.sensor_health import listed
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.scheduling.workers import InlineWorker
from mhp_planner_ros.settings.parameters import Parameters

_PREVIEW_PERIOD = 0.095  # seconds between the reports that have a preview
_DELIVERY = 0.009  # seconds from a plan's end of work to the streamer's next tick
_MAX_LEAD = 0.07  # seconds. It covers a whole solve at the default rate, since a late plan may be refused
_LOADED_LEAD = 0.08  # seconds, for the longer solves under a torque limit
_OVERRUN = 0.03  # seconds by which a solve may end after its plan should have begun
_PEAK_MEMORY = 3.0  # seconds in which a slow cycle is forgotten
_STALE = 0.3  # seconds after which the streamer's last word is no state to plan from
_CYCLE_COST = 7e-4  # seconds of all that charges nothing itself
_SOONEST = 0.0079  # seconds between cycles
_EAGER = 0.2  # seconds after a goal in which its first path is looked for that often
_MOST_CLEARANCE = 2.0  # metres that the parameters allow
_MESH_PATIENCE = 8.0  # seconds for which a question waits for meshes
_NO_JOINTS = "waiting for joint states"


class PlanningLoop(CellState):
    """Runs the planner's cycles on all that its `CellState` has heard.

    Call `cycle` at `parameters.rate`, and whenever one `is_urgent`.

    Attributes:
        goals: Where goals go in.
        last_cycle: The planner's last.
        obstruction: Why it did not know the arm or its cell in that cycle; or nothing.
        seconds: The `stopwatch` time of that, without the work of a guide or an explorer in this process.
    """

    def __init__(self, planner: Planner, look_up: LookUp | None = None) -> None:
        super().__init__(planner, look_up)
        self.goals = Goals(planner.cancel)
        self.last_cycle: Cycle | None = None
        self.obstruction = f"the planner is {_NO_JOINTS}"
        self.seconds = 0.0

        self._load: Load | None = None
        self._held_changes = -1

        self._parameters: Parameters | None = None  # that are to be taken at rest
        self._unpadded = planner.parameters
        self._padding = 0.0

        self._meshes_ready_at = -math.inf  # the last cycle in which all were
        self._took_goal_at = -math.inf
        self._previewed_at = -math.inf
        self._replanned_at = -math.inf  # when a cycle last came early, for a refused commitment
        self._peak_seconds = 0.005  # of the recent cycles
        self._judging_seconds = 0.0  # that the last cycle took for its goals

    @property
    def awaits_meshes(self) -> bool:
        """Whether a question had better wait, since a new mesh's bounds still stand in for it."""
        is_recent = self._meshes_ready_at < self._cycled_at < self._meshes_ready_at + _MESH_PATIENCE
        return is_recent and not self.obstruction

    def reconfigure(self, parameters: Parameters) -> None:
        """Change `CHANGEABLE` parameters. The arm brakes, takes them at rest, and goes on to its goal."""
        self._unpadded = parameters
        clearance = parameters.clearance
        padding = self._padding
        wider = {"min": clearance.min + padding, "comfort": clearance.comfort + padding}
        wider = {key: min(value, _MOST_CLEARANCE) for key, value in wider.items()}
        self._parameters = parameters.updated({"clearance": wider}) if padding else parameters

    def set_padding(self, padding: float) -> None:
        """Add `padding` metres to the clearance from all obstacles. It takes effect as `reconfigure` does."""
        if padding != self._padding:
            self._padding = padding
            self.reconfigure(self._unpadded)

    def is_urgent(self, time: float, has_goal: bool = False) -> bool:
        """Whether to run a cycle now, before the next one is due.

        That is so if the arm would lose time by waiting: for a new goal, for its first path, at its end, or
        after a refused commitment. It is so at a contact too.

        Args:
            has_goal: Whether a goal has come that `goals` has not been told of yet.
        """
        last = self.last_cycle
        period = 1 / self.planner.parameters.rate
        if last is None or self.obstruction or time < self._cycled_at + _SOONEST:
            return False
        if self._was_refused and time > self._replanned_at + period / 2:
            return True
        if last.status.state == State.MOVING and self.planner.has_news_of_force(time):
            return True
        if has_goal or self.goals.are_waiting:
            return time > self._took_goal_at + period / 2  # a stream of goals does not set the rate
        if self.planner.is_next_goal_overdue(time) and last.status.state == State.MOVING:
            return True
        if last.status.state == State.PLANNING:
            return time < self._took_goal_at + _EAGER
        is_arriving = self._cycled_at < self._rests_at or not last.seed
        return last.status.state == State.MOVING and is_arriving and 0 <= time - self._rests_at < SETTLING

    def cycle(self, time: float) -> Report:
        """Run one planning cycle, from where the arm will be when the plan reaches the streamer."""
        fault = self._fault(time)
        arm = self._arm
        self._cycled_at = time
        self._judging_seconds = 0.0
        if self._was_refused:
            self._replanned_at = time
        self._take_parameters()
        self.obstruction = fault or self._awaited
        if arm is None or abs(time - arm.time) > _STALE:
            self.obstruction = f"the planner is {_NO_JOINTS}"
            self.goals.wait(time, _NO_JOINTS)
            self.seconds = 0.0
            status = Status(State.IDLE, _NO_JOINTS)
            goals = self.goals.status(time)
            return Report(time, None, status, goals, fault=fault, notes=self._notes(time))
        began, began_on_wall = self._own_time()
        report = self._plan(arm._replace(stopped=arm.stopped or bool(fault)), time)
        ended, ended_on_wall = self._own_time()
        self.seconds = ended - began
        cycle_ms = 1000 * (ended_on_wall - began_on_wall)
        fading = math.exp(-1 / self.planner.parameters.rate / _PEAK_MEMORY)
        self._peak_seconds = max(self.seconds - self._judging_seconds, self._peak_seconds * fading)
        report = report._replace(fault=fault, cycle_ms=cycle_ms, limits=self.planner.limits)
        return report._replace(notes=self._notes(time, report)) if report.preview else report

    def take_load(self) -> Load | None:
        """What the tool holds, if that has changed in a cycle since the last call."""
        load = self._load
        self._load = None
        return load

    def scene_update(self, report: Report) -> SceneUpdate:
        """The scene of the last report, for the cloud's pump and for viewers."""
        held = self.held.shapes()
        scene = self.planner.surroundings.everything.scene
        q = np.zeros(0)
        if self._arm is not None:
            q = self._arm.position
            held |= self.planner.swing.shown(self.frames.robot, q)
        return SceneUpdate(report.time, scene._replace(field=NO_FIELD), Load.of(held, q))

    @property
    def _was_refused(self) -> bool:
        """Whether the streamer has refused the last commitment, so that the arm is about to brake."""
        last = self.last_cycle
        streamer = self._streamer
        return last is not None and streamer.has_refused and streamer.last_offer == last.commitment.times[0]

    def _take_parameters(self) -> None:
        if self._parameters is not None and not self._moves():
            self.planner.set_parameters(self._parameters)
            self._parameters = None
            self._goals_need_review = True
        clearance = self.planner.parameters.clearance
        cloud = self.health.cloud
        is_shallow = cloud is not None and cloud.clearance < clearance.reach
        is_changing = self._parameters is not None or is_shallow
        reasons = (
            self._awaited,
            "" if self.held.are_ready else "preparing the mesh of a held object",
            "taking new parameters" if is_changing else "",
        )
        self.planner.interrupt(next(filter(None, reasons), ""))

    def _moves(self) -> bool:
        velocities = (
            self._arm and self._arm.velocity,
            self.last_cycle and self.last_cycle.commitment.velocities,
        )
        return any(each is not None and each.any() for each in velocities)

    def _lead(self) -> tuple[float, float]:
        """The seconds until a plan begins, and the seconds that its solver may take.

        Under a torque limit no plan may be late.
        """
        lead = min(self._peak_seconds + _DELIVERY, _MAX_LEAD)
        parameters = self.planner.parameters
        if not parameters.limits.torque:
            return lead, lead + _OVERRUN
        lead = max(lead, min(_LOADED_LEAD, parameters.optimiser.time_share / parameters.rate))
        return lead, max(lead / 2, lead - _OVERRUN)

    def _plan(self, arm: ArmState, time: float) -> Report:
        stopwatch.charge(_CYCLE_COST)
        lead, seconds = self._lead()
        self.world.is_cloud_new = self.health.cloud is not None and self.health.cloud.is_new
        start = time + lead + self._streamer.notice
        self._follow_frames(self.planner.executor.frame_names, time)
        scene = self._scene_for(start)
        self._follow_held(arm.position)
        if self._fingers:
            self._follow_fingers()
        if (
            self._goals_need_review or self.goals.are_waiting
        ):  # inverse kinematics may take longer than the lead
            began = stopwatch.now()
            self._took_goal_at = time
            self._take_goals(arm.position, scene, time)
            self._judging_seconds = stopwatch.now() - began
            start += self._judging_seconds
            scene = self._scene_for(start)
        if self.goals.has_queue and self.planner.awaits_next_goal:
            began = stopwatch.now()
            self.goals.join_queued(lambda goal: self.planner.join(goal, scene))
            self._judging_seconds += stopwatch.now() - began
            start += stopwatch.now() - began
            scene = self._scene_for(start)
        lost = f"the mover {listed(self.world.lost)} is no longer seen, so the way it was on is kept clear"
        self.health.warn("lost", lost * bool(self.world.lost))
        people = lost_people(scene, self.planner.parameters)
        self.health.warn("lost people", lost_reason(people) if people else "")
        cycle = self.last_cycle = self.planner.step(arm, scene, start, seconds)
        if cycle.commitment.velocities.any():
            self._rests_at = cycle.commitment.rests_at
        if self.held.are_ready and not self.world.unready:
            self._meshes_ready_at = time
        self.goals.follow(cycle.goals)
        if not cycle.goals:
            self.goals.pass_joined(segments_passed(self.planner.executor))
        if cycle.status.state == State.REACHED:
            self.goals.arrive(cycle.status.reason)
        if cycle.refusal is not None:
            self.goals.refuse(cycle.refusal)
        is_idle = cycle.status.state == State.IDLE or cycle.refusal is not None
        is_idle |= cycle.status.state == State.REACHED and self.goals.are_waiting and bool(self._awaited)
        status = Status(State.IDLE, self._awaited) if is_idle else cycle.status
        goals = self.goals.status(time)
        report = Report(start, cycle.commitment, status, goals, cycle.seed, cycle.solve_ms)
        report = report._replace(
            scaling=arm.scaling,
            allowed_offset=cycle.allowed_offset,
            is_stop=cycle.is_stop,
            cost=cycle.cost,
            route=cycle.route,
            touches=self._touches(),
            scene_id=self.scene_id if self.is_edited else "",
            torque=self._torque(),
        )
        if (moment := self._streamer.moment) is not None:
            report = report._replace(moment=moment + arm.scaling * (start - arm.time))
        if time < self._previewed_at + _PREVIEW_PERIOD:
            return report
        self._previewed_at = time
        return report._replace(preview=preview_of(self.planner, cycle))

    def _touches(self) -> tuple[ToolTouch, ...] | None:
        if not (goals := self.planner.goals):
            return None
        return touches_of(self.planner.bare, [goal for goal in goals if not isinstance(goal, PathGoal)])

    def _torque(self) -> Torque | None:
        share = self.planner.parameters.limits.torque
        return Torque.moving(self.planner.robot.model, share) if share else None

    def _take_goals(self, q: Array, scene: Scene, time: float) -> None:
        def accept(goal: GoalRequest, pace: Pace) -> list[GoalRequest]:
            if names := frames_in(goal):
                is_new = not any(goal is each for each in self.planner.goals)
                for name in filter(self.frames.rides_on_arm, names if is_new else ()):
                    self.world.trails.frames.pop(name, None)
                self._follow_frames([*names, *self.planner.executor.frame_names], time)
            try:
                self.planner.set_goal(goal, q, scene, pace)
            except GoalError as error:
                if error.blocker in self.world.unready or (
                    error.cause == "collision" and not self.held.are_ready
                ):
                    raise GoalDeferred(error) from None
                raise
            return self.planner.goals

        if self._goals_need_review:
            self._goals_need_review = False
            self.goals.review(accept)
        if self._awaited:
            self.goals.wait(time, self._awaited)
        else:
            self.goals.judge(accept, time)

    def _scene_for(self, start: float) -> Scene:
        """A tool that goes with a frame is told to be ahead of it by the driver's lag. So is its scene."""
        is_following = self.planner.executor.runner.follower is not None
        return self.world.scene(start + self.planner.lag if is_following else start)

    def _follow_frames(self, names: list[str], time: float) -> None:
        trails = self.world.trails
        if names or trails.frames:
            follow_frames({name for name in names if name not in trails.obstacles}, self.frames, trails, time)

    def _follow_held(self, q: Array) -> None:
        if self.held.changes != self._held_changes:
            held = self.held.shapes()
            self._held_changes = self.held.changes
            self.planner.set_held(held)
            gravity = Gravity.of(self.planner.robot.model, self.planner.limits.torque)
            self._goals_need_review |= gravity is not None  # it may be too heavy there
            self._goals_need_review |= any(shape.second_link for shape in held.values())  # it may tear the load
            self._load = Load.of(held, q)

    def _follow_fingers(self) -> None:
        self.planner.set_fingers(dict(self._fingers))
        carriers = self.planner.carriers.values
        unknown = [name for name, value in self._fingers if math.isnan(value) and name not in carriers]
        words = f"the joint {listed(unknown)} is silent or out of its range, so all of its travel is kept clear"
        self.health.warn("fingers", words * bool(unknown))

    def _own_time(self) -> tuple[float, float]:
        """The stopwatch and the wall clock, both stopped while a guide or an explorer works in this process."""
        inline = [each for each in self.planner.workers if isinstance(each, InlineWorker)]
        return (
            stopwatch.now() - sum(each.seconds for each in inline),
            perf_counter() - sum(each.wall_seconds for each in inline),
        )

    def _notes(self, time: float, report: Report | None = None) -> tuple[tuple[str, str], ...]:
        notes = {"kinematics": self._kinematics, "point_cloud": "in use" if self.health.uses_points else "none"}
        notes["warning"] = "; ".join(self.health.warnings(time))
        exemptions = self.last_cycle.exemptions if self.last_cycle else ()
        notes["exceptions"] = "; ".join(map(str, exemptions))
        for source, age in self.health.ages(time).items():
            notes[f"{source.rpartition('/')[2]}_age_s"] = f"{age:.3f}"
        if report is not None and report.preview is not None:
            notes |= {"solve_ms": f"{report.solve_ms:.2f}", "cycle_ms": f"{report.cycle_ms:.2f}"}
            notes["clearance_m"] = f"{report.preview.clearance:.4f}"
            if self.planner.parameters.separation.enabled:
                values = (f"{each:.3f}" for each in report.preview.separation or (0.0, math.inf))
                notes |= dict(zip(("separation_needed_m", "separation_left_m"), values))
        return tuple(notes.items())
