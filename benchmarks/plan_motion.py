"""`plan_motion` beside RoboPlan, in one run, on a folder of MotionBenchMaker's problems.

    python -m benchmarks.plan_motion FOLDER/scenarios --peer FOLDER/peer.csv --roboplan

RoboPlan is no dependency of this project: install it from PyPI first. Both planners are warm, and take each
problem in turn. Times are the thread's CPU time, so that other work on the machine counts for neither.
"""

import argparse
import csv
import math
import tempfile
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import combinations
from pathlib import Path
from time import thread_time

import coal
import numpy as np
import pinocchio
import yaml

from benchmarks.common import cpu_name, print_table
from mhp_planner_ros import GoalError, InputError, Trajectory, load_scenario, plan_motion
from mhp_planner_ros.geometry.shapes import Core, Shape
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.scenarios.scenario import Scenario

_SAMPLING = 0.004  # seconds between the poses that are judged
_GROUP = "benchmark"
_ROBOPLAN_PATIENCE = 5.0  # seconds
_ROBOPLAN_NODES = 100_000

#: Figures by their column's name. A planner that has failed gives none.
Figures = dict[str, float]


class RoboPlan:
    """Its RRT-Connect, short cuts and TOPP-RA, with their default settings. It has no margin and no jerk limit.

    Its scene and its three tools are built here, and that is not timed.
    """

    def __init__(self, scenario: Scenario, urdf: Path, srdf: Path) -> None:
        from roboplan import core, rrt, toppra

        names = list(scenario.robot.joint_names)
        scene = core.Scene("cell", core.loadUrdfSceneDescription(urdf))
        scene.importSrdf(srdf.read_text())
        scene.addGroup(_GROUP, names)
        limits = Limits.of(scenario.robot, scenario.parameters.limits)
        rates = {
            name: {"max_velocity": [velocity], "max_acceleration": [acceleration]}
            for name, velocity, acceleration in zip(
                names, limits.velocity.tolist(), limits.acceleration.tolist()
            )
        }
        with tempfile.NamedTemporaryFile("w") as file:
            yaml.safe_dump({"joint_limits": rates}, file)
            scene.importJointLimitsFromConfig(core.loadJointLimitsConfig(file.name))
        for name, shape in scenario.obstacles.items():
            if shape.core == Core.BOX:
                add, solid = scene.addBoxGeometry, core.Box(*(2 * np.array(shape.half)))
            elif shape.core == Core.CYLINDER:
                add, solid = scene.addCylinderGeometry, core.Cylinder(shape.half[0], 2 * shape.half[2])
            else:
                add, solid = scene.addSphereGeometry, core.Sphere(shape.radius)
            add(name, "universe", solid, np.asfortranarray(shape.pose), np.ones(4))
        scene.setCollisions(list(combinations(scenario.obstacles, 2)), False)
        options = rrt.RRTOptions(
            _GROUP, _ROBOPLAN_NODES, max_planning_time=_ROBOPLAN_PATIENCE, rrt_connect=True
        )
        self._search = rrt.RRT(scene, options)
        self._shortcutter = core.PathShortcutter(scene, core.PathShortcuttingOptions(_GROUP))
        self._timer = toppra.PathParameterizerTOPPRA(scene, _GROUP)
        goal = np.clip(scenario.steps[0], limits.lower, limits.upper)
        self._ends = [core.JointConfiguration(names, each) for each in (scenario.start, goal)]

    def plan(self) -> Trajectory:
        """Raises a RuntimeError if it finds no motion."""
        self._search.setRngSeed(0)
        motion = self._timer.generate(self._shortcutter.shortcut(self._search.plan(*self._ends)))
        return Trajectory(np.array(motion.times), np.array(motion.positions), np.array(motion.velocities))


class Judge:
    """Looks for contacts with Pinocchio and Coal, which read the robot's files for themselves."""

    def __init__(self, scenario: Scenario, urdf: Path, srdf: Path) -> None:
        model = pinocchio.buildModelFromUrdf(str(urdf))
        shapes = pinocchio.buildGeomFromUrdf(model, str(urdf), pinocchio.GeometryType.COLLISION)
        for name, shape in scenario.obstacles.items():
            shapes.addGeometryObject(
                pinocchio.GeometryObject(name, 0, pinocchio.SE3(shape.pose), _solid(shape))
            )
        shapes.addAllCollisionPairs()
        pinocchio.removeCollisionPairs(model, shapes, str(srdf))
        self._world = model, model.createData(), shapes, shapes.createData()
        self._columns = [model.joints[model.getJointId(name)].idx_v for name in scenario.robot.joint_names]

    def finds_contact(self, motion: Trajectory) -> bool:
        """With an obstacle, or between two links that the SRDF does not excuse."""
        model = self._world[0]
        values = np.zeros(model.nv)
        for q in motion.sampled(np.arange(0.0, motion.end, _SAMPLING)).positions:
            values[self._columns] = q
            pose = pinocchio.integrate(model, pinocchio.neutral(model), values)  # a continuous joint has two
            if pinocchio.computeCollisions(*self._world, pose, True):
                return True
        return False


def _solid(shape: Shape) -> coal.CollisionGeometry:
    if shape.core == Core.BOX:
        return coal.Box(*(2 * np.array(shape.half)))
    if shape.core == Core.CYLINDER:
        return coal.Cylinder(shape.half[0], 2 * shape.half[2])
    return coal.Sphere(shape.radius)


def _trial(name: str, plan: Callable[[], Trajectory], judge: Judge, is_first: bool) -> Figures:
    """One planner on one problem. It plans the first problem twice, to load its code."""
    try:
        if is_first:
            plan()
        began = thread_time()
        motion = plan()
        seconds = thread_time() - began
    except (GoalError, RuntimeError) as error:
        print(f"{name}: {error}", flush=True)
        return {}
    return {"ms": 1000 * seconds, "seconds": motion.end, "contact": judge.finds_contact(motion)}


def _row(planner: str, results: dict[str, Figures], peer: dict[str, float], count: int) -> list[object]:
    solved = {problem: figures for problem, figures in results.items() if figures}
    times = [each["ms"] for each in solved.values()]
    ratios = [each["seconds"] / peer[problem] for problem, each in solved.items() if problem in peer]
    return [
        planner,
        f"{len(solved)}/{count}",
        sum(each["contact"] for each in solved.values()),
        *np.percentile(times or [math.nan], [50, 95, 100]),
        np.median([each["seconds"] for each in solved.values()] or [math.nan]),
        np.median(ratios or [math.nan]),
    ]


def main() -> None:
    """Print a table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--peer", type=Path, help="a CSV file with another planner's `seconds` for each `problem`"
    )
    parser.add_argument("--roboplan", action="store_true")
    arguments = parser.parse_args()
    rows = csv.DictReader(arguments.peer.read_text().splitlines()) if arguments.peer else []
    peer = {row["problem"]: float(row["seconds"]) for row in rows}
    paths = sorted(arguments.folder.glob("*.yaml"))
    results: dict[str, dict[str, Figures]] = defaultdict(dict)
    robots: dict[str, Robot] = {}
    for path in paths:
        try:
            scenario = load_scenario(path)
        except InputError as error:
            print(error, flush=True)
            continue
        keys = yaml.safe_load(path.read_text())["robot"]
        files = path.parent / keys["urdf"], path.parent / keys["srdf"]
        robot = robots.setdefault(repr(keys), scenario.robot)  # a program loads its robot once
        problem = scenario.start, scenario.steps[0], scenario.obstacles, scenario.parameters
        planners = {"plan_motion": partial(plan_motion, robot, *problem)}
        if arguments.roboplan:
            planners["RoboPlan"] = RoboPlan(scenario, *files).plan
        judge = Judge(scenario, *files)
        for name, plan in planners.items():
            results[name][path.stem] = _trial(f"{path.stem}, {name}", plan, judge, is_first=not results[name])
    header = [
        "Planner",
        "Solved",
        "With a contact",
        "Median ms",
        "95% ms",
        "Most ms",
        "Motion s",
        "Over the peer's",
    ]
    print_table(cpu_name(), header, [_row(name, each, peer, len(paths)) for name, each in results.items()])


if __name__ == "__main__":
    main()
