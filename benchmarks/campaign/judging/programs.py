"""Cells whose goals are given as a program gives them: queued, or planned and then executed."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.campaign.cell import QUEUED, Cell, DrawnGoal
from benchmarks.campaign.judging.trial import Trial
from mhp_planner_ros import GoalError
from mhp_planner_ros.cell.goals import Outcome
from mhp_planner_ros.cell.orders import Order, place_order
from mhp_planner_ros.cell.report import Report
from mhp_planner_ros.cell.services.plans import plan_ahead
from mhp_planner_ros.cell.services.snapshot import Snapshot
from mhp_planner_ros.cell.targets import PlanTarget
from mhp_planner_ros.motion.goal import (
    GoalLike,
    JointGoal,
    ToolGoal,
    goals_in,
    has_frame,
    has_until,
    has_velocity,
)
from mhp_planner_ros.scenarios.scenario import Scenario

_LATEST = 0.8  # seconds after a goal by which the next one is queued
_CYCLES = 2.5  # that a plan waits, for the planner to take in what the gripper has done


class _Call(NamedTuple):
    """What the program does at a time."""

    time: float
    act: Callable[[], None]


class ProgramTrial(Trial):
    """A `Trial` in which a program stands between the scenario and the planner."""

    def __init__(self, cell: Cell, scenario: Scenario, seed: int) -> None:
        super().__init__(cell, scenario, seed)
        self._rng = np.random.default_rng([seed, 12])
        self._calls: deque[_Call] = deque()
        self._reasons: dict[str, str] = {}  # of the plans, by their goals' ids

    def step(self) -> None:
        """See `Runner`."""
        while self._calls and self._calls[0].time <= self.simulator.time:
            self._calls.popleft().act()
        super().step()

    def hear(self, report: Report) -> None:
        """See `Runner`. It is the plan that says which goal of an `any_of` was taken."""
        ended = tuple(
            end._replace(reason=self._reasons.get(end.goal_id, end.reason))
            if end.outcome == Outcome.REACHED
            else end
            for end in report.goals.ended
        )
        super().hear(report._replace(goals=report.goals._replace(ended=ended)))

    def _deliver(self, drawn: DrawnGoal, goal: GoalLike) -> str:
        while self._calls:  # so that this goal replaces them
            self._calls.popleft().act()
        parts = goals_in(goal)
        is_queued = QUEUED in self._cell.features
        is_plain = drawn.waypoints is None and not (drawn.is_beside_others or any(map(_is_live, parts)))
        if not is_plain or (is_queued and len(parts) < 2):
            return super()._deliver(drawn, goal)
        goal_id = f"program {len(self._sent)}"
        if is_queued:
            self._queue(goal_id, drawn.as_sent(goal))
        else:
            due = self.simulator.time + _CYCLES / self.scenario.parameters.rate
            self._calls.append(_Call(due, partial(self._execute, goal_id, drawn.as_sent(goal))))
        return goal_id

    def _queue(self, goal_id: str, sequence: GoalLike) -> None:
        """Send the first goal, and queue each further one at once or a little later. The last has the id."""
        goals = self.loop.planning.goals
        parts = goals_in(sequence)
        ids = [*(f"{goal_id}, part {index}" for index in range(len(parts) - 1)), goal_id]
        self.director.session.own_goals.update(ids)
        goals.request(ids[0], parts[0])
        time = self.simulator.time
        for before, own, part in zip(ids, ids[1:], parts[1:]):
            time += self._rng.uniform(0, _LATEST) * self._rng.integers(2)
            self._calls.append(_Call(time, partial(goals.queue, own, part, after=before)))
            self._findings.counts["goals that were queued"] += 1

    def _execute(self, goal_id: str, goal: GoalLike) -> None:
        """Plan and execute a goal; or send it, if the arm moves or the planner does not know its cell."""
        loop = self.loop.planning
        if loop.obstruction or loop.planner.executor.is_busy or self.loop.streamer.velocity.any():
            loop.goals.request(goal_id, goal)
            return
        try:
            plan = plan_ahead(loop.planner.bare, Snapshot.of(loop), goal)
        except GoalError as error:
            loop.goals.request(goal_id, error)
            return
        self._reasons[goal_id] = plan.reason
        self._findings.counts["plans that were executed"] += 1
        place_order(loop, goal_id, Order(PlanTarget(self.scenario.robot.joint_names, plan, plan.touches)))


def _is_live(goal: ToolGoal | JointGoal) -> bool:
    """Whether a goal, or what its result promises, depends on what happens on the way."""
    return (
        has_frame(goal) or has_until(goal) or has_velocity(goal) or (isinstance(goal, ToolGoal) and goal.steady)
    )
