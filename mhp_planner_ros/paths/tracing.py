"""What is to be traced: the curves of some tools. `paths.joints` finds the joint values along them."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from mhp_planner_ros.arrays import Array

#: The most radians between a path's points, and the fewest steps that it has.
SPACING = 0.04
FEWEST = 8


class PoseCurve(Protocol):
    """A tool's poses over a share that runs from 0 to 1. `Curve` explains each member."""

    @property
    def steps(self) -> float: ...

    def at(self, share: float | Array) -> tuple[Array, Array]: ...

    def twist(self, share: float) -> Array: ...

    def place(self, share: float) -> str: ...


class ToolCurve(NamedTuple):
    """A curve, and the link that is to follow it.

    Attributes:
        oriented: Whether its orientations count, or only its positions.
        free_turn: Whether the link may turn about its own z all the same.
        may_turn: Whether the orientation is only the link's own, which an arm of few joints keeps if it can.
    """

    link: str
    curve: PoseCurve
    oriented: bool = True
    free_turn: bool = False
    may_turn: bool = False

    def loosened(self) -> "ToolCurve":
        """The curve with less of its orientation: only its z axis, or after that none."""
        return self._replace(oriented=False) if self.free_turn else self._replace(free_turn=True)

    def pose_at(self, share: float | Array) -> tuple[Array, Array | None]:
        """The position, and as much of the rotation as counts: its three axes, only z, or None."""
        position, rotation = self.curve.at(share)
        if not self.oriented:
            return position, None
        return position, rotation[..., 2:] if self.free_turn else rotation


def place_on(tools: Sequence[ToolCurve], share: float) -> str:
    """Where the tools are at a share of their curves, in words."""
    if len(tools) == 1:
        return tools[0].curve.place(share)
    return ", and ".join(f"with {tool.link} {tool.curve.place(share)}" for tool in tools)
