"""What the manual says of tests and of fault messages is so."""

import ast
import re

import pytest
from support.manual import ROOT

FAULTS = (ROOT / "docs/reference/faults.md").read_text()
GUARANTEES = (ROOT / "docs/explanation/guarantees.md").read_text()
SOURCES = sorted((ROOT / "mhp_planner_ros").rglob("*.py"))
NO_FAULTS = ("a stop came with", "the streamer is shutting", "of a publisher's messages", "sensors have shown")


def strings_of(file):
    """Its string literals and the fixed parts of its f-strings, without docstrings."""
    nodes = list(ast.walk(ast.parse(file.read_text())))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    constants = (node for node in nodes if isinstance(node, ast.Constant) and node not in docstrings)
    return [node.value for node in constants if isinstance(node.value, str)]


def test_each_guarantee_names_a_test_that_exists():
    tests = "".join(file.read_text() for file in (ROOT / "test").rglob("test_*.py"))
    rows = re.findall(r"^\| .*", GUARANTEES, re.MULTILINE)[1:]
    assert rows
    for row in rows:
        names = re.findall(r"`(test_\w+)`", row)
        assert names and all(f"def {name}(" in tests for name in names), row


def test_each_message_in_the_table_is_one_that_the_code_gives():
    strings = "\n".join(string for file in SOURCES for string in strings_of(file))
    messages = re.findall(r"^\| `([^`]+)` \|", FAULTS, re.MULTILINE)
    assert messages
    assert [part for message in messages for part in message.split("…") if part.strip() not in strings] == []


@pytest.mark.parametrize("module", ["latch", "sensor_health", "stop_conditions", "watchdog", "gate/doubts"])
def test_each_message_that_stops_the_arm_is_in_the_table(module):
    file = ROOT / f"mhp_planner_ros/safety/{module}.py"
    messages = [string.strip() for string in strings_of(file) if len(string.split()) > 3]
    assert [each for each in messages if each not in FAULTS and not each.startswith(NO_FAULTS)] == []
