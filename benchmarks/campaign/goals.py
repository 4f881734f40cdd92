"""Goals to which a free way is known, and goals to which the arm must not go."""

from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.campaign.bodies import within_cell
from mhp_planner_ros import Parameters, Scene
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.active import checker_for
from mhp_planner_ros.geometry.poses import quaternion
from mhp_planner_ros.records.record import rounded
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.self_collision import holding
from mhp_planner_ros.settings.scenario_file import ObstacleEntry

Entries = list[dict[str, Any]]

_WITNESS = 0.025  # metres that the ways between the goals keep from everything
_CLOUD = 0.06  # more from what only cameras show, since points look nearer than they are


def make_witness(robot: Robot, obstacles: Entries, held: Entries, margin: float = _WITNESS) -> Checker:
    """A checker that knows the whole cell, hidden obstacles too."""
    solids = {}
    for entry in map(ObstacleEntry.model_validate, obstacles):
        solids[entry.name] = replace(entry.solid(), radius=entry.solid().radius + _CLOUD * entry.hidden)
    loads = {entry.name: entry.solid() for entry in map(ObstacleEntry.model_validate, held)}
    margins = {"clearance.min": margin, "clearance.self": margin}
    return checker_for(holding(robot, loads).model, Scene.of(solids), Parameters().updated(margins))


def free_tree(rng: np.random.Generator, robot: Robot, witness: Checker, step: float) -> Array:
    """Configurations that straight, free ways join. Many end just before an obstacle or at a joint's limit."""
    is_clear = robot.drive or np.isfinite(witness.margins).all()  # nothing stands in the first link
    starts = within_cell(robot, robot.sample(rng, 20))
    starts[:, robot.continuous] = np.pi + rng.normal(size=(20, robot.continuous.sum()))  # where drivers wrap
    tree = [q for q in starts if is_clear and witness.is_free(q)][:1]
    for _ in range(40 * len(tree)):
        start, way = tree[rng.integers(len(tree))], rng.normal(size=len(robot.lower))
        way *= step * rng.uniform(0.3, 1) / np.linalg.norm(way)
        way = within_cell(robot, np.clip(start + way, robot.lower, robot.upper)) - start
        ends = (start + share * way for share in np.linspace(1, 0.2, 17))
        if (end := next((q for q in ends if witness.is_edge_free(start, q)), None)) is not None:
            tree.append(end)
    return np.array(tree)


def forbidden_places(rng: np.random.Generator, wide: Robot, robot: Robot, held: Entries, tree: Array) -> Array:
    """Near the tree, where the load is in the arm, or a joint is past a range that only `wide` has."""
    places = tree[rng.integers(len(tree), size=200)]
    places = np.where(rng.random(places.shape) < 0.4, wide.sample(rng, len(places)), places)
    bare, loaded = make_witness(wide, [], []), make_witness(wide, [], held, 0.0)
    is_outside = ((places < robot.lower) | (places > robot.upper)).any(axis=1)
    return places[[bare.is_free(q) and (out or not loaded.is_free(q)) for q, out in zip(places, is_outside)]]


def draw_goal(rng: np.random.Generator, robot: Robot, tree: Array, forbidden: Array) -> tuple[Any, bool]:
    """A goal as a scenario gives it, and whether a free way to it is known."""
    if len(forbidden) and rng.random() < 0.12:
        return rounded(forbidden[rng.integers(len(forbidden))], 6), False
    q, kind = tree[rng.integers(1, len(tree))], rng.choice(4, p=(0.72, 0.14, 0.1, 0.04))
    pose = robot.pose(q)
    position, beneath = rounded(pose[:3, 3]), [*rounded(pose[:2, 3]), -0.05]
    goals = [rounded(q, 6), {"position": position, "orientation": rounded(quaternion(pose))}]
    return [*goals, {"position": position}, {"position": beneath}][kind], kind < 3
