"""The constraint that docs/explanation/architecture.md adds."""

from typing import NamedTuple

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT, tool_position
from support.gate import cruising, rules_for
from support.manual import snippet

from mhp_planner_ros import GoalError, Shape, Trajectory, plan_motion
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.contacts import Geometry
from mhp_planner_ros.constraints import active
from mhp_planner_ros.constraints.constraint import Horizon, Rows, Violation
from mhp_planner_ros.safety.gate.commit import commit

NAMES = (Array, Geometry, Horizon, NamedTuple, Rows, Trajectory, Violation)
CableSlack = snippet(
    "explanation/architecture.md",
    "CableSlack",
    np=np,
    Array=Array,
    **{each.__name__: each for each in NAMES[1:]},
)
SLACK = CableSlack(np.array([0, 1.0, 1, 0, 0, 0]), 0.35)


@pytest.mark.parametrize("solver", ["ipopt", "sqp"])
def test_each_solver_goes_another_way_to_keep_it(ur10, monkeypatch, solver):
    ball = {"ball": Shape.sphere(0.15, tool_position(ur10, MIDDLE) - (0, 0, 0.1))}
    settings = {"solver": solver, "limits.velocity": 1.0, "guide.method": "none"}
    free = plan_motion(ur10, RIGHT, LEFT, ball, settings)
    monkeypatch.setattr(active, "path_constraints", lambda *_: (SLACK,))
    kept = plan_motion(ur10, RIGHT, LEFT, ball, settings)
    assert (free.positions @ SLACK.weights).min() < 0.3
    assert (kept.positions @ SLACK.weights).min() >= 0.35


def test_a_goal_that_breaks_it_is_refused_in_its_words(ur10, monkeypatch):
    monkeypatch.setattr(active, "path_constraints", lambda *_: (SLACK,))
    with pytest.raises(GoalError, match="the cable would be taut"):
        plan_motion(ur10, RIGHT, [1.0, -1.2, 1.3, -1.97, -1.57, 0])


@pytest.mark.parametrize(("speed", "accepted"), [(0.3, True), (-0.3, False)])
def test_the_gate_does_not_trust_the_solver_to_keep_it(ur10, monkeypatch, speed, accepted):
    monkeypatch.setattr(active, "path_constraints", lambda *_: (SLACK,))
    motion = cruising(MIDDLE, speed * np.eye(6)[1])
    assert commit(rules_for(ur10, {}, MIDDLE), motion, motion).accepted == accepted
