"""One arm in one scene: distances, margins and motion checks, for use from Python."""

from __future__ import annotations

import copy
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision import sweep
from mhp_planner_ros.collision.contacts import geometry_of
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.robot.model import ArmModel


class Nearest(NamedTuple):
    """An entry of a [body, column] table, with its distance in metres."""

    body: int
    column: int
    distance: float


class Checker:
    """Collision queries. It owns the kernels' buffers, so one checker serves one thread.

    Margins and distances are tables indexed [body, column]: see `contacts.CONTACT`.

    Attributes:
        margins: The hard margins, in metres. They are even at first; `safety.margins` makes the exceptions.
        resolution: The most that a point moves between two looks of a sweep, beyond its room, in metres.
        constraints: What else its free configurations keep: see `constraints.checker`.
        relaxations, touch_depth: The records of those exceptions, and the metres that a touch may go deep.
    """

    constraints: tuple[Any, ...] = ()
    relaxations: tuple[Any, ...] = ()
    touch_depth = 0.0

    def __init__(self, arm: ArmModel, scene: Scene, margin: float, self_margin: float) -> None:
        self.arm = arm
        self.scene = scene
        self.margin = margin
        self.self_margin = self_margin
        self.first_obstacle = len(arm.bodies)
        self.geometry = geometry_of(arm, scene, self_margin)
        self.margins = self.table(margin, self_margin)
        self.resolution = sweep.resolution_for(min(margin, self_margin))
        self._scratch = sweep.Scratch.of(len(arm.lower), len(arm.probes), self.resolution)

    def copy(self) -> Checker:
        """A copy with its own table of margins. It shares the buffers, and so is for the same thread."""
        other = copy.copy(self)
        other.margins = self.margins.copy()
        return other

    def with_scene(self, scene: Scene) -> Checker:
        """A checker for another scene, with even margins again."""
        other = copy.copy(self)
        other.scene = scene
        other.geometry = geometry_of(self.arm, scene, self.self_margin)
        other.margins = other.table(self.margin, self.self_margin)
        other.relaxations = ()
        return other

    def with_probes(self, chosen: Array) -> Checker:
        """A checker that watches only some of the arm's probes, and none of its constraints."""
        other = copy.copy(self)
        probes = self.arm.probes[chosen]
        levers = self.arm.levers[chosen]
        other.geometry = self.geometry._replace(probes=probes, levers=levers)
        other.constraints = ()
        other._scratch = sweep.Scratch.of(len(self.arm.lower), len(probes), self.resolution)
        return other

    def resolve(self, metres: float) -> None:
        """Sweep at least as finely as for a margin of so many metres."""
        self.resolution = min(self.resolution, sweep.resolution_for(metres))
        self._scratch = self._scratch._replace(resolution=self.resolution)

    def table(self, obstacles: float, own: float) -> Array:
        """A table with one value for obstacles, and one between the arm's own bodies."""
        table = np.full((len(self.arm.bodies), self.first_obstacle + len(self.scene.shapes)), obstacles, float)
        table[:, : self.first_obstacle] = own
        return table

    def distances(self, points: Array, reach: float) -> Array:
        """The table of least distances over one configuration or several. Those beyond `reach` read `reach`."""
        table = self.table(reach, reach)
        sweep.lower_to_distances(self.geometry, np.atleast_2d(np.ascontiguousarray(points)), reach, table)
        return table

    def nearest(self, q: Array, reach: float = 1.0) -> Nearest:
        """The pair that is nearest to its margin at `q`, or deepest inside it."""
        distances = self.distances(q, reach)
        body, column = np.unravel_index(np.argmin(distances - self.margins), distances.shape)
        return Nearest(int(body), int(column), float(distances[body, column]))

    def clearance(self, q: Array, reach: float = 1.0) -> float:
        """The least distance from the moving links to an obstacle, up to `reach`."""
        distances = np.where(np.isfinite(self.margins), self.distances(q, reach), reach)
        return float(distances[:, self.first_obstacle :].min(initial=reach))

    def is_free(self, q: Array) -> bool:
        """Whether `q` keeps every margin."""
        return sweep.is_free(self.geometry, self.margins, q)

    def is_edge_free(self, a: Array, b: Array, margins: Array | None = None) -> bool:
        """Whether the straight way between two configurations keeps every margin."""
        margins = self.margins if margins is None else margins
        return sweep.is_edge_free(self.geometry, margins, a, b, self._scratch)

    def is_path_free(self, waypoints: Array, margins: Array | None = None) -> bool:
        """Whether every edge of a path keeps every margin."""
        return all(self.is_edge_free(a, b, margins) for a, b in pairwise(waypoints))

    def margins_from(self, q: Array) -> Array:
        """The margins, lowered to the distances at `q`. That only steers a search: the gate decides."""
        return np.minimum(self.margins, self.distances(q, self.margins.max() + 0.01) - 1e-5)

    def first_violation(self, times: Array, positions: Array, velocities: Array, margins: Array) -> float:
        """When a trajectory first breaks one of `margins`, at or between its points; infinity if never."""
        return sweep.first_violation(self.geometry, margins, times, positions, velocities, self._scratch)

    def way_out(self, q: Array, margins: Array) -> Array:
        """The direction in joint space that leaves `margins` fastest; zero if `q` is outside them."""
        direction = np.empty_like(q)
        sweep.fill_way_out(self.geometry, margins, q, self._scratch.q, direction)
        return direction
