"""What a URDF says of a robot: its links and joints."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.mesh.files import read_triangles
from mhp_planner_ros.geometry.poses import inverse
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.urdf.packages import locate_resource

#: The range given to a continuous joint, in radians.
UNBOUNDED = 1e4

#: The link that stands for the world, by ROS's convention.
WORLD_LINK = "world"


class Mimic(NamedTuple):
    """A URDF `<mimic>`: a joint's value is `multiplier` times that of `joint`, plus `offset`."""

    joint: str
    multiplier: float
    offset: float


class Joint(NamedTuple):
    """A URDF joint. Its range is within its soft limits, and a limit that is not given is infinite.

    Attributes:
        acceleration: The lower of its limits on acceleration and deceleration.
    """

    name: str
    kind: str
    parent: str
    child: str
    T_parent_joint: Array
    axis: Array
    lower: float
    upper: float
    velocity: float
    mimic: Mimic | None
    effort: float = math.inf
    acceleration: float = math.inf
    jerk: float = math.inf


class Mesh(NamedTuple):
    """A link's mesh, with its file name as the URDF spells it."""

    filename: str
    scale: Array
    T_link_mesh: Array


def is_same_shape(first: Shape | Mesh, second: Shape | Mesh) -> bool:
    """Whether two descriptions give a link the same shape. A mesh's file may be in another folder."""
    if isinstance(first, Shape) and isinstance(second, Shape):
        return (
            first.core == second.core
            and np.allclose([*first.half, first.radius], [*second.half, second.radius])
            and np.allclose(first.pose, second.pose)
        )
    if isinstance(first, Mesh) and isinstance(second, Mesh):
        return (
            PurePosixPath(first.filename).name == PurePosixPath(second.filename).name
            and np.allclose(first.scale, second.scale)
            and np.allclose(first.T_link_mesh, second.T_link_mesh)
        )
    return False


@dataclass(frozen=True, eq=False)
class Urdf:
    """A robot's description.

    Attributes:
        text: The XML, with any xacro expanded, every turn given as `rpy`, and nothing of other namespaces.
        joints: By name, parents first.
        collisions: For each link, its primitives in its own frame and its meshes.
        folder, packages: Where relative and `package://` file names lead.
        inertias: Those of the links that have one: see `robot.inertia`.
        name: The robot's.
        visual_only: The links whose `collisions` are their visual shapes, since they have no others.
        frames: The link that each of a driver's frames is, by the frame's name on tf.
    """

    text: str
    root: str
    joints: dict[str, Joint]
    collisions: dict[str, list[Shape | Mesh]]
    folder: Path = Path()
    packages: Mapping[str, Path] = field(default_factory=dict)
    inertias: Mapping[str, Array] = field(default_factory=dict)
    name: str = ""
    visual_only: frozenset[str] = frozenset()
    frames: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def joint_above(self) -> dict[str, Joint]:
        """For each link but the root, the joint whose child it is."""
        return {joint.child: joint for joint in self.joints.values()}

    @cached_property
    def zero_poses(self) -> dict[str, Array]:
        """`T_root_link` of each link, with every joint at zero."""
        poses = {self.root: np.eye(4)}
        for joint in self.joints.values():
            poses[joint.child] = poses[joint.parent] @ joint.T_parent_joint
        return poses

    def pose_in_world(self, link: str) -> Array:
        """A link's 4 by 4 pose in the world, with every joint at zero.

        Without a link named `world`, the root is the world.
        """
        return inverse(self.zero_poses.get(WORLD_LINK, np.eye(4))) @ self.zero_poses[link]

    def chain(self, link: str) -> list[Joint]:
        """The joints from the root to `link`."""
        chain = []
        while joint := self.joint_above.get(link):
            chain.append(joint)
            link = joint.parent
        return chain[::-1]

    def locate(self, filename: str) -> Path | None:
        """The file that a mesh's name refers to, if it exists."""
        return locate_resource(filename, self.folder, self.packages)

    def triangles(self, mesh: Mesh) -> Array:
        """Load a mesh's triangles, scaled and in its link's frame, shape (count, 3, 3).

        Raises an InputError if the file cannot be found or read.
        """
        path = self.locate(mesh.filename)
        if path is None:
            raise InputError(f"no mesh at {mesh.filename}; give its folder under `packages`")
        triangles = (read_triangles(path) * mesh.scale) @ mesh.T_link_mesh[:3, :3].T + mesh.T_link_mesh[:3, 3]
        is_mirrored = np.prod(mesh.scale) < 0
        return triangles[:, ::-1] if is_mirrored else triangles
