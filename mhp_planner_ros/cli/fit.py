"""`mhp fit`: write a robot file with capsules for a URDF's meshes."""

import os
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cli.session import compiling, prepare_folder
from mhp_planner_ros.cli.terminal import say
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.results import ROBOT_FILE, check_replaceable, write_result
from mhp_planner_ros.geometry.shapes import Core, Shape
from mhp_planner_ros.robot.fingers import finger_joints
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.scenarios.robots import RobotFile, read_robot
from mhp_planner_ros.settings.parameters import Parameters

_POSES = 500
_BENT = 0.5  # radians or metres by which every joint of the ordinary pose is off the home pose
_FLAGS = {
    "under `packages`": "with --package NAME=FOLDER",
    "`packages`": "--package",
    "`xacro_args`": "--xacro-arg",
}


def execute(arguments: Namespace) -> int:
    """Fit every link, report the fit, and write the file."""
    out = arguments.out or Path(arguments.urdf.name.partition(".")[0] + ".yaml")
    check_replaceable(out, ROBOT_FILE)
    if os.path.exists(out) and not arguments.force:  # noqa: PTH110 (Path's raises on a long name)
        raise InputError(f"{out}: exists, and may hold your edits; give --force, or another --out")
    prepare_folder(out.parent)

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
        try:
            robot = read_robot(RobotFile(**keys, tool=arguments.tool), out.parent, report)
        except InputError as error:
            raise InputError(_with_flags(str(error))) from None
    keys |= {"tool": robot.tool, "joints": list(robot.joint_names), "capsules": {}}
    for link in fitted:
        shapes = [part.shape for part in robot.parts if part.link == link]
        if all(shape.core == Core.SEGMENT for shape in shapes):  # listing any would hide the link's boxes
            keys["capsules"][link] = [_Inline(_entry(shape)) for shape in shapes]
    text = yaml.dump(
        {key: value for key, value in keys.items() if value}, Dumper=_Dumper, sort_keys=False, width=200
    )
    write_result(
        out, "# Capsules are in their link's frame, in metres, and may be edited.\n" + text, ROBOT_FILE
    )
    say(f"wrote {out}: {len(robot.joint_names)} joints, tool {robot.tool}, {len(robot.parts)} shapes")
    say(f"planned, in this order: {', '.join(robot.joint_names)}")
    if fingers := finger_joints(robot):
        say(f"not planned, and kept clear over all their travel until they are measured: {', '.join(fingers)}")
    _say_refusals(robot)
    return 0


def ordinary_poses(robot: Robot) -> tuple[Array, Array]:
    """A home pose, and one with every joint bent. Home is 0, or the middle of a range that ends near there."""
    is_roomy = (robot.lower < -_BENT) & (robot.upper > _BENT)
    home = np.where(is_roomy, 0.0, (robot.lower + robot.upper) / 2)
    return home, np.minimum(home + _BENT, (home + robot.upper) / 2)


def _say_refusals(robot: Robot) -> None:
    """Say how often the robot is inside its own margin, and warn of pairs that will hinder ordinary work."""
    margin = Parameters().clearance.self
    checker = Checker(robot.model, Scene.of({}), 0.0, margin)

    def refusals(poses: Iterable[Array]) -> Array:
        """Shape (poses, bodies, bodies)."""
        return np.array([checker.distances(q, margin) < margin for q in poses])

    drawn = refusals(robot.sample(np.random.default_rng(0), _POSES))
    shares = drawn.mean(axis=0)
    summary = f"self-collision refuses {drawn.any(axis=(1, 2)).mean():.0%} of random poses"
    if shares.any():
        body, other = np.argwhere(shares == shares.max())[0].tolist()
        summary += f", most often for {robot.body_name(body)} against {robot.body_name(other)}"
    say(summary)
    at_home, when_bent = refusals(ordinary_poses(robot))
    for body, other in np.argwhere(at_home | when_bent | (shares > 0.5)).tolist():
        where = f"{shares[body, other]:.0%} of poses"
        if at_home[body, other]:
            where += ", and in the home pose"
        elif when_bent[body, other]:
            where += ", and with every joint a little past its home"
        say(
            f"warning: {robot.body_name(body)} is too close to {robot.body_name(other)} in {where}; "
            "if the real links cannot touch, disable the pair in an SRDF"
        )


class _Inline(dict[str, Any]):
    """A mapping that is written on one line."""


class _Dumper(yaml.SafeDumper):
    """A YAML dumper that writes an `_Inline` mapping on one line."""


_Dumper.add_representer(
    _Inline, lambda dumper, data: dumper.represent_mapping("tag:yaml.org,2002:map", data, True)
)


def _entry(capsule: Shape) -> dict[str, Any]:
    start, end = (capsule.ends.round(6) + 0.0).tolist()
    return {"from": start, "to": end, "radius": float(capsule.radius)}


def _with_flags(message: str) -> str:
    """A message about a robot file's keys, in the words of the command line that has given them."""
    for key, flag in _FLAGS.items():
        message = message.replace(key, flag)
    return f"--{message}" if message.startswith("tool: ") else message


def _pairs(flag: str, texts: list[str]) -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            raise InputError(f"{flag} {text}: needs a name, `=`, and a value")
    return dict(text.split("=", 1) for text in texts)
