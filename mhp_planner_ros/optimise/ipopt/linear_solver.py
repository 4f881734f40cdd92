"""Gives IPOPT the `NewtonSystem` as its linear solver.

Since 3.14 a program may hand IPOPT four functions that it then calls in place of those of HSL's MA27. CasADi
does not pass that on, so this calls the library itself. A build without that entry keeps MUMPS.
"""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

import casadi
import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.optimise.ipopt.newton_system import NewtonSystem, factor_system, solve_system

#: `Ipopt::Ma27TSolverInterface::SetFunctions`. The name spells out every argument, with 32-bit indices.
_SET_FUNCTIONS = (
    "_ZN5Ipopt20Ma27TSolverInterface12SetFunctionsEPFvPiS1_PKiS3_S1_S1_S1_S1_S1_S1_S1_PdS1_S4_EPFvS1_S1_S3_S3_"
    "S4_S1_S1_S1_S1_S1_S1_S1_S1_S4_S1_EPFvS1_S4_S1_S1_S1_S4_S1_S4_S1_S1_S1_S1_EPFvS1_S4_E"
)

# Places in MA27's report, an array of 20 integers
_REPORT = ctypes.c_int * 20
_STATUS = 0
_REAL_SPACE = 4
_INTEGER_SPACE = 5
_NEGATIVE_EIGENVALUES = 14
_FAILED = -1

_current: ContextVar["LinearSolver"] = ContextVar("linear_solver")


class LinearSolver:
    """The linear solver of one IPOPT instance. The methods take MA27's arguments, which are all addresses.

    Attributes:
        error: What a method raised, which cannot pass through IPOPT.
    """

    _system: NewtonSystem

    def __init__(self, slacks: int, constraints: int) -> None:
        self._slacks = slacks + constraints  # IPOPT adds one of its own to each inequality
        self._constraints = constraints
        self._pattern = (b"", b"")
        self._size = 0
        self.error: BaseException | None = None

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Inside this, IPOPT's calls from this thread come here."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)

    def analyse(self, size: int, count: int, rows: int, columns: int, *others: int) -> None:
        """MA27AD: take the matrix's pattern. IPOPT gives it in every solve, though it seldom changes."""
        length = ctypes.c_int.from_address(count).value * ctypes.sizeof(ctypes.c_int)
        pattern = ctypes.string_at(rows, length), ctypes.string_at(columns, length)
        if pattern != self._pattern:
            row_numbers, column_numbers = (np.frombuffer(each, np.intc) - 1 for each in pattern)
            self._system = NewtonSystem.of(row_numbers, column_numbers, self._slacks, self._constraints)
            self._size = ctypes.c_int.from_address(size).value
            self._pattern = pattern
        _, _, _, _, steps, _, _, _, report, _ = others
        ctypes.c_int.from_address(steps).value = 0  # IPOPT allocates by it
        _report(report, {_REAL_SPACE: 1, _INTEGER_SPACE: 1})

    def factor(self, *addresses: int) -> None:
        """MA27BD: factor the matrix. It has one negative eigenvalue a constraint."""
        _, _, _, _, values, _, _, _, _, _, largest_front, _, _, _, report = addresses
        ctypes.c_int.from_address(largest_front).value = 0  # IPOPT allocates by it
        _report(report, {_STATUS: _FAILED})
        factor_system(self._system, _numbers_at(values, len(self._system.places)))
        _report(report, {_NEGATIVE_EIGENVALUES: self._constraints})

    def substitute(self, *addresses: int) -> None:
        """MA27CD: overwrite a right-hand side with the solution."""
        _, _, _, _, _, _, _, vector, *_ = addresses
        solve_system(self._system, _numbers_at(vector, self._size))


def _numbers_at(address: int, count: int) -> Array:
    memory: Any = (ctypes.c_double * count).from_address(address)
    return np.frombuffer(memory)


def _report(address: int, entries: dict[int, int]) -> None:
    ctypes.memset(address, 0, ctypes.sizeof(_REPORT))
    report = _REPORT.from_address(address)
    for place, value in entries.items():
        report[place] = value


def _for_ipopt(method: Callable[..., None], arguments: int) -> Any:
    """A C function that calls a method of the solver in use."""

    def call(*addresses: int) -> None:
        solver = _current.get()
        try:
            method(solver, *addresses)
        except BaseException as error:
            solver.error = solver.error or error

    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(call)


_FUNCTIONS = (
    _for_ipopt(LinearSolver.analyse, 14),
    _for_ipopt(LinearSolver.factor, 15),
    _for_ipopt(LinearSolver.substitute, 12),
    _for_ipopt(lambda *_: None, 2),  # MA27ID sets defaults, and there are none
)


@cache
def install() -> str:
    """Hand IPOPT the functions. Returns the value for its option `linear_solver`."""
    casadi.has_nlpsol("ipopt")  # loads the plugin, and IPOPT with it
    try:
        plugin = ctypes.CDLL(str(Path(casadi.__file__).with_name("libcasadi_nlpsol_ipopt.so")))
        set_functions = plugin[_SET_FUNCTIONS]
    except (OSError, AttributeError):
        return "mumps"
    set_functions.restype = None
    set_functions(*_FUNCTIONS)
    return "ma27"
