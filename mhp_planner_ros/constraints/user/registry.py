"""Give a robot the constraints that a program hands over, or that a scenario names."""

import json
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from mhp_planner_ros.constraints.constraint import Constraint
from mhp_planner_ros.constraints.user.supervisor import Supervisor, described_error
from mhp_planner_ros.errors import InputError, naming
from mhp_planner_ros.files.plugins import modules_in
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.user_constraint import UserConstraint

GROUP = "mhp_planner_ros.constraints"

_MOST_BUILT = 256


def with_constraints(robot: Robot, constraints: Iterable[Constraint] | None) -> Robot:
    """A robot that keeps a program's own constraints too. Each goes by the name of its class."""
    if constraints is None:
        return robot
    if hasattr(constraints, "check") or not isinstance(constraints, Iterable):
        raise InputError(f"constraints: should be a list, not {reprlib.repr(constraints)}; put it in brackets")
    given = []
    for index, each in enumerate(constraints):
        name = each.__name__ if isinstance(each, type) else type(each).__name__
        with naming(f"constraints[{index}]"):
            given.append(UserConstraint(name, given=Supervisor(name, each)))
    return replace(robot, constraints=(*robot.constraints, *given)) if given else robot


def with_named_constraints(robot: Robot, arguments: Mapping[str, Mapping[str, Any] | None]) -> Robot:
    """A robot that keeps a scenario's `constraints`; or an InputError, if one cannot be built."""
    named = []
    for name, keywords in arguments.items():
        try:
            text = json.dumps(keywords or {}, allow_nan=False)
        except (TypeError, ValueError):
            raise InputError(f"{name}: its arguments may hold only finite numbers, texts and lists") from None
        _built(name, text)
        named.append(UserConstraint(name, text))
    return replace(robot, constraints=(*robot.constraints, *named)) if named else robot


def supervisor_of(constraint: UserConstraint) -> Supervisor:
    """The `Supervisor` that runs a user's constraint in this process. A named constraint is built once."""
    return constraint.given or _built_or_failing(constraint.name, constraint.arguments)


def failures_of(constraints: Iterable[UserConstraint]) -> dict[str, str]:
    """The message of each constraint that has failed in this process, by the constraint's name."""
    return {each.name: failure for each in constraints if (failure := supervisor_of(each).failure)}


def first_failure(constraints: Iterable[UserConstraint]) -> str:
    """The message of the first constraint that has failed in this process, or "" if none has."""
    return next(iter(failures_of(constraints).values()), "")


def note_failure(constraints: Iterable[UserConstraint], name: str, failure: str) -> None:
    """Mark the constraint `name` as failed here too, because it has failed in another process."""
    for each in constraints:
        if each.name == name:
            supervisor_of(each).failure = failure


def forget_failures(constraints: Iterable[UserConstraint]) -> None:
    """Clear the constraints' failures, so that they are tried again."""
    for each in constraints:
        supervisor_of(each).failure = ""


@dataclass
class _Unavailable:
    """Stands in for a constraint that the planner has but this process cannot build, as on another machine."""

    reason: str

    def check(self, *_: object) -> None:
        raise InputError(self.reason)

    add_rows = check


@lru_cache(maxsize=_MOST_BUILT)
def _built_or_failing(name: str, arguments: str) -> Supervisor:
    try:
        return _built(name, arguments)
    except InputError as error:
        return Supervisor(name, _Unavailable(str(error)))


@lru_cache(maxsize=_MOST_BUILT)
def _built(name: str, arguments: str) -> Supervisor:
    entry_point = _entry_point(name)
    with naming(name):
        try:
            constraint = entry_point.load()(**json.loads(arguments))
        except (Exception, SystemExit) as error:
            raise InputError(f"{entry_point.value} cannot be built: {described_error(error)}") from None
        return Supervisor(name, constraint)


def _entry_point(name: str) -> EntryPoint:
    """Find a named constraint's class. Raises an InputError if the name is unknown or ambiguous.

    An installed one comes before a bundled one, so that a new release cannot take a user's name.
    """
    installed = entry_points(group=GROUP)
    bundled = modules_in("constraints/named")
    values = sorted({each.value for each in installed.select(name=name)})
    if len(values) > 1:
        raise InputError(f"'{name}' is installed as both {values[0]} and {values[1]}; rename or uninstall one")
    if values:
        return EntryPoint(name, values[0], GROUP)
    if name in bundled:
        return EntryPoint(name, f"{bundled[name]}:{name.title().replace('_', '')}", GROUP)
    known = ", ".join(sorted({*installed.names, *bundled}))
    raise InputError(
        f"'{name}' is not installed; choose from {known}, or install a package with it in the "
        f"entry-point group {GROUP}"
    )
