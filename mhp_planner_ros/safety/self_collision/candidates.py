"""All the pairs of links, and of a link and a held object, that could be checked against each other."""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.exemptions import Reason
from mhp_planner_ros.safety.self_collision.kinship import Family
from mhp_planner_ros.safety.self_collision.relative_motion import RelativeMotion, with_every_joint_free
from mhp_planner_ros.safety.self_collision.verdicts import Verdict, settle, settle_load

#: Why a load is not checked against the second hand that holds it.
IN_BOTH_HANDS = "both hands hold the load, and keep their places on it"


class Member(NamedTuple):
    """A link or a held object, or some of its shapes.

    Attributes:
        name: The link's or the object's.
        parts: Indices into the robot's parts.
    """

    name: str
    link: str
    body: int
    is_held: bool
    parts: tuple[int, ...]


class Candidates:
    """The pairs of a robot's members, and the verdict on each."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        parts: dict[tuple[str, str], list[int]] = {}
        for index, part in enumerate(robot.parts):
            parts.setdefault((part.link, part.held), []).append(index)
        members = [
            Member(held or link, link, robot.tree.links[link].body, bool(held), tuple(indices))
            for (link, held), indices in parts.items()
        ]
        self._members = sorted(members, key=lambda member: (member.is_held, member.body))

    def __iter__(self) -> Iterator[tuple[Member, Member]]:
        """Every two members. The one that comes first in the tree is first, and a held object is second."""
        return combinations(self._members, 2)

    def verdicts(self, inner: Member, outer: Member) -> list[tuple[Member, Verdict]]:
        """Decide whether two members are checked against each other, and with what margin.

        There is one verdict, except under a first link: there each fixed shape has its own, since one may be
        the mount and the next a post.
        """
        robot = self._robot
        if outer.is_held and self._family.grips(inner.link, outer.link):
            return [(inner, Verdict(Reason.JOINED_BY_DESIGN, "the load is in the grip of the tool"))]
        if self.is_second_grip(inner, outer):
            return [(inner, Verdict(Reason.JOINED_BY_DESIGN, IN_BOTH_HANDS))]
        if inner.body == outer.body:
            return [(inner, Verdict(Reason.JOINED_BY_DESIGN, "no planned joint moves one against the other"))]
        kinship = self._family.kinship(inner.link, outer.link)
        if outer.is_held:  # this is asked anew whenever a joint that is not planned has moved
            motion = RelativeMotion(robot, inner.link, self._shapes(inner), outer.link, self._shapes(outer))
            return [(inner, settle_load(motion, kinship))]
        verdicts = []
        for member in self.by_shape(inner) if kinship.is_on_stand else [inner]:
            motion = self.motion(member, outer)
            verdicts.append((member, settle(motion, kinship, check_neighbours=bool(robot.disabled))))
        return verdicts

    def is_second_grip(self, inner: Member, outer: Member) -> bool:
        """Whether the outer member is a load in two hands, and the inner one belongs to the second of them."""
        hands = (grip.second for grip in self._robot.grips if outer.is_held and grip.load == outer.name)
        return not inner.is_held and any(self._family.grips(inner.link, hand) for hand in hands)

    def motion(self, inner: Member, outer: Member) -> RelativeMotion:
        """The relative motion of two members, over every value that the joints between them may have."""
        return RelativeMotion(self._free, inner.link, self._shapes(inner), outer.link, self._shapes(outer))

    @cached_property
    def _family(self) -> Family:
        return Family(self._robot)

    @cached_property
    def _free(self) -> Robot:
        return with_every_joint_free(self._robot)

    def own_shape(self, index: int) -> Shape:
        """The true shape of a part, in one place of its travel."""
        part = self._robot.parts[index]
        return part.surface or part.exact or part.shape

    def by_shape(self, member: Member) -> list[Member]:
        """A member, divided into one for each of its true shapes."""
        return [
            member._replace(parts=tuple(index for index in member.parts if self.own_shape(index) is shape))
            for shape in self._shapes(member)
        ]

    def _shapes(self, member: Member) -> list[Shape]:
        return list(dict.fromkeys(map(self.own_shape, member.parts)))
