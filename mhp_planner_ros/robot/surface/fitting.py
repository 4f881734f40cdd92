"""Enclose a link's meshes in a few capsules.

A segment whose shallowest point lies `depth` inside the mesh, swept by `depth + e`, stands at most `e` off
it. So the segments are moved until no point of the surface needs an `e` near the tolerance, and one more is
added while some do.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.files.cache import remembered
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.surface.meshes import Solid, load_meshes, thinned
from mhp_planner_ros.robot.urdf import Urdf

MAX_CAPSULES = 8  # to a link

_AIM = 0.8  # the share of the tolerance above which a point is penalised
_PLACES = 400  # tried for each new capsule
_SOFTNESS = 0.002  # metres over which a segment's least depth is smoothed
_ALONG = np.linspace(0, 1, 17)[:, None]  # where a segment's depth is taken
_SLACK = 2e-4  # metres added to every radius, which covers rounding to 0.1 mm


class Fit(NamedTuple):
    """Capsules that hold every triangle of a mesh, and the farthest that they stand off it, in metres."""

    capsules: list[Shape]
    standoff: float


def fit_link(urdf: Urdf, link: str, tolerance: float) -> Fit:
    """Fit a link's collision meshes, with more capsules until they stand at most `tolerance` off. Cached."""
    mesh = load_meshes(urdf, link)
    ends, radii, off = remembered(
        mesh.triangles.tobytes() + repr(tolerance).encode(), lambda: _fit(Solid(mesh), tolerance)
    )
    return Fit([Shape.between(a, b, radius) for (a, b), radius in zip(ends, radii)], off)


def standoff(solid: Solid, ends: Array, radii: Array) -> float:
    """How far the capsules' surfaces get outside a mesh. `ends` has shape (capsules, 2, 3)."""
    directions = np.random.default_rng(0).normal(size=(400, 1, 1, 3))
    directions /= np.linalg.norm(directions, axis=-1, keepdims=True)
    return solid.farthest_outside((_axis_points(ends) + directions * radii[:, None, None]).reshape(-1, 3))


def _fit(solid: Solid, tolerance: float) -> tuple[list[list[list[float]]], list[float], float]:
    rng = np.random.default_rng(0)
    surface = thinned(solid.points, 5 * solid.pitch)
    ends: Array = np.empty((0, 2, 3))
    aim = _AIM * tolerance
    fits: list[tuple[list[list[list[float]]], list[float], float]] = []
    while len(ends) < MAX_CAPSULES and not (fits and fits[-1][2] <= tolerance):
        tries = [_settled(solid, each, surface, aim) for each in _with_one_more(solid, ends, surface, aim, rng)]
        ends = min(tries, key=lambda each: _cost(each.ravel(), solid, surface, aim)[0])
        surface = np.vstack([surface, solid.points[np.argsort(_excess(solid, ends, solid.points))[-60:]]])
        ends = _settled(solid, ends, surface, aim).round(4)
        radii = _radii(solid, ends)
        used = radii > 0
        fits.append((ends[used].tolist(), radii[used].tolist(), standoff(solid, ends[used], radii[used])))
    tightest = max(tolerance, min(fit[2] for fit in fits) + _SOFTNESS / 2)
    return next(fit for fit in fits if fit[2] <= tightest)


def _with_one_more(
    solid: Solid, ends: Array, points: Array, aim: float, rng: np.random.Generator
) -> list[Array]:
    """`ends` with the most useful of many random spheres, and with the most useful of many segments."""
    needs = _excess(solid, ends, points)
    worst = np.argsort(needs)[-max(int(np.sum(needs > aim)), 20) :]
    worst = rng.permutation(worst)[:300]
    segments = solid.inner_points(rng, 2 * _PLACES).reshape(-1, 2, 3)
    options = []
    for places in (segments[:, [0, 0]] + [[0], [solid.pitch / 2]], segments):
        left = np.minimum(_distances(places, points[worst]) - _depths(solid, places), needs[worst])
        options.append(
            np.concatenate([ends, [places[np.argmin((np.maximum(left - aim, 0) ** 3).sum(axis=1))]]])
        )
    return options


def _axis_points(ends: Array) -> Array:
    return ends[:, :1] + _ALONG * (ends[:, 1:] - ends[:, :1])


def _offsets(ends: Array, points: Array) -> tuple[Array, Array]:
    """From each segment to each point, shape (segments, points, 3); and where on it (0 to 1) that is."""
    way = ends[:, 1:] - ends[:, :1]
    offsets = points - ends[:, :1]
    share = np.clip(offsets @ way.transpose(0, 2, 1) / (np.sum(way**2, -1, keepdims=True) + 1e-18), 0, 1)
    return offsets - share * way, share


def _distances(ends: Array, points: Array) -> Array:
    return np.linalg.norm(_offsets(ends, points)[0], axis=-1)


def _depths(solid: Solid, ends: Array) -> Array:
    return solid.depth(_axis_points(ends)).min(axis=1, keepdims=True)


def _excess(solid: Solid, ends: Array, points: Array) -> Array:
    """For each point, the least standoff `e` (see the module's docstring) with which some capsule holds it."""
    return (_distances(ends, points) - _depths(solid, ends)).min(axis=0, initial=np.inf)


def _cost(flat: Array, solid: Solid, points: Array, aim: float) -> tuple[float, Array]:
    """The 3-norm of `_excess` above `aim`, and its gradient."""
    ends = flat.reshape(-1, 2, 3)
    steps = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)]) * solid.pitch / 2
    probed = solid.depth(_axis_points(ends)[:, :, None] + steps)
    depth = probed[..., 0]
    slope = (probed[..., 1:4] - probed[..., 4:]) / solid.pitch
    shallow = softmax(-depth / _SOFTNESS, axis=1)[..., None] * slope
    offsets, share = _offsets(ends, points)
    distances = np.linalg.norm(offsets, axis=-1) + 1e-12
    excess = distances + _SOFTNESS * logsumexp(-depth / _SOFTNESS, axis=1, keepdims=True)
    least = excess.min(axis=0)
    above = np.maximum(least - aim, 0)
    cost = float(np.sum(above**3) + 1e-18) ** (1 / 3)
    weights = (above / cost) ** 2 * (excess == least)
    pull = (weights / distances)[..., None] * offsets
    load = weights.sum(axis=1, keepdims=True)
    gradient = [
        (pull * near).sum(axis=1) + load * (shallow * along).sum(axis=1)
        for near, along in ((1 - share, 1 - _ALONG), (share, _ALONG))
    ]
    return cost, -np.stack(gradient, axis=1).ravel()


def _settled(solid: Solid, ends: Array, points: Array, aim: float) -> Array:
    options = {"maxfun": 45, "maxiter": 35}
    result = minimize(_cost, ends.ravel(), (solid, points, aim), "L-BFGS-B", jac=True, options=options)
    return result.x.reshape(-1, 2, 3)


def _radii(solid: Solid, ends: Array) -> Array:
    """The radii with which every small face lies whole in one capsule; zero for one that holds none."""
    reach = _distances(ends, solid.points)[:, solid.faces].max(axis=2)
    owners = np.argmin(reach - _depths(solid, ends), axis=0)
    slack = _SLACK + solid.error
    radii = [reach[index, owners == index].max(initial=-slack) + slack for index in range(len(ends))]
    return np.round(radii, 4)
