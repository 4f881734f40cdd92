"""`yielding.distance`: an arm that rests or waits backs away from a mover that comes near, and returns."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.geometry.shapes import Core
from mhp_planner_ros.motion.status import State, Status

_NEAR, _GONE = 0.9, 1.15  # times the distance, within which it begins and beyond which it ends


class Yielding:
    """Attributes:
    mover: The name of the one that the arm makes way for; or nothing.
    resumes: The state to take up again once a resting arm is back; None while it has a goal of the user's.
    """

    def __init__(self, distance: float) -> None:
        self._distance, self.mover, self._waits = distance, "", False
        self.resumes: State | None = None

    @property
    def berth(self) -> float:
        """The metres from the movers to which the arm is to back off; 0 if it is not."""
        return self._distance * bool(self.mover)

    def look(self, checker: Checker, q: Array, goal: Array | None, rests: bool, is_bound: bool) -> bool:
        """Returns whether an arm without a `goal` has to leave its place.

        One that `is_bound`, to a path or to a workpiece, does not begin to yield.
        """
        first, may_begin = checker.scene.fixed_count, not is_bound and (rests if goal is None else self._waits)
        is_solid = checker.scene.shapes["core"][first:] != Core.FIELD
        if not is_solid.any() or not (self.mover or may_begin):
            self.mover = ""
            return False
        reach = self._distance * (_GONE if self.mover else _NEAR)
        places = np.array([q, goal]) if self.resumes and goal is not None else q
        distances = np.where(is_solid, checker.distances(places, reach)[:, -len(is_solid) :].min(axis=0), reach)
        self.mover = checker.scene.names[first + int(distances.argmin())] if distances.min() < reach else ""
        return bool(self.mover) and goal is None

    def begin(self, resumes: State | None) -> None:
        """The arm has a new goal: the user's, or else the place where it has rested in the state `resumes`."""
        self.resumes, self._waits = resumes, False

    def arrive(self) -> State:
        """The state of an arm that has reached that goal."""
        state, self.resumes = self.resumes or State.REACHED, None
        return state

    def status(self, status: Status) -> Status:
        """Take the planner's word on a cycle. Returns what to say in its place."""
        self._waits = status.state == State.WAITING
        if self.mover and status.state in (State.MOVING, State.WAITING, State.STALLED):
            return Status(State.WAITING, f"making way for '{self.mover}'", self.mover)
        return Status(State.MOVING, "going back") if self.resumes and status.state == State.MOVING else status
