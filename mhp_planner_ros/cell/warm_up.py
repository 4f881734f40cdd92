"""Compile or load every kernel before the first real cycle, by planning for a toy arm."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.cloud_pump import CloudPump
from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.collision.contacts import geometry_of
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.constraints.constraint import Horizon
from mhp_planner_ros.constraints.rows import Rows, insert_rows
from mhp_planner_ros.constraints.separation import Separation
from mhp_planner_ros.constraints.spline import Spline
from mhp_planner_ros.constraints.tool_speed import ToolSpeed
from mhp_planner_ros.constraints.torque import Gravity
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.geometry.mesh.tree import build_tree
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.motion.arm_state import ArmState
from mhp_planner_ros.motion.goal import JointGoal, ToolGoal, goals_in, is_plain
from mhp_planner_ros.motion.limits import NO_JERK, Limits
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.optimise.band.formulation import band_problem
from mhp_planner_ros.optimise.band.optimiser import optimised
from mhp_planner_ros.optimise.band.seeds import along_path
from mhp_planner_ros.perception.cloud.depth import Lens, depth_points
from mhp_planner_ros.perception.cloud.grid import CloudGrid
from mhp_planner_ros.perception.frames import WORLD
from mhp_planner_ros.perception.stamps import Stamp
from mhp_planner_ros.planner.planner import Planner
from mhp_planner_ros.robot.efforts.records import too_weak_joint
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.surface.parts import Part
from mhp_planner_ros.robot.urdf import Joint, Urdf
from mhp_planner_ros.safety.gate.clearance import first_pair_breach, obstacle_pairs
from mhp_planner_ros.safety.margins import checker_for
from mhp_planner_ros.safety.self_collision import holding, with_pairs
from mhp_planner_ros.scenarios.scenario import Scenario, Step
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.search.graph import Graph
from mhp_planner_ros.search.guides import Guides
from mhp_planner_ros.search.routes import RouteFinder
from mhp_planner_ros.search.task import GuideTask
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.settings.scenario_file import Attach, Camera, Detach, Fingers
from mhp_planner_ros.timing.pacing import paced_along

_WALL = Shape.box((0.1, 0.1, 0.1), (0.5, 0, 0))

_done: set[tuple[object, ...]] = set()


def warm_up(parameters: Parameters, steps: Sequence[Step] = ()) -> None:
    """The first call on a machine compiles for half a minute. Later ones take a moment.

    Args:
        steps: All that the arm will be asked to do, if that is known. By default it is ready for any goal.
    """
    warm_up_guide(parameters.guide.method)
    if parameters.limits.torque:
        import_module("pinocchio")
    if parameters.separation.enabled:
        _warm_up_separation()
    _warm_up_joint_goals(parameters.solver, parameters.guide.method != "none", parameters.limits.tilt > 0)
    if parameters.limits.tilt or not (steps and all(map(_is_plain_joint_goal, steps))):
        _warm_up_tool_goals()


def import_scipy() -> None:
    """Import SciPy's parts now, since their first use would outlast a cycle. Joint goals need none."""
    for part in ("linalg", "spatial", "interpolate", "integrate", "ndimage"):
        import_module(f"scipy.{part}")


def _is_plain_joint_goal(step: Step) -> bool:
    if isinstance(step, Attach | Detach | Fingers):
        return False
    return is_plain(step) and all(isinstance(goal, JointGoal) and not goal.blend for goal in goals_in(step))


@cache
def _warm_up_joint_goals(solver: str, is_guided: bool, has_tilt: bool) -> None:
    guide = {"method": "prm_star" if is_guided else "none", "time": 0.002}
    loop = _toy_loop({"solver": solver, "guide": guide, "limits.tilt": float(has_tilt)})
    loop.goals.request("", JointGoal((1, 0)))
    for time in (0.0, 1.0, 2.0, 3.0):
        loop.obstacles.observe("ball", Shape.sphere(0.1, (0.2, 0.3 + time / 30, 0)), time)
        _cycle(loop, time)
    checker = loop.planner.surroundings.fixed
    checker.way_out(np.zeros(2), checker.margins)
    for pair in obstacle_pairs(checker, body=2, obstacle=0):  # for a touch, or a start inside a margin
        first_pair_breach(checker, pair, Trajectory.resting(0.0, np.zeros(2)))
    build_tree(np.zeros((1, 3, 3), np.float32))  # compiling in another thread would hold up the loop
    holding(replace(_toy_arm(), parts=(Part("rail", _WALL),)), {"load": _WALL})
    too_weak_joint(_toy_arm())
    _warm_up_the_rest(loop.planner.limits)
    if is_guided:
        roadmap = Graph()
        roadmap.join(np.zeros(2), np.ones(2))
        roadmap.shortest_path(np.zeros(2), np.ones(2))


@cache
def _warm_up_tool_goals() -> None:
    """Inverse kinematics, lines and blends."""
    import_scipy()
    loop = _toy_loop({"solver": "sqp", "guide.method": "none"})
    for time, goal in enumerate([ToolGoal((0, 1, 0)), ToolGoal((0, -0.2, 0), path="line", speed=0.1)]):
        loop.planner.cancel()
        loop.goals.request("", goal)
        _cycle(loop, 100.0 * time)
    checker = loop.planner.surroundings.fixed
    next(RouteFinder(checker, loop.planner.limits, np.zeros(2), np.array([[1.0, 0.0]]), seed=0).routes(0.0))


def _toy_loop(changes: dict[str, Any]) -> PlanningLoop:
    loop = PlanningLoop(Planner(_toy_arm(), Parameters().updated(changes)))
    loop.obstacles.observe("wall", _WALL, 0.0)
    return loop


def _cycle(loop: PlanningLoop, time: float) -> None:
    loop.set_arm(ArmState(time, np.zeros(2), np.zeros(2)))
    with stopwatch.using(stopwatch.WorkClock()):  # or the time to compile would decide what else is run
        loop.cycle(time)


def warm_up_for(robot: Robot) -> None:
    """Compile or load the kernels that only a robot with a drive, a rope or a user's constraint needs."""
    if robot.constraints:
        _warm_up_rows_at_knots()
    if not motion_model_of(robot.model).needs_band:
        return
    _warm_up_tool_goals()
    if robot.base.turning_radius:
        import_module("ompl.base")
    if (key := ("band", type(robot.base), type(robot.suspension))) not in _done:
        parameters = Parameters().updated({"guide.method": "none"})
        q = (robot.lower + robot.upper) / 2
        bare = with_pairs(replace(robot, parts=robot.parts[-1:], constraints=()))
        planner = Planner(bare, parameters)
        goal = q + 0.02 * np.eye(len(q))[0]
        with stopwatch.using(stopwatch.WorkClock()), suppress(GoalError):
            planner.set_goal(goal, q, Scene.of({}))
            for time in range(6):
                planner.step(ArmState(time, q, 0 * q), Scene.of({}))
        _warm_up_constraints_on_a_band()
        _warm_up_separation_of(bare, q)
        _done.add(key)


def _warm_up_separation_of(robot: Robot, q: Array) -> None:
    """Compile or load the kernels of separation monitoring for a load that swings under `robot`."""
    parameters = Parameters().updated({"separation.enabled": True})
    model = motion_model_of(robot.model)
    limits = Limits.of(robot, parameters.limits)
    swinging = model.swing_constraints(parameters, model.swing_at_rest())
    stop = Trajectory.stopping(0.0, q, limits.velocity, limits.acceleration)
    for rule in model.separation_constraints(Separation.of(parameters, limits, 0.0), swinging):
        rule.check(geometry_of(robot.model, Scene.of({})), stop, 0.0)


def _warm_up_rows_at_knots() -> None:
    geometry = geometry_of(_toy_arm().model, Scene.of({}))
    points = np.zeros((3, 2))
    horizon = Horizon(geometry, points, points[0], Spline.quadratic(1.0), points)
    horizon.add_at_knots(Rows.empty(1, 2), np.zeros(1), horizon.knots)


def _warm_up_constraints_on_a_band() -> None:
    """The robot may pick up something heavy later, or be given a limit on its tilt or its tool's speed."""
    robot = _toy_arm()
    arm = robot.model
    parameters = Parameters()
    rest = np.zeros(2)
    goal = rest + 0.1
    checker = checker_for(arm, Scene.of({}), parameters)
    problem = band_problem(checker, parameters, Limits.of(robot, parameters.limits), rest, goal)
    constraints = (Gravity(arm.bodies, arm.inertias, rest, np.ones(2), ""), ToolSpeed(arm, 1e-3))
    optimised(problem._replace(constraints=constraints), along_path(problem, np.array([rest, goal])), 1)


@cache
def _warm_up_separation() -> None:
    robot = _toy_arm()
    parameters = Parameters().updated({"separation.enabled": True})
    rule = Separation.of(parameters, Limits.of(robot, parameters.limits), 0.0)
    rest = np.zeros(2)
    rule.distances(
        geometry_of(robot.model, Scene.of({})), Trajectory.stopping(0.0, rest, rest, rule.deceleration)
    )


def _warm_up_the_rest(limits: Limits) -> None:
    """Compile or load the kernels that the toy arm may have missed, and a path or new parameters may need."""
    rest = np.zeros(2)
    spline = Spline.quadratic(1.0)
    paced_along(Path([rest, rest]), 0.0, 0.0, limits, rest, spline, 1)
    for jerk in (limits.jerk, NO_JERK):
        Trajectory.stopping(0.0, rest, rest, limits.acceleration).braked(0.0, 0.0, limits.acceleration, jerk)
    insert_rows(Rows.empty(1, 2), np.zeros(0, np.int64), np.zeros((0, 2)), np.zeros((0, 2, 3, 2)), 0)


@cache
def warm_up_guide(method: str) -> None:
    """Compile or load the kernels that only the guide `method` needs."""
    if method not in ("dp_nlp", "library", "hierarchical"):
        return
    _warm_up_tool_goals()
    robot = _toy_arm()
    parameters = Parameters().updated({"guide.method": method, "dp_nlp.grid": 5})
    limits = Limits.of(robot, parameters.limits)
    scene = Scene.of({"wall": _WALL})
    start = np.zeros(2)
    goals = np.array([[1.0, 0.0]])
    task = GuideTask(0, parameters, robot.model, limits, scene, start, goals, goals[:0])
    if method != "library":
        Guides().answer(task)
    else:
        from mhp_planner_ros.methods.library.bending import bend

        bend(task.checker(), limits, np.zeros((8, 2)), np.zeros((8, 2)), parameters.library)


def _toy_arm() -> Robot:
    """A ball that slides in the plane."""
    links = ("floor", "rail", "tip")
    joints = {
        name: Joint(name, "prismatic", links[i], links[i + 1], np.eye(4), np.eye(3)[i], -2.0, 2.0, 1.0, None)
        for i, name in enumerate("xy")
    }
    urdf = Urdf("", links[0], joints, {link: [] for link in links})
    return Robot(urdf, ("x", "y"), "tip", (Part("tip", Shape.sphere(0.05)),))


@cache
def warm_up_pump() -> None:
    """Compile or load the point cloud kernels, by letting something appear before a toy camera."""
    import_module("scipy.spatial")
    parameters = Parameters().updated({"points": {"voxel": 0.2, "unseen": "occupied"}})
    cell = Scenario("", _toy_arm(), np.zeros(2), (), parameters)
    pump = CloudPump(replace(cell, cameras=(Camera(position=(0, 0, 1), look_at=(1, 0, 1)),)), 0.0)
    pump.hear(StreamerState(ArmState(0.0, cell.start, cell.start), cell.start, cell.start))
    CloudGrid.compile()
    for time, frame in enumerate(("camera_0", "camera_0", WORLD)):
        depth = np.full((40, 40), 0.5 if time else math.inf)
        pump.add(depth_points(depth, Lens(40, 40, 40, 40, 20, 20)), frame, Stamp(time / 10), time / 10)
    pump.finish(1.0)


# A fork gets its parent's memory only page by page as it is touched, which the first goal must not wait for.
os.register_at_fork(after_in_child=_warm_up_joint_goals.cache_clear)
os.register_at_fork(after_in_child=_warm_up_tool_goals.cache_clear)
