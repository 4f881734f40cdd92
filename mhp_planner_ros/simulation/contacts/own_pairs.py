"""Which links count as touching each other or a load. It asks PyBullet alone, and never the planner's pairs."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import combinations
from typing import Any

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.poses import inverse
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.tree import leader
from mhp_planner_ros.simulation.contacts.link_shapes import LinkShapes
from mhp_planner_ros.simulation.contacts.mounts import Mount, joint_values
from mhp_planner_ros.simulation.contacts.seats import TOUCHING, Seat
from mhp_planner_ros.simulation.contacts.surfaces import OVERLAPS, Surfaces, bounding_boxes, pose_of

_POSES = 200  # in which the links' relative places are looked at
_PARTED = 0.01  # metres between two links, at which neither sits in the other
_OFTEN = 0.4  # the share of the poses in which a linkage that is drawn apart overlaps by design
_MOUNT_POSES = 25
_WRIST = 3  # joints, across which capsules overlap long before their links touch


class OwnPairs:
    """Detects the simulated robot's self-collisions, and its collisions with what it holds.

    All pairs count, except those that an SRDF disables and those that are joined by design.

    Those are moving neighbours at a joint, a first link and its mount, the seat of links that are drawn
    touching and that no pose parts, and the rod of a linkage in its housing.

    Attributes:
        moving: The indices of the solid links that the planned joints move.
    """

    def __init__(
        self,
        client: Any,
        arm: int,
        moved: Collection[int],
        links: Mapping[str, int],
        shapes: Mapping[int, LinkShapes],
        robot: Robot,
    ) -> None:
        """`moved` are the joints that move, `links` the index of each link, and `shapes` are by that index."""
        self.surfaces = Surfaces(client, arm, shapes)
        self._shapes = shapes
        self._client = client
        self._arm = arm
        self._names = {index: name for name, index in links.items()}
        self._joints = {index: client.getJointInfo(arm, index) for index in range(client.getNumJoints(arm))}
        self._moved = sorted(moved)
        described = {joint: robot.urdf.joints[self._joints[joint][1].decode()] for joint in moved}
        self._leaders = {joint: leader(robot.urdf, each) for joint, each in described.items()}
        self._mimics = {joint for joint, each in described.items() if each.mimic}
        self._carriers: dict[int, frozenset[int]] = {-1: frozenset()}  # the joints that move each link
        for index, info in self._joints.items():
            self._carriers[index] = self._carriers[info[16]] | ({index} if index in moved else set())
        self._solid = [index for index in sorted(self._names) if client.getCollisionShapeData(arm, index)]
        self.moving = [index for index in self._solid if self._carriers[index]]
        pairs = [
            (a, b)
            for a, b in combinations(self._solid, 2)
            if {self._names[a], self._names[b]} not in robot.disabled and self._is_known_well_enough(a, b)
        ]
        apart = [(a, b) for a, b in pairs if len(self._carriers[a] ^ self._carriers[b]) > 1]
        with self._keeping_pose():
            joined, seats = self._joined_by_design(apart, robot)
        counted = [pair for pair in apart if pair not in joined]
        self._pairs = np.searchsorted(self._solid, counted).reshape(-1, 2)
        self._mounts: dict[tuple[int, int], Mount | Seat] = {
            pair: seat for pair, seat in seats.items() if seat.can_be_hit
        }
        for pair in pairs:
            fixed, first = sorted(pair, key=lambda link: len(self._carriers[link]))
            is_first = not self._carriers[fixed] and len(self._carriers[first]) == 1
            if is_first and (mount := self._mount(fixed, first)).can_be_hit:
                self._mounts[fixed, first] = mount
        self._loads: dict[str, tuple[int, list[int]]] = {}

    def hold(self, name: str, body: int, tool: int) -> None:
        """Check a held object against the links from now on.

        Only what grips it is excused: the tool's links, its fingers, and a wrist that it lies on.
        """
        carriers = self._carriers[tool]
        links = [
            link
            for link in self._solid
            if not carriers <= self._carriers[link]
            and not (self._shapes[link].stand_ins and len(carriers ^ self._carriers[link]) <= _WRIST)
            and not (
                len(carriers ^ self._carriers[link]) == 1 and self._distance(self._arm, link, body, -1) < 0
            )
        ]
        self._loads[name] = body, links

    def carried_with(self, tool: int) -> list[str]:
        """The links that every joint moves which moves the tool."""
        return [self._names[link] for link in self._solid if self._carriers[tool] <= self._carriers[link]]

    def hook(self, tool: int, hoist: str | None) -> set[str]:
        """The links that are rigid with the tool, and those on it that the joint `hoist` moves."""
        hoists = {joint for joint, each in self._leaders.items() if each.joint == hoist}
        carriers = self._carriers[tool]
        return {
            self._names[link]
            for link in self._solid
            if carriers == self._carriers[link]
            or (carriers < self._carriers[link] and hoists & self._carriers[link])
        }

    def release(self, name: str) -> None:
        """Stop checking an object that is no longer held."""
        del self._loads[name]

    def overlaps(self) -> Iterator[tuple[str, str, float]]:
        """Two names and a negative distance, for each pair that overlaps now. By a seat it is not measured."""
        boxes = bounding_boxes(self._client, ((self._arm, link) for link in self._solid))
        first = boxes[self._pairs[:, 0]]
        second = boxes[self._pairs[:, 1]]
        near = ((first[:, 0] < second[:, 1]) & (second[:, 0] < first[:, 1])).all(axis=1)
        for a, b in np.take(self._solid, self._pairs[near]).tolist():
            if (distance := self._distance(self._arm, a, self._arm, b)) < 0:
                yield self._names[a], self._names[b], distance
        for (fixed, link), mount in self._mounts.items():
            if mount.is_hit(self._pose_in(fixed, link)):
                yield self._names[fixed], self._names[link], -math.inf
        for name, (body, links) in self._loads.items():
            low, high = self._client.getAABB(body)
            is_near = dict(zip(self._solid, ((boxes[:, 0] < high) & (boxes[:, 1] > low)).all(axis=1)))
            for link in links:
                if is_near[link] and (distance := self._distance(self._arm, link, body, -1)) < 0:
                    yield name, self._names[link], distance

    def _is_known_well_enough(self, a: int, b: int) -> bool:
        """Whether two links' shapes are exact enough to judge their contact.

        Capsules that stand in for a link say nothing of a contact with the links next to it.
        """
        has_stand_ins = self._shapes[a].stand_ins or self._shapes[b].stand_ins
        return not has_stand_ins or len(self._carriers[a] ^ self._carriers[b]) > _WRIST

    def _pose_in(self, frame: int, link: int) -> Array:
        return inverse(pose_of(self._client, (self._arm, frame))) @ pose_of(self._client, (self._arm, link))

    def _mount(self, fixed: int, first: int) -> Mount:
        (joint,) = self._carriers[first]
        info = self._joints[joint]
        poses = []
        with self._keeping_pose():
            self._client.resetJointState(self._arm, joint, 0.0)
            T_fixed_joint = self._pose_in(fixed, joint)
            for value in joint_values(info[8], info[9], _MOUNT_POSES):
                self._client.resetJointState(self._arm, joint, value)
                poses.append(self._pose_in(fixed, first))
        return Mount(
            fixed=self._shapes[fixed].solids,
            moving=self._shapes[first].solids,
            origin=T_fixed_joint[:3, 3],
            axis=T_fixed_joint[:3, :3] @ info[13],
            is_prismatic=info[2] == self._client.JOINT_PRISMATIC,
            poses=poses,
        )

    def _distance(self, body: int, link: int, other: int, other_link: int) -> float:
        points = self._client.getClosestPoints(body, other, OVERLAPS, link, other_link)
        distance = min((point[8] for point in points), default=math.inf)
        return self.surfaces.distance((body, link), (other, other_link), distance) if distance < 0 else distance

    def _joined_by_design(
        self, pairs: list[tuple[int, int]], robot: Robot
    ) -> tuple[set[tuple[int, int]], dict[tuple[int, int], Seat]]:
        """The pairs that are a linkage or have a seat, and those seats. This moves the arm."""
        poses = self._poses(robot)
        rods = self._rods(robot)
        self._place(poses[0])
        touching = [pair for pair in pairs if self._are_within(*pair, TOUCHING)]
        linked = {pair for pair in pairs if self._is_linkage(pair, rods, pair in touching, poses)}
        seated = [pair for pair in touching if pair not in linked and self._stay_together(pair, poses)]
        return linked.union(seated), {pair: self._seat(*pair, poses) for pair in seated}

    def _are_within(self, a: int, b: int, reach: float) -> bool:
        """Whether two links' convex hulls are within `reach` metres of each other."""
        return bool(self._client.getClosestPoints(self._arm, self._arm, reach, a, b))

    def _poses(self, robot: Robot) -> Array:
        """Values of the moved joints, shape (poses, joints). The first are as drawn, and mimics follow."""
        rng = np.random.default_rng(0)
        values = {}
        lowers = np.where(robot.continuous, -math.pi, robot.lower)
        uppers = np.where(robot.continuous, math.pi, robot.upper)
        for name, lower, upper in zip(robot.joint_names, lowers, uppers):
            spread = rng.permutation(joint_values(lower, upper, _POSES))
            values[name] = np.array([np.clip(0.0, lower, upper), *spread])
        leaders = [self._leaders[joint] for joint in self._moved]
        return np.transpose([multiplier * values[name] + offset for name, multiplier, offset in leaders])

    def _place(self, pose: Array) -> None:
        for joint, value in zip(self._moved, pose):
            self._client.resetJointState(self._arm, joint, value)

    def _each(self, poses: Array) -> Iterator[None]:
        """Puts the arm in one pose after the other."""
        for pose in poses:
            self._place(pose)
            yield

    def _stay_together(self, pair: tuple[int, int], poses: Array) -> bool:
        return all(self._are_within(*pair, _PARTED) for _ in self._each(poses))

    def _seat(self, a: int, b: int, poses: Array) -> Seat:
        relative = [self._pose_in(a, b) for _ in self._each(poses)]
        return Seat(self._shapes[a].solids, self._shapes[b].solids, relative)

    def _rods(self, robot: Robot) -> set[int]:
        """The links that hang on a mimic joint, and carry neither a tool nor a planned joint."""
        tools = {robot.tool, *(group.tool for group in robot.groups.values())}
        working = tools | {robot.urdf.joints[name].child for name in robot.joint_names}
        carriers = [self._carriers[link] for link, name in self._names.items() if name in working]
        used = frozenset().union(*carriers)
        return {link for link in self.moving if self._carriers[link] - used}

    def _is_linkage(self, pair: tuple[int, int], rods: set[int], is_drawn_touching: bool, poses: Array) -> bool:
        """Whether one is a rod that enters the other by design. What only stands in the cell is no housing."""
        a, b = pair
        if not rods.intersection(pair) or any(self._is_fixture(link) for link in pair):
            return False
        if is_drawn_touching:
            return True
        between = self._carriers[a] ^ self._carriers[b]
        mimicked = {self._leaders[joint].joint for joint in between if joint in self._mimics}
        if any(self._leaders[joint].joint not in mimicked for joint in between):
            return False
        return bool(np.mean([self._are_within(a, b, TOUCHING) for _ in self._each(poses)]) >= _OFTEN)

    def _is_fixture(self, link: int) -> bool:
        """Whether a link neither moves, nor has a moving joint on it."""
        return not self._carriers[link] and all(self._joints[joint][16] != link for joint in self._moved)

    @contextmanager
    def _keeping_pose(self) -> Iterator[None]:
        states = self._client.getJointStates(self._arm, self._moved)
        yield
        for joint, state in zip(self._moved, states):
            self._client.resetJointState(self._arm, joint, state[0])
