"""Decide whether two links are checked against each other, and with what share of the margin.

A pair goes unchecked only if a bound proves that it cannot touch, or if the description joins it. Links that
are far apart in the tree are always checked, however seldom they meet.

Three things count as evidence: the description's joints, its zero pose, which is how its maker drew it, and
bounds. A survey of poses is none. It says which proof is worth trying, keeps more checked than the evidence
asks, and sizes the margin of links that the evidence shows to be built close. Each size refuses contact.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.files.cache import remembered
from mhp_planner_ros.jit.key import module_key
from mhp_planner_ros.robot.surface.clear_zone import ClearZone
from mhp_planner_ros.safety.exemptions import Reason
from mhp_planner_ros.safety.self_collision.kinship import Kinship
from mhp_planner_ros.safety.self_collision.pieces import pieces_of, some_pieces
from mhp_planner_ros.safety.self_collision.relative_motion import PROVED_GAP, RelativeMotion
from mhp_planner_ros.safety.self_collision.seats import TOUCHING, is_seated, outside_seat

#: Links with at most so many planned joints between them can be joined by design, or proved apart.
CLOSE_BY = 3

_WIDE = 0.1  # metres: links that pass farther apart cost little to check, and so keep any margin
_OFTEN_CLOSE = 0.06  # metres between two meshes, at which their capsules are about to meet
_NARROW = 0.015  # metres: a gap by design that the usual margin would close
_ROOMY = 0.02  # metres that such a gap counts as, so that the usual margin takes half of it
_NARROW_PERCENTILE = 10  # of the poses in which the links are apart
_NESTED = 0.06  # metres: links that no pose parts by more are built around each other
_NESTED_BUDGET = 40_000  # poses that the proof of that may measure
_LOAD_BUDGET = 2_000
_MOST_SCALE = 10.0


class Outlier(NamedTuple):
    """A shape of a link that sits in another, or some of its pieces, which are no part of that seat.

    Attributes:
        is_inner: Whether it is on the link that comes first in the tree.
        shape: Its index among that link's shapes.
        pieces: Those that are checked against the whole of the other link: see `pieces_of`.
        scale: Their margin is divided by this.
    """

    is_inner: bool
    shape: int
    pieces: tuple[int, ...]
    scale: float


class Verdict(NamedTuple):
    """Whether two sets of shapes are checked against each other, and with what share of the margin.

    Attributes:
        reason: Why they are not checked; or None, if they are.
        detail: The evidence for that, or for a `scale`, in the user's words.
        scale: Their margin is divided by this.
        outliers: What is checked in spite of the `reason`.
        zone: Where they are proved not to touch, if they are checked elsewhere.
    """

    reason: Reason | None = None
    detail: str = ""
    scale: float = 1.0
    outliers: tuple[Outlier, ...] = ()
    zone: ClearZone | None = None


def settle(motion: RelativeMotion, kinship: Kinship, check_neighbours: bool) -> Verdict:
    """Decide whether two links are checked against each other. Measurements are cached.

    Args:
        check_neighbours: Whether the two links of a joint are excused only on the evidence of their shapes.
    """
    if kinship.are_neighbours and not (kinship.is_on_stand or check_neighbours):
        return Verdict(Reason.JOINED_BY_DESIGN, f"neighbours at {kinship.joints[0]}")
    if len(kinship.joints) > CLOSE_BY and not kinship.is_one_chain:
        return Verdict()

    code = [module_key(each.__module__) for each in (RelativeMotion, ClearZone, pieces_of, is_seated)]
    inputs = motion.fingerprint() + repr((kinship, code)).encode()
    return _from_json(remembered(inputs, lambda: _to_json(_measured(motion, kinship))))


def settle_load(motion: RelativeMotion, kinship: Kinship) -> Verdict:
    """Decide whether a link and a held object are checked against each other.

    It is quick, since the arm may be waiting for it.
    """
    if len(kinship.joints) > CLOSE_BY or not kinship.is_one_chain:
        return Verdict()
    if len(kinship.joints) == 1 and is_seated(motion, kinship):
        return Verdict(Reason.JOINED_BY_DESIGN, f"the load lies on the wrist, at {kinship.joints[0]}")
    return _checked(motion, motion.survey(_NESTED), kinship, _LOAD_BUDGET)


def _to_json(verdict: Verdict) -> dict[str, Any]:
    reason = verdict.reason
    zone = verdict.zone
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
    outliers = tuple(
        Outlier(is_inner, shape, tuple(pieces), scale) for is_inner, shape, pieces, scale in data["outliers"]
    )
    return Verdict(reason, data["detail"], data["scale"], outliers, zone)


def _measured(motion: RelativeMotion, kinship: Kinship) -> Verdict:
    if len(kinship.joints) > CLOSE_BY:
        return _checked(motion, motion.survey(_NARROW), kinship)
    joints = ", ".join(kinship.joints)
    if is_seated(motion, kinship):
        outliers = _outliers(motion, kinship, is_inner=True)
        if kinship.is_on_stand:
            return Verdict(Reason.JOINED_BY_DESIGN, f"the mount of {joints}", outliers=outliers)
        outliers += _outliers(motion.swapped(), kinship, is_inner=False)
        return Verdict(Reason.JOINED_BY_DESIGN, f"one sits in the other, across {joints}", outliers=outliers)
    gaps = motion.survey(_WIDE)
    touches = gaps < TOUCHING
    if (kinship.has_follower and touches[0]) or (kinship.is_linkage and touches.mean() >= 0.5):
        return Verdict(Reason.JOINED_BY_DESIGN, f"parts of a linkage that follows {joints}")
    passes_close = gaps.min() < _WIDE if kinship.is_one_chain else np.median(gaps) < _ROOMY
    if passes_close and gaps.min() > PROVED_GAP and motion.is_proved_apart():
        return Verdict(
            Reason.CANNOT_MEET,
            f"they pass at about {gaps.min() * 1000:.0f} mm, and touch at no value of {joints}",
        )
    return _checked(motion, gaps, kinship)._replace(zone=_zone(motion, gaps, kinship))


def _zone(motion: RelativeMotion, gaps: Array, kinship: Kinship) -> ClearZone | None:
    """The `ClearZone` for meshes that are nearly always close, or None.

    Without a zone they would be measured in every step of a solver.
    """
    apart = gaps[gaps >= TOUCHING]
    if not motion.has_mesh or len(kinship.joints) > 2 or len(apart) == 0 or np.median(apart) >= _OFTEN_CLOSE:
        return None
    return motion.clear_zone(kinship.joints, gap=min(0.75 * float(np.median(apart)), _ROOMY))


def _outliers(motion: RelativeMotion, kinship: Kinship, is_inner: bool) -> tuple[Outlier, ...]:
    """What the first link has beside its seat and could strike the second with, such as a post or a tool."""
    outliers = []
    for index, (shape, pieces) in enumerate(zip(motion.first_shapes, outside_seat(motion, kinship))):
        if not pieces:
            continue
        rest = replace(motion, first_shapes=[some_pieces(shape, pieces)])
        gaps = rest.survey(_WIDE)
        is_mount = kinship.is_on_stand and is_seated(rest, kinship)
        if not (is_mount or (gaps.min() > PROVED_GAP and rest.is_proved_apart())):
            outliers.append(Outlier(is_inner, index, pieces, _checked(rest, gaps, kinship).scale))
    return tuple(outliers)


def _checked(motion: RelativeMotion, gaps: Array, kinship: Kinship, budget: int = _NESTED_BUDGET) -> Verdict:
    """The verdict for links that stay checked, with a smaller margin if they are built to pass close.

    Contact is still refused.

    They are so built if they are drawn that close, or if a bound proves that they always stay close. What
    only stands in the cell is not built to pass, however close it is at zero.
    """
    apart = gaps[gaps >= TOUCHING]
    if len(apart) == 0:
        return Verdict()
    is_close_by = len(kinship.joints) <= CLOSE_BY
    is_drawn_close = kinship.is_one_chain and not kinship.is_on_stand and TOUCHING <= gaps[0] < _NARROW
    if kinship.is_one_chain and is_close_by:
        gap = float(np.percentile(apart, _NARROW_PERCENTILE))
    else:
        gap = float(np.median(apart))
    if is_drawn_close and is_close_by:
        gap = min(gap, float(gaps[0]))
    if gap >= _NARROW:
        return Verdict()
    may_be_nested = is_close_by and gaps.max() < _NESTED
    if not (is_drawn_close or (may_be_nested and motion.is_proved_within(_NESTED, budget))):
        return Verdict()
    return Verdict(
        detail=f"they are built to pass at {gap * 1000:.0f} mm, across {', '.join(kinship.joints)}",
        scale=min(_ROOMY / gap, _MOST_SCALE),
    )
