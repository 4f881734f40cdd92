"""From a seed to the keys of a scenario: a robot, a load, a cell, movers, goals, speeds and events."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.campaign.arms import random_urdf
from benchmarks.campaign.bodies import draw_body, for_groups, kind_of
from benchmarks.campaign.events import draw_events
from benchmarks.campaign.goals import draw_goal, forbidden_places, free_tree, make_witness
from benchmarks.campaign.work import add_paths, with_meshes
from mhp_planner_ros import Parameters, load_robot
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.records.record import rounded
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.urdf import parse_urdf
from mhp_planner_ros.simulation.driver import narrowed

Keys = dict[str, Any]

GOALS = 16  # in a cell
MODES = ("velocity", "trajectory", "position")

_ARMS = 20
_BASE = (0.0, 0.0, 0.8)
_FLOOR = {"name": "floor", "shape": "box", "size": [8, 8, 0.1], "position": [0, 0, -0.05]}

_ARM_CACHE: dict[int, Robot] = {}


class Cell(NamedTuple):
    """A scenario's keys, and for each goal whether a free way to it is known."""

    keys: Keys
    reachable: list[bool]


def draw_cell(seed: int, folder: Path, robots: Sequence[str] = (), mode: str = "") -> Cell:
    """`robots` are further robot files to draw from. The files that the cell needs are written to `folder`.

    Without an output `mode`, the seeds take the three in turn.
    """
    rng, kind = np.random.default_rng(seed), kind_of(seed)
    while True:
        body, robot = draw_body(kind, rng) if kind else _draw_arm(rng, folder, robots)
        keys: Keys = body | {"keep_going": True}
        keys |= {"parameters": _draw_parameters(rng), "held": _draw_load(rng), **_draw_furniture(rng, robot)}
        has_band = bool(robot.drive or robot.suspended)
        narrowing, as_loaded = [] if has_band else _draw_narrowing(rng, robot), robot
        if has_band:
            _suit_band(keys, robot)
        for event in narrowing:
            description = narrowed(robot.urdf.text, event["joints"][0], event["value"])
            robot = robot.calibrated(parse_urdf(description, "the driver"), "")
        limits = Limits.of(robot, Parameters().updated(keys["parameters"]).limits)
        pace = float(limits.velocity.min()) * keys["parameters"].get("simulator.scaling", 100) / 100
        witness = make_witness(robot, keys["obstacles"], keys["held"])
        if len(tree := free_tree(rng, robot, witness, min(2.5, 2 * pace))) > GOALS:
            break
    forbidden = forbidden_places(rng, as_loaded, robot, keys["held"], tree)
    goals, reachable = zip(*(draw_goal(rng, robot, tree, forbidden) for _ in range(GOALS)))
    seconds = GOALS * (1 + float(np.ptp(tree, axis=0).max()) / pace / 2.5)
    keys |= {"start": rounded(tree[0]), "goals": list(goals), "timeout": round(200 + 20 * seconds)}
    movers = _draw_movers(rng, robot, tree, seconds, keys["parameters"])
    keys["obstacles"] += movers
    is_tracked = bool(movers) and (has_band or not _watch(np.random.default_rng([seed, 2]), keys, movers))
    keys["events"] = narrowing + draw_events(rng, robot.joint_names, seconds, is_tracked, bool(keys["cameras"]))
    if any(event["event"].startswith(("silent_t", "silent_c", "blind", "camera")) for event in keys["events"]):
        keys["parameters"]["obstacles.timeout"] = 0.6
    keys["parameters"]["limits.jerk"] = float(rng.choice([100, 100, 100, 20, 1000, 0]))
    known, work = list(reachable), np.random.default_rng([seed, 1])
    if work.random() < 0.5:
        keys |= {key: with_meshes(work, keys[key], folder, f"cell{seed}") for key in ("obstacles", "held")}
    if kind:
        for_groups(work, robot, keys["goals"], known)
    elif work.random() < 0.5:
        add_paths(work, robot, keys["goals"], known)
    if robot.drive is not None:  # its twist has no joints to swap
        keys["events"] = [event for event in keys["events"] if event["event"] != "swapped_joints"]
    mode = "velocity" if robot.drive else mode or MODES[seed % len(MODES)]
    return Cell(_with_output(keys, mode, limits), known)


def _suit_band(keys: Keys, robot: Robot) -> None:
    """Leaves out what the manual rules out for a drive or a rope."""
    keys["parameters"] |= {"rate": 10}
    keys["parameters"].pop("simulator.scaling_period", None)
    keys["parameters"]["limits.velocity"] = max(keys["parameters"]["limits.velocity"], 0.3)
    keys["held"], keys["cameras"] = keys["held"] * (len(robot.joint_names) > 3), []
    keys["obstacles"] = [each for each in keys["obstacles"] if "hidden" not in each]
    keys["obstacles"][0] = _FLOOR | {"size": [12, 12, 0.1]}


def _draw_arm(rng: np.random.Generator, folder: Path, robots: Sequence[str]) -> tuple[Keys, Robot]:
    name, robot = _draw_robot(rng, folder, robots)
    return {"robot": name, "base": {"position": list(_BASE)}}, robot


def _with_output(keys: Keys, mode: str, limits: Limits) -> Keys:
    """Leaves out what the manual rules out for controllers that take positions."""
    keys["parameters"]["output.mode"] = mode
    if mode != "velocity":  # the controller's joints are checked before the first command
        keys["events"] = [event for event in keys["events"] if event["event"] != "swapped_joints"]
    if mode == "trajectory" and "simulator.lag" in keys["parameters"]:  # within the controller's path tolerance
        longest = round(0.19 / float(limits.velocity.max()) - 0.025, 3)
        keys["parameters"]["simulator.lag"] = min(keys["parameters"]["simulator.lag"], longest)
    if mode == "position":
        keys["parameters"].pop("simulator.scaling_period", None)
    return keys


def _draw_robot(rng: np.random.Generator, folder: Path, robots: Sequence[str]) -> tuple[str, Robot]:
    name = str(rng.choice(["ur10", "ur10", "", "", "", *robots]))
    if name:
        return name, _loaded(name)
    number = int(rng.integers(_ARMS))
    (path := folder / f"arm{number}.urdf").write_text(random_urdf(number))
    return path.name, _ARM_CACHE.get(number) or _ARM_CACHE.setdefault(number, load_robot(path, _BASE))


@cache
def _loaded(name: str) -> Robot:
    return load_robot(name, _BASE)


def _draw_parameters(rng: np.random.Generator) -> Keys:
    solver, rate = [("sqp", 10), ("ipopt", 10), ("sqp", 40)][rng.choice(3, p=(0.81, 0.15, 0.04))]
    keys: Keys = {"solver": solver, "rate": rate, "guide.time": 0.02}
    keys["limits.velocity"] = float(rng.choice([0.1, 0.3, 0.6, 1.0, 1.5, 2.0, 10.0, 10.0]))
    keys["limits.acceleration"] = float(rng.choice([2.0, 3.0, 5.0, 10.0, 15.0]))
    habits = {
        "simulator.lag": round(rng.uniform(0, 0.09), 3),
        "simulator.noise": float(rng.choice([1e-5, 1e-4, 4e-4])),
        "simulator.scaling": round(rng.uniform(15, 90)),
        "simulator.scaling_period": float(rng.choice([0.4, 3.0, 1e6, 1e6])),
        "simulator.wrapped": True,
        "simulator.rate": 250,
        "simulator.obstacle_noise": round(rng.uniform(0, 0.008), 4),
        "simulator.obstacle_delay": round(rng.uniform(0, 0.1), 3),
        "explore.seeds": [],
    }
    chances = 0.6, 0.5, 0.3, 0.55, 0.5, 0.05, 0.4, 0.4, 0.6
    return keys | {key: value for (key, value), chance in zip(habits.items(), chances) if rng.random() < chance}


def _draw_load(rng: np.random.Generator) -> list[Keys]:
    size, gap = round(rng.uniform(0.2, 0.6), 2), 0.03
    loads: list[Keys] = [
        {"shape": "box", "size": [size, size, 0.02], "position": [0, 0, gap + 0.01]},
        {"shape": "box", "size": [1.5 * size, 0.03, 0.03], "position": [0, 0, gap + 0.015]},
        {"shape": "capsule", "radius": 0.02, "length": size, "position": [0, 0, gap + 0.02 + size / 2]},
        {"shape": "sphere", "radius": size / 4, "position": [0, 0, gap + size / 4]},
    ]
    return [{"name": "load", **loads[rng.integers(len(loads))]}] if rng.random() < 0.35 else []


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


def _draw_furniture(rng: np.random.Generator, robot: Robot) -> Keys:
    """Where the tool could be. In some cells a ball is known only from two cameras."""
    places = [rounded(robot.pose(q)[:3, 3], 3) for q in robot.sample(rng, rng.integers(1, 7))]
    if rng.random() > 0.1 or places[0][2] < 0.3:
        solids = [_draw_solid(rng, f"thing{index}") | {"position": place} for index, place in enumerate(places)]
        return {"obstacles": [_FLOOR, *solids], "cameras": []}
    ball = {"name": "ball", "shape": "sphere", "radius": 0.12, "position": places[0], "hidden": True}
    side = np.cross(np.subtract(places[0], _BASE), (0, 0, 1))
    eyes = places[0] + np.outer((-1, 1), side / np.linalg.norm(side))
    lens = {"look_at": places[0], "resolution": [32, 32], "field_of_view": 0.4, "rate": 4}
    return {"obstacles": [_FLOOR, ball], "cameras": [{"position": rounded(eye, 3), **lens} for eye in eyes]}


def _watch(rng: np.random.Generator, keys: Keys, movers: list[Keys]) -> bool:
    """In some cells the movers become balls that only three dirty cameras show. Returns whether they have."""
    if keys["cameras"] or rng.random() > 0.2:
        return False
    for mover in movers:
        kept = {"name": mover["name"], "motion": mover["motion"], "hidden": True}
        mover.clear()
        mover |= kept | {"shape": "sphere", "radius": round(rng.uniform(0.12, 0.2), 2)}
    lens = {"look_at": list(_BASE), "resolution": [96, 72], "field_of_view": 1.3, "rate": 10, "dirt": True}
    for angle in rng.uniform(0, 2 * np.pi) + np.arange(3) * 2 * np.pi / 3:
        keys["cameras"].append({"position": rounded([2.4 * np.cos(angle), 2.4 * np.sin(angle), 3], 3), **lens})
    return True


def _draw_narrowing(rng: np.random.Generator, robot: Robot) -> list[Keys]:
    joint, bound = rng.integers(len(robot.joint_names)), round(rng.uniform(0.5, 1.5), 2)
    if rng.random() > 0.15 or robot.lower[joint] > 0 or robot.upper[joint] < 0:
        return []
    return [{"t": 0, "event": "narrow_range", "joints": [robot.joint_names[joint]], "value": bound}]


def _draw_movers(
    rng: np.random.Generator, robot: Robot, tree: Array, seconds: float, parameters: Keys
) -> list[Keys]:
    """They wander through the arm's goals, turn without warning, and leave in the end."""
    movers, speed = [], round(rng.uniform(0.15, 1.0), 2)
    for index in range(rng.choice(3, p=(0.7, 0.22, 0.08))):
        angle = rng.uniform(0, 2 * np.pi)
        away = _BASE + 3 * np.array([np.cos(angle), np.sin(angle), 0.2])
        places, times, leaves = [away], [0.0], min(seconds, 40) * rng.uniform(0.3, 0.9)
        while len(places) < 3 or places[-1] is not away:
            near = robot.pose(tree[rng.integers(len(tree))])[:3, 3] + rng.normal(size=3) * 0.4
            places.append(away if times[-1] > leaves and len(places) > 1 else near)
            times.append(
                times[-1] + 0.01 + np.linalg.norm(places[-1] - places[-2]) / speed / rng.uniform(0.5, 1)
            )
        motion = [{"t": rounded(t, 3), "position": rounded(place, 3)} for t, place in zip(times, places)]
        movers.append(_draw_solid(rng, f"mover{index}") | {"motion": motion})
        parameters["approach.speed"] = max(speed, 0.5)
    return movers
