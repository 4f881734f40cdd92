"""A mover that the arm hides keeps its body, until it is seen to have gone."""

import math

import numpy as np
import pytest

from mhp_planner_ros import Shape
from mhp_planner_ros.collision.distance import separation
from mhp_planner_ros.geometry.shapes import pack
from mhp_planner_ros.perception.cloud.clusters import Clusters
from mhp_planner_ros.perception.cloud.foreground import CELL, Foreground, Patch
from mhp_planner_ros.perception.cloud.samples import thinned
from mhp_planner_ros.perception.cloud.view import View

RADIUS, DEPTH = 0.15, 2.0  # of the ball, and of its centre before the camera
ARM_DEPTH, ARM_HALF_WIDTH = 1.8, 0.16


class Watch:
    """A camera at the origin looks along z. The arm is a strip along y, and a ball passes close behind it."""

    def __init__(self, pixels):
        slopes = np.linspace(-0.6, 0.6, pixels)
        self._rays = np.stack([*np.meshgrid(slopes, slopes), np.ones((pixels, pixels))], axis=2)
        self.foreground, self.clusters = Foreground(math.inf), Clusters(math.inf)
        self._time, self.sightings = 0.0, []

    def is_at_arm(self, points, reach):
        gaps = np.hypot(np.maximum(np.abs(points[:, 0]) - ARM_HALF_WIDTH, 0), points[:, 2] - ARM_DEPTH)
        return gaps < reach

    def show(self, x, has_strip=True):
        """The ball at `x`, or none."""
        self._time += 0.1
        rays, is_ball = self._rays, np.zeros(self._rays.shape[:2], bool)
        depths = np.full(is_ball.shape, 4.0)
        if x is not None:
            square, along = (rays**2).sum(axis=2), rays @ (x, 0, DEPTH)
            inside = along**2 - square * (x**2 + DEPTH**2 - RADIUS**2)
            is_ball = inside > 0
            depths[is_ball] = ((along - np.sqrt(np.abs(inside))) / square)[is_ball]
        is_strip = (np.abs(rays[..., 0] * ARM_DEPTH) < ARM_HALF_WIDTH) & has_strip
        depths[is_strip] = ARM_DEPTH
        picture = np.float32(rays * depths[..., None])
        cells = thinned(picture[is_ball & ~is_strip], np.eye(4), np.array([[-5.0] * 3, [5.0] * 3]), CELL)
        times, foreground = np.full(len(cells.points), self._time), self.foreground
        before = foreground.patches.get(0)
        foreground.update(0, Patch(self._time, *cells, times, times), View.of(picture, np.eye(4), 0.0015))
        self.sightings = self.clusters.update(foreground.patches, foreground.views, 0, before, self.is_at_arm)

    def gap_to(self, x):
        """The metres from the centre of a ball at `x` to the nearest sighting."""
        centre = pack([Shape.sphere(0.0, (x, 0, DEPTH))])[0]
        shapes = pack(each.shape for each in self.sightings)
        return min((separation(centre, shape)[0] for shape in shapes), default=math.inf)


def hidden_ball(pixels, step=0.04):
    watch = Watch(pixels)
    for x in np.arange(-0.8, 0.001, step):
        watch.show(x)
        assert watch.gap_to(x) < RADIUS
    return watch


@pytest.mark.parametrize("pixels", [48, 160])
@pytest.mark.parametrize("step", [0.02, 0.08])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_ball_stays_while_the_arm_hides_it_and_leaves_no_ghost(pixels, step, side):
    watch = hidden_ball(pixels, step)
    for _ in range(30):
        watch.show(0.0)
        assert watch.gap_to(0.0) < RADIUS
    for x in side * np.arange(0, 0.9, step):
        watch.show(x)
        assert watch.gap_to(x) < RADIUS
    assert watch.gap_to(0.0) > 0.5


def test_a_hidden_ball_goes_when_its_place_is_seen_to_be_empty():
    watch = hidden_ball(96)
    watch.show(None)
    assert watch.sightings
    watch.show(None, has_strip=False)
    assert not watch.sightings


def test_a_hidden_ball_goes_when_it_becomes_a_known_shape():
    watch = hidden_ball(96)
    watch.clusters.drop(lambda points: np.ones(len(points), bool))
    watch.foreground.drop(lambda points: np.ones(len(points), bool))
    watch.show(0.0)
    assert not watch.sightings
