"""The bundled transfer, and a small library for it that is built once."""

import yaml
from support.cells import write

from mhp_planner_ros import load_scenario
from mhp_planner_ros.cli.main import main
from mhp_planner_ros.files.locations import find
from mhp_planner_ros.methods.scenarios import at_start

QUICKLY = ["--set", "guide.time=0.02"]

# It comes towards the arm as that crosses the divider, and then leaves over the bin.
BALL = {
    "name": "ball",
    "shape": "sphere",
    "radius": 0.1,
    "motion": [
        {"t": 0, "position": [1.3, 0.4, 1.75]},
        {"t": 1.5, "position": [0.7, 0.3, 1.75]},
        {"t": 4, "position": [0.7, 1.8, 1.75]},
    ],
}


def transfer_keys(parameters=None, more=(), **keys):
    cell = yaml.safe_load(find("scenarios", "transfer").read_text())
    cell["parameters"] = {
        "limits.velocity": 1.0,
        "limits.acceleration": 3.0,
        "solver": "sqp",
        **(parameters or {}),
    }
    cell["obstacles"] += more
    return {**cell, **keys}


def library_file(tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "transfer.lib"
    if not path.exists():
        assert main(["library", "transfer", "--out", str(path), "--grid", "2", "--jobs", "1", *QUICKLY]) == 0
    return path


def guided_past_a_ball(method, tmp_path_factory):
    file = str(library_file(tmp_path_factory)) if method == "library" else ""
    return transfer_keys({"guide.method": method, "library.file": file}, [BALL])


def query_in(folder, keys):
    scenario = load_scenario(write(folder, keys))
    return at_start(scenario).towards(scenario.steps[0])
