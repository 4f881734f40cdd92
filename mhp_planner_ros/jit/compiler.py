"""Numba's compiler, made to build machine code only for the kernels that Python calls.

By itself it optimises each function together with all that it calls, wraps it for Python and builds its machine
code. Nine of ten kernels are only called by others, up to a dozen levels deep, so most of that is done again
and again and never run. Here a `Callee` stops at LLVM's intermediate code, and an `Entry` does the rest once.
"""

import gc
import hashlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target

from mhp_planner_ros.jit.cache import open_cache
from mhp_planner_ros.jit.folders import kernel_folders

_SOURCE = Path(__file__).read_bytes()


def entry_of(function: Callable[..., Any], options: Mapping[str, Any], key: str) -> Any:
    """What Python calls in a function's place. `key` stands for all that the function reads."""
    if numba.config.DISABLE_JIT:
        return function
    with global_compiler_lock:
        entry = Entry(function, options)
        entry._cache = open_cache(function, kernel_folders(toolchain_key(options), function.__module__, key))
    return entry


def toolchain_key(options: Mapping[str, Any]) -> str:
    """Machine code also depends on the options, on this file, and on the versions of the libraries."""
    shared = {**options, "fastmath": sorted(options["fastmath"]), "forceinline": None}
    versions = numba.__version__, llvmlite.__version__, np.__version__
    return hashlib.sha256(repr((shared, versions)).encode() + _SOURCE).hexdigest()[:8]


def type_of_new(intrinsic: Any) -> Any:
    """Numba's type of an intrinsic that may have been defined since this compilation began."""
    cpu_target.typing_context.refresh()
    cpu_target.target_context.refresh()
    return cpu_target.typing_context.resolve_value_type(intrinsic)


class _EntryLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Left to the passes over the whole module."""
        module.data_layout = self._codegen._data_layout

    def _get_module_for_linking(self) -> Any:
        """Only the names, which the cache needs. No other kernel links to an entry."""
        names = [function.name for function in self.get_defined_functions()]
        return binding.parse_assembly("".join(f'define void @"{name}"() {{ unreachable }}' for name in names))


class _CalleeLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Left to the entries."""

    def _finalize_final_module(self) -> None:
        """Finish the module without making machine code."""
        self._finalized = True


class _EntryCompiler(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        """Each full collection would walk through the millions of objects that stand for the code so far."""
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class _CalleeCompiler(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _CalleeLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        return super().compile_extra(function)


class Entry(CPUDispatcher):
    """A kernel as Python calls it."""

    def __init__(self, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
        super().__init__(function, {}, {**options, "nopython": True}, _EntryCompiler)

    def _compilation_chain_init_hook(self) -> None:
        """Numba would look through every installed package for extensions. It still does so to compile."""


class Callee(CPUDispatcher):
    """A kernel as other kernels call it."""

    def __init__(self, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
        options = {**options, "nopython": True, "no_cpython_wrapper": True}
        super().__init__(function, {}, options, _CalleeCompiler)

    def add_overload(self, result: Any) -> None:
        """Callers find its code by its entry point, which it lacks. Any object of its own serves as well."""
        result = result._replace(entry_point=object(), type_annotation=None, metadata=None, call_helper=None)
        self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result
