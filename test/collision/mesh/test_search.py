"""Distances to meshes, against FCL."""

import math

import fcl
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.meshes import open_bin, ring

from mhp_planner_ros import Scene, Shape
from mhp_planner_ros.collision.batch_edges import Edges, is_edge_clear
from mhp_planner_ros.collision.batch_model import Batch
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.distance import separation_within
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.geometry.shapes import Core, mesh_shape, pack, with_trees

SOUP = (
    np.random.default_rng(1).normal(size=(300, 1, 3)) / 4
    + np.random.default_rng(2).normal(size=(300, 3, 3)) / 40
)
MESHES = {"bin": open_bin(), "ring": ring(), "fine ring": ring(160), "soup": SOUP}
PARTS = {
    "sphere": lambda: Shape.sphere(0.04),
    "capsule": lambda: Shape.capsule(0.02, 0.3),
    "box": lambda: Shape.box((0.02, 0.1, 0.2)),
    "cylinder": lambda: Shape.cylinder(0.04, 0.1),
    "mesh": lambda: Shape.mesh(ring(12), scale=0.4),
}


def separation(a, b, reach=math.inf):
    records = with_trees(pack([a, b]))
    return separation_within(records[0], records[1], reach)


def in_fcl(shape):
    if shape.surface is not None:
        corners, solid = shape.surface.triangles.reshape(-1, 3).astype(float), fcl.BVHModel()
        solid.beginModel(len(corners), len(corners) // 3)
        solid.addSubModel(corners, np.arange(len(corners)).reshape(-1, 3))
        solid.endModel()
        return solid
    if shape.core == Core.SEGMENT:
        return fcl.Capsule(shape.radius, max(2 * shape.half[2], 1e-6))
    return fcl.Box(*np.multiply(shape.half, 2)) if shape.core == Core.BOX else fcl.Cylinder(0.04, 0.1)


def posed(shape, rng, spread):
    return shape.moved(transform(rng.normal(size=3) * spread, Rotation.random(random_state=rng).as_quat()))


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("name", MESHES)
def test_the_distance_never_overstates_and_is_within_a_hundredth(name, part, rng):
    shapes, signs = (PARTS[part](), Shape.mesh(MESHES[name])), set()
    solids = [in_fcl(each) for each in shapes]
    for _ in range(60):
        a, b = posed(shapes[0], rng, 0.25), posed(shapes[1], rng, 0.05)
        objects = [
            fcl.CollisionObject(s, fcl.Transform(p.pose[:3, :3], p.position)) for s, p in zip(solids, (a, b))
        ]
        distance, normal, _ = separation(a, b)
        signs.add(distance > 0)
        if fcl.collide(*objects):
            assert distance <= 0
            continue
        true = fcl.distance(*objects)
        assert 0.99 * true - 3e-4 < distance <= true + 1e-7  # FCL's own GJK errs upwards
        assert separation(b, a)[0] == pytest.approx(distance, rel=0.011, abs=1e-4)
        assert separation(a, b, true + 1e-3)[0] < true + 1e-7
        assert separation(a.moved(transform(np.multiply(normal, 0.004))), b)[0] > distance - 0.0041
    assert signs == {True, False}


def test_the_normal_leads_away_from_a_floor_on_either_side_and_out_of_it():
    floor = Shape.mesh(open_bin())
    for height, gap in ((0.06, 0.01), (-0.06, 0.01), (0.045, -0.005)):
        for part in (Shape.sphere(0.05, (0.1, 0, height)), Shape.box((0.1, 0.1, 0.1), (0.1, 0, height))):
            distance, normal, _ = separation(part, floor)
            assert distance == pytest.approx(gap, abs=2e-4)
            assert normal == pytest.approx((0, 0, np.sign(height)), abs=1e-6)


def test_triangles_without_area_count():
    needle = Shape.mesh([[(0, 0, 0), (1, 0, 0), (0.5, 0, 0)], [(0, 2, 0)] * 3] * 40)
    for part in (Shape.sphere(0.05), Shape.capsule(0.05, 0.2), Shape.box((0.1, 0.1, 0.1))):
        for place in ((0.7, 0.15, 0), (0, 2.15, 0)):
            assert separation(part.moved(transform(place)), needle)[0] == pytest.approx(0.099, abs=1e-4)


def test_a_huge_mesh_errs_on_the_safe_side():
    ground = Shape.mesh(open_bin((2000, 2000, 50)), scale=1, orientation=(0.3, 0.1, 0.2, 0.9))
    up = ground.pose[:3, 2]
    assert 0.008 < separation(Shape.sphere(0.05, 0.06 * up), ground)[0] <= 0.01


def test_a_mesh_counts_as_its_bounds_until_it_is_prepared(rng):
    shape, ball = mesh_shape(open_bin((0.6, 0.6, rng.uniform(0.2, 0.3)))), Shape.sphere(0.02, (0, 0, 0.1))
    assert separation(ball, shape)[0] < 0
    shape.surface.prepare()
    assert separation(ball, shape)[0] == pytest.approx(0.08, rel=0.011)


def test_the_batches_agree_with_the_exact_check(ur10, rng):
    checker = Checker(ur10.model, Scene.of({"soup": Shape.mesh(SOUP[:60], (0.5, 0, 1), scale=2)}), 0.01, 0.01)
    edges, points = Edges.of(checker, Batch.of(checker)), ur10.sample(rng, 400)
    free = [checker.is_free(q) for q in points]
    assert 50 < sum(free) < 350
    assert sum(is_edge_clear(edges, q, q) != each for q, each in zip(points, free)) <= 1
