"""The decorator for compiled kernels, and their cache on disk.

Kernels are built without Numba's runtime, so one that allocates does not compile. A call between kernels
copies the descriptor of every array in a tuple, so those that run for each link and knot are `inlined`.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import llvmlite
import numba
import numpy as np

from mhp_planner_ros.files.kernel_cache import open_cache
from mhp_planner_ros.files.kernel_folders import kernel_folders
from mhp_planner_ros.files.kernel_key import module_key

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}

OPTIONS = {
    "fastmath": _FAST_MATH,
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
}


def compiled(function: Function) -> Function:
    """Compile with Numba on first use, and cache the result.

    Numba's runtime is off, so a kernel that allocates does not compile: callers pass every buffer in.
    """
    return _cached(function, inline=False)


def inlined(function: Function) -> Function:
    """As `compiled`, and copied into each caller: a call would pass every field of its tuples' arrays."""
    return _cached(function, inline=True)


def _cached(function: Function, inline: bool) -> Function:
    """`forceinline` is always given, or a kernel would inherit it from whichever caller compiles first."""
    kernel = numba.njit(function, forceinline=inline, **OPTIONS)
    if not numba.config.DISABLE_JIT:
        module = function.__module__
        kernel._cache = open_cache(function, kernel_folders(_toolchain_key(), module, module_key(module)))
    return kernel


@cache
def _toolchain_key() -> str:
    """Machine code also depends on the compiler's options, and on the versions of Numba, llvmlite and NumPy."""
    options = {**OPTIONS, "fastmath": sorted(_FAST_MATH)}
    versions = numba.__version__, llvmlite.__version__, np.__version__
    return hashlib.sha256(repr((options, versions)).encode()).hexdigest()[:8]
