"""What cameras show is not hidden by a margin or by noise, and goes only on evidence."""

from contextlib import closing

import numpy as np
import pytest
from support.cells import LEFT, RIGHT, assert_reached, run, ur10_cell
from support.headless import advance, begun, stop_reason
from support.overhead import CENTRE, Overhead

from mhp_planner_ros import Scene, Shape, World
from mhp_planner_ros.perception.stamps import Stamp

FLOOR = {"name": "floor", "shape": "box", "size": [12, 12, 0.1], "position": [0, 0, -0.05]}


@pytest.mark.parametrize(("height", "margin"), [(1.5, 0.01), (1.5, 0.1), (3.5, 0.01)])
def test_a_low_block_on_a_known_floor_is_mapped_and_the_floor_is_not(tmp_path, rng, height, margin):
    camera = Overhead(tmp_path, {"clearance.min": margin}, height)
    noise = 0.0015 * height**2
    for time in (1.0, 1.1, 1.2):
        depths = camera.depths((30, 30, 16, 0.055))
        camera.show(depths + noise * rng.standard_normal(depths.shape), time)
    points = np.array(list(camera.mapped())) / 1000
    is_on_block = np.abs(points[:, :2] - np.median(points[:, :2], axis=0)).max(axis=1) < 0.2
    assert len(np.unique(points[is_on_block, :2], axis=0)) > 80
    assert (~is_on_block).sum() <= 3


@pytest.mark.parametrize("cover", [slice(20, 60), slice(36, 42)], ids=["wide", "no wider than the post"])
def test_a_post_stays_behind_something_too_close_and_goes_when_it_is_seen_to(tmp_path, cover):
    camera = Overhead(tmp_path)
    camera.show(camera.depths((36, 36, 6, 0.4)), 1.0)
    post, covered = camera.mapped(), camera.depths()
    covered[:, cover] = -np.inf
    for time in range(2, 9):
        camera.show(covered, float(time))
    assert len(post) > 5 and camera.mapped() == post
    assert "too close" in camera.pump.status(8.0).warning
    for time in (9.0, 12.0):
        camera.show(camera.depths(), time)
    assert not camera.mapped() and not camera.pump.status(12.0).warning


@pytest.mark.parametrize("nothing", [0.0, np.nan])
@pytest.mark.parametrize("has_moved", [False, True])
@pytest.mark.parametrize("glare", [np.s_[:, 20:60], np.s_[36:39, 36:39]], ids=["half", "only the post"])
def test_what_gives_no_return_is_not_forgotten(tmp_path, glare, has_moved, nothing):
    camera = Overhead(tmp_path)
    if has_moved:
        camera.show(camera.depths(), 0.5)
    camera.show(camera.depths((36, 36, 3, 0.4)), 1.0)
    post, dazzled = camera.mapped(), camera.depths()
    dazzled[glare] = nothing
    for time in range(2, 9):
        camera.show(dazzled, float(time))
    assert camera.mapped() == post and bool(post) != has_moved
    assert camera.pump.status(8.0).has_movers == has_moved
    camera.show(camera.depths(), 9.0)
    assert not camera.mapped() and not camera.pump.status(9.0).has_movers


@pytest.mark.parametrize("was_seen_to_come", [False, True])
def test_a_part_that_was_set_down_in_view_is_only_its_shape_once_it_has_one(tmp_path, was_seen_to_come):
    camera = Overhead(tmp_path)
    floor = {"floor": Shape.box((1.6, 1.6, 0.1), (*CENTRE, 0.45))}

    camera.know(Scene.of(floor), 0.4)
    if was_seen_to_come:
        camera.show(camera.depths(), 0.5)
    for time in (1.0, 1.2):
        camera.show(camera.depths((36, 36, 9, 0.1), (10, 10, 9, 0.1)), time)
    before, pieces = camera.mapped(), len(camera.pump.take_sightings().listed()) if was_seen_to_come else 0
    camera.know(Scene.of(floor | {"part": Shape.box((0.12, 0.12, 0.1), (*CENTRE, 0.55))}), 1.3)
    assert all(np.linalg.norm(np.array(point[:2]) / 1000 - CENTRE) > 0.3 for point in camera.mapped())
    if was_seen_to_come:
        assert pieces == 2 and len(camera.pump.take_sightings().listed()) == 1
    else:
        assert 0 < len(camera.mapped()) < len(before)
        camera.know(Scene.of(floor), 1.4)
        assert camera.mapped() >= before


@pytest.mark.parametrize("rests", [False, True])
def test_a_late_camera_s_mover_counts_at_its_age(tmp_path, rests):
    camera, world = Overhead(tmp_path, height=2.0), World()
    camera.show(camera.depths(), 1.0, age=0.8)
    for look in range(1, 40):
        column = min(look, 10) if rests else look
        camera.show(camera.depths((35, column, 8, 0.3)), 1.0 + look / 10, age=0.8)
    world.set_sightings(camera.pump.take_sightings().listed())
    scene = world.scene(4.9)
    assert scene.predictions["age"].min() > 0.79 and bool(scene.resting) == rests and not world.lost


@pytest.mark.parametrize("is_floor_known", [True, False])
@pytest.mark.parametrize(("settles", "is_monitored"), [(False, False), (True, True), (True, False)])
def test_someone_who_has_walked_in_never_joins_the_map(tmp_path, settles, is_monitored, is_floor_known):
    changes = {"tracking.settles": settles, "separation.enabled": is_monitored}
    stays = is_monitored or not settles
    camera = Overhead(tmp_path, changes, 2.0, is_floor_known)
    for time in np.arange(1, 20, 0.25):
        column = min(int(20 * (time - 2)), 40)
        steps = [
            (25 + k, column - 15 + k, 30 - 2 * k, 0.02 * (k + 1)) for k in range(15)
        ]  # no gap to the floor
        camera.show(camera.depths(*steps if column >= 15 else ()), time)
    assert camera.pump.status(time).has_movers == stays
    assert (camera.top() < 0.15) == stays


@pytest.mark.parametrize("period", [0.1, 0.3, 0.45, 0.6, 0.8])
def test_a_slow_camera_does_not_calm_a_mover(tmp_path, period):
    camera = Overhead(tmp_path, height=2.0)
    camera.show(camera.depths(), 1.0)
    for look in range(int(0.85 / period) + 1):
        camera.show(camera.depths((35, round(80 * look * period), 8, 0.3)), 1.5 + look * period)
    speeds = [np.linalg.norm(each.velocity) + each.unrest for each in camera.pump.take_sightings().listed()]
    assert max(speeds) > 0.8  # of 1.02 m/s


@pytest.mark.parametrize("is_monitored", [False, True])
def test_a_camera_s_wrong_clock_is_a_fault_at_once_if_it_times_a_mover_or_guards_people(tmp_path, is_monitored):
    ball = {"name": "ball", "shape": "sphere", "radius": 0.15, "hidden": True}
    ball["motion"] = [{"t": 0, "position": [1.3, -0.8, 1.2]}, {"t": 3, "position": [1.3, 1.0, 1.2]}]
    keys = ur10_cell(
        {"separation.enabled": is_monitored},
        goal=RIGHT,
        obstacles=[FLOOR] if is_monitored else [FLOOR, ball],
        cameras=[{"position": [0.3, -1.6, 2.2], "look_at": [1.0, 0, 1], "rate": 10, "resolution": [80, 60]}],
        events=[{"t": 0.8, "event": "camera_clock", "value": 1.2}],
    )
    with closing(begun(tmp_path, keys)) as runner:
        assert not advance(runner, 0.75, lambda: stop_reason(runner))
        assert advance(runner, 0.35, lambda: "its clock is off" in stop_reason(runner))


@pytest.mark.parametrize("rope_error", [0.0, 0.03])
def test_a_load_on_a_long_rope_avoids_what_a_camera_shows_and_is_no_obstacle_itself(tmp_path, rope_error):
    stack = {"name": "stack", "shape": "box", "size": [0.5, 0.2, 0.8], "position": [1.0, 0.16, 0.4]}
    keys = ur10_cell(
        {"simulator.rope_error": rope_error, "guide.time": 0.01, "points.probation": 0},
        base={"position": [0, 0, 2.6]},
        suspended={"shape": "sphere", "radius": 0.1, "rope": 2.2},
        start=RIGHT,
        goal=LEFT,
        obstacles=[FLOOR, stack | {"hidden": True}],
        cameras=[
            {"position": [0.2 + 2.2 * side, -1.6 + 3.2 * side, 2.0], "look_at": [0.9, 0, 0.5], "rate": 3}
            | {"resolution": [100, 75]}
            for side in (0, 1)
        ],
    )
    with closing(begun(tmp_path, keys)) as runner:
        health = runner.loop.planning.health
        advance(runner, 20, lambda: runner.director.outcome or health.cloud.has_movers)
        assert_reached(runner.director.record())


def test_a_cart_goes_round_a_low_obstacle_that_a_far_camera_shows(tmp_path):
    foot = {
        "name": "foot",
        "shape": "box",
        "size": [0.3, 0.5, 0.06],
        "position": [9.2, 0, 0.03],
        "hidden": True,
    }
    keys = {
        "robot": "cart",
        "start": [8, 0, 0],
        "goal": [10.4, 0, 0],
        "timeout": 25,
        "obstacles": [FLOOR | {"position": [9, 0, -0.05]}, foot],
        "cameras": [{"position": [9.2, 0.8, 3.6], "look_at": [9.2, 0, 0], "resolution": [120, 90], "rate": 1}],
        "parameters": {"points.probation": 0},
    }
    assert_reached(run(tmp_path, keys))


def test_a_picture_that_has_waited_for_the_pump_does_not_make_a_dead_camera_seem_alive(tmp_path):
    pump, wall = Overhead(tmp_path).pump, np.tile(np.float32([0, 0, 1.5]), (10, 10, 1))
    for arrived, time in ((1.0, 1.0), (1.1, 1.1), (1.2, 1.2), (1.3, 2.1)):
        assert not pump.status(time).silences
        pump.add(wall, "camera_0", Stamp(arrived), time, time - arrived)
        pump.finish(time)
    assert pump.status(2.1).silences


@pytest.mark.parametrize("then", ["put elsewhere", "made smaller", "carried off"])
def test_a_shape_that_leaves_gives_back_the_mapped_points_that_it_has_covered(tmp_path, then):
    camera, world = Overhead(tmp_path), World()
    world.observe("floor", Shape.box((1.6, 1.6, 0.1), (*CENTRE, 0.45)), 0.0)
    camera.show(camera.depths((36, 36, 6, 0.4)), 1.0)
    post = camera.mapped()
    world.observe("cover", Shape.box((0.3, 0.3, 0.5), (*CENTRE, 0.75)), 1.1)
    camera.know(world.scene(1.1), 1.1)
    assert len(post) > 5 and not camera.mapped()
    for step in range(1, 21):
        shift = {"put elsewhere": 0.6, "made smaller": 0.0, "carried off": 0.03 * step}[then]
        size = (0.3, 0.3, 0.1 if then == "made smaller" else 0.5)
        world.observe("cover", Shape.box(size, (CENTRE[0], shift, 0.75)), time := 1.1 + step / 10)
        camera.know(world.scene(time), time)
    assert camera.mapped() == post
    camera.show(camera.depths(), 3.2)
    assert not camera.mapped()


def test_a_part_that_is_deleted_leaves_none_of_the_known_floor_in_the_map(tmp_path):
    camera = Overhead(tmp_path)
    floor = {"floor": Shape.box((1.6, 1.6, 0.1), (*CENTRE, 0.45))}
    camera.know(Scene.of(floor | {"part": Shape.box((0.13, 0.13, 0.1), (*CENTRE, 0.55))}), 0.9)
    camera.show(camera.depths((36, 36, 9, 0.1)), 1.0)
    camera.know(Scene.of(floor), 1.1)
    assert camera.top() > 0.08
    camera.show(camera.depths(), 1.2)
    assert not camera.mapped()
