"""Cut the movers' points into small convex pieces, and follow each from picture to picture.

A piece's velocity comes from one sensor's pictures at a time, since each sensor sees another side of it.
What lies against or behind the arm gives no points. So there a piece keeps the body that it was seen to have.
"""

import math
from collections.abc import Callable, Mapping
from itertools import product

import numpy as np
import scipy

from mhp_planner_ros.arrays import Array, Indices
from mhp_planner_ros.geometry.shapes import Core, Shape
from mhp_planner_ros.perception.cloud.foreground import CELL, Patch
from mhp_planner_ros.perception.cloud.view import Evidence, View
from mhp_planner_ros.perception.track import Sighting

_SIZE = 0.25  # metres from a piece's centre to its points
_MERGED = 0.15  # metres between the centres of pieces that become one
_KIN = 0.5  # metres within which a new piece takes another's velocity
_MOST = 60  # pieces, beyond which they grow
_FEWEST = 4  # pixels, unless it is near a piece that has more
_SKIN = 0.6 * CELL  # metres round the points
_DEEPEST = 0.25  # metres behind its surface
_DEPTHS = np.array([0.33, 0.67, 1.0])  # shares of that depth
_GAIN = 0.4  # the share by which one picture corrects the velocity
_FASTEST = 4.0  # m/s
_JITTER = 0.08  # m/s that mean nothing
_MOMENT = 0.3  # seconds, as in `Track`
_CALMING = 1.5  # seconds, as in `Track`
_STALE = 0.5  # seconds between pictures that give no velocity
_NEW_UNREST = 0.3  # m/s
_DWINDLED = 0.5  # of the most pixels that a piece has had, below which the arm may hide the rest
_AT_THE_ARM = 0.3  # metres from the arm to a piece's centre
_GRAZED = 0.1  # metres round the arm in which a camera's rays may be too coarse to show that nothing is there
_REAPPEARS = 1.0  # metres from a vanished piece within which one that comes into view at the arm is the same
_PROBES = np.array([np.divide(each, math.hypot(*each) or 1.0) for each in product((-1, 0, 1), repeat=3)])

#: For each of some points, whether it is within so many metres of the arm.
IsAtArm = Callable[[Array, float], Array]

PIECE = np.dtype(
    [(name, "f8", 3) for name in ("centre", "velocity", "usual", "body")]
    + [(name, "f8") for name in ("seen", "moved_at", "unrest", "looks", "most_pixels", "girth")]
    + [("is_partial", "?")]
)


class Clusters:
    """Clusters the movers' points into convex pieces, and tracks each piece's velocity.

    Call `update` with each picture.

    A piece's body is a ball as thick as it was when it was last seen whole. Until it has been, its
    `most_pixels` are 0. It `is_partial` while the arm hides most of it.
    """

    def __init__(self, settling: float) -> None:
        """Start with no pieces.

        A body is dropped after `settling` seconds unseen, since the map then has what has stood.
        """
        self._settling = settling
        self._vanished = np.zeros(0, PIECE)  # the pieces that have gone out of sight at the arm
        self._pieces = np.zeros(0, PIECE)
        self._time = -math.inf

    def update(
        self,
        patches: Mapping[int, Patch],
        views: Mapping[int, View],
        sensor: int,
        before: Patch | None,
        is_at_arm: IsAtArm,
    ) -> list[Sighting]:
        """Track the pieces with the new patch of `sensor`, and return their sightings.

        `before` was that sensor's patch until its new one came.
        """
        new = patches[sensor]
        time = self._time = max(new.time, self._time)
        points, counts, seen = (
            np.concatenate([getattr(p, key) for p in patches.values()]) for key in ("points", "counts", "seen")
        )
        if len(points) == 0:
            self._keep_bodies(self._pieces)
            self._pieces = self._pieces[:0]
            return self._vanished_bodies(patches, views, is_at_arm)
        sensors = np.repeat(list(patches), [len(each.points) for each in patches.values()])
        is_fresh = np.concatenate([each.seen == each.time for each in patches.values()])
        labels = self._partition(points, seen, time)
        if before is not None and new.time - before.time > 1e-3:
            pictures = new.fresh, labels[(sensors == sensor) & is_fresh], before.fresh
            if new.time - before.time < _STALE:
                self._measure(*pictures)
            self._measure_leaps(*pictures)
        pieces = self._pieces
        backs = _hidden_sides(points, sensors, labels, views)
        weights = np.bincount(labels, counts, len(pieces))
        pixels = (_distances(pieces["centre"], pieces["centre"]) < _KIN) @ weights
        self._note_sizes(pixels, np.bincount(labels, is_fresh, len(pieces)) > 0, is_at_arm)
        is_real = (pixels >= _FEWEST) | pieces["is_partial"]
        sightings = []
        for index in np.flatnonzero(is_real).tolist():
            piece = pieces[index]
            own = labels == index
            ages = np.minimum(piece["seen"] - seen[own], _STALE) * is_fresh[own]
            solid = (backs[own] + np.outer(ages, piece["velocity"])[:, None]).reshape(-1, 3)
            shape = _enclosing(solid)
            sightings.append(_sighting(piece, shape))
            if piece["is_partial"]:
                offset = piece["body"] - piece["centre"]  # the body stays, unless its points pull it along
                piece["body"] = piece["centre"] + offset / max(math.hypot(*offset) / piece["girth"], 1.0)
                sightings.append(_body(piece))
            else:
                piece["body"] = shape.pose[:3, 3]
                piece["girth"] = min(shape.radius, _SIZE)
        return sightings + self._vanished_bodies(patches, views, is_at_arm)

    def drop(self, is_taken: Callable[[Array], Array]) -> None:
        """Forget the bodies of the pieces whose centres a function picks: they have become a known shape's."""
        self._vanished = self._vanished[~is_taken(self._vanished["centre"].astype(np.float32))]
        taken = is_taken(self._pieces["centre"].astype(np.float32))
        self._pieces["most_pixels"][taken] = 0.0
        self._pieces["is_partial"][taken] = False

    def _note_sizes(self, pixels: Array, is_shown: Array, is_at_arm: IsAtArm) -> None:
        """Find the pieces of which the arm hides most. `pixels` counts those of each and of its neighbours."""
        pieces = self._pieces
        if len(self._vanished):
            self._find_again(pixels, is_shown, is_at_arm)
        pixels = pixels * (pixels >= _FEWEST)
        most = pieces["most_pixels"]
        has_dwindled = pixels < _DWINDLED * most
        pieces["is_partial"] = has_dwindled
        if has_dwindled.any():
            pieces["is_partial"] &= is_at_arm(pieces["centre"], _AT_THE_ARM)
            self._keep_bodies(pieces[~is_shown])
            pieces["is_partial"] &= is_shown
            most[has_dwindled & ~pieces["is_partial"]] = 0.0
        pieces["most_pixels"] = np.maximum(most, pixels * is_shown)

    def _keep_bodies(self, gone: Array) -> None:
        """Remember the pieces among `gone`, which no camera shows any more, that the arm had begun to hide."""
        if gone["is_partial"].any():
            self._vanished = np.append(self._vanished, gone[gone["is_partial"]])

    def _find_again(self, pixels: Array, is_shown: Array, is_at_arm: IsAtArm) -> None:
        """Give each piece that comes into view at the arm the body of the nearest that has vanished there."""
        pieces = self._pieces
        is_new = is_shown & (pieces["most_pixels"] == 0) & is_at_arm(pieces["centre"], _AT_THE_ARM)
        for index in np.flatnonzero(is_new):
            gaps = np.linalg.norm(self._vanished["body"] - pieces["centre"][index], axis=1)
            if gaps.min(initial=np.inf) < (_REAPPEARS if pixels[index] >= _FEWEST else _KIN):
                for key in ("body", "girth", "most_pixels"):
                    pieces[key][index] = self._vanished[key][gaps.argmin()]
                self._vanished = np.delete(self._vanished, gaps.argmin())

    def _vanished_bodies(
        self, patches: Mapping[int, Patch], views: Mapping[int, View], is_at_arm: IsAtArm
    ) -> list[Sighting]:
        """The sightings of the pieces that have gone out of sight at the arm.

        Each stays until rays have passed through its last points, and all of it that stands off the arm.
        """
        vanished = self._vanished
        if len(vanished) == 0:
            return []
        places = (vanished["body"][:, None] + vanished["girth"][:, None, None] * _PROBES).reshape(-1, 3)
        last_seen = vanished["seen"].max()  # an older picture says nothing of where they are now
        since = {number: view for number, view in views.items() if patches[number].time > last_seen}
        is_clear = _is_empty(places, since) | is_at_arm(places, _GRAZED)
        points = np.concatenate([each.points for each in patches.values()])
        has_gone = is_clear.reshape(len(vanished), -1).all(axis=1)
        has_gone &= _distances(vanished["centre"], points).min(axis=1, initial=np.inf) > 2 * CELL
        self._vanished = vanished[~has_gone & (vanished["seen"] > self._time - self._settling)]
        return [_body(piece) for piece in self._vanished]

    def _partition(self, points: Array, seen: Array, time: float) -> Indices:
        """Move the pieces on to their points, and add and drop some. Returns each point's piece."""
        pieces = self._pieces.copy()
        pieces["centre"] += (
            pieces["velocity"]
            * np.minimum(seen.max() - pieces["seen"], _STALE)[:, None]
            * (pieces["seen"] > time - _STALE)[:, None]
        )
        crowded = np.tril(_distances(pieces["centre"], pieces["centre"]) < _MERGED, -1).any(axis=1)
        pieces = pieces[~crowded]
        gaps = _distances(points, pieces["centre"]).min(axis=1, initial=np.inf)
        while gaps.max() > _SIZE and len(pieces) < _MOST:
            far = points[gaps.argmax()]
            centre = points[(np.linalg.norm(points - far, axis=1) < _SIZE) & (gaps > _SIZE / 2)].mean(axis=0)
            pieces = np.append(pieces, _born(pieces, centre, time))
            gaps = np.minimum(gaps, np.linalg.norm(points - centre, axis=1))
        used, labels = np.unique(_distances(points, pieces["centre"]).argmin(axis=1), return_inverse=True)
        if pieces["is_partial"].any():
            is_alone = _distances(pieces["body"], points).min(axis=1) > pieces["girth"] + _MERGED
            self._keep_bodies(np.delete(pieces, used)[np.delete(is_alone, used)])
        pieces = self._pieces = pieces[used]
        pieces["centre"] = _means(points, labels, np.ones(len(points)), len(pieces))[0]
        pieces["seen"] = -math.inf
        np.maximum.at(pieces["seen"], labels, seen)
        return labels

    def _measure(self, new: Patch, labels: Indices, old: Patch) -> None:
        """Update each piece's velocity, by how far its points are from where that would have taken them."""
        pieces = self._pieces
        elapsed = new.time - old.time
        if not (len(old.points) and len(new.points)):
            return
        distances = _distances(old.points, pieces["centre"] - pieces["velocity"] * elapsed)
        owners = distances.argmin(axis=1)
        is_near = distances.min(axis=1) < _SIZE + _FASTEST * elapsed / 2
        now, weight = _means(new.points, labels, new.counts, len(pieces))
        then, old_weight = _means(old.points, owners, old.counts * is_near, len(pieces))
        likeness = (np.minimum(weight, old_weight) / np.maximum(np.maximum(weight, old_weight), 1e-9)) ** 3
        gain = likeness * np.maximum(_GAIN, 1 / (1 + pieces["looks"]))
        velocity = pieces["velocity"] + gain[:, None] * ((now - then) / elapsed - pieces["velocity"])
        speeds = np.linalg.norm(velocity, axis=1)
        pieces["velocity"] = velocity / np.maximum(speeds / _FASTEST, 1.0)[:, None]
        changes = pieces["velocity"] - pieces["usual"]
        step = elapsed / 2
        pieces["usual"] += (
            changes * np.maximum(-math.expm1(-step / _MOMENT), likeness * (pieces["looks"] < 2))[:, None]
        )
        sudden = np.linalg.norm(changes, axis=1) * (pieces["looks"] >= 2)
        pieces["unrest"] = np.maximum(sudden, pieces["unrest"] * math.exp(-step / _CALMING))
        pieces["moved_at"][np.linalg.norm(pieces["usual"], axis=1) > _JITTER] = new.time
        pieces["looks"] += likeness

    def _measure_leaps(self, new: Patch, labels: Indices, old: Patch) -> None:
        """Raise the unrest of each piece that has moved too far for a slow camera to follow.

        It is raised to the least speed that could have taken the piece there.
        """
        pieces = self._pieces
        elapsed = new.time - old.time
        followed = _SIZE + _FASTEST * elapsed / 2 if elapsed < _STALE else 0.0  # metres: see `_measure`
        if not (len(old.points) and len(new.points)) or followed > CELL + _FASTEST * elapsed:
            return
        leaps = np.zeros(len(pieces))
        np.maximum.at(leaps, labels, _distances(new.points, old.points).min(axis=1))
        unexplained = (leaps - CELL) / elapsed - np.linalg.norm(pieces["velocity"], axis=1)
        has_leapt = (leaps > followed) & (unexplained > _JITTER)
        if elapsed >= _STALE:
            pieces["unrest"] *= math.exp(-elapsed / 2 / _CALMING)
        pieces["unrest"] = np.maximum(pieces["unrest"], has_leapt * np.minimum(unexplained, _FASTEST))
        pieces["moved_at"][has_leapt] = new.time


def _sighting(piece: Array, shape: Shape) -> Sighting:
    velocity = piece["velocity"] * (math.hypot(*piece["velocity"]) > _JITTER)
    unrest = max(float(piece["unrest"]) - _JITTER, 0.0)
    return Sighting(shape, float(piece["seen"]), velocity, unrest, float(piece["moved_at"]))


def _body(piece: Array) -> Sighting:
    return _sighting(piece, Shape.sphere(float(piece["girth"]), piece["body"].copy()))


def _is_empty(places: Array, views: Mapping[int, View]) -> Array:
    """For each place, whether a ray of any camera's last picture has passed through it."""
    return np.logical_or.reduce([view.evidence(places, 0.0) == Evidence.EMPTY for view in views.values()])


def _born(pieces: Array, centre: Array, time: float) -> Array:
    piece = np.zeros(1, PIECE)
    gaps = np.linalg.norm(pieces["centre"] - centre, axis=1)
    piece["moved_at"] = time
    piece["unrest"] = _NEW_UNREST
    piece = pieces[[gaps.argmin()]] if gaps.min(initial=np.inf) < _KIN else piece
    piece["centre"] = centre
    return piece


def _means(points: Array, labels: Indices, weights: Array, count: int) -> tuple[Array, Array]:
    totals = np.bincount(labels, weights, count)
    sums = np.column_stack([np.bincount(labels, weights * each, count) for each in points.T])
    return sums / np.maximum(totals, 1e-9)[:, None], totals


def _hidden_sides(points: Array, sensors: Indices, labels: Indices, views: Mapping[int, View]) -> Array:
    """Each point and some behind it, shape (count, 4, 3): a piece may be as deep as it is wide.

    Where a camera sees that it is not, they fall on the point itself.
    """
    centres = _means(points, labels, np.ones(len(points)), labels.max() + 1)[0]
    widths = np.zeros(len(centres))
    np.maximum.at(widths, labels, np.linalg.norm(points - centres[labels], axis=1) + CELL / 2)
    rays = points - np.array([views[number].eye for number in sensors.tolist()])
    rays *= (np.minimum(1.5 * widths, _DEEPEST)[labels] / np.linalg.norm(rays, axis=1))[:, None]
    behind = points[:, None] + _DEPTHS[:, None] * rays[:, None]
    is_empty = _is_empty(behind.reshape(-1, 3), views)
    is_empty = np.logical_or.accumulate(is_empty.reshape(len(points), -1), axis=1)
    return np.concatenate([points[:, None], np.where(is_empty[..., None], points[:, None], behind)], axis=1)


def _enclosing(points: Array) -> Shape:
    """A rounded rectangle that holds all `points`, laid along their principal axes."""
    mean = points.mean(axis=0)
    pose = np.eye(4)
    axes = np.linalg.eigh((points - mean).T @ (points - mean))[1]
    axes[:, 0] *= np.sign(np.linalg.det(axes))
    local = (points - mean) @ axes
    low = local.min(axis=0)
    high = local.max(axis=0)
    core = (high - low - (high - low).min()) / 2
    radius = np.linalg.norm(np.maximum(np.abs(local - (low + high) / 2) - core, 0), axis=1).max()
    pose[:3, :3] = axes
    pose[:3, 3] = mean + axes @ (low + high) / 2
    return Shape(Core.BOX, tuple(core.tolist()), float(radius) + _SKIN, pose)


def _distances(points: Array, others: Array) -> Array:
    """From each of the points to each of the others."""
    return scipy.spatial.distance.cdist(points, others)
