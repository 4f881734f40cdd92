"""Give a robot the pairs of parts that are checked against each other."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import product

from mhp_planner_ros.geometry.poses import distance_and_angle
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.surface.parts import Pair, Part
from mhp_planner_ros.safety.self_collision.candidates import Candidates, Member
from mhp_planner_ros.safety.self_collision.pieces import some_pieces

_CALIBRATION = 0.002, 0.01  # metres and radians by which one machine's joint may differ from its drawing


def with_pairs(robot: Robot, listed: Collection[Collection[str]] = (), among: Collection[int] = ()) -> Robot:
    """The robot, with every pair of its parts checked unless there is a reason: see `verdicts`.

    Pairs that its SRDF disables are not checked.

    Args:
        listed: Pairs of links that a robot file lists under `self_collision`.
        among: Indices of the parts for which that list is complete. Among them, exactly its pairs are checked.
    """
    enabled = {frozenset(links) for links in listed}
    covered = set(among)
    candidates = Candidates(robot)
    pairs: list[Pair] = []
    for inner, outer in candidates:
        links = frozenset((inner.link, outer.link))
        if inner.body == outer.body:
            continue
        every = list(product(inner.parts, outer.parts))
        if links in enabled:
            pairs += [Pair(*parts) for parts in every if covered.issuperset(parts)]
        if links not in robot.disabled and not all(map(covered.issuperset, every)):
            settled = _settled_pairs(candidates, inner, outer)
            pairs += [pair for pair in settled if not covered.issuperset((pair.first, pair.second))]
    return replace(robot, pairs=tuple(pairs))


def with_further_pairs(robot: Robot, settled: int) -> Robot:
    """The robot with self-collision pairs added for its new parts.

    The pairs among its first `settled` parts stay as they are.
    """
    return replace(robot, pairs=(*robot.pairs, *with_pairs(robot, among=range(settled)).pairs))


def with_renewed_pairs(robot: Robot, before: Robot) -> Robot:
    """A robot whose joints have other origins than `before`, with new verdicts on the links that this moves.

    A proof for the old places says nothing of the new ones. What the user has listed or disabled stays.
    """
    moved = {name for name in robot.urdf.joints if _has_moved(name, robot, before)}
    if not moved:
        return robot
    old = Candidates(before)
    new = Candidates(robot)
    pairs = list(robot.pairs)
    for inner, outer in new:
        chains = [{joint.name for joint in robot.urdf.chain(each.link)} for each in (inner, outer)]
        is_disabled = frozenset((inner.link, outer.link)) in robot.disabled
        if inner.body == outer.body or is_disabled or moved.isdisjoint(chains[0] ^ chains[1]):
            continue
        every = set(map(frozenset, product(inner.parts, outer.parts)))
        checked = {_parts(pair) for pair in pairs} & every
        if checked == set(map(_parts, _settled_pairs(old, inner, outer))):
            pairs = [pair for pair in pairs if _parts(pair) not in every]
            pairs += _settled_pairs(new, inner, outer)
    return replace(robot, pairs=tuple(pairs))


def holding(robot: Robot, held: Mapping[str, Shape]) -> Robot:
    """The bare `robot` with the `held` shapes attached to its tool. They are given in the tool's frame.

    They are checked against the arm, except for what grips them: the links that move with the tool, its
    fingers, and a wrist on which they lie.
    """
    if not held:
        return robot
    loads = (Part(shape.link or robot.tool, shape, name) for name, shape in held.items())
    loaded = replace(robot, parts=(*robot.parts, *loads))
    candidates = Candidates(loaded)
    added = [
        pair
        for inner, outer in candidates
        if outer.is_held
        for pair in _settled_pairs(candidates, inner, outer)
    ]
    return replace(loaded, pairs=(*robot.pairs, *added))


def _has_moved(joint: str, robot: Robot, before: Robot) -> bool:
    shift, turn = distance_and_angle(*(each.urdf.joints[joint].T_parent_joint for each in (robot, before)))
    return shift > _CALIBRATION[0] or turn > _CALIBRATION[1]


def _parts(pair: Pair) -> frozenset[int]:
    return frozenset((pair.first, pair.second))


def _settled_pairs(candidates: Candidates, inner: Member, outer: Member) -> Iterator[Pair]:
    for member, verdict in candidates.verdicts(inner, outer):
        if verdict.reason is None:
            for parts in product(member.parts, outer.parts):
                yield Pair(*parts, scale=verdict.scale, zone=verdict.zone)
        for outlier in verdict.outliers:
            owner, other = (member, outer) if outlier.is_inner else (outer, member)
            own_parts = candidates.by_shape(owner)[outlier.shape].parts
            whole = candidates.own_shape(own_parts[0])
            rest = some_pieces(whole, outlier.pieces)
            for parts in product(own_parts, other.parts):
                yield Pair(*parts, scale=outlier.scale, beyond_mount=None if rest is whole else rest)
