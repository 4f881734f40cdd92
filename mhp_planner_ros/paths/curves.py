"""The tool's poses along a line or an arc. It turns evenly, about one axis."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.geometry.poses import rotation_matrices
from mhp_planner_ros.geometry.rotations import rotation_vectors
from mhp_planner_ros.motion.goal import TOOL_ANGLE, ToolGoal, describe
from mhp_planner_ros.robot.inverse_kinematics import turn_between

_STRAIGHT = 1e-5  # metres: three points that are this near to one line fix no circle
_APART = 1e-3  # metres
_TURN = 0.12  # radians of an arc in one step


class Curve(NamedTuple):
    """From the pose `start`. A line is an arc whose `angle` is zero.

    Attributes:
        ahead, inward: Unit vectors: the first direction, and that to the arc's centre.
        turn: The rotation vector from the first orientation to the last.
    """

    start: Array
    length: float
    angle: float
    ahead: Array
    inward: Array
    turn: Array

    @staticmethod
    def to(goal: ToolGoal, start: Array) -> Curve:
        """The curve to a goal; or a GoalError for an arc that is none. By default the tool does not turn."""
        way = np.subtract(goal.position, start[:3, 3])
        turn = np.zeros(3)
        if (rotation := goal.rotation) is not None and goal.free_turn:
            turn = turn_between(start[:3, 2], rotation[:, 0])
        elif rotation is not None:
            turn = rotation_vectors(rotation @ start[:3, :3].T)
        if goal.via is None:
            length = math.hypot(*way)
            return Curve(start, length, 0.0, way / max(length, 1e-300), np.zeros(3), turn)
        return Curve(start, *_arc(np.subtract(goal.via, start[:3, 3]), way), turn)

    @property
    def steps(self) -> float:
        """The fewest even steps that miss none of its bend."""
        return self.angle / _TURN

    @property
    def is_half_turn(self) -> bool:
        """Whether the tool turns so nearly by half a turn that the other way round is as short."""
        return math.hypot(*self.turn) > math.pi - TOOL_ANGLE

    def turned_the_other_way(self) -> Curve:
        """The curve to the same orientation, the other way round."""
        return self._replace(turn=self.turn * (1 - math.tau / math.hypot(*self.turn)))

    def at(self, share: float | Array) -> tuple[Array, Array]:
        """The position and the rotation, at one share or at each of several."""
        shares = np.asarray(share)[..., None]
        angle = self.angle * shares
        ahead = np.sinc(angle / math.pi)
        inward = np.sin(angle / 2) * np.sinc(angle / math.tau)
        way = self.length * shares * (ahead * self.ahead + inward * self.inward)
        return self.start[:3, 3] + way, rotation_matrices(self.turn * shares) @ self.start[:3, :3]

    def twist(self, share: float) -> Array:
        """The linear and the angular velocity, if the whole takes a second."""
        angle = self.angle * share
        return np.append(
            self.length * (math.cos(angle) * self.ahead + math.sin(angle) * self.inward), self.turn
        )

    def place(self, share: float) -> str:
        """In words."""
        kind = "arc" if self.angle else "line"
        return (
            f"{1000 * self.length * share:.0f} mm along the {kind}, at {describe(self.at(share)[0].round(3))}"
        )


def _arc(via: Array, end: Array) -> tuple[float, float, Array, Array]:
    """The length, the angle and the two directions of the arc from the origin."""
    normal = np.cross(via, end)
    sides = math.hypot(*via), math.hypot(*end), math.dist(via, end)
    if min(sides) < _APART or math.hypot(*normal) < _STRAIGHT * max(sides):
        raise GoalError(
            "the tool, `via` and the goal lie on one line or in one place, so they fix no arc; "
            "make a whole circle of two arcs"
        )
    centre = np.cross((via @ via) * end - (end @ end) * via, normal) / (2 * normal @ normal)
    radius = math.hypot(*centre)
    inward = centre / radius
    ahead = np.cross(inward, normal) / math.hypot(*normal)
    angle = math.atan2(end @ ahead, radius - end @ inward) % math.tau
    return radius * angle, angle, ahead, inward
