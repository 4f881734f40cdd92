"""What the actions node asks the planner on behalf of MoveIt's clients, and the planner's answers."""

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.targets import JointTarget
from mhp_planner_ros.ros.messages.planning_scene import ListedObject
from mhp_planner_ros.ros.moveit.description import Description
from mhp_planner_ros.ros.transport.channel import Topic
from mhp_planner_ros.ros.transport.codec import Codec
from mhp_planner_ros.safety.lateness import Sent

#: The name of the planning scenes that we give out.
SCENE_NAME = "mhp_planner_ros"

#: Seconds after which the planner drops an inquiry, so that no change is made after its client has given up.
LIFETIME = 5.0


class SceneChange(NamedTuple):
    """Apply a serialised `PlanningScene`, which its client has `sent` then."""

    data: Array
    sent: Sent = Sent()


class SceneQuery(NamedTuple):
    """List MoveIt's objects, unless the asker knows them as they are.

    Attributes:
        is_published: Whether the asker publishes the answer on a topic that the planner follows.
    """

    with_geometry: bool = True
    known_version: int = -1
    is_published: bool = False


class LinkQuery(NamedTuple):
    """Give the poses of some links in `frame`, with the robot in a `state`."""

    state: JointTarget
    links: tuple[str, ...]
    frame: str


class ValidityQuery(NamedTuple):
    """Refuse a `state` that is out of range or within a margin, or in which other things are `held`."""

    state: JointTarget
    held: tuple[str, ...] = ()


class DescriptionQuery(NamedTuple):
    """Give the robot's URDF and SRDF."""


Asked = SceneChange | SceneQuery | LinkQuery | ValidityQuery | DescriptionQuery


class Inquiry(NamedTuple):
    """One inquiry, with a key that its answer repeats."""

    key: str
    asked: Asked


class SceneListing(NamedTuple):
    """The robot's joints by the driver's names, and MoveIt's objects.

    Attributes:
        version: Changes when the objects or the links' paddings do.
        objects: None if the asker knows this version.
    """

    robot: str
    joints: JointTarget
    version: int
    objects: tuple[ListedObject, ...] | None
    paddings: tuple[tuple[str, float], ...] = ()


class Contact(NamedTuple):
    """A link, and the link or the obstacle that it is too near. `depth` is negative while they are apart."""

    link: str
    other: str
    is_obstacle: bool
    depth: float


class Reply(NamedTuple):
    """The answer to an inquiry; or the `reason` and the `cause` of a `GoalError`."""

    key: str
    reason: str = ""
    cause: str = ""
    scene: SceneListing | None = None
    poses: Array = np.zeros((0, 4, 4))
    contact: Contact | None = None
    description: Description = Description()


INQUIRY = Topic("moveit_inquiry", Codec(Inquiry), depth=100)
REPLY = Topic("moveit_reply", Codec(Reply), depth=100)
