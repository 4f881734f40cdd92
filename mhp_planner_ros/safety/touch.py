"""`touch`: what the gripper and its load may meet on the way to one goal, and how closely.

Their margin to such a thing is zero. It is less only where the goal needs that, since their shapes stand a
little off the real ones; and never less than `-clearance.touch`.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.distance import separation_within
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.geometry.shapes import Core, Shape, pack, unpack, with_trees
from mhp_planner_ros.perception.names import spellings
from mhp_planner_ros.robot.model import gripper_bodies
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.people import may_be_someone
from mhp_planner_ros.safety.sensor_health import listed
from mhp_planner_ros.settings.parameters import ClearanceSettings

#: Margins in metres, by the name of an obstacle in the scene or of a link that does not move.
Touch = Mapping[str, float]

_PLAY = 5e-4  # metres by which the arm may be off a configuration
_DIRECTIONS = np.array([each for each in product((-1, 0, 1), repeat=3) if any(each)], float)
_PUSHES = (0.1, 0.3, 1.0)  # shares of the depth that is allowed


def matching(wanted: Iterable[str], robot: Robot, scene: Scene) -> list[str]:
    """The obstacles and fixed links that some names mean. A marker's namespace will do, or an object's id."""
    if not (names := set(wanted)):
        return []
    return [each for each in dict.fromkeys(_candidates(robot, scene)) if names & spellings(each)]


def touched_by(wanted: Collection[str], robot: Robot, scene: Scene) -> list[str]:
    """As `matching`; but a name that means nothing is a GoalError, unless the tool holds that.

    So is one that means a person.
    """
    names, held = matching(wanted, robot, scene), [part.held for part in robot.parts if part.held]
    if unknown := set(wanted).difference(*map(spellings, names + held)):
        known = listed(list(dict.fromkeys(_candidates(robot, scene)))) or "none"
        raise GoalError(f"touch: there is no obstacle '{min(unknown)[:200]}'; there are {known}")
    if people := may_be_someone(scene).intersection(names):
        raise GoalError(
            f"touch: '{min(people)}' counts as a person, whom no goal may touch; "
            "if it is nobody, give it `person: false`, or its marker the text `machine`",
            min(people),
        )
    return names


def with_touch(robot: Robot, scene: Scene, touch: Touch, clearance: ClearanceSettings) -> tuple[Robot, Scene]:
    """Both, so that a checker of them has those margins and no other exceptions of this kind."""
    if not touch:
        return robot, scene._replace(touch=()) if scene.touch else scene
    links = tuple(
        (name, clearance.self - max(margin, -clearance.touch))
        for name, margin in touch.items()
        if name in _fixed_links(robot)
    )
    return _allowing(robot, links) if links else robot, scene._replace(touch=tuple(sorted(touch.items())))


def needed(
    names: Collection[str], robot: Robot, scene: Scene, points: Array, clearance: ClearanceSettings
) -> dict[str, float]:
    """The margins with which the gripper can be at all `points`."""
    moving, margins = scene.names[scene.fixed_count + scene.resting :], {}
    for name, gap in gaps(names, robot, scene, points, clearance.reach).items():
        margins[name] = max(min(gap - _PLAY, 0.0), -clearance.touch)
        if gap < 0 and name not in moving:
            _check_meshes(name, robot, scene, points, clearance.touch)
    return margins


def leaving(
    names: Collection[str], robot: Robot, scene: Scene, q: Array, clearance: ClearanceSettings
) -> dict[str, float]:
    """For what the gripper has touched or held and is still close to: enough play to slide off it."""
    near = gaps(names, robot, scene, q[None], clearance.min + 2 * _PLAY).items()
    return {
        name: max(min(gap / 2, gap - _PLAY), -clearance.touch)
        for name, gap in near
        if gap < clearance.min + _PLAY
    }


def united(touches: Iterable[Touch]) -> dict[str, float]:
    """With the least margin that any has."""
    items = [item for touch in touches for item in touch.items()]
    return dict(sorted(items, key=lambda item: -item[1]))


def gaps(names: Collection[str], robot: Robot, scene: Scene, points: Array, reach: float) -> dict[str, float]:
    """From the gripper at any of the configurations to each thing that is still there, up to `reach`."""
    things = [(name, shape) for name in names for shape in _shapes(name, robot, scene)]
    if not things:
        return {}
    checker = Checker(robot.model, Scene(("",) * len(things), pack(shape for _, shape in things)), 0.0, 0.0)
    table = checker.distances(points, reach)[gripper_bodies(robot.model), checker.first_obstacle :]
    return united({name: float(gap)} for (name, _), gap in zip(things, table.min(axis=0)))


def _candidates(robot: Robot, scene: Scene) -> list[str]:
    """A point cloud is none: it may show anything, or anyone."""
    is_solid = (scene.shapes["core"] != Core.FIELD).tolist()
    return [name for name, solid in zip(scene.names, is_solid) if solid] + _fixed_links(robot)


def _fixed_links(robot: Robot) -> list[str]:
    return [part.link for part in robot.parts if robot.tree.links[part.link].body == 0]


def _shapes(name: str, robot: Robot, scene: Scene) -> list[Shape]:
    index = [scene.names.index(name)] if name in scene.names else []
    is_link = name in _fixed_links(robot)
    own = zip(robot.parts, robot.shapes(robot.lower)) if is_link else ()
    return unpack(scene.shapes[index]) + [shape for part, shape in own if part.link == name]


def _is_gripper(robot: Robot, index: int) -> bool:
    return robot.tree.links[robot.parts[index].link].body in gripper_bodies(robot.model)


@lru_cache(maxsize=4)
def _allowing(robot: Robot, allowances: tuple[tuple[str, float], ...]) -> Robot:
    by_link, pairs = dict(allowances), []
    for pair in robot.pairs:
        ends = (pair.first, pair.second), (pair.second, pair.first)
        more = max(by_link.get(robot.parts[a].link, 0.0) * _is_gripper(robot, b) for a, b in ends)
        pairs.append(pair._replace(allowance=pair.allowance + more))
    return replace(robot, pairs=tuple(pairs))


def _check_meshes(name: str, robot: Robot, scene: Scene, points: Array, depth: float) -> None:
    """A mesh has no inside, so a finger that is through it looks shallow. A short push must free each part."""
    things = _shapes(name, robot, scene)
    for q in points[:: -(1 + len(points) // 8)]:
        parts = [shape for index, shape in enumerate(robot.shapes(q)) if _is_gripper(robot, index)]
        for part, thing in product(parts, things):
            if (part.surface or thing.surface) and not _comes_free(part, thing, depth):
                reason = f"in collision: the gripper would be more than {depth * 1000:g} mm deep in '{name}'"
                raise GoalError(reason, name, "collision")


def _comes_free(part: Shape, thing: Shape, depth: float) -> bool:
    ours, theirs = records = with_trees(pack([part, thing]))
    distance, normal, _ = separation_within(ours, theirs, 0.0)
    units = _DIRECTIONS / np.linalg.norm(_DIRECTIONS, axis=1, keepdims=True)
    pushes = product(_PUSHES, [normal, *(units @ ours["axes"]), *(units @ theirs["axes"])])
    for share, direction in pushes if distance < 0 else ():
        records["position"][0] = part.position + share * depth * np.asarray(direction)
        if separation_within(ours, theirs, 0.0)[0] >= 0:
            return True
    return distance >= 0
