"""The bundled conveyor, and what a test changes in it."""

import yaml
from support.cells import write

from benchmarks.belt import way_down
from mhp_planner_ros import load_scenario, run_scenario
from mhp_planner_ros.files.locations import find

HEIGHT = 0.831  # of the part's centre


def conveyor(steps=5, parameters=None, way=(), **keys):
    """Its first steps. The `way` of the part is a list of times, each with an x and a y."""
    cell = yaml.safe_load(find("scenarios", "conveyor").read_text())
    cell["goals"] = cell["goals"][:steps]
    cell["parameters"] |= {"solver": "sqp", **(parameters or {})}
    if way:
        cell["obstacles"][-1]["motion"] = [{"t": t, "position": [x, y, HEIGHT]} for t, x, y in way]
    return cell | {"timeout": 10} | keys


def picked(folder, keys):
    """The record, and the tool's positions in the part's frame until it is first down at the part."""
    scenario = load_scenario(write(folder, keys))
    record = run_scenario(scenario, clock="work")
    assert record.broken_limits == []
    return record, way_down(scenario, record)
