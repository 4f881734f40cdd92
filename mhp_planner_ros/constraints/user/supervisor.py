"""Call a user's constraint without trusting it.

It gets copies of all that it reads, and nothing of the gate's or a solver's own. What it answers is validated.
"""

import math
import reprlib
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.constraint import Violation
from mhp_planner_ros.constraints.user.time_limit import Overdue, time_limit
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.motion.trajectory import Trajectory

_CALL_TIME = 0.1  # seconds that a call may take...
_TIME_A_SECOND = 0.05  # ...and more for each second of a trajectory...
_TIME_A_KNOT = 0.001  # ...or for each knot
_FIRST_CALL_TIME = 5.0  # seconds more for a method's first call, which may import or compile
_LARGEST = 1e6  # of a row's numbers, beyond which a solver overflows
_MOST_CHARACTERS = 300

Result = TypeVar("Result")


class KnotRows(NamedTuple):
    """One row, `value >= 0`, at each of some configurations: shapes (knots,) and (knots, joints)."""

    values: Array
    gradients: Array


class _Nonsense(Exception):
    """An answer that cannot be used. The message says what the constraint did, and what would be right."""


class UserHorizon:
    """All that a user's constraint sees of a solver.

    Attributes:
        knots: The configurations that the solver is trying, shape (knots, joints).
    """

    def __init__(self, knots: Array) -> None:
        self.knots = knots.copy()

    def add_at_knots(self, rows: list[KnotRows], values: ArrayLike, gradients: ArrayLike) -> None:
        """Ask that a value be at least 0 at each knot. `gradients` are its derivatives by the joints."""
        rows.append(KnotRows(np.array(values, float), np.array(gradients, float)))


class Supervisor:
    """Runs one user's constraint under a time limit, and validates its answers.

    Once the constraint has failed it is not called again, and no trajectory passes.

    Attributes:
        failure: How it has failed, with its name; or nothing. Clear it to try the constraint again.
    """

    def __init__(self, name: str, constraint: Any) -> None:
        if isinstance(constraint, type):
            raise InputError(f"{name} is a class; give an object of it, as {name}(...)")
        for method in ("add_rows", "check"):
            if not callable(getattr(constraint, method, None)):
                raise InputError(f"{reprlib.repr(constraint)} has no method `{method}`, so it is no Constraint")
        self.failure = ""
        self._name = name
        self._constraint = constraint
        self._called: set[str] = set()

    def rows_at(self, knots: Array) -> list[KnotRows]:
        """The constraint's rows at the configurations `knots`. There are none once it has failed."""

        def ask() -> list[KnotRows]:
            rows: list[KnotRows] = []
            answer = self._constraint.add_rows(UserHorizon(knots), rows)
            if answer is not None:
                raise _Nonsense(f"returned {reprlib.repr(answer)}; it should call `horizon.add_at_knots`")
            return [_valid_rows(each, knots.shape) for each in rows]

        return self._call("add_rows", ask, _TIME_A_KNOT * len(knots)) or []

    def check(self, trajectory: Trajectory) -> Violation | None:
        """How a trajectory breaks the constraint, with the constraint's name in the reason; or None."""
        start = float(trajectory.times[0])
        end = trajectory.end
        copy = Trajectory(*(np.array(each, float, order="C") for each in trajectory))
        if "check" not in self._called:  # compiling our own kernels must not count as its time
            copy.sampled(copy.times).at(start)

        def ask() -> Violation | None:
            answer = self._constraint.check(None, copy, math.inf)
            return None if answer is None else _valid_violation(answer)

        found = self._call("check", ask, _TIME_A_SECOND * (end - start))
        if self.failure:
            return Violation(start, math.inf, self.failure, is_firm=True, constraint=self._name)
        if found is None:
            return None
        reason = f"the constraint '{self._name}' says: {found.reason}"
        time = min(max(found.time, start), end)
        return Violation(time, found.excess, reason, is_firm=True, constraint=self._name)

    def _call(self, method: str, ask: Callable[[], Result], further_seconds: float) -> Result | None:
        if self.failure:
            return None
        seconds = _CALL_TIME + further_seconds + (0.0 if method in self._called else _FIRST_CALL_TIME)
        self._called.add(method)
        try:
            with time_limit(seconds):
                return ask()
        except Overdue:
            what = f"took more than {seconds:.2g} s"
        except _Nonsense as error:
            what = str(error)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            what = f"raised {described_error(error)}"
        self.failure = f"the constraint '{self._name}' has failed: its `{method}` {what}"
        return None


def described_error(error: BaseException) -> str:
    """An exception in one line, with the last place in the user's file that it passed."""
    words = " ".join(traceback.format_exception_only(error)[-1].split())[:_MOST_CHARACTERS]
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if Path(frame.filename).parent != Path(__file__).parent]
    theirs = [frame for frame in theirs if "importlib" not in frame.filename]
    if not theirs:
        return words
    last = [frame for frame in theirs if frame.filename == theirs[0].filename][-1]
    return f"{words} ({Path(last.filename).name}, line {last.lineno})"


def _valid_rows(rows: KnotRows, shape: tuple[int, ...]) -> KnotRows:
    values, gradients = (np.array(each, float) for each in rows)
    if values.shape != shape[:1] or gradients.shape != shape:
        raise _Nonsense(
            f"gave values of shape {values.shape} and gradients of shape {gradients.shape}; "
            f"they should have {shape[:1]} and {shape}"
        )
    if not ((values > -_LARGEST).all() and (np.abs(gradients) < _LARGEST).all()):
        raise _Nonsense(f"gave a value or a gradient that is NaN, or beyond {_LARGEST:g}")
    return KnotRows(values, gradients)


def _valid_violation(answer: object) -> Violation:
    """Validate what a user's `check` has returned, keeping only its time, its excess and its reason."""
    if not isinstance(answer, Violation):
        raise _Nonsense(f"returned {reprlib.repr(answer)}; it should return a Violation or None")
    try:
        time = float(answer.time)
        excess = float(answer.excess)
    except (TypeError, ValueError):
        time = excess = math.nan
    if not math.isfinite(time) or math.isnan(excess) or not isinstance(answer.reason, str):
        raise _Nonsense(
            f"returned a Violation of {reprlib.repr(answer[:3])}; it needs a finite time, a number and a text"
        )
    return Violation(time, excess, answer.reason[:_MOST_CHARACTERS])
