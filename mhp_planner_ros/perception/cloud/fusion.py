"""Fuse the sensors' pictures: clean them, and sort their points into arm, known, moving and fixed."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.geometry.poses import inverse, rotation_vector
from mhp_planner_ros.geometry.shapes import SHAPE, Shape, pack
from mhp_planner_ros.perception.cloud.clusters import Clusters
from mhp_planner_ros.perception.cloud.depth import is_too_close
from mhp_planner_ros.perception.cloud.dirt import SpeckFilter, without_flying_pixels
from mhp_planner_ros.perception.cloud.explained import SLIP, belongs_to, is_explained
from mhp_planner_ros.perception.cloud.foreground import CELL, Foreground, Patch
from mhp_planner_ros.perception.cloud.grid import FIT, CloudGrid, Look
from mhp_planner_ros.perception.cloud.samples import Samples, thinned
from mhp_planner_ros.perception.cloud.unseen import hidden_bodies
from mhp_planner_ros.perception.cloud.view import Evidence, View
from mhp_planner_ros.perception.track import Sighting
from mhp_planner_ros.settings.parameters import Parameters

_WATCHED = 1.5  # metres round the grid in which movers are tracked
_FITTED = 1500  # points by which a moving sensor's pose is chosen
_BETTER = 1.15  # times as many of them must fit an earlier pose
_BESIDE = 0.15  # metres from a mover within which a new point of the map may be the mover's
_OWN = 0.025  # metres round a new shape within which a mover's points are its own
_BESIDE_SOLIDS = 0.12  # metres round the robot and known shapes at which a hidden body ends
_STILL = 1e-4  # metres and radians


class Picture(NamedTuple):
    """One point cloud or depth image from a sensor, with the poses and joints at which it was taken.

    Attributes:
        points: In the sensor's frame, shape (height, width, 3).
        poses: That frame's in the world, and `joints` the arm's: at the stamp, and at the moments before it.
        has_origin: Whether the sensor is at its frame's origin, so that its rays are known.
        trusted: Whether what it lacks may be taken to have gone.
        hung: A suspended load and its rope, wherever they may have been.
    """

    points: Array
    stamp: float
    poses: Sequence[Array]
    joints: Sequence[Array]
    sensor: int
    has_origin: bool
    trusted: bool
    hung: Sequence[Shape] = ()


class Fusion:
    """Fuses all sensors' pictures into one map of what stands, and into sightings of what moves.

    Attributes:
        grid: The map of what stands.
        sightings: The pieces of what moves.
        is_covered: Whether something was too close to the sensor in the last picture.
    """

    def __init__(
        self, grid: CloudGrid, parameters: Parameters, settling: float = math.inf, hidden_depth: float = 0.0
    ) -> None:
        """Fuse into `grid`. What has moved joins the map once it has stood for `settling` seconds.

        Behind each new point of the map, so does up to `hidden_depth` metres of what no camera sees through.
        """
        self._hidden_depth = hidden_depth
        self._views: dict[int, View] = {}  # each sensor's last, for that
        self._specks = defaultdict[int, SpeckFilter](SpeckFilter)
        self.grid = grid
        self._settings = parameters.points
        self._foreground = Foreground(settling)
        self._keeps_movers = settling == math.inf
        self.is_covered = False
        self._clusters = Clusters(settling)
        self._arm: Records = np.empty(0, SHAPE)  # its shapes in the last picture
        self.sightings: list[Sighting] = []

    def add(self, picture: Picture, time: float) -> bool:
        """Take a picture at `time`. Returns whether the map has changed."""
        grid = self.grid
        box = self.grid.box(_WATCHED)
        raw = picture.points.reshape(-1, 3)
        points = (
            without_flying_pixels(picture.points).reshape(-1, 3) if min(picture.points.shape[:2]) > 4 else raw
        )
        T, blur = self._pose(picture, points, box)
        self.is_covered = bool(is_too_close(picture.points).any())
        view = View.of(picture.points, T, self._settings.noise, blur) if picture.has_origin else None
        samples = thinned(points, T, box, grid.pitch)
        total = int(samples.counts.sum())
        arm = grid.arm_at(picture.joints)
        self._arm = arm
        if picture.hung:
            arm = np.concatenate([arm, pack(picture.hung)], dtype=SHAPE)
        samples = samples.where(~is_explained(samples.points, arm, self._settings.padding, box, view, SLIP))
        is_known = belongs_to(samples, self._known_shapes(picture.stamp, view), FIT, box, view)
        known = samples.where(is_known).points
        samples = samples.where(~is_known)
        samples = samples.where(~self._specks[picture.sensor].find(samples, grid.pitch, total))
        look = Look(
            sensor=picture.sensor,
            trusted=picture.trusted,
            view=view,
            is_covered=self.is_covered,
            stamp=picture.stamp,
            arm=arm,
            cloud=(points, T),
        )
        changed = grid.clear(look, time)
        fixed = samples.points
        if view is not None and self._settings.movers:
            fixed = self._track(samples, picture, view, box)
        movers = pack(each.shape for each in self.sightings)
        is_doubtful = is_explained(fixed, movers, _BESIDE, box, None, 0.0)
        if view is not None and self._hidden_depth:  # a guess, which one ray refutes
            behind = self._behind(fixed[~grid.has(fixed, is_sure=True) & ~is_doubtful], look, view)
            fixed = np.concatenate([fixed, behind])
            is_doubtful = np.concatenate([is_doubtful, np.ones(len(behind), bool)])
        return grid.take(fixed, is_doubtful, known, look, time) or changed

    def drop_load(self, q: Array) -> None:
        """Drop the movers' points at the arm and its load: what the tool picks up at `q` is no mover."""
        self._drop_movers(self.grid.arm_at([q]), self._settings.padding + CELL)

    def know(self, scene: Scene, time: float) -> bool:
        """Update the obstacles that the planner avoids as shapes. Returns whether the map has changed.

        See `CloudGrid.know`. A part that was seen to be set down is no mover either, once it has a shape.
        """
        changed = self.grid.know(scene, time)
        self._drop_movers(self.grid.arrived, _OWN)
        return changed

    def is_solid(self, points: Array, eye: Array, stamp: float, joints: Sequence[Array]) -> Array:
        """For each point, whether the arm, a known shape or the map is there. A camera's own housing is not."""
        box = self.grid.box(_WATCHED)
        shapes = self.grid.known_at(stamp)
        shapes = np.concatenate([self.grid.arm_at(joints[:1]), shapes], dtype=SHAPE)
        is_housing = np.linalg.norm(shapes["position"] - eye, axis=1) < shapes["bound"] + 2 * FIT
        lens = eye[None].astype(np.float32)
        for index in np.flatnonzero(is_housing):
            is_housing[index] = is_explained(lens, shapes[[index]], 2 * FIT, box, None, 0.0)[0]
        return self.grid.has(points, 1) | is_explained(points, shapes[~is_housing], FIT, box, None, 0.0)

    def _drop_movers(self, shapes: Records, reach: float) -> None:
        foreground = self._foreground
        if len(shapes) and foreground.views:
            box = self.grid.box(_WATCHED)
            sensor = min(foreground.views)
            foreground.drop(lambda points: is_explained(points, shapes, reach, box, None, 0.0))
            self._clusters.drop(lambda points: is_explained(points, shapes, reach + CELL, box, None, 0.0))
            self.sightings = self._clusters.update(
                foreground.patches, foreground.views, sensor, None, self._is_at_arm
            )

    def _is_at_arm(self, points: Array, reach: float) -> Array:
        return is_explained(points.astype(np.float32), self._arm, reach, self.grid.box(_WATCHED), None, 0.0)

    def _behind(self, points: Array, look: Look, view: View) -> Array:
        box = self.grid.box(0.0)
        solids = np.concatenate([look.arm, self.grid.known_at(look.stamp)], dtype=SHAPE)
        others = [each for sensor, each in self._views.items() if sensor != look.sensor]
        if look.trusted:
            self._views[look.sensor] = view

        def is_free(places: Array) -> Array:
            found = is_explained(places, solids, _BESIDE_SOLIDS, box, None, 0.0)
            for other in others:
                found |= other.evidence(places, 0.0) == Evidence.EMPTY
            return found

        return hidden_bodies(points, view.eye, self._hidden_depth, self.grid.pitch, is_free)

    def _known_shapes(self, stamp: float, view: View | None) -> Records:
        late = self._settings.latency * np.array([0.5, 1.0]) if view else ()
        return self.grid.known_at(stamp, [stamp - each for each in late])

    def _pose(self, picture: Picture, points: Array, box: Array) -> tuple[Array, tuple[float, float]]:
        """The sensor's pose for a picture, and the metres and radians by which that may be wrong.

        A stamp may be late. So a moving sensor gets the pose at which its points fit best what is known.
        """
        first = picture.poses[0]
        last = picture.poses[-1]
        if not picture.has_origin or np.abs(first - last).max() < _STILL:
            return first, (0.0, 0.0)
        few = np.ascontiguousarray(points[:: 1 + len(points) // _FITTED])
        fits = []
        for T in picture.poses:
            placed = thinned(few, T, box, self.grid.pitch).points
            view = View(np.zeros(0), T[:3, 3].copy(), T[:3, :3], self._settings.noise / 2)
            is_known = is_explained(placed, self._known_shapes(picture.stamp, view), FIT, box, view, 0.0)
            fits.append(np.sum(self.grid.has(placed) | is_known))
        best = int(np.argmax(fits)) if max(fits) > _BETTER * fits[0] else 0
        change = inverse(first) @ last
        share = 1 / (len(fits) - 1) if max(fits) > _BETTER * min(fits) else 1.0
        return picture.poses[best], (
            share * math.hypot(*change[:3, 3]),
            share * math.hypot(*rotation_vector(change)),
        )

    def _track(self, samples: Samples, picture: Picture, view: View, box: Array) -> Array:
        """Pass the samples that move to the tracker of movers, and return the points that stand."""
        foreground = self._foreground
        stamp = picture.stamp
        new = np.flatnonzero(~self.grid.has(samples.points))
        points = samples.points[new]
        blur = view.blur[0] + view.blur[1] * float(np.linalg.norm(points - view.eye, axis=1).max(initial=0))
        # Points beside the map join it. If they counted as the map too, it would creep up someone who stands.
        is_beside_map = self.grid.has(points, 1, is_sure=self._keeps_movers)
        proven = foreground.proofs(points, is_beside_map, stamp, blur)
        moves = new[np.isfinite(proven)]
        proven = proven[np.isfinite(proven)]
        cells = thinned(samples.points[moves], np.eye(4), box, CELL, samples.counts[moves])
        proofs = proven
        if len(moves):
            proofs = proven[scipy.spatial.KDTree(samples.points[moves]).query(cells.points)[1]]
        before = foreground.patches.get(picture.sensor)
        settled = samples.points[:0]
        if picture.trusted or len(moves):
            patch = Patch(stamp, *cells, np.full(len(proofs), stamp), proofs)
            settled = foreground.update(picture.sensor, patch, view)
            self.sightings = self._clusters.update(
                foreground.patches, foreground.views, picture.sensor, before, self._is_at_arm
            )
        return np.concatenate([np.delete(samples.points, moves, axis=0), settled])
