"""The robot of a cell: an arm, perhaps with fixtures in its URDF; two arms; a cart; or a crane."""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from benchmarks.campaign.arms import random_urdf
from benchmarks.campaign.cell import Keys
from mhp_planner_ros import load_robot
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.files.locations import share_folder
from mhp_planner_ros.records.record import rounded
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.scenarios.suspended import with_load
from mhp_planner_ros.settings.scenario_file import SuspendedEntry

ARM = "one fixed arm"
ROPE_ARM = "arm with a rope"
KINDS = ("two arms", "cart", "arm on a cart", "crane")
BASE = (0.0, 0.0, 0.8)
FAR_APART = 0.85  # metres from the middle to each of two arms that meet only when both are stretched
TRAVEL = 0.5  # metres that a drawer or a lift goes before the first goal

_ARMS = 20
_FITTED_ARMS = (0, 3, 5, 8)  # those that may get a fixture
_REACH = 2.5  # metres that a cart may go from the middle of its cell
_NARROWED = {"shoulder_pan_joint": [-2.0, 2.5], "wrist_1_joint": [-3.5, 0.5], "wrist_3_joint": [-1.5, 1.5]}

_robots: dict[str, Robot] = {}


class Body(NamedTuple):
    """A robot, and the scenario's keys that give it.

    Attributes:
        robot: As it is once the `first_steps` have moved its unplanned joints.
        all_planned: If there are such steps, the robot that has their joint as its first planned one.
        without_fixture: If a post or a drawer can be in its way, the same arm alone.
    """

    keys: Keys
    robot: Robot
    features: tuple[str, ...] = ()
    first_steps: tuple[Keys, ...] = ()
    all_planned: Robot | None = None
    without_fixture: Robot | None = None


def kind_of(seed: int) -> str:
    """Every fifth cell from the twelfth on takes one of the `KINDS`, in turn. Every third crane is an arm."""
    kind = KINDS[seed // 5 % len(KINDS)] if seed % 5 == 2 and seed >= 12 else ARM
    return ROPE_ARM if kind == "crane" and seed // 20 % 3 == 1 else kind


def draw_body(kind: str, rng: np.random.Generator, folder: Path, robots: Sequence[str]) -> Body:
    """`robots` are further robot files to draw an arm from. A drawn URDF is written to `folder`."""
    if kind == ARM:
        return _draw_arm(rng, folder, robots)
    if kind == "two arms":
        return _draw_two_arms(rng, folder)
    if kind == "crane":
        load = {"shape": "sphere", "radius": rounded(rng.uniform(0.03, 0.07), 3), "rope": "hoist"}
        robot = with_load(_named("crane"), SuspendedEntry.model_validate(load))
        return Body({"robot": "crane", "suspended": load}, robot)
    if kind == ROPE_ARM:
        load = {"shape": "sphere", "radius": 0.05, "rope": rounded(rng.uniform(0.25, 0.5), 2)}
        robot = with_load(_named("ur10", BASE), SuspendedEntry.model_validate(load))
        return Body({"robot": "ur10", "base": {"position": list(BASE)}, "suspended": load}, robot)
    drive: Keys = {
        "kind": str(rng.choice(["differential", "omni", "car"])),
        "reach": _REACH + 2,
        "speed": [-0.4, float(rng.choice([0.4, 0.7, 1.0]))],
        "turn_rate": 1.0,
    }
    if drive["kind"] == "car":
        drive["turning_radius"] = float(rng.choice([0.4, 0.8]))
    urdf = Path(share_folder(), "urdf", "cart.urdf" if kind == "cart" else "ur10_cart.urdf.xacro")
    keys = {"urdf": str(urdf), "drive": drive} | ({} if kind == "cart" else {"like": "ur10"})
    robot = _loaded(keys, folder, (0.0, 0.0, 0.0))
    return Body({"robot": keys}, robot)


def within_cell(robot: Robot, points: Array) -> Array:
    """A cart's range is wider than its cell, so that it has room to turn round."""
    if robot.drive is not None:
        points[..., :2] = np.clip(points[..., :2], -_REACH, _REACH)
    return points


@cache
def _named(name: str, position: tuple[float, ...] = (0.0, 0.0, 0.0)) -> Robot:
    return load_robot(name, position)


def _loaded(keys: Keys, folder: Path, position: tuple[float, ...] = BASE) -> Robot:
    """A drawn URDF's name tells what it holds, so each robot is loaded once."""
    name = json.dumps(keys)
    if name not in _robots:
        _robots[name] = load_robot(keys | {"urdf": str(folder / keys["urdf"])}, position)
    return _robots[name]


def _draw_arm(rng: np.random.Generator, folder: Path, robots: Sequence[str]) -> Body:
    base = {"base": {"position": list(BASE)}}
    if name := str(rng.choice(["ur10", "ur10", "ur10", "ur10_gripper", *[""] * 6, *robots])):
        robot = _named(name, BASE)
        if name == "ur10" and rng.random() < 0.3:
            like = {"like": name, "ranges": _NARROWED}
            return Body({"robot": like} | base, load_robot(like, BASE), ("narrowed ranges",))
        return Body({"robot": name} | base, robot, ("fingers",) if name == "ur10_gripper" else ())
    fixture = str(rng.choice(["", *_FIXTURES], p=(0.79, 0.07, 0.07, 0.07)))
    number = int(rng.choice(_FITTED_ARMS) if fixture else rng.integers(_ARMS))
    urdf = ElementTree.fromstring(random_urdf(number))
    joints = [joint.get("name") for joint in urdf.findall("joint") if joint.get("type") != "fixed"]
    keys: Keys = {"urdf": f"arm{number}{fixture}.urdf", "tool": "tool0", "joints": joints}
    alone = None
    if fixture in ("post", "drawer"):
        (folder / f"arm{number}.urdf").write_text(random_urdf(number))
        alone = _loaded(keys | {"urdf": f"arm{number}.urdf"}, folder)
    if fixture:
        _FIXTURES[fixture](urdf)
    (folder / keys["urdf"]).write_text(ElementTree.tostring(urdf, encoding="unicode"))
    features = (f"a {fixture} in the URDF",) if fixture else ()
    if fixture in ("", "post"):
        return Body({"robot": keys} | base, _loaded(keys, folder), features, without_fixture=alone)
    return Body(
        keys={"robot": keys} | base,
        robot=_loaded(keys | {"locked": {fixture: TRAVEL}}, folder),
        features=features,
        first_steps=({"fingers": {fixture: TRAVEL}},),
        all_planned=_loaded(keys | {"joints": [fixture, *joints]}, folder),
        without_fixture=alone,
    )


def _box(size: str, position: str) -> ElementTree.Element:
    shape = f'<origin xyz="{position}"/><geometry><box size="{size}"/></geometry>'
    return ElementTree.fromstring(f"<collision>{shape}</collision>")


def _add_post(urdf: ElementTree.Element) -> None:
    """The first link gets a boom, and the base a post in that boom's way."""
    urdf.find("link[@name='link1']").append(_box("0.4 0.05 0.04", "0.2 0 0.06"))
    urdf.find("link[@name='link0']").append(_box("0.04 0.04 0.3", "0.2 0.22 -0.03"))


def _add_drawer(urdf: ElementTree.Element) -> None:
    """No goal moves it. It slides in towards the arm."""
    ElementTree.SubElement(urdf, "link", name="tray").append(_box("0.55 0.9 0.15", "0 0 0"))
    joint = (
        '<joint name="drawer" type="prismatic"><parent link="link0"/><child link="tray"/>'
        '<origin xyz="1.2 0 0.5"/><axis xyz="-1 0 0"/>'
        f'<limit lower="0" upper="{TRAVEL}" velocity="2" effort="100"/></joint>'
    )
    urdf.append(ElementTree.fromstring(joint))


def _add_lift(urdf: ElementTree.Element) -> None:
    """No goal moves it. It carries the arm."""
    ElementTree.SubElement(urdf, "link", name="ground")
    joint = (
        '<joint name="lift" type="prismatic"><parent link="ground"/><child link="link0"/><axis xyz="0 0 1"/>'
        f'<limit lower="0" upper="{TRAVEL}" velocity="2" effort="1000"/></joint>'
    )
    urdf.append(ElementTree.fromstring(joint))


_FIXTURES = {"post": _add_post, "drawer": _add_drawer, "lift": _add_lift}


def _draw_two_arms(rng: np.random.Generator, folder: Path) -> Body:
    bundled = _named("two_arms")
    if rng.random() < 0.6:
        return Body({"robot": "two_arms"}, bundled)
    urdf = ElementTree.fromstring(bundled.urdf.text)
    for side, y in (("left", FAR_APART), ("right", -FAR_APART)):
        urdf.find(f"joint[@name='{side}_mounting']/origin").set("xyz", f"0 {y} 1.0")
    keys = {"urdf": "far_arms.urdf", "groups": {side: {"tool": f"{side}_tool"} for side in ("left", "right")}}
    (folder / keys["urdf"]).write_text(ElementTree.tostring(urdf, encoding="unicode"))
    robot = _loaded(keys, folder, (0.0, 0.0, 0.0))
    return Body({"robot": keys}, robot, ("arms far apart",))
