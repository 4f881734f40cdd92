"""How the description joins two links. This reads joints, and no shapes."""

from typing import NamedTuple

from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.tree import ancestry, leader
from mhp_planner_ros.robot.urdf import Joint
from mhp_planner_ros.safety.self_collision.relative_motion import bodies_between


class Kinship(NamedTuple):
    """How two links are related, of which the inner one comes first in the tree.

    Attributes:
        joints: The planned joints that move one against the other.
        are_neighbours: They are the two links that one joint connects.
        is_on_stand: The outer one is a first link, and the inner one is fixed to what carries that.
        is_one_chain: Both belong to one arm. That leaves out other arms, and what only stands in the cell.
        has_follower: One is a rod or a cylinder of that arm, which mimics a joint and carries no tool.
        is_linkage: Besides, only joints that are mimicked move them apart.
    """

    joints: tuple[str, ...]
    are_neighbours: bool
    is_on_stand: bool
    is_one_chain: bool
    has_follower: bool
    is_linkage: bool


class Family:
    """Tells the kinship of any two links of a robot."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._links = robot.tree.links
        self._stand = robot.base.body
        self._tools = [robot.tool, *(group.tool for group in robot.groups.values())]
        self._shaped = {part.link for part in robot.parts if not part.held}
        self._joint_of: dict[int, Joint] = {}  # by the body that hangs on it
        self._attached: dict[str, set[str]] = {link: set() for link in self._links}  # on the same body
        for joint in robot.urdf.joints.values():
            body = self._links[joint.child].body
            if body == self._links[joint.parent].body:
                self._attached[joint.parent].add(joint.child)
                self._attached[joint.child].add(joint.parent)
            else:
                self._joint_of[body] = joint

    def kinship(self, inner: str, outer: str) -> Kinship:
        """How two links on different bodies are related in the kinematic tree."""
        robot = self._robot
        bodies = self._robot.tree.bodies
        inner_body = self._links[inner].body
        outer_body = self._links[outer].body
        between = [self._joint_of[body] for body in bodies_between(robot, inner, outer)]
        joints = tuple(dict.fromkeys(leader(robot.urdf, joint).joint for joint in between))
        carriers = ancestry(bodies, outer_body)
        is_standing = inner_body == self._stand
        if is_standing:
            first_joint = self._joint_of[min(body for body in carriers if body > self._stand)]
            is_in_cell = inner not in self._nearest_shaped(first_joint.parent)
        else:
            is_in_cell = False
        mimicked = {leader(robot.urdf, joint).joint for joint in between if joint.mimic}
        has_follower = self._only_follows(inner_body) or self._only_follows(outer_body)
        is_linkage = has_follower and not is_in_cell and mimicked == set(joints)
        is_one_chain = is_linkage or (not is_in_cell if is_standing else inner_body in carriers)
        return Kinship(
            joints=joints,
            are_neighbours=(
                len(between) == 1
                and inner in self._nearest_shaped(between[0].parent)
                and outer in self._nearest_shaped(between[0].child)
            ),
            is_on_stand=is_standing and len(between) == 1,
            is_one_chain=is_one_chain,
            has_follower=has_follower and is_one_chain,
            is_linkage=is_linkage,
        )

    def grips(self, link: str, holder: str) -> bool:
        """Whether a link moves with the one that holds a load, or is its finger.

        A tray that carries a whole arm has no fingers.
        """
        bodies = self._robot.tree.bodies
        body = self._links[link].body
        holding = self._links[holder].body
        carries_tool = any(holding in ancestry(bodies, self._links[tool].body)[1:] for tool in self._tools)
        return body == holding or (holding in ancestry(bodies, body) and not carries_tool)

    def _nearest_shaped(self, link: str) -> set[str]:
        """A link itself; or if it is only a frame, the nearest links on its body that have shapes."""
        reached = {link}
        while not reached & self._shaped:
            further = reached.union(*(self._attached[each] for each in reached))
            if further == reached:
                break
            reached = further
        return reached & self._shaped

    def _only_follows(self, body: int) -> bool:
        """Whether a body hangs on a mimic joint, and carries neither a tool nor a planned joint."""
        if body == 0 or self._joint_of[body].mimic is None:
            return False
        robot = self._robot
        working = [*self._tools, *(robot.urdf.joints[name].child for name in robot.joint_names)]
        return all(body not in ancestry(robot.tree.bodies, self._links[link].body) for link in working)
