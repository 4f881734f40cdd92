"""What a library's trajectories were computed for, and in what way the present differs from it."""

from __future__ import annotations

from itertools import compress
from typing import Any

import numpy as np
import scipy
from numpy.lib.recfunctions import structured_to_unstructured
from pydantic import Field

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.files.schema import Number, Schema
from mhp_planner_ros.geometry.shapes import Core, pack
from mhp_planner_ros.methods.query import Query
from mhp_planner_ros.motion.goal import describe
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.surface.parts import Part
from mhp_planner_ros.robot.user_constraint import arguments_by_name

_SAME = 1e-5  # metres and radians: more than rounding in a file or a message, and far less than any margin

_SHAPES = "collision shapes or what it holds"
_KINEMATICS = "kinematics or its base"

Numbers = tuple[Number, ...]


class Premises(Schema):
    """The robot, the limits, the obstacles and the constraints for which a library was computed.

    Attributes:
        robot: The numbers of each aspect of the arm, under the words that messages use for it.
        limits: The values of the parameters that matter, by key.
        obstacles: The numbers of each still obstacle, by name.
        constraints: The keyword arguments of each of the user's own, by name.
    """

    joints: tuple[str, ...]
    robot: dict[str, Numbers]
    limits: dict[str, Numbers]
    obstacles: dict[str, Numbers]
    constraints: dict[str, dict[str, Any]] = Field(default_factory=dict)

    @staticmethod
    def of(query: Query) -> Premises:
        """The premises of a query. Its start and goal do not matter."""
        checker = query.checker
        return Premises(
            joints=query.robot.joint_names,
            robot={key: tuple(values.ravel().tolist()) for key, values in _robot(checker).items()},
            limits={key: values.tolist() for key, values in _limits(query).items()},
            obstacles=dict(zip(checker.scene.names, _numbers(checker.scene.shapes).tolist())),
            constraints=arguments_by_name(query.robot.constraints),
        )

    def change_in(self, query: Query) -> str:
        """The first difference from a query's robot, limits, constraints or obstacles, in words; or nothing."""
        if self.joints != query.robot.joint_names:
            return f"the robot has changed: its joints were {', '.join(self.joints)}"
        for aspect, values in _robot(query.checker).items():
            before = self.robot.get(aspect, ())
            if aspect == _SHAPES and (fixed := _fixed_parts(query.checker))["mesh"].any():
                values = values[len(fixed) :]  # an earlier release has fitted capsules to the others
                before = before[-values.size :]
            if _differs(before, values) and not self._differs_only_in_derived_shapes(aspect, query.robot):
                return f"the robot has changed, in its {aspect}"
        for key, values in _limits(query).items():
            if _differs(before := self.limits.get(key, ()), values):
                return f"the limits have changed: {key} was {_brief(np.array(before))} and is {_brief(values)}"
        if change := _change_in_constraints(self.constraints, arguments_by_name(query.robot.constraints)):
            return f"the constraints have changed: {change}"
        gone, new = self.unmatched(query.checker)
        if not (gone or new):
            return ""
        name = (gone or new)[0]
        how = "is new" if not gone else "has moved or changed shape" if name in new else "is gone"
        return f"the still obstacles have changed: '{name}' {how}"

    def _differs_only_in_derived_shapes(self, aspect: str, robot: Robot) -> bool:
        """Earlier releases gave a link no parts for its visual shapes, and other capsules for slivers.

        Each answer is checked against the present shapes, so such links need not be as they were.
        """
        kept = tuple(part for part in robot.parts if not _is_derived_anew(robot, part))
        if aspect not in (_SHAPES, _KINEMATICS) or len(kept) == len(robot.parts):
            return False
        shapes = pack(part.shape.moved(robot.tree.links[part.link].T_body_link) for part in kept)
        now = _numbers(shapes) if aspect == _SHAPES else structured_to_unstructured(robot.tree.bodies, float)
        before = np.array(self.robot.get(aspect, ()))
        if not before.size or before.size % now.shape[1]:
            return False
        before = before.reshape(-1, now.shape[1])
        if aspect == _KINEMATICS:  # but for the last two columns, which count the parts
            return not _differs(tuple(before[:, :-2].flat), now[:, :-2])
        return bool((scipy.spatial.KDTree(before).query(now, p=np.inf)[0] <= _SAME).all())

    def unmatched(self, checker: Checker) -> tuple[list[str], list[str]]:
        """The names of our obstacles that a checker lacks, and of those that only it has.

        Shapes are matched by their numbers, so that neither their names nor their order matter.
        """
        theirs = _numbers(checker.scene.shapes)
        ours = np.array([numbers for numbers in self.obstacles.values() if len(numbers) == theirs.shape[1]])
        if len(ours) < len(self.obstacles) or not (len(ours) and len(theirs)):
            return list(self.obstacles), list(checker.scene.names)
        gone, new = (
            scipy.spatial.KDTree(b).query(a, p=np.inf)[0] > _SAME for a, b in ((ours, theirs), (theirs, ours))
        )
        return list(compress(self.obstacles, gone)), list(compress(checker.scene.names, new))


def _change_in_constraints(before: dict[str, Any], now: dict[str, Any]) -> str:
    for name in (*before, *now):
        if name not in before:
            return f"'{name}' is new"
        if name not in now:
            return f"'{name}' is gone"
        if before[name] != now[name]:
            return f"'{name}' had {before[name]} and has {now[name]}"
    return ""


def _is_derived_anew(robot: Robot, part: Part) -> bool:
    from mhp_planner_ros.robot.surface.meshes import has_slivers  # slow to import

    if part.link in robot.urdf.visual_only:
        return not part.held
    return part.surface is not None and has_slivers(part.surface)


def _numbers(records: Records) -> Array:
    """Each shape as a row of numbers.

    A mesh's key goes into its core's number, so that each shape has as many as in format 1.
    """
    numbers = structured_to_unstructured(
        records[["core", "position", "axes", "half", "radius", "bound"]], float, True
    )
    numbers[:, 0] += len(Core) * (records["mesh"] % 2**40)
    return numbers


def _fixed_parts(checker: Checker) -> Records:
    return checker.arm.parts[: checker.arm.bodies["last_part"][0]]


def _robot(checker: Checker) -> dict[str, Array]:
    """The numbers that describe the arm, by aspect.

    Its ranges and pairs are left out: releases derive other ones from the same files, and each answer keeps
    ours.
    """
    arm = checker.arm
    return {
        _SHAPES: _numbers(arm.parts),
        _KINEMATICS: structured_to_unstructured(arm.bodies, float),
        "tool": np.append(arm.T_body_tool, arm.tool_body),
        "suspended load": np.zeros(0)
        if arm.rope is None
        else np.hstack([*arm.rope[:5], *_numbers(arm.rope.shapes), arm.rope.max_angle]),
    }


def _limits(query: Query) -> dict[str, Array]:
    return {
        "limits.velocity": query.limits.velocity,
        "limits.acceleration": query.limits.acceleration,
        "limits.tilt": query.checker.arm.upright[3:],
        "clearance.min": np.array([query.checker.margin]),
        "clearance.self": np.array([query.checker.self_margin]),
    }


def _differs(before: Numbers, now: Array) -> bool:
    return len(before) != now.size or bool((np.abs(now.ravel() - before) > _SAME).any())


def _brief(values: Array) -> str:
    return f"{values[0]:g}" if len(set(values)) == 1 else describe(values)
