"""A new constraint and a new seed each take one new file, as docs/explanation/architecture.md gives them."""

import re
import shutil
import subprocess
import sys

import pytest
import yaml
from support.cells import ur10_cell, write
from support.manual import ROOT, blocks

from mhp_planner_ros import InputError, Parameters

PAGE = ROOT / "docs/explanation/architecture.md"

# It plans nothing, since a copy of the package would compile its kernels anew.
PROGRAM = """
from types import SimpleNamespace as Keys
import numpy as np
from mhp_planner_ros import load_scenario
from mhp_planner_ros.constraints.user.registry import supervisor_of
from mhp_planner_ros.search.explore.seeds import seed_named

scenario = load_scenario("cell.yaml")
(rows,) = supervisor_of(*scenario.robot.constraints).rows_at(np.zeros((1, 6)))
problem = Keys(terms=Keys(targets=np.ones((1, 6))))
guess = seed_named(*scenario.parameters.explore.seeds)(problem, np.zeros((4, 6)), None)
print(f"{rows.values[0]:.2f} {guess[1, 1]:.2f}")
"""


def test_the_page_s_two_files_are_all_that_a_scenario_needs(tmp_path):
    for folder in ("mhp_planner_ros", "config", "urdf"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    text = PAGE.read_text()
    for name, word in (("cable_slack", "class CableSlack"), ("lifted", "def lifted")):
        (code,) = (each for each in blocks(PAGE, "python") if word in each)
        (tmp_path / "mhp_planner_ros" / re.search(rf"`([\w/]+/{name}\.py)`", text)[1]).write_text(code)
    constraints, seeds = (
        yaml.safe_load(re.search(rf"`({key}: .*?)`", text)[1]) for key in ("constraints", "explore.seeds")
    )
    write(tmp_path, ur10_cell(seeds, **constraints))
    said = subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=tmp_path, text=True)
    assert said.split() == ["-0.37", "0.27"]


def test_a_seed_without_a_file_is_refused():
    with pytest.raises(InputError, match="should be one of linear, mirrored, via, wait, not 'lifted'"):
        Parameters().updated({"explore.seeds": ["lifted"]})
