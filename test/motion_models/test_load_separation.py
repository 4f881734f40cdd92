"""Separation covers a load on a rope, which may be far nearer to a person than any link is."""

import numpy as np
import pytest
from support.cells import assert_reached, run
from support.gate import cruising, rules_for

from mhp_planner_ros import Shape, load_scenario
from mhp_planner_ros.motion_models.load_separation import HEAD_START
from mhp_planner_ros.safety.gate.commit import commit

START = np.array([0.5, 0.5, 0.7])
LOAD = np.array([0.5, 0.5, 0.4])
SETTINGS = {"separation.enabled": True, "limits.acceleration": 1.0}
MOTION = cruising(START, np.array([0.0, 0.2, 0.0]))
STILL = np.zeros((2, 2))


@pytest.fixture(scope="module")
def crane():
    return load_scenario("crane").robot


def rules_beside(crane, distance, swing=STILL, kind=Shape.as_person):
    someone = kind(Shape.sphere(0.1, LOAD + (distance + 0.15, 0, 0)))
    return rules_for(crane, {"someone": someone}, START, SETTINGS, swing=swing)


def test_the_load_needs_more_room_than_the_links_and_more_still_as_it_swings(crane):
    swinging = np.array([[0.0, 0.0], [0.3, 0.0]])
    distances = np.arange(1.8, 3.2, 0.04)
    least = [
        next(each for each in distances if commit(rules_beside(crane, each, swing), MOTION, MOTION).accepted)
        for swing in (STILL, swinging)
    ]
    assert 1.6 * (0.1 + 0.2 + HEAD_START) < least[0] < least[1]
    refusal = commit(rules_beside(crane, least[0] - 0.04), MOTION, MOTION).refusal
    assert "the load" in refusal.reason and refusal.obstacle == 0


def test_a_stop_that_is_gentle_to_the_load_is_promised_only_if_nobody_could_arrive_before_it_ends(crane):
    fast = cruising(START, np.array([0.0, 0.55, 0.0]))
    moving_along = np.array([[0.0, 0.0], [0.0, 0.55]])
    for distance in np.arange(3.0, 8.0, 0.25):
        someone = Shape.sphere(0.1, LOAD + (distance + 0.15, 0, 0)).as_person()
        settings = SETTINGS | {"limits.acceleration": 5.0}
        verdict = commit(
            rules_for(crane, {"someone": someone}, START, settings, swing=moving_along), fast, fast
        )
        assert not verdict.accepted or 1.6 * (verdict.commitment.end + HEAD_START) < distance
    assert verdict.accepted


def test_a_machine_is_given_no_such_room(crane):
    assert commit(rules_beside(crane, 1.0, kind=Shape.as_machine), MOTION, MOTION).accepted


@pytest.mark.parametrize("speed", [0.05, 0.3, 0.6])
def test_a_plan_needs_at_least_the_room_of_its_commitment(crane, speed):
    rules, motion = rules_beside(crane, 1.5), cruising(START, np.array([speed, 0.0, 0.0]))
    (rule,) = rules.load_separation
    geometry = rules.checkers.everything.geometry
    of_commitment = rule.check(geometry, rules.brakes.along(motion, 0.0, 0.16), 0.16)
    assert rule.check(geometry, motion.between(0.0, 0.01), np.inf).excess >= of_commitment.excess


def test_a_crane_stands_before_someone_reaches_its_load_and_goes_on_when_they_have_left(tmp_path):
    places = {0: 8.0, 4.5: 1.0, 8.5: 1.0, 13: 8.0}
    motion = [{"t": t, "position": [0.8, y + 0.5, 0.4]} for t, y in places.items()]
    person = {"name": "someone", "shape": "capsule", "radius": 0.15, "length": 0.6, "person": True}
    keys = {
        "robot": "crane",
        "suspended": {"shape": "sphere", "radius": 0.05, "rope": "hoist"},
        "start": START.tolist(),
        "goal": [1.6, 0.5, 0.7],
        "obstacles": [person | {"motion": motion}],
        "parameters": SETTINGS | {"limits.velocity": 0.2, "solver": "sqp"},
    }
    record = run(tmp_path, keys)
    assert_reached(record)
    t, q = np.array(record.t), np.array(record.q)
    while_near = q[(t > 4.5 + 0.8 / 1.6 - HEAD_START) & (t < 8.5)]  # they could be at the load at 5 s
    assert np.ptp(while_near, axis=0).max() < 1e-4 and START[0] + 0.1 < while_near[0, 0] < 1.5
    states = {frame.state for frame in record.frames}
    assert "waiting" in states and "stalled" not in states
