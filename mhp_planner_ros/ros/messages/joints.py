"""Joints by name, among a gripper's and behind a `tf_prefix`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.robot.rewriting import OUTER


def find_prefix(names: Sequence[str], joints: Sequence[str]) -> str | None:
    """The prefix under which `names` hold all `joints`; None if there is none. No prefix at all comes first."""
    prefixes = {name.removesuffix(joints[0]) for name in names if name.endswith(joints[0])}
    whole = sorted(prefix for prefix in prefixes if all(prefix + joint in names for joint in joints))
    if len(whole) > 1 and whole[0]:
        raise InputError(f"the joint states hold several arms ({', '.join(whole)}); set driver.prefix")
    return whole[0] if whole else None


class JointReader:
    """Gathers the planned joints from `sensor_msgs/JointState`s, which may each hold only some of them."""

    def __init__(self, joints: Sequence[str], prefix: str) -> None:
        self._joints = joints
        self.prefix = prefix or None
        self._names: set[str] = set()
        self._values: dict[str, float] = {}
        self._is_whole = False

    @property
    def missing(self) -> list[str]:
        """The joints that no joint state has named, if any has come."""
        prefix = self.prefix or ""
        unheard = [
            prefix + each for each in self._joints if not any(n.endswith(prefix + each) for n in self._names)
        ]
        return unheard if self._names else []

    def others(self, message: Any, names: Sequence[str]) -> dict[str, float]:
        """The positions that a message gives for the joints `names`, with the arm's prefix or without."""
        given = dict(zip(message.name, message.position)) if names else {}
        return {
            name: given[spelt] for name in names for spelt in self._spellings(name, names) if spelt in given
        }

    def _spellings(self, name: str, names: Sequence[str]) -> tuple[str, ...]:
        """The names that the driver may use for an unplanned joint.

        A joint beside the arm has got `outer_` if the arm has one of the same name behind its prefix.
        """
        if not self.prefix:
            return (name,)
        if OUTER + name in names:
            return (self.prefix + name,)
        bare = name.removeprefix(OUTER)
        return (bare,) if bare != name and bare in (*self._joints, *names) else (name, self.prefix + name)

    def read(self, message: Any) -> Array | None:
        """Take one message.

        Returns the planned joints' positions once each has been heard anew, or else None.
        """
        if not self._is_whole:
            self._names |= set(message.name[:1000])
        if self.prefix is None:
            self.prefix = find_prefix(sorted(self._names), self._joints)
        if self.prefix is None:
            return None
        given = dict(zip(message.name, message.position))
        self._values |= {
            joint: given[self.prefix + joint] for joint in self._joints if self.prefix + joint in given
        }
        if len(self._values) < len(self._joints):
            return None
        self._is_whole = True
        return np.array([self._values.pop(joint) for joint in self._joints])
