"""The baseline for work beside people: keep to the straight path, and stop while it is not safe to go on."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.motion.arm_state import ArmState
from mhp_planner_ros.motion.commitment import (
    BRAKING_ACCELERATION,
    BRAKING_JERK,
    LATE_PLAN,
    PLANNED_ACCELERATION,
    PLANNED_JERK,
)
from mhp_planner_ros.motion.quickest import quickest_move
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.planner.cycle import Cycle
from mhp_planner_ros.planner.planner import Planner
from mhp_planner_ros.safety.gate.rules import Conditions
from mhp_planner_ros.safety.gate.verifier import Verifier

_PACES = (1.0, 0.8, 0.6, 0.4, 0.25, 0.12, 0.05, 0.02)  # shares of the velocity limit, tried in turn


class StopAndWait(Planner):
    """In each cycle it goes as far as the planner's own gate allows at any pace, with the same prediction.

    So it slows before it stops, and with nothing in its way it is as quick as the planner.
    """

    def step(
        self, state: ArmState, scene: Scene, start: float | None = None, seconds: float | None = None
    ) -> Cycle:
        """See `Planner`."""
        time, goal = state.time if start is None else start, self.route.goal
        hard = self.limits.scaled(1.0, BRAKING_ACCELERATION, BRAKING_JERK)
        last, q, velocity = self.forecast.at(state, time, hard.acceleration)
        verifier = Verifier(self._rule_book.rules(self.robot, scene, Conditions(time, q)))
        self.surroundings = self._rule_book.surroundings(self.robot, scene)
        braking, tried = verifier.stop(last), []
        if np.abs(braking.commitment.positions - goal).max() < self.parameters.goal_tolerance / 2:
            return self._commit(braking, Status(State.MOVING if velocity.any() else State.REACHED))
        overdue, now = (
            time + 1 / self.parameters.rate + LATE_PLAN,
            np.array([q, velocity, last.state_at(time)[2]]),
        )
        for motion in filter(None, (self._straight(time, now, pace) for pace in _PACES)):
            tried.append(verifier.commit(motion, last))
            if np.allclose(tried[-1].commitment.at(overdue)[1], motion.at(overdue)[1]):
                break  # it passed whole, so a slower pace cannot get farther
        ahead = time + 1 / self.parameters.rate
        best = max(tried, key=lambda each: float(each.commitment.at(ahead)[0] @ (goal - q)), default=braking)
        return self._commit(best, Status(State.MOVING, "held up" if len(tried) > 1 else ""), "path")

    def _straight(self, time: float, state: Array, pace: float) -> Trajectory | None:
        """The quickest move along the line to the goal, as that of one joint."""
        way, limits = (
            self.route.goal - state[0],
            self.limits.scaled(pace, PLANNED_ACCELERATION, PLANNED_JERK),
        )
        length = float(np.linalg.norm(way))
        direction, rates = way / length, ("velocity", "acceleration", "jerk")[: 2 + (len(limits.jerk) > 0)]
        along = {name: 1 / np.max(np.abs(direction) / getattr(limits, name), keepdims=True) for name in rates}
        move = quickest_move(
            np.append(0.0, state[1:] @ direction)[:, None], np.array([length]), limits._replace(**along)
        )
        return move and Trajectory(
            time + move.times, state[0] + move.positions * direction, move.velocities * direction
        )
