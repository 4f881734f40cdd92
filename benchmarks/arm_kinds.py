"""The usual kinds of arm, of four to eight joints, as URDFs of plain rods."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mhp_planner_ros import load_robot
from mhp_planner_ros.robot.robot import Robot

_AXES = {"x": "1 0 0", "y": "0 1 0", "z": "0 0 1"}
_RADIUS = 0.025  # metres


class Axis(NamedTuple):
    """A joint, `at` a place on the link before it. One that `undoes` another keeps a parallelogram level."""

    at: tuple[float, float, float]
    along: str
    lower: float
    upper: float
    kind: str = "revolute"
    undoes: str = ""


class ArmKind(NamedTuple):
    """Some joints, and the tool's position and its roll, pitch and yaw on the last link."""

    axes: Sequence[Axis]
    tool: tuple[float, float, float]
    turn: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def on_rail(self) -> "ArmKind":
        """The same arm on a rail of three metres."""
        return self._replace(axes=[Axis((0, 0, 0), "y", 0.0, 3.0, "prismatic"), *self.axes])

    def robot(self, folder: Path) -> Robot:
        """The arm, whose URDF is written into `folder`. Its joints are j1, j2 and so on."""
        ends = [*(axis.at for axis in self.axes[1:]), self.tool]
        elements = [_link(number, axis, end) for number, (axis, end) in enumerate(zip(self.axes, ends), 1)]
        flange = f'<origin xyz="{_words(self.tool)}" rpy="{_words(self.turn)}"/>'
        flange += f'<parent link="link{len(self.axes)}"/><child link="tool0"/>'
        path = folder / "arm.urdf"
        path.write_text(
            f'<robot name="arm"><link name="link0"/>{"".join(elements)}'
            f'<link name="tool0"/><joint name="flange" type="fixed">{flange}</joint></robot>'
        )
        return load_robot(str(path))


SCARA = ArmKind(
    [
        Axis((0, 0, 0.5), "z", -2.3, 2.3),
        Axis((0.4, 0, 0), "z", -2.5, 2.5),
        Axis((0.3, 0, -0.05), "z", -0.25, 0.0, "prismatic"),
        Axis((0, 0, -0.08), "z", -6.2, 6.2),
    ],
    tool=(0, 0, -0.08),
    turn=(math.pi, 0, 0),
)
PALLETISER = ArmKind(
    [
        Axis((0, 0, 0.2), "z", -2.9, 2.9),
        Axis((0.25, 0, 0.4), "y", -0.7, 1.4),
        Axis((0, 0, 0.8), "y", -3.0, 3.0, undoes="j2"),
        Axis((0, 0, 0), "y", -0.3, 1.9),
        Axis((0.9, 0, 0), "y", -3.0, 3.0, undoes="j4"),
        Axis((0.2, 0, -0.15), "z", -5.0, 5.0),
    ],
    tool=(0, 0, -0.1),
    turn=(math.pi, 0, 0),
)
DESK_ARM = ArmKind(
    [
        Axis((0, 0, 0.1), "z", -2.9, 2.9),
        Axis((0, 0, 0.15), "y", -1.8, 1.8),
        Axis((0, 0, 0.3), "y", -2.3, 2.3),
        Axis((0, 0, 0.3), "y", -2.0, 2.0),
    ],
    tool=(0, 0, 0.12),
)
FIVE_AXES = ArmKind([*DESK_ARM.axes, Axis((0, 0, 0.1), "x", -1.9, 1.9)], tool=(0, 0, 0.12))
INDUSTRIAL = ArmKind(
    [
        Axis((0, 0, 0.1), "z", -2.9, 2.9),
        Axis((0.08, 0, 0.3), "y", -1.6, 2.2),
        Axis((0, 0, 0.5), "y", -3.2, 1.1),
        Axis((0.15, 0, 0.05), "x", -3.3, 3.3),
        Axis((0.35, 0, 0), "y", -2.1, 2.1),
        Axis((0.1, 0, 0), "x", -6.2, 6.2),
    ],
    tool=(0.08, 0, 0),
    turn=(0, math.pi / 2, 0),
)
SEVEN_AXES = ArmKind(
    [
        Axis((0, 0, 0.16), "z", -2.9, 2.9),
        Axis((0, 0, 0.2), "y", -2.1, 2.1),
        Axis((0, 0, 0.21), "z", -2.9, 2.9),
        Axis((0, 0, 0.21), "y", -2.1, 2.1),
        Axis((0, 0, 0.2), "z", -2.9, 2.9),
        Axis((0, 0, 0.2), "y", -2.1, 2.1),
        Axis((0, 0, 0.09), "z", -3.0, 3.0),
    ],
    tool=(0, 0, 0.07),
)


def _words(values: Sequence[float]) -> str:
    return " ".join(f"{value:.10g}" for value in values)


def _link(number: int, axis: Axis, end: Sequence[float]) -> str:
    """A joint, and a rod that goes most of the way to the next."""
    shape = ""
    if length := math.hypot(*end):
        turn = (0, math.acos(end[2] / length), math.atan2(end[1], end[0]))
        shape = (
            f'<collision><origin xyz="{_words(np.divide(end, 2))}" rpy="{_words(turn)}"/>'
            f'<geometry><cylinder radius="{_RADIUS}" length="{0.6 * length:.4f}"/></geometry></collision>'
        )
    mimic = f'<mimic joint="{axis.undoes}" multiplier="-1"/>' if axis.undoes else ""
    return (
        f'<link name="link{number}">{shape}</link><joint name="j{number}" type="{axis.kind}">'
        f'<parent link="link{number - 1}"/><child link="link{number}"/><origin xyz="{_words(axis.at)}"/>'
        f'<axis xyz="{_AXES[axis.along]}"/>{mimic}'
        f'<limit lower="{axis.lower}" upper="{axis.upper}" velocity="3" effort="100"/></joint>'
    )
