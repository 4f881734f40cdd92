"""What depth cameras make of a cell, for all their dirt. The simulator's shapes are the truth."""

from contextlib import closing

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT, assert_reached, run, tool_position, ur10_cell
from support.clouds import Map
from support.headless import advance, begun, stop_reason

from mhp_planner_ros import Parameters, Shape, load_scenario, run_scenario
from mhp_planner_ros.collision.distance import separation
from mhp_planner_ros.geometry.shapes import pack
from mhp_planner_ros.perception.cloud.dirt import SpeckFilter, without_flying_pixels
from mhp_planner_ros.perception.cloud.occupancy import Occupancy, clear_by_rays, mark, mark_doubtful
from mhp_planner_ros.perception.cloud.samples import Samples
from mhp_planner_ros.perception.cloud.view import View
from mhp_planner_ros.perception.world import CLOUD, NEW_CLOUD, SIGHTED
from mhp_planner_ros.simulation.camera import dirtied

FLOOR = {"name": "floor", "shape": "box", "size": [6, 6, 0.1], "position": [0, 0, -0.05]}
LENS = {"look_at": [1.0, 0, 1], "rate": 15, "resolution": [120, 90], "dirt": True}
CAMERAS = [{"position": [0.3, side, 2.2], **LENS} for side in (-1.6, 1.6)]


def hidden(name, places=None, **keys):
    motion = [{"t": t, "position": list(place)} for t, place in (places or {}).items()]
    return {"name": name, "shape": "sphere", "radius": 0.15, "hidden": True, "motion": motion, **keys}


def watching(folder, *obstacles, cameras=CAMERAS, parameters=None, goal=RIGHT, **keys):
    keys = ur10_cell(parameters, goal=goal, obstacles=[FLOOR, *obstacles], cameras=cameras, **keys)
    return closing(begun(folder, keys))


def points_of(field):
    corner = field.box["position"][0] - field.box["half"][0]
    return corner + 0.025 * np.argwhere(field.values == 0)


def mapped(runner):
    cloud = runner.loop.planning.world._cloud
    return np.zeros((0, 3)) if cloud is None or (cloud.values == 0).sum() == 0 else points_of(cloud)


def sighted(runner):
    scene = runner.loop.planning.world.scene(runner.simulator.time)
    chosen = [name.startswith(SIGHTED) for name in scene.names[scene.fixed_count :]]
    return scene.shapes[scene.fixed_count :][chosen], scene.predictions[chosen]


def near(points, place, radius):
    return int((np.linalg.norm(points - place, axis=1) < radius).sum())


def test_specks_are_filtered_and_a_thin_rod_is_not(ur10, rng):
    grid, q = Map(ur10, Parameters()), np.array(MIDDLE)
    table = rng.uniform((0.5, -0.5, 0.5), (1.3, 0.5, 0.5), (20_000, 3))
    rod = np.linspace((-0.8, 0.3, 0.5), (-0.7, 0.4, 1.5), 40)
    field = None
    for k in range(30):
        specks = rng.uniform((-1.2, -1.2, 0.7), (1.2, 0, 1.8), (5, 3))
        field = (
            grid.add(np.vstack([table, rod + 0.003 * rng.normal(size=rod.shape), specks]), k / 10, [q]) or field
        )
    points = points_of(field)
    assert not ((points[:, 2] > 0.6) & (points[:, 1] < 0.1)).any()
    assert all(near(points, place, 0.03) for place in rod)


@pytest.mark.parametrize(
    ("usual", "now", "is_sparse"), [(70, 90, False), (70, 130, True), (5, 90, True), (90, 90, True)]
)
def test_a_few_more_lone_points_than_usual_do_not_make_a_cloud_sparse(usual, now, is_sparse):
    def lone(count):
        return Samples(np.outer(np.arange(count), (0.5, 0, 0)).astype(np.float32), np.ones(count, np.float32))

    specks = SpeckFilter()
    for _ in range(10):
        specks.find(lone(usual), 0.025, total=4000)
    assert specks.find(lone(now), 0.025, total=4000).tolist() == [not is_sparse] * now


def test_flying_pixels_go_and_a_rod_of_one_pixel_stays(rng):
    depth = np.full((60, 80), 3.0)
    depth[10:50, 10:30] = depth[:, 60] = 1.5
    rows, columns = np.indices(depth.shape)
    rays = np.stack([(columns - 40) / 130, (rows - 30) / 130, rows * 0 + 1], axis=2)
    points = np.float32(rays * dirtied(depth, rng)[..., None])
    cleaned = without_flying_pixels(points)
    is_adrift = (points[..., 2] > 1.65) & (points[..., 2] < 2.85) & (columns < 50)
    assert is_adrift.sum() > 30 and np.isfinite(cleaned[is_adrift, 0]).mean() < 0.15
    assert np.isfinite(cleaned[np.abs(points[..., 2] - 1.5) < 0.02, 0]).mean() > 0.995


def test_a_mover_is_enclosed_and_its_velocity_found_and_it_leaves_no_trail(tmp_path):
    with watching(tmp_path, hidden("ball", {0: (1.3, -0.8, 1.2), 3: (1.3, 1.0, 1.2)})) as runner:
        advance(runner, 2)
        shapes, predictions = sighted(runner)
        assert np.abs(predictions["velocity"] - (0, 0.6, 0)).max() < 0.2 and shapes["bound"].max() < 0.35
        late = pack([Shape.sphere(0.0, runner.simulator.moved["ball"].position - (0, 0.08, 0))])[0]
        assert min(separation(late, each)[0] for each in shapes) < -0.08
        assert (mapped(runner)[:, 2] > 0.1).sum() < 5


def test_the_arm_s_own_late_image_is_nothing(tmp_path):
    with watching(tmp_path, goal=LEFT, parameters={"limits.velocity": 1.5}) as runner:
        while not runner.director.outcome:
            advance(runner, 0.05)
            assert len(sighted(runner)[0]) == 0 and (mapped(runner)[:, 2] > 0.1).sum() < 10
        assert_reached(runner.director.record())


def test_a_post_stays_while_it_is_hidden_and_goes_when_it_is_seen_through(tmp_path):
    post = hidden("post", radius=0.05, position=[1.2, 0.5, 0.6])
    screen = {"name": "screen", "shape": "box", "size": [0.05, 1, 1]}
    screen["motion"] = [
        {"t": t, "position": [1.8, y, 1.1]} for t, y in ((0, 2.5), (0.3, 0.5), (3, 0.5), (3.3, 2.5))
    ]
    cameras = [{**LENS, "position": [2.6, 0.5, 1.8], "look_at": post["position"], "rate": 5}]
    with watching(tmp_path, post, screen, cameras=cameras, parameters={"points.memory": 0.2}) as runner:
        advance(runner, 1)
        runner.simulator.bullet.remove("post")
        advance(runner, 1.9)
        assert near(mapped(runner), post["position"], 0.1) > 5
        advance(runner, 1.2)
        assert near(mapped(runner), post["position"], 0.1) == 0


def test_what_has_stopped_and_may_settle_stays_a_mover_and_then_becomes_fixed(tmp_path):
    ball = hidden("ball", {0: (1.6, 0.5, 1.2), 1: (1.0, 0.5, 1.2)})
    with watching(
        tmp_path,
        ball,
        parameters={"tracking.memory": 5.0, "tracking.settles": True},
        cameras=[c | {"rate": 5} for c in CAMERAS],
    ) as runner:
        advance(runner, 4)
        assert len(sighted(runner)[0]) and runner.loop.planning.world.scene(runner.simulator.time).resting
        advance(runner, 4)
        assert len(sighted(runner)[0]) == 0 and near(mapped(runner), (1.0, 0.5, 1.2), 0.2) > 100


def test_a_mover_whose_cameras_fall_silent_is_lost_and_not_gone(tmp_path):
    ball = hidden("ball", {0: (1.3, -0.8, 1.2), 3: (1.3, 1.0, 1.2)})
    with watching(tmp_path, ball, events=[{"t": 1.5, "event": "silent_cameras"}]) as runner:
        advance(runner, 4)
        assert runner.loop.planning.world.lost and sighted(runner)[0]["bound"].max() > 0.45


def test_a_camera_on_the_wrist_maps_what_it_passes_and_sees_no_motion_in_it(tmp_path, ur10):
    place = tool_position(ur10, MIDDLE) - (0, 0, 0.6)
    wrist = {**LENS, "link": "tool0", "position": [0, 0.07, 0.01], "look_at": [0, 0.07, 1]}
    box = {"name": "box", "shape": "box", "size": [0.2, 0.2, 0.2], "position": place.tolist(), "hidden": True}
    with watching(
        tmp_path, box, cameras=[wrist], goal=LEFT, parameters={"points.memory": 0.2, "limits.velocity": 0.5}
    ) as runner:
        while not runner.director.outcome:
            advance(runner, 0.1)
            assert len(sighted(runner)[0]) == 0
        advance(runner, 1)
        assert_reached(runner.director.record())
        assert near(mapped(runner), place + (0, 0, 0.1), 0.1) > 20


@pytest.mark.parametrize(("unseen", "outcome"), [("free", "reached"), ("occupied", "refused")])
def test_space_that_no_camera_has_seen_may_count_as_occupied(tmp_path, unseen, outcome):
    cameras = [
        {**LENS, "position": [2.6, side, 2.4], "look_at": [0.5, 0, 1], "rate": 3} for side in (-1.4, 1.4)
    ]
    wall = {"name": "wall", "shape": "box", "size": [0.1, 3, 3], "position": [-0.5, 0, 1.5]}
    keys = ur10_cell({"points.unseen": unseen}, obstacles=[FLOOR, wall], cameras=cameras)
    assert_reached(run(tmp_path, keys))
    shelf = {"name": "shelf", "shape": "box", "size": [2.5, 1.5, 0.02], "position": [1.3, 1.05, 1.65]}
    assert run(tmp_path, keys | {"obstacles": [FLOOR, wall, shelf]}).outcome == outcome


def test_under_separation_a_silent_camera_stops_the_arm(tmp_path):
    events = [{"t": 0.2, "event": "silent_cameras"}]
    with watching(tmp_path, parameters={"separation.enabled": True}, events=events) as runner:
        assert advance(runner, 1, lambda: "camera has fallen silent" in stop_reason(runner))


def test_the_bundled_ball_is_gone_round():
    assert_reached(record := run_scenario(load_scenario("crossing_by_camera"), clock="work"))
    assert record.least_clearance > 0.02 and record.length > 4.2


def test_the_map_is_neared_like_a_mover_until_it_has_been_watched(tmp_path):
    with watching(tmp_path, hidden("ball", position=[1.3, 0.9, 1.2])) as runner:
        world = runner.loop.planning.world
        scene = world.scene(runner.simulator.time)
        assert scene.names[scene.fixed_count - 1 :] == (CLOUD, NEW_CLOUD)
        advance(runner, 2)
        assert len(world.scene(runner.simulator.time).predictions) == 0


def test_beside_the_arm_one_ray_clears_what_a_mover_may_have_left_and_nothing_else():
    rows, columns = np.indices((100, 100))
    rays = np.stack([(columns - 50) / 100, (rows - 50) / 100, rows * 0 + 1], axis=2)
    depth = np.where(columns > 51, 1.0, 3.0)  # the arm's rim is two pixels from both nodes
    view = View.of(np.float32(rays * depth[..., None]).reshape(-1, 3), np.eye(4), 0.0015)
    grid = Occupancy.empty(np.array([-0.2, -0.2, 0.8]), np.full(3, 0.4), 0.025)
    sure, doubtful = np.float32([[0, 0.1, 1]]), np.float32([[0, -0.1, 1]])
    mark(grid, sure, 0.0, 0)
    mark_doubtful(grid, np.vstack([sure, doubtful]), 0.0, 0)
    clear_by_rays(grid, view, 0.022)
    assert np.allclose(grid.corner + grid.pitch * grid.occupied, sure)
