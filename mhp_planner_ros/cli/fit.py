"""`mhp fit`: write a robot file with capsules for a URDF's meshes."""

import os
from argparse import Namespace
from pathlib import Path
from typing import Any

import yaml

from mhp_planner_ros.cli.session import compiling
from mhp_planner_ros.cli.terminal import say
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.text import write_atomically
from mhp_planner_ros.geometry.shapes import Core, Shape
from mhp_planner_ros.robot.fingers import finger_joints
from mhp_planner_ros.scenarios.robots import RobotFile, read_robot


def execute(arguments: Namespace) -> int:
    """Fit every link, report the fit, and write the file."""
    out = arguments.out or Path(arguments.urdf.name.partition(".")[0] + ".yaml")
    if out.exists() and not arguments.force:
        raise InputError(f"{out}: exists, and may hold your edits; give --force, or another --out")
    out.parent.mkdir(parents=True, exist_ok=True)

    def relative(path: str | Path) -> str:
        return os.path.relpath(Path(path).resolve(), out.resolve().parent)

    keys: dict[str, Any] = {
        "format": 1,
        "urdf": relative(arguments.urdf),
        "srdf": arguments.srdf and relative(arguments.srdf),
        "packages": {name: relative(folder) for name, folder in _pairs("--package", arguments.package).items()},
        "xacro_args": _pairs("--xacro-arg", arguments.xacro_arg),
    }
    fitted = []

    def report(link: str, capsules: list[Shape], standoff: float) -> None:
        fitted.append(link)
        say(f"{link:<24} capsules: {len(capsules)}, at most {standoff * 1000:.0f} mm off its mesh")

    with compiling("fitting"):
        robot = read_robot(RobotFile(**keys, tool=arguments.tool), out.parent, report)
    keys |= {"tool": robot.tool, "joints": list(robot.joint_names), "capsules": {}}
    for link in fitted:
        shapes = [part.shape for part in robot.parts if part.link == link]
        if all(shape.core == Core.SEGMENT for shape in shapes):  # listing any would hide the link's boxes
            keys["capsules"][link] = [_Inline(_entry(shape)) for shape in shapes]
    text = yaml.dump(
        {key: value for key, value in keys.items() if value}, Dumper=_Dumper, sort_keys=False, width=200
    )
    write_atomically(out, "# Capsules are in their link's frame, in metres, and may be edited.\n" + text)
    say(f"wrote {out}: {len(robot.joint_names)} joints, tool {robot.tool}, {len(robot.parts)} shapes")
    say(f"planned, in this order: {', '.join(robot.joint_names)}")
    if fingers := finger_joints(robot):
        say(f"not planned, and near 0 until they are measured: {', '.join(fingers)}")
    return 0


class _Inline(dict[str, Any]):
    """A mapping that is written on one line."""


class _Dumper(yaml.SafeDumper):
    """Knows `_Inline`."""


_Dumper.add_representer(
    _Inline, lambda dumper, data: dumper.represent_mapping("tag:yaml.org,2002:map", data, True)
)


def _entry(capsule: Shape) -> dict[str, Any]:
    start, end = (capsule.ends.round(6) + 0.0).tolist()
    return {"from": start, "to": end, "radius": float(capsule.radius)}


def _pairs(flag: str, texts: list[str]) -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            raise InputError(f"{flag} {text}: needs a name, `=`, and a value")
    return dict(text.split("=", 1) for text in texts)
