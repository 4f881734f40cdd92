"""What a load on a rope cannot help, or starts with, excuses nothing else."""

import numpy as np
import pytest
from support.cells import assert_reached, run
from support.gate import rules_for, through

from mhp_planner_ros import Shape, load_scenario
from mhp_planner_ros.safety.gate.check import check

START = np.array([0.5, 0.5, 0.7])
CENTRE = np.array([0.5, 0.5, 0.4])  # the load's, whose radius is 50 mm and whose height is 80 mm
GENTLE = {"limits.acceleration": 1.0}


@pytest.fixture(scope="module")
def crane():
    return load_scenario("crane").robot


def wall(ahead):
    """One that the hanging load touches when it has gone so far along x."""
    return Shape.box((0.1, 1, 0.3), CENTRE + (ahead + 0.1, 0, 0))


@pytest.mark.parametrize("over_floor", [0.002, -0.02])
@pytest.mark.parametrize(("to_wall", "passes"), [(0.02, True), (0.005, False)])
def test_a_load_that_starts_on_the_floor_keeps_its_margin_to_a_wall(crane, over_floor, to_wall, passes):
    floor = Shape.box((3, 3, 0.1), CENTRE - (0, 0, 0.09 + over_floor))
    rules = rules_for(
        crane, {"floor": floor, "wall": wall(0.2 + to_wall)}, START, GENTLE, swing=np.zeros((2, 2))
    )
    motion = through(START, START + (0, 0, -0.05), START + (0.2, 0, -0.05), seconds=20)
    assert (check(rules, motion) is None) == passes


def test_a_load_is_lifted_off_the_floor_and_taken_away(tmp_path):
    keys = {
        "robot": "crane",
        "suspended": {"shape": "cylinder", "radius": 0.05, "length": 0.08, "rope": "hoist"},
        "start": START.tolist(),
        "goal": [0.9, 0.5, 0.5],
        "obstacles": [{"name": "floor", "shape": "box", "size": [3, 3, 0.1], "position": [1, 0.5, 0.308]}],
        "parameters": {"limits.velocity": 0.6, **GENTLE},
    }
    record = run(tmp_path, keys)
    assert_reached(record)
    assert record.t[-1] < 8
