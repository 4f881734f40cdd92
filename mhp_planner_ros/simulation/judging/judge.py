"""The simulator's own verdict on a run: every contact, the least clearance, and every broken limit."""

import math
from collections.abc import Collection
from itertools import product

from mhp_planner_ros.motion.goal import Goal, ToolGoal, goals_in
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.selection import tool_of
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
_MAX_CONTACTS = 1000


class Judge:
    """It shares no geometry, no choice of pairs and no distance with the planner."""

    def __init__(
        self, scenario: Scenario, bullet: Bullet, period: float, pendulum: Pendulum | None = None
    ) -> None:
        robot = scenario.robot
        limits, servoed = (
            Limits.of(robot, scenario.parameters.limits),
            scenario.parameters.output.mode != "velocity",
        )
        self.limits = LimitJudge(limits, robot.joint_names, scenario.start, period, servoed)
        self.contacts: list[Contact] = []
        self.least_clearance: float | None = None
        self._bullet, self._self_checked = bullet, -math.inf
        self._pendulum = pendulum
        self._own_touches: list[Touch] = []
        self._allowed: set[tuple[str, str]] = set()
        self._leaving: set[tuple[str, str]] = set()
        self._depth = scenario.parameters.clearance.touch
        self._touching, self._self_touching = set[tuple[str, str]](), set[tuple[str, str]]()

    def allow(self, names: Collection[str], tool: str = "") -> None:
        """From now on the gripper and its load may touch these, and no others."""
        self._allowed = set(product(self._bullet.gripper(tool), names))
        self._allowed |= {(other, link) for link, other in self._allowed}

    def let_go(self, name: str, tool: str = "") -> None:
        """The gripper touches what it has held, until they have parted."""
        self._leaving |= set(product(self._bullet.gripper(tool), [name]))

    def look(self, time: float, held: Collection[str], moving: bool) -> None:
        """Note the contacts that begin at this time of the scenario."""
        least = _FAR if self.least_clearance is None else self.least_clearance
        touches = list(self._bullet.touches(max(least, _APART)))
        if (load := self._pendulum) is not None:
            touches += self._bullet.load_touches(load.shape, load.pivot, load.velocity, max(least, _APART))
        if touches:
            self.least_clearance = min(least, *(touch.distance for touch in touches))
        self._touching &= {(touch.link, touch.other) for touch in touches}
        self._leaving &= {
            (each.link, each.other) for each in touches + self._own_touches if each.distance < _APART
        }
        self._note(time, touches, held, self._touching)
        if time > self._self_checked + _SELF_PERIOD and (moving or self._self_checked == -math.inf):
            self._self_checked = time
            self._own_touches = list(self._bullet.self_touches())
            self._note(time, self._own_touches, held, self._self_touching)

    def sign(self, record: Record) -> Record:
        """The record, with this verdict."""
        record.contacts, record.least_clearance = list(self.contacts), self.least_clearance
        record.broken_limits = self.limits.broken()
        record.swing = (self._pendulum.greatest, self._pendulum.left) if self._pendulum else None
        if self.contacts and record.outcome == "reached":
            record.reason = f"but {self.contacts[0]}"
        return record

    def _note(
        self, time: float, touches: list[Touch], held: Collection[str], known: set[tuple[str, str]]
    ) -> None:
        for link, other, distance, closing in touches:
            if (link, other) in self._allowed:
                self._leaving.add((link, other))
            depth = self._depth if (link, other) in self._leaving else _RESTING_ON * (link in held)
            if distance < -depth and (link, other) not in known:
                known.add((link, other))
                if len(self.contacts) < _MAX_CONTACTS:
                    self.contacts.append(Contact(t=round(time, 4), link=link, other=other, closing=closing))


def touched(robot: Robot, goal: Goal) -> tuple[list[str], str]:
    """What may be touched on the way to a goal, and by which tool."""
    tools = [tool_of(robot, each) for each in goals_in(goal) if isinstance(each, ToolGoal)]
    return [name for each in goals_in(goal) for name in each.touch], next(iter(tools), "")
