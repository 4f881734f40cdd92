"""The instructions that give a kernel an array at an address, or on its stack.

Numba's `carray` would need its runtime.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array


def at_address(dtype: Any, *shape: int) -> Any:
    """A function for kernels, from an address to the array that lies there."""

    def typed(_: Any, address: Any) -> Any:
        kind, generate = _array(
            np.dtype(dtype), shape, lambda builder, to, values: builder.inttoptr(values[0], to)
        )
        return kind(address), generate

    return intrinsic(typed)


def on_stack(dtype: Any, count: int) -> Any:
    """A function for kernels. It gives an array that lasts until its caller returns."""

    def allocate(builder: Any, pointer: Any, _: Any) -> Any:
        with builder.goto_entry_block():
            memory = builder.alloca(ir.ArrayType(ir.DoubleType(), count * np.dtype(dtype).itemsize // 8 + 1))
        return builder.bitcast(memory, pointer)

    def typed(_: Any) -> Any:
        kind, generate = _array(np.dtype(dtype), (count,), allocate)
        return kind(), generate

    return intrinsic(typed)


def _array(dtype: Any, shape: tuple[int, ...], locate: Callable[..., Any]) -> tuple[Any, Callable[..., Any]]:
    kind = types.Array(from_dtype(dtype), len(shape), "C")
    strides = [dtype.itemsize * math.prod(shape[i + 1 :]) for i in range(len(shape))]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        sizes, steps = ([context.get_constant(types.intp, n) for n in each] for each in (shape, strides))
        populate_array(array, locate(builder, array.data.type, values), sizes, steps, dtype.itemsize, None)
        return array._getvalue()

    return kind, generate
