"""The simulator's own verdict on a run: every contact, the least clearance, and every broken limit."""

import math
from collections.abc import Collection, Iterable, Mapping
from itertools import product

import numpy as np
import scipy

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.motion.goal import GoalLike, ToolGoal, alternatives_of, goals_in
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.selection import ToolTouch, tool_of, touches_of
from mhp_planner_ros.records.record import Contact, Record
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.simulation.bullet import Bullet, Touch
from mhp_planner_ros.simulation.judging.limit_judge import LimitJudge
from mhp_planner_ros.simulation.pendulum import Pendulum

_SELF_PERIOD = 0.03  # seconds between looks at the arm's own links
_FAR = 0.5  # metres beyond which clearance is not measured
_APART = 0.005  # metres by which things must part before they can touch anew
_RESTING_ON = 0.001  # metres by which a held object may sink into what it is lifted from
_SEPARATE = 0.04  # metres from where two things have touched, beyond which a touch is another
_MAX_CONTACTS = 1000


class Episode:
    """Two things in contact, until they part. A mesh can be touched in several places meanwhile."""

    def __init__(self, touch: Touch) -> None:
        self._visited = self._noted = np.reshape(touch.places, (-1, 3))

    def is_another(self, touch: Touch) -> bool:
        """Whether this touch is apart from all so far, or goes through the surface in a new place."""
        if not touch.places or len(self._noted) == 0:
            return False
        places = np.array(touch.places)
        is_through = touch.distance == -math.inf
        is_new = _farthest(places, self._noted if is_through else self._visited) > _SEPARATE
        if is_new:
            self._noted = np.vstack([self._noted, places])
        self._visited = np.unique(np.vstack([self._visited, places]).round(2), axis=0)
        return is_new


class Judge:
    """Records the contacts, the least clearance and the broken limits of a simulated run.

    It shares no geometry, no choice of pairs and no distance with the planner.

    Attributes:
        touches: What was near an obstacle at the last look.
    """

    def __init__(
        self, scenario: Scenario, bullet: Bullet, period: float, pendulum: Pendulum | None = None
    ) -> None:
        robot = scenario.robot
        limits = Limits.of(robot, scenario.parameters.limits)
        servoed = scenario.parameters.output.default_mode != "velocity"
        self.limits = LimitJudge(limits, robot.joint_names, scenario.start, period, servoed)
        self.contacts: list[Contact] = []
        self.least_clearance: float | None = None
        self.touches: list[Touch] = []
        self._bullet = bullet
        self._self_checked = -math.inf
        self._robot = robot
        self._pendulum = pendulum
        self._own_touches: list[Touch] = []
        self._allowed: set[tuple[str, str]] = set()
        self._leaving: set[tuple[str, str]] = set()
        self._depth = scenario.parameters.clearance.touch
        self._touching: dict[tuple[str, str], Episode] = {}
        self._self_touching: dict[tuple[str, str], Episode] = {}
        self._changes_seen = -1

    def allow(self, names: Collection[str], tool: str = "") -> None:
        """Let the gripper and its load touch the things `names` from now on, and no others."""
        self._allowed = self._pairs(names, tool)
        self._changes_seen = -1

    def allow_for(self, goals: Iterable[GoalLike]) -> None:
        """From now on each hand may touch what its own among these goals names, and nothing else."""
        self.allow_touches(touches_of(self._robot, goals))

    def allow_touches(self, touches: Iterable[ToolTouch]) -> None:
        """From now on these hands may touch these things, and nothing else."""
        allowed = {pair for tool, name in touches for pair in self._pairs([name], tool)}
        if allowed != self._allowed:
            self._allowed = allowed
            self._changes_seen = -1

    def let_go(self, name: str, tool: str = "") -> None:
        """Let the gripper touch an object that it has just released, until they have parted."""
        self._leaving |= set(product(self._bullet.gripper(tool), [name]))

    def look(self, time: float, held: Mapping[str, Shape], moving: bool) -> None:
        """Note the contacts that begin at this time of the scenario."""
        if self._bullet.changes != self._changes_seen or self._pendulum is not None:
            self._look_at_obstacles(time, held)
            self._changes_seen = self._bullet.changes
        if time > self._self_checked + _SELF_PERIOD and (moving or self._self_checked == -math.inf):
            self._self_checked = time
            self._own_touches = [each for each in self._bullet.self_touches() if not self._is_grip(each, held)]
            self._note(time, self._own_touches, held, self._self_touching)

    def sign(self, record: Record) -> Record:
        """Write the contacts, the clearance, the broken limits and the swing into `record`, and return it."""
        record.contacts = list(self.contacts)
        record.least_clearance = self.least_clearance
        record.broken_limits = self.limits.broken()
        record.swing = (self._pendulum.greatest, self._pendulum.left) if self._pendulum else None
        if self.contacts and record.outcome == "reached":
            record.reason = f"but {self.contacts[0]}"
        return record

    def _pairs(self, names: Collection[str], tool: str) -> set[tuple[str, str]]:
        """Each link of a gripper with each of some things, in both orders."""
        pairs = set(product(self._bullet.gripper(tool), names))
        return pairs | {(other, link) for link, other in pairs}

    def _is_grip(self, touch: Touch, held: Mapping[str, Shape]) -> bool:
        """Whether it is between a load and the second hand that holds it."""
        hand = held[touch.link].second_link if touch.link in held else ""
        return bool(hand) and touch.other in self._bullet.gripper(hand)

    def _look_at_obstacles(self, time: float, held: Collection[str]) -> None:
        least = _FAR if self.least_clearance is None else self.least_clearance
        touches = self.touches = list(self._bullet.touches(max(least, _APART)))
        if (load := self._pendulum) is not None:
            touches += self._bullet.load_touches(load.shape, load.pivot, load.velocity, max(least, _APART))
        if touches:
            self.least_clearance = min(least, *(touch.distance for touch in touches))
        close = {(each.link, each.other) for each in touches if each.distance < _APART}
        self._touching = {pair: episode for pair, episode in self._touching.items() if pair in close}
        self._note(time, touches, held, self._touching)
        followed = [*self._allowed, *self._leaving, *(p for p in self._touching if self._bullet.is_mesh(p[1]))]
        crossings = list(self._bullet.crossings({pair: self._allowed_depth(pair, held) for pair in followed}))
        if crossings:
            self.least_clearance = min(self.least_clearance or 0.0, 0.0)
        self._note(time, crossings, held, self._touching)
        self._leaving &= close | {(each.link, each.other) for each in self._own_touches}

    def _allowed_depth(self, pair: tuple[str, str], held: Collection[str]) -> float:
        if pair in self._allowed or pair in self._leaving:
            return self._depth
        return _RESTING_ON if pair[0] in held else 0.0

    def _note(
        self, time: float, touches: list[Touch], held: Collection[str], known: dict[tuple[str, str], Episode]
    ) -> None:
        for touch in touches:
            pair = touch.link, touch.other
            if pair in self._allowed:
                self._leaving.add(pair)
            if touch.distance >= -self._allowed_depth(pair, held):
                continue
            if pair in known and not known[pair].is_another(touch):
                continue
            known.setdefault(pair, Episode(touch))
            if len(self.contacts) < _MAX_CONTACTS:
                self.contacts.append(
                    Contact(t=round(time, 4), link=touch.link, other=touch.other, closing=touch.closing)
                )


def _farthest(points: Array, others: Array) -> float:
    """The greatest distance from one of the points to the nearest of the others."""
    return float(scipy.spatial.KDTree(others).query(points)[0].max())


def touched(robot: Robot, goal: GoalLike) -> tuple[list[str], str]:
    """What may be touched on the way to a goal, and by which tool."""
    tools = [tool_of(robot, each) for each in goals_in(goal) if each.touch or isinstance(each, ToolGoal)]
    alternatives = [part for each in goals_in(goal) for part in alternatives_of(each)]
    return [name for each in alternatives for name in each.touch], next(iter(tools), "")
