"""The live view of a real graph, judged by what the simulator records and by what a driver is told."""

import math

import numpy as np
import pytest
from display.view.browsing import MARKUP, SCRIPT, until, url_in, viewing
from support.cells import tool_position, ur10_cell, write
from support.rig import Rig, Up

from mhp_planner_ros.records.record import Record

pytestmark = pytest.mark.real_time

GOAL, OBSTACLE = 0, 1  # the panel's positions

START = [0, -1.4, 1.6, -1.77, -1.57, 0]
BEHIND = [-0.8, 0.3, 1.3]
BOX = {"name": MARKUP, "shape": "box", "size": [0.2, 0.2, 0.2], "position": [0.9, -0.9, 0.5]}
FORGIVING = {"driver.timeout": 5.0, "driver.stray": 1.0, "explore.seeds": []}


def test_a_simulated_arm_follows_the_dragged_goal_and_obstacles_move(open_view, tmp_path):
    motion = [{"t": t, "position": BEHIND} for t in (0, 900)]
    mover = {"name": SCRIPT, "shape": "sphere", "radius": 0.1, "motion": motion}
    keys = ur10_cell(FORGIVING, start=START, goals=[], obstacles=[BOX, mover])
    up = Up(write(tmp_path, keys), "--view", "--port", 0, "--out", tmp_path)
    try:
        up.wait_until_ready()
        view = open_view(url_in("\n".join(up.lines)))
        view.scene()
        start = view.position(GOAL)
        view.page.get_by_role("checkbox").dispatch_event("click")  # position only
        view.pause()
        view.type_position(GOAL, BEHIND)
        view.fields(GOAL)[2].press("Enter")
        view.wait_for("refusedin collision")
        view.page.wait_for_timeout(3500)  # the status has dropped the refusal by now
        assert f"overlaps '{SCRIPT}" in view.readout.inner_text()
        until(lambda: np.allclose(view.position(GOAL), start))

        view.stop()
        view.drag_gizmo()
        view.page.mouse.up()
        until(lambda: np.abs(view.position(GOAL) - start).max() > 0.05)
        view.resume_until("reached")
        goal = view.position(GOAL)

        view.choose(MARKUP)
        until(lambda: np.allclose(view.position(OBSTACLE), BOX["position"]))
        view.type_position(OBSTACLE, [0.5, -1.1, 0.7])
        view.press("Put it there")
        view.press("Add a ball")
        view.button("Remove it").wait_for()
        view.choose(MARKUP)
        until(lambda: np.allclose(view.position(OBSTACLE), [0.5, -1.1, 0.7]))  # as the planner sees it
        view.click_ball()
        view.button("Remove it").wait_for()
        ball = until(lambda: view.position(OBSTACLE)[2] > 1.5 and tuple(view.position(OBSTACLE)))
        view.drag_gizmo()  # which is inside the ball
        view.page.mouse.up()
        dragged = until(
            lambda: math.dist(view.position(OBSTACLE), ball) > 0.05 and tuple(view.position(OBSTACLE))
        )
        view.press("Remove it")
        view.button("Remove it").wait_for(state="hidden")
        assert view.is_untouched()
        view.page.close()
    finally:
        up.end()
        print(*(line for line in up.lines if SCRIPT not in line), sep="\n")

    assert not [line for line in up.lines if "Traceback" in line]
    record = Record.read(tmp_path / "cell.json")
    robot, last = record.robot.robot(record.joint_names), record.frames[-1]
    assert tool_position(robot, record.q[-1]) == pytest.approx(goal, abs=0.007)
    assert last.obstacles[MARKUP].position == pytest.approx((0.5, -1.1, 0.7))
    balls = [frame.obstacles["added ball 1"] for frame in record.frames if "added ball 1" in frame.obstacles]
    assert (balls[0].position, balls[-1].position) == (
        pytest.approx(ball, abs=1e-3),
        pytest.approx(dragged, abs=1e-3),
    )
    assert "added ball 1" not in last.obstacles
    assert not record.contacts


def test_beside_a_driver_it_commands_only_when_told_to(open_view, tmp_path):
    rig = Rig(write(tmp_path, ur10_cell(FORGIVING, start=START, obstacles=[BOX])), "--view", "--port", 0)
    try:
        view = open_view(url_in("\n".join(rig.up.lines)))
        view.page.get_by_text("only watches").wait_for()
        assert view.button("Resume").is_disabled()
        assert not view.button("Go there").count() and not view.button("Add a ball").count()
        view.press("Stop")
        until(lambda: rig.state() in ("stopped", "fault"))
        view.page.close()

        with viewing("--control") as url:
            view = open_view(url)
            view.page.get_by_text("This is a real arm").wait_for()
            view.resume_until("idle")
            view.drag_gizmo()
            view.pixels()  # by now the page has sent the drag
            assert not rig.client.status["goal_id"]
            assert np.array_equal(rig.q, START)
            view.page.mouse.up()
            view.resume_until("reached")
            assert not np.allclose(rig.q, START, atol=0.02)
            until(lambda: np.allclose(tool_position(rig.robot, rig.q), view.position(GOAL), atol=0.007))

            view.press("Add a ball")
            view.button("Remove it").wait_for()
            assert view.choices() == ["(none)", "added ball 1"]  # a real box does not move with its picture
            view.page.close()
    finally:
        rig.close()
