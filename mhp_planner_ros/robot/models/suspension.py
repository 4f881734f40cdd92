"""What hangs from a robot: nothing, or a load on a rope."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.shapes import Shape, pack
from mhp_planner_ros.robot.rope import GRAVITY, LOAD, ROPE, ROPE_RADIUS, Rope, Suspended

_ROPE_ERROR = 1.1  # times its stated length that a rope may be long

#: For each link, the index of its body and its pose in that.
Links = Mapping[str, tuple[int, Array]]


class SwingReach(NamedTuple):
    """A load of some `radius` can be anywhere within `length` of a `point` on a `body`, but not above it."""

    body: int
    point: Array
    radius: float
    length: float


class Suspension:
    """What hangs from a robot. In this base class, nothing does.

    Attributes:
        loads: The shapes of what hangs from it, each about its own centre.
        names: Those that its parts have among the shapes that the robot carries. No held object may take them.
        allows_any_braking: Whether a stop within the joints' limits always suits it. If not, only the planner
            can choose one.
        memory: The seconds of the robot's last motion that a planner needs to hear, to know where it is.
    """

    loads: tuple[Shape, ...] = ()
    names: tuple[str, ...] = ()
    allows_any_braking = True
    memory = 0.0

    def packed(self, links: Links) -> Rope | None:
        """The rope in the form that the kernels read, or None if there is no rope."""
        return None

    def inertias(self) -> list[tuple[str, Array]]:
        """The inertias that the load adds, as pairs of a link and an inertia in that link's frame.

        See `robot.inertia` for their form.
        """
        return []

    def hoist_forces(self, joints: int) -> Array:
        """The force with which each joint holds the load up, in newtons, shape (joints,)."""
        return np.zeros(joints)

    def reaches(self, links: Links, lower: Array, upper: Array) -> list[SwingReach]:
        """The regions that the loads can reach while the joints stay within `lower` and `upper`."""
        return []


class RopeSuspension(Suspension):
    """A load on a rope, whose length a hoist may change."""

    names = (LOAD, ROPE)
    allows_any_braking = False
    memory = 3.0  # the robot has stopped so long after its planner has frozen

    def __init__(self, suspended: Suspended) -> None:
        self._suspended = suspended
        self.loads = (suspended.load,)

    def packed(self, links: Links) -> Rope:
        """See `Suspension`."""
        rope = self._suspended
        body, T_body_link = links[rope.link]
        return Rope(
            body=body,
            point=(T_body_link @ rope.T_link_pivot)[:3, 3].copy(),
            joint=rope.joint,
            gain=rope.gain,
            length=rope.length,
            shapes=pack([rope.load, Shape.capsule(ROPE_RADIUS, 1.0)]),
            max_angle=rope.max_angle,
            settled=rope.settled,
            damping=rope.damping,
        )

    def inertias(self) -> list[tuple[str, Array]]:
        """The load's mass, as a point mass at the rope's pivot."""
        rope = self._suspended
        pivot = rope.T_link_pivot[:, 3]
        return [(rope.link, rope.load.mass * np.outer(pivot, pivot))]

    def hoist_forces(self, joints: int) -> Array:
        """See `Suspension`."""
        rope = self._suspended
        forces = np.zeros(joints)
        forces[rope.joint] = -rope.gain * rope.load.mass * GRAVITY
        return forces

    def reaches(self, links: Links, lower: Array, upper: Array) -> list[SwingReach]:
        """The region that the load can reach on its longest rope.

        It covers any angle, since a stop may swing the load beyond `max_angle`.
        """
        rope = self.packed(links)
        hoist = np.array([lower[rope.joint], upper[rope.joint]]) if rope.gain else np.zeros(1)
        length = _ROPE_ERROR * (rope.length + rope.gain * hoist).max()
        return [SwingReach(rope.body, rope.point, float(rope.shapes["bound"][0]), length)]


def suspension_with(suspended: Suspended | None) -> Suspension:
    """The `Suspension` for a load on a rope, or the empty one for None."""
    return Suspension() if suspended is None else RopeSuspension(suspended)
