"""Edits of the live scene, without ROS."""

import pytest
from support.cells import MIDDLE, RIGHT, assert_reached, ur10_cell, write
from support.headless import advance

from mhp_planner_ros import InputError, Shape, load_scenario
from mhp_planner_ros.cell.services.scene_editor import SceneEditor
from mhp_planner_ros.perception.obstacles import Entry, Key
from mhp_planner_ros.simulation.runner import Runner


def test_an_obstacle_that_is_added_again_is_fixed_at_its_new_place(runner, loop):
    editor = SceneEditor(loop)
    editor.add("ball", [Shape.sphere(0.1, (2, 0, 1))], runner.simulator.time)
    advance(runner, 0.2)
    scene = loop.planner.surroundings.everything.scene
    assert scene.names == ("ball",) and scene.fixed_count == 1
    assert editor.obstacles()["ball"][0].position == pytest.approx([2, 0, 1])
    editor.remove("ball", runner.simulator.time)
    advance(runner, 0.2)
    assert loop.planner.surroundings.everything.scene.names == ()


def test_a_part_is_attached_and_detached_where_it_is(runner, loop, ur10):
    editor = SceneEditor(loop)
    editor.add("part", [Shape.sphere(0.03, (0, 0, 0.06)).weighing(2.0)], runner.simulator.time, "tool0")
    place = (ur10.pose(RIGHT) @ (0, 0, 0.06, 1))[:3]
    editor.attach("part")
    advance(runner, 0.2)
    assert list(editor.obstacles()) == ["ball"]
    assert [part.shape.mass for part in loop.planner.robot.parts if part.held] == [2.0]
    assert editor.held()["part"][0].position == pytest.approx(place, abs=1e-3)
    with pytest.raises(InputError, match="'part' is held; detach it first"):
        editor.add("part", [Shape.sphere(0.01)], runner.simulator.time)
    editor.detach("part", runner.simulator.time)
    assert editor.held() == {}
    assert editor.obstacles()["part"][0].position == pytest.approx(place, abs=1e-3)


def test_an_obstacle_that_is_moved_step_by_step_is_not_driven_into(tmp_path, ur10):
    above = ur10.pose(MIDDLE)[:3, 3] + (0, 0, 0.77)
    motion = [{"t": 0, "position": above.tolist()}, {"t": 3, "position": (above - (0, 0, 1.5)).tolist()}]
    ball = {"name": "ball", "shape": "sphere", "radius": 0.08, "person": False, "motion": motion}
    runner = Runner(load_scenario(write(tmp_path, ur10_cell(obstacles=[ball]))), clock="work")
    editor = SceneEditor(runner.loop.planning)

    def track(time):
        for _, shapes in runner.simulator.observations():
            editor.add("ball", [shapes["ball"]], time)

    runner.track = track
    assert_reached(runner.run())


@pytest.mark.parametrize("places", [(2, 2.05, 2, 2.05), (2, 2.5, 3, 3.5)])
def test_quick_corrections_are_no_motion(runner, loop, places):
    editor = SceneEditor(loop)
    for x in places:
        editor.add("ball", [Shape.sphere(0.1, (x, 0, 1))], runner.simulator.time)
        advance(runner, 0.11)
    assert loop.planner.surroundings.everything.scene.fixed_count == 1


def test_a_bad_edit_changes_nothing_and_is_no_fault(runner, loop):
    editor = SceneEditor(loop)
    now = runner.simulator.time
    editor.add("far", [Shape.sphere(0.1, (500, 0, 0))], now)
    for number in "01":
        loop.obstacles.put(Key("", "crates", number), Entry("world", [Shape.sphere(0.1, (3, 0, 0))]), now)
    loop.obstacles.put(Key("", "anna", "0"), Entry("world", [Shape.sphere(0.1, (9, 0, 0)).as_person()]), now)
    for edit, words in [
        (lambda: editor.add("", [Shape.sphere(1)], now), "from 1 to 200 characters"),
        (lambda: editor.add("ball", [Shape.sphere(1)], now, "nowhere"), "'nowhere' is unknown"),
        (lambda: editor.add("ball", [Shape.sphere(1)] * 20_000, now), "more than 20,000"),
        (lambda: editor.remove("bal", now), "no obstacle 'bal'; there are .*ball"),
        (lambda: editor.remove("anna", now), "counts as a person"),
        (lambda: editor.attach("anna"), "counts as a person"),
        (lambda: editor.attach("crates"), "crates#0"),
        (lambda: editor.attach("far"), "the limit is 30 m"),
        (lambda: editor.attach("ball", tool="forearm_link"), "not fixed to the tool"),
        (lambda: editor.detach("ball", now), "the robot holds nothing"),
    ]:
        with pytest.raises(InputError, match=words):
            edit()
    advance(runner, 0.2)
    assert runner.last_report.fault == ""
    assert list(editor.obstacles()) == ["ball", "far", "crates#0", "crates#1", "anna"]
