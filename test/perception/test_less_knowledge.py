"""With less knowledge, a scene is never smaller, farther or calmer. Each case is drawn from its seed."""

from typing import NamedTuple

import numpy as np
import pytest
from support.overhead import PIXELS, Overhead

from mhp_planner_ros import Parameters, Shape, World
from mhp_planner_ros.collision.distance import separation
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.geometry.shapes import pack
from mhp_planner_ros.perception.frames import Frames
from mhp_planner_ros.perception.obstacles import Obstacles
from mhp_planner_ros.perception.stamps import Stamp
from mhp_planner_ros.safety.people import monitored

SHAPES = [Shape.sphere(0.1), Shape.capsule(0.2, 1.3), Shape.box((0.3, 0.4, 0.5))]
AHEAD = 0.5  # seconds


class Walk(NamedTuple):
    """A straight one, whose last look finds it at the origin, `late` seconds before the time 0."""

    shape: Shape
    direction: np.ndarray
    speed: float
    period: float
    late: float
    dropped: frozenset = frozenset()


def gap_left(walk, parameters, frames):
    """The metres to a far point ahead, of all that the planner allows for; minus infinity after a fault."""
    world = World()
    obstacles = Obstacles(world, frames)
    for look in range(max(int(6 / walk.period), 8), -1, -1):
        if look not in walk.dropped:
            stamped = -walk.late - look * walk.period
            place = -walk.direction * walk.speed * look * walk.period
            obstacles.observe(
                "walker", walk.shape.moved(transform(place)), Stamp.of(stamped, stamped + walk.late)
            )
    obstacles.update(0.0)
    if obstacles.fault:
        return -np.inf
    scene = monitored(world.scene(0.0), parameters)
    (shape,), (motion,) = scene.shapes, scene.predictions
    gap = separation(pack([Shape.sphere(0.0, 1000 * walk.direction)])[0], shape)[0]
    gap -= (motion["velocity"] @ walk.direction + motion["growth"]) * min(AHEAD, motion["duration"])
    if motion["standoff"]:
        return gap - motion["standoff"] - parameters.separation.speed * (AHEAD + motion["age"])
    unforeseen = parameters.approach.speed + parameters.approach.caution * motion["unrest"]
    return gap - unforeseen * (AHEAD + motion["age"])


@pytest.mark.parametrize("is_monitored", [False, True])
def test_a_mover_that_is_seen_later_or_less_or_is_faster_never_seems_farther(ur10, is_monitored):
    parameters, frames = Parameters().updated({"separation.enabled": is_monitored}), Frames(ur10)
    fastest = parameters.separation.speed if is_monitored else 8.0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        angle = rng.uniform(0, 2 * np.pi)
        walk = Walk(
            shape=SHAPES[seed % 3].as_person() if seed % 2 else SHAPES[seed % 3],
            direction=np.array([np.cos(angle), np.sin(angle), 0.0]),
            speed=rng.uniform(0.1, 0.8 * fastest),
            period=np.exp(rng.uniform(np.log(0.05), np.log(1.5))),
            late=rng.uniform(0, 0.3),
        )
        worse = {
            "older": walk._replace(late=walk.late + rng.uniform(0.05, 1.5)),
            "slower": walk._replace(period=walk.period * rng.uniform(1.2, 3)),
            "dropped": walk._replace(dropped=frozenset(rng.choice(np.arange(1, 5), 2).tolist())),
            "faster": walk._replace(speed=walk.speed * rng.uniform(1.05, 1.25)),
        }
        if walk.late + walk.period < 1:  # a longer silence is a dead tracker's
            worse["last dropped"] = walk._replace(dropped=frozenset([0]))
        known = gap_left(walk, parameters, frames)
        for name, other in worse.items():
            assert gap_left(other, parameters, frames) < known + 0.01, (seed, name, walk)


@pytest.mark.parametrize("rate", [1.3, 3, 4, 6, 30])
def test_a_waving_hand_is_no_noise_at_any_rate(rate):
    world = World()
    for time in np.arange(0, 30, 1 / rate):
        world.observe("hand", Shape.sphere(0.05, (0.2 * np.sin(2 * np.pi * 0.9 * time), 0, 0)), time)
        if time > 2:
            assert world.scene(time).still().names == (), time


@pytest.mark.parametrize("seed", range(4))
def test_a_map_from_worse_pictures_or_with_a_wider_margin_lacks_no_point(tmp_path, seed):
    rng = np.random.default_rng(seed)
    blocks = [(*rng.integers(5, 60, 2), rng.integers(6, 15), rng.uniform(0.04, 0.3)) for _ in range(4)]
    cover = slice(*sorted(rng.integers(0, PIXELS, 2)))

    def mapped(margin=0.01, dropped=(), age=0.0, is_covered=False):
        """Half of the blocks are taken away after the first picture."""
        camera = Overhead(tmp_path, {"clearance.min": margin})
        camera.show(camera.depths(*blocks), 1.0)
        for time in sorted(set(range(2, 8)) - set(dropped)):
            depths = camera.depths(*blocks[:2])
            if is_covered:
                depths[:, cover] = -np.inf
            camera.show(depths, float(time), age)
        return camera.mapped()

    known = mapped()
    assert len(known) > 10
    assert mapped(margin=rng.uniform(0.04, 0.1)) >= known
    assert mapped(dropped=rng.choice(np.arange(2, 8), 4).tolist()) >= known
    assert mapped(age=rng.uniform(0.2, 3)) >= known
    assert mapped(is_covered=True) >= known
