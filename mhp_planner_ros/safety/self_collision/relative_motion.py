"""The gap between two sets of shapes, over the joints that move one against the other."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from mhp_planner_ros.arrays import Array, Indices, Records
from mhp_planner_ros.collision.contacts import place_part
from mhp_planner_ros.collision.distance import separation_between
from mhp_planner_ros.collision.mesh.search import SHARE
from mhp_planner_ros.geometry.shapes import Shape, pack, with_trees
from mhp_planner_ros.geometry.vectors import norm, subtract
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.robot.kinematics import place_bodies
from mhp_planner_ros.robot.model import FRAME
from mhp_planner_ros.robot.robot import LIMIT_TOLERANCE, Robot
from mhp_planner_ros.robot.surface.clear_zone import CELLS, ClearZone, zone_table
from mhp_planner_ros.robot.tree import ancestry, body_levers

#: Shapes that are proved apart never come closer than this, in metres.
PROVED_GAP = 2e-4

_SURVEYED_POSES = 256
_MESH_BUDGET = 40_000  # poses that a proof may measure
_PRIMITIVE_BUDGET = 400_000
_ZONE_BUDGET = 150_000
_OVERRUN = 0.1  # the share of its range by which a joint that is not planned may be reported past its ends


def with_every_joint_free(robot: Robot) -> Robot:
    """The robot as if all its joints were planned, with ranges that hold every value that they may have."""
    unpinned = replace(robot, pinned={}, ranges={})
    ranges = dict(zip(robot.joint_names, zip(unpinned.lower, unpinned.upper)))
    joints = dict(robot.urdf.joints)
    for name, joint in joints.items():
        if joint.mimic:
            lower = -math.inf  # its leader's range is all that counts
            upper = math.inf
        elif name in ranges:
            lower, upper = ranges[name]
        else:
            overrun = _OVERRUN * (joint.upper - joint.lower)
            lower = joint.lower - overrun
            upper = joint.upper + overrun
        joints[name] = joint._replace(lower=lower - LIMIT_TOLERANCE, upper=upper + LIMIT_TOLERANCE)
    independent = tuple(name for name, joint in joints.items() if joint.kind != "fixed" and not joint.mimic)
    return replace(unpinned, urdf=replace(robot.urdf, joints=joints), joint_names=independent)


@dataclass(frozen=True, eq=False)
class RelativeMotion:
    """Measures and bounds the gap between two links, over all values of the joints between them.

    Each link has some shapes in its own frame.
    """

    robot: Robot
    first_link: str
    first_shapes: Sequence[Shape]
    second_link: str
    second_shapes: Sequence[Shape]

    def fingerprint(self) -> bytes:
        """A cache key: the bytes of all that the gaps depend on."""
        arrays = (
            self.robot.tree.bodies[1:],
            np.array([*self._bodies, len(self.first_shapes)]),
            *self._shapes,
            *self._ranges,
        )
        return b"".join(each.tobytes() for each in arrays)

    def swapped(self) -> "RelativeMotion":
        """The same two links, with the second one first."""
        return RelativeMotion(
            self.robot, self.second_link, self.second_shapes, self.first_link, self.first_shapes
        )

    def survey(self, reach: float) -> Array:
        """The gaps, up to `reach`, at poses that are spread evenly. The first is the description's zero pose.

        This shows how the links are built. It proves nothing about the poses in between.
        """
        lower, upper = self._ranges
        poses = lower + (upper - lower) * _spread(_SURVEYED_POSES, len(lower))
        poses[0] = np.clip(0.0, lower, upper)
        return self._gaps(poses, enough=0.0, reach=reach)

    @property
    def has_mesh(self) -> bool:
        """Whether any of the shapes is a mesh, which makes the gap slow to measure."""
        return any(shape.surface for shape in (*self.first_shapes, *self.second_shapes))

    def is_proved_apart(self) -> bool:
        """Whether a bound shows that the shapes touch in no pose."""
        budget = _MESH_BUDGET if self.has_mesh else _PRIMITIVE_BUDGET
        return bool(self._are_clear(*self._whole_range, PROVED_GAP, budget)[0])

    def is_proved_within(self, most_gap: float, budget: int) -> bool:
        """Whether a bound shows that no pose takes the shapes farther apart than `most_gap`.

        It gives up once `budget` poses have been measured.
        """
        trusted = most_gap * (1 - SHARE) - PROVED_GAP  # a mesh's distance may fall short

        def measure(centres: Array, half_widths: Array) -> tuple[Array, Array]:
            needed = trusted - self._most_change(half_widths)
            gaps = np.maximum(self._gaps(centres, enough=max(needed, 0.0), reach=most_gap), 0.0)
            return gaps > trusted, gaps > needed

        return bool(self._prove(measure, *self._whole_range, budget)[0])

    def is_guarded_by(self, guard: "RelativeMotion") -> bool:
        """Whether a bound shows that the shapes touch only in poses in which those of `guard` overlap."""
        if guard.has_mesh or not np.isin(self._joints, guard._joints).all():  # a mesh has no true depth
            return False
        columns = np.searchsorted(guard._joints, self._joints)

        def measure(centres: Array, half_widths: Array) -> tuple[Array, Array]:
            needed = PROVED_GAP + self._most_change(half_widths[columns])
            gaps = self._gaps(centres[:, columns], enough=0.0, reach=needed)
            overlap = -guard._most_change(half_widths)
            guard_gaps = guard._gaps(centres, enough=overlap, reach=PROVED_GAP)
            return (gaps < PROVED_GAP) & (guard_gaps > 0), (gaps < needed) & (guard_gaps > overlap)

        return bool(guard._prove(measure, *guard._whole_range, _PRIMITIVE_BUDGET)[0])

    def clear_zone(self, joints: Sequence[str], gap: float) -> ClearZone | None:
        """Where a bound shows that the shapes do not touch, and no pose was found closer than `gap`.

        It holds for all values of any further joints between the links. There is none for joints that slide.
        """
        bodies = self.robot.tree.bodies[self._between]
        indices = [self.robot.joint_names.index(name) for name in joints]
        slides = bodies["prismatic"][np.isin(bodies["joint"], indices)].any()
        if slides or any(self.robot.urdf.joints[name].kind == "prismatic" for name in joints):
            return None
        columns = np.searchsorted(self._joints, indices)
        lower, upper = self._ranges
        if (upper - lower)[columns].max() > 2 * math.tau:
            return None
        width = math.tau / CELLS
        steps = [range(math.floor(lower[j] / width), math.ceil(upper[j] / width)) for j in columns]
        cells = np.array(list(product(*steps)))
        centres = np.tile((lower + upper) / 2, (len(cells), 1))
        centres[:, columns] = (cells + 0.5) * width
        half_widths = (upper - lower) / 2
        half_widths[columns] = width / 2
        are_clear = self._are_clear(centres, half_widths, gap, _ZONE_BUDGET)
        is_clear = np.zeros((CELLS,) * len(joints), bool)
        is_clear[tuple(cells[are_clear].T % CELLS)] = True
        is_clear[tuple(cells[~are_clear].T % CELLS)] = False  # another turn of the joint may share a cell
        levers = self._levers[columns]
        return ClearZone(tuple(joints), tuple(levers.tolist()), zone_table(is_clear, levers), gap)

    def _are_clear(self, centres: Array, half_widths: Array, least_gap: float, budget: int) -> Array:
        """For each of some boxes of joint values, whether the shapes are proved not to touch in it.

        A box's proof fails if any pose in it is found closer than `least_gap`.
        """

        def measure(centres: Array, half_widths: Array) -> tuple[Array, Array]:
            needed = max(PROVED_GAP + self._most_change(half_widths), least_gap)
            gaps = self._gaps(centres, enough=0.99 * needed, reach=needed)
            return gaps < least_gap, gaps < needed

        return self._prove(measure, centres, half_widths, budget)

    def _prove(
        self,
        measure: Callable[[Array, Array], tuple[Array, Array]],
        centres: Array,
        half_widths: Array,
        budget: int,
    ) -> Array:
        """For each of some boxes of joint values, whether a claim about the gap is proved all over it.

        Where the gap at a box's centre leaves the claim open the box is halved, and so on, until `budget` poses
        have been measured.

        Args:
            measure: Takes the centres and the half widths. Returns for each centre whether it refutes the
                claim, and whether it leaves it open.
        """
        levers = self._levers
        half_widths = half_widths.copy()
        are_proved = np.ones(len(centres), bool)
        boxes = np.arange(len(centres))  # the one that each centre lies in
        while 0 < len(centres) <= budget:
            budget -= len(centres)
            is_refuted, is_open = measure(centres, half_widths)
            are_proved[boxes[is_refuted]] = False
            is_open &= are_proved[boxes]
            widest = np.argmax(levers * half_widths)
            half_widths[widest] /= 2
            step = half_widths[widest] * np.eye(len(levers))[widest]
            centres = np.concatenate([centres[is_open] - step, centres[is_open] + step])
            boxes = np.tile(boxes[is_open], 2)
        are_proved[boxes] = False
        return are_proved

    @cached_property
    def _bodies(self) -> tuple[int, int]:
        links = self.robot.tree.links
        return links[self.first_link].body, links[self.second_link].body

    @cached_property
    def _between(self) -> list[int]:
        return bodies_between(self.robot, self.first_link, self.second_link)

    @cached_property
    def _joints(self) -> Indices:
        return np.unique(self.robot.tree.bodies["joint"][self._between])

    @cached_property
    def _shapes(self) -> tuple[Records, Records]:
        """Both links' shapes as `SHAPE` records, in their bodies' frames."""
        links = self.robot.tree.links
        return (
            pack(shape.moved(links[self.first_link].T_body_link) for shape in self.first_shapes),
            pack(shape.moved(links[self.second_link].T_body_link) for shape in self.second_shapes),
        )

    @cached_property
    def _ranges(self) -> tuple[Array, Array]:
        """The lower and upper limits of the joints between the links.

        One turn is enough where the next repeats it.
        """
        lower = self.robot.lower[self._joints]
        upper = self.robot.upper[self._joints]
        repeats = self.robot.turns[self._joints] & (upper - lower > math.tau)
        return np.where(repeats, -math.pi, lower), np.where(repeats, math.pi, upper)

    @property
    def _whole_range(self) -> tuple[Array, Array]:
        """The one box that holds all poses: its centre in a list, and its half widths."""
        lower, upper = self._ranges
        return ((lower + upper) / 2)[None], (upper - lower) / 2

    def _most_change(self, half_widths: Array) -> float:
        """The most by which the gap anywhere in a box differs from that at its centre."""
        return float(self._levers @ half_widths)

    @cached_property
    def _levers(self) -> Array:
        """The most that the gap changes per unit of each joint between the links."""
        tree = self.robot.tree
        levers = np.zeros(len(self.robot.joint_names))
        for body, shapes in zip(self._bodies, self._shapes):
            for carrier, lever in body_levers(tree, body, shapes).items():
                if carrier in self._between:
                    levers[tree.bodies["joint"][carrier]] += min(lever, self._lever_of_parent(carrier))
        return levers[self._joints]

    def _lever_of_parent(self, body: int) -> float:
        """The lever of a revolute joint on the first link, if it is thought to turn that link instead.

        That is equivalent, and the first link is often the smaller. For any other joint the result is infinite.
        """
        record = self.robot.tree.bodies[body]
        shapes = self._shapes[0]
        if record["parent"] != self._bodies[0] or record["prismatic"]:
            return math.inf
        from_axis = np.linalg.norm(np.cross(shapes["position"] - record["position"], record["axes"][2]), axis=1)
        return float(abs(record["multiplier"]) * (from_axis + shapes["bound"] - shapes["radius"]).max())

    def _gaps(self, poses: Array, enough: float, reach: float) -> Array:
        """The gap at each pose of the joints between the links, up to `reach`.

        One above `enough` is no more than the true gap. Any other only says that the true gap is as small.
        """
        bodies = self.robot.tree.bodies
        configurations = np.zeros((len(poses), len(self.robot.joint_names)))
        configurations[:, self._joints] = poses
        first, second = (with_trees(shapes) for shapes in self._shapes)
        gaps = np.full(len(poses), reach)
        _lower_to_gaps(
            bodies,
            np.empty(len(bodies), FRAME),
            (self._bodies[0], first, first.copy()),
            (self._bodies[1], second, second.copy()),
            configurations,
            enough,
            gaps,
        )
        return gaps


def bodies_between(robot: Robot, first_link: str, second_link: str) -> list[int]:
    """The bodies whose joints move one link against the other."""
    tree = robot.tree
    first = ancestry(tree.bodies, tree.links[first_link].body)
    second = ancestry(tree.bodies, tree.links[second_link].body)
    return sorted(set(first) ^ set(second))


def _spread(count: int, dimensions: int) -> Array:
    """Points that fill the unit cube evenly: Roberts' sequence, which steps by powers of a golden ratio."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    return (0.5 + np.outer(np.arange(count), ratio ** -np.arange(1.0, dimensions + 1))) % 1


#: A body's index, its shapes, and a copy of those to be placed in the world.
_Side = tuple[int, Records, Records]


@compiled
def _lower_to_gaps(
    bodies: Records,
    frames: Records,
    first: _Side,
    second: _Side,
    configurations: Array,
    enough: float,
    gaps: Array,
) -> None:
    for index, q in enumerate(configurations):
        place_bodies(bodies, q, frames)
        for body, shapes, placed in (first, second):
            for i in range(len(shapes)):
                place_part(frames[body], shapes[i], placed[i])
        for a in first[2]:
            for b in second[2]:
                least = gaps[index]
                if least > enough and norm(subtract(a.position, b.position)) - a.bound - b.bound < least:
                    gaps[index] = min(least, separation_between(a, b, enough, least)[0])
