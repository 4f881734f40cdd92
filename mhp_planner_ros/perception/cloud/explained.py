"""The self-filter: which points belong to the arm or to known shapes, allowing for a camera's noise."""

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.geometry.vectors import advance, norm, scale, subtract
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.perception.cloud.samples import Samples, neighbours
from mhp_planner_ros.perception.cloud.silhouette import Silhouette, covers
from mhp_planner_ros.perception.cloud.view import SIGMAS, View

_PITCH = 0.05  # metres, of the grid that finds the shapes near a point
_STEP = 0.03  # metres along a ray
_NOISIEST = 0.1  # metres
_PLAIN_NOISE = 0.02  # metres up to which all of a point's noise is allowed for, whatever its neighbours say
_PATCH = 0.05  # metres: a point's neighbours are those in 27 voxels of this pitch
_STRAY_SHARE = 0.16  # of a surface's points, those that noise puts a standard deviation before it
_SIGNIFICANT = 4.0  # standard deviations by which more must be there, for that to be no chance
#: A point so many metres behind a shape's rim is a pixel that has slipped off it.
SLIP = 0.15


def is_explained(
    points: Array,
    shapes: Records,
    reach: float,
    box: Array,
    view: View | None,
    slip: float,
    is_strict: bool = False,
) -> Array:
    """For each point in a box: whether it is within `reach` of a shape, anywhere that its noise may put it.

    With `is_strict`, a noise of more than a few centimetres counts with one standard deviation only.
    """
    found = np.zeros(len(points), bool)
    if len(shapes) and len(points):
        nodes = int(np.ptp(box, axis=0).max() / _PITCH) + 2
        silhouette = Silhouette.of(shapes, reach, box[0], _PITCH, nodes)
        eye, noise, slip = (view.eye, view.noise, slip) if view else (box[0], 0.0, 0.0)
        around = (shapes["bound"] + reach + _NOISIEST + slip)[:, None]
        bounds = np.array(
            [(shapes["position"] - around).min(axis=0), (shapes["position"] + around).max(axis=0)]
        )
        _explain(points, silhouette, bounds, box[0], nodes, eye, SIGMAS * noise, slip, is_strict, found)
    return found


def belongs_to(samples: Samples, shapes: Records, reach: float, box: Array, view: View | None) -> Array:
    """For each sample, whether it belongs to one of the known `shapes`.

    It is `is_explained`, without the patches of points that stand off a shape together.

    Far from a camera, noise could put any one point of a low obstacle on the known floor, but not all of them.
    """
    found = is_explained(samples.points, shapes, reach, box, view, 0.0, is_strict=True)
    if view is None:
        return found
    is_off = ~found
    found[is_off] = is_explained(samples.where(is_off).points, shapes, reach, box, view, 0.0)
    doubted = np.flatnonzero(is_off & found)
    if len(doubted):
        around = neighbours(samples, _PATCH, doubted)
        off = neighbours(samples.where(is_off), _PATCH, np.flatnonzero(found[is_off]))
        spread = np.sqrt(around * _STRAY_SHARE * (1 - _STRAY_SHARE))
        found[doubted[off > _STRAY_SHARE * around + _SIGNIFICANT * spread + 1]] = False
    return found


@compiled
def _explain(
    points: Array,
    shapes: Silhouette,
    bounds: Array,
    corner: Array,
    nodes: int,
    eye: Array,
    noise: float,
    slip: float,
    is_strict: bool,
    found: Array,
) -> None:
    for n in range(len(points)):
        point = np.float64(points[n, 0]), np.float64(points[n, 1]), np.float64(points[n, 2])
        if min(subtract(point, bounds[0])) < 0 or max(subtract(point, bounds[1])) > 0:
            continue
        ray = subtract(point, eye)
        error = min(noise * norm(ray) ** 2, _NOISIEST)
        if is_strict:
            error = max(error / SIGMAS, min(error, _PLAIN_NOISE))
        steps = int((2 * error + slip) / _STEP) + (error + slip > 0)
        for step in range(-1, steps + (steps > 0)):
            along = error - step / max(steps, 1) * (2 * error + slip) if step >= 0 else 0.0
            place = advance(point, ray, along / max(norm(ray), 1e-9))
            x, y, z = scale(subtract(place, corner), 1 / _PITCH)
            if (
                min(x, y, z) >= 0
                and max(x, y, z) < nodes - 1
                and covers(shapes, (int(x + 0.5), int(y + 0.5), int(z + 0.5)), place)
            ):
                found[n] = True
                break
