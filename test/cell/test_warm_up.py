"""A kernel that is first compiled in a cycle freezes the planner for seconds, which is a fault."""

import ast
import gc
import os
import subprocess
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from support.cells import LEFT, RIGHT, ur10_cell
from support.headless import advance, begun

import mhp_planner_ros
from mhp_planner_ros import Parameters, ToolGoal, load_scenario
from mhp_planner_ros.cell.orders import Order, place_order, question_for
from mhp_planner_ros.cell.services.plans import plan_ahead
from mhp_planner_ros.cell.services.questions import answer_to
from mhp_planner_ros.cell.services.snapshot import Snapshot
from mhp_planner_ros.cell.targets import JointTarget, PathTarget, PlanTarget, PoseTarget
from mhp_planner_ros.cell.warm_up import warm_up, warm_up_pump
from mhp_planner_ros.jit import Kernel
from mhp_planner_ros.jit.compiler import Entry
from mhp_planner_ros.motion.goal import Pace
from mhp_planner_ros.simulation.runner import Runner

OF_EVERY_CYCLE = ("collision", "goals", "paths", "perception", "planner", "robot", "safety", "timing")
SLOW_TO_IMPORT = ("casadi", "numba", "ompl", "pinocchio", "scipy", "trimesh")
NOT_FOR_JOINT_GOALS = {"matplotlib", "scipy.interpolate", "scipy.sparse", "scipy.spatial", "trimesh"}


def kernels():
    """And the modules of those libraries that take as long to import."""
    found = (each for each in gc.get_objects() if type(each) is Entry)
    loaded = {(each.py_func.__name__, str(signature)) for each in found for signature in each.signatures}
    return loaded | {(name, "") for name in sys.modules if name.partition(".")[0] in SLOW_TO_IMPORT}


def late_kernels(folder):
    """Those that orders and new parameters need, beyond what a node has at its start."""
    warm_up(Parameters().updated({"solver": "sqp", "limits.tilt": 1, "limits.torque": 0.4}))
    ball = {"shape": "sphere", "radius": 0.2, "position": [0.95, 0.16, 1.1]}
    runner = begun(folder, ur10_cell({"output.mode": "trajectory"}, goal=RIGHT, obstacles=[ball]))
    runner.loop.streamer.compile()
    advance(runner, 0.3)
    before, loop, names = kernels(), runner.loop.planning, runner.scenario.robot.joint_names
    loop.reconfigure(
        loop.planner.parameters.updated({"limits.tilt": 0.5, "clearance.min": 0.02, "limits.torque": 0.4})
    )
    for target in (
        PathTarget(names, np.linspace(0, 2, 9), np.linspace(RIGHT, LEFT, 9)),
        PoseTarget("world", None, np.array([0.5, -0.8, 1.0]), np.zeros(4)),
        JointTarget(names, np.array(RIGHT)),
    ):
        place_order(loop, "order", Order(target, Pace(0.8, 0.8)))
        advance(runner, 1.0)
        loop.reconfigure(loop.planner.parameters.updated({"limits.jerk": 50 * isinstance(target, PoseTarget)}))
    answer_to(question_for(loop, "plan", Order(target, planning_time=1.0)), runner.scenario.robot)
    loop.goals.cancel()
    advance(runner, 1.0)
    plan = plan_ahead(loop.planner.bare, Snapshot.of(loop), ToolGoal((0.4, -0.8, 1.3)))
    place_order(loop, "execute", Order(PlanTarget(names, plan)))
    loop.goals.queue("blended", ToolGoal((0.4, -0.6, 1.3), blend=0.05))
    loop.goals.queue("joined", ToolGoal((0.4, -0.6, 1.4), path="line"))
    assert advance(runner, 20.0, lambda: runner.last_report.goals.end_of("joined"))
    return sorted(name for name, _ in kernels() - before), loop.goals.status(0.0).refusal.reason


def late_kernels_of_a_run(folder):
    """A run knows its goals, and warms up only for those. Also the libraries that it should not need."""
    runner = Runner(load_scenario("shelves"), clock="work")
    runner.loop.streamer.compile()
    runner.begin()
    advance(runner, 0.01)
    before = kernels()
    advance(runner, 3.0)
    needless = NOT_FOR_JOINT_GOALS & set(sys.modules)
    return sorted(name for name, _ in kernels() - before), " ".join(needless)


def kernels_that_no_warm_up_has_called(folder):
    """Among all that Python calls in the parts which every arm's cycle uses, however rare their occasion."""
    warm_up(Parameters().updated({"limits.tilt": 1, "limits.torque": 0.5, "separation.enabled": True}))
    warm_up_pump()
    package = Path(mhp_planner_ros.__file__).parent
    files = [file for part in OF_EVERY_CYCLE for file in (package / part).rglob("[!_]*.py")]
    called = {kernel for file in files for kernel in kernels_called_in(file, package.parent)}
    assert len(called) > 20
    return sorted({each.__name__ for each in called if not each.entry.signatures} - {"rope_length"}), ""


def kernels_called_in(file, root):
    names = vars(import_module(".".join(file.relative_to(root).with_suffix("").parts)))
    functions = (each for each in ast.walk(ast.parse(file.read_text())) if isinstance(each, ast.FunctionDef))
    for function in (each for each in functions if not isinstance(names.get(each.name), Kernel)):
        for call in (each.func for each in ast.walk(function) if isinstance(each, ast.Call)):
            first, *rest = ast.unparse(call).split(".")
            callee = reduce(lambda owner, name: getattr(owner, name, None), rest, names.get(first))
            if isinstance(callee, Kernel):
                yield callee


@pytest.mark.parametrize("late", [late_kernels, late_kernels_of_a_run, kernels_that_no_warm_up_has_called])
def test_no_order_and_no_new_parameter_needs_another_kernel(tmp_path, late):
    call = f"test_warm_up.{late.__name__}(pathlib.Path(sys.argv[1]))"
    command = [sys.executable, "-c", f"import sys, pathlib, test_warm_up; print({call})", tmp_path]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parent), *sys.path])}
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.stdout.endswith("([], '')\n"), result.stdout + result.stderr
