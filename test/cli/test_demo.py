"""The bundled demo shows the whole method."""

import pytest

from mhp_planner_ros import Parameters, Record, load_scenario
from mhp_planner_ros.cli.main import main


def test_prm_star_the_explorers_and_ipopt_each_have_their_part(tmp_path, capsys):
    assert load_scenario("demo").parameters == Parameters()
    assert main(["run", "demo", "--clock", "work", "--seed", "2", "--out", str(tmp_path)]) == 0
    record = Record.read(tmp_path / "demo.json")
    assert (record.seed, record.clock) == (2, "work")

    assert (record.routes[0].by, record.routes[0].length) == ("prm_star", pytest.approx(4.8, abs=0.5))
    way_back = next(route for route in record.routes if route.t >= record.goals[1].began)
    assert way_back.by == "prm_star" and len(record.routes) < 12
    explored = [t for t, seed in zip(record.cycle_t, record.seeds) if seed in ("linear", "mirrored")]
    assert max(explored) > record.goals[2].began
    solved = [seed != "direct" for seed in record.seeds]
    assert sum(solved) > 0.6 * len(solved)
    assert [cost is not None for cost in record.costs] == solved

    summary = capsys.readouterr().out
    assert f"{way_back.t:.1f}" in summary.partition("PRM* found")[2].splitlines()[0]
    assert f"The explorers found {len(explored)} cheaper" in summary
    assert f"IPOPT planned {sum(solved)} of {len(solved)} cycles" in summary
