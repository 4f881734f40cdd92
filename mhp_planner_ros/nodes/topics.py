"""The other topics under `internal/`. They may change with any release."""

from typing import NamedTuple

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.explore.explorer import ExploreResult, ExploreTask
from mhp_planner_ros.geometry.shapes import SHAPE
from mhp_planner_ros.guide.task import GuideResult, GuideTask
from mhp_planner_ros.nodes.channel import Topic
from mhp_planner_ros.nodes.codec import Codec
from mhp_planner_ros.report import Report
from mhp_planner_ros.robot.model import BODY, PAIR, PROBE
from mhp_planner_ros.simulation.record import RobotEntry, ShapeEntry
from mhp_planner_ros.world.scene import MOTION, DistanceField, Scene


class Sight(NamedTuple):
    """The obstacles as the planner expects them at `time`, without a field's values; and the tool's load."""

    time: float
    scene: Scene
    held_names: tuple[str, ...]
    held: Records


class Load(NamedTuple):
    """What the tool holds, in its frame; and the joints when that changed."""

    names: tuple[str, ...]
    shapes: Records
    q: Array


class Setup(NamedTuple):
    """The planner's scenario, for a viewer that has no access to its files.

    Attributes:
        still: The scenario's still obstacles that the planner knows of.
    """

    name: str
    robot: RobotEntry
    joint_names: tuple[str, ...]
    still: Scene


class Placement(NamedTuple):
    """A viewer's user has put an obstacle somewhere. The planner and the simulator both follow.

    Attributes:
        shape: In the world; None takes the obstacle away.
        in_hand: Whether it is still being dragged, so that its motion is worth predicting.
    """

    name: str
    shape: ShapeEntry | None
    in_hand: bool = False


class Heartbeat(NamedTuple):
    """A sign of life from a `guide`, an `explorer` or the `cloud` node.

    Attributes:
        instance: Differs after a restart, and from machine to machine.
        fault: What it cannot understand.
        input_age: Seconds since its last input; negative before the first.
    """

    role: str
    instance: str
    fault: str = ""
    input_age: float = -1.0


def _codec(root: type) -> Codec:
    return Codec(root, {"shape": SHAPE, "motion": MOTION, "body": BODY, "pair": PAIR, "probe": PROBE})


REPORT = Topic("report", _codec(Report), depth=20)
SIGHT = Topic("sight", _codec(Sight))
LOAD = Topic("load", _codec(Load), depth=10, latched=True)
SETUP = Topic("setup", _codec(Setup), latched=True)
PLACEMENT = Topic("placement", _codec(Placement), depth=100)
FIELD = Topic("field", _codec(DistanceField), latched=True)
HEARTBEAT = Topic("heartbeat", _codec(Heartbeat), depth=20)
GUIDE_TASK, GUIDE_RESULT = Topic("guide_task", _codec(GuideTask)), Topic("guide_result", _codec(GuideResult), 5)
EXPLORE_TASK = Topic("explore_task", _codec(ExploreTask))
EXPLORE_RESULT = Topic("explore_result", _codec(ExploreResult), depth=50)
