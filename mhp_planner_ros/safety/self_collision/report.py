"""List what self-collision checking leaves out, each with its reason."""

import math
from dataclasses import replace
from typing import NamedTuple

from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.surface.parts import Pair, Part
from mhp_planner_ros.safety.exemptions import Exemption, Reason
from mhp_planner_ros.safety.self_collision.candidates import Candidates, Member
from mhp_planner_ros.safety.self_collision.relative_motion import PROVED_GAP
from mhp_planner_ros.safety.self_collision.verdicts import Verdict
from mhp_planner_ros.settings.parameters import ClearanceSettings

_DEFAULT_MARGIN = ClearanceSettings().self


class _Finding(NamedTuple):
    """The margin, reason and detail of an `Exemption`, without its two names."""

    margin: float
    reason: Reason
    detail: str


_DISABLED = _Finding(-math.inf, Reason.USERS_WORD, "disabled in the SRDF")
_NOT_LISTED = _Finding(-math.inf, Reason.USERS_WORD, "left out of `self_collision` in the robot's file")


def exemptions(robot: Robot, self_margin: float = _DEFAULT_MARGIN) -> list[Exemption]:
    """One record for each two links, or held object and link, that are not checked or have a smaller margin.

    Args:
        self_margin: The usual margin between the robot's own links, in metres.
    """
    checked = {frozenset((pair.first, pair.second)): pair for pair in robot.pairs}

    def pairs_of(inner: Member, outer: Member) -> list[Pair | None]:
        return [checked.get(frozenset((first, second))) for first in inner.parts for second in outer.parts]

    candidates = Candidates(robot)
    records = []
    for inner, outer in candidates:
        pairs = pairs_of(inner, outer)
        if _is_checked_in_full(pairs):
            continue
        if not (outer.is_held or any(pairs)) and frozenset((inner.link, outer.link)) in robot.disabled:
            records.append(Exemption(outer.name, inner.name, *_DISABLED))
            continue
        findings = [
            _finding(verdict, pairs_of(member, outer), self_margin)
            for member, verdict in candidates.verdicts(inner, outer)
        ]
        finding = min(filter(None, findings), key=lambda each: (each.margin, each != _NOT_LISTED))
        if not any(pairs) and finding.reason != Reason.CANNOT_MEET:
            guards = [
                other
                for first, other in candidates
                if first == inner and not other.is_held and _is_checked_in_full(pairs_of(inner, other))
            ]
            finding = _proof_by_description(robot, candidates, (inner, outer), guards) or finding
        elif any(pairs) and finding.margin == -math.inf:
            finding = finding._replace(detail=f"{finding.detail}; their other pieces are checked")
        records.append(Exemption(outer.name, inner.name, *finding))
    return records


def _is_checked_in_full(pairs: list[Pair | None]) -> bool:
    return all(pair and pair.scale == 1 and not (pair.beyond_mount or pair.zone) for pair in pairs)


def _finding(verdict: Verdict, pairs: list[Pair | None], self_margin: float) -> _Finding | None:
    """The exception that holds between two members, or None if the usual margin holds.

    An entry of `pairs` is None if those parts are not checked.
    """
    checked = [pair for pair in pairs if pair]
    if len(checked) < len(pairs):
        return _NOT_LISTED if verdict.reason is None else _Finding(-math.inf, verdict.reason, verdict.detail)
    if any(pair.beyond_mount for pair in checked):
        return _Finding(-math.inf, Reason.JOINED_BY_DESIGN, verdict.detail)
    scale = max(pair.scale for pair in checked)
    if zone := next((pair.zone for pair in checked if pair.zone), None):
        margin = f"{self_margin / scale * 1000:.0f} mm"
        detail = f"they keep {margin} near the values of {', '.join(zone.joints)} at which they can touch"
        return _Finding(PROVED_GAP, Reason.CANNOT_MEET, f"{detail}, and touch at no others")
    return None if scale == 1 else _Finding(self_margin / scale, Reason.JOINED_BY_DESIGN, verdict.detail)


def _proof_by_description(
    robot: Robot, candidates: Candidates, members: tuple[Member, Member], guards: list[Member]
) -> _Finding | None:
    """Try to prove by the URDF's own primitives that two links cannot meet; None if that fails.

    Where a robot file's capsules overlap, the primitives that they replace may still be proved apart.

    Args:
        guards: The links that are checked against the inner member. One of them may always touch it first.
    """
    inner, outer = members
    links = inner.link, outer.link
    described = [(link, shape) for link in links for shape in robot.urdf.collisions[link]]
    parts = tuple(Part(link, shape) for link, shape in described if isinstance(shape, Shape))
    used = {robot.parts[index].shape for index in (*inner.parts, *outer.parts)}
    is_replaced = any(part.shape not in used for part in parts)
    if outer.is_held or inner.body + 1 >= outer.body or len(parts) < len(described) or not is_replaced:
        return None
    as_described = Candidates(replace(robot, parts=parts))
    for pair in as_described:
        verdicts = [verdict for _, verdict in as_described.verdicts(*pair)]
        if all(verdict.reason == Reason.CANNOT_MEET for verdict in verdicts):
            return _Finding(-math.inf, Reason.CANNOT_MEET, f"by the URDF's own shapes, {verdicts[0].detail}")
        for guard in (each for each in guards if each.body == outer.body + 1):
            if as_described.motion(*pair).is_guarded_by(candidates.motion(inner, guard)):
                detail = f"they can touch only where {guard.name} is refused, since it overlaps {inner.name}"
                return _Finding(-math.inf, Reason.CANNOT_MEET, detail)
    return None
