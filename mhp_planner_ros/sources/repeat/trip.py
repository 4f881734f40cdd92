"""A motion between two resting places, and whether it still suits the cell."""

import math
import zlib
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.sources.context import CycleContext
from mhp_planner_ros.sources.route import RouteOrigin
from mhp_planner_ros.sources.tool_path.route import PathRoute

#: Radians between two starts or two ends that are the same.
SAME_END = 0.002
#: What a result says if no earlier trip suits the cell.
NEW_PATH = "the arm took a new path, since the cell or its load has changed"

_FAR = 3.0  # metres
_ROOM_SAMPLES = 40
_ROOMY = 0.8  # the share of its first clearance that a trip must still have


class Trip(NamedTuple):
    """A motion that the arm has been given between two resting places.

    Attributes:
        waypoints: Its route, from the rounded start to the rounded goal.
        motion: The ideal arm's, from time 0.
        origin: Who has found the route.
        obstacles: The names of the fixed obstacles that it was planned among.
        fingerprint: See `fingerprint_of`.
        dynamics: A checksum of all that its timing depends on.
        room: At some times, each body's distance from the obstacles, up to the guide's clearance.
    """

    waypoints: Array
    motion: Trajectory
    origin: RouteOrigin
    obstacles: tuple[str, ...]
    fingerprint: int
    dynamics: int
    room: Array

    @staticmethod
    def of(
        waypoints: Array,
        motion: Trajectory,
        origin: RouteOrigin,
        fixed: Checker,
        clearance: float,
        dynamics: int = 0,
    ) -> "Trip":
        """The trip that has been planned among these `fixed` obstacles, with the guide's `clearance`."""
        room = _room(motion, fixed, clearance)
        return Trip(waypoints, motion, origin, fixed.scene.names, fingerprint_of(fixed), dynamics, room)

    @property
    def is_leg(self) -> bool:
        """Whether it is only a path, for a free move that is blended. Its times are then arc lengths."""
        return self.origin.by == PathRoute.origin.by

    def suits(self, fixed: Checker, clearance: float) -> bool:
        """Whether it is still a good way: nothing has come close to it, and nothing has gone."""
        positions = self.motion.positions
        if (positions < fixed.arm.lower - SAME_END).any() or (positions > fixed.arm.upper + SAME_END).any():
            return False
        if self.fingerprint == fingerprint_of(fixed) and not fixed.arm.constraints:  # a user's may have changed
            return True
        if not set(self.obstacles) <= set(fixed.scene.names):
            return False
        room = _room(self.motion, fixed, clearance)
        if room.shape != self.room.shape or (room < np.minimum(_ROOMY * self.room, self.room)).any():
            return False
        return Clearance.of(fixed, self.waypoints[0]).first_breach(self.motion) == math.inf


def left_remark(cause: str) -> str:
    """What a result says if the arm has left its path."""
    return f"the arm left its usual path {cause}"


def for_nearest_mover(checker: Checker, configurations: Array) -> str:
    """The cause that names the mover which is nearest to the arm in any of the `configurations`."""
    first_mover = checker.scene.fixed_count
    distances = checker.distances(configurations, _FAR)[:, checker.first_obstacle + first_mover :]
    return f"for '{checker.scene.names[first_mover + int(distances.min(axis=0).argmin())]}'"


def dynamics_of(context: CycleContext) -> int:
    """A checksum of all that a motion's timing depends on: the limits, the goal's speed and the load."""
    limits = context.planned_limits
    settings = context.rules.parameters.limits
    tool_limits = [settings.tool_speed, settings.torque, context.rules.permissions.tool_speed]
    values = [limits.velocity, limits.acceleration, limits.jerk, np.array(tool_limits)]
    if settings.torque:
        values.append(context.surroundings.fixed.arm.inertias)
    return zlib.crc32(b"".join(each.tobytes() for each in values))


def fingerprint_of(fixed: Checker) -> int:
    """A checksum of the obstacles, the arm, its margins and its constraints."""
    arm = fixed.arm
    arrays = [fixed.scene.field, fixed.scene.shapes, fixed.margins, arm.bodies, arm.parts, arm.upright]
    constraints = " ".join(type(each).__name__ for each in fixed.constraints)
    checksum = zlib.crc32(constraints.encode())
    for array in arrays:
        checksum = zlib.crc32(array.tobytes(), checksum)
    return checksum


def _room(motion: Trajectory, fixed: Checker, clearance: float) -> Array:
    points = motion.sampled(np.linspace(0.0, motion.end, _ROOM_SAMPLES)).positions
    reach = fixed.margin + clearance
    distances = np.array([fixed.distances(q, reach)[:, fixed.first_obstacle :] for q in points])
    return distances.min(axis=2, initial=reach)
