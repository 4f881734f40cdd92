"""A program that was written against a release keeps working. Its topics are checked in test/ros."""

import runpy

import pytest
from support.released import FIRST, INTERFACE

from mhp_planner_ros.cli.parser import build_parser


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("1_plan_a_motion", "reached [0.4  0.95 1.1 ]"),
        ("2_your_own_loop", "reached"),
        ("3_run_a_scenario", "plain: reached"),
    ],
)
def test_an_example_runs(name, text, capsys):
    runpy.run_path(str(FIRST / "examples" / f"{name}.py"))
    assert text in capsys.readouterr().out


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_a_command_has_its_flags(command, capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args([command, "--help"])
    assert set(INTERFACE["flags"][command]) <= set(capsys.readouterr().out.replace(",", " ").split())
