import json
import subprocess
import sys

import numpy as np
import pytest
from support.cells import MIDDLE, RIGHT, ur10_cell, write

from mhp_planner_ros import Record
from mhp_planner_ros.cli.main import main
from mhp_planner_ros.files.locations import share_folder


def test_every_scenario_gets_its_record_and_a_failure_gives_status_1(tmp_path, capsys):
    post = {"name": "[red]<script>\x1b", "shape": "sphere", "radius": 0.3, "position": [1, 0.16, 1.1]}
    files = [
        write(tmp_path, ur10_cell(goal=MIDDLE, obstacles=obstacles), name)
        for name, obstacles in (("bad", [post]), ("good", []))
    ]
    assert main(["run", *map(str, files), "--out", str(tmp_path / "out"), "--set", "limits.velocity=5e-1"]) == 1
    bad, good = (json.loads((tmp_path / "out" / f"{name}.json").read_text()) for name in ("bad", "good"))
    assert (bad["outcome"], good["outcome"], good["format"]) == ("refused", "reached", 1)
    assert good["t"][0] == 0 and np.diff(good["t"]).max() <= 0.01 and good["velocity_limits"] == [0.5] * 6
    assert all(0 < solve <= cycle for solve, cycle in zip(good["solve_ms"], good["cycle_ms"], strict=True))
    assert "'[red]<script>\\x1b'" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "pitch", "--set", "rate"], "KEY=VALUE"),
        (["run", "pitch", "--set", "horizon.step=3"], "did you mean 'steps'"),
        (["run", "pitch", "--set", "solver=osqp"], "'ipopt' or 'sqp'"),
        (["run", "pitch", "--config", "slow"], "cannot be read"),
        (["run", "nothing.yaml"], "bundled scenarios"),
        (["up", "pitch", "--remap", "a=b"], "FROM:=TO"),
    ],
)
def test_bad_arguments_give_status_2(arguments, words, capsys):
    assert main(arguments) == 2
    assert words in capsys.readouterr().err


def test_help_imports_nothing_heavy():
    code = "import sys, mhp_planner_ros.cli.main; print({'numpy', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_default_config_leaves_a_scenario_s_parameters_and_a_copy_of_it_says_so(tmp_path, capsys):
    cell, default = write(tmp_path, ur10_cell(goal=RIGHT)), share_folder() / "config/default.yaml"
    (copy := tmp_path / "mine.yaml").write_text(default.read_text())
    for config, speed in (("default", 1.0), (default, 1.0), (copy, 0.3)):
        assert main(["run", str(cell), "--config", str(config), "--out", str(tmp_path)]) == 0
        assert Record.read(tmp_path / "cell.json").velocity_limits[0] == speed
        assert ("puts solver, limits.velocity" in capsys.readouterr().out) == (config == copy)


def test_a_broken_limit_fails_the_run(tmp_path, capsys):
    start, goal = ([*MIDDLE[:5], wrist] for wrist in (5.9, 6.28))
    events = [{"t": 1.28, "event": "frozen_streamer", "duration": 0.3}]  # the controller runs on meanwhile
    keys = ur10_cell(start=start, goal=goal, events=events, keep_going=True) | {"parameters": {"solver": "sqp"}}
    assert main(["run", str(write(tmp_path, keys)), "--clock", "work", "--out", str(tmp_path / "out")]) == 1
    record = Record.read(tmp_path / "out" / "cell.json")
    assert (record.outcome, record.contacts, record.broken_limits[0].limit) == ("reached", [], "position")
    assert "wrist_3_joint" in capsys.readouterr().out
