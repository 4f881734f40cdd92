"""A cell whose goals go to `plan_motion`. Each result is played in the simulator, before the same judges."""

import math
from dataclasses import replace

import numpy as np

from benchmarks.campaign.cell import Cell
from benchmarks.campaign.judging.clearance import ClearanceWatch
from benchmarks.campaign.judging.findings import Findings
from benchmarks.campaign.judging.goals import Attempt, GoalJudge
from benchmarks.campaign.judging.history import History
from benchmarks.campaign.judging.motion import judge_motion, judge_slip
from mhp_planner_ros import GoalError, Trajectory, plan_motion
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.goals import GoalEnd, Outcome
from mhp_planner_ros.motion.goal import GoalLike, goals_in
from mhp_planner_ros.robot.fingers import with_fingers
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.settings.scenario_file import Attach, Detach, Fingers
from mhp_planner_ros.simulation.simulator import Simulator

_PAUSE = 0.25  # seconds between motions
_LOOK = 2  # periods between looks at the margins


class WholeMotionTrial:
    """Plans each goal from where the last has ended, and has a perfect arm follow the result."""

    def __init__(self, cell: Cell, scenario: Scenario, seed: int) -> None:
        self._cell = cell
        self._scenario = scenario
        self._seed = seed
        self._findings = Findings()
        self._clearance = ClearanceWatch(cell, scenario, self._findings)
        self._simulator = Simulator(scenario, 0.0, seed)
        self._simulator.began = 0.0
        self._times = [0.0]
        self._joints = [scenario.start]
        self._told = [np.zeros(len(scenario.start))]

    def verdict(self) -> Findings:
        """Take all steps."""
        simulator = self._simulator
        findings = self._findings
        try:
            attempts = self._take_steps()
        finally:
            simulator.bullet.close()
        for contact in simulator.judge.contacts:
            findings.fail("no contact driven into", str(contact))
        for breach in simulator.judge.limits.broken():
            findings.fail("no broken limit", str(breach))
        history = History(np.array(self._times), np.array(self._joints))
        judge_motion(self._cell, self._scenario, history, findings)
        judge_slip(self._cell, self._scenario, history, np.array(self._told), findings)
        judge = GoalJudge(self._cell, replace(self._scenario, robot=simulator.robot), history, findings)
        for attempt in attempts:
            judge.judge(attempt, is_last=True)
        return findings

    def _take_steps(self) -> list[Attempt]:
        simulator = self._simulator
        attempts = []
        index = 0
        while index < len(self._scenario.steps):
            step = self._scenario.steps[index]
            count = 1
            if isinstance(step, Attach):
                simulator.attach(step.attach, step.tool, step.second_tool)
            elif isinstance(step, Detach):
                simulator.detach(step.detach)
            elif isinstance(step, Fingers):
                simulator.finger_goals |= step.fingers
            else:
                goal, count = self._scenario.goal_at(index)
                attempts.append(self._attempt(index, goal))
            rested = simulator.time + _PAUSE
            while simulator.finger_goals or simulator.time < rested:
                self._step_to(simulator.q)
            index += count
        return attempts

    def _attempt(self, index: int, goal: GoalLike) -> Attempt:
        simulator = self._simulator
        scenario = self._scenario
        sent = simulator.time
        simulator.judge.allow_for([goal])
        self._clearance.touchable = {name for each in goals_in(goal) for name in each.touch}
        self._clearance.gripper = simulator.bullet.gripper()
        obstacles = {**scenario.obstacles, **simulator.moved}
        end = GoalEnd(str(index), Outcome.REACHED)
        try:
            motion = plan_motion(
                robot=with_fingers(scenario.robot, simulator.fingers),
                start=simulator.q,
                goal=self._cell.goals_by_step()[index].as_sent(goal),
                obstacles={name: shape for name, shape in obstacles.items() if name not in simulator.held},
                parameters=scenario.parameters,
                seed=self._seed,
                held=simulator.held,
            )
        except GoalError as error:
            end = GoalEnd(str(index), Outcome.REFUSED, str(error))
        else:
            end = end._replace(reason=motion.reason)
            self._play(motion)
        return Attempt(index, sent, simulator.time, end, replaces=False)

    def _play(self, motion: Trajectory) -> None:
        period = self._simulator.period
        self._look()
        for step in range(1, math.ceil(motion.end / period) + 1):
            self._step_to(motion.at(step * period)[0])
            if step % _LOOK == 0:
                self._look()

    def _step_to(self, q: Array) -> None:
        simulator = self._simulator
        drive = self._scenario.robot.drive
        velocity = (q - simulator.q) / simulator.period
        command = drive.twist(velocity, (q[2] + simulator.q[2]) / 2) if drive else velocity
        simulator.driver.command(simulator.time, command)
        simulator.step()
        self._times.append(simulator.time)
        self._joints.append(simulator.q)
        self._told.append(velocity)

    def _look(self) -> None:
        touches = list(self._simulator.bullet.touches(self._clearance.reach))
        self._clearance.look(self._simulator.time, touches, is_moving=True, is_in_control=True)
