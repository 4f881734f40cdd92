"""Distances against FCL, and their gradients against finite differences."""

from itertools import product

import fcl
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mhp_planner_ros import Shape
from mhp_planner_ros.collision.distance import separation
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.geometry.shapes import Core, pack

KINDS = ["sphere", "capsule", "box", "swept plate", "cylinder"]


def random_shape(kind, rng, spread):
    pose = rng.uniform(-spread, spread, 3), Rotation.random(random_state=rng).as_quat()
    radius, length, size = rng.uniform(0.03, 0.2), rng.uniform(0.05, 0.6), rng.uniform(0.05, 0.6, 3)
    return {
        "sphere": Shape.sphere(radius, pose[0]),
        "capsule": Shape.capsule(radius, length, *pose),
        "box": Shape.box(size, *pose),
        "swept plate": Shape.box(size * (1, 1, 0), *pose, radius=0.01),
        "cylinder": Shape.cylinder(radius, length, *pose),
    }[kind]


def ours(a, b):
    distance, normal, _ = separation(*pack([a, b]))
    return distance, np.array(normal)


def by_fcl(a, b):
    def solid(shape):
        x, y, z = 2 * np.array(shape.half)
        geometry = {Core.BOX: fcl.Box(x, y, max(z, 1e-7)), Core.CYLINDER: fcl.Cylinder(x / 2, z)}.get(
            shape.core
        )
        geometry = geometry or (fcl.Capsule(shape.radius, z) if z else fcl.Sphere(shape.radius))
        return fcl.CollisionObject(geometry, fcl.Transform(shape.pose[:3, :3], shape.position))

    distance = fcl.distance(solid(a), solid(b), fcl.DistanceRequest(), fcl.DistanceResult())
    return distance - sum(shape.radius for shape in (a, b) if shape.core == Core.BOX)


@pytest.mark.parametrize("kinds", list(product(KINDS, KINDS)), ids="-".join)
def test_distances_agree_with_fcl(kinds, rng):
    errors = []
    for _ in range(100):
        a, b = (random_shape(kind, rng, 0.6) for kind in kinds)
        if (theirs := by_fcl(a, b)) > 0.001:
            errors.append(theirs - ours(a, b)[0])
    # FCL's GJK stops early now and then, always above the true distance.
    assert len(errors) > 60 and min(errors) > -1e-6 and np.percentile(errors, 90) < 1e-4


@pytest.mark.parametrize("kinds", list(product(KINDS, KINDS)), ids="-".join)
def test_the_normal_is_the_gradient_and_leads_out_of_any_depth(kinds, rng):
    for spread in [0.5] * 20 + [0.05] * 20:
        a, b = (random_shape(kind, rng, spread) for kind in kinds)
        distance, normal = ours(a, b)
        slopes = [(ours(a.moved(transform(1e-5 * axis)), b)[0] - distance) / 1e-5 for axis in np.eye(3)]
        assert normal == pytest.approx(slopes, abs=0.03)
        assert ours(a.moved(transform((0.01 - min(distance, 0)) * normal)), b)[0] == pytest.approx(
            max(distance, 0) + 0.01, abs=1e-4
        )


@pytest.mark.parametrize(
    ("other", "depth"),
    [
        (Shape.sphere(0.2), 0.3),
        (Shape.capsule(0.2, 1), 0.3),
        (Shape.box((1, 0.4, 2)), 0.3),
        (Shape.cylinder(0.2, 2), 0.3),
    ],
)
def test_coincident_centres_still_give_a_unit_normal(other, depth):
    distance, normal = ours(Shape.capsule(0.1, 0.5), other)
    assert distance == pytest.approx(-depth) and np.linalg.norm(normal) == pytest.approx(1)


def test_a_cylinder_has_a_rim_where_a_capsule_is_round():
    assert ours(Shape.sphere(0, (0.5, 0, 0.9)), Shape.cylinder(0.2, 1))[0] == pytest.approx(0.5)
