"""Less knowledge never makes the arm bolder: what the gate refuses, it still refuses when it knows less.

Each seed draws a cell, a load, a tracked mover and a commitment. The exception for a motion that is no
worse than braking is a comparison of two motions, so it is tested apart.
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from support.cells import MIDDLE
from support.gate import cruising, rules_for

from mhp_planner_ros import Parameters, Shape, World, load_robot
from mhp_planner_ros.robot.fingers import with_fingers
from mhp_planner_ros.safety.gate.check import check
from mhp_planner_ros.safety.gate.commit import commit, stop
from mhp_planner_ros.safety.gate.tracking import allowed_offset
from mhp_planner_ros.safety.self_collision import holding

SEEDS = 300
BRAKE = 0.16


@pytest.fixture(scope="module")
def gripper():
    return load_robot("ur10_gripper", position=(0, 0, 0.8))


@dataclass(frozen=True)
class Knowledge:
    """What is known of a drawn cell."""

    margin: float = 0.01
    age: float = 0.0
    dropped: int = 0
    finger: float = 0.0
    load: float = 0.1
    mover_speed: float = 1.0
    lag: float = 0.0


LESS = {
    "a wider margin": Knowledge(margin=0.04),
    "an older stamp": Knowledge(age=0.2),
    "dropped observations": Knowledge(dropped=4),
    "a silent joint": Knowledge(finger=math.nan),
    "a longer load": Knowledge(load=0.2),
    "a faster mover": Knowledge(mover_speed=2.0),
    "a longer lag": Knowledge(lag=0.1),
}


class Case:
    def __init__(self, robot, seed):
        self.robot, rng = robot, np.random.default_rng(seed)
        self.q = MIDDLE + rng.normal(size=6) * 0.3
        self.velocity = np.clip(rng.normal(size=6) * rng.choice([0.01, 0.2, 0.5]), -0.9, 0.9)
        self.tool = robot.pose(self.q)[:3, 3]
        self.separation, self.has_mover = bool(rng.random() < 0.25), rng.random() < 0.6

        def near(metres):
            direction = rng.normal(size=3)
            return self.tool + metres * direction / np.linalg.norm(direction)

        self.still = {f"ball {i}": Shape.sphere(0.03, near(rng.uniform(0.12, 0.3))) for i in range(2)}
        self.still["pin"] = Shape.sphere(
            0.003, (robot.pose(self.q) @ (*rng.uniform(-0.08, 0.08, 2), 0.02, 1))[:3]
        )
        self.mover = near(rng.uniform(0.25, 1.2))
        self.approach = (self.tool - self.mover) / math.dist(self.tool, self.mover) * rng.uniform(0.1, 0.6)

    def rules(self, known):
        changes = {"clearance.min": known.margin, "separation.enabled": self.separation}
        world = World(Parameters().updated(changes))
        for name, shape in self.still.items():
            world.observe(name, shape, -5.0)
        for time in np.arange(-20, 1 - known.dropped) / 30 - known.age if self.has_mover else ():
            world.observe(
                "hand", Shape.sphere(0.05, self.mover + self.approach * known.mover_speed * time), time
            )
        return rules_for(
            loaded(self.robot, known.finger, known.load), world.scene(0.0), self.q, changes, lag=known.lag
        )

    def is_refused(self, known):
        rules = self.rules(known)
        commitment = rules.brakes.along(cruising(self.q, self.velocity), 0.0, BRAKE)
        return check(rules, commitment, BRAKE) is not None or allowed_offset(rules, commitment, BRAKE) is None

    def starts_in_something(self, known):
        """An arm that is in an obstacle already may back out of it, which is another exception."""
        return any(each.margin < 0 for each in self.rules(known).clearance.starts_inside)


@cache
def loaded(robot, finger, length):
    rod = Shape.capsule(0.01, length, (0, 0, length / 2))
    return holding(with_fingers(robot, {"left_finger_joint": finger}), {"rod": rod})


def test_less_knowledge_never_makes_the_arm_bolder(gripper):
    bolder, tally = [], Counter()
    for seed in range(SEEDS):
        case = Case(gripper, seed)
        was_refused = case.is_refused(Knowledge())
        tally["refused" if was_refused else "passed"] += 1
        for name, less in LESS.items():
            is_refused = case.is_refused(less)
            tally[name] += is_refused and not was_refused
            if was_refused and not is_refused and not case.starts_in_something(less):
                bolder.append((seed, name))
    assert bolder == []
    assert min(tally["refused"], tally["passed"]) > SEEDS / 5
    assert [name for name in LESS if not tally[name]] == [], "these never mattered, so they prove nothing"


def test_a_motion_that_is_excused_pushes_no_link_farther_into_a_mover_than_braking_would(gripper):
    excused = 0
    for seed in range(SEEDS):
        case = Case(gripper, seed)
        rules, proposal = case.rules(Knowledge()), cruising(case.q, case.velocity)
        verdict = commit(rules, proposal, proposal)
        if verdict.accepted and rules.mover_margins:
            excused += bool(verdict.exemptions)
            geometry = rules.checkers.everything.geometry
            chosen, braking = (
                rules.mover_margins.intrusions(geometry, each.commitment).metres
                for each in (verdict, stop(rules, proposal))
            )
            assert (chosen <= braking + 1e-5).all(), seed
    assert excused
