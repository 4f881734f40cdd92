"""What stands in a cell, what moves through it, what the tool holds, and the cameras that show some of it."""

import numpy as np

from benchmarks.campaign.cell import Keys
from benchmarks.campaign.drawing.bodies import BASE, within_cell
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.records.record import rounded
from mhp_planner_ros.robot.robot import Robot

FLOOR = {"name": "floor", "shape": "box", "size": [12, 12, 0.1], "position": [0, 0, -0.05]}

_LONGEST_VISIT = 14.0  # seconds after which a mover turns to leave


def draw_load(rng: np.random.Generator) -> Keys:
    """A plate, a bar, a rod or a ball."""
    size = round(rng.uniform(0.2, 0.6), 2)
    gap = 0.03
    loads: list[Keys] = [
        {"shape": "box", "size": [size, size, 0.02], "position": [0, 0, gap + 0.01]},
        {"shape": "box", "size": [1.5 * size, 0.03, 0.03], "position": [0, 0, gap + 0.015]},
        {"shape": "capsule", "radius": 0.02, "length": size, "position": [0, 0, gap + 0.02 + size / 2]},
        {"shape": "sphere", "radius": size / 4, "position": [0, 0, gap + size / 4]},
    ]
    return {"name": "load", **loads[rng.integers(len(loads))]}


def draw_furniture(rng: np.random.Generator, robot: Robot) -> list[Keys]:
    """Where the tool could be."""
    places = [robot.pose(q)[:3, 3] for q in within_cell(robot, robot.sample(rng, rng.integers(1, 7)))]
    return [
        _draw_solid(rng, f"thing{index}") | {"position": rounded(place, 3)}
        for index, place in enumerate(places)
    ]


def draw_hidden_thing(rng: np.random.Generator, robot: Robot, near: Array) -> tuple[Keys, list[Keys]]:
    """A thing in the way of a robot at `near`, and the two cameras that alone show it.

    It is a ball where the tool could be, or for a cart a low block on the floor.
    """
    lens = {"resolution": [32, 32], "field_of_view": 0.4, "rate": 4}
    if robot.drive is None:
        q = np.clip(near + rng.normal(size=len(near)) * 0.5, robot.lower, robot.upper)
        place = np.maximum(robot.pose(q)[:3, 3], (-np.inf, -np.inf, 0.3))
        thing = {"name": "ball", "shape": "sphere", "radius": 0.12}
        side = np.cross(place - robot.T_world_root[:3, 3], (0, 0, 1))
        eyes = place + np.outer((-1, 1), side / np.linalg.norm(side))
    else:
        angle = rng.uniform(0, 2 * np.pi)
        height = round(rng.uniform(0.06, 0.2), 2)
        place = np.array([near[0] + 0.75 * np.cos(angle), near[1] + 0.75 * np.sin(angle), height / 2])
        thing = {"name": "block", "shape": "box", "size": [0.2, 0.2, height]}
        eyes = place + np.outer((-0.4, 0.4), (-np.sin(angle), np.cos(angle), 0)) + (0, 0, 1)
    cameras = [{"position": rounded(eye, 3), "look_at": rounded(place, 3), **lens} for eye in eyes]
    return thing | {"position": rounded(place, 3), "hidden": True}, cameras


def draw_movers(
    rng: np.random.Generator, robot: Robot, tree: Array, speed: float, are_people: bool
) -> list[Keys]:
    """They wander through the robot's goals at up to `speed`, turn without warning, and leave in the end.

    People go far enough for any separation.
    """
    movers = []
    for index in range(rng.choice([1, 1, 1, 2])):
        angle = rng.uniform(0, 2 * np.pi)
        outwards = np.array([np.cos(angle), np.sin(angle), 0.0 if are_people else 0.2])
        middle = np.append(robot.pose(tree[0])[:2, 3], BASE[2]) if robot.drive else np.array(BASE)
        away = middle + (9 if are_people else 3) * outwards
        places = [middle + (rng.uniform(2.5, 6) if are_people else 2.2) * outwards]
        times = [0.0]
        leaves = _LONGEST_VISIT * rng.uniform(0.2, 0.5 if are_people else 1)
        while places[-1] is not away:
            near = robot.pose(tree[rng.integers(len(tree))])[:3, 3] + rng.normal(size=3) * 0.4
            places.append(away if times[-1] > leaves and len(places) > 1 else near)
            pace = speed if places[-1] is away else speed * rng.uniform(0.5, 1)
            times.append(times[-1] + 0.01 + np.linalg.norm(places[-1] - places[-2]) / pace)
        motion = [{"t": rounded(t, 3), "position": rounded(place, 3)} for t, place in zip(times, places)]
        person = {"name": f"person{index}", "shape": "capsule", "radius": 0.15, "length": 1.0, "person": True}
        movers.append((person if are_people else _draw_solid(rng, f"mover{index}")) | {"motion": motion})
    return movers


def seen_by_cameras(
    rng: np.random.Generator, movers: list[Keys], middle: Array
) -> tuple[list[Keys], list[Keys]]:
    """The movers as balls that only three dirty cameras show; and those cameras, round the `middle`."""
    balls = [
        {
            "name": mover["name"],
            "shape": "sphere",
            "radius": round(rng.uniform(0.12, 0.2), 2),
            "motion": mover["motion"],
            "hidden": True,
        }
        for mover in movers
    ]
    x, y = middle[:2]
    lens = {"resolution": [96, 72], "field_of_view": 1.3, "rate": 10, "dirt": True}
    cameras = [
        {
            "position": rounded([x + 2.4 * np.cos(angle), y + 2.4 * np.sin(angle), 3], 3),
            "look_at": rounded([x, y, BASE[2]], 3),
            **lens,
        }
        for angle in rng.uniform(0, 2 * np.pi) + np.arange(3) * 2 * np.pi / 3
    ]
    return balls, cameras


def _draw_solid(rng: np.random.Generator, name: str) -> Keys:
    size = rng.uniform(0.08, 0.5, 3)
    solids: list[Keys] = [
        {"shape": "box", "size": rounded(size, 3)},
        {"shape": "box", "size": rounded(size * (2, 2, 0.02), 3)},
        {"shape": "sphere", "radius": rounded(size[0] / 2, 3)},
        {"shape": "cylinder", "radius": rounded(size[0] / 6, 3), "length": rounded(3 * size[1], 3)},
        {"shape": "capsule", "radius": rounded(size[0] / 4, 3), "length": rounded(size[1], 3)},
    ]
    turn = rng.normal(size=4)
    return {
        "name": name,
        **solids[rng.integers(len(solids))],
        "orientation": rounded(turn / np.linalg.norm(turn)),
    }
