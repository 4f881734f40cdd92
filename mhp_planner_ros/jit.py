"""The decorator for compiled kernels, and their cache on disk.

Kernels are built without Numba's runtime, so one that allocates does not compile. A call between kernels
copies the descriptor of every array in a tuple, so those that run for each link and knot are `inlined`.
"""

import hashlib
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

from mhp_planner_ros.files.locations import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise. NaN and infinity keep their meaning.
OPTIONS = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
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
    numba.config.CACHE_DIR = str(Path(root, _digest(function.__module__)))
    try:
        return numba.njit(function, cache=True, forceinline=inline, **OPTIONS)
    finally:
        numba.config.CACHE_DIR = users_folder


@cache
def _digest(module_name: str) -> str:
    """Hash a module and those whose kernels it imports: Numba alone misses a change in a callee's file."""
    module = sys.modules[module_name]
    imported = {value.py_func.__module__ for value in vars(module).values() if hasattr(value, "py_func")}
    digest = hashlib.sha256(Path(module.__file__ or "").read_bytes())
    for name in sorted(imported - {module_name}):
        digest.update(_digest(name).encode())
    return digest.hexdigest()[:16]
