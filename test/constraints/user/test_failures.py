"""A constraint that misbehaves stops the arm with its name, and loosens nothing."""

import asyncio
import math
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT, tool_position
from support.gate import PAN, cruising, rules_for

from mhp_planner_ros import (
    ArmState,
    GoalError,
    JointGoal,
    Parameters,
    Planner,
    Scene,
    Shape,
    Violation,
    plan_motion,
)
from mhp_planner_ros.constraints.user.registry import note_failure, with_constraints
from mhp_planner_ros.constraints.user.time_limit import Overdue, time_limit
from mhp_planner_ros.safety.gate.commit import commit, stop

SETTINGS = {"solver": "sqp", "limits.velocity": 1.0, "direct": False, "guide.method": "none"}


def spin(*_):
    while True:
        with suppress(Exception):
            sum(range(1000))


def cancel(*_):
    raise asyncio.CancelledError


def at_knots(values, gradients=0.0):
    return lambda horizon, rows: horizon.add_at_knots(
        rows, np.full(len(horizon.knots), values), np.full(horizon.knots.shape, gradients)
    )


class Moody:
    """It allows everything, until one of its methods is replaced."""

    def add_rows(self, horizon, rows):
        pass

    def check(self, geometry, trajectory, brake):
        return None


MISDEEDS = {
    "raises": ("check", lambda *_: 1 / 0, r"raised ZeroDivisionError.*test_failures.py, line"),
    "exits": ("check", lambda *_: sys.exit(0), "raised SystemExit"),
    "is cancelled": ("check", cancel, "raised .*CancelledError"),
    "returns False": ("check", lambda *_: False, "returned False"),
    "returns a tuple": ("check", lambda *_: (0.0, 1.0, "no"), "should return a Violation"),
    "never": ("check", lambda *_: Violation(math.inf, 1.0, "no"), "needs a finite time"),
    "no time": ("check", lambda *_: Violation(math.nan, 1.0, "no"), "needs a finite time"),
    "no excess": ("check", lambda *_: Violation(0.0, None, "no"), "needs a finite time"),
    "sleeps": ("check", lambda *_: time.sleep(1000), "took more than"),
    "rows raise": ("add_rows", lambda horizon, _: horizon.geometry, "raised AttributeError"),
    "rows returned": ("add_rows", lambda *_: [1.0], "should call `horizon.add_at_knots`"),
    "rows of NaN": ("add_rows", at_knots(math.nan), "NaN"),
    "huge slopes": ("add_rows", at_knots(-1.0, 1e300), "beyond"),
    "one row": ("add_rows", lambda horizon, rows: horizon.add_at_knots(rows, 0.0, [0.0] * 6), "shape"),
    "rows spin": ("add_rows", spin, "took more than"),
}


@pytest.mark.parametrize(("method", "misdeed", "words"), MISDEEDS.values(), ids=MISDEEDS)
def test_a_constraint_that_fails_stops_the_arm_with_its_name(ur10, method, misdeed, words):
    moody, scene = Moody(), Scene.of({})
    planner = Planner(ur10, Parameters().updated(SETTINGS), constraints=[moody])
    planner.set_goal(LEFT, RIGHT, scene)
    state = ArmState(0.0, np.array(RIGHT), np.zeros(6))

    def cycles(count):
        nonlocal state
        for _ in range(count):
            cycle = planner.step(state, scene)
            state = ArmState(state.time + 0.1, *cycle.commitment.at(state.time + 0.1))
            yield cycle, np.abs(state.velocity).max()

    *_, (_, speed) = cycles(4)
    setattr(moody, method, misdeed)
    (_, braking), *_, (last, resting) = cycles(8)
    assert speed > 0.2 and braking < speed and resting == 0
    with pytest.raises(GoalError, match=f"the constraint 'Moody' has failed: its `{method}` .*{words}"):
        raise last.refusal

    delattr(moody, method)
    assert not any(speed for _, speed in cycles(2))
    planner.set_goal(LEFT, state.position, scene)
    assert all(speed for _, speed in cycles(2))


def test_a_goal_ends_in_the_cycle_of_the_failure_so_that_no_other_goal_can_hide_it(ur10):
    moody, scene = Moody(), Scene.of({})
    moody.add_rows = lambda *_: 1 / 0
    planner = Planner(ur10, Parameters().updated(SETTINGS), constraints=[moody])
    for cycle in range(3):
        planner.set_goal(list(LEFT), RIGHT, scene)
        refusal = planner.step(ArmState(0.1 * cycle, np.array(RIGHT), np.zeros(6)), scene).refusal
        assert "'Moody' has failed" in str(refusal)


def test_a_new_goal_does_not_hide_a_failure_in_another_process_from_the_goal_under_way(ur10):
    scene = Scene.of({})
    planner = Planner(ur10, Parameters().updated(SETTINGS), constraints=[Moody()])
    planner.set_goal(LEFT, RIGHT, scene)
    note_failure(planner.robot.constraints, "Moody", "it has failed in the guide node")
    with pytest.raises(GoalError, match="in the guide node"):
        planner.set_goal(MIDDLE, RIGHT, scene)
    assert "in the guide node" in str(planner.step(ArmState(0.0, np.array(RIGHT), np.zeros(6)), scene).refusal)


@pytest.mark.parametrize("path", ["free", "line"])
def test_one_that_turns_against_all_motion_is_named_in_the_stall(ur10, path):
    moody, scene = Moody(), Scene.of({})
    planner = Planner(ur10, Parameters().updated({**SETTINGS, "stall_time": 0.5}), constraints=[moody])
    planner.set_goal(JointGoal(LEFT, path=path), RIGHT, scene)
    moody.check = lambda _, way, __: Violation(0.0, 1.0, "locked") if way.velocities.any() else None
    for cycle in range(8):
        status = planner.step(ArmState(0.1 * cycle, np.array(RIGHT), np.zeros(6)), scene).status
    assert status.state == "stalled" and "the constraint 'Moody' says: locked" in status.reason


def test_one_that_fails_at_once_refuses_the_goal(ur10):
    moody = Moody()
    moody.check = lambda *_: {}["slack"]
    with pytest.raises(GoalError, match="'Moody' has failed: its `check` raised KeyError: 'slack'"):
        plan_motion(ur10, RIGHT, LEFT, constraints=[moody])


def test_one_that_overwrites_all_that_it_gets_changes_nothing(ur10):
    class Vandal:
        def add_rows(self, horizon, rows):
            horizon.knots[:] = 0.0
            rows.clear()

        def check(self, geometry, trajectory, brake):
            for values in trajectory:
                values[:] = 0.0

    ball = {"ball": Shape.sphere(0.15, tool_position(ur10, MIDDLE))}
    motions = [
        plan_motion(ur10, RIGHT, LEFT, ball, SETTINGS, constraints=[each]) for each in (Moody(), Vandal())
    ]
    assert np.array_equal(motions[0].positions, motions[1].positions)


@pytest.mark.parametrize("when", [-1e9, 1e9])
def test_a_violation_counts_whatever_its_time_excess_and_indices(ur10, when):
    moody, motion = Moody(), cruising(MIDDLE, 0.3 * PAN)
    moody.check = lambda _, way, __: Violation(when, -1.0, "no", 99, 99) if way.velocities.any() else None
    verdict = commit(rules_for(with_constraints(ur10, [moody]), {}, MIDDLE), motion, motion)
    assert not verdict.accepted
    assert verdict.refusal.words(ur10.joint_names) == "the constraint 'Moody' says: no"


def test_one_that_has_failed_does_not_make_the_stop_harsher(ur10):
    moody, motion, settings = Moody(), cruising(MIDDLE, 0.9 * PAN), {"limits.torque": 0.4}
    settings["limits.acceleration"] = 15.0
    moody.check = lambda *_: 1 / 0
    usual = stop(rules_for(ur10, {}, MIDDLE, settings), motion)
    verdict = stop(rules_for(with_constraints(ur10, [moody]), {}, MIDDLE, settings), motion)
    assert usual.commitment.end > 0.9 / 15 * 1.5  # the torque limit makes it gentle
    assert (verdict.commitment.end, verdict.exemptions) == (usual.commitment.end, ())


def test_a_time_limit_puts_back_the_program_s_own_alarm():
    def handler(*_):
        pass

    before = signal.signal(signal.SIGALRM, handler)
    signal.setitimer(signal.ITIMER_REAL, 1000)
    try:
        with pytest.raises(Overdue), time_limit(0.01):
            time.sleep(1000)
        assert signal.getsignal(signal.SIGALRM) is handler and signal.getitimer(signal.ITIMER_REAL)[0] > 0
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def test_in_another_thread_a_call_is_judged_when_it_returns():
    def sleep():
        with time_limit(0.001):
            time.sleep(0.02)

    with ThreadPoolExecutor() as pool, pytest.raises(Overdue):
        pool.submit(sleep).result()
