"""The display node: draws the robot, the obstacles and the planner's intent for rviz, when someone looks.

It also turns a click of rviz's goal tool into a goal.
"""

import os
import textwrap
import time
from collections.abc import Iterable, Iterator

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.report import Preview, Report, SceneUpdate
from mhp_planner_ros.display.visuals import read_visuals
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.files.names import as_unicode
from mhp_planner_ros.geometry.shapes import Core, Shape, unpack
from mhp_planner_ros.perception.frames import WORLD
from mhp_planner_ros.ros.messages.marker_shapes import CAPSULE, shape_marker
from mhp_planner_ros.ros.messages.poses import pose_message
from mhp_planner_ros.ros.process.description import RobotFollower
from mhp_planner_ros.ros.process.loop import LoopNode, run
from mhp_planner_ros.ros.process.parameters import ParameterFollower
from mhp_planner_ros.ros.process.settings import configure, declare
from mhp_planner_ros.ros.topics.viewers.goal_tool import GoalTool
from mhp_planner_ros.ros.transport.channel import Receiver
from mhp_planner_ros.ros.transport.inbox import Inbox, qos
from mhp_planner_ros.ros.transport.internal import REPORT, SCENE
from mhp_planner_ros.ros.transport.streamer_state import STREAMER_STATE

_WATCHED, _UNWATCHED = 0.1, 0.4  # seconds between ticks
_MAX_OBSTACLES = 500  # that are drawn; rviz can show the obstacle topics themselves
_SILENCE = 1.0  # seconds after which the last status no longer counts
_LETTER = 0.06  # the height of the status's letters, in metres
_LINE = 60  # letters in a line of the status
_LINES = 6  # its most lines
_STATUS_COLOURS = {DiagnosticStatus.OK: (1.0, 1.0, 1.0, 1.0), DiagnosticStatus.WARN: (1.0, 0.75, 0.1, 1.0)}
_FAULT_COLOUR = (1.0, 0.25, 0.2, 1.0)

#: Each namespace's colour.
_COLOURS = {
    "capsules": (0.4, 0.7, 1.0, 0.2),
    "held": (0.9, 0.75, 0.3, 1.0),
    "obstacles": (0.6, 0.6, 0.6, 0.6),
    "movers": (0.9, 0.45, 0.2, 0.6),
    "plan": (0.1, 0.5, 1.0, 1.0),
    "candidates": (0.8, 0.3, 0.9, 0.8),
    "guide_path": (1.0, 0.75, 0.1, 1.0),
    "subgoal": (1.0, 0.75, 0.1, 0.25),
    "goal": (0.2, 0.8, 0.4, 0.25),
}


class DisplayNode(LoopNode):
    """The node that publishes the markers for rviz. They need no tf and no robot_state_publisher."""

    period = _WATCHED
    service_period = 0.5

    def __init__(self) -> None:
        super().__init__("display")
        control = declare(self, "control", False, "Let rviz's goal tool command a real arm.")
        self._robot = configure(self)[0].robot
        self._changes = ParameterFollower(self)
        self._robots = RobotFollower(self, self._robot)
        self._visuals = read_visuals(self._robot)
        self._markers = self.create_publisher(MarkerArray, "markers", 1)
        self._inputs: tuple[Receiver[StreamerState], Receiver[Report], Receiver[SceneUpdate]] | None = None
        self._preview: Preview | None = None
        self._shown: set[tuple[str, int]] = set()
        self._statuses = Inbox(self, DiagnosticStatus, "status", qos(1))
        self._status = DiagnosticStatus()
        self._goal_tool = GoalTool(self, control)
        os.nice(10)

    def tick(self, now: float) -> None:
        """Draw everything anew."""
        self._changes.take()
        is_watched = self._markers.get_subscription_count() > 0
        self.period = _WATCHED if is_watched else _UNWATCHED
        if not is_watched:
            self._goal_tool.update(self._robot, None)
            return
        self._inputs = self._inputs or (
            Receiver(self, STREAMER_STATE),
            Receiver(self, REPORT),
            Receiver(self, SCENE),
        )
        states, reports, updates = self._inputs
        states.take()
        if robot := self._robots.take(states.last):
            self._robot = robot
            self._visuals = read_visuals(robot)
        updates.take()
        for report in reports.take():
            self._preview = report.preview or self._preview
        self._goal_tool.update(self._robot, states.last)
        q = states.last.arm.position if states.last and states.last.arm else None
        markers = [self._status_marker(q)]
        if q is not None and updates.last and self._preview:
            markers += self._draw(q, updates.last, self._preview)
        shown = {(marker.ns, marker.id) for marker in markers}
        markers += [Marker(ns=ns, id=number, action=Marker.DELETE) for ns, number in self._shown - shown]
        self._shown = shown
        self._markers.publish(MarkerArray(markers=markers))

    def _status_marker(self, q: Array | None) -> Marker:
        """The status as text above the robot. It expires, so that rviz keeps none of a graph that has ended."""
        self._status = next(iter(self._statuses.take()), self._status)
        is_current = time.monotonic() < (self._statuses.heard or 0.0) + _SILENCE
        words = self._status.message if is_current else "the status is silent"
        colour = _STATUS_COLOURS.get(self._status.level, _FAULT_COLOUR) if is_current else _FAULT_COLOUR
        text = textwrap.fill(words, _LINE, max_lines=_LINES)
        marker = Marker(ns="status", type=Marker.TEXT_VIEW_FACING, text=text)
        marker.header.frame_id = WORLD
        marker.scale.z = _LETTER
        marker.lifetime.sec = 2
        marker.color = ColorRGBA(**dict(zip("rgba", colour)))
        shapes = self._robot.shapes(q) if q is not None else []
        x, y, z = shapes[0].position.tolist() if shapes else (0.0, 0.0, 0.0)
        top = max((shape.position[2] + shape.bound for shape in shapes), default=z)
        marker.pose.position = Point(x=x, y=y, z=float(top) + _LETTER * _LINES)
        return marker

    def _draw(self, q: Array, update: SceneUpdate, preview: Preview) -> Iterator[Marker]:
        robot = self._robot
        scene = update.scene
        yield from self._robot_markers(q)
        yield from _solids("capsules", robot.shapes(q))
        yield from _solids("held", (robot.carried(shape, q) for shape in update.held.by_name().values()))
        yield from _solids("obstacles", unpack(scene.shapes[: min(scene.fixed_count, _MAX_OBSTACLES)]))
        yield from _solids("movers", unpack(scene.shapes[scene.fixed_count :][:_MAX_OBSTACLES]))
        for namespace, traces in (
            ("plan", [preview.plan]),
            ("candidates", preview.candidates),
            ("guide_path", [preview.path]),
        ):
            yield from (
                _line(namespace, number, trace) for number, trace in enumerate(traces) if len(trace) > 1
            )
        for namespace, pose in (("subgoal", preview.subgoal), ("goal", preview.goal)):
            yield from _solids(namespace, robot.shapes(pose) if len(pose) else [])

    def _robot_markers(self, q: Array) -> Iterator[Marker]:
        for number, visual in enumerate(self._visuals):
            T = self._robot.pose(q, visual.link)
            if isinstance(visual.geometry, Shape):
                marker = shape_marker(visual.geometry.moved(T), "robot", number)
            else:
                mesh = visual.geometry
                marker = Marker(
                    ns="robot", id=number, type=Marker.MESH_RESOURCE, pose=pose_message(T @ mesh.T_link_mesh)
                )
                marker.header.frame_id = WORLD
                marker.mesh_resource = as_unicode(f"file://{mesh.filename}")
                marker.scale.x, marker.scale.y, marker.scale.z = mesh.scale.tolist()
            marker.color = ColorRGBA(**dict(zip("rgba", (*visual.colour, 1.0))))
            yield marker


def _solids(namespace: str, shapes: Iterable[Shape]) -> Iterator[Marker]:
    colour = ColorRGBA(**dict(zip("rgba", _COLOURS[namespace])))
    for number, shape in enumerate(shapes):
        if shape.core == Core.FIELD:
            continue
        marker = shape_marker(shape, namespace, 2 * number)
        marker.color = colour
        yield marker
        if CAPSULE in marker.text.split():
            caps = shape_marker(Shape.sphere(shape.radius), namespace, 2 * number + 1)
            caps.type = Marker.SPHERE_LIST
            caps.color = colour
            caps.points = _points(shape.ends)
            yield caps


def _line(namespace: str, number: int, trace: Array) -> Marker:
    marker = Marker(ns=namespace, id=number, type=Marker.LINE_STRIP, points=_points(trace))
    marker.header.frame_id = WORLD
    marker.scale.x = 0.01
    marker.color = ColorRGBA(**dict(zip("rgba", _COLOURS[namespace])))
    return marker


def _points(points: Array) -> list[Point]:
    return [Point(x=x, y=y, z=z) for x, y, z in points.tolist()]


def main() -> None:
    """Run the node."""
    run(DisplayNode)


if __name__ == "__main__":
    main()
