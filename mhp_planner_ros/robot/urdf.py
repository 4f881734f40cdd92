"""Read a URDF or xacro file into links and joints."""

import io
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.text import read_text
from mhp_planner_ros.geometry.mesh.files import read_triangles
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.inertia import link_inertia

#: The range given to a continuous joint, in radians.
UNBOUNDED = 1e4

_JOINT_KINDS = ("revolute", "continuous", "prismatic", "fixed")
_LONG_LINE = 1000  # characters. Xacro writes a single line, and PyBullet cuts one in two after 8 kB


class Mimic(NamedTuple):
    """A joint's value is `multiplier` times that of `joint`, plus `offset`."""

    joint: str
    multiplier: float
    offset: float


class Joint(NamedTuple):
    """A URDF joint. Its range is within its soft limits. `velocity` and `effort` may be infinite."""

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


class Mesh(NamedTuple):
    """A link's collision mesh, with its file name as the URDF spells it."""

    filename: str
    scale: Array
    T_link_mesh: Array


@dataclass(frozen=True, eq=False)
class Urdf:
    """A robot's description.

    Attributes:
        text: The XML, with any xacro expanded.
        joints: By name, parents first.
        collisions: For each link, its primitives in its own frame and its meshes.
        folder, packages: Where relative and `package://` file names lead.
        inertias: Those of the links that have one: see `robot.inertia`.
    """

    text: str
    root: str
    joints: dict[str, Joint]
    collisions: dict[str, list[Shape | Mesh]]
    folder: Path = Path()
    packages: Mapping[str, Path] = field(default_factory=dict)
    inertias: Mapping[str, Array] = field(default_factory=dict)

    def chain(self, link: str) -> list[Joint]:
        """The joints from the root to `link`."""
        above = {joint.child: joint for joint in self.joints.values()}
        chain: list[Joint] = []
        while link in above:
            chain.insert(0, above[link])
            link = above[link].parent
        return chain

    def locate(self, filename: str) -> Path | None:
        """The file that a mesh's name refers to, if it exists."""
        return locate_resource(filename, self.folder, self.packages)

    def triangles(self, mesh: Mesh) -> Array:
        """Those of a link's mesh, scaled and in the link's frame, shape (count, 3, 3); or an InputError."""
        path = self.locate(mesh.filename)
        if path is None:
            raise InputError(f"no mesh at {mesh.filename}; give its folder under `packages`")
        triangles = (read_triangles(path) * mesh.scale) @ mesh.T_link_mesh[:3, :3].T + mesh.T_link_mesh[:3, 3]
        is_mirrored = np.prod(mesh.scale) < 0
        return triangles[:, ::-1] if is_mirrored else triangles


def locate_resource(name: str, folder: Path | None, packages: Mapping[str, Path]) -> Path | None:
    """The file that a path, a `file://` or a `package://` refers to, from `folder` if there is one."""
    if match := re.fullmatch(r"package://([^/]+)/(.*)", name):
        package, rest = match.groups()
        candidates = [each / rest for each in _package_folders(package, folder, packages)]
    else:
        candidates = [(folder or Path("/")) / name.removeprefix("file://")]
    return next((path.resolve() for path in candidates if os.path.isfile(path)), None)  # noqa: PTH113


def read_urdf(
    path: Path, packages: Mapping[str, Path] | None = None, arguments: Mapping[str, str] | None = None
) -> Urdf:
    """Read a URDF file, or a xacro file with `arguments`."""
    text, packages = read_text(path), packages or {}
    if path.suffix.lower() == ".xacro" or re.search(r"<xacro:|\$\{", re.sub(r"(?s)<!--.*?-->", "", text)):
        text = _expand_xacro(text, path, packages, arguments or {})
    return replace(parse_urdf(text, str(path)), folder=path.resolve().parent, packages=packages)


def parse_xml(text: str, source: str) -> ElementTree.Element:
    """Parse a `<robot>` document strictly: yourdfpy alone would accept a truncated one."""
    try:
        root = ElementTree.fromstring(_without_declaration(text))
    except ElementTree.ParseError as error:
        raise InputError(f"{source}: not valid XML: {error}") from None
    if root.tag != "robot":
        raise InputError(f"{source}: the top element is <{root.tag}>; it should be <robot>")
    return root


def parse_urdf(text: str, source: str) -> Urdf:
    """Parse URDF text. `source` names it in errors."""
    import yourdfpy  # slow to import, and most nodes never need it

    xml = parse_xml(text, source)
    if any(len(line) > _LONG_LINE for line in text.splitlines()):
        ElementTree.indent(xml)
    text = ElementTree.tostring(xml, encoding="unicode")
    inertias = {link.get("name", ""): link_inertia(link) for link in xml.findall("link[inertial]")}
    try:
        soft = {joint.get("name"): _soft_range(joint) for joint in xml.findall("joint")}
        _keep_kinematics_and_collisions(xml)
        stream = io.BytesIO(ElementTree.tostring(xml))
        robot = yourdfpy.URDF.load(stream, build_scene_graph=False, load_meshes=False, mesh_dir="").robot
        joints = [_joint(joint, *soft[joint.name]) for joint in robot.joints]
        collisions = {link.name: [_collision(each) for each in link.collisions] for link in robot.links}
        root, ordered = _parents_first(joints, list(collisions))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except (AttributeError, KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"{source}: a link or joint lacks a value or has a wrong one: {error!r}") from None
    return Urdf(text, root, ordered, collisions, inertias={k: v for k, v in inertias.items() if v is not None})


def _without_declaration(text: str) -> str:
    """The text is decoded already, so an encoding named in it no longer applies."""
    return re.sub(r"^\s*<\?xml.*?\?>", "", text, count=1)


def _keep_kinematics_and_collisions(xml: ElementTree.Element) -> None:
    """Flaws in what planning does not use should not keep a robot from loading."""
    needed = {"link", "joint", "collision", "parent", "child", "origin", "axis", "limit", "mimic"}
    xml.set("name", xml.get("name", "robot"))
    for parent in [xml, *xml.findall("link"), *xml.findall("joint")]:
        parent[:] = [child for child in parent if child.tag in needed]


def _package_folders(package: str, folder: Path | None, packages: Mapping[str, Path]) -> list[Path]:
    """Where a package may be: as the user says, else installed in ROS, beside the file, or around it."""
    if package in packages:
        return [packages[package]]
    try:
        from ament_index_python import get_package_share_directory

        installed = [Path(get_package_share_directory(package))]
    except (ImportError, LookupError, OSError, ValueError):
        prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
        installed = [Path(prefix, "share", package) for prefix in prefixes if prefix]
    around = [folder, *folder.parents] if folder else []
    beside = [parent / package for parent in around]
    return [
        *installed,
        *(parent for parent in around if _package_name(parent) == package),
        *(each for each in beside if _package_name(each) in (package, None)),
    ]


def _package_name(folder: Path) -> str | None:
    """What a folder's package.xml calls it, which need not be the folder's name."""
    try:
        return ElementTree.parse(folder / "package.xml").findtext("name", "").strip() or None
    except (OSError, ElementTree.ParseError, ValueError, LookupError):
        return None


def _expand_xacro(text: str, path: Path, packages: Mapping[str, Path], arguments: Mapping[str, str]) -> str:
    import xacro
    from xacro import substitution_args

    def find(package: str) -> str:
        for folder in _package_folders(package, path.resolve().parent, packages):
            if folder.is_dir():
                return str(folder)
        raise InputError(f"the package {package} is not on this machine")

    ros_find, substitution_args._eval_find = substitution_args._eval_find, find  # xacro has no hook for it
    try:
        xacro.init_stacks(str(path))
        document = xacro.parse(_without_declaration(text))
        xacro.process_doc(document, mappings=dict(arguments))
    except Exception as error:  # a macro can raise anything
        raise InputError(f"{path}: xacro failed: {error}; check `xacro_args` and `packages`") from None
    finally:
        substitution_args._eval_find = ros_find
    return document.toxml()


def _soft_range(joint: ElementTree.Element) -> tuple[float, float]:
    """That of a `<safety_controller>`. Two zeros are what exporters write for none."""
    given = joint.find("safety_controller")
    ends = {} if given is None else given.attrib
    lower, upper = float(ends.get("soft_lower_limit", "-inf")), float(ends.get("soft_upper_limit", "inf"))
    return (-math.inf, math.inf) if lower == upper == 0 else (lower, upper)


def _joint(joint: Any, soft_lower: float, soft_upper: float) -> Joint:
    if joint.type not in _JOINT_KINDS:
        raise InputError(f"joint {joint.name} is {joint.type}; the kinds known are {', '.join(_JOINT_KINDS)}")
    origin = np.eye(4) if joint.origin is None else joint.origin
    lower, upper = -UNBOUNDED, UNBOUNDED
    if joint.type in ("revolute", "prismatic"):
        if joint.limit is None:
            raise InputError(f"joint {joint.name} has no <limit>; add one")
        lower, upper = joint.limit.lower or 0.0, joint.limit.upper or 0.0
    if joint.type != "fixed":
        lower, upper = float(np.maximum(lower, soft_lower)), float(np.minimum(upper, soft_upper))
    length = 1.0 if joint.type == "fixed" else float(np.linalg.norm(joint.axis))
    lower, upper = np.clip((lower, upper), -UNBOUNDED, UNBOUNDED).tolist()
    has_axis = joint.type == "fixed" or (np.shape(joint.axis) == (3,) and 0 < length < math.inf)
    if not (np.abs(origin).max() < UNBOUNDED and has_axis and lower <= upper):
        raise InputError(
            f"joint {joint.name} needs an origin within 10 km, an axis of three numbers, and lower <= upper, "
            "soft limits included"
        )
    velocity, effort = (getattr(joint.limit, key, None) or math.inf for key in ("velocity", "effort"))
    mimic = joint.mimic and Mimic(joint.mimic.joint, joint.mimic.multiplier, joint.mimic.offset)
    if mimic and not abs(mimic.multiplier) + abs(mimic.offset) < UNBOUNDED:
        raise InputError(f"joint {joint.name} needs a <mimic> with a multiplier and an offset below 10,000")
    return Joint(
        *(joint.name, joint.type, joint.parent, joint.child, origin, np.asarray(joint.axis) / length),
        *(lower, upper, velocity if velocity > 0 else math.inf, mimic, effort if effort > 0 else math.inf),
    )


def _collision(collision: Any) -> Shape | Mesh:
    origin, geometry = np.eye(4) if collision.origin is None else collision.origin, collision.geometry
    if geometry.mesh is not None:
        scale = 1.0 if geometry.mesh.scale is None else geometry.mesh.scale
        return Mesh(geometry.mesh.filename, np.ones(3) * scale, origin)
    if geometry.box is not None:
        return Shape.box(geometry.box.size).moved(origin)
    if geometry.cylinder is not None:
        return Shape.cylinder(geometry.cylinder.radius, geometry.cylinder.length).moved(origin)
    if geometry.sphere is not None:
        return Shape.sphere(geometry.sphere.radius).moved(origin)
    raise InputError("a <collision> is not a box, cylinder, sphere or mesh")


def _parents_first(joints: list[Joint], links: list[str]) -> tuple[str, dict[str, Joint]]:
    names, children = [joint.name for joint in joints], [joint.child for joint in joints]
    for joint in joints:
        if unknown := {joint.parent, joint.child} - set(links):
            raise InputError(f"joint {joint.name} names the link {unknown.pop()}, which does not exist")
        if joint.mimic and joint.mimic.joint not in names:
            raise InputError(f"joint {joint.name} mimics {joint.mimic.joint}, which does not exist")
        if names.count(joint.name) > 1 or children.count(joint.child) > 1:
            raise InputError(f"joint {joint.name} shares its name or its child link with another joint")
    reached = [link for link in links if link not in children][:1]
    ordered = {}
    for link in reached:  # grows as it goes
        for joint in joints:
            if joint.parent == link:
                ordered[joint.name] = joint
                reached.append(joint.child)
    if not links or len(reached) < len(links):
        raise InputError(f"the links must form one tree; not joined to it: {sorted(set(links) - set(reached))}")
    return reached[0], ordered
