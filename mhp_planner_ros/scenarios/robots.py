"""Build a `Robot` from a robot file or a URDF."""

import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from numpy.typing import ArrayLike

from mhp_planner_ros.errors import InputError, MhpWarning
from mhp_planner_ros.files.locations import bundled_names, find, share_folder
from mhp_planner_ros.files.schema import validate
from mhp_planner_ros.files.text import read_text
from mhp_planner_ros.files.yaml_reader import read_yaml
from mhp_planner_ros.geometry.poses import NO_TURN, ORIGIN, transform
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.audit import check_size, empty_ranges, unseen_links
from mhp_planner_ros.robot.drive import BASE_JOINTS, Drive
from mhp_planner_ros.robot.efforts.actuators import Actuator
from mhp_planner_ros.robot.rewriting import on_drive
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.surface.parts import Part
from mhp_planner_ros.robot.tree import joints_to
from mhp_planner_ros.robot.urdf import Mesh, Urdf, parse_xml, read_urdf
from mhp_planner_ros.safety.self_collision import with_pairs
from mhp_planner_ros.scenarios.groups import groups_of
from mhp_planner_ros.settings.robot_file import CapsuleEntry, DriveEntry, RobotFile

#: How far fitted capsules may stand off a mesh, in metres. The tool's link comes nearest to things.
FIT_TOLERANCE = 0.036
TOOL_FIT_TOLERANCE = 0.015

_LARGEST_BASE = 0.35  # metres: a link that carries the first joint and is larger is no part of the arm

#: Called with a link's name, its fitted capsules, and how far they stand off its meshes.
FitReport = Callable[[str, list[Shape], float], None]


def load_robot(
    robot: str | Path | Mapping[str, Any], position: ArrayLike = ORIGIN, orientation: ArrayLike = NO_TURN
) -> Robot:
    """Load a robot, and stand its URDF's root link at a pose in the world.

    Args:
        robot: A bundled name such as `ur5e`, the path of a robot file, URDF or xacro, or a robot file's keys.
    """
    named = validate(RobotFile, robot, "robot") if isinstance(robot, Mapping) else robot
    return replace(read_robot(named, Path()), T_world_root=transform(position, orientation))


def read_robot(robot: str | Path | RobotFile, folder: Path, report: FitReport | None = None) -> Robot:
    """Build the robot that a scenario in `folder` names, or gives inline."""
    if isinstance(robot, RobotFile):
        return _build(robot, folder, report)
    path = find("robots", robot, folder)
    if path.suffix.lower() in (".urdf", ".xacro"):
        return _build(RobotFile(urdf=path.name), path.parent, report)
    file = validate(RobotFile, read_yaml(path), str(path))
    try:
        return _build(file, path.parent, report)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _build(file: RobotFile, folder: Path, report: FitReport | None) -> Robot:
    packages = {name: (folder / path).resolve() for name, path in file.packages.items()}
    arguments = {name: str(v).lower() if isinstance(v, bool) else v for name, v in file.xacro_args.items()}
    urdf = read_urdf(folder / file.urdf, packages, arguments)
    drive = None if file.drive is None else _drive(file.drive)
    urdf = urdf if drive is None else on_drive(urdf, drive)
    model = None if file.like is None else _bundled(file.like, urdf)
    inherited = set() if model is None else model.capsules.keys() - file.capsules.keys()
    file = file if model is None else file.model_copy(update={"capsules": model.capsules | file.capsules})
    tool = file.tool or next((each.tool for each in file.groups.values()), "") or _default_tool(urdf)
    _check_names("tool", [tool], urdf.collisions)
    _check_names("capsules", file.capsules, urdf.collisions)
    _check_names("groups", [group.tool for group in file.groups.values()], urdf.collisions)
    robot = Robot(urdf, _planned_joints(file, urdf, tool), tool, locked=file.locked, drive=drive)
    if (robot.lower == robot.upper).all():
        raise InputError(empty_ranges(robot))
    robot = replace(robot, parts=tuple(collision_parts(robot, file.capsules, report)))
    if not any(robot.tree.links[part.link].body for part in robot.parts):
        raise InputError("no moving link has a <collision> shape; add some to the URDF, or give `capsules`")
    srdf = None if file.srdf is None else parse_xml(read_text(folder / file.srdf), str(folder / file.srdf))
    disabled = frozenset() if srdf is None else _disabled_pairs(srdf)
    robot = replace(
        robot,
        disabled=disabled,
        actuators=_actuators(file, model, urdf),
        groups=groups_of(robot, srdf, file.groups),
        warnings=tuple(filter(None, [empty_ranges(robot), *unseen_links(robot, file.capsules)])),
    )
    for warning in robot.warnings:
        warnings.warn(warning, MhpWarning, stacklevel=4)
    if file.self_collision is not None:
        _check_names("self_collision", [link for pair in file.self_collision for link in pair], urdf.collisions)
        return with_pairs(robot, file.self_collision, among=range(len(robot.parts)))
    if model is not None and model.self_collision is not None and file.srdf is None:
        among = [index for index, part in enumerate(robot.parts) if part.link in inherited]
        return with_pairs(robot, model.self_collision, among)
    return with_pairs(robot)


def _actuators(file: RobotFile, model: RobotFile | None, urdf: Urdf) -> dict[str, Actuator]:
    """A robot file's own, and those of the bundled robot that it is like."""
    _check_names("actuators", file.actuators, urdf.joints)
    entries = file.actuators if model is None else model.actuators | file.actuators
    return {name: Actuator(**entry.model_dump()) for name, entry in entries.items()}


def _drive(entry: DriveEntry) -> Drive:
    keys = entry.model_dump(exclude={"speed"})
    return Drive(backward=-entry.speed[0], forward=entry.speed[1], **keys)


def _bundled(name: str, urdf: Urdf) -> RobotFile:
    """The file of the robot that another is `like`."""
    _check_names("like", [name], bundled_names("robots"))
    model = validate(RobotFile, read_yaml(share_folder() / "config" / "robots" / f"{name}.yaml"), name)
    _check_names(f"like: a link of {name}", model.capsules, urdf.collisions)
    return model


def _check_names(key: str, names: Collection[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{key}: '{name}' is not one of {', '.join(known)}")


def _default_tool(urdf: Urdf) -> str:
    """`tool0`, or else the link farthest out among those that carry every finger."""
    if "tool0" in urdf.collisions:
        return "tool0"
    chains = {link: urdf.chain(link) for link in trunk(urdf)}
    return max(chains, key=lambda link: (sum(j.kind != "fixed" for j in chains[link]), len(chains[link])))


def trunk(urdf: Urdf) -> list[str]:
    """The links before the moving joints branch, as they do into fingers."""
    moving = {link: [j.name for j in urdf.chain(link) if j.kind != "fixed"] for link in urdf.collisions}
    return [
        link
        for link, joints in moving.items()
        if all(joints[: len(other)] == other[: len(joints)] for other in moving.values())
    ]


def _planned_joints(file: RobotFile, urdf: Urdf, tool: str) -> tuple[str, ...]:
    independent = [joint.name for joint in urdf.joints.values() if joint.kind != "fixed" and not joint.mimic]
    _check_names("joints", file.joints or (), independent)
    chains = [
        joints_to(urdf, tool),
        *(each.joints or joints_to(urdf, each.tool) for each in file.groups.values()),
    ]
    _check_names("groups", [name for chain in chains for name in chain], independent)
    on_chains = dict.fromkeys(name for chain in chains for name in chain if name not in file.locked)
    planned = tuple(on_chains) if file.joints is None else file.joints
    if file.drive is not None:
        planned = (*BASE_JOINTS, *(name for name in planned if name not in BASE_JOINTS))
    if not planned or len(set(planned)) < len(planned):
        raise InputError(f"joints: name at least one joint to plan, each once, from {', '.join(independent)}")
    _check_names("locked", file.locked, [name for name in independent if name not in planned])
    for name, value in file.locked.items():
        joint = urdf.joints[name]
        if not joint.lower <= value <= joint.upper:
            raise InputError(f"locked.{name}: {value:g} is outside {joint.lower:.4g} to {joint.upper:.4g}")
    return planned


def collision_parts(
    robot: Robot, capsules: Mapping[str, Sequence[CapsuleEntry]], report: FitReport | None = None
) -> list[Part]:
    """Each link's `capsules`, or else its primitives and meshes. Those of the arm itself get capsules."""
    parts = []
    for link, collisions in robot.urdf.collisions.items():
        if link in capsules:
            own = _given_parts(robot, link, [entry.shape() for entry in capsules[link]])
        else:
            own = [Part(link, each) for each in collisions if isinstance(each, Shape)]
            if any(isinstance(each, Mesh) for each in collisions):
                own += _mesh_parts(robot, link, report)
        for part in own:
            check_size(robot, link, 2 * (max(part.shape.half) + part.shape.radius), is_mesh=False)
        parts += own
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


def _disabled_pairs(srdf: Element) -> frozenset[frozenset[str]]:
    entries = srdf.iter("disable_collisions")
    return frozenset(frozenset((entry.get("link1", ""), entry.get("link2", ""))) for entry in entries)
