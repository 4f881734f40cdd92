"""The seeded moves of a rehearsal, round the pose in which it finds the arm."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.goal_watch import Result
from mhp_planner_ros.errors import MhpError
from mhp_planner_ros.geometry.poses import quaternion
from mhp_planner_ros.motion.goal import JointGoal, ToolGoal
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.ros.client import Client

KINDS = ("joint goal", "tool goal", "line", "replaced goal", "stop")

_DRAWS = 10  # goals for one move, of which the planner may refuse all but the last
_LINE_SHARE = 0.4  # of the spread, for a line, which has no way round a singularity
_INTERRUPTED_AT = (0.15, 0.7)  # shares of the way
_AT_REST = 1e-5  # radians in `_SETTLING`
_SETTLING = 0.1  # seconds
_POLL = 0.02  # seconds
_RESUMING = 10.0  # seconds for which a fault may outlast its move


class Move(NamedTuple):
    """The result of one move of a rehearsal. `refused` counts the goals that were drawn for it in vain."""

    kind: str
    result: Result
    refused: int


class Mover:
    """Makes one move after another, and checks each arrival against the driver's joint states."""

    def __init__(
        self,
        client: Client,
        robot: Robot,
        joints: Callable[[], Array],
        rng: np.random.Generator,
        *,
        spread: float,
        tolerance: float,
        timeout: float,
    ) -> None:
        """Prepare moves round the arm's present pose.

        Args:
            joints: Gives the newest joint positions.
            spread: The radians by which a goal's joints may differ from the first pose.
            tolerance: The radians by which the joints may miss their goal.
            timeout: The seconds for one goal.
        """
        self._client = client
        self._robot = robot
        self._joints = joints
        self._rng = rng
        self._spread = spread
        self._tolerance = tolerance
        self._timeout = timeout
        self._home = joints()

    def move(self, kind: str) -> Move:
        """Make a move of one of the `KINDS`. A refused goal is drawn anew, since it may lie in an obstacle."""
        refused = 0
        while (result := self._attempt(kind)).outcome == "refused" and refused < _DRAWS - 1:
            refused += 1
        return Move(kind, result, refused)

    def recover(self) -> None:
        """Resume after a fault; or raise an MhpError that says what still holds the arm."""
        deadline = time.monotonic() + _RESUMING
        while self._client.status.get("state") == "fault":
            try:
                self._client.resume()
            except MhpError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(_SETTLING)

    def _attempt(self, kind: str) -> Result:
        q = self._near(self._home, self._spread)
        if kind == "tool goal":
            T_world_tool = self._robot.pose(q)
            return self._go(ToolGoal(T_world_tool[:3, 3], quaternion(T_world_tool)))
        if kind == "line":
            end = self._robot.pose(self._near(self._joints(), _LINE_SHARE * self._spread))
            return self._go(ToolGoal(end[:3, 3], path="line"))
        if kind == "joint goal":
            return self._go(JointGoal(q))
        if (ended := self._set_off(q)) is not None:
            return ended
        if kind == "replaced goal":
            return self._go(JointGoal(self._near(self._home, self._spread)))
        self._client.stop()
        self._client.result(self._timeout)
        if not self._comes_to_rest():
            return Result("timeout", f"still moving {self._timeout:g} s after the stop")
        if self._client.status.get("state") == "fault":
            return Result("fault", self._client.status["reason"])
        self._client.resume()
        return self._go(JointGoal(q))

    def _near(self, q: Array, spread: float) -> Array:
        lower = np.maximum(q - spread, self._robot.lower)
        upper = np.minimum(q + spread, self._robot.upper)
        return self._rng.uniform(lower, upper)

    def _set_off(self, q: Array) -> Result | None:
        """Go a part of the way to `q`. Returns the goal's result if it ends before that."""
        left = (1 - self._rng.uniform(*_INTERRUPTED_AT)) * np.abs(q - self._joints()).max()
        self._client.send(JointGoal(q))
        deadline = time.monotonic() + self._timeout
        while np.abs(q - self._joints()).max() > left:
            if self._client.has_result or time.monotonic() > deadline:
                return self._client.result(0.0)
            time.sleep(_POLL)
        return None

    def _go(self, goal: JointGoal | ToolGoal) -> Result:
        if not (result := self._client.move_to(goal, self._timeout)):
            return result
        self._comes_to_rest()
        if isinstance(goal, ToolGoal):
            miss = goal.miss(self._robot.pose(self._joints()))
            return result if miss.share <= 1 else Result("missed", f"the tool is {miss.distance:.4f} m away")
        error = np.abs(self._joints() - goal.joints).max()
        return result if error <= self._tolerance else Result("missed", f"a joint is {error:.4f} rad away")

    def _comes_to_rest(self) -> bool:
        deadline = time.monotonic() + self._timeout
        while time.monotonic() < deadline:
            before = self._joints()
            time.sleep(_SETTLING)
            if np.abs(self._joints() - before).max() < _AT_REST:
                return True
        return False
