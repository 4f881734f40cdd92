"""The parts that keep a link clear: its primitives, capsules around its meshes, or capsules that are given."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.audit import check_pair_count, check_size
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.surface.parts import Part
from mhp_planner_ros.robot.urdf import Mesh
from mhp_planner_ros.settings.robot_file import CapsuleEntry

#: How far fitted capsules may stand off a mesh, in metres. The tool's link comes nearest to things.
FIT_TOLERANCE = 0.036
TOOL_FIT_TOLERANCE = 0.015

_LARGEST_BASE = 0.35  # metres: a link that carries the first joint and is larger is no part of the arm

#: Called with a link's name, its fitted capsules, and how far they stand off its meshes.
FitReport = Callable[[str, list[Shape], float], None]


def collision_parts(
    robot: Robot, capsules: Mapping[str, Sequence[CapsuleEntry]], report: FitReport | None = None
) -> list[Part]:
    """The parts of all links. A link's `capsules` replace its own shapes."""
    parts = []
    for link in robot.urdf.collisions:
        given = [entry.shape() for entry in capsules[link]] if link in capsules else None
        parts += link_parts(robot, link, given, report)
    check_pair_count(replace(robot, parts=tuple(parts)))
    return parts


def link_parts(
    robot: Robot, link: str, capsules: list[Shape] | None = None, report: FitReport | None = None
) -> list[Part]:
    """A link's `capsules`, or else its primitives and meshes. The meshes of the arm itself get capsules."""
    collisions = robot.urdf.collisions[link]
    try:
        if capsules is not None:
            parts = _given_parts(robot, link, capsules)
        else:
            parts = [Part(link, each) for each in collisions if isinstance(each, Shape)]
            if any(isinstance(each, Mesh) for each in collisions):
                parts += _mesh_parts(robot, link, report)
        for part in parts:
            check_size(robot, link, 2 * (max(part.shape.half) + part.shape.radius), is_mesh=False)
    except InputError as error:
        if link not in robot.urdf.visual_only:
            raise
        raise InputError(
            f"{error}. It has no <collision>, so its <visual> counts; or give it `capsules`, with [] if it is "
            "not solid"
        ) from None
    return parts


def _mesh_parts(robot: Robot, link: str, report: FitReport | None) -> list[Part]:
    """Capsules that are fitted to a link's meshes; or those meshes, if the link stands and is large."""
    from mhp_planner_ros.robot.surface.fitting import fit_link  # slow to import
    from mhp_planner_ros.robot.surface.meshes import load_meshes

    mesh = load_meshes(robot.urdf, link)
    size = float(mesh.extents.max())
    check_size(robot, link, size, is_mesh=True)
    surface = Shape.mesh(mesh.triangles)
    is_base = any(robot.urdf.joints[name].parent == link for name in robot.joint_names)
    if robot.tree.links[link].body == 0 and not (is_base and size < _LARGEST_BASE):
        return [Part(link, surface)]
    fit = fit_link(robot.urdf, link, _fit_tolerance(robot, link))
    if report is not None:
        report(link, fit.capsules, fit.standoff)
    return [Part(link, capsule, surface=surface) for capsule in fit.capsules]


def _given_parts(robot: Robot, link: str, capsules: list[Shape]) -> list[Part]:
    """A link's `capsules`. Those that only wrap its meshes know them, if the meshes are at hand."""
    collisions = robot.urdf.collisions[link]
    if capsules and collisions and all(isinstance(each, Mesh) for each in collisions):
        from mhp_planner_ros.robot.surface.meshes import load_meshes  # slow to import
        from mhp_planner_ros.robot.surface.stand_ins import wrap_mesh

        with suppress(InputError):  # capsules need no mesh, and are only more cautious without one
            mesh = load_meshes(robot.urdf, link)
            check_size(robot, link, float(mesh.extents.max()), is_mesh=True)
            surface = Shape.mesh(mesh.triangles)
            wraps = wrap_mesh(robot.urdf, link, capsules, _fit_tolerance(robot, link))
            return [
                Part(link, capsule, surface=surface if only_wraps else None)
                for capsule, only_wraps in zip(capsules, wraps)
            ]
    return [Part(link, capsule) for capsule in capsules]


def _fit_tolerance(robot: Robot, link: str) -> float:
    links = robot.tree.links
    return TOOL_FIT_TOLERANCE if links[link].body == links[robot.tool].body else FIT_TOLERANCE
