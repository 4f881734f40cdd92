"""Constraints that a scenario names: in the commands, the records and the libraries."""

import re

import numpy as np
import pytest
from support.cells import assert_reached, run, ur10_cell, write
from support.constraints import HOSE, HOSE_CODE, hose_gap, install
from support.transfers import transfer_keys

from mhp_planner_ros import InputError, Record, load_scenario
from mhp_planner_ros.cli.main import main
from mhp_planner_ros.methods.library.file import load_library

BROKEN = "class Broken:\n    def add_rows(self, *_): 1 / 0\n    def check(self, *_): pass\n"


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, "my_cell", HOSE_CODE + BROKEN, hose="Hose", broken="Broken", gone="Gone")


def test_installing_one_enables_nothing_and_a_scenario_does(tmp_path):
    assert hose_gap(run(tmp_path, ur10_cell()).q) < -0.25
    record = run(tmp_path, ur10_cell(constraints={"hose": HOSE}))
    assert_reached(record)
    assert hose_gap(record.q) >= 0
    record.write(tmp_path / "run.json")
    assert Record.read(tmp_path / "run.json").constraints == {"hose": HOSE}


@pytest.mark.parametrize(
    ("constraints", "words"),
    [
        ({"house": {}}, "constraints: 'house' is not installed; choose from broken, gone, hose, joint_sum"),
        ({"hose": {"center": [0, 0]}}, "constraints: hose: my_cell:Hose cannot be built: TypeError.*'center'"),
        ({"hose": None}, "missing 2 required"),
        ({"gone": {}}, "AttributeError"),
        ({"hose": HOSE | {"radius": float("nan")}}, "hose: its arguments may hold only finite numbers"),
        ({"hose": [1, 2]}, "constraints.hose: should be keys with values"),
        ({"joint_sum": {"weights": [1], "least": 2, "most": 1}}, "`least` is 2"),
    ],
)
def test_one_that_cannot_be_built_refuses_the_scenario(tmp_path, constraints, words):
    with pytest.raises(InputError, match=words):
        load_scenario(write(tmp_path, ur10_cell(constraints=constraints)))


def test_a_name_that_two_packages_claim_is_refused(tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, "first", HOSE_CODE, twice="Hose")
    install(tmp_path, monkeypatch, "second", HOSE_CODE, twice="Hose")
    with pytest.raises(InputError, match="both first:Hose and second:Hose"):
        load_scenario(write(tmp_path, ur10_cell(constraints={"twice": HOSE})))


@pytest.mark.parametrize("method", ["prm_star", "gto", "stomp", "dp_nlp", "hierarchical"])
def test_each_method_of_mhp_plan_goes_round_it(tmp_path, method):
    settings = {"prm_star.time": 0.1, "stomp.samples": 40, "stomp.rollouts": 20, "dp_nlp.grid": 10}
    path = write(tmp_path, ur10_cell(settings, constraints={"hose": HOSE}))
    assert main(["plan", str(path), "--method", method, "--out", str(tmp_path)]) == 0
    assert hose_gap(Record.read(tmp_path / "cell.json").q) >= 0


def test_mhp_plan_names_one_that_fails(tmp_path, capsys):
    path = write(tmp_path, ur10_cell({"gto.seed": "linear"}, constraints={"broken": None}))
    assert main(["plan", str(path), "--method", "gto"]) == 1
    assert "'broken' has failed" in " ".join(capsys.readouterr().out.split())


def test_mhp_check_lists_it_and_finds_one_that_does_not_fit_the_robot(tmp_path, capsys):
    path = write(tmp_path, ur10_cell(constraints={"joint_sum": {"weights": [1, 1], "least": 0}}))
    assert main(["check", str(path)]) == 1
    said = " ".join(capsys.readouterr().out.split())
    assert re.search("keeps the constraint 'joint_sum', with least=0.*`weights` needs 6 values", said)


def test_a_library_keeps_it_and_serves_no_scenario_with_another(tmp_path, capsys):
    file, weights = tmp_path / "cell.library", [0, 1, 1, 0, 0, 0]
    keys = transfer_keys() | {"constraints": {"joint_sum": {"weights": weights, "least": 0.1}}}
    assert main(["library", str(write(tmp_path, keys)), "--out", str(file), "--grid", "1", "--jobs", "2"]) == 0
    assert (load_library(str(file)).points @ np.array(weights)).min() >= 0.1
    plan = ["plan", str(tmp_path / "cell.yaml"), "--method", "library", "--set", f"library.file={file}"]
    assert main(plan) == 0
    write(tmp_path, keys | {"constraints": {}})
    assert main(plan) == 2
    assert "the constraints have changed: 'joint_sum' is gone" in capsys.readouterr().err
