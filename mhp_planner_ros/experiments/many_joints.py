"""The robots and the scenes for hierarchical planning. The paper shows its scenes only in pictures."""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.rewriting import with_visual_shapes
from mhp_planner_ros.robot.urdf import read_urdf
from mhp_planner_ros.scenarios.mover import Mover
from mhp_planner_ros.scenarios.robots import load_robot
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.settings.scenario_file import ObstacleEntry

_ARM = (
    "shoulder_pan",
    "shoulder_lift",
    "upper_arm_roll",
    "elbow_flex",
    "forearm_roll",
    "wrist_flex",
    "wrist_roll",
)
_SIDES = (("left", 1), ("right", -1))
_DRIVE = {"kind": "omni", "speed": 0.6, "turn_rate": 0.6}
_WAY = 4.0  # metres


class Subject(NamedTuple):
    """A robot file's keys, its joints with its arms spread, and how high its root, shoulders and top are.

    Attributes:
        unchecked: Two links that are inside their margin as it stands, so that no goal would be allowed.
    """

    keys: dict[str, Any]
    pose: dict[str, float]
    root: float
    shoulders: float
    top: float
    unchecked: frozenset[str] = frozenset()


def robots_folder() -> Path | None:
    """The robots' folder of the package example-robot-data, or None if that is not installed."""
    prefixes = [*(Path(each, "cmeel.prefix") for each in sys.path), Path(sys.prefix)]
    return next(filter(Path.is_dir, (each / "share/example-robot-data/robots" for each in prefixes)), None)


def subjects(folder: Path) -> dict[str, Subject]:
    """PR2 with the paper's 20 joints, and Talos with 33: its base slides, and its legs need not step."""
    pr2 = {"torso_lift_joint": 0.25, "head_pan_joint": 0.0, "head_tilt_joint": 0.0}
    talos = dict.fromkeys(("torso_1_joint", "torso_2_joint", "head_1_joint", "head_2_joint"), 0.0)
    for side, sign in _SIDES:
        pr2 |= {
            f"{side[0]}_{name}_joint": value for name, value in zip(_ARM, (1.2 * sign, 0, 0, -0.5, 0, -0.5, 0))
        }
        talos |= {
            f"arm_{side}_{n}_joint": value for n, value in enumerate((0, 1.2 * sign, 0, -0.5, 0, 0, 0), 1)
        }
        talos |= {
            f"leg_{side}_{n}_joint": value
            for n, value in enumerate((0, 0.15 * sign, -0.41, 0.86, -0.45, -0.15 * sign), 1)
        }

    def keys(urdf: str, srdf: str, tool: str, pose: dict[str, float]) -> dict[str, Any]:
        files = {
            "urdf": str(folder / urdf),
            "srdf": str(folder / srdf),
            "packages": {"example-robot-data": str(folder.parent)},
        }
        return files | {"tool": tool, "joints": list(pose), "drive": _DRIVE}

    return {
        "PR2": Subject(
            keys("pr2_description/urdf/pr2.urdf", "pr2_description/srdf/pr2.srdf", "r_wrist_roll_link", pr2),
            pr2,
            0.0,
            1.04,
            1.6,
        ),
        "Talos": Subject(
            keys(
                "talos_data/robots/talos_reduced.urdf", "talos_data/srdf/talos.srdf", "arm_right_7_link", talos
            ),
            talos,
            1.02,
            1.3,
            1.73,
            frozenset(("leg_left_3_link", "leg_right_3_link")),
        ),
    }


def empty_cell(subject: Subject) -> Scenario:
    """The robot, before it goes 4 m ahead."""
    drawn_only = with_visual_shapes(read_urdf(Path(subject.keys["urdf"]))).visual_only  # sensors and casters
    keys = subject.keys | {"capsules": dict.fromkeys(drawn_only, ())}
    robot = load_robot(keys, (0, 0, subject.root))
    if subject.unchecked:  # as a user would say it, by listing all other pairs
        links = [part.link for part in robot.parts]
        pairs = {frozenset((links[pair.first], links[pair.second])) for pair in robot.pairs}
        checked = sorted(map(sorted, pairs - {subject.unchecked}))
        robot = load_robot(keys | {"self_collision": checked}, (0, 0, subject.root))
    start = np.array([0, 0, 0, *subject.pose.values()], float)
    return Scenario("", robot, start, ()).updated(
        {"limits.velocity": 1.0, "band.lookahead": 8.0, "tracking.growth": 0.06}
    )


def _door(subject: Subject, rng: np.random.Generator) -> dict[str, Shape]:
    """Narrower than the arms, and lower than the head."""
    y = rng.uniform(-0.3, 0.3)
    walls = {f"wall_{side}": Shape.box((0.15, 4, 2.4), (2, y + sign * 2.6, 1.2)) for side, sign in _SIDES}
    return walls | {"lintel": Shape.box((0.15, 1.2, 1), (2, y, subject.top + 0.46))}


def _clutter(subject: Subject, rng: np.random.Generator) -> dict[str, Shape]:
    """A post in the way, and lamps at the height of the arms."""
    lamps = {
        f"lamp_{k}": Shape.sphere(
            0.15, (rng.uniform(1.3, 2.7), sign * rng.uniform(0.7, 1.6), subject.shoulders)
        )
        for k, sign in enumerate((1, -1, 1, -1))
    }
    return lamps | {"post": Shape.cylinder(0.15, 1.0, (2, rng.uniform(-0.3, 0.3), 0.5))}


def walker(name: str, start: Array, velocity: Array, seconds: float) -> Mover:
    """Someone who goes straight on, whatever is in their way."""
    ends = [{"t": t, "position": [*(start + t * velocity).tolist(), 0.85]} for t in (0.0, seconds)]
    return Mover(
        name,
        ObstacleEntry.model_validate({"shape": "capsule", "radius": 0.25, "length": 1.2, "motion": ends}),
        Path(),
    )


def _walkers(count: int, rng: np.random.Generator) -> tuple[Mover, ...]:
    """Each crosses the robot's way at about the time that it passes."""
    movers = []
    for k in range(count):
        x = rng.uniform(1.4, 2.8)
        angle = (-1) ** k * rng.uniform(1.4, 2.2)
        velocity = rng.uniform(0.4, 0.6) * np.array([np.cos(angle), np.sin(angle)])
        movers.append(
            walker(f"person_{k}", (x, 0) - velocity * (2 + 1.5 * x + rng.uniform(-1, 1)), velocity, 30.0)
        )
    return tuple(movers)


#: Each scene's still obstacles, and how many people walk in it.
SCENES: dict[str, tuple[Callable[[Subject, np.random.Generator], dict[str, Shape]], int]] = {
    "still 1": (_door, 0),
    "still 2": (_clutter, 0),
    "moving 1": (lambda *_: {}, 1),
    "moving 2": (_clutter, 2),
}


def drawn(cell: Scenario, subject: Subject, scene: str, seed: int) -> Scenario:
    """One trial's scenario."""
    rng = np.random.default_rng(seed)
    furnish, people = SCENES[scene]
    goal = cell.start + np.pad([_WAY, rng.uniform(-0.3, 0.3)], (0, len(cell.start) - 2))
    return replace(cell, steps=(goal,), obstacles=furnish(subject, rng), movers=_walkers(people, rng))
