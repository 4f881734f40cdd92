"""A user's own constraint, as a robot carries it. `constraints.user` runs it."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

from mhp_planner_ros.arrays import Array


class UserConstraint(NamedTuple):
    """A user's constraint on a robot: one that a scenario names, or an object that a program gives.

    Only a named one can be sent to another process.

    Attributes:
        name: What messages call it.
        arguments: The keyword arguments of a named one's class, as JSON.
        given: The `Supervisor` of a program's own object; None for a named one.
        stretch: The factors by which a search has multiplied each joint's values, if it has.
    """

    name: str
    arguments: str = "{}"
    given: Any = None
    stretch: Array | None = None

    def stretched(self, factors: Array) -> UserConstraint:
        """The same constraint, on joints whose values are `factors` times as large."""
        return self._replace(stretch=factors if self.stretch is None else factors * self.stretch)


def arguments_by_name(constraints: Iterable[UserConstraint]) -> dict[str, dict[str, Any]]:
    """Each constraint's keyword arguments by its name, as a scenario's `constraints` gives them.

    A program's own object has no arguments.
    """
    return {each.name: json.loads(each.arguments) for each in constraints}
