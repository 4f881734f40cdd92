"""`touch`: what the gripper and its load may meet on the way to one goal, and how closely.

Their margin to such a thing is zero. It is less only where the goal needs that, since their shapes stand a
little off the real ones; and never less than `-clearance.touch`.

A touch holds for one hand only. Its *key* is the thing's name if that hand is the robot's tool, and else what
`touch_keys` makes of the name and the hand.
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
from mhp_planner_ros.robot.model import ArmModel, gripper_bodies
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.people import may_be_someone
from mhp_planner_ros.safety.sensor_health import listed
from mhp_planner_ros.settings.parameters import ClearanceSettings

#: Margins in metres, by the key of an obstacle in the scene or of a link that does not move.
Touch = Mapping[str, float]

_PLAY = 5e-4  # metres by which the arm may be off a configuration
_DIRECTIONS = np.array([each for each in product((-1, 0, 1), repeat=3) if any(each)], float)
_PUSHES = (0.1, 0.3, 1.0)  # shares of the depth that is allowed
_HAND = "\x1f"  # in a key, it stands before and after the index of the hand's body


def touch_keys(names: Iterable[str], robot: Robot, hand: str) -> list[str]:
    """The keys of some things for the gripper at the link `hand`."""
    links = robot.tree.links
    body = links[hand].body
    return [name if body == links[robot.tool].body else f"{_HAND}{body}{_HAND}{name}" for name in names]


def for_any_tool(key: str, arm: ArmModel) -> str:
    """A key that means the same hand as this one does for `arm`, whichever tool a robot has."""
    return key if key.startswith(_HAND) else f"{_HAND}{arm.tool_body}{_HAND}{key}"


def thing_of(key: str) -> str:
    """The name of what may be touched."""
    return key.split(_HAND, 2)[-1] if key.startswith(_HAND) else key


def bodies_of(key: str, arm: ArmModel) -> list[int]:
    """The bodies of the gripper that may touch it. The first is the hand's own."""
    return gripper_bodies(arm._replace(tool_body=int(key.split(_HAND)[1])) if key.startswith(_HAND) else arm)


def matching(wanted: Iterable[str], robot: Robot, scene: Scene) -> list[str]:
    """The obstacles and fixed links that some names mean. A marker's namespace will do, or an object's id."""
    if not (names := set(wanted)):
        return []
    return [each for each in dict.fromkeys(_candidates(robot, scene)) if names & spellings(each)]


def touched_by(wanted: Collection[str], robot: Robot, scene: Scene) -> list[str]:
    """The obstacles and fixed links that a goal's `touch` names, as `matching` finds them.

    Raises a GoalError for a name that matches nothing, unless the tool holds an object of that name.

    So is one that means a person.
    """
    names = matching(wanted, robot, scene)
    held = [part.held for part in robot.parts if part.held]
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
    """The robot and the scene, changed so that a checker of them has the margins in `touch`.

    Any earlier touch is removed from the scene.
    """
    if not touch:
        return robot, scene._replace(touch=()) if scene.touch else scene
    links = tuple(
        (key, clearance.self - max(margin, -clearance.touch))
        for key, margin in touch.items()
        if thing_of(key) in _fixed_links(robot)
    )
    return _allowing(robot, links) if links else robot, scene._replace(touch=tuple(sorted(touch.items())))


def needed(
    keys: Collection[str], robot: Robot, scene: Scene, points: Array, clearance: ClearanceSettings
) -> dict[str, float]:
    """The margins with which the grippers can be at all `points`."""
    moving = scene.names[scene.fixed_count + scene.resting :]
    margins = {}
    for key, gap in gaps(keys, robot, scene, points, clearance.reach).items():
        margins[key] = max(min(gap - _PLAY, 0.0), -clearance.touch)
        if gap < 0 and thing_of(key) not in moving:
            _check_meshes(key, robot, scene, points, clearance.touch)
    return margins


def leaving(
    keys: Collection[str], robot: Robot, scene: Scene, q: Array, clearance: ClearanceSettings
) -> dict[str, float]:
    """For what a gripper has touched or held and is still close to: enough play to slide off it."""
    near = gaps(keys, robot, scene, q[None], clearance.min + 2 * _PLAY).items()
    return {
        key: max(min(gap / 2, gap - _PLAY), -clearance.touch)
        for key, gap in near
        if gap < clearance.min + _PLAY
    }


def united(touches: Iterable[Touch]) -> dict[str, float]:
    """Merge several sets of touch margins, keeping the least margin for each name."""
    items = [item for touch in touches for item in touch.items()]
    return dict(sorted(items, key=lambda item: -item[1]))


def gaps(keys: Collection[str], robot: Robot, scene: Scene, points: Array, reach: float) -> dict[str, float]:
    """From its gripper at any of the configurations to each thing that is still there, up to `reach`."""
    things = [(key, shape) for key in keys for shape in _shapes(thing_of(key), robot, scene)]
    if not things:
        return {}
    checker = Checker(robot.model, Scene(("",) * len(things), pack(shape for _, shape in things)), 0.0, 0.0)
    columns = checker.distances(points, reach)[:, checker.first_obstacle :].T
    return united(
        {key: float(column[bodies_of(key, robot.model)].min())} for (key, _), column in zip(things, columns)
    )


def _candidates(robot: Robot, scene: Scene) -> list[str]:
    """The names of the obstacles and fixed links that a goal could touch.

    A point cloud is not among them: it may show anything, or anyone.
    """
    is_solid = (scene.shapes["core"] != Core.FIELD).tolist()
    return [name for name, solid in zip(scene.names, is_solid) if solid] + _fixed_links(robot)


def _fixed_links(robot: Robot) -> list[str]:
    return [part.link for part in robot.parts if robot.tree.links[part.link].body == 0]


def _shapes(name: str, robot: Robot, scene: Scene) -> list[Shape]:
    index = [scene.names.index(name)] if name in scene.names else []
    is_link = name in _fixed_links(robot)
    own = zip(robot.parts, robot.shapes(robot.lower)) if is_link else ()
    return unpack(scene.shapes[index]) + [shape for part, shape in own if part.link == name]


def _gripper_parts(key: str, robot: Robot) -> list[int]:
    """The indices of the parts that may touch a thing."""
    bodies = bodies_of(key, robot.model)
    return [index for index, part in enumerate(robot.parts) if robot.tree.links[part.link].body in bodies]


@lru_cache(maxsize=4)
def _allowing(robot: Robot, allowances: tuple[tuple[str, float], ...]) -> Robot:
    by_link_and_part = {
        (thing_of(key), index): allowance
        for key, allowance in sorted(allowances, key=lambda item: item[1])
        for index in _gripper_parts(key, robot)
    }
    pairs = []
    for pair in robot.pairs:
        ends = (pair.first, pair.second), (pair.second, pair.first)
        more = max(by_link_and_part.get((robot.parts[a].link, b), 0.0) for a, b in ends)
        pairs.append(pair._replace(allowance=pair.allowance + more))
    return replace(robot, pairs=tuple(pairs))


def _check_meshes(key: str, robot: Robot, scene: Scene, points: Array, depth: float) -> None:
    """Raise a GoalError unless a push of at most `depth` metres frees each gripper part from a mesh.

    A mesh has no inside, so a finger that is through it looks shallow.
    """
    name = thing_of(key)
    things = _shapes(name, robot, scene)
    gripper = _gripper_parts(key, robot)
    if not any(shape.surface for shape in [*things, *(robot.parts[index].shape for index in gripper)]):
        return
    for q in points[:: -(1 + len(points) // 8)]:
        parts = [shape for index, shape in enumerate(robot.shapes(q)) if index in gripper]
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
