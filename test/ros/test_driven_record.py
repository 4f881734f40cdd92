"""The record of a simulated cell that a client drives."""

import signal

import numpy as np
import pytest
from support.cells import RIGHT, ur10_cell, write
from support.rig import Up, wait_for

from mhp_planner_ros import Client, Record, ToolGoal
from mhp_planner_ros.display.view.timeline import Timeline

pytestmark = pytest.mark.real_time

FORGIVING = {"driver.timeout": 5.0, "driver.stray": 1.0, "explore.seeds": []}
NEAR = [-0.8, *RIGHT[1:]]


def test_it_holds_every_goal_and_fault(tmp_path):
    up = Up(write(tmp_path, ur10_cell(FORGIVING, goals=[])), "--stay", "--out", tmp_path)
    try:
        up.wait_until_ready()
        with Client() as arm:
            assert arm.move_to(NEAR)
            up.send("planner", signal.SIGSTOP)
            try:
                wait_for(lambda: arm.status["state"] == "fault")
            finally:
                up.send("planner", signal.SIGCONT)
            assert arm.move_to(ToolGoal([3, 0, 1])).outcome == "refused"
            arm.resume()
            assert arm.move_to([1, *RIGHT[1:]], timeout=0.5).outcome == "timeout"
            assert arm.move_to(RIGHT)
    finally:
        status = up.end()
        print(*up.lines, sep="\n")

    record = Record.read(tmp_path / "cell.json")
    assert (status, record.outcome) == (1, "fault")
    assert [goal.outcome for goal in record.goals] == ["reached", "refused", "timeout", "reached"]
    (fault,) = record.incidents
    assert "planner" in fault.reason and record.goals[0].ended < fault.t < fault.ended < record.goals[2].ended
    assert Timeline(record).status(fault.t + 0.01) == ("fault", fault.reason)
    assert np.median(np.diff(record.t)) <= 0.01 and record.t[-1] >= record.goals[-1].ended
    assert np.max(record.q, axis=0)[0] > NEAR[0] and record.q[-1] == pytest.approx(RIGHT, abs=0.01)
    assert sum("contacts 0, faults 1" in line for line in up.lines) == 1
