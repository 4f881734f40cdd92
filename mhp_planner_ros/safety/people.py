"""Who counts as a person under speed and separation monitoring, and how far off the arm must stand.

Perception only reports facts, in `Scene.observations`. So the planner's own parameters decide, wherever a scene
comes from.
"""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np

from mhp_planner_ros.collision.scene import PREDICTION, Fact, Scene
from mhp_planner_ros.geometry.shapes import Core
from mhp_planner_ros.motion.commitment import standoff
from mhp_planner_ros.safety.sensor_health import listed
from mhp_planner_ros.settings.parameters import Parameters, SeparationSettings

_LOST_AGE = 3600.0  # seconds, in which someone who is lost could have walked to anywhere in a cell


def is_person(facts: int, settings: SeparationSettings) -> bool:
    """Whether an obstacle of which these `Fact` flags are known is monitored."""
    signs = Fact.MARKED | Fact.MOVED
    if settings.tracked:
        signs |= Fact.WATCHED
    return settings.enabled and bool(facts & signs.value) and not facts & Fact.MACHINE.value


def may_be_someone(scene: Scene) -> set[str]:
    """The names of what no goal may touch: people, marked or monitored, and all that only cameras show."""
    seen = scene.observations
    rows = np.flatnonzero(seen.facts & (Fact.MARKED | Fact.SIGHTED).value)
    movers = scene.fixed_count + np.flatnonzero(scene.predictions["standoff"])
    return {seen.names[row] for row in rows} | {scene.names[index] for index in movers}


def settling_time(parameters: Parameters) -> float:
    """Seconds for which a camera's mover must stand to join the map. By default it never does."""
    settles = parameters.tracking.settles and not parameters.separation.enabled
    return parameters.tracking.memory if settles else math.inf


def lost_people(scene: Scene, parameters: Parameters) -> list[str]:
    """The names of the monitored people whose last observation has outlived its lifetime."""
    if not parameters.separation.enabled:
        return []
    seen = scene.observations
    expired = np.flatnonzero(seen.facts & Fact.EXPIRED.value)
    return [seen.names[row] for row in expired if is_person(seen.facts[row], parameters.separation)]


def lost_reason(names: Sequence[str]) -> str:
    """Why the arm stands while these people are lost, and what ends that."""
    return (
        f"the person {listed(names)} is lost: the marker has expired, so they could be anywhere; "
        "the arm goes on when they are seen again, or the marker is deleted"
    )


def monitored(scene: Scene, parameters: Parameters) -> Scene:
    """The scene with every person as a mover that has a standoff. A machine keeps its prediction.

    A person is not predicted. They are where they were last observed, and may have gone any way since. If that
    changes nothing, as when separation is off or the scene is monitored already, it is the very same object.
    """
    settings = parameters.separation
    if not settings.enabled:
        return scene
    seen = scene.observations
    rows = {name: row for row, name in enumerate(seen.names) if is_person(int(seen.facts[row]), settings)}
    arranged = _as_movers(scene, set(rows))
    first = arranged.fixed_count
    if first == len(arranged.shapes):
        return scene

    movers = arranged.shapes[first:].copy()
    ages = arranged.predictions["age"].copy()
    for index, name in enumerate(arranged.names[first:]):
        if (row := rows.get(name)) is not None:
            movers[index] = seen.shapes[row]
            ages[index] = _LOST_AGE if seen.facts[row] & Fact.EXPIRED.value else seen.ages[row]

    predictions = np.zeros(len(movers), PREDICTION)
    predictions["age"] = ages
    predictions["standoff"] = np.maximum(arranged.predictions["standoff"], standoff(parameters))
    is_nobody = movers["core"] == Core.FIELD  # a camera's new map is only neared with care
    if machines := set(compress(seen.names, seen.facts & Fact.MACHINE.value)):
        is_nobody |= [name in machines for name in arranged.names[first:]]
    predictions[is_nobody] = arranged.predictions[is_nobody]

    is_unchanged = (
        arranged is scene
        and predictions.tobytes() == scene.predictions.tobytes()
        and movers.tobytes() == scene.shapes[first:].tobytes()
    )
    if is_unchanged:
        return scene
    shapes = arranged.shapes.copy()
    shapes[first:] = movers
    return arranged._replace(shapes=shapes, predictions=predictions)


def _as_movers(scene: Scene, names: set[str]) -> Scene:
    """The scene in which those of its fixed obstacles that have these names have become movers that rest."""
    fixed_names = scene.names[: scene.fixed_count]
    if names.isdisjoint(fixed_names):
        return scene
    is_chosen = np.array([name in names for name in fixed_names])
    count = int(is_chosen.sum())
    order = np.arange(len(scene.names))
    order[: len(fixed_names)] = np.argsort(is_chosen, kind="stable")
    return scene._replace(
        names=tuple(scene.names[index] for index in order),
        shapes=scene.shapes[order],
        predictions=np.concatenate([np.zeros(count, PREDICTION), scene.predictions], dtype=PREDICTION),
        resting=scene.resting + count,
    )
