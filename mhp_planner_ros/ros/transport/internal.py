"""The other topics under `internal/`. They may change with any release."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.orders import Order
from mhp_planner_ros.cell.report import Report, SceneUpdate
from mhp_planner_ros.cell.services.questions import Question
from mhp_planner_ros.collision.scene import PREDICTION, DistanceField, Scene
from mhp_planner_ros.constraints.active import KINDS
from mhp_planner_ros.geometry.mesh.triangle_mesh import TriangleMesh
from mhp_planner_ros.geometry.shapes import SHAPE, Shape
from mhp_planner_ros.motion.selection import Hand
from mhp_planner_ros.perception.held import Load
from mhp_planner_ros.perception.track import Sightings
from mhp_planner_ros.planner.plan_only import PlanResult
from mhp_planner_ros.records.record import RobotEntry, ShapeEntry
from mhp_planner_ros.robot.model import BODY, EFFORT, PAIR, PROBE
from mhp_planner_ros.ros.transport.channel import Topic
from mhp_planner_ros.ros.transport.codec import Codec
from mhp_planner_ros.safety.lateness import Sent
from mhp_planner_ros.safety.sensor_health import CloudStatus
from mhp_planner_ros.search.explore.explorer import ExploreResult, ExploreTask
from mhp_planner_ros.search.task import GuideResult, GuideTask
from mhp_planner_ros.settings.parameters import Parameters


class Setup(NamedTuple):
    """The planner's scenario, for a viewer that has no access to its files.

    Attributes:
        still: The scenario's still obstacles that the planner knows of.
    """

    name: str
    robot: RobotEntry
    joint_names: tuple[str, ...]
    still: Scene
    hands: tuple[Hand, ...]


class Placement(NamedTuple):
    """A viewer's user has put an obstacle somewhere. The planner and the simulator both follow.

    Attributes:
        shape: In the world; None takes the obstacle away.
        dragged: Whether it is still being dragged, so that its motion is worth predicting.
    """

    name: str
    shape: ShapeEntry | None
    dragged: bool = False


class SceneEdit(NamedTuple):
    """An edit that the planner has taken from `edit_scene`, for the simulator to do too.

    Attributes:
        entry, mass, triangles: What is added, in the world. For a mesh, `entry` has only its bounds.
    """

    operation: str
    name: str
    tool: str = ""
    second_tool: str = ""
    entry: ShapeEntry | None = None
    mass: float = 0.0
    triangles: Array = np.zeros(0)

    def adding(self, shape: Shape) -> "SceneEdit":
        """This edit, with the shape that it adds."""
        triangles = self.triangles if shape.surface is None else shape.surface.triangles.astype(float)
        entry = ShapeEntry.of(replace(shape, surface=None))
        return self._replace(entry=entry, mass=shape.mass, triangles=triangles)

    def shape(self) -> Shape:
        """The shape that it adds. A mesh has yet to be prepared."""
        assert self.entry is not None
        surface = TriangleMesh.of(self.triangles.astype(np.float32)) if len(self.triangles) else None
        return replace(self.entry.shape(), mass=self.mass, surface=surface)


class Heartbeat(NamedTuple):
    """A sign of life from a `guide`, an `explorer`, the `cloud` node or the `actions` node.

    Attributes:
        instance: Differs after a restart, and from machine to machine.
    """

    role: str
    instance: str
    cloud: CloudStatus | None = None


class ConstraintFailure(NamedTuple):
    """A user's constraint has failed in the guide or in an explorer."""

    name: str
    failure: str


class Request(NamedTuple):
    """A goal or a cancellation for the planner, from the actions node with the heartbeat `instance`.

    Without an `order`, the goal is cancelled.
    """

    goal_id: str
    order: Order | None
    instance: str
    sent: Sent = Sent()


class Settings(NamedTuple):
    """The planner's parameters, since some have changed."""

    parameters: Parameters


def _codec(root: type) -> Codec:
    arm = {"body": BODY, "pair": PAIR, "probe": PROBE, "effort": EFFORT}
    return Codec(root, {"shape": SHAPE, "prediction": PREDICTION, **arm}, KINDS)


REPORT = Topic("report", _codec(Report), depth=20)
SCENE = Topic("scene", _codec(SceneUpdate))
LOAD = Topic("load", _codec(Load), depth=10, latched=True)
SETUP = Topic("setup", _codec(Setup), latched=True)
PLACEMENT = Topic("placement", _codec(Placement), depth=100)
SCENE_EDIT = Topic("scene_edit", _codec(SceneEdit), depth=1000)
QUESTION = Topic("question", _codec(Question), depth=40)
REQUEST = Topic("request", _codec(Request), depth=100)
SETTINGS = Topic("settings", _codec(Settings), latched=True)
PLAN_RESULT = Topic("plan_result", _codec(PlanResult), 40)
FIELD = Topic("field", _codec(DistanceField), latched=True)
SIGHTINGS = Topic("sightings", _codec(Sightings), latched=True)
HEARTBEAT = Topic("heartbeat", _codec(Heartbeat), depth=20)
CONSTRAINT_FAILURE = Topic("constraint_failure", _codec(ConstraintFailure), depth=20)
GUIDE_TASK = Topic("guide_task", _codec(GuideTask))
GUIDE_RESULT = Topic("guide_result", _codec(GuideResult), 5)
EXPLORE_TASK = Topic("explore_task", _codec(ExploreTask))
EXPLORE_RESULT = Topic("explore_result", _codec(ExploreResult), depth=50)
