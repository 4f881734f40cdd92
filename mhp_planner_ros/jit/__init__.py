"""The decorators for compiled kernels.

Kernels are built without Numba's runtime, so one that allocates does not compile. A call between kernels
copies the descriptor of every array in a tuple, so those that run for each link and knot are `inlined`.

Numba is imported with the first call of a kernel, so a process that calls none never pays for it.
"""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from pkgutil import resolve_name
from typing import Any, TypeVar, cast

from mhp_planner_ros.jit.key import instruction_key, module_key

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {
    # Sums may be reordered so that loops vectorise. NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def compiled(function: Function) -> Function:
    """Compile with Numba on first use, and cache the result.

    Numba's runtime is off, so a kernel that allocates does not compile: callers pass every buffer in.
    """
    return cast(Function, Kernel(function, inline=False))


def inlined(function: Function) -> Function:
    """As `compiled`, and copied into each caller: a call would pass every field of its tuples' arrays."""
    return cast(Function, Kernel(function, inline=True))


class Kernel:
    """A function that Python calls as machine code, and that other kernels take into their own code.

    Attributes:
        py_func: The function as it was written.
        kernel_key: Changes with anything that it may read.
    """

    def __init__(self, function: Callable[..., Any], inline: bool) -> None:
        update_wrapper(self, function)
        self.py_func = function
        self.kernel_key = module_key(function.__module__)
        self._options = {**OPTIONS, "forceinline": inline}  # or it would be that of whoever calls first

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.entry(*arguments, **keywords)

    @cached_property
    def entry(self) -> Any:
        """Numba's dispatcher for calls from Python."""
        from mhp_planner_ros.jit.compiler import entry_of

        return entry_of(self.py_func, self._options, self.kernel_key)

    @cached_property
    def _callee(self) -> Any:
        from mhp_planner_ros.jit.compiler import Callee

        return Callee(self.py_func, self._options)

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this when another kernel names this one."""
        return self._callee._numba_type_


class Instruction:
    """A function for kernels that is written in LLVM's own terms. Only compiling imports its module."""

    def __init__(self, builder: str, *arguments: Any) -> None:
        """`builder` is `module:function`. It is given the `arguments`, and returns a Numba intrinsic."""
        self._builder = builder
        self._arguments = arguments
        self.kernel_key = instruction_key(builder, arguments)

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self._builder} can only be called by a kernel")

    @cached_property
    def _intrinsic(self) -> Any:
        return resolve_name(self._builder)(*self._arguments)

    @property
    def _numba_type_(self) -> Any:
        from mhp_planner_ros.jit.compiler import type_of_new

        return type_of_new(self._intrinsic)
