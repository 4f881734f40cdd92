"""`Lanes`: 16 single-precision numbers that a kernel computes with as if they were one.

They are LLVM's own vectors, so each operation is one instruction with AVX-512, two with AVX2, and four with SSE
or NEON. They add, subtract, multiply and divide, with each other and with plain numbers.
"""

import math
from typing import Any

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.jit import Instruction, inlined

WIDTH = 16  # as in `jit.lanes`

#: One of them in a kernel. In an array they are the last axis.
Lanes = Any

_ALIGNMENT = 4 * WIDTH  # bytes
_BUILDERS = "mhp_planner_ros.jit.lanes"

#: From and to the first 16 numbers of a row.
load = Instruction(f"{_BUILDERS}:load")
store = Instruction(f"{_BUILDERS}:store")

absolute = Instruction(f"{_BUILDERS}:unary", "fabs")
square_root = Instruction(f"{_BUILDERS}:unary", "sqrt")
nearest_whole = Instruction(f"{_BUILDERS}:unary", "rint")
least = Instruction(f"{_BUILDERS}:chosen_by", "<")
most = Instruction(f"{_BUILDERS}:chosen_by", ">")

#: An integer with one bit for each lane in which the first is less than the second.
below = Instruction(f"{_BUILDERS}:mask_of", "<")


def buffer(*shape: int) -> Array:
    """An array of lanes, each of which lies within one cache line."""
    memory = np.zeros((math.prod(shape) + 1) * WIDTH, np.float32)
    return memory[-memory.ctypes.data % _ALIGNMENT // 4 :][: len(memory) - WIDTH].reshape(*shape, WIDTH)


@inlined
def cosine_and_sine(angle: Lanes) -> tuple[Lanes, Lanes]:
    """The cosine and the sine of each lane, within 2e-6, from the series for half the angle."""
    half = (angle - nearest_whole(angle * (1 / math.tau)) * math.tau) * 0.5
    x = half * half
    sine = half * (1 + x * (-1 / 6 + x * (1 / 120 + x * (-1 / 5040 + x * (1 / 362880 - x * (1 / 39916800))))))
    cosine = 1 + x * (-1 / 2 + x * (1 / 24 + x * (-1 / 720 + x * (1 / 40320 - x * (1 / 3628800)))))
    return 1 - 2 * sine * sine, 2 * sine * cosine


@inlined
def load_three(rows: Array, first: int) -> tuple[Lanes, Lanes, Lanes]:
    """Load a vector of `Lanes` from the three rows that begin at `first`."""
    return load(rows[first]), load(rows[first + 1]), load(rows[first + 2])


@inlined
def store_three(rows: Array, first: int, vector: tuple[Lanes, Lanes, Lanes]) -> None:
    """Store a vector of `Lanes` in the three rows that begin at `first`."""
    store(rows[first], vector[0])
    store(rows[first + 1], vector[1])
    store(rows[first + 2], vector[2])
