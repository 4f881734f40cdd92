"""`yielding.distance`: an arm that rests or waits backs away from a mover that comes near, and returns."""

from contextlib import suppress

import numpy as np

from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.geometry.shapes import Core
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.executor import GoalExecutor
from mhp_planner_ros.goals.segment_runner import ArmNow
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.sources.route import Route

_NEAR = 0.9  # times the distance, within which the arm begins to make way
_GONE = 1.15  # times the distance, beyond which it comes back


class Yielding:
    """Decides when the arm makes way, and for which mover.

    Attributes:
        mover: The name of the one that the arm makes way for; or nothing.
    """

    def __init__(self, distance: float) -> None:
        self._distance = distance
        self.mover = ""
        self._is_waiting = False

    @property
    def distance(self) -> float:
        """The metres from the movers to which the arm is to back off; 0 while it is not making way."""
        return self._distance if self.mover else 0.0

    def look(self, cell: Cell, arm: ArmNow, executor: GoalExecutor, route: Route) -> None:
        """Look for a mover that is near. An arm without a goal gets the one to come back to where it rests.

        An arm that is bound to a path or to a workpiece does not begin to yield.
        """
        touch = executor.runner.touches.margins
        checker = cell.checkers(touch).everything
        if executor.is_busy:
            may_begin = self._is_waiting and route.may_be_left and not touch
        else:
            may_begin = arm.is_at_rest and not touch
        first_mover = checker.scene.fixed_count
        is_solid = checker.scene.shapes["core"][first_mover:] != Core.FIELD
        if not is_solid.any() or not (self.mover or may_begin):
            self.mover = ""
            return

        reach = self._distance * (_GONE if self.mover else _NEAR)
        places = np.array([arm.position, route.goal]) if executor.is_returning else arm.position
        distances = np.where(is_solid, checker.distances(places, reach)[:, -len(is_solid) :].min(axis=0), reach)
        nearest = int(distances.argmin())
        self.mover = checker.scene.names[first_mover + nearest] if distances[nearest] < reach else ""
        if self.mover and not executor.is_busy:
            with suppress(GoalError):  # it stays, if it could not come back
                executor.return_to(cell, arm.position)
                self.on_goal()

    def on_goal(self) -> None:
        """Hear that the arm has a new goal, for which it has not waited yet."""
        self._is_waiting = False

    def clear(self) -> None:
        """Stop making way."""
        self.mover = ""
        self._is_waiting = False

    def status(self, status: Status, is_returning: bool) -> Status:
        """Hear the planner's status of a cycle in which the arm may move. Returns what to say in its place."""
        self._is_waiting = status.state == State.WAITING
        if self.mover and status.state in (State.MOVING, State.WAITING, State.STALLED):
            return Status(State.WAITING, f"making way for '{self.mover}'", self.mover)
        if is_returning and status.state == State.MOVING:
            return Status(State.MOVING, "going back")
        return status
