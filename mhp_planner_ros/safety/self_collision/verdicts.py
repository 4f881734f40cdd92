"""Decide whether two links are checked against each other, and with what share of the margin.

A pair goes unchecked only if a bound proves that it cannot touch, or if the description joins it. Links that
are far apart in the tree are always checked, however seldom they meet.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.files.cache import remembered
from mhp_planner_ros.files.kernel_key import module_key
from mhp_planner_ros.robot.surface.clear_zone import ClearZone
from mhp_planner_ros.safety.exemptions import Reason
from mhp_planner_ros.safety.self_collision.kinship import Kinship
from mhp_planner_ros.safety.self_collision.pieces import joined, pieces_of
from mhp_planner_ros.safety.self_collision.relative_motion import PROVED_GAP, RelativeMotion

#: Links with at most so many planned joints between them can be joined by design, or proved apart.
CLOSE_BY = 3

_WIDE = 0.1  # metres: links that pass farther apart cost little to check, and so keep any margin
_OFTEN_CLOSE = 0.06  # metres between two meshes, at which their capsules are about to meet
_TOUCHING = 0.001  # metres
_SEATED = 0.01  # metres that a link never leaves what it sits in
_NARROW = 0.015  # metres: a gap by design that the usual margin would close
_ROOMY = 0.02  # metres that such a gap counts as, so that the usual margin takes half of it
_NARROW_PERCENTILE = 10  # of the poses in which the links are apart
_MOST_SCALE = 10.0


class Verdict(NamedTuple):
    """What holds between two sets of shapes.

    Attributes:
        reason: Why they are not checked; or None, if they are.
        detail: The evidence for that, or for a `scale`, in the user's words.
        scale: Their margin is divided by this.
        mount: The pieces of the first one's mesh that carry the second, and are left out: see `pieces_of`.
        zone: Where they are proved not to touch, if they are checked elsewhere.
    """

    reason: Reason | None = None
    detail: str = ""
    scale: float = 1.0
    mount: tuple[int, ...] = ()
    zone: ClearZone | None = None


def settle(motion: RelativeMotion, kinship: Kinship, check_neighbours: bool) -> Verdict:
    """The verdict on two links. Measurements are cached.

    Args:
        check_neighbours: Whether the two links of a joint are excused only on the evidence of their shapes.
    """
    if kinship.are_neighbours and not (kinship.is_on_stand or check_neighbours):
        return Verdict(Reason.JOINED_BY_DESIGN, f"neighbours at {kinship.joints[0]}")
    if len(kinship.joints) > CLOSE_BY and not kinship.is_one_chain:
        return Verdict()

    code = [module_key(each.__module__) for each in (RelativeMotion, ClearZone, pieces_of)]
    inputs = motion.fingerprint() + repr((kinship, code)).encode()
    return _from_json(remembered(inputs, lambda: _to_json(_measured(motion, kinship))))


def settle_load(motion: RelativeMotion, kinship: Kinship) -> Verdict:
    """The verdict on a link and a held object. It is quick, since the arm may be waiting for it."""
    if len(kinship.joints) > CLOSE_BY or not kinship.is_one_chain:
        return Verdict()
    gaps = motion.survey(_NARROW)
    if len(kinship.joints) == 1 and _is_seated(gaps):
        return Verdict(Reason.JOINED_BY_DESIGN, f"the load lies on the wrist, at {kinship.joints[0]}")
    return _checked(gaps, kinship)


def _to_json(verdict: Verdict) -> dict[str, Any]:
    reason, zone = verdict.reason, verdict.zone
    return verdict._asdict() | {
        "reason": reason and reason.name,
        "zone": zone and (zone.joints, zone.levers, zone.table.hex(), zone.gap),
    }


def _from_json(data: dict[str, Any]) -> Verdict:
    zone = None
    if data["zone"]:
        joints, levers, table, gap = data["zone"]
        zone = ClearZone(tuple(joints), tuple(levers), bytes.fromhex(table), gap)
    reason = data["reason"] and Reason[data["reason"]]
    return Verdict(reason, data["detail"], data["scale"], tuple(data["mount"]), zone)


def _measured(motion: RelativeMotion, kinship: Kinship) -> Verdict:
    if len(kinship.joints) > CLOSE_BY:
        return _checked(motion.survey(_NARROW), kinship)
    joints = ", ".join(kinship.joints)
    gaps = motion.survey(_WIDE)
    touches = gaps < _TOUCHING
    if _is_seated(gaps):
        if kinship.is_on_stand:
            return _beyond_mount(motion, kinship)
        return Verdict(Reason.JOINED_BY_DESIGN, f"one sits in the other, across {joints}")
    if kinship.is_linkage and (touches[0] or touches.mean() >= 0.5):
        return Verdict(Reason.JOINED_BY_DESIGN, f"parts of a linkage that mimics {joints}")
    passes_close = gaps.min() < _WIDE if kinship.is_one_chain else np.median(gaps) < _ROOMY
    if passes_close and gaps.min() > PROVED_GAP and motion.is_proved_apart():
        return Verdict(
            Reason.CANNOT_MEET,
            f"they pass at about {gaps.min() * 1000:.0f} mm, and touch at no value of {joints}",
        )
    return _checked(gaps, kinship)._replace(zone=_zone(motion, gaps, kinship))


def _zone(motion: RelativeMotion, gaps: Array, kinship: Kinship) -> ClearZone | None:
    """Meshes that are nearly always close would be measured in every step of a solver, but for a zone."""
    apart = gaps[gaps >= _TOUCHING]
    if not motion.has_mesh or len(kinship.joints) > 2 or len(apart) == 0 or np.median(apart) >= _OFTEN_CLOSE:
        return None
    return motion.clear_zone(kinship.joints, gap=min(0.75 * float(np.median(apart)), _ROOMY))


def _is_seated(gaps: Array) -> bool:
    """Whether one link is built into the other: it mostly touches it, and no joint takes it away."""
    return bool(gaps.max() < _SEATED and np.mean(gaps < _TOUCHING) >= 0.5)


def _beyond_mount(motion: RelativeMotion, kinship: Kinship) -> Verdict:
    """A first link sits on one fixed shape. If that is a mesh, its other pieces may still be in the way."""
    excused = Verdict(Reason.JOINED_BY_DESIGN, f"the mount of {kinship.joints[0]}")
    pieces = pieces_of(motion.first_shapes[0])
    mount = tuple(
        index
        for index, piece in enumerate(pieces)
        if _is_seated(replace(motion, first_shapes=[piece]).survey(_SEATED))
    )
    others = [piece for index, piece in enumerate(pieces) if index not in mount]
    if not (mount and others):
        return excused
    rest = replace(motion, first_shapes=[joined(others)])
    gaps = rest.survey(_WIDE)
    if _is_seated(gaps) or (gaps.min() > PROVED_GAP and rest.is_proved_apart()):
        return excused
    return _checked(gaps, kinship)._replace(mount=mount)


def _checked(gaps: Array, kinship: Kinship) -> Verdict:
    """Links that are built to pass inside the usual margin get a smaller one. Contact is still refused."""
    apart = gaps[gaps >= _TOUCHING]
    if len(apart) == 0:
        return Verdict()
    if kinship.is_one_chain and len(kinship.joints) <= CLOSE_BY:
        gap = float(np.percentile(apart, _NARROW_PERCENTILE))
        if not kinship.is_on_stand and gaps[0] >= _TOUCHING:
            gap = min(gap, float(gaps[0]))
    else:
        gap = float(np.median(apart))
    if gap >= _NARROW:
        return Verdict()
    return Verdict(
        detail=f"they are built to pass at {gap * 1000:.0f} mm, across {', '.join(kinship.joints)}",
        scale=min(_ROOMY / gap, _MOST_SCALE),
    )
