"""Sixteen configurations at once, against the exact distances of each."""

import numpy as np
import pytest
from support.cells import GANTRY
from support.clouds import Map

from benchmarks.campaign.arms import random_urdf
from mhp_planner_ros import Parameters, Scene, Shape, World, load_robot
from mhp_planner_ros.collision.batch_edges import Edges, is_edge_clear
from mhp_planner_ros.collision.batch_model import Batch
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.geometry.lanes import buffer, cosine_and_sine, load, store
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.safety.self_collision import holding


@compiled
def fill_cosines_and_sines(angles, cosines, sines):
    for index in range(len(angles)):
        cosine, sine = cosine_and_sine(load(angles[index]))
        store(cosines[index], cosine)
        store(sines[index], sine)


def test_the_cosine_and_the_sine_are_numpys():
    angles, cosines, sines = buffer(100), buffer(100), buffer(100)
    angles[:] = np.linspace(-13, 13, 1600).reshape(100, 16)
    fill_cosines_and_sines(angles, cosines, sines)
    assert angles.ctypes.data % 64 == 0
    assert np.abs(cosines + 1j * sines - np.exp(1j * angles.astype(float))).max() < 3e-6


def clutter(rng, reach):
    kinds = (
        lambda place, turn: Shape.box(rng.uniform(0, 0.3, 3) * reach, place, turn, rng.choice([0, 0.02])),
        lambda place, turn: Shape.cylinder(0.1 * reach, 0.3 * reach, place, turn),
        lambda place, turn: Shape.capsule(0.05 * reach, 0.4 * reach, place, turn),
        lambda place, _: Shape.sphere(0.1 * reach, place),
    )
    places = rng.normal(size=(8, 3))
    places *= reach * rng.uniform(0.6, 1, (8, 1)) / np.linalg.norm(places, axis=1, keepdims=True)
    return Scene.of({f"{i}": kinds[i % 4](place, rng.normal(size=4)) for i, place in enumerate(places)})


def cell(name, folder, rng):
    if name in ("gantry", "random"):
        (path := folder / "arm.urdf").write_text(GANTRY if name == "gantry" else random_urdf(3))
        return load_robot(path), clutter(rng, 0.7)
    robot = load_robot("ur10")
    if name == "cloud":
        world, points = World(), rng.uniform(-0.3, 0.3, (3000, 3)) + (0.7, 0, 0.3)
        world.set_cloud(Map(robot, Parameters()).add(points, 0.0, [np.array([3, -1, 1, 0, 0, 0.0])]))
        return robot, world.scene(0.0)
    loads = {"plate": Shape.box((0.4, 0.2, 0.02), (0, 0, 0.05)), "can": Shape.cylinder(0.1, 0.05, (0, 0, 0.1))}
    return holding(robot, loads if name == "loaded" else {}), clutter(rng, 1.0)


@pytest.mark.parametrize("name", ["ur10", "loaded", "gantry", "random", "cloud"])
def test_a_configuration_is_clear_if_and_only_if_it_is_free(tmp_path, rng, name):
    robot, scene = cell(name, tmp_path, rng)
    checker = Checker(robot.model, scene, 0.01, 0.005)
    edges, points, slack = (
        Edges.of(checker, Batch.of(checker)),
        robot.sample(rng, 1500),
        (1e-5, 0.01)[name == "cloud"],
    )
    clear = np.array([is_edge_clear(edges, q, q) for q in points])
    rooms = np.array([(checker.distances(q, 0.1) - checker.margins).min() for q in points])
    assert 0.02 < clear.mean() < 0.98 and rooms[clear].min() > -slack and rooms[~clear].max() < slack


def test_nearly_every_edge_that_passes_is_free_and_the_others_are_within_the_padding(tmp_path, rng):
    robot, scene = cell("loaded", tmp_path, rng)
    checker, wide = Checker(robot.model, scene, 0.01, 0.005), Checker(robot.model, scene, 0.0145, 0.0095)
    starts = [q for q in robot.sample(rng, 1500) if wide.is_free(q)]
    results = []
    for a in starts:
        b = a + rng.normal(0, 0.5, 6)
        edges = Edges.of(checker, Batch.of(checker).padded(checker, a[None]))
        results.append((is_edge_clear(edges, a, b), checker.is_edge_free(a, b), wide.is_edge_free(a, b)))
    clear, free, roomy = np.transpose(results)
    assert clear.sum() > 100 and (~clear).sum() > 100
    assert (clear & ~free).sum() <= 0.01 * clear.sum() and not (roomy & ~clear).any()
