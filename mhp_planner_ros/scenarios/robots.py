"""Build a `Robot` from a robot file or a URDF."""

import warnings
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from mhp_planner_ros.errors import InputError, MhpWarning
from mhp_planner_ros.files.locations import bundled_names, find, share_folder
from mhp_planner_ros.files.schema import validate
from mhp_planner_ros.files.yaml_reader import read_yaml
from mhp_planner_ros.geometry.poses import NO_TURN, ORIGIN, transform
from mhp_planner_ros.robot.audit import check_pair_count, empty_ranges
from mhp_planner_ros.robot.drive import BASE_JOINTS, Drive
from mhp_planner_ros.robot.efforts.actuators import Actuator
from mhp_planner_ros.robot.rewriting import free_name, on_drive, with_frame, with_visual_shapes
from mhp_planner_ros.robot.robot import LIMIT_TOLERANCE, Robot
from mhp_planner_ros.robot.travel import over_travel
from mhp_planner_ros.robot.tree import joints_to
from mhp_planner_ros.robot.urdf import Urdf, read_urdf
from mhp_planner_ros.robot.urdf.srdf import Srdf, read_srdf
from mhp_planner_ros.safety.self_collision import with_further_pairs, with_pairs
from mhp_planner_ros.scenarios.groups import groups_of
from mhp_planner_ros.scenarios.link_parts import FitReport, collision_parts, link_parts
from mhp_planner_ros.scenarios.poses import poses_of
from mhp_planner_ros.settings.robot_file import DriveEntry, RobotFile, TcpEntry

_AMENDMENTS = ("tcp", "capsules", "ranges", "poses")


def load_robot(
    robot: str | Path | Mapping[str, Any], position: ArrayLike = ORIGIN, orientation: ArrayLike = NO_TURN
) -> Robot:
    """Load a robot, and stand its URDF's root link at a pose in the world.

    Args:
        robot: A bundled name such as `ur5e`, the path of a robot file, URDF or xacro, or a robot file's keys.
        position: Of its root link, in metres.
        orientation: Of its root link, as a quaternion x, y, z, w.

    Raises:
        InputError: A file cannot be read, or something in it is wrong. The message names it.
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


def amended(robot: Robot, file: RobotFile) -> Robot:
    """A driver's robot with a file's `tcp`, `capsules`, `ranges` and `poses`. Its own shapes all stay."""
    if others := file.model_fields_set - {"format", *_AMENDMENTS}:
        raise InputError(
            f"{min(others)}: needs `urdf` or `like`; a driver's robot takes {', '.join(_AMENDMENTS)}"
        )
    _check_names("capsules", file.capsules, robot.urdf.collisions)
    if file.tcp is not None:
        urdf, tool = _with_tcp(robot.urdf, robot.tool, file.tcp)
        robot = replace(robot, urdf=replace(urdf, joints=urdf.joints | robot.urdf.joints), tool=tool)
    parts = [
        over_travel(robot, part) if robot.tree.links[link].body else part
        for link, entries in file.capsules.items()
        for part in link_parts(robot, link, [entry.shape() for entry in entries])
    ]
    if parts:
        larger = replace(robot, parts=(*robot.parts, *parts))
        check_pair_count(larger)
        robot = with_further_pairs(larger, settled=len(robot.parts))
    robot = _with_ranges(robot, file.ranges) if file.ranges else robot
    return replace(robot, poses=poses_of(robot, Srdf(), file.poses))


def _with_tcp(urdf: Urdf, flange: str, tcp: TcpEntry) -> tuple[Urdf, str]:
    """The URDF with a link at the tool centre point, and that link's name."""
    link = free_name(f"{flange}_tcp", urdf.collisions)
    return with_frame(urdf, link, flange, transform(tcp.position, tcp.orientation)), link


def _build(file: RobotFile, folder: Path, report: FitReport | None) -> Robot:
    file = file if file.urdf else _as_bundled(file)
    packages = {name: (folder / path).resolve() for name, path in file.packages.items()}
    arguments = {name: str(v).lower() if isinstance(v, bool) else v for name, v in file.xacro_args.items()}
    urdf = read_urdf(folder / file.urdf, packages, arguments)
    srdf = Srdf() if file.srdf is None else read_srdf(folder / file.srdf, urdf, arguments)
    drive = None if file.drive is None else _drive(file.drive)
    urdf = urdf if drive is None else on_drive(urdf, drive)

    model = None if file.like is None else _bundled(file.like)
    inherited = {} if model is None else model.capsules
    _check_names(f"like: a link of {file.like}", inherited, urdf.collisions)
    _check_names("capsules", file.capsules, urdf.collisions)
    capsules = inherited | file.capsules
    urdf = with_visual_shapes(urdf, but=capsules)

    tool = file.tool or next((each.tool for each in file.groups.values()), "") or _default_tool(urdf)
    _check_names("tool", [tool], urdf.collisions)
    _check_names("groups", [group.tool for group in file.groups.values()], urdf.collisions)
    flange = tool
    if file.tcp is not None:
        urdf, tool = _with_tcp(urdf, flange, file.tcp)
    robot = Robot(urdf, _planned_joints(file, urdf, tool, srdf), tool, locked=file.locked, drive=drive)
    if (robot.lower == robot.upper).all():
        raise InputError(empty_ranges(robot))
    robot = replace(robot, parts=tuple(collision_parts(robot, capsules, report)))
    if not any(robot.tree.links[part.link].body for part in robot.parts):
        raise InputError("no moving link has a shape; add a <collision> to the URDF, or give `capsules`")
    robot = replace(
        robot,
        disabled=srdf.disabled,
        actuators=_actuators(file, model, urdf),
        groups={
            name: group._replace(tool=tool) if group.tool == flange else group
            for name, group in groups_of(robot, srdf, file.groups).items()
        },
        warnings=tuple(_warnings(robot, srdf)),
    )
    for warning in robot.warnings:
        warnings.warn(warning, MhpWarning, stacklevel=4)
    robot = _with_pairs(robot, file, model, srdf)
    robot = _with_ranges(robot, file.ranges) if file.ranges else robot
    return replace(robot, poses=poses_of(robot, srdf, file.poses))


def _with_ranges(robot: Robot, ranges: Mapping[str, tuple[float, float]]) -> Robot:
    """The robot with its joints' ranges narrowed to `ranges`.

    A range can only narrow the URDF's, so one that reaches beyond it is an InputError.
    """
    _check_names("ranges", ranges, robot.joint_names)
    for name, (low, high) in ranges.items():
        index = robot.joint_names.index(name)
        lower = robot.lower[index]
        upper = robot.upper[index]
        if low >= high:
            raise InputError(
                f"ranges.{name}: is {low:g} to {high:g}; give the lower end first, and then a higher"
            )
        if low < lower - LIMIT_TOLERANCE or high > upper + LIMIT_TOLERANCE:
            unit = "radians" if robot.turns[index] else "metres"
            raise InputError(
                f"ranges.{name}: {low:g} to {high:g} goes beyond the joint's own range; "
                f"give {unit} within {lower:.4g} to {upper:.4g}"
            )
    return replace(robot, ranges=ranges)


def _warnings(robot: Robot, srdf: Srdf) -> Iterator[str]:
    if empty := empty_ranges(robot):
        yield empty
    if srdf.disabled and srdf.name not in ("", robot.urdf.name):
        yield (
            f"the pairs that the SRDF disables go unchecked, though it is for the robot '{srdf.name}'; "
            f"if it is right, name it '{robot.urdf.name}'"
        )


def _with_pairs(robot: Robot, file: RobotFile, model: RobotFile | None, srdf: Srdf) -> Robot:
    """The robot with its self-collision pairs, from its file's list or else from the rules.

    A bundled robot's list holds among the links that keep its capsules, as the SRDF amends it.
    """
    if file.self_collision is not None:
        links = [link for pair in file.self_collision for link in pair]
        _check_names("self_collision", links, robot.urdf.collisions)
        return with_pairs(robot, file.self_collision, among=range(len(robot.parts)))
    if model is None or model.self_collision is None:
        return with_pairs(robot)
    inherited = model.capsules.keys() - file.capsules.keys()
    among = [index for index, part in enumerate(robot.parts) if part.link in inherited]
    listed = (set(map(frozenset, model.self_collision)) - srdf.disabled) | srdf.enabled
    return with_pairs(robot, listed, among)


def _actuators(file: RobotFile, model: RobotFile | None, urdf: Urdf) -> dict[str, Actuator]:
    """A robot file's own, and those of the bundled robot that it is like."""
    _check_names("actuators", file.actuators, urdf.joints)
    entries = file.actuators if model is None else model.actuators | file.actuators
    return {name: Actuator(**entry.model_dump()) for name, entry in entries.items()}


def _drive(entry: DriveEntry) -> Drive:
    keys = entry.model_dump(exclude={"speed"})
    return Drive(backward=-entry.speed[0], forward=entry.speed[1], **keys)


def _bundled(name: str) -> RobotFile:
    """The file of the robot that another is `like`."""
    _check_names("like", [name], bundled_names("robots"))
    return validate(RobotFile, read_yaml(share_folder() / "config" / "robots" / f"{name}.yaml"), name)


def _as_bundled(file: RobotFile) -> RobotFile:
    """Complete a file that has no `urdf` from the bundled robot that it is `like`.

    The file's own keys replace that robot's.
    """
    if file.like is None:
        raise InputError("urdf: is missing; give it, or name a bundled robot under `like`")
    model = _bundled(file.like)
    keys = {key: getattr(file, key) for key in file.model_fields_set} | {
        "urdf": str(share_folder() / "config" / "robots" / model.urdf),
        "like": model.like or file.like,
        "xacro_args": model.xacro_args | file.xacro_args,
        "locked": model.locked | file.locked,
        "ranges": model.ranges | file.ranges,
        "poses": model.poses | file.poses,
        "capsules": file.capsules,  # `like` brings the model's, and its pairs
        "self_collision": file.self_collision,
    }
    return model.model_copy(update=keys)


def _check_names(key: str, names: Collection[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{key}: '{name}' is not one of {', '.join(known)[:2000]}")


def _default_tool(urdf: Urdf) -> str:
    """`tool0`, or else the link farthest out among those that carry every finger."""
    if "tool0" in urdf.collisions:
        return "tool0"
    chains = {link: urdf.chain(link) for link in trunk(urdf)}
    return max(chains, key=lambda link: (sum(j.kind != "fixed" for j in chains[link]), len(chains[link])))


def trunk(urdf: Urdf) -> list[str]:
    """The links before the moving joints branch, as they do into fingers."""
    moving: dict[str, tuple[str, ...]] = {urdf.root: ()}
    for joint in urdf.joints.values():
        moving[joint.child] = moving[joint.parent] + (() if joint.kind == "fixed" else (joint.name,))
    chains = set(moving.values())
    shared = {chain for chain in chains if all(chain[: len(other)] == other[: len(chain)] for other in chains)}
    return [link for link in urdf.collisions if moving[link] in shared]


def _planned_joints(file: RobotFile, urdf: Urdf, tool: str, srdf: Srdf) -> tuple[str, ...]:
    independent = [joint.name for joint in urdf.joints.values() if joint.kind != "fixed" and not joint.mimic]
    _check_names("joints", file.joints or (), independent)
    chains = [
        joints_to(urdf, tool),
        *(each.joints or joints_to(urdf, each.tool) for each in file.groups.values()),
    ]
    _check_names("groups", [name for chain in chains for name in chain], independent)
    unplanned = {*file.locked, *srdf.passive}
    on_chains = dict.fromkeys(name for chain in chains for name in chain if name not in unplanned)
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
