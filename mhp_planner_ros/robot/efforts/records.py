"""Build a robot's `EFFORT` records, and find the joints that a load could overload."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict
from functools import lru_cache
from typing import Protocol

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.robot.efforts.actuators import RESERVE, Actuator
from mhp_planner_ros.robot.efforts.gravity import holding_bounds, holding_torques
from mhp_planner_ros.robot.inertia import moved
from mhp_planner_ros.robot.model import BODY, EFFORT
from mhp_planner_ros.robot.models.suspension import Suspension
from mhp_planner_ros.robot.tree import Tree
from mhp_planner_ros.robot.urdf import Urdf

#: The share of a limit that a check passes, since it sees only samples.
VERIFIED = 0.99

_UNSTATED_MASS = 0.5  # kilograms for a body without an <inertial>, only to tell whether the efforts are real
_SAMPLES = 4000


class Mechanism(Protocol):
    """The attributes of a `Robot` that this module reads while the robot is still building its model."""

    @property
    def urdf(self) -> Urdf: ...

    @property
    def tree(self) -> Tree: ...

    @property
    def joint_names(self) -> tuple[str, ...]: ...

    @property
    def actuators(self) -> Mapping[str, Actuator]: ...

    @property
    def suspension(self) -> Suspension: ...


def effort_records(robot: Mechanism, inertias: Array) -> Records:
    """Build one `EFFORT` record for each planned joint. `inertias` are the bodies', with their loads."""
    records = np.zeros(len(robot.joint_names), EFFORT)
    for record, name in zip(records, robot.joint_names):
        record["limit"] = effort = robot.urdf.joints[name].effort
        is_known = name in robot.actuators
        unit = 1.0 if is_known else effort if effort < math.inf else 0.0
        for key, value in asdict(robot.actuators.get(name, RESERVE)).items():
            record[key] = unit * value
    records["rope"] = robot.suspension.hoist_forces(len(records))
    bounds = holding_bounds(robot.tree, inertias, len(records)) + np.abs(records["rope"])
    may_overload = bounds > VERIFIED * records["limit"]
    if may_overload.any() and _is_loaded(robot, inertias) and not too_weak_joint(robot):
        records["may_overload"] = may_overload
    return records


def too_weak_joint(robot: Mechanism) -> str:
    """The name of a joint whose effort could not hold the bare arm in some pose, or "" if there is none.

    Such a joint shows that the URDF's efforts are made up.
    """
    joints = [robot.urdf.joints[name] for name in robot.joint_names]
    inertias = _bare_inertias(robot)
    inertias[inertias[:, 3, 3] == 0, 3, 3] = _UNSTATED_MASS
    ranges = np.array([(joint.lower, joint.upper) for joint in joints])
    peaks = _sampled_peaks(robot.tree.bodies.tobytes(), inertias.tobytes(), ranges.tobytes())
    return next((joint.name for joint, peak in zip(joints, peaks) if peak > VERIFIED * joint.effort), "")


def _is_loaded(robot: Mechanism, inertias: Array) -> bool:
    return inertias[1:, 3, 3].sum() > _bare_inertias(robot)[1:, 3, 3].sum() + 1e-9


def _bare_inertias(robot: Mechanism) -> Array:
    """The bodies' inertias without held objects, or the tools that the URDF fixes to each last moving link."""
    links = robot.tree.links
    bodies = robot.tree.bodies
    carries_others = set(bodies["parent"].tolist())
    first_links = {link.body: name for name, link in reversed(links.items())}
    inertias = np.zeros((len(bodies), 4, 4))
    for name, inertia in robot.urdf.inertias.items():
        body, T_body_link = links[name]
        if body in carries_others or first_links[body] == name:
            inertias[body] += moved(inertia, T_body_link)
    return inertias


@lru_cache(maxsize=8)
def _sampled_peaks(bodies: bytes, inertias: bytes, ranges: bytes) -> Array:
    """The greatest holding torque of each joint. A peak that the samples miss only keeps the rule in force."""
    lower, upper = np.frombuffer(ranges).reshape(-1, 2).T
    points = np.random.default_rng(0).uniform(lower, upper, (_SAMPLES, len(lower)))
    torques = holding_torques(
        np.frombuffer(bodies, BODY).copy(), np.frombuffer(inertias).reshape(-1, 4, 4).copy(), points
    )
    return np.abs(torques).max(axis=0)
