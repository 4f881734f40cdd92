"""A slice of the campaign, and that it has teeth."""

import pytest
import yaml

from benchmarks.campaign.cells import GOALS
from benchmarks.campaign.put_back import FAULTS
from benchmarks.campaign.run import MOVED, REACHED, UNDISTURBED, run_cell
from mhp_planner_ros import load_scenario, run_scenario


@pytest.mark.parametrize("seed", [*range(12), 27, 37])
def test_a_cell_breaks_no_invariant(seed):
    result = run_cell(seed)
    assert result.failures == []
    assert result.counts[MOVED] >= GOALS / 2 and result.counts[REACHED] >= result.counts[UNDISTURBED] - 1


@pytest.mark.parametrize(
    ("fault", "seed", "invariant"),
    [
        ("load-unchecked", 4, "no contact driven into"),
        ("scaling-not-estimated", 0, "no fault without a cause"),
    ],
)
def test_a_fault_that_is_put_back_is_found(fault, seed, invariant):
    assert invariant in dict(run_cell(seed, put_back=fault).failures)


def test_a_failure_shrinks_to_a_scenario_file_that_replays_it(tmp_path):
    run_cell(4, put_back="load-unchecked", out=tmp_path)
    path = tmp_path / "cell4.yaml"
    keys = yaml.safe_load(path.read_text())
    assert len(keys["goals"]) <= 2 and keys["events"] == [] and keys["held"]
    with FAULTS["load-unchecked"]():
        assert run_scenario(load_scenario(path), 4, clock="work").contacts
    assert not run_scenario(load_scenario(path), 4, clock="work").contacts
