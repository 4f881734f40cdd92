"""Find the frame that a goal names, and put goals into the world where their frames stand."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.geometry.moving.frame_motion import FrameMotion
from mhp_planner_ros.geometry.moving.trail import Trail
from mhp_planner_ros.geometry.poses import quaternion, transform
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.motion.goal import ToolGoal
from mhp_planner_ros.perception.frames import WORLD
from mhp_planner_ros.perception.names import spellings
from mhp_planner_ros.safety.sensor_health import listed

_JITTER = 0.05  # seconds by which a pose may be late, beyond two intervals and a cycle
_LOST = 0.3  # seconds after that, for which the arm goes on with a frame that is silent
_COASTING = 3.0  # seconds for which the frame of a part that has been attached goes on as it did
_REMEMBERED = 16  # frames


class Sighted(NamedTuple):
    """What is known of a frame now.

    Attributes:
        is_streamed: Whether it is observed again and again, so that it may move at any time.
        is_overdue: Whether its next pose should have come.
    """

    motion: FrameMotion
    is_streamed: bool = False
    is_overdue: bool = False


class FrameFinder:
    """Looks frames up in a cell. It remembers the last few, since a part that is attached is no obstacle."""

    def __init__(self) -> None:
        self._last: dict[str, FrameMotion] = {}

    def find(self, name: str, cell: Cell, q: Array) -> Sighted:
        """An obstacle's frame, a link's or tf's, in that order. Raises a GoalError if it cannot be placed."""
        trails = cell.scene.trails
        found = _obstacle(name, cell)
        if found is None and any(part.held and name in spellings(part.held) for part in cell.robot.parts):
            return self._of_held(name, cell)
        if found is None and (name == WORLD or name in cell.robot.tree.links):
            return Sighted(FrameMotion(0.0, np.eye(4) if name == WORLD else cell.robot.pose(q, name)))
        other = trails.frames.get(name) if trails and found is None else None
        if isinstance(other, Trail):
            found = _sighted(name, other, cell)
        if found is None:
            known = listed(cell.scene.names) or "none"
            why = f"; {other}" if other else ""
            raise GoalError(f"frame: there is no obstacle '{name[:200]}', only {known}{why}", cause="frame")
        self._last.pop(name, None)
        self._last = dict([*self._last.items(), (name, found.motion)][-_REMEMBERED:])
        return found

    def _of_held(self, name: str, cell: Cell) -> Sighted:
        """The frame that a held part would have if it had been left, so that it can be lifted off a belt."""
        motion = self._last.get(name)
        if motion is None or not (motion.stands or scene_time(cell) < motion.time + _COASTING):
            raise GoalError(f"frame: '{name}' is held, so it tells no place any more", cause="frame")
        return Sighted(motion._replace(is_settled=True), is_streamed=not motion.stands)


def scene_time(cell: Cell) -> float:
    """When the obstacles are where the scene has them."""
    return cell.scene.trails.time if cell.scene.trails else 0.0


def in_world(goal: ToolGoal, T_world_frame: Array) -> ToolGoal:
    """The goal with no `frame`, for that frame at this pose."""
    turn = T_world_frame[:3, :3]
    keys: dict[str, Any] = {"frame": ""}
    if goal.any_of:
        keys["any_of"] = [
            in_world(each, T_world_frame) if isinstance(each, ToolGoal) else each for each in goal.any_of
        ]
    else:
        keys["position"] = (T_world_frame @ np.append(goal.position, 1))[:3]
    if goal.orientation is not None:
        keys["orientation"] = quaternion(T_world_frame @ transform(orientation=goal.orientation))
    if goal.via is not None:
        keys["via"] = (T_world_frame @ np.append(goal.via, 1))[:3]
    if goal.through is not None:
        turned = scipy.spatial.transform.Rotation.from_matrix(
            turn
        ) * scipy.spatial.transform.Rotation.from_quat(goal.poses[:, 3:])
        poses = np.hstack([goal.poses[:, :3] @ turn.T + T_world_frame[:3, 3], turned.as_quat()])
        keys |= {"through": poses, "position": poses[-1, :3], "orientation": poses[-1, 3:]}
    if goal.velocity is not None:
        keys["velocity"] = (np.reshape(goal.velocity, (-1, 3)) @ turn.T).ravel()
    return replace(goal, **keys)


def _obstacle(name: str, cell: Cell) -> Sighted | None:
    obstacles = cell.scene.trails.obstacles if cell.scene.trails else {}
    names = [name] if name in obstacles else [each for each in obstacles if name in spellings(each)]
    if len(names) > 1:
        raise GoalError(f"frame: '{name}' means several shapes; give one of {listed(names)}", cause="frame")
    if not names:
        return None
    source = obstacles[names[0]]
    return (
        _sighted(name, source, cell) if isinstance(source, Trail) else Sighted(FrameMotion(0.0, source.frame))
    )


def _sighted(name: str, trail: Trail, cell: Cell) -> Sighted:
    """A frame that was seen to stand may fall silent, as any obstacle may. One that moved is then lost."""
    motion = trail.motion()
    silence = scene_time(cell) - trail.heard
    overdue = silence - 2 * trail.interval - 1 / cell.parameters.rate - _JITTER
    if not trail.is_streamed or (overdue > _LOST and motion.stands and motion.is_settled):
        return Sighted(motion)
    if overdue > _LOST:
        raise GoalError(f"the frame '{name}' has not been seen for {silence:.1f} s", cause="frame")
    return Sighted(motion, is_streamed=True, is_overdue=overdue > 0)
