"""The cell in three dimensions: the arm, the obstacles and the planner's intent."""

import heapq
import math
from collections.abc import Mapping, Sequence

import numpy as np
import viser

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.display.figures.style import BLUE, GREEN, ORANGE, PURPLE, SKY
from mhp_planner_ros.display.view.bodies import Arm, Look, Solids
from mhp_planner_ros.display.view.snapshot import Snapshot
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.drive import BASE_JOINTS
from mhp_planner_ros.robot.robot import Robot

#: Everything that is drawn beside the arm, as the key names it.
LOOKS = {
    "plan": Look(BLUE),
    "candidates": Look(PURPLE),
    "guide path": Look(ORANGE),
    "sub-goal": Look(ORANGE, 0.25),
    "goal": Look(GREEN, 0.3),
    "held": Look(SKY),
    "obstacle": Look("#8494ab", 0.35),
    "part": Look("#66748c"),
    "mover": Look("#d6455d", 0.75),
    "points": Look("#5b6b85"),
}

MAX_OBSTACLES = 300  # that are drawn: the movers, then those nearest to the arm's base

_SLAB = Look("#d5d9e0", 0.3)  # a floor or a wall, which must not hide the rest
_THICKNESS = {"plan": 0.018, "candidates": 0.007, "guide path": 0.009}  # metres
_SMALL = 0.07  # the share of the arm's reach within which an obstacle is a part
_AMBIENT = 1.3
_POINT_SIZE = 0.007  # metres
_GRID_HEIGHT = 0.002  # metres: just above a floor at zero
_LEAST_DRIVEN = 1.5  # metres that are shown round a mobile base
_REACH_SAMPLES = 100
_SAME_POSE = 0.05  # radians within which a ghost would only stain the arm or the other ghost
_CAMERA_ASIDE = math.radians(-140)  # from where the arm points
_CAMERA_ELEVATION = math.radians(24)
_CAMERA_DISTANCE = 2.5  # in reaches of the arm
_CAMERA_FOV = math.radians(40)


class Picture:
    """Draws the cell in a viser scene. It replaces whatever the server's scene held.

    Attributes:
        reach: About how far the tool gets from the base, in metres.
    """

    def __init__(self, server: viser.ViserServer, robot: Robot) -> None:
        self._server = server
        self._robot = robot
        self._base = robot.T_world_root[:3, 3]
        self._framed = False
        self._shapes: Mapping[str, Shape] = {}
        samples = robot.sample(np.random.default_rng(0), _REACH_SAMPLES)
        self._drives = robot.joint_names[:3] == BASE_JOINTS
        samples[:, :2] *= not self._drives
        self.reach = max(math.dist(robot.pose(q)[:3, 3], self._base) for q in samples)
        self.reach = max(self.reach, _LEAST_DRIVEN * self._drives)
        scene = server.scene
        scene.reset()
        scene.configure_default_lights(cast_shadow=False)  # shadows and reflections are slow without a GPU
        scene.configure_environment_map(None)
        scene.add_light_ambient("/light", intensity=_AMBIENT)
        side = 2 * math.ceil(robot.upper[0] if self._drives else self.reach)
        x, y, _ = self._base
        scene.add_grid("/grid", side, side, section_color=(190, 194, 200), position=(x, y, _GRID_HEIGHT))
        self._arm = Arm(scene, "/arm", robot)
        self._goal, self._subgoal = (Arm(scene, f"/{key}", robot, LOOKS[key]) for key in ("goal", "sub-goal"))
        self._obstacles = Solids(scene, "/obstacles")
        self._held = Solids(scene, "/held")
        self._lines = {
            key: scene.add_line_segments(f"/{key}", np.empty((0, 2, 3)), LOOKS[key].rgb, thickness=thickness)
            for key, thickness in _THICKNESS.items()
        }

    def show(self, snapshot: Snapshot) -> None:
        """Draw one instant. The first also places the camera."""
        q = snapshot.q
        preview = snapshot.preview
        if not self._framed:
            self._frame([q, preview.goal] if len(preview.goal) else [q])
        with self._server.atomic():
            self._arm.show(q, preview.fingers)
            self._goal.show(_unless_at(preview.goal, q))
            self._subgoal.show(_unless_at(_unless_at(preview.subgoal, preview.goal), q))
            held = {
                name: (self._robot.carried(shape, q), LOOKS["held"]) for name, shape in snapshot.held.items()
            }
            self._held.show(held)
            if snapshot.obstacles is not self._shapes:
                self._show_obstacles(snapshot)
            self._trace("plan", [preview.plan, *preview.other_plans])
            self._trace("candidates", preview.candidates)
            self._trace("guide path", [preview.path])

    def show_points(self, points: Array) -> None:
        """Draw a point cloud, shape (points, 3), in place of the last."""
        self._server.scene.add_point_cloud(
            "/points", points, LOOKS["points"].rgb, point_size=_POINT_SIZE, point_shape="circle"
        )

    def _show_obstacles(self, snapshot: Snapshot) -> None:
        shapes = self._shapes = snapshot.obstacles
        movers = snapshot.movers

        def rank(name: str) -> tuple[bool, float]:
            return name not in movers, math.dist(shapes[name].position, self._base) - shapes[name].bound

        drawn = heapq.nsmallest(MAX_OBSTACLES, shapes, key=rank)
        parts = _parts_among({name: shapes[name] for name in drawn}, _SMALL * self.reach)

        def look(name: str) -> Look:
            if name in movers:
                return LOOKS["mover"]._replace(opacity=None) if name in parts else LOOKS["mover"]
            if name in parts:
                return LOOKS["part"]
            return _SLAB if shapes[name].bound > self.reach else LOOKS["obstacle"]

        self._obstacles.show({name: (shapes[name], look(name)) for name in drawn})

    def _trace(self, key: str, traces: Sequence[Array]) -> None:
        pieces = [np.stack([trace[:-1], trace[1:]], axis=1) for trace in traces if len(trace) > 1]
        self._lines[key].visible = bool(pieces)
        if pieces:
            self._lines[key].points = np.concatenate(pieces).astype(np.float32)

    def _frame(self, poses: Sequence[Array]) -> None:
        """Look over the arm's shoulder, at the middle between its base and where its tool is and goes."""
        tool = np.mean([self._robot.pose(q)[:3, 3] for q in poses], axis=0)
        x, y, _ = tool - self._base
        azimuth = math.atan2(y, x) + _CAMERA_ASIDE
        centre = (tool + self._base) / 2 + (0, 0, self.reach / 5)
        reach = self.reach
        if self._drives:  # at the middle of its way
            centre = tool
            reach = reach + math.dist(poses[0][:2], poses[-1][:2]) / 3
        direction = np.array([math.cos(azimuth), math.sin(azimuth), math.tan(_CAMERA_ELEVATION)])
        camera = self._server.initial_camera
        self._framed = True
        camera.position = centre + direction * _CAMERA_DISTANCE * reach * math.cos(_CAMERA_ELEVATION)
        camera.look_at = centre
        camera.fov = _CAMERA_FOV


def _parts_among(shapes: Mapping[str, Shape], small: float) -> set[str]:
    """The shapes that are `small`, or lie within another's bounds, and hold none themselves.

    They are drawn opaque, since one translucent thing may hide another, as a bin does its parts.
    """
    if not shapes:
        return set()
    poses = np.array([shape.pose for shape in shapes.values()])
    halves = np.array([np.add(shape.half, shape.radius) for shape in shapes.values()])
    bounds = np.linalg.norm(halves, axis=1)
    offsets = poses[None, :, :3, 3] - poses[:, None, :3, 3]  # of each inner one from each outer one
    is_within = (np.abs(offsets @ poses[:, :3, :3]) <= halves[:, None]).all(axis=2)
    holds = is_within & (bounds[:, None] > bounds)
    is_part = (holds.any(axis=0) | (bounds < small)) & ~holds.any(axis=1)
    return {name for name, is_one in zip(shapes, is_part) if is_one}


def _unless_at(q: Array, other: Array) -> Array:
    """`q`, or nothing where it is as good as `other`."""
    return q[:0] if q.shape == other.shape and np.allclose(q, other, rtol=0, atol=_SAME_POSE) else q
