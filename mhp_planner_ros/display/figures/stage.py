"""A record's cell in three dimensions, at any time of the run."""

import math
from bisect import bisect_right
from dataclasses import replace

import numpy as np
from PIL import Image

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.display.figures.arm import skins_of
from mhp_planner_ros.display.figures.canvas import Camera, Canvas
from mhp_planner_ros.display.figures.style import BLUE, GREEN, ORANGE, PURPLE
from mhp_planner_ros.display.figures.surfaces import Surface, outline, polyline, tubes
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.geometry.shapes import Core, Shape
from mhp_planner_ros.records.record import Frame, Record

#: What a frame may hold, with the words and the colour that show it.
KEY = {
    "plan": ("plan", BLUE),
    "candidates": ("candidates", PURPLE),
    "path": ("guide path", ORANGE),
    "subgoal": ("sub-goal", ORANGE),
    "goal": ("goal", GREEN),
    "movers": ("mover", "#d6455d"),
}

_BACKGROUND = "#ffffff"
_GRID = "#e2e5ea"
_SHADOW = "#e4e7ec"
_STILL = "#e8c48a"
_EDGE = "#a8906a"
_BOX_OPACITY = 0.22
_SOLID_OPACITY = 0.8
_HIDDEN_OPACITY = 0.45
_ELEVATION = math.radians(18)
_ASIDE = np.radians([-50, -35, 35, 50])  # from straight behind the arm
_FRAMING_POSES = 24
_NEARBY = 0.3  # obstacles are framed as far as this share of the arm's reach beyond its motion
_FLOOR_GAP = 0.05  # metres by which a floor may rise above the arm's lowest point
_GRID_LINES = 4  # on either side of the base
_PIXELS = {"grid": 0.5, "edge": 0.45, "candidates": 0.9, "path": 1.3, "plan": 2.2, "subgoal": 5, "goal": 6}


class Stage:
    """Renders a record's cell at any time of its run.

    It places the camera so that the whole motion and the obstacles near it are in view.
    """

    def __init__(self, record: Record, size: tuple[int, int]) -> None:
        if record.robot is None:
            raise InputError("the record has no `robot`, so it cannot be drawn")
        self._record = record
        self._robot = record.robot.robot(record.joint_names)
        self._skins = skins_of(self._robot)
        self._times = [frame.t for frame in record.frames]
        poses = np.array(record.q)[np.linspace(0, len(record.q) - 1, _FRAMING_POSES).astype(int)]
        swept = np.vstack([_thinned(Surface.joined(self._arm(q))) for q in poses])
        base = self._robot.T_world_root[:3, 3]
        lowest = swept[:, 2].min()
        self._reach = float(np.linalg.norm(swept - base, axis=1).max())
        still = {name: entry.shape() for name, entry in record.obstacles.items()}
        slabs = {name: _top(shape) for name, shape in still.items() if shape.bound > self._reach}
        floors = {name: top for name, top in slabs.items() if top < lowest + _FLOOR_GAP}  # shown as the grid
        self._still = {name: shape for name, shape in still.items() if name not in floors}
        framed = self._with_surroundings(swept)
        tool = np.array([self._robot.pose(q)[:3, 3] for q in poses])
        camera = Camera.framing(framed, _best_azimuth(tool - base), _ELEVATION, size)
        self._radius = {name: pixels / camera.scale for name, pixels in _PIXELS.items()}
        self._ground = max(floors.values(), default=float(framed[:, 2].min()))
        self._edges = {name: outline(shape, self._radius["edge"]) for name, shape in self._still.items()}
        self._empty = Canvas(camera, _BACKGROUND)
        self._empty.draw(self._grid(base), _GRID, lit=False)

    def frame_at(self, time: float) -> Frame:
        """The last of the record's frames by then."""
        frames = self._record.frames
        return frames[max(bisect_right(self._times, time) - 1, 0)] if frames else Frame(t=time)

    def picture(self, time: float) -> Image.Image:
        """The arm, the obstacles and the planner's intent."""
        canvas = self._empty.copy()
        frame = self.frame_at(time)
        q = np.array(self._record.q[max(bisect_right(self._record.t, time) - 1, 0)])
        solids = list(zip(self._arm(q, frame.fingers), (skin.colour for skin in self._skins)))
        canvas.draw(self._shadow(Surface.joined(surface for surface, _ in solids)), _SHADOW, lit=False)
        for surface, colour in solids:
            canvas.draw(surface, colour)
        for entry in frame.held.values():
            canvas.draw(Surface.of(self._robot.carried(entry.shape(), q)), PURPLE)
        self._draw_intent(canvas, frame)
        self._draw_obstacles(canvas, frame)
        return canvas.image()

    def _arm(self, q: Array, fingers: dict[str, float] | None = None) -> list[Surface]:
        robot = replace(self._robot, locked={**self._robot.locked, **fingers}) if fingers else self._robot
        return [skin.surface.moved(robot.pose(q, skin.link)) for skin in self._skins]

    def _draw_intent(self, canvas: Canvas, frame: Frame) -> None:
        traces = {
            "candidates": frame.candidates,
            "path": [frame.path],
            "plan": [frame.plan, *frame.other_plans],
        }
        marks = [(key, polyline(trace, self._radius[key])) for key in traces for trace in traces[key]]
        for key, q in (("subgoal", frame.subgoal), ("goal", frame.goal)):
            if q:
                marks.append((key, Surface.of(Shape.sphere(self._radius[key], self._robot.pose(q)[:3, 3]))))
        forward = transform(2 * self._reach * canvas.camera.axes[2])
        for key, surface in marks:  # faintly at first, which is all that shows of what is behind the arm
            canvas.draw(surface.moved(forward), KEY[key][1], _HIDDEN_OPACITY, lit=False)
        for key, surface in marks:
            canvas.draw(surface, KEY[key][1], lit=False)

    def _draw_obstacles(self, canvas: Canvas, frame: Frame) -> None:
        gone = {*frame.obstacles, *frame.held, *frame.removed}
        standing = [name for name in self._still if name not in gone]
        placed = [frame.obstacles[name].shape() for name in frame.obstacles if name not in frame.movers]
        edges = [self._edges[name] for name in standing]
        edges += [outline(shape, self._radius["edge"]) for shape in placed]
        canvas.draw(Surface.joined(edges), _EDGE, lit=False)
        shown = [(self._still[name], _STILL) for name in standing]
        shown += [(shape, _STILL) for shape in placed]
        shown += [(frame.obstacles[name].shape(), KEY["movers"][1]) for name in sorted(frame.movers)]
        for shape, colour in sorted(shown, key=lambda each: each[0].position @ canvas.camera.axes[2]):
            outlined = colour == _STILL and shape.core == Core.BOX
            canvas.draw(Surface.of(shape), colour, _BOX_OPACITY if outlined else _SOLID_OPACITY)

    def _with_surroundings(self, swept: Array) -> Array:
        """The points that the arm sweeps, and as much of the obstacles as lies near them."""
        frames = self._record.frames[:: 1 + len(self._record.frames) // _FRAMING_POSES]
        shapes = [*self._still.values(), *(e.shape() for frame in frames for e in frame.obstacles.values())]
        low = swept.min(axis=0) - _NEARBY * self._reach
        high = swept.max(axis=0) + _NEARBY * self._reach
        near = [s for s in shapes if math.dist(s.position, s.position.clip(low, high)) < s.bound < self._reach]
        return np.vstack([swept, *(_thinned(Surface.of(shape)).clip(low, high) for shape in near)])

    def _grid(self, base: Array) -> Surface:
        steps = np.linspace(-self._reach, self._reach, 2 * _GRID_LINES + 1)
        lines = np.array([[(step, -self._reach, 0), (step, self._reach, 0)] for step in steps])
        centre = np.array([base[0], base[1], self._ground - 2 * self._radius["grid"]])
        return tubes(np.vstack([lines, lines[..., [1, 0, 2]]]) + centre, self._radius["grid"])

    def _shadow(self, surface: Surface) -> Surface:
        """A surface projected straight down onto the ground."""
        return surface._replace(corners=surface.corners * (1, 1, 0) + (0, 0, self._ground))


def _best_azimuth(tool: Array) -> float:
    """Of the views over the arm's shoulder, that in which the tool stays best clear of the base."""
    x, y, _ = tool.mean(axis=0)
    azimuths = math.atan2(-y, -x) + _ASIDE
    sideways = np.outer(tool[:, 1], np.cos(azimuths)) - np.outer(tool[:, 0], np.sin(azimuths))
    return float(azimuths[np.argmax(np.sqrt(np.abs(sideways)).mean(axis=0))])


def _top(shape: Shape) -> float:
    return float(Surface.of(shape).corners[..., 2].max())


def _thinned(surface: Surface) -> Array:
    """A few hundred of its corners."""
    points = surface.corners.reshape(-1, 3)
    return points[:: 1 + len(points) // 600]
