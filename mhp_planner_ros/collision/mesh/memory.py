"""How kernels reach a mesh's tree, and get room for a search."""

from typing import Any

import numpy as np

from mhp_planner_ros.geometry.mesh.tree import NODE
from mhp_planner_ros.geometry.mesh.triangle_mesh import MAX_TRIANGLES
from mhp_planner_ros.jit import Instruction

_BUILDERS = "mhp_planner_ros.jit.memory"

#: From a `SHAPE` record's `nodes` and `triangles`. The arrays' lengths mean nothing.
nodes_at = Instruction(f"{_BUILDERS}:at_address", NODE, 2 * MAX_TRIANGLES)
triangles_at = Instruction(f"{_BUILDERS}:at_address", np.dtype(np.float32), MAX_TRIANGLES, 3, 3)


def on_stack(dtype: Any, count: int) -> Instruction:
    """Make a function for kernels that allocates an array on the stack. It lasts until its caller returns."""
    return Instruction(f"{_BUILDERS}:on_stack", np.dtype(dtype), count)
