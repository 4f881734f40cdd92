"""The planner with its world and its goals: what the headless runner and the ROS node both drive."""

import math
from time import perf_counter

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.control.state import ArmState
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.goals import Goal, ToolGoal, describe
from mhp_planner_ros.planner import Cycle, Planner
from mhp_planner_ros.report import Refusal, Report, Sketch
from mhp_planner_ros.robot.inverse_kinematics import tool_states
from mhp_planner_ros.status import State, Status
from mhp_planner_ros.world.scene import Scene
from mhp_planner_ros.world.world import World

#: Seconds between the reports that have a sketch.
SKETCH_PERIOD = 0.095

_TRACE_POINTS = 40
_MAX_REQUESTS = 10
_GOAL_LIFE = 10.0  # seconds: an older goal would move the arm by surprise when its driver comes up


class Pilot:
    """Goals are asked for at any time, and judged in the next cycle, against the obstacles known by then."""

    def __init__(self, planner: Planner) -> None:
        self.planner, self.world = planner, World(planner.parameters)
        self.last_cycle: Cycle | None = None
        self._requests: list[tuple[str, Goal | GoalError]] = []
        self._goal_id = self._goal = ""
        self._refusal = Refusal()
        self._sketched, self._waiting_since = -math.inf, math.inf

    def request(self, goal_id: str, goal: Goal | GoalError) -> None:
        """Ask for a goal; or pass on why one could not even be read."""
        self._requests = [*self._requests[1 - _MAX_REQUESTS :], (goal_id, goal)]

    def cancel(self) -> None:
        """Give up the goal."""
        if self._requests:
            self._goal_id, self._goal = self._requests[-1][0], ""
        self._requests.clear()
        self.planner.cancel()

    def stand_by(self, time: float, reason: str) -> Report:
        """In place of `step`, while the arm's state is unknown. A goal waits for it only a short while."""
        self._waiting_since = min(self._waiting_since, time) if self._requests else math.inf
        if time > self._waiting_since + _GOAL_LIFE:
            self._refusal = Refusal(self._requests[-1][0], f"the planner is {reason}")
            self._requests.clear()
        return Report(time, None, Status(State.IDLE, reason), refusal=self._refusal)

    def step(self, state: ArmState, start: float, seconds: float | None = None) -> Report:
        """One cycle: see `Planner.step`."""
        began = perf_counter()
        scene = self.world.scene(start)
        self._waiting_since = math.inf
        self._take_requests(state.position, scene)
        cycle = self.last_cycle = self.planner.step(state, scene, start, seconds)
        sketch = None
        if start >= self._sketched + SKETCH_PERIOD:
            self._sketched, sketch = start, self._sketch(cycle)
        goals = (self._goal_id, self._goal, self._refusal)
        cycle_ms = 1000 * (perf_counter() - began)
        return Report(
            start, cycle.commitment, cycle.status, *goals, cycle.seed, cycle.solve_ms, cycle_ms, sketch
        )

    def _take_requests(self, q: Array, scene: Scene) -> None:
        """Several tool goals would outlast a cycle. So the older wait, in case the newest is refused."""
        requests, self._requests = self._requests, []
        waiting = [index for index, (_, goal) in enumerate(requests) if isinstance(goal, ToolGoal)][:-1]
        for index, (goal_id, goal) in enumerate(requests):
            if index in waiting:
                self._requests.append((goal_id, goal))
                continue
            try:
                if isinstance(goal, GoalError):
                    raise goal
                self.planner.set_goal(goal, q, scene)
                self._goal_id, self._goal, self._requests = goal_id, describe(goal), []
            except GoalError as error:
                self._refusal = Refusal(goal_id, str(error), error.blocker)

    def _sketch(self, cycle: Cycle) -> Sketch:
        navigator, q, nothing = self.planner.navigator, cycle.plan.positions[0], np.empty((0, 3))
        subgoal = navigator.subgoal if cycle.seed else None
        return Sketch(
            plan=self._trace(cycle.plan.positions) if cycle.seed else nothing,
            candidates=tuple(self._trace(each.trajectory.positions) for each in self.planner.pool.candidates),
            path=self._trace(subgoal.path.at(np.linspace(0, subgoal.path.length, _TRACE_POINTS)))
            if subgoal
            else nothing,
            subgoal=subgoal.point if subgoal else q[:0],
            goal=q[:0] if cycle.status.state == State.IDLE else navigator.goal,
            clearance=self.planner.surroundings.everything.clearance(q),
        )

    def _trace(self, points: Array) -> Array:
        return tool_states(self.planner.robot.model, points[:: math.ceil(len(points) / _TRACE_POINTS)])[0][
            :, :3, 3
        ]
