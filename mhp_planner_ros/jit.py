"""The decorator for compiled kernels, and their cache on disk.

Kernels are built without Numba's runtime, so one that allocates does not compile. A call between kernels
copies the descriptor of every array in a tuple, so those that run for each link and knot are `inlined`.
"""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np

from mhp_planner_ros.files.kernel_key import module_key
from mhp_planner_ros.files.locations import cache_folder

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
    users_folder = numba.config.CACHE_DIR
    root = os.environ.get("NUMBA_CACHE_DIR") or cache_folder() / "kernels"
    numba.config.CACHE_DIR = str(Path(root, _toolchain_key(), module_key(function.__module__)))
    try:
        return numba.njit(function, cache=True, forceinline=inline, **OPTIONS)
    finally:
        numba.config.CACHE_DIR = users_folder


@cache
def _toolchain_key() -> str:
    """Machine code also depends on the compiler's options, and on the versions of Numba and NumPy."""
    options = {**OPTIONS, "fastmath": sorted(_FAST_MATH)}
    return hashlib.sha256(repr((options, numba.__version__, np.__version__)).encode()).hexdigest()[:8]
