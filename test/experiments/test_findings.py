"""The paper's findings come out, and the figures and tables show what was run."""

import numpy as np
import pytest

from mhp_planner_ros.experiments import closed_loops, guidance, local_costs, similarity
from mhp_planner_ros.experiments.trials import GLOBAL_METHODS, run_trial
from mhp_planner_ros.experiments.variants import UNGUIDED


@pytest.fixture(scope="module")
def trials():
    return {(letter, variant): run_trial(letter, variant) for letter in "AB" for variant in UNGUIDED}


def figures_in(folder):
    return sorted(int(path.stem.removeprefix("figure_")) for path in folder.glob("*.png"))


@pytest.mark.parametrize(("letter", "figure"), [("A", 6), ("B", 7)])
def test_fresh_seeds_find_cheaper_local_solutions(tmp_path, letter, figure):
    result = local_costs.local_costs(letter)
    for variant in ("L-IN", "M-IN"):
        assert np.nanmin(result.costs[variant] / result.costs["Baseline"]) < 0.8
    local_costs.draw_costs(letter, result, tmp_path)
    assert figures_in(tmp_path) == [figure]


def test_exploring_shortens_the_closed_loop(trials, tmp_path):
    assert all(trial.record.succeeded for trial in trials.values())
    for variant in ("L-IN", "M-IN"):
        assert 1.2 * trials["A", variant].record.length < trials["A", "Baseline"].record.length
        assert trials["B", variant].record.length < min(1.86, trials["B", "Baseline"].record.length / 1.1)
    assert f"| A | M-IN | {trials['A', 'M-IN'].record.length:.2f} | 1.20 |" in closed_loops.length_table(trials)
    closed_loops.draw_closed_loops(trials, tmp_path)
    assert figures_in(tmp_path) == [8, 9, 10]


def test_a_global_solution_starts_from_its_moment(trials):
    trial = trials["A", "M-IN"]
    record = trial.global_solution(2.5, "GTO", {"gto.seed": "linear"})
    np.testing.assert_allclose(record.q[0], trial.record.q[np.searchsorted(trial.record.t, 2.5)], atol=0.02)
    assert record.obstacles["pole"].position == pytest.approx((1.4232, 0, 0.7232), abs=1e-4)
    one = {("A", "M-IN", method, time): record for method in GLOBAL_METHODS for time in similarity.TIMES}
    row = similarity.distance_table({("A", "M-IN"): trial}, one).splitlines()[2]
    distances = [float(cell.split()[0].strip("*")) for cell in row.split("|")[4:-1]]
    assert distances[5] < 0.5 < distances[0]


def test_only_sub_goals_get_the_arm_out_of_the_shelf(tmp_path):
    online = {variant: run_trial("C", variant) for variant in ("M-IN", guidance.GUIDED)}
    table = guidance.shelves_table(online, {})
    assert "| M-IN | stalled (failed) |" in table
    assert f"| M-IN+ST | reached (reached) | {online[guidance.GUIDED].record.length:.2f} (10.85) |" in table
    assert f"| {max(online[guidance.GUIDED].record.solve_ms):.1f} (80) |" in table
    guidance.draw_guidance(online[guidance.GUIDED], tmp_path)
    assert figures_in(tmp_path) == [13]
