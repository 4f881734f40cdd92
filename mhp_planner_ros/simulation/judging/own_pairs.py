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
from mhp_planner_ros.simulation.judging.link_shapes import LinkShapes
from mhp_planner_ros.simulation.judging.mounts import Mount, joint_values
from mhp_planner_ros.simulation.judging.surfaces import OVERLAPS, Surfaces, bounding_boxes, pose_of

_POSES = 200  # a pair that overlaps in all of these, and at the start, is built into each other
_MOUNT_POSES = 25
_WRIST = 3  # joints, across which capsules overlap long before their links touch


class OwnPairs:
    """All pairs count, except an SRDF's and those that are joined by design.

    Those are moving neighbours at a joint, a first link and its mount, and links that no pose parts.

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
        self._client, self._arm, self._names = client, arm, {index: name for name, index in links.items()}
        self._joints = {index: client.getJointInfo(arm, index) for index in range(client.getNumJoints(arm))}
        self._moved = sorted(moved)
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
        self._pairs = np.searchsorted(self._solid, self._parting(apart)).reshape(-1, 2)
        self._mounts: dict[tuple[int, int], Mount] = {}
        for pair in pairs:
            fixed, first = sorted(pair, key=lambda link: len(self._carriers[link]))
            is_first = not self._carriers[fixed] and len(self._carriers[first]) == 1
            if is_first and (mount := self._mount(fixed, first)).can_be_hit:
                self._mounts[fixed, first] = mount
        self._loads: dict[str, tuple[int, list[int]]] = {}

    def hold(self, name: str, body: int, tool: int) -> None:
        """Only what grips a load is excused: the tool's links, its fingers, and a wrist that it lies on."""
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

    def release(self, name: str) -> None:
        """It is no longer held."""
        del self._loads[name]

    def overlaps(self) -> Iterator[tuple[str, str, float]]:
        """Two names and a negative distance, for each pair that overlaps now. By a mount it is not measured."""
        boxes = bounding_boxes(self._client, ((self._arm, link) for link in self._solid))
        first, second = boxes[self._pairs[:, 0]], boxes[self._pairs[:, 1]]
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
        """Capsules that stand in for a link say nothing of a contact with the links next to it."""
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

    def _parting(self, pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
        """Those that are seen apart in any pose."""
        rng = np.random.default_rng(0)
        values = {
            joint: rng.permutation(joint_values(self._joints[joint][8], self._joints[joint][9], _POSES))
            for joint in self._moved
        }
        joined = pairs
        with self._keeping_pose():
            for index in range(_POSES):
                joined = [(a, b) for a, b in joined if self._distance(self._arm, a, self._arm, b) <= 0]
                if not joined:
                    break
                for joint in self._moved:
                    self._client.resetJointState(self._arm, joint, values[joint][index])
        return [pair for pair in pairs if pair not in joined]

    @contextmanager
    def _keeping_pose(self) -> Iterator[None]:
        states = self._client.getJointStates(self._arm, self._moved)
        yield
        for joint, state in zip(self._moved, states):
            self._client.resetJointState(self._arm, joint, state[0])
