from itertools import cycle

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree
from support.cells import MIDDLE, tool_position
from support.clouds import Map

from mhp_planner_ros import Parameters, Scene, Shape, World
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.distance import separation
from mhp_planner_ros.collision.field import STEPS, field_separation
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.geometry.shapes import pack
from mhp_planner_ros.perception.cloud.distance_transform import distance_transform
from mhp_planner_ros.perception.cloud.known import KnownObstacles
from mhp_planner_ros.safety.self_collision import holding


def clearance_in(field, robot, q):
    world = World()
    world.set_cloud(field)
    return Checker(robot.model, world.scene(0.0), 0.01, 0.01).clearance(q)


@pytest.mark.parametrize("shape", [(30, 20, 25), (4, 60, 50), (60, 50, 2)])
def test_the_distance_transform_is_scipys_within_its_reach(rng, shape):
    occupied = rng.random(shape) < 0.001
    exact = np.minimum(ndimage.distance_transform_edt(~occupied), 9)
    assert np.array_equal(distance_transform(occupied, 9), (STEPS * exact).astype(np.uint8))


def test_a_cloud_loses_the_arms_own_points_and_its_stale_ones(ur10, rng):
    grid, q = Map(ur10, Parameters()), np.array(MIDDLE)
    own = np.array([shape.position + shape.radius * shape.pose[:3, 0] for shape in ur10.shapes(q)])
    assert grid.add(np.vstack([own, [[np.nan, 0, 0], [np.inf, 0, 0], [50, 0, 0]]]), 0.0, [q]) is None

    def clearance(points, time):
        return clearance_in(grid.add(points, time, [q]), ur10, q)

    plane = tool_position(ur10, q) + rng.uniform(-0.2, 0.2, (5000, 3)) * (1, 1, 0) - (0, 0, 0.1)
    assert 0.094 - 0.045 < clearance(plane, 1.0) <= 0.094
    assert grid.add(own, 4.0, [q]) is None  # the arm may be hiding them
    assert clearance(own, 12.0) > 0.15


def test_a_cloud_in_a_sensors_frame_gives_the_field_of_its_points_in_the_world(ur10, rng):
    q, T = np.array(MIDDLE), transform((0.3, -0.2, 1.5), (0.1, 0.7, -0.2, 0.6))
    points = rng.uniform(-0.5, 0.5, (300, 3))
    moved = Map(ur10, Parameters()).add(points, 0.0, [q], T)
    placed = Map(ur10, Parameters()).add(points @ T[:3, :3].T + T[:3, 3], 0.0, [q])
    assert moved.box.tobytes() == placed.box.tobytes() and np.array_equal(moved.values, placed.values)


def test_a_field_shrinks_to_the_points_that_are_seen_again(ur10, rng):
    grid, q = Map(ur10, Parameters()), np.array(MIDDLE)
    kept, stale = (rng.uniform(-0.1, 0.1, (500, 3)) + (-0.9, y, 1) for y in (-0.5, 0.5))
    grid.add(np.vstack([stale, kept]), 0.0, [q])
    assert grid.add(kept, 1.5, [q]) is None
    field, fresh = grid.add(kept, 3.0, [q]), Map(ur10, Parameters()).add(kept, 0.0, [q])
    assert field.box.tobytes() == fresh.box.tobytes() and np.array_equal(field.values, fresh.values)


def test_a_field_covers_only_what_is_near_its_points_and_can_replace_another(ur10, rng):
    q, centre = np.array(MIDDLE), tool_position(ur10, MIDDLE)
    near, far = (centre - (0, 0, drop) + rng.uniform(-0.01, 0.01, (200, 3)) for drop in (0.1, 1.0))
    small, other, large = (
        Map(ur10, Parameters()).add(p, 0.0, [q]) for p in (near, far, np.vstack([near, far]))
    )
    assert small.values.size < large.values.size / 2

    def scene(field):
        world = World()
        world.set_cloud(field)
        return world.scene(0.0)

    scenes = scene(small), scene(large), scene(other).with_cloud(small)
    clearances = [Checker(ur10.model, each, 0.01, 0.01).clearance(q) for each in scenes]
    assert clearances == pytest.approx([clearances[0]] * 3) and 0.03 < clearances[0] < 0.1


def test_what_is_picked_up_takes_its_points_along_and_no_others(ur10, rng):
    grid, q, load = Map(ur10, Parameters()), np.array(MIDDLE), {"load": Shape.sphere(0.1, (0, 0, 0.3))}
    directions, centre = rng.normal(size=(2000, 3)), tool_position(ur10, q) - (0, 0, 0.3)
    ball = centre + 0.1 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    table = centre + rng.uniform(-0.2, 0.2, (5000, 3)) * (1, 1, 0) - (0, 0, 0.17)
    assert clearance_in(grid.add(np.vstack([ball, table]), 0.0, [q]), holding(ur10, load), q) < 0.09
    field, fresh = grid.hold(load, q), Map(ur10, Parameters())
    fresh.hold(load, q)
    assert np.array_equal(field.values, fresh.add(table, 0.0, [q]).values)
    assert grid.hold(load, np.add(q, [0, 0.1, 0, 0, 0, 0])) is None  # held already, and now inside the table


def test_a_field_reaches_far_enough_for_a_thick_load(ur10):
    grid, q, load = Map(ur10, Parameters()), np.array(MIDDLE), {"load": Shape.sphere(0.3, (0, 0, 0.35))}
    assert grid.hold({}, q) is None
    grid.add(np.array([[-1.0, 0, 1]]), 0.0, [q])
    assert clearance_in(grid.hold(load, q), holding(ur10, load), q) > 0.1


@pytest.mark.parametrize(
    "shape",
    [
        Shape.box((0.6, 0.6, 0.02)),
        Shape.box((0.7, 0.5, 0.4)),
        Shape.cylinder(0.3, 0.02),
        Shape.cylinder(0.1, 0.5),
    ],
    ids=["tray", "chassis", "disc", "drum"],
)
def test_a_wide_part_is_as_far_from_a_field_as_from_its_nearest_node(ur10, rng, shape):
    centre = np.array([-0.9, 0, 1])
    field = Map(ur10, Parameters()).add(centre + rng.uniform(-0.2, 0.2, (60, 3)), 0.0, [np.array(MIDDLE)])
    box = field.box[0]
    pitch = 2 * box["half"][0] / (field.values.shape[0] - 1)
    places = box["position"] - box["half"] + pitch * np.argwhere(field.values == 0)
    nodes = pack(Shape.sphere(box["radius"], place) for place in places)
    poses = (transform(centre + rng.uniform(-0.6, 0.6, 3), rng.normal(size=4)) for _ in range(60))
    for part in pack(map(shape.moved, poses)):
        expected, direction, _ = min(separation(part, node) for node in nodes)
        distance, normal, _ = field_separation(part, box, field.values, 0.15)
        assert min(distance, 0.15) == pytest.approx(min(expected, 0.15), abs=1e-4)
        assert not 0 < expected < 0.15 or normal == pytest.approx(direction, abs=1e-3)


@pytest.mark.parametrize("width", [0.6, 1.2])
def test_a_tray_may_come_as_near_to_a_mapped_table_as_a_slender_part(ur10, rng, width):
    q, load = np.array(MIDDLE), {"tray": Shape.box((width, width, 0.02), (0, 0, 0.1))}
    grid, table = Map(ur10, Parameters()), rng.uniform(-0.4, 0.4, (9000, 3)) * (1, 1, 0) - (0, 0, 0.19)
    grid.hold(load, q)
    field = grid.add(tool_position(ur10, q) + table, 0.0, [q])
    assert 0.08 - 0.045 < clearance_in(field, holding(ur10, load), q) <= 0.08


@pytest.mark.parametrize("count", [1, 32, 70])
def test_points_within_the_hard_margin_of_a_known_obstacle_wait_until_it_goes(ur10, rng, count):
    kinds = [Shape.box((0.3, 0.1, 0.2)), Shape.cylinder(0.1, 0.2), Shape.capsule(0.05, 0.3), Shape.sphere(0.1)]
    centres = rng.uniform((-1.2, -1, 0), (-0.6, 1, 2), (count, 3))
    shapes = {str(at): kind.moved(transform(at, rng.normal(size=4))) for kind, at in zip(cycle(kinds), centres)}
    grid, known = Map(ur10, Parameters()), Scene.of(shapes)
    q, points = np.array(MIDDLE), rng.choice(centres, 1500) + rng.uniform(-0.2, 0.2, (1500, 3))
    points = points[KDTree(points).query(points, 2)[0][:, 1] > 0.02 + 0.03 * (count > 1)]  # one in a voxel
    probes = pack(Shape.sphere(0, point) for point in points)
    beyond = np.array([all(separation(probe, shape)[0] > 0.01 for shape in known.shapes) for probe in probes])
    grid.know(known, 0.0)
    field = grid.add(points, 0.0, [q])
    assert 0.5 < beyond.mean() < 0.95
    assert np.array_equal(field.values, Map(ur10, Parameters()).add(points[beyond], 0.0, [q]).values)
    field = grid.know(Scene.of({}), 100.0)
    assert np.array_equal(field.values, Map(ur10, Parameters()).add(points, 0.0, [q]).values)


@pytest.mark.parametrize("since", ["stale", "picked up"])
def test_a_shape_that_goes_gives_no_points_back_that_have_gone_too(ur10, since):
    grid, q, load = Map(ur10, Parameters()), np.array(MIDDLE), Shape.sphere(0.1, (0, 0, 0.3))
    ball = load.moved(ur10.pose(q))
    grid.know(Scene.of({"ball": ball}), 0.0)
    assert grid.add(ball.position + 0.1 * np.eye(3), 0.0, [q]) is None
    if since == "stale":
        grid.add(np.empty((0, 3)), 11.0, [q])
    else:
        grid.hold({"ball": load}, q)
    assert grid.know(Scene.of({}), 11.0) is None


def test_a_mover_that_starts_unforeseen_leaves_no_points_and_takes_no_older_ones(ur10):
    grid, world, q = Map(ur10, Parameters()), World(), np.array(MIDDLE)
    post = np.array([[-1.0, 0.12, 1]])
    before = grid.add(post, 0.0, [q])
    world.observe("ball", Shape.sphere(0.1, (-1, -0.1, 1)), 0.9)
    grid.know(world.scene(0.9), 0.9)
    assert grid.add(np.array([[-1.0, 0.06, 1]]), 0.98, [q]).values.size > before.values.size
    world.observe("ball", Shape.sphere(0.1, (-1, -0.02, 1)), 1.0)
    assert np.array_equal(grid.know(world.scene(1.0), 1.0).values, before.values)
    world.observe("ball", Shape.sphere(0.1, (-1, 0.1, 1)), 1.1)
    assert grid.know(world.scene(1.1), 1.1) is None


def test_a_mover_is_known_where_it_was_when_the_cloud_was_taken_and_not_for_long(ur10):
    world, known = World(), KnownObstacles()
    world.observe("wall", Shape.box((1, 1, 1), (5, 0, 0)), 0.0)
    world.set_cloud(Map(ur10, Parameters()).add(np.array([[-1.0, 0, 1]]), 0.0, [np.array(MIDDLE)]))
    for time in np.arange(0, 1.01, 0.1):
        world.observe("ball", Shape.sphere(0.1, (time, 0, 0)), time)
        known.update(world.scene(time), time)
    wall, *balls = known.at(0.73)["position"][:, 0]
    assert wall == 5 and balls == pytest.approx([0.73] * 5, abs=0.005)
    assert known.at(1.3)["position"].tolist() == [[5, 0, 0]]
    world.remove("ball")
    assert known.update(world.scene(1.1), 1.1)["position"][:, 0] == pytest.approx([1], abs=0.005)
    assert known.at(1.0)["position"].tolist() == [[5, 0, 0]]


@pytest.mark.parametrize("picked_up", ["before", "after"])
@pytest.mark.parametrize("length", [0.9, 3.0])
def test_the_grid_covers_all_that_a_load_can_touch(ur10, picked_up, length):
    grid, q = Map(ur10, Parameters()), np.array([0, 0, 0, -np.pi, -np.pi / 2, 0])
    bar = {"bar": Shape.capsule(0.02, length, (0, 0, length / 2))}
    beyond, near = (ur10.pose(q) @ (0, 0, length + 0.15, 1))[:3], np.array([-1.0, 0, 1])
    assert np.abs(beyond).max() > 2.2
    if picked_up == "before":
        grid.hold(bar, q)
    field = grid.add(np.array([beyond, near]), 0.0, [q])
    field = grid.hold(bar, q) or field
    assert 0 < clearance_in(field, holding(ur10, bar), q) < 0.13
    corner, pitch = (
        field.box["position"][0] - field.box["half"][0],
        2 * field.box["half"][0] / np.subtract(field.values.shape, 1),
    )
    assert (
        np.linalg.norm(corner + pitch * np.argwhere(field.values == 0) - near, axis=1).min()
        < field.box["radius"][0]
    )
