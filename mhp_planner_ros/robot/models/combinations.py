"""The features that a robot with a drive or a rope cannot use.

docs/reference/combinations.md has this as a table.
"""

from enum import Enum

from mhp_planner_ros.robot.models.base import Base, WheeledBase
from mhp_planner_ros.robot.models.suspension import RopeSuspension, Suspension


class Feature(Enum):
    """A feature that some kinds of robot cannot use. Each value is its row's name in the manual."""

    TORQUE = "`limits.torque`"
    SEPARATION = "`separation.enabled`"
    YIELDING = "`yielding.distance`"
    LIBRARY = "`guide.method: library`, and `mhp library`"
    POSITION_OUTPUT = "`output.mode: position` or `trajectory`"
    LINE = "A tool's line, arc or spline"
    PATH = "A line of the joints, a blend, a goal's `velocity`, a `frame` that is tracked or a given path"
    PATH_OF_BASE = "Any of those for a base's joints alone"
    PLAN_ONLY = "`Client.plan`, and MoveIt's `plan_only`"
    ALONGSIDE = "A goal `alongside` another group's"


_ONLY_AS_EXECUTED = "a motion of a base, or with a load on a rope, can only be planned as it is executed"
_NO_PATH = "cannot follow a line, an arc, a blend, a velocity, a frame that moves or a given path"
_ONLY_FOR_AN_ARM = "is only for an arm with no drive and no rope"

_REFUSED: dict[tuple[Feature, type], str] = {
    (Feature.TORQUE, WheeledBase): "does not know the forces of a drive",
    (Feature.TORQUE, RopeSuspension): "does not know the pull of a load on a rope",
    (Feature.YIELDING, WheeledBase): _ONLY_FOR_AN_ARM,
    (Feature.YIELDING, RopeSuspension): _ONLY_FOR_AN_ARM,
    (Feature.LIBRARY, WheeledBase): "a library cannot be built for a drive",
    (Feature.POSITION_OUTPUT, WheeledBase): "a robot with a drive needs velocity",
    (Feature.LINE, RopeSuspension): f"a load on a rope {_NO_PATH}",
    (Feature.PATH, RopeSuspension): f"a load on a rope {_NO_PATH}",
    (Feature.PATH_OF_BASE, WheeledBase): f"a base {_NO_PATH} without an arm, which makes up for its drift",
    (Feature.PLAN_ONLY, WheeledBase): _ONLY_AS_EXECUTED,
    (Feature.PLAN_ONLY, RopeSuspension): _ONLY_AS_EXECUTED,
    (Feature.ALONGSIDE, RopeSuspension): "a robot with a load on a rope takes one goal at a time",
}


def refusal_of(feature: Feature, base: Base, suspension: Suspension) -> str:
    """Why a robot with this base and this suspension cannot have a feature; or nothing."""
    return _REFUSED.get((feature, type(base))) or _REFUSED.get((feature, type(suspension)), "")


def refusal_of_groups(new: str, busy: str) -> str:
    """Why a group cannot move alongside one that carries it, or that it carries."""
    return (
        f"'{new}' cannot move alongside '{busy}', since one of them carries the other; "
        "give both in one goal with `also`"
    )
