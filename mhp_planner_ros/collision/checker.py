"""One arm in one scene: distances, margins and motion checks, for use from Python."""

from __future__ import annotations

import copy
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision import sweep
from mhp_planner_ros.collision.contacts import bound_obstacles, geometry_of
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.robot.drive import CHASSIS, FLOOR
from mhp_planner_ros.robot.model import ArmModel, gripper_bodies

_PROUD = 0.05  # metres by which a capsule may stand off a wheel
_MOUNT_TOLERANCE = 0.005  # metres by which the distance to what the arm stands on may vary as it turns


class Nearest(NamedTuple):
    """An entry of a [body, column] table, with its distance in metres."""

    body: int
    column: int
    distance: float


class Checker:
    """Collision queries. It owns the kernels' buffers, so one checker serves one thread.

    Margins and distances are tables indexed [body, column]: see `contacts.CONTACT`.

    Attributes:
        margins: The hard margins, in metres.
        constraints: What else its free configurations keep: see `constraints.checker`.
    """

    constraints: tuple[Any, ...] = ()

    def __init__(self, arm: ArmModel, scene: Scene, margin: float, self_margin: float) -> None:
        self.arm, self.scene, self.margin, self.self_margin = arm, scene, margin, self_margin
        self.first_obstacle = len(arm.bodies)
        self.geometry = geometry_of(arm, scene)
        self._scratch = sweep.Scratch(*np.empty((2, len(arm.lower))), *np.empty((3, len(arm.probes))))
        self.margins = self.table(margin, self_margin)
        self._excuse_mount(margin)
        self._excuse_floor()
        self._keep_off_people()
        self._allow_touch()

    def with_scene(self, scene: Scene) -> Checker:
        """A checker for another scene that has the same fixed obstacles."""
        other = copy.copy(self)
        other.scene, other.geometry = scene, geometry_of(self.arm, scene)
        other.margins = other.table(self.margin, self.self_margin)
        fixed = self.first_obstacle + scene.fixed_count
        other.margins[:, :fixed] = self.margins[:, :fixed]
        other._keep_off_people()
        other._allow_touch()
        return other

    def with_probes(self, chosen: Array) -> Checker:
        """A checker that watches only some of the arm's probes, and none of its constraints."""
        other, probes, levers = copy.copy(self), self.arm.probes[chosen], self.arm.levers[chosen]
        other.geometry, other.constraints = self.geometry._replace(probes=probes, levers=levers), ()
        other._scratch = sweep.Scratch(*np.empty((2, len(self.arm.lower))), *np.empty((3, len(probes))))
        return other

    def touchable(self) -> Array:
        """A table of what may touch; or one without rows, if nothing may."""
        table = np.zeros(self.margins.shape if self.scene.touch else (0, 0), bool)
        for column, _ in self._touch_columns():
            table[gripper_bodies(self.arm), column] = True
        return table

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
        """The margins for a motion from `q`: where it starts inside one, it may come no closer than it is."""
        return np.minimum(self.margins, self.distances(q, self.margins.max() + 0.01) - 1e-5)

    def first_violation(self, times: Array, positions: Array, velocities: Array, margins: Array) -> float:
        """When a trajectory first breaks one of `margins`, at or between its points; infinity if never."""
        return sweep.first_violation(self.geometry, margins, times, positions, velocities, self._scratch)

    def way_out(self, q: Array, margins: Array) -> Array:
        """The direction in joint space that leaves `margins` fastest; zero if `q` is outside them."""
        direction = np.empty_like(q)
        sweep.fill_way_out(self.geometry, margins, q, self._scratch.q, direction)
        return direction

    def _keep_off_people(self) -> None:
        if len(self.scene.predictions):
            movers = self.margins[:, self.first_obstacle + self.scene.fixed_count :]
            np.maximum(movers, self.scene.predictions["standoff"], out=movers)

    def _touch_columns(self) -> list[tuple[int, float]]:
        names = self.scene.names
        return [
            (self.first_obstacle + names.index(name), margin)
            for name, margin in self.scene.touch
            if name in names and not self.scene.is_person(names.index(name))
        ]

    def _allow_touch(self) -> None:
        for column, margin in self._touch_columns():
            gripper = gripper_bodies(self.arm)
            self.margins[gripper, column] = np.minimum(self.margins[gripper, column], margin)

    def _excuse_floor(self) -> None:
        """A chassis stands on what is no higher than its root link and its lowest shape."""
        if self.arm.drive is not None:
            bodies, fixed = self.arm.bodies, self.scene.fixed_count
            parts = self.arm.parts[bodies["first_part"][CHASSIS] : bodies["last_part"][CHASSIS]]
            bound_obstacles(parts, boxes := np.empty((6, len(parts)), np.float32))
            level = bodies["position"][0, 2] + min((boxes[2] - boxes[5]).min(initial=0.0) + _PROUD, FLOOR)
            is_floor = self.geometry.boxes[2, :fixed] + self.geometry.boxes[5, :fixed] < level
            self.margins[CHASSIS, self.first_obstacle + np.flatnonzero(is_floor)] = -np.inf

    def _excuse_mount(self, margin: float) -> None:
        """Drop the margin between the first link and what it stands on, which no motion can change.

        A mesh may hold the rest of the cell too, so there the link may only come no closer.
        """
        middle = (self.arm.lower + self.arm.upper) / 2
        reach = margin + 4 * _MOUNT_TOLERANCE
        first = np.flatnonzero(self.arm.bodies["parent"] == 0)
        fixed = slice(self.first_obstacle, self.first_obstacle + self.scene.fixed_count)
        if self.distances(middle, reach)[first, fixed].min(initial=reach) > margin + _MOUNT_TOLERANCE:
            return
        sweep = np.linspace(np.maximum(self.arm.lower, middle - 3), np.minimum(self.arm.upper, middle + 3), 13)
        seen = np.array([self.distances(q, reach)[first, fixed] for q in sweep])
        mounted = (np.ptp(seen, axis=0) < _MOUNT_TOLERANCE) & (seen.min(axis=0) < margin + _MOUNT_TOLERANCE)
        is_mesh, least = self.scene.fixed().shapes["mesh"] != 0, seen.min(axis=0) - _MOUNT_TOLERANCE
        self.margins[first, fixed] = np.where(
            mounted, np.where(is_mesh, np.minimum(least, margin), -np.inf), margin
        )
