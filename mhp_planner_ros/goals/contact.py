"""`until`: watch the wrist's force for the contact that ends a goal."""

import math
from collections.abc import Collection

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.motion.goal import ToolGoal
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.perception.histories.force import FRESH, ForceSensor
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.safety.touch import gaps, united

_TARE = 0.05  # seconds of measurements that give the force at the start
_PATIENCE = 2.0  # seconds for which the arm waits for the sensor
_DEEPEST = 0.9  # the share of `clearance.touch` to which a path goes in, since the arm may be a little off it
_SHORT = 1e-3  # radians before that place at which it ends


class ContactWatch:
    """Watches one target's way. The force has passed its limit if it exceeds that, or has changed by as much.

    A sensor's offset may point against the contact, which the force alone would then show too late.
    """

    def __init__(self, sensor: ForceSensor, target: ToolGoal) -> None:
        self._sensor = sensor
        self._target = target
        self._at_start: Array | None = None
        self._count = 0  # of the measurements that have been looked at
        self._peak = 0.0
        self._doubted_since = math.inf

    @property
    def has_contact(self) -> bool:
        """Whether the force has passed the limit, however briefly."""
        if self._at_start is not None and self._count < self._sensor.count:
            forces = self._sensor.after(self._count)
            self._count = self._sensor.count
            sizes = np.linalg.norm([forces, forces - self._at_start], axis=2)
            self._peak = max(self._peak, float(sizes.max()))
        return self._peak > self._target.until_force

    def has_news(self, time: float) -> bool:
        """Whether the arm has to brake, or may go on, and has not been told."""
        return self.has_contact or bool(self._sensor.doubt(time)) != (self._doubted_since < math.inf)

    def pause(self, time: float) -> Status | None:
        """The reason to rest while the force is unknown. Raises a GoalError if that lasts, or if it is high."""
        limit = self._target.until_force
        if doubt := self._sensor.doubt(time):
            self._doubted_since = min(self._doubted_since, time)
            reason = f"until: {doubt}, so a contact would go unnoticed"
            if time > self._doubted_since + _PATIENCE:
                raise GoalError(f"{reason}; it needs a sensor on `wrench`, or `Planner.set_force`")
            is_new = self._at_start is None and time < self._doubted_since + FRESH  # it is read only now
            return Status(State.PLANNING, "reading the force") if is_new else Status(State.WAITING, reason)
        self._doubted_since = math.inf
        if self._at_start is None:
            force = self._sensor.mean(_TARE)
            if (size := math.hypot(*force)) > limit:
                raise GoalError(
                    f"until: the force is {size:.3g} N before the arm has moved, and the limit is {limit:g} N; "
                    "if the tool touches nothing, zero the sensor"
                )
            self._at_start = force
            self._count = self._sensor.count
        return None

    def remark_at_end(self, T_target_tool: Array) -> str:
        """What the result says if the way has ended with no contact; or a GoalError, if it was cut short."""
        words = f"there was no contact: the force stayed under {self._target.until_force:g} N"
        if self._target.miss(T_target_tool).share > 1:
            raise GoalError(f"{words}, and the gripper may go no deeper than `clearance.touch`")
        return words


def up_to_deepest_touch(
    keys: Collection[str], cell: Cell, shares: Array, points: Array, left: Collection[str]
) -> tuple[Array, Array]:
    """A path's shares and points, cut where the gripper is as deep as it may be in what it may touch.

    A search for a surface aims well beyond it. A path that is blocked before any touch stays whole.
    """
    path = SmoothPath(points)
    deepest = dict.fromkeys(keys, -_DEEPEST * cell.parameters.clearance.touch)
    checker = cell.fixed(united([deepest, cell.leaving(left, points[0])]))
    end = path.first_violation(Clearance.of(checker, points[0])) - _SHORT
    if not _SHORT < end < math.inf:
        return shares, points
    if min(gaps(keys, cell.robot, cell.scene, path.at(end)[None], _SHORT).values(), default=0.0) >= 0:
        return shares, points
    arcs = np.linspace(0, end, len(points))
    return np.interp(arcs, path.arcs, shares), path.at(arcs)
