import numpy as np
import pytest

from mhp_planner_ros import Parameters, Shape, World
from mhp_planner_ros.collision.distance import separation
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.geometry.shapes import pack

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
        (shape,), (motion,) = scene.shapes, scene.predictions
        assert motion["velocity"] == pytest.approx(VELOCITY, abs=0.001 + 50 * noise)
        held.append(np.linalg.norm(shape["position"] - VELOCITY * (last + 0.1)) <= shape["radius"] - 0.1)
    assert sum(held) >= 17


def test_a_waving_hand_is_restless_even_as_it_turns_and_a_steady_mover_is_not():
    world = World()
    for time in np.arange(0, 6.25 + 1e-9, 1 / 32):
        world.observe("hand", Shape.sphere(0.1, (0.2 * np.sin(2 * np.pi * time), 0, 0)), time)
        world.observe("cart", Shape.sphere(0.1, VELOCITY * time), time)
    scene = world.scene(6.35)
    hand, cart = (scene.predictions[scene.names.index(name)] for name in ("hand", "cart"))
    assert abs(hand["velocity"][0]) < 0.3 and 0.8 < hand["unrest"] < 1.3
    assert cart["unrest"] < 0.02 and cart["age"] == pytest.approx(0.1)


def test_without_prediction_it_stands_where_it_was_seen(rng):
    world, last = watch(rng, VELOCITY, 0, Parameters(prediction=False))
    scene = world.scene(last + 0.1)
    assert (
        scene.shapes[0]["position"] == pytest.approx(VELOCITY * last) and scene.predictions[0]["duration"] == 0
    )


def test_a_mover_that_may_settle_joins_the_still_world_at_rest_and_leaves_it_when_it_moves(rng):
    world, last = watch(rng, VELOCITY, 0, Parameters().updated({"tracking.settles": True}))
    assert world.scene(last).still().names == ()
    world.observe("ball", Shape.sphere(0.1, VELOCITY * last), last + 0.6)
    assert world.scene(last + 1.1).still().names == ("ball",) and world.scene(last + 1.1).fixed().names == ()
    assert world.scene(last + 11).fixed().names == ("ball",)
    world.observe("ball", Shape.sphere(0.1), last + 12)
    assert world.scene(last + 12).still().names == ()


def test_noise_alone_is_no_motion_and_a_new_size_counts_at_once(rng):
    world, last = watch(rng, 0 * VELOCITY, 0.005)
    assert world.scene(last).still().names == ("ball",)
    world.observe("ball", Shape.sphere(0.3), last + 0.03)
    assert 0.3 <= world.scene(last + 0.03).shapes[0]["radius"] < 0.33


@pytest.mark.parametrize(
    "shape",
    [
        Shape.sphere(0.1),
        Shape.capsule(0.1, 1, orientation=(1, 2, 3, 4)),
        Shape.box((0.1, 0.3, 0.5)),
        Shape.cylinder(0.2, 1),
    ],
)
def test_a_mover_whose_tracker_falls_silent_never_seems_farther_or_calmer(shape):
    world, ahead = World(), pack([Shape.sphere(0, (2.5, 0.3, 0.2))])[0]
    for time in np.arange(0, 1.01, 0.05):
        world.observe("person", shape.moved(transform((time, 0, 0))), time)
    scenes = [world.scene(1 + age) for age in (0, 0.2, 0.49, 0.51, 2, 20, 200)]
    assert np.diff([separation(ahead, scene.shapes[0])[0] for scene in scenes]).max() <= 1e-9
    assert np.diff([scene.predictions[0]["age"] for scene in scenes]).min() >= 0
    assert separation(pack([Shape.sphere(0, (1, 0, 0))])[0], scenes[-1].shapes[0])[0] < 0
    assert world.lost == ["person"] and scenes[-1].bounds == ("person",) and not scenes[0].bounds
    world.observe("person", shape.moved(transform((1, 0, 0))), 202)
    assert world.scene(202).still().names == ("person",) and not world.lost


def test_a_tracker_too_slow_for_a_velocity_makes_its_mover_restless():
    world = World()
    for time in (0, 0.8, 1.6):
        world.observe("person", Shape.sphere(0.1, (time, 0, 0)), time)
    assert world.scene(1.7).predictions[0]["unrest"] == pytest.approx(1.0)


def test_what_has_moved_stays_a_mover_and_what_is_shown_unchanged_or_is_a_machine_is_furniture():
    world = World()
    for time in np.arange(0, 100, 0.25):
        moving = Shape.sphere(0.1, (min(time, 1), 0, 0))
        world.observe("table", Shape.box((1, 1, 0.1)), time)
        world.observe("someone", moving, time)
        world.observe("part", moving.as_machine(), time)
        world.observe("named late", moving.as_machine() if time > 50 else moving, time)
        world.observe("no longer named", moving if time > 50 else moving.as_machine(), time)
        if time == 1:
            assert world.scene(time).still().names == ("table",)
    assert set(world.scene(time).fixed().names) == {"table", "part", "named late"}


@pytest.mark.parametrize("is_seen_to_rest", [False, True])
def test_a_machine_must_be_observed_until_it_rests(is_seen_to_rest):
    world = World()
    for time in np.arange(0, 4.01 if is_seen_to_rest else 1.01, 0.05):
        world.observe("door", Shape.box((1, 0.1, 2), (min(time, 1), 0, 1)).as_machine(), time)
    for time in (6.0, 20.0):
        scene = world.scene(time)
        assert scene.silent == (() if is_seen_to_rest else ("door",))
    assert scene.fixed().names == ("door",) and scene.shapes["position"][0] == pytest.approx((1, 0, 1))
