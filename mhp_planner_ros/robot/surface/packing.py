"""Pack a robot's parts and pairs into the arrays that the collision kernels read."""

from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.geometry.poses import ORIGIN
from mhp_planner_ros.geometry.shapes import SHAPE, Shape, pack
from mhp_planner_ros.robot.model import NO_ZONE, OBSTACLES, PAIR, PROBE, UNREFINED
from mhp_planner_ros.robot.surface.clear_zone import CELLS, ClearZone
from mhp_planner_ros.robot.surface.parts import Pair, Part
from mhp_planner_ros.robot.tree import Tree, ancestry, body_levers
from mhp_planner_ros.robot.urdf import Urdf


class PackedParts:
    """The fields of an `ArmModel` that depend on the robot's collision shapes.

    Attributes:
        bodies, parts, pairs, surfaces, probes, levers, most_comfort: As in `ArmModel`.
        zone_tables: Its `zones`.
    """

    def __init__(
        self, urdf: Urdf, tree: Tree, joint_names: Sequence[str], parts: Sequence[Part], pairs: Sequence[Pair]
    ) -> None:
        self._urdf = urdf
        self._tree = tree
        self._joint_names = joint_names
        body_of = np.array([tree.links[part.link].body for part in parts], int)
        order = np.argsort(body_of, kind="stable")
        self._body_of = body_of[order]  # by a part's record
        self.parts = pack(self._on_body(part.link, part.shape) for part in parts)[order]
        self.bodies = tree.bodies.copy()
        self.bodies["first_part"] = np.searchsorted(self._body_of, np.arange(len(self.bodies)), "left")
        self.bodies["last_part"] = np.searchsorted(self._body_of, np.arange(len(self.bodies)), "right")
        self.pairs, self.surfaces, zones = self._pair_records(parts, pairs, rank=np.argsort(order).tolist())
        tables = [bytearray(zone.table) for zone in zones]
        self.zone_tables = np.array(tables, np.uint8).reshape(-1, CELLS, CELLS)
        self.probes, self.levers, self.most_comfort = self._probes(zones)

    def _on_body(self, link: str, shape: Shape) -> Shape:
        return shape.moved(self._tree.links[link].T_body_link)

    def _pair_records(
        self, parts: Sequence[Part], pairs: Sequence[Pair], rank: list[int]
    ) -> tuple[Records, Records, list[ClearZone]]:
        """Build the `PAIR` records, sorted by their bodies, with the surfaces and zones that they refer to.

        `rank` gives the index of each part's record.
        """
        links = self._tree.links
        body_of = [links[part.link].body for part in parts]
        true_shapes = [part.true_shape for part in parts]
        surfaces: dict[tuple[str, Shape], int] = {}
        zones: dict[ClearZone, int] = {}

        def record_of(index: int, shape: Shape) -> int:
            part = parts[index]
            if shape is part.shape:
                return rank[index]
            return surfaces.setdefault((part.link, shape), len(parts) + len(surfaces))

        def zone_columns(zone: ClearZone | None) -> tuple[int, tuple[int, int]]:
            if zone is None:
                return NO_ZONE, (0, 0)
            bodies = [links[self._urdf.joints[name].child].body for name in zone.joints]
            return zones.setdefault(zone, len(zones)), (bodies[0], bodies[-1])

        rows = []
        for first, second, allowance, scale, beyond_mount, zone in pairs:
            if parts[first].exact is not None:  # it may be anywhere on its travel
                beyond_mount = None
            first_surface = record_of(first, beyond_mount or true_shapes[first])
            second_surface = record_of(second, true_shapes[second])
            if scale == 1 and zone is None and first_surface == rank[first] and second_surface == rank[second]:
                first_surface = second_surface = UNREFINED
            if rank[first] < rank[second]:
                first, second = second, first
                first_surface, second_surface = second_surface, first_surface
            order = (body_of[first], body_of[second], first_surface, second_surface)
            row = (rank[first], rank[second], allowance, first_surface, second_surface, scale)
            rows.append((order, (*row, *zone_columns(zone))))
        records = np.array([row for _, row in sorted(rows, key=itemgetter(0))], PAIR)
        return records, pack(self._on_body(link, shape) for link, shape in surfaces), list(zones)

    def _probes(self, zones: list[ClearZone]) -> tuple[Records, Array, Array]:
        """`PROBE` records, their levers, and `ArmModel.most_comfort`."""
        shapes = np.concatenate([self.parts, self.surfaces], dtype=SHAPE)
        body_of = self._body_of
        probes: list[tuple] = []
        levers = []
        most_comfort = np.full((len(self.bodies),) * 2, np.inf)
        first = 0
        for (body, other), group in groupby(zip(body_of[self.pairs["first"]], body_of[self.pairs["second"]])):
            last = first + len(list(group))
            own = self.pairs[first:last]
            ours = shapes[list({*own["first"].tolist(), *own["first_surface"].tolist()} - {UNREFINED})]
            theirs = shapes[list({*own["second"].tolist(), *own["second_surface"].tolist()} - {UNREFINED})]
            centre, radius = _enclosing_ball(ours)
            other_centre, other_radius = _enclosing_ball(theirs)
            probes.append((body, other, first, last, centre, other_centre, radius + other_radius))
            lever = self._levers(body, ours, other) + self._levers(other, theirs, body)
            for index, scale in set(own[["zone", "scale"]][own["zone"] != NO_ZONE].tolist()):
                zone = zones[index]
                joints = [self._joint_names.index(name) for name in zone.joints]
                lever[joints] = np.maximum(lever[joints], zone.levers)
                most_comfort[body, other] = min(most_comfort[body, other], zone.gap * scale)
            levers.append(lever * own["scale"].max())
            first = last
        for body in sorted(set(body_of) - {0}):
            probes.append((body, OBSTACLES, 0, 0, ORIGIN, ORIGIN, 0.0))
            levers.append(self._levers(body, self.parts[body_of == body], 0))
        return np.array(probes, PROBE), np.array(levers).reshape(-1, len(self._joint_names)), most_comfort

    def _levers(self, body: int, shapes: Records, other: int) -> Array:
        """The most that `shapes` move per unit of each joint, leaving out joints that carry `other` too."""
        levers = np.zeros(len(self._joint_names))
        shared = ancestry(self.bodies, other)
        for index, lever in body_levers(self._tree, body, shapes).items():
            if index not in shared:
                levers[self.bodies["joint"][index]] += lever
        return levers


def _enclosing_ball(shapes: Records) -> tuple[Array, float]:
    """The centre and the radius of a ball that holds some `SHAPE` records."""
    centres = shapes["position"]
    bounds = shapes["bound"]
    centre = ((centres - bounds[:, None]).min(axis=0) + (centres + bounds[:, None]).max(axis=0)) / 2
    return centre, float((np.linalg.norm(centres - centre, axis=1) + bounds).max())
