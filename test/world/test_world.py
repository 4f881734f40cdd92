import numpy as np
import pytest
from scipy import ndimage
from support.cells import MIDDLE, tool_position

from mhp_planner_ros import Parameters, Shape, World
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.field import STEPS
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.world.cloud import CloudGrid
from mhp_planner_ros.world.distance_transform import distance_transform

VELOCITY = np.array([0.5, -0.2, 0.0])


def watch(rng, velocity, noise, parameters=None):
    world = World(parameters)
    times = np.cumsum(rng.uniform(0.01, 0.06, 60))
    for time in times:
        world.observe("ball", Shape.sphere(0.1, velocity * time + noise * rng.normal(size=3)), time)
    return world, times[-1]


@pytest.mark.parametrize("noise", [0, 0.01])
def test_the_predicted_bound_holds_an_obstacle_seen_late_and_irregularly(rng, noise):
    held = []
    for _ in range(20):
        world, last = watch(rng, VELOCITY, noise)
        scene = world.scene(last + 0.1)
        (shape,), (motion,) = scene.shapes, scene.motions
        assert motion["velocity"] == pytest.approx(VELOCITY, abs=0.001 + 50 * noise)
        held.append(np.linalg.norm(shape["position"] - VELOCITY * (last + 0.1)) <= shape["radius"] - 0.1)
    assert sum(held) >= 17


def test_a_waving_hand_is_restless_even_as_it_turns_and_a_steady_mover_is_not():
    world = World()
    for time in np.arange(0, 6.25 + 1e-9, 1 / 32):
        world.observe("hand", Shape.sphere(0.1, (0.2 * np.sin(2 * np.pi * time), 0, 0)), time)
        world.observe("cart", Shape.sphere(0.1, VELOCITY * time), time)
    scene = world.scene(6.35)
    hand, cart = (scene.motions[scene.names.index(name)] for name in ("hand", "cart"))
    assert abs(hand["velocity"][0]) < 0.3 and 0.8 < hand["unrest"] < 1.3
    assert cart["unrest"] < 0.02 and cart["age"] == pytest.approx(0.1)


def test_without_prediction_it_stands_where_it_was_seen(rng):
    world, last = watch(rng, VELOCITY, 0, Parameters(prediction=False))
    scene = world.scene(last + 0.1)
    assert scene.shapes[0]["position"] == pytest.approx(VELOCITY * last) and scene.motions[0]["duration"] == 0


def test_a_mover_joins_the_still_world_at_rest_and_leaves_it_when_it_moves(rng):
    world, last = watch(rng, VELOCITY, 0)
    assert world.scene(last).still().names == ()
    assert world.scene(last + 1.1).still().names == ("ball",) and world.scene(last + 1.1).fixed().names == ()
    assert world.scene(last + 11).fixed().names == ("ball",)
    world.observe("ball", Shape.sphere(0.1), last + 12)
    assert world.scene(last + 12).still().names == ()


def test_noise_alone_is_no_motion_and_a_new_size_counts_at_once(rng):
    world, last = watch(rng, 0 * VELOCITY, 0.005)
    assert world.scene(last).still().names == ("ball",)
    world.observe("ball", Shape.sphere(0.3), last + 0.03)
    assert 0.3 <= world.scene(last + 0.03).shapes[0]["radius"] < 0.33


@pytest.mark.parametrize("shape", [(30, 20, 25), (4, 60, 50), (60, 50, 2)])
def test_the_distance_transform_is_scipys_within_its_reach(rng, shape):
    occupied = rng.random(shape) < 0.001
    exact = np.minimum(ndimage.distance_transform_edt(~occupied), 9)
    assert np.array_equal(distance_transform(occupied, 9), (STEPS * exact).astype(np.uint8))


def test_a_cloud_loses_the_arms_own_points_and_its_stale_ones(ur10, rng):
    grid, world, q = CloudGrid(ur10, Parameters()), World(), np.array(MIDDLE)
    own = np.array([shape.position + shape.radius * shape.pose[:3, 0] for shape in ur10.shapes(q)])
    assert grid.add(np.vstack([own, [[np.nan, 0, 0], [np.inf, 0, 0], [50, 0, 0]]]), 0.0, [q], []) is None

    def clearance(points, time):
        world.set_cloud(grid.add(points, time, [q], []))
        return Checker(ur10.model, world.scene(time), 0.01, 0.01).clearance(q)

    plane = tool_position(ur10, q) + rng.uniform(-0.2, 0.2, (5000, 3)) * (1, 1, 0) - (0, 0, 0.1)
    assert 0.094 - 0.045 < clearance(plane, 1.0) <= 0.094
    assert grid.add(own, 4.0, [q], []) is None  # the arm may be hiding them
    assert clearance(own, 12.0) > 0.15


def test_a_cloud_in_a_sensors_frame_gives_the_field_of_its_points_in_the_world(ur10, rng):
    q, T = np.array(MIDDLE), transform((0.3, -0.2, 1.5), (0.1, 0.7, -0.2, 0.6))
    points = rng.uniform(-0.5, 0.5, (300, 3))
    moved = CloudGrid(ur10, Parameters()).add(points, 0.0, [q], [], T)
    placed = CloudGrid(ur10, Parameters()).add(points @ T[:3, :3].T + T[:3, 3], 0.0, [q], [])
    assert moved.box.tobytes() == placed.box.tobytes() and np.array_equal(moved.values, placed.values)


def test_a_field_shrinks_to_the_points_that_are_seen_again(ur10, rng):
    grid, q = CloudGrid(ur10, Parameters()), np.array(MIDDLE)
    kept, stale = (rng.uniform(-0.1, 0.1, (500, 3)) + (-0.9, y, 1) for y in (-0.5, 0.5))
    grid.add(np.vstack([stale, kept]), 0.0, [q], [])
    assert grid.add(kept, 1.5, [q], []) is None
    field, fresh = grid.add(kept, 3.0, [q], []), CloudGrid(ur10, Parameters()).add(kept, 0.0, [q], [])
    assert field.box.tobytes() == fresh.box.tobytes() and np.array_equal(field.values, fresh.values)


def test_a_field_covers_only_what_is_near_its_points_and_can_replace_another(ur10, rng):
    q, centre = np.array(MIDDLE), tool_position(ur10, MIDDLE)
    near, far = (centre - (0, 0, drop) + rng.uniform(-0.01, 0.01, (200, 3)) for drop in (0.1, 1.0))
    small, other, large = (
        CloudGrid(ur10, Parameters()).add(p, 0.0, [q], []) for p in (near, far, np.vstack([near, far]))
    )
    assert small.values.size < large.values.size / 2

    def scene(field):
        world = World()
        world.set_cloud(field)
        return world.scene(0.0)

    scenes = scene(small), scene(large), scene(other).with_cloud(small)
    clearances = [Checker(ur10.model, each, 0.01, 0.01).clearance(q) for each in scenes]
    assert clearances == pytest.approx([clearances[0]] * 3) and 0.03 < clearances[0] < 0.1
