"""Tell the capsules of a robot file that only wrap a link's mesh from those that add something to it."""

from collections.abc import Sequence

import numpy as np

from mhp_planner_ros.files.cache import remembered
from mhp_planner_ros.geometry.shapes import Shape, pack
from mhp_planner_ros.robot.surface.fitting import fit_link, standoff
from mhp_planner_ros.robot.surface.meshes import Solid, load_meshes
from mhp_planner_ros.robot.urdf import Urdf

_SAME = 0.001  # metres by which a capsule may differ from a fitted one
_LOOSER = 0.005  # metres by which one may exceed the tolerance of a fit


def wrap_mesh(urdf: Urdf, link: str, capsules: Sequence[Shape], tolerance: float) -> list[bool]:
    """For each capsule, whether it stands for the link's meshes and for nothing else. Cached.

    It does if its axis is inside them and it stands no farther off than a fit with this tolerance, or if it is
    one of the fitted capsules. Any other may be a cable, a tool or some padding that the meshes lack.
    """
    mesh = load_meshes(urdf, link)

    def is_snug(solid: Solid, capsule: Shape) -> bool:
        is_inside = solid.depth(capsule.ends).min() >= 0
        off = standoff(solid, capsule.ends[None], np.array([capsule.radius]))
        return bool(is_inside and off <= tolerance + _LOOSER)

    def is_fitted(capsule: Shape) -> bool:
        return any(
            np.allclose([*capsule.ends.flat, capsule.radius], [*fitted.ends.flat, fitted.radius], atol=_SAME)
            for fitted in fit_link(urdf, link, tolerance).capsules
        )

    def compute() -> list[bool]:
        solid = Solid(mesh)
        return [is_snug(solid, capsule) or is_fitted(capsule) for capsule in capsules]

    return remembered(mesh.triangles.tobytes() + pack(capsules).tobytes() + repr(tolerance).encode(), compute)
