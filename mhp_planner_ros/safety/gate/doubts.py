"""When too little is known for any motion at all, so that the arm stands and says why."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.constraints.constraint import Violation
from mhp_planner_ros.geometry.shapes import Core
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.margins import touchable
from mhp_planner_ros.safety.people import lost_people, lost_reason
from mhp_planner_ros.settings.parameters import Parameters

_STOPS = 2  # places that stand for all at which a mover may have stopped


def reason_to_hold(
    checker: Checker, parameters: Parameters, q: Array, swing: Array | None = None
) -> Violation | None:
    """Why the arm at `q` may not move among all the obstacles of a checker; or None.

    An arm may back out of something that is still and known. But inside a mere bound, or inside something that
    has run into it, no direction is known to lead away. The same holds for a load on a rope, with its `swing`.
    """
    scene = checker.scene
    if lost := lost_people(scene, parameters):
        return _stand(lost_reason(lost), _index_of(lost[0], scene))
    if scene.silent:
        name = scene.silent[0]
        reason = f"'{name}' is no longer observed; the arm goes on when it is seen again, or is removed"
        return _stand(reason, _index_of(name, scene))
    first_moving = scene.fixed_count + scene.resting
    if not scene.bounds and first_moving == len(scene.names):
        return None
    is_in = checker.distances(q, 0.0) < np.minimum(checker.margins, 0.0)
    met = np.flatnonzero(is_in[:, checker.first_obstacle :].any(axis=0)).tolist()
    suspects = (i for i, name in enumerate(scene.names) if i >= first_moving or name in scene.bounds)
    met += motion_model_of(checker.arm).overlaps(checker.geometry, q, swing, suspects)
    for index in met:
        name = scene.names[index]
        if name in scene.bounds:
            return _stand(f"'{name}' could be anywhere round the arm, which goes on once that is known", index)
        if index >= first_moving and scene.shapes["core"][index] != Core.FIELD:
            return _stand(f"'{name}' has reached the arm, which goes on when they have parted", index)
    return None


def reason_not_to_set_out(checker: Checker, q: Array) -> Violation | None:
    """Why an arm that stands at `q` has to wait for a mover that may have reached it unseen; or None.

    Since it was last observed, a mover may have left its expected way as fast as its velocity has lately
    changed, and a restless one may have stopped too. If that can have brought it to the arm, no direction is
    known to lead away.
    """
    scene = checker.scene
    predictions = scene.predictions[scene.resting :]
    strays = predictions["unrest"] * predictions["age"]
    if not strays.any():
        return None
    first_moving = scene.fixed_count + scene.resting
    columns = slice(checker.first_obstacle + first_moving, None)
    is_near = _distances_if_stopped(checker, q, strays) < strays
    is_doubtful = (is_near & np.isfinite(checker.margins[:, columns])).any(axis=0)
    is_doubtful &= scene.shapes["core"][first_moving:] != Core.FIELD
    if scene.touch:
        is_doubtful &= ~touchable(checker, but=())[:, columns].any(axis=0)
    if not is_doubtful.any():
        return None
    index = first_moving + int(is_doubtful.argmax())
    return _stand(f"'{scene.names[index]}' moves erratically beside the arm, which waits for room", index)


def unweighed_load(robot: Robot, parameters: Parameters) -> str:
    """Why a torque limit cannot be kept with what a robot holds; or nothing."""
    names = [part.held for part in robot.parts if part.held and not part.shape.mass]
    if not (names and parameters.limits.torque):
        return ""
    return f"the load '{names[0]}' has no mass, which limits.torque needs"


def _distances_if_stopped(checker: Checker, q: Array, strays: Array) -> Array:
    """A lower bound on the distances [body, mover] to what moves, if that has fallen behind by up to `strays`.

    A mover that stops stays behind on its own way. That puts it nearer only to links that it was leaving.
    """
    scene = checker.scene
    first_moving = scene.fixed_count + scene.resting
    columns = slice(checker.first_obstacle + first_moving, None)
    predictions = scene.predictions[scene.resting :]
    ways = predictions["velocity"] * predictions["age"][:, None]
    lengths = np.linalg.norm(ways, axis=1)
    lags = np.minimum(lengths, strays)
    reach = 3 * float(strays.max())
    rough = checker.distances(q, reach)[:, columns] - lags
    if (rough >= strays).all():
        return rough
    ways *= np.divide(lags, lengths, out=np.zeros_like(lags), where=lengths > 0)[:, None]
    tables = []
    for share in (np.arange(_STOPS) + 0.5) / _STOPS:
        shapes = scene.shapes.copy()
        shapes["position"][first_moving:] -= share * ways
        tables.append(checker.with_scene(scene._replace(shapes=shapes)).distances(q, reach)[:, columns])
    return np.maximum(rough, np.min(tables, axis=0) - lags / (2 * _STOPS))


def _index_of(name: str, scene: Scene) -> int:
    """An obstacle's index in the scene, or -1 for a mover that the scene leaves out."""
    return scene.names.index(name) if name in scene.names else -1


def _stand(reason: str, obstacle: int) -> Violation:
    return Violation(0.0, math.inf, reason, obstacle, is_firm=True)
