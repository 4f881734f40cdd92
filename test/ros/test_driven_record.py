"""The record of a simulated cell that a client drives."""

import signal

import numpy as np
import pytest
from support.cells import RIGHT, tool_position, ur10_cell, write
from support.rig import Up, wait_for

from mhp_planner_ros import Client, JointGoal, Record, Shape, ToolGoal, load_robot
from mhp_planner_ros.display.view.timeline import Timeline

pytestmark = pytest.mark.real_time

FORGIVING = {"driver.timeout": 5.0, "driver.stray": 1.0, "explore.seeds": []}
NEAR = [-0.8, *RIGHT[1:]]
ABOVE = [-0.8, -1.05, 1.3, -1.82, -1.57, 0.0]


def test_it_holds_every_goal_fault_and_edit(tmp_path):
    post = {"name": "post", "shape": "sphere", "radius": 0.1, "position": [-1, 1, 1]}
    probe = {"name": "probe", "shape": "sphere", "radius": 0.02, "position": [0, 0, 0.1]}  # 2 mm into the part
    part = Shape.sphere(0.03, tool_position(load_robot("ur10", (0, 0, 0.8)), NEAR) - (0, 0, 0.148))
    up = Up(
        write(tmp_path, ur10_cell(FORGIVING, goal=ABOVE, obstacles=[post], held=[probe])),
        "--stay",
        "--out",
        tmp_path,
    )
    try:
        up.wait_until_ready()
        with Client() as arm:
            wait_for(lambda: "cell: reached" in up.lines)
            arm.remove_obstacle("post")
            arm.add_obstacle("part", part)
            assert arm.move_to(JointGoal(NEAR, path="line", touch=["part"]))
            arm.attach("part")
            up.send("planner", signal.SIGSTOP)
            try:
                wait_for(lambda: arm.status["state"] == "fault")
            finally:
                up.send("planner", signal.SIGCONT)
            assert arm.move_to(ToolGoal([3, 0, 1])).outcome == "refused"
            arm.resume()
            assert arm.move_to([1, *RIGHT[1:]], timeout=0.5).outcome == "timeout"
            assert arm.move_to(RIGHT)
            arm.detach("part")
            assert arm.move_to(ABOVE)
    finally:
        status = up.end()
        print(*up.lines, sep="\n")

    record = Record.read(tmp_path / "cell.json")
    assert (status, record.outcome) == (1, "fault")
    assert [goal.outcome for goal in record.goals] == ["reached"] * 2 + ["refused", "timeout"] + ["reached"] * 2
    (fault,) = record.incidents
    assert "planner" in fault.reason and record.goals[1].ended < fault.t < fault.ended < record.goals[3].ended
    timeline = Timeline(record)
    assert timeline.status(fault.t + 0.01) == ("fault", fault.reason)
    first, held, last = map(timeline.snapshot, (0, record.goals[3].ended, timeline.end))
    assert (set(first.obstacles), set(held.obstacles), set(held.held)) == ({"post"}, set(), {"probe", "part"})
    assert set(last.obstacles) == {"part"} and not last.movers
    assert record.least_clearance < 0 and not record.contacts  # it has touched the part, as it was allowed to
    assert np.median(np.diff(record.t)) <= 0.01 and record.t[-1] >= record.goals[-1].ended
    assert np.max(record.q, axis=0)[0] > NEAR[0] and record.q[-1] == pytest.approx(ABOVE, abs=0.01)
    assert sum("contacts 0, faults 1" in line for line in up.lines) == 1
