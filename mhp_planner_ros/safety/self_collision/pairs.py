"""Choose which of the arm's parts are checked against each other, by sampling configurations.

Left out are pairs that the SRDF disables (without one, neighbours), that never come near, or that touch in
most samples and so do by design. Near a joint, capsules overlap long before their meshes touch. So for links
at most three joints apart the meshes are compared too: a pair whose meshes never touch is dropped, and
another is credited the least gap that its capsules hide.
"""

from collections.abc import Collection
from dataclasses import replace
from itertools import combinations

import numpy as np

from mhp_planner_ros.arrays import Array, Indices
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.contacts import Geometry, place
from mhp_planner_ros.collision.distance import separation_within
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.files.cache import remembered
from mhp_planner_ros.geometry.poses import inverse
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.robot.robot import Pair, Part, Robot
from mhp_planner_ros.robot.tree import ancestry
from mhp_planner_ros.robot.urdf import Mesh

SAMPLES = 5000
MESH_SAMPLES = 2000  # of them, for links so few joints apart that these cover their relative poses
CLOSE_BY = 3  # joints
NEVER = 0.1  # metres: parts that stay this far apart in every sample are not checked
NEAR = 0.01  # metres
ALWAYS = 0.95  # parts that are NEAR in more than this share of the samples are so by design
RIGID = 0.005  # metres: a distance that varies by less is one that no motion changes
TOUCHING = 0.004  # metres between the points of two meshes, which are about as far from each other

Pairs = tuple[Pair, ...]


def sampled_pairs(robot: Robot) -> Pairs:
    """The pairs that can collide, without neighbours across one joint and parts that sit close by design."""
    return _sifted(robot, [pair for pair in _movable_pairs(robot) if _joints_between(robot, pair) > 1], NEAR)


def pairs_except(robot: Robot, disabled: Collection[frozenset[str]]) -> Pairs:
    """The pairs that can collide, without those between `disabled` links and those that always overlap."""
    return _sifted(robot, [pair for pair in _movable_pairs(robot) if _links(robot, pair) not in disabled], 0.0)


def pairs_between(robot: Robot, enabled: Collection[frozenset[str]]) -> Pairs:
    """Exactly the pairs between the `enabled` links."""
    return tuple(Pair(*pair) for pair in _movable_pairs(robot) if _links(robot, pair) in enabled)


def holding(robot: Robot, held: dict[str, Shape]) -> Robot:
    """A bare robot with shapes fixed to its tool, given in the tool's frame.

    They are checked against the arm, except for what grips them: the links that move with the tool, its
    fingers, and a part of the wrist from which no motion can free them.
    """
    if not held:
        return robot
    parts = (*robot.parts, *(Part(shape.link or robot.tool, shape, name) for name, shape in held.items()))
    loaded, links = replace(robot, parts=parts), robot.tree.links
    candidates = [
        (a, b)
        for a, b in _movable_pairs(loaded)
        if parts[b].held
        and links[parts[b].link].body not in ancestry(robot.tree.bodies, links[parts[a].link].body)
    ]
    added = [
        Pair(*pair)
        for pair, gaps in zip(candidates, _distances(loaded, candidates, _samples(robot)[: SAMPLES // 25]))
        if not (gaps.max() < NEAR and (np.ptp(gaps) < RIGID or _joints_between(loaded, pair) == 1))
    ]
    return replace(loaded, pairs=(*robot.pairs, *added))


def _movable_pairs(robot: Robot) -> list[tuple[int, int]]:
    bodies = [robot.tree.links[part.link].body for part in robot.parts]
    return [(a, b) for a, b in combinations(range(len(bodies)), 2) if bodies[a] != bodies[b]]


def _links(robot: Robot, pair: tuple[int, int]) -> frozenset[str]:
    return frozenset(robot.parts[index].link for index in pair)


def _joints_between(robot: Robot, pair: tuple[int, int]) -> int:
    a, b = (set(ancestry(robot.tree.bodies, robot.tree.links[link].body)) for link in _links(robot, pair))
    return len(a ^ b)


def _samples(robot: Robot) -> Array:
    return robot.sample(np.random.default_rng(0), SAMPLES)


def _sifted(robot: Robot, candidates: list[tuple[int, int]], near: float) -> Pairs:
    distances = _distances(robot, candidates, _samples(robot))
    close_by: dict[frozenset[str], list[int]] = {}
    for index, pair in enumerate(candidates):
        if _joints_between(robot, pair) <= CLOSE_BY:
            close_by.setdefault(_links(robot, pair), []).append(index)
    allowances = np.zeros(len(candidates))
    for links, indices in close_by.items():
        if all(_is_fitted(robot, link) for link in links):
            allowances[indices] = _allowance(
                robot, sorted(links), distances[indices, :MESH_SAMPLES].min(axis=0)
            )
    distances += allowances[:, None]
    keep = (distances.min(axis=1) < NEVER) & ((distances < near).mean(axis=1) <= ALWAYS)
    return tuple(Pair(*candidates[index], float(allowances[index])) for index in np.flatnonzero(keep))


def _is_fitted(robot: Robot, link: str) -> bool:
    """Whether capsules stand for all of a link, whose meshes are at hand."""
    shapes = robot.urdf.collisions[link]
    if any(part.link == link and part.shape.surface for part in robot.parts):
        return False
    return bool(shapes) and all(isinstance(s, Mesh) and robot.urdf.locate(s.filename) for s in shapes)


def _allowance(robot: Robot, links: list[str], distances: Array) -> float:
    """Capsules near a joint overlap long before their meshes touch: by how much at least.

    `distances` are those between the two links' capsules. The result is infinite if the meshes never touch.
    """
    near = np.flatnonzero(distances < NEAR)
    if len(near) == 0:
        return 0.0
    gaps = _mesh_gaps(robot, links, _samples(robot)[near])
    if gaps.min() > TOUCHING:
        return np.inf
    return max(float(np.min(gaps - distances[near])) - TOUCHING, 0.0)


def _mesh_gaps(robot: Robot, links: list[str], points: Array) -> Array:
    """The distance between two links' meshes at each configuration; infinite where it is above NEAR."""
    from scipy.spatial import KDTree  # slow to import, as are the next two
    from trimesh.sample import sample_surface

    from mhp_planner_ros.robot.surface.meshes import load_meshes, thinned

    meshes = [load_meshes(robot.urdf, link) for link in links]
    poses = np.array([inverse(robot.pose(q, links[0])) @ robot.pose(q, links[1]) for q in points])

    def compute() -> list[float]:
        first, second = (sample_surface(mesh, 100_000, seed=0)[0] for mesh in meshes)
        tree, second = KDTree(thinned(first, TOUCHING)), thinned(second, 2 * TOUCHING)
        moved = (second @ T[:3, :3].T + T[:3, 3] for T in poses)
        return [float(tree.query(each, distance_upper_bound=NEAR)[0].min()) for each in moved]

    inputs = b"".join(each.tobytes() for each in (poses.round(6) + 0.0, *(m.triangles for m in meshes)))
    return np.array(remembered(inputs, compute))


def _distances(robot: Robot, pairs: list[tuple[int, int]], points: Array) -> Array:
    """Each pair's distance at each of the points, as far as it matters."""
    geometry = Checker(robot.model, Scene.of({}), 0.0, 0.0).geometry
    rank = np.argsort(np.argsort([robot.tree.links[part.link].body for part in robot.parts], kind="stable"))
    distances = np.empty((len(pairs), len(points)), np.float32)
    _measure(geometry, rank[np.array(pairs, int).reshape(-1, 2)], points, distances)
    return distances


@compiled
def _measure(geometry: Geometry, pairs: Indices, points: Array, distances: Array) -> None:
    for k, q in enumerate(points):
        place(geometry, q, 0.0)
        for i in range(len(pairs)):
            a, b = geometry.placed[pairs[i, 0]], geometry.placed[pairs[i, 1]]
            distances[i, k] = min(separation_within(a, b, 2 * NEVER)[0], 2 * NEVER)
