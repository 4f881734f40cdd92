"""`yielding.distance`: an arm that rests or waits backs away from a mover that comes near, and returns."""

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.motion.status import State, Status

_NEAR, _GONE = 0.9, 1.15  # times the distance, within which it begins and beyond which it ends


class Yielding:
    """Attributes:
    mover: The name of the one that the arm makes way for; or nothing.
    resumes: The state to take up again once a resting arm is back; None while it has a goal of the user's.
    """

    def __init__(self) -> None:
        self.mover = ""
        self.resumes: State | None = None

    def look(self, checker: Checker, places: Array, distance: float, may_begin: bool) -> None:
        """`places` are the arm's configuration, and any that it is to return to."""
        names = checker.scene.names[checker.scene.fixed_count :]
        if not names or not (self.mover or may_begin):
            self.mover = ""
            return
        reach = distance * (_GONE if self.mover else _NEAR)
        distances = checker.distances(places, reach)[:, -len(names) :].min(axis=0)
        self.mover = names[int(distances.argmin())] if distances.min() < reach else ""

    def status(self, status: Status) -> Status:
        """What to say in place of the planner's own."""
        if self.mover and status.state in (State.MOVING, State.WAITING, State.STALLED):
            return Status(State.WAITING, f"making way for '{self.mover}'", self.mover)
        return Status(State.MOVING, "going back") if self.resumes and status.state == State.MOVING else status
