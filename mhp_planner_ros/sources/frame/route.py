"""A path in a frame that moves, and the tool's place on it."""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.moving.frame_motion import FrameMotion
from mhp_planner_ros.geometry.poses import inverse, rotation_vector
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.quickest import quickest_move
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.paths.curves import Curve
from mhp_planner_ros.robot.inverse_kinematics import solve_ik
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.sources.route import Route, RouteOrigin
from mhp_planner_ros.sources.settings import SourceSettings

_LOOSE = 4e-3  # metres and radians by which an arm of few joints may miss a pose
_LEVER = 0.25  # metres that a radian of the tool's turn counts as


class FramePath(NamedTuple):
    """The tool's curve in a frame. A pose to keep is a curve of no length.

    Attributes:
        axes: How many of the tool's axes it fixes: all 3, only z, or none.
        rates: The limits on its share, which runs from 0 to 1. None for a pose to keep.
    """

    curve: Curve
    axes: int
    rates: Limits | None = None

    @staticmethod
    def keeping(T_frame_tool: Array, axes: int) -> "FramePath":
        """The path on which the tool stays at one pose in the frame."""
        return FramePath(Curve(T_frame_tool, 0.0, 0.0, *np.zeros((3, 3))), axes)

    def pose(self, share: float) -> Array:
        """`T_frame_tool`."""
        pose = np.eye(4)
        pose[:3, 3], pose[:3, :3] = self.curve.at(share)
        return pose

    def joints(self, arm: ArmModel, seed: Array, T_world_frames: Array, shares: Array) -> Array:
        """The configuration near `seed` for each pose of the frame and each share; NaN where there is none."""
        distinct, indices = np.unique(shares, return_inverse=True)
        poses = T_world_frames @ np.array([self.pose(share) for share in distinct.tolist()])[indices]
        rotations = np.ascontiguousarray(poses[:, :3, 3 - self.axes : 3]) if self.axes else None
        positions = np.ascontiguousarray(poses[:, :3, 3])
        points, errors = solve_ik(arm, np.tile(seed, (len(shares), 1)), positions, rotations)
        points[errors > _LOOSE] = np.nan
        return points

    def miss(self, T_frame_tool: Array, share: float) -> tuple[float, float]:
        """The metres and the radians by which the tool is off its pose at a share."""
        error = inverse(self.pose(share)) @ T_frame_tool
        angles = {0: 0.0, 1: math.acos(min(max(error[2, 2], -1), 1)), 3: math.hypot(*rotation_vector(error))}
        return math.hypot(*error[:3, 3]), angles[self.axes]

    def nearest_share(self, T_frame_tool: Array, near: float) -> float:
        """The share that is nearest to the tool, which is not far from the share `near`."""
        pose = self.pose(near)
        weights = np.repeat([1.0, _LEVER * bool(self.axes)], 3)
        error = np.append(T_frame_tool[:3, 3] - pose[:3, 3], rotation_vector(T_frame_tool @ inverse(pose)))
        slope = weights * self.curve.twist(near)
        return near + float(weights * error @ slope / max(slope @ slope, 1e-12))


class FrameRoute(Route):
    """The way along a `FramePath`. Its goal tells it how the frame moves, and whether the tool may go on.

    Attributes:
        profile: The path's share over time, as one joint. It ends at rest.
        may_advance: Without it the tool comes to rest in the frame.
        has_slipped: Whether the arm has been braked since the last cycle, whatever the `profile` says.
        is_close: Whether the tool is so near its pose that it may rest, if the frame does.
        reference: The configurations that the last proposal has aimed at.
        failure: Why the arm could not go with the frame in that proposal; or nothing.
        blocker: The mover that has slowed or held it then; or nothing.
    """

    origin = RouteOrigin("tool_path")

    def __init__(self, settings: SourceSettings, path: FramePath, motion: FrameMotion, q: Array) -> None:
        super().__init__(settings)
        self.path = path
        self.motion = motion
        self.profile = Trajectory.resting(0.0, np.array([0.0 if path.rates else 1.0]))
        self.may_advance = False
        self.has_slipped = False
        self.is_close = False
        self.reference = np.array([q, q])
        self.failure = ""
        self.blocker = ""
        self._left = 0.0

    @property
    def goal(self) -> Array:
        """See `Route`."""
        return self.reference[-1]

    @property
    def is_at_end(self) -> bool:
        """Never, since the arm does not stop there: its goal says when it has arrived."""
        return False

    @property
    def slowest_speed(self) -> float:
        """See `Route`."""
        rates = self.path.rates
        own = math.inf if rates is None else self._radians * float(rates.velocity[0])
        return min(super().slowest_speed, own)

    def share_at(self, time: float) -> float:
        """The share of the path at which the tool is to be."""
        return float(self.profile.at(time)[0][0])

    def rests_in_frame(self, time: float) -> bool:
        """Whether the share no longer changes."""
        return time >= self.profile.rests_at

    def locate(self, T_frame_tool: Array, time: float) -> tuple[float, float]:
        """The metres and radians by which the tool is off its pose. One that was braked goes on from there."""
        share = self.share_at(time)
        if self.has_slipped and not self.rests_in_frame(time):
            share = min(max(self.path.nearest_share(T_frame_tool, share), 0.0), share)
            self.profile = Trajectory.resting(time, np.array([share]))
        self.has_slipped = False
        distance, angle = self.path.miss(T_frame_tool, share)
        self._left = (1 - share) * self._radians + distance + angle
        return distance, angle

    def profile_at(self, time: float, pace: float, scaling: float) -> Trajectory | None:
        """A profile from `time` on: to the end at a share `pace` of the top rate, or to rest if that is 0."""
        rates = self.path.rates
        if rates is None or (not pace and self.rests_in_frame(time)):
            return self.profile
        rates = rates.paced(scaling)
        if not pace:
            return self.profile.braked(time, time, rates.acceleration, rates.jerk)
        move = quickest_move(self.profile.state_at(time), np.ones(1), rates.scaled(pace, 1.0))
        return None if move is None else move.delayed(time)

    def remaining(self, q: Array) -> float:
        """See `Route`."""
        return self._left

    def ahead(self, q: Array) -> Array:
        """See `Route`. It is known only for a moment ahead."""
        return self.reference

    def outline(self, count: int) -> Array:
        """See `Route`."""
        return self.reference

    def reroute(self, time: float) -> None:
        """There is no other way."""

    @property
    def _radians(self) -> float:
        """The path's length, as if a joint moved the tool by a metre in a radian."""
        return self.path.curve.length + math.hypot(*self.path.curve.turn)
