"""The cell at one instant, from which questions are answered while the planner goes on."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.errors import GoalError, InputError
from mhp_planner_ros.geometry.poses import distance_and_angle
from mhp_planner_ros.goals.equipment import Equipment
from mhp_planner_ros.perception.frames import Frames
from mhp_planner_ros.perception.held import Load
from mhp_planner_ros.perception.names import AliasedName
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.settings.parameters import Parameters

_SAME_POSE = 1e-3  # metres and radians


class Snapshot(NamedTuple):
    """All that a goal is judged against, but for the robot's description. It can be sent to another process.

    Attributes:
        q, T_world_tool: Where the arm and its tool are.
        scene: The obstacles that stand still.
        held, masses, second_links: What the robot holds.
        fingers: The joints that are not planned.
        released: The names of what the gripper may still be close to.
        aliases: The other spellings of the obstacles' and the held shapes' names.
    """

    parameters: Parameters
    q: Array
    T_world_tool: Array
    scene: Scene
    held: Load
    masses: tuple[float, ...]
    second_links: tuple[str, ...]
    fingers: tuple[tuple[str, float], ...]
    released: tuple[str, ...]
    aliases: tuple[tuple[str, tuple[str, ...]], ...]

    @staticmethod
    def of(loop: PlanningLoop) -> Snapshot:
        """The cell as of the last cycle. Raises a GoalError if the planner did not know it then."""
        if loop.obstruction:
            raise GoalError(loop.obstruction, cause="start")
        planner = loop.planner
        q = loop.frames.q
        assert q is not None
        held = loop.held.shapes()
        scene = planner.surroundings.everything.scene.still()._replace(touch=())
        names = (name for name in (*scene.names, *held) if isinstance(name, AliasedName))
        return Snapshot(
            parameters=planner.parameters,
            q=q.copy(),
            T_world_tool=loop.frames.robot.pose(q),
            scene=scene,
            held=Load.of(held, q),
            masses=tuple(shape.mass for shape in held.values()),
            second_links=tuple(shape.second_link for shape in held.values()),
            fingers=loop.fingers,
            released=tuple(planner.executor.runner.touches.may_be_close),
            aliases=tuple((name, tuple(name.aliases)) for name in names if name.aliases != {name}),
        )

    def starting_at(self, start: Frames, robot: Robot) -> Snapshot:
        """The same cell with the arm where some frames have it. Raises a GoalError if it cannot be there."""
        q = checked_start(robot, start)
        return self._replace(q=q, T_world_tool=robot.pose(q))

    def named_scene(self) -> Scene:
        """The scene, in which each name has its other spellings again."""
        return self.scene._replace(names=self._spelt(self.scene.names))

    def equipped(self, robot: Robot) -> Equipment:
        """The bare `robot` with the load and the fingers. Raises a GoalError if it is not the planner's."""
        equipment = Equipment(robot)
        if self.fingers:
            equipment.set_fingers(dict(self.fingers))
        shapes = (
            replace(shape, mass=mass, second_link=second)
            for shape, mass, second in zip(self.held.by_name().values(), self.masses, self.second_links)
        )
        if held := dict(zip(self._spelt(self.held.names), shapes)):
            equipment.set_held(held)
        is_alike = len(robot.joint_names) == len(self.q)
        if (
            not is_alike
            or max(distance_and_angle(equipment.robot.pose(self.q), self.T_world_tool)) > _SAME_POSE
        ):
            raise GoalError("the guide node has another robot than the planner; start the graph again")
        return equipment

    def _spelt(self, names: tuple[str, ...]) -> tuple[str, ...]:
        aliases = dict(self.aliases)
        return tuple(AliasedName.of(name, aliases[name]) if name in aliases else name for name in names)


def checked_start(robot: Robot, start: Frames) -> Array:
    """The joints of some frames; or a GoalError, if they are out of the robot's range."""
    assert start.q is not None
    try:
        return robot.checked(start.q)
    except InputError as error:
        raise GoalError(f"at the start, {error}", cause="start") from None
