"""Judge a first moving link against the links that never move, but for the pieces that it is mounted on.

A piece is one primitive, or one connected part of a mesh. So a post counts even if it is on the base's link.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.shapes import Shape, mesh_shape
from mhp_planner_ros.simulation.contacts.exact import ExactSolid
from mhp_planner_ros.simulation.contacts.link_shapes import placed_triangles

_SEAT = 0.01  # metres by which a link may be sunk into the face that it turns or slides on
_AT_JOINT = 0.03  # metres from a joint's origin within which a primitive carries it


class Mount:
    """Detects contact between a fixed link and a link that one joint moves past it, except at the mount.

    All poses are in the fixed link's frame.

    Args:
        fixed, moving: Each link's shapes in its own frame.
        origin, axis: The joint's.
        poses: The moving link's, all over the joint's range.
    """

    def __init__(
        self,
        fixed: Sequence[Shape],
        moving: Sequence[Shape],
        origin: Array,
        axis: Array,
        is_prismatic: bool,
        poses: Sequence[Array],
    ) -> None:
        self._moving = ExactSolid(moving)
        lifts = np.linalg.svd(axis[None])[2][1:] if is_prismatic else axis[None]
        self._lifts = _SEAT * np.vstack([np.zeros(3), lifts, -lifts])
        joint = ExactSolid([Shape.sphere(_AT_JOINT, origin)])
        others = []
        low, high = _span([shape.moved(poses[0]) for shape in moving], axis)
        for shape in fixed:
            bottom, top = _span([shape], axis)
            if not is_prismatic and (top < low + _SEAT or bottom > high - _SEAT):
                continue  # the link turns above or below it
            if shape.surface is not None:
                pieces = connected_parts(placed_triangles(shape))
                kept = [each for each in pieces if not self._is_always_met(mesh_shape(each), poses)]
                others += [mesh_shape(np.concatenate(kept))] if kept else []
            elif not (ExactSolid([shape]).meets(joint, np.eye(4)) or self._is_always_met(shape, poses)):
                others.append(shape)
        self._others = ExactSolid(others) if others else None

    @property
    def can_be_hit(self) -> bool:
        """Whether the fixed link has anything but the mount."""
        return self._others is not None

    def is_hit(self, T_fixed_moving: Array) -> bool:
        """Whether the moving link is in a piece that does not carry it."""
        return self._others is not None and self._is_met(self._others, T_fixed_moving)

    def _is_always_met(self, piece: Shape, poses: Sequence[Array]) -> bool:
        """Whether the moving link meets a piece in all `poses`, which shows that the joint sits in it."""
        solid = ExactSolid([piece])
        return all(self._is_met(solid, pose) for pose in poses)

    def _is_met(self, solid: ExactSolid, pose: Array) -> bool:
        """Whether the moving link meets `solid` at `pose`, even if it were lifted off its seat."""
        lifted = np.tile(pose, (len(self._lifts), 1, 1))
        lifted[:, :3, 3] += self._lifts
        return all(solid.meets(self._moving, each) for each in lifted)


def joint_values(lower: float, upper: float, count: int) -> list[float]:
    """Values spread evenly over a joint's range as PyBullet gives it.

    A continuous joint's range is empty there, and stands for one turn.
    """
    return np.linspace(*((lower, upper) if lower <= upper else (-math.pi, math.pi)), count).tolist()


def _span(shapes: Sequence[Shape], axis: Array) -> tuple[float, float]:
    """Bounds on the shapes' least and greatest coordinate along an axis."""
    centres = np.array([shape.position @ axis for shape in shapes])
    halves = np.array([np.abs(axis @ shape.pose[:3, :3]) @ shape.half + shape.radius for shape in shapes])
    return float((centres - halves).min()), float((centres + halves).max())


def connected_parts(triangles: Array) -> list[Array]:
    """A mesh's triangles, divided into the pieces that share no corner."""
    corners = np.unique(triangles.reshape(-1, 3).round(6) + 0.0, axis=0, return_inverse=True)[1].reshape(-1, 3)
    size = corners.max() + 1
    edges = scipy.sparse.coo_matrix(
        (np.ones(2 * len(corners)), (corners[:, :2].ravel(), corners[:, 1:].ravel())), (size,) * 2
    )
    labels = scipy.sparse.csgraph.connected_components(edges, directed=False)[1][corners[:, 0]]
    order = np.argsort(labels, kind="stable")
    return np.split(triangles[order], np.flatnonzero(np.diff(labels[order])) + 1)
