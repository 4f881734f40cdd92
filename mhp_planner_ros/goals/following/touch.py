"""What the gripper may touch on a path in a frame, where some of those things move with the frame."""

import math
from dataclasses import replace

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.geometry.moving.frame_motion import FrameMotion
from mhp_planner_ros.geometry.moving.trail import Trail
from mhp_planner_ros.geometry.poses import inverse
from mhp_planner_ros.geometry.shapes import Shape, unpack
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.following.forecast import Way
from mhp_planner_ros.goals.following.frames import scene_time
from mhp_planner_ros.motion.goal import ToolGoal
from mhp_planner_ros.safety.touch import Touch, gaps, matching, needed, touched_by

_SAMPLES = 6  # places on the way at which the gripper's gaps are measured
_STEP = 0.005  # metres in which a margin deepens, since each change needs new checkers
_LANE_STEP = 0.02  # metres between the places that stand for a part's lane
_LANE_PLACES = 25  # of those, before and after a way
_MOST_PLACES = 250  # a longer lane is not checked, and so does not count as clear


class FrameTouch:
    """The margins to what a target may `touch`: no deeper than its path needs, as for any goal.

    The gate sees a mover as a bound that swells with its speed and its sensor's noise, so that counts too.

    A machine that is the target's frame needs no `touch` for the tool to go with it, if the gripper keeps out
    of its lane. It is listed with the whole margin, which lifts the approach rule for the gripper.
    """

    def __init__(self, target: ToolGoal, motion: FrameMotion, way: Way, cell: Cell) -> None:
        """Raises a GoalError if the path goes too deep into a mover that goes with the frame."""
        scene = cell.scene
        clearance = cell.parameters.clearance
        names = touched_by(target.touch, cell.robot, scene)
        own = matching([target.frame], cell.robot, scene)
        riders = [name for name in dict.fromkeys(own + names) if name in scene.names]
        riders = [name for name in riders if name in own or scene.names.index(name) >= scene.fixed_count]
        self._robot = cell.robot
        self._gaps = _least_gaps(riders, motion, way, cell)
        for name, gap in self._gaps.items():
            if name not in names and gap < clearance.min:
                words = (
                    f"the gripper would be within {1000 * clearance.min:g} mm of '{name}'; give it a `touch`"
                )
                raise GoalError(f"in collision: {words}", cause="collision")
            if gap < -clearance.touch and not target.until:
                words = f"{-1000 * gap:.0f} mm deep in '{name}', and a touch allows {1000 * clearance.touch:g}"
                raise GoalError(f"in collision: the gripper would be {words}", cause="collision")
        others = [name for name in names if name not in riders]
        self._margins = dict.fromkeys(names, 0.0) | needed(others, cell.robot, scene, way.points, clearance)
        self._escorted = [
            name
            for name in own
            if name not in names and _is_machine(name, scene) and _passes_by(name, motion, way, cell)
        ]

    def check_noise(self, cell: Cell) -> None:
        """Raise a GoalError if a thing is known so roughly that the gate would end the path short of it."""
        deepest = cell.parameters.clearance.touch
        for name in self._gaps.keys() & self._margins.keys() & set(cell.scene.names):
            doubt = _doubt(name, cell.scene)
            if (depth := doubt - self._gaps[name]) > deepest:
                raise GoalError(
                    f"'{name}' is known only to {1000 * doubt:.0f} mm, so the path may end "
                    f"{1000 * depth:.1f} mm deep in it, and `clearance.touch` allows {1000 * deepest:g}",
                    cause="collision",
                )

    def follow_fingers(self, cell: Cell, q: Array) -> None:
        """Allow for fingers that have closed on a thing since the path was laid out."""
        if cell.robot is self._robot:
            return
        self._robot = cell.robot
        things = {name: _observed(name, cell.scene) for name in self._gaps if name in cell.scene.names}
        for name, gap in gaps(things, cell.robot, Scene.of(things), q[None], _STEP).items():
            self._gaps[name] = min(self._gaps[name], gap if gap < _STEP else math.inf)

    def margins(self, cell: Cell, shift: float = 0.0) -> Touch:
        """Those for the scene as it is now.

        Args:
            shift: The metres by which the commands are ahead of the frame, to make up for the driver's lag.
        """
        scene = cell.scene
        for name in self._gaps.keys() & self._margins.keys():
            if name not in scene.names:
                continue
            index = scene.names.index(name)
            swelling = _doubt(name, scene) + shift
            if index >= scene.fixed_count:
                prediction = scene.predictions[index - scene.fixed_count]
                swelling += float(prediction["growth"] * prediction["duration"])
            margin = _STEP * math.floor((self._gaps[name] - swelling) / _STEP - 1)
            self._margins[name] = min(self._margins[name], max(margin, -cell.parameters.clearance.touch))
        escorted = (name for name in self._escorted if _is_machine(name, scene))
        return dict.fromkeys(escorted, cell.parameters.clearance.min) | self._margins


def _is_machine(name: str, scene: Scene) -> bool:
    """Whether an obstacle is tracked, and its source says that it is nobody."""
    trail = scene.trails.obstacles.get(name) if scene.trails else None
    return name in scene.names and isinstance(trail, Trail) and bool(trail.shape and trail.shape.is_machine)


def _passes_by(name: str, motion: FrameMotion, way: Way, cell: Cell) -> bool:
    """Whether the gripper keeps the margin to the lane of the frame's obstacle, all along a way.

    In the lane ahead, the obstacle would strike a gripper that stops. In the lane behind, the gripper would
    strike an obstacle that stops.
    """
    margin = cell.parameters.clearance.min
    shape = _observed(name, cell.scene).moved(inverse(motion.pose_at(scene_time(cell))))
    step = _LANE_STEP / max(motion.speed_at(np.array([shape.bound, 0.0, 0.0])), _STEP)
    count = _LANE_PLACES + math.ceil((way.times[-1] - way.times[0]) / step)
    if count > _MOST_PLACES:
        return False
    first, *ahead = motion.poses_at(way.times[0] + step * np.arange(count))
    behind = [first @ inverse(pose) @ first for pose in ahead[:_LANE_PLACES]]
    lane = {f"{name} {k}": shape.moved(pose) for k, pose in enumerate([*behind, first, *ahead])}
    return min(gaps(lane, cell.robot, Scene.of(lane), way.points, 2 * margin).values()) >= margin


def _doubt(name: str, scene: Scene) -> float:
    """The metres that the scene has added to an obstacle, for its sensor's noise and delay."""
    return float(scene.shapes["radius"][scene.names.index(name)]) - _observed(name, scene).radius


def _observed(name: str, scene: Scene) -> Shape:
    """An obstacle where the scene has it, without what has been added for doubt."""
    (shape,) = unpack(scene.shapes[[scene.names.index(name)]])
    trail = scene.trails.obstacles.get(name) if scene.trails else None
    if not (isinstance(trail, Trail) and trail.shape):
        return shape
    trail.is_followed = True
    return replace(shape, radius=trail.shape.radius)


def _least_gaps(names: list[str], motion: FrameMotion, way: Way, cell: Cell) -> dict[str, float]:
    """From the gripper to each of some obstacles, if those go with the frame all along a way."""
    T_frame_world = inverse(motion.pose_at(scene_time(cell)))
    shapes = {name: _observed(name, cell.scene) for name in names}
    least = dict.fromkeys(names, math.inf)
    for index in range(len(way.points) - 1, 0, -max(len(way.points) // _SAMPLES, 1)) if names else ():
        moved = Scene.of({name: each.moved(way.frames[index] @ T_frame_world) for name, each in shapes.items()})
        found = gaps(names, cell.robot, moved, way.points[index][None], cell.parameters.clearance.reach)
        least = {name: min(gap, found[name]) for name, gap in least.items()}
    return least
