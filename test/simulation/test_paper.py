"""The paper's three scenarios in closed loop, on the work clock and with this planner's defaults."""

from dataclasses import replace

import numpy as np
import pytest
from support.cells import assert_reached, assert_within_limits

from mhp_planner_ros import Parameters, Shape, load_scenario, run_scenario

#: The paper's arm has no acceleration limit. In A and B it predicts nothing, and has no guide.
SEEDS_ALONE = {"limits.acceleration": 10, "prediction": False, "guide.method": "none"}


def run(name, changes):
    scenario = load_scenario(name).updated(changes)
    floor = Shape.box((4, 4, 0.1), (0, 0, -0.05))
    scenario = replace(scenario, obstacles={"floor": floor, **scenario.obstacles})
    record = run_scenario(scenario, clock="work")
    assert_within_limits(record, scenario)
    return record


@pytest.mark.parametrize("name", ["pitch", "yaw", "shelves"])
def test_the_papers_scenarios_switch_nothing_off(name):
    assert load_scenario(name).parameters == Parameters()


@pytest.mark.parametrize("solver", ["ipopt", "sqp"])
@pytest.mark.parametrize(
    ("name", "changes", "longest"),
    [("pitch", SEEDS_ALONE, 1.35), ("yaw", SEEDS_ALONE, 1.83), ("shelves", {}, 4.9)],
)
def test_path_lengths(name, changes, longest, solver):
    record = run(name, {**changes, "solver": solver})
    assert_reached(record)
    assert record.length <= longest
    assert np.abs(record.q[-1] - load_scenario(name).steps[0]).max() <= 0.005
    assert record.q[-1] == record.q[-2]


@pytest.mark.parametrize("solver", ["ipopt", "sqp"])
def test_each_seed_spares_pitch_the_long_way(solver):
    unseeded, *seeded = (
        run("pitch", {**SEEDS_ALONE, "solver": solver, "explore.seeds": seeds}).length
        for seeds in ([], ["linear"], ["mirrored"])
    )
    assert unseeded > 1.2 * max(1.35, *seeded)


def test_the_papers_own_subgoal_tracking_crosses_the_shelves():
    record = run("shelves", {"solver": "sqp", "guide.follow_path": False, "weights.finish": 1})
    assert_reached(record)
    assert record.length <= 7.25


def test_without_a_guide_the_shelves_end_in_a_reported_standstill():
    record = run("shelves", {"solver": "sqp", "guide.method": "none"})
    assert (record.outcome, record.contacts) == ("stalled", [])
    assert "standstill" in record.reason and "overlaps '" in record.reason
