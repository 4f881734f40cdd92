"""Online moving-horizon motion planning for robot arms. The names below are the whole public API."""

import os
from importlib import import_module
from typing import Any

# The matrices are tiny: a pool of BLAS threads only takes cores from the other nodes.
for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_name, "1")

# Imported on first use, so that `mhp --help` answers at once and only `Client` needs ROS.
_MODULES = {
    "ArmState": "motion.arm_state",
    "Client": "ros.client",
    "Constraint": "constraints.constraint",
    "GoalError": "errors",
    "InputError": "errors",
    "JointGoal": "motion.goal",
    "MhpError": "errors",
    "MhpWarning": "errors",
    "Parameters": "settings.parameters",
    "Planner": "planner.planner",
    "Record": "records.record",
    "Result": "cell.goal_watch",
    "Scene": "collision.scene",
    "Shape": "geometry.shapes",
    "State": "motion.status",
    "ToolGoal": "motion.goal",
    "Trajectory": "motion.trajectory",
    "Violation": "constraints.constraint",
    "World": "perception.world",
    "load_robot": "scenarios.robots",
    "load_scenario": "scenarios.scenario",
    "plan_motion": "cell.plan_motion",
    "run_scenario": "simulation.runner",
}
__all__ = [name for name in _MODULES if name != "Client"]  # `import *` must work without ROS


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(_MODULES)
