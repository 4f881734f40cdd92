"""Joints that carry the arm and are not planned, such as a lift with a controller of its own."""

import math
from collections.abc import Mapping

from mhp_planner_ros.robot.fingers import differ
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.travel import carrying_joints
from mhp_planner_ros.robot.tree import locked_value

_SETTLING = 0.6  # seconds without a change after which a joint stands; longer than it may go unreported


class Carriers:
    """Tracks the unplanned joints that carry the arm, such as a lift, and tells whether they stand still.

    A motion is checked with these joints standing still, so the arm may move only while they are known to.

    Attributes:
        values: Where each was last known to be.
        moves: Counts up whenever one has moved.
    """

    def __init__(self, robot: Robot) -> None:
        self._joints = {name: robot.urdf.joints[name] for name in carrying_joints(robot)}
        self.values = {name: locked_value(joint, robot.locked) for name, joint in self._joints.items()}
        self.moves = 0
        self._unknown: set[str] = set()
        self._heard: set[str] = set()
        self._moved_at: dict[str, float | None] = {}  # None until a cycle has given the time

    @property
    def awaited(self) -> str:
        """What the arm has to wait for, in words; or nothing."""
        if self._unknown:
            return f"waiting for the position of {min(self._unknown)}, which carries the arm"
        if self._moved_at:
            return f"waiting for {min(self._moved_at)}, which carries the arm, to stand still"
        return ""

    def have_been_heard(self, values: Mapping[str, float]) -> bool:
        """Whether the carrying joints among `values` were known until now, so that a change is a motion."""
        return self._joints.keys() & values.keys() <= self._heard - self._unknown

    def measure(self, values: Mapping[str, float]) -> None:
        """Take the values of any unplanned joints. NaN says that one is not known."""
        for name in self._joints.keys() & values.keys():
            if math.isnan(values[name]):
                self._unknown.add(name)
                continue
            self._unknown.discard(name)
            self._heard.add(name)
            if differ(self._joints[name], self.values[name], values[name]):
                self.values[name] = values[name]
                self._moved_at[name] = None
                self.moves += 1

    def update(self, time: float) -> None:
        """Mark a joint as standing once it has not moved for the settling time. Call this in each cycle."""
        for name, moved_at in list(self._moved_at.items()):
            if moved_at is None:
                self._moved_at[name] = time
            elif time > moved_at + _SETTLING:
                del self._moved_at[name]
