"""Which loads are held in two hands, and the pairs of parts that are then not checked."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import product

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.distance import separation_within
from mhp_planner_ros.geometry.poses import inverse
from mhp_planner_ros.geometry.shapes import pack, with_trees
from mhp_planner_ros.robot.robot import Grip, Robot
from mhp_planner_ros.safety.self_collision.candidates import Candidates
from mhp_planner_ros.safety.self_collision.kinship import Family

_PLAY = 0.002  # metres beyond its margin within which a hand counts as being at a load


def stated_grips(robot: Robot, q: Array) -> list[Grip]:
    """The loads that the user has said to be in two hands, as those are at `q`."""
    shared = (part for part in robot.parts if part.held and part.shape.second_link)
    return [_grip(robot, q, part.held, part.link, part.shape.second_link) for part in shared]


def apparent_grips(robot: Robot, q: Array, hands: Collection[str], margin: float) -> Iterator[Grip]:
    """The other loads of which a second one of some `hands` is within `margin` metres at `q`."""
    loads = [index for index, part in enumerate(robot.parts) if part.held and not part.shape.second_link]
    if not loads:
        return
    family = Family(robot)
    shapes = with_trees(pack(robot.shapes(q)))
    reach = margin + _PLAY
    for index, hand in product(loads, hands):
        load = robot.parts[index]
        if family.grips(hand, load.link) or not any(family.grips(each, load.link) for each in hands):
            continue
        own = (
            shape for part, shape in zip(robot.parts, shapes) if not part.held and family.grips(part.link, hand)
        )
        if any(separation_within(shape, shapes[index], reach)[0] < reach for shape in own):
            yield _grip(robot, q, load.held, load.link, hand)


def gripping(robot: Robot, grips: tuple[Grip, ...]) -> Robot:
    """A robot that is `holding` loads, with some of them in a second hand too.

    Those are not checked against that hand and its fingers. The gate keeps the two hands together instead.
    """
    if not grips:
        return robot
    candidates = Candidates(replace(robot, grips=grips))
    joined = {
        frozenset(parts)
        for inner, outer in candidates
        if candidates.is_second_grip(inner, outer)
        for parts in product(inner.parts, outer.parts)
    }
    pairs = tuple(pair for pair in robot.pairs if frozenset((pair.first, pair.second)) not in joined)
    return replace(robot, grips=grips, pairs=pairs)


def _grip(robot: Robot, q: Array, load: str, first: str, second: str) -> Grip:
    return Grip(load, first, second, inverse(robot.pose(q, first)) @ robot.pose(q, second))
