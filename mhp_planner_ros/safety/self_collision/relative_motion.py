"""The gap between two sets of shapes, over the joints that move one against the other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mhp_planner_ros.arrays import Array, Indices, Records
from mhp_planner_ros.collision.contacts import place_part
from mhp_planner_ros.collision.distance import separation_within
from mhp_planner_ros.geometry.shapes import Shape, pack, with_trees
from mhp_planner_ros.geometry.vectors import norm, subtract
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.robot.kinematics import place_bodies
from mhp_planner_ros.robot.model import FRAME
from mhp_planner_ros.robot.robot import LIMIT_TOLERANCE, Robot
from mhp_planner_ros.robot.tree import ancestry, body_levers

#: Shapes that are closer than this count as touching, in metres.
TOUCHING = 0.001

_SURVEYED_POSES = 256
_MESH_BUDGET = 40_000  # poses that a proof may measure
_PRIMITIVE_BUDGET = 400_000
_OVERRUN = 0.1  # the share of its range by which a joint that is not planned may be reported past its ends


def with_every_joint_free(robot: Robot) -> Robot:
    """The robot as if all its joints were planned, with ranges that hold every value that they may have."""
    unpinned = replace(robot, pinned={})
    ranges = dict(zip(robot.joint_names, zip(unpinned.lower, unpinned.upper)))
    joints = dict(robot.urdf.joints)
    for name, joint in joints.items():
        if joint.mimic:
            lower, upper = -math.inf, math.inf  # its leader's range is all that counts
        elif name in ranges:
            lower, upper = ranges[name]
        else:
            overrun = _OVERRUN * (joint.upper - joint.lower)
            lower, upper = joint.lower - overrun, joint.upper + overrun
        joints[name] = joint._replace(lower=lower - LIMIT_TOLERANCE, upper=upper + LIMIT_TOLERANCE)
    independent = tuple(name for name, joint in joints.items() if joint.kind != "fixed" and not joint.mimic)
    return replace(unpinned, urdf=replace(robot.urdf, joints=joints), joint_names=independent)


@dataclass(frozen=True, eq=False)
class RelativeMotion:
    """Two links of a robot, each with some shapes in its own frame."""

    robot: Robot
    first_link: str
    first_shapes: Sequence[Shape]
    second_link: str
    second_shapes: Sequence[Shape]

    def fingerprint(self) -> bytes:
        """All that the gaps depend on."""
        arrays = (
            self.robot.tree.bodies[1:],
            np.array([*self._bodies, len(self.first_shapes)]),
            *self._shapes,
            *self._ranges,
        )
        return b"".join(each.tobytes() for each in arrays)

    def survey(self, reach: float) -> Array:
        """The gaps, up to `reach`, at poses that are spread evenly. The first is the description's zero pose.

        This shows how the links are built. It proves nothing about the poses in between.
        """
        lower, upper = self._ranges
        poses = lower + (upper - lower) * _spread(_SURVEYED_POSES, len(lower))
        poses[0] = np.clip(0.0, lower, upper)
        return self._gaps(poses, reach)

    def is_proved_apart(self) -> bool:
        """Whether a bound shows that the shapes touch in no pose.

        Within a cell of half widths h, the gap is at least that at its centre, less the sum of lever * h over
        the joints. Cells in which this leaves room for contact are halved, until none is left. The proof fails
        if a centre touches, or if it would take too long.
        """
        has_mesh = any(shapes["mesh"].any() for shapes in self._shapes)
        budget = _MESH_BUDGET if has_mesh else _PRIMITIVE_BUDGET
        lower, upper = self._ranges
        levers = self._levers()
        centres = ((lower + upper) / 2)[None]
        half_widths = (upper - lower) / 2
        while len(centres) <= budget:
            budget -= len(centres)
            needed = TOUCHING + float(levers @ half_widths)
            gaps = self._gaps(centres, needed)
            if gaps.min() < TOUCHING:
                return False
            undecided = centres[gaps < needed]
            if len(undecided) == 0:
                return True
            widest = np.argmax(levers * half_widths)
            half_widths[widest] /= 2
            step = half_widths[widest] * np.eye(len(levers))[widest]
            centres = np.concatenate([undecided - step, undecided + step])
        return False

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
        """In their bodies' frames."""
        links = self.robot.tree.links
        return (
            pack(shape.moved(links[self.first_link].T_body_link) for shape in self.first_shapes),
            pack(shape.moved(links[self.second_link].T_body_link) for shape in self.second_shapes),
        )

    @cached_property
    def _ranges(self) -> tuple[Array, Array]:
        """Those of the joints between the links. One turn is enough where the next repeats it."""
        lower = self.robot.lower[self._joints]
        upper = self.robot.upper[self._joints]
        repeats = self.robot.turns[self._joints] & (upper - lower > math.tau)
        return np.where(repeats, -math.pi, lower), np.where(repeats, math.pi, upper)

    def _levers(self) -> Array:
        """The most that the gap changes per unit of each joint between the links."""
        tree = self.robot.tree
        levers = np.zeros(len(self.robot.joint_names))
        for body, shapes in zip(self._bodies, self._shapes):
            for carrier, lever in body_levers(tree, body, shapes).items():
                if carrier in self._between:
                    levers[tree.bodies["joint"][carrier]] += lever
        return levers[self._joints]

    def _gaps(self, poses: Array, reach: float) -> Array:
        """No more than the true gap at each pose of the joints between the links, and no more than `reach`."""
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
    bodies: Records, frames: Records, first: _Side, second: _Side, configurations: Array, gaps: Array
) -> None:
    for index, q in enumerate(configurations):
        place_bodies(bodies, q, frames)
        for body, shapes, placed in (first, second):
            for i in range(len(shapes)):
                place_part(frames[body], shapes[i], placed[i])
        for a in first[2]:
            for b in second[2]:
                least = gaps[index]
                if least > 0 and norm(subtract(a.position, b.position)) - a.bound - b.bound < least:
                    gaps[index] = min(least, separation_within(a, b, least)[0])
