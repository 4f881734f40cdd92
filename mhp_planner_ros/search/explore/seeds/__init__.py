"""First guesses that lead an optimiser to other local optima than its warm start does.

Each file here is one value of `explore.seeds`, and has a `Seed` of its own name.
"""

from collections.abc import Callable
from importlib import import_module

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.optimise.problem import Problem

#: From a problem and the main planner's states x_0 ... x_K, a guess of the states x_1 ... x_K.
Seed = Callable[[Problem, Array, np.random.Generator], Array]


def seed_named(name: str) -> Seed:
    """The function in the file of that name."""
    return getattr(import_module(f"{__name__}.{name}"), name)
