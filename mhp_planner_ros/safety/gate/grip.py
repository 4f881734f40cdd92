"""Two hands that hold one load keep their places on it, or they would tear it or drop it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.constraint import Violation
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.inverse_kinematics import tool_states
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.robot.robot import Grip, Robot
from mhp_planner_ros.safety.exemptions import Exemption, Reason
from mhp_planner_ros.safety.self_collision.candidates import IN_BOTH_HANDS

#: The metres and radians by which the second hand may leave its place beside the first.
GRIP_DISTANCE = 0.002
GRIP_ANGLE = 0.01

_SAMPLING = 0.02  # seconds
_MOST_SAMPLES = 400
_ROUNDING = 1e-3  # the share of the tolerance that counts as no farther off


class GripRule(NamedTuple):
    """What holds in place of the margin between a load and its second hand.

    Hands that start too far off, as after a fault, may get no farther off.

    Attributes:
        first, second: The robot, with each of the hands as its tool.
    """

    grip: Grip
    first: ArmModel
    second: ArmModel

    @staticmethod
    def of(robot: Robot, grip: Grip) -> GripRule:
        """The rule for one of a robot's grips."""
        return GripRule(grip, robot.model_for(grip.first), robot.model_for(grip.second))

    @property
    def exemption(self) -> Exemption:
        """The exception that this rule makes up for."""
        return Exemption(self.grip.load, self.grip.second, -math.inf, Reason.JOINED_BY_DESIGN, IN_BOTH_HANDS)

    def slip(self, points: Array) -> Array:
        """For each configuration, how far the second hand is off its place, as a share of the tolerance."""
        wanted = tool_states(self.first, points)[0] @ self.grip.T_first_second
        poses = tool_states(self.second, points)[0]
        distances = np.linalg.norm(poses[:, :3, 3] - wanted[:, :3, 3], axis=1)
        cosines = (np.sum(poses[:, :3, :3] * wanted[:, :3, :3], axis=(1, 2)) - 1) / 2
        return np.maximum(distances / GRIP_DISTANCE, np.arccos(cosines.clip(-1, 1)) / GRIP_ANGLE)

    def check(self, motion: Trajectory) -> Violation | None:
        """How a motion pulls the hands off their places, if it does."""
        count = min(int((motion.end - motion.times[0]) / _SAMPLING), _MOST_SAMPLES) + 2
        times = np.union1d(motion.times, np.linspace(motion.times[0], motion.end, count))
        slip = self.slip(motion.sampled(times).positions)
        excess = slip - max(1.0, slip[0] + _ROUNDING)
        if excess.max() <= 0:
            return None
        reason = f"the two hands would not keep their places on '{self.grip.load}'"
        return Violation(float(times[np.argmax(excess > 0) - 1]), float(excess.max()), reason, is_firm=True)
