"""The example that needs ROS is run in ros/test_endings.py."""

import runpy

import pytest

import mhp_planner_ros
from mhp_planner_ros.files.locations import share_folder


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("1_plan_a_motion", "reached [0.4  0.95 1.1 ]"),
        ("2_your_own_loop", "reached"),
        ("3_run_a_scenario", "plain: reached"),
        ("5_pick_from_a_bin", "to [0.2  0.6  0.95]"),
    ],
)
def test_an_example_runs(name, text, capsys):
    runpy.run_path(str(share_folder() / "examples" / f"{name}.py"))
    assert text in capsys.readouterr().out


def test_every_public_name_imports():
    assert all(getattr(mhp_planner_ros, name).__name__ == name for name in dir(mhp_planner_ros))
