"""Meshes in a cell: as obstacles, movers and loads; for the judge, the cameras and the record."""

import subprocess
import sys
from contextlib import closing

import numpy as np
import psutil
import pytest
from support.cells import MIDDLE, assert_reached, run, ur10_cell, write
from support.headless import advance, begun
from support.meshes import open_bin, ring, saved

from mhp_planner_ros import InputError, Record, Shape, ToolGoal, load_scenario, run_scenario
from mhp_planner_ros.geometry.shapes import mesh_shape
from mhp_planner_ros.perception.meshes import Preparation
from mhp_planner_ros.simulation.bullet import Bullet
from mhp_planner_ros.simulation.simulator import Simulator

INSIDE = {"position": [0.8, 0, 0.86], "orientation": [1, 0, 0, 0]}


def bin_in(folder, **keys):
    saved(folder, 1000 * open_bin())
    return {
        "name": "bin",
        "shape": "mesh",
        "file": "bin.stl",
        "scale": 0.001,
        "position": [0.8, 0, 0.8],
        **keys,
    }


def test_the_tool_reaches_into_a_bin_and_the_record_shows_it_anywhere(tmp_path):
    assert_reached(record := run(tmp_path, ur10_cell(goal=INSIDE, obstacles=[bin_in(tmp_path)])))
    assert 0.01 < record.least_clearance <= 0.061
    record.write(tmp_path / "run.json")
    program = "import sys, mhp_planner_ros as m; r = m.Record.read(sys.argv[1])"
    program += "; print(len(r.obstacles['bin'].shape().surface.triangles))"
    elsewhere = {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    assert (
        subprocess.check_output([sys.executable, "-c", program, tmp_path / "run.json"], env=elsewhere)
        == b"10\n"
    )
    (tmp_path / "run.json").write_text(record.model_copy(update={"meshes": {"a": "AAAA"}}).model_dump_json())
    with pytest.raises(InputError, match="meshes: one is damaged"):
        Record.read(tmp_path / "run.json")


def test_a_bin_that_is_posed_anew_keeps_its_cavity(tmp_path):
    motion = [{"t": 0, "position": [1.6, 0, 0.8]}, {"t": 0.5, "position": [0.8, 0, 0.8]}]
    goals = [MIDDLE[:1] + [-1.6, 1.0, -1.0, -1.57, 0], INSIDE]
    assert_reached(run(tmp_path, ur10_cell(goals=goals, obstacles=[bin_in(tmp_path, motion=motion)])))


def test_a_held_ring_goes_over_a_peg(tmp_path):
    saved(tmp_path, ring() / 2, "ring.stl")
    held = [{"name": "ring", "shape": "mesh", "file": "ring.stl", "position": [0, 0, 0.2]}]
    peg = {"name": "peg", "shape": "cylinder", "radius": 0.05, "length": 0.2, "position": [0.8, 0, 0.8]}
    assert_reached(
        run(tmp_path, ur10_cell(goal=INSIDE | {"position": [0.8, 0, 1.02]}, held=held, obstacles=[peg]))
    )
    aside = run(tmp_path, ur10_cell(goal=INSIDE | {"position": [0.85, 0, 1.02]}, held=held, obstacles=[peg]))
    assert aside.outcome == "refused" and "the held 'ring' overlaps 'peg'" in aside.reason


@pytest.mark.parametrize("load", [None, Shape.mesh(ring(), (0, 0, 0.05), scale=0.3)], ids=["bare", "loaded"])
def test_the_judge_feels_a_mesh_s_surface_and_not_its_hull(ur10, load):
    bullet, tool = Bullet(ur10, np.array(MIDDLE), 0.008), ur10.pose(MIDDLE)[:3, 3]
    if load is not None:
        bullet.hold("ring", load, np.array(MIDDLE))
    for gap in (0.003, -0.003):
        bullet.place("bin", Shape.mesh(open_bin((0.8, 0.8, 0.1)), tool - (0, 0, gap + 0.059 * bool(load))))
        assert min(touch.distance for touch in bullet.touches(0.02)) == pytest.approx(gap, abs=0.0011)
    bullet.close()


def test_a_camera_s_points_inside_a_known_bin_still_count(tmp_path):
    ball = {"name": "ball", "shape": "sphere", "radius": 0.05, "position": [0.8, 0, 0.87], "hidden": True}
    cameras = [{"position": [0.8, 0.1, 1.8], "look_at": [0.8, 0, 0.8]}]
    keys = ur10_cell(goal=INSIDE, obstacles=[bin_in(tmp_path)], cameras=cameras)
    assert_reached(run(tmp_path, keys))
    assert "'point cloud'" in run(tmp_path, keys | {"obstacles": [bin_in(tmp_path), ball]}).reason


def test_a_goal_in_a_mesh_that_is_being_prepared_waits_for_it(tmp_path, monkeypatch):
    monkeypatch.setattr(Preparation, "ask_for", lambda *_: None)  # as if that took long
    runner = begun(tmp_path, ur10_cell(goal=MIDDLE[:1] + [-1.6, 1.0, -1.0, -1.57, 0]))
    advance(runner, 3)
    shape, planning = mesh_shape(open_bin((0.6, 0.6, 0.1501)) + (0.8, 0, 0.8)), runner.loop.planning
    planning.obstacles.observe("bin", shape, runner.simulator.time)
    planning.goals.request("inside", ToolGoal(**INSIDE))
    assert not advance(runner, 1, lambda: runner.simulator.driver.velocity.any()) and planning.goals.are_waiting
    shape.surface.prepare()
    assert advance(runner, 8, lambda: runner.last_report.goals.end_of("inside"))
    assert runner.last_report.goals.end_of("inside").outcome == "reached"


def test_a_mesh_in_millimetres_without_a_scale_is_refused_and_a_missing_one_named(tmp_path):
    entry = bin_in(tmp_path)
    with pytest.raises(InputError, match=r"obstacles\[0\]: file: .*box\.stl: there is no such file"):
        load_scenario(write(tmp_path, ur10_cell(obstacles=[entry | {"file": "box.stl"}])))
    del entry["scale"]
    with pytest.raises(InputError, match=r"600 m long.*`scale`"):
        load_scenario(write(tmp_path, ur10_cell(obstacles=[entry])))


def test_copies_of_a_mesh_take_no_memory_of_their_own_and_each_is_judged(tmp_path, ur10):
    saved(tmp_path, ring(200))  # 40,000 triangles, which took 9 MB in each copy
    copies = [{"shape": "mesh", "file": "bin.stl", "position": [5, 0, height]} for height in range(100)]
    copies[-1] |= {"name": "last", "position": (ur10.pose(MIDDLE)[:3, 3] + (0.2, 0, 0)).tolist()}
    keys = ur10_cell(obstacles=copies, start=MIDDLE, base={"position": ur10.T_world_root[:3, 3].tolist()})
    scenario = load_scenario(write(tmp_path, keys))
    before = psutil.Process().memory_info().rss
    with closing(Simulator(scenario, 0.0, 0).bullet) as bullet:
        assert psutil.Process().memory_info().rss - before < 200e6
        assert {touch.other for touch in bullet.touches(0.001)} == {"last"}


def test_more_triangles_than_the_cameras_can_show_are_refused(tmp_path):
    saved(tmp_path, ring(200))
    cameras = [{"position": [2, 0, 2], "look_at": [0, 0, 0]}] * 32
    keys = ur10_cell(obstacles=[{"shape": "mesh", "file": "bin.stl"}] * 251, cameras=cameras)
    with pytest.raises(InputError, match=r"10,040,000 triangles.*can show 10,000,000"):
        Simulator(load_scenario(write(tmp_path, keys)), 0.0, 0)


def test_the_bundled_pick_puts_the_bush_on_the_belt():
    assert_reached(record := run_scenario(load_scenario("bin_picking"), clock="work"))
    assert record.frames[-1].obstacles["bush"].position == pytest.approx((0.2, 0.6, 0.83), abs=0.001)
    assert record.broken_limits == []
