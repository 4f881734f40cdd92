"""Plan a scenario's goals as whole trajectories, and play each in PyBullet, which judges contact."""

import math
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from timeit import timeit

import numpy as np
from numba.core import event

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.plan_motion import plan_motion
from mhp_planner_ros.cell.preview import clearance_of
from mhp_planner_ros.cell.report import Preview, Report
from mhp_planner_ros.cell.warm_up import import_scipy, warm_up, warm_up_for
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.constraints.user.registry import first_failure, forget_failures
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.methods.answers import fault_in_draft, in_words
from mhp_planner_ros.methods.calming import calmed
from mhp_planner_ros.methods.easing import eased
from mhp_planner_ros.methods.query import Answer, Query
from mhp_planner_ros.methods.scenarios import standing
from mhp_planner_ros.motion.goal import GoalLike, is_plain
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.records.record import Record
from mhp_planner_ros.records.recorder import Recorder
from mhp_planner_ros.robot.fingers import with_fingers
from mhp_planner_ros.robot.inverse_kinematics import tool_states
from mhp_planner_ros.safety.margins import with_movers
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.settings.parameters import Parameters, SimulatorSettings
from mhp_planner_ros.settings.scenario_file import Attach, Detach, Fingers
from mhp_planner_ros.simulation.judging.judge import touched
from mhp_planner_ros.simulation.simulator import Simulator

Method = Callable[[Query], Answer]

_FRAME_STEPS = 12  # of the simulator, between the record's frames
_TRACE_POINTS = 80


def plan_scenario(scenario: Scenario, method: Method, seed: int = 0) -> Record:
    """Plan each goal in turn from where the last one ended, and verify every answer.

    The method takes movers as standing where they are when its trajectory begins. In the playback they move
    on, so there is a contact if one gets in the way. The record has one `solve_ms` for each goal.
    The methods find only free ways to plain goals, and know no wheels. All else goes to `plan_motion`.
    """
    warm_up(Parameters(solver=scenario.parameters.solver), scenario.steps)
    warm_up_for(scenario.robot)
    playback = _Playback(scenario, method, seed)
    try:
        record = playback.run()
        record.seed = seed
        return record
    finally:
        playback.simulator.bullet.close()


def _usable(query: Query, answer: Answer) -> Answer:
    """A method's answer, smoothed and slowed until the gate passes the very trajectory that is played."""
    if answer.trajectory is None:
        return answer
    if fault := fault_in_draft(query, answer.trajectory):
        return Answer(None, answer.iterations, f"the trajectory is unusable: {fault}")
    if query.robot.suspended is not None:
        return calmed(query, answer.trajectory, answer.iterations)
    passed = eased(query.rules(), answer.trajectory)
    if isinstance(passed, Trajectory):
        return Answer(passed, answer.iterations)
    return Answer(None, answer.iterations, f"no pace is safe: {in_words(query, answer.trajectory, passed)}")


class _Playback:
    """One run of `plan_scenario`: it plans each goal, plays it in the simulator, and records it."""

    def __init__(self, scenario: Scenario, method: Method, seed: int) -> None:
        self._scenario = scenario
        self._method = method
        self._seed = seed
        perfect = scenario.parameters.model_copy(update={"simulator": SimulatorSettings()})
        self.simulator = Simulator(replace(scenario, parameters=perfect, events=()), 0.0, seed)
        self.simulator.began = 0.0
        self._recorder = Recorder(scenario)
        self._q = scenario.start
        self._recorder.add_sample(0.0, self._q)
        self._has_touched = False
        self._solves: list[tuple[float, float, int]] = []  # when, milliseconds, iterations

    def run(self) -> Record:
        record = self.simulator.judge.sign(self._recorder.record(*self._take_steps()))
        record.cycle_t = [round(time, 4) for time, _, _ in self._solves]
        record.solve_ms = record.cycle_ms = [round(ms, 4) for _, ms, _ in self._solves]
        record.notes["iterations"] = str(sum(count for _, _, count in self._solves))
        return record

    def _take_steps(self) -> tuple[str, str]:
        """The outcome and its reason."""
        forget_failures(self._scenario.robot.constraints)
        if refusal := self._come_inside():
            return "failed", refusal
        index = 0
        while index < len(self._scenario.steps):
            step = self._scenario.steps[index]
            count = 1
            if isinstance(step, Attach):
                self.simulator.attach(step.attach, step.tool)
            elif isinstance(step, Detach):
                self.simulator.detach(step.detach)
            elif isinstance(step, Fingers):
                self._move_fingers(step)
            else:
                goal, count = self._scenario.goal_at(index)
                self.simulator.judge.allow(*touched(self._scenario.robot, goal))
                try:
                    query, answer = self._solve(goal)
                except GoalError as error:
                    return "refused", str(error)
                if answer.trajectory is None:
                    return "failed", first_failure(query.robot.constraints) or answer.reason
                if (end := self.simulator.time + answer.trajectory.end) > self._scenario.timeout:
                    return "timeout", f"the motion ends at {end:.1f} s, after `timeout`"
                self._play(query, answer.trajectory)
            index += count
        return "reached", ""

    def _move_fingers(self, step: Fingers) -> None:
        simulator = self.simulator
        simulator.finger_goals |= step.fingers
        while simulator.finger_goals:
            simulator.driver.command(simulator.time, 0 * self._q)
            simulator.step()
            self._recorder.add_sample(simulator.time, self._q)

    def _come_inside(self) -> str:
        """Move back into the joints' ranges from a start just past a limit.

        The methods search only within the ranges.

        Returns why that is not safe, if it is not.
        """
        robot = self._scenario.robot
        start = self._q
        way = np.clip(start, robot.lower, robot.upper) - start
        if not way.any():
            return ""
        query = standing(self._scenario, start, self.simulator.held, self._obstacles(), self._seed)
        half = max(
            np.sqrt(np.abs(way) / query.limits.acceleration).max(),
            (np.abs(way) / query.limits.velocity).max(),
        )
        shares = np.array([0.0, 0.5, 1.0])
        inside = Trajectory(2 * half * shares, start + np.outer(shares, way), np.outer((0, 1, 0), way / half))
        passed = eased(query.rules(), inside)
        if not isinstance(passed, Trajectory):
            return f"the arm cannot come back inside its range: {in_words(query, inside, passed)}"
        self._play(query, passed)
        self._q = start + way
        return ""

    def _obstacles(self) -> dict[str, Shape]:
        """The scenario's obstacles by name, with the movers where they are now."""
        return {**self._scenario.obstacles, **self.simulator.moved}

    def _solve(self, goal: GoalLike) -> tuple[Query, Answer]:
        """The method's verified answer. Its time leaves out compiling, and loading kernels and SciPy."""
        compiling: list[float] = []
        answer = Answer(None)
        started = perf_counter()
        try:
            with event.install_timer("numba:compiler_lock", compiling.append):
                scenario = replace(
                    self._scenario, robot=with_fingers(self._scenario.robot, self.simulator.fingers)
                )
                obstacles = self._obstacles()
                held = self.simulator.held
                query = standing(scenario, self._q, held, obstacles, self._seed)
                rolls = scenario.robot.drive is not None and not scenario.robot.drive.slides
                if is_plain(goal) and not rolls and (query.checker.is_free(self._q) or not self._has_touched):
                    query = query.towards(goal)
                    if not query.checker.is_edge_free(self._q, query.goals[0]):  # only a curve needs SciPy
                        compiling.append(timeit(import_scipy, number=1))
                    answer = _usable(query, self._method(query))
                else:
                    still = {name: shape for name, shape in obstacles.items() if name not in held}
                    cell = still, scenario.parameters, self._seed, scenario.timeout, held
                    answer = Answer(plan_motion(scenario.robot, self._q, goal, *cell))
                    self._has_touched = True
                return query, answer
        finally:
            seconds = perf_counter() - started - sum(compiling)
            self._solves.append((self.simulator.time, 1000 * seconds, answer.iterations))

    def _play(self, query: Query, trajectory: Trajectory) -> None:
        simulator = self.simulator
        steps = math.ceil(trajectory.end / self.simulator.period)
        points = trajectory.sampled(simulator.period * np.arange(steps + 1)).positions
        shown = trajectory.sampled(np.linspace(0, trajectory.end, _TRACE_POINTS)).positions
        trace = tool_states(query.robot.model, shown)[0][:, :3, 3]
        for k, q in enumerate(points):
            if k > 0:
                velocity = (q - simulator.q) / simulator.period
                drive = query.robot.drive
                simulator.driver.command(
                    simulator.time, drive.twist(velocity, (q[2] + simulator.q[2]) / 2) if drive else velocity
                )
                simulator.step()
                self._recorder.add_sample(simulator.time, q)
            if k % _FRAME_STEPS == 0 or k == steps:
                state = State.REACHED if k == steps else State.MOVING
                preview = Preview(trace, (), trace[:0], q[:0], points[-1], self._clearance(query.checker, q))
                report = Report(simulator.time, None, Status(state), preview=preview)
                self._recorder.add_report(simulator.time, report, simulator.changes())
        self._q = points[-1]

    def _clearance(self, checker: Checker, q: Array) -> float:
        """The arm's clearance at `q` in metres, with the movers where they truly are."""
        if self._scenario.movers:
            obstacles = self._obstacles()
            checker = with_movers(checker, Scene.of({name: obstacles[name] for name in checker.scene.names}))
        simulator = self.simulator
        hung = [simulator.robot.carried(shape, q) for shape in simulator.hung().values()]
        return clearance_of(checker, q, hung)[0]
