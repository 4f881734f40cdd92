"""Which links count as touching each other or a load. It asks PyBullet alone, and never the planner's pairs."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import combinations
from typing import Any

import numpy as np

from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.simulation.judging.surfaces import Surfaces

_SAMPLES, _APART = 40, 3  # a pair that is apart in fewer of these configurations touches by design


class OwnPairs:
    """All pairs count, except across one joint, those that touch in nearly every pose, and an SRDF's.

    Attributes:
        moving: The indices of the solid links that the planned joints move.
    """

    def __init__(
        self, client: Any, arm: int, moved: Collection[int], links: Mapping[str, int], robot: Robot
    ) -> None:
        """`moved` are the joints that move, and `links` the index of each link."""
        self.surfaces = Surfaces(client, arm, robot.urdf, {index: name for name, index in links.items()})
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
            if len(self._carriers[a] ^ self._carriers[b]) > 1
            and {self._names[a], self._names[b]} not in robot.disabled
        ]
        self._pairs = np.searchsorted(self._solid, self._parting(pairs)).reshape(-1, 2)
        self._loads: dict[str, tuple[int, list[int]]] = {}

    def hold(self, name: str, body: int, tool: int) -> None:
        """Only what grips a load is excused: the tool's links, its fingers, and a wrist that it lies on."""
        carriers = self._carriers[tool]
        links = [
            link
            for link in self._solid
            if not carriers <= self._carriers[link]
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
        """Two names and a negative distance, for each pair that overlaps now."""
        boxes = np.array([self._client.getAABB(self._arm, link) for link in self._solid]).reshape(-1, 2, 3)
        first, second = boxes[self._pairs[:, 0]], boxes[self._pairs[:, 1]]
        near = ((first[:, 0] < second[:, 1]) & (second[:, 0] < first[:, 1])).all(axis=1)
        for a, b in np.take(self._solid, self._pairs[near]).tolist():
            if (distance := self._distance(self._arm, a, self._arm, b)) < 0:
                yield self._names[a], self._names[b], distance
        for name, (body, links) in self._loads.items():
            for link in links:
                if (distance := self._distance(self._arm, link, body, -1)) < 0:
                    yield name, self._names[link], distance

    def _distance(self, body: int, link: int, other: int, other_link: int) -> float:
        points = self._client.getClosestPoints(body, other, 0.0, link, other_link)
        distance = min((point[8] for point in points), default=math.inf)
        return self.surfaces.distance((body, link), (other, other_link), distance) if distance < 0 else distance

    def _parting(self, pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
        rng, apart = np.random.default_rng(0), dict.fromkeys(pairs, 0)
        with self._keeping_pose():
            for _ in range(_SAMPLES):
                undecided = [pair for pair in pairs if apart[pair] < _APART]
                for joint in self._moved if undecided else ():
                    low, high = self._joints[joint][8:10]
                    value = rng.uniform(low, high) if low <= high else rng.uniform(-math.pi, math.pi)
                    self._client.resetJointState(self._arm, joint, value)
                for a, b in undecided:
                    apart[a, b] += self._distance(self._arm, a, self._arm, b) > 0
        return [pair for pair in pairs if apart[pair] >= _APART]

    @contextmanager
    def _keeping_pose(self) -> Iterator[None]:
        states = self._client.getJointStates(self._arm, self._moved)
        yield
        for joint, state in zip(self._moved, states):
            self._client.resetJointState(self._arm, joint, state[0])
