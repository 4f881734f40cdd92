"""Whether a motion keeps clear of still obstacles and of the arm itself, at and between its points.

This is the one place that excuses a start inside a margin. The arm may then come no closer at that place, so
that it can back out, and keeps its margin everywhere else.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.geometry.shapes import SHAPE, Core
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.model import OBSTACLES, UNREFINED
from mhp_planner_ros.safety.exemptions import Reason, Relaxation
from mhp_planner_ros.safety.gate import close_pairs, close_points
from mhp_planner_ros.safety.gate.close_pairs import ClosePair
from mhp_planner_ros.safety.permissions import Leaving
from mhp_planner_ros.safety.touch import bodies_of, thing_of

_MOUNT_ANCHORS = (0.15, 0.5, 0.85)  # shares of a first joint's range
_SAME_MARGIN = 1e-9  # metres of rounding


class Clearance(NamedTuple):
    """The margins of a checker, for motions that begin at one configuration.

    Attributes:
        margins: The checker's table, lowered to the start's distance where that is inside it.
        starts_inside: The entries that this has lowered by more than a sweep resolves.
        pairs: The pairs of shapes for which the table says too little: see `close_pairs`.
        in_cloud: Likewise, the bodies that are checked against each point of the cloud.
    """

    checker: Checker
    margins: Array
    starts_inside: tuple[Relaxation, ...] = ()
    pairs: tuple[ClosePair, ...] = ()
    in_cloud: tuple[int, ...] = ()

    @staticmethod
    def of(checker: Checker, start: Array, leaving: Leaving = ()) -> Clearance:
        """Build the margins for motions from `start`, which is one configuration or several, one a row.

        Args:
            leaving: Which of the checker's touches are only for leaving a thing.
        """
        margins = checker.margins_from(start)
        is_inside = margins < checker.margins - checker.resolution
        if not (is_inside.any() or checker.relaxations or checker.scene.touch):
            return Clearance(checker, margins)

        starts_inside = tuple(
            Relaxation(body, column, float(margins[body, column]), Reason.STARTS_INSIDE, "where it starts")
            for body, column in np.argwhere(is_inside).tolist()
        )
        pairs = [*_touched_links(checker), *_left_meshes(checker, leaving)]
        in_cloud = []
        lowered = [each for each in (*checker.relaxations, *starts_inside) if each.margin > -math.inf]
        for body, column in dict.fromkeys(each[:2] for each in lowered):
            obstacle = column - checker.first_obstacle
            if obstacle < 0:
                pairs += _own_pairs(checker, body, column, float(margins[body, column]))
            elif checker.scene.shapes["core"][obstacle] == Core.FIELD:
                in_cloud.append(body)
            elif not is_inside[body, column] and _is_meshed_mount(checker, body, column):
                pairs += _mount_pairs(checker, body, obstacle)
            elif is_inside[body, column] or checker.margins[body, column] < 0:
                pairs += obstacle_pairs(checker, body, obstacle, float(margins[body, column]))
        return Clearance(checker, margins, starts_inside, tuple(pairs), tuple(in_cloud))

    def first_breach(self, motion: Trajectory, slack: float = 0.0) -> float:
        """When a motion first breaks a path constraint, or a margin by over `slack` metres; or infinity."""
        margins = self.margins - slack if slack else self.margins
        return min(self.checker.first_violation(*motion, margins), self.first_close_breach(motion))

    def first_close_breach(self, motion: Trajectory) -> float:
        """When a motion first breaks a margin of `pairs` or `in_cloud`, which the table misses; or infinity."""
        times = [first_pair_breach(self.checker, pair, motion) for pair in self.pairs]
        times += [close_points.first_breach(self.checker, body, motion) for body in self.in_cloud]
        return min(times, default=math.inf)

    def is_path_clear(self, waypoints: Array) -> bool:
        """Whether the straight edges through `waypoints` keep the margins."""
        if not self.checker.is_path_free(waypoints, self.margins):
            return False
        if not (self.pairs or self.in_cloud):
            return True
        edges = Trajectory(np.arange(float(len(waypoints))), waypoints.copy(), np.zeros(waypoints.shape))
        return self.first_close_breach(edges) == math.inf


def keeps_margins(checker: Checker, motion: Trajectory) -> bool:
    """Whether a whole motion, which may have been shaped against the margins by another sweep, keeps them."""
    return whole_breach(checker, motion) == math.inf


def whole_breach(checker: Checker, motion: Trajectory) -> float:
    """When a motion that was planned in one piece first breaks a margin or a path constraint; or infinity.

    It may be half the resolution inside a margin, since another sweep may have shaped it against the margins.
    """
    motion = Trajectory(*(np.ascontiguousarray(each, float) for each in motion))
    return Clearance.of(checker, motion.positions[0]).first_breach(motion, checker.resolution / 2)


def first_pair_breach(checker: Checker, pair: ClosePair, motion: Trajectory) -> float:
    """When a motion first breaks the rules of one `ClosePair`; or infinity. See `close_pairs.first_breach`."""
    buffers = np.empty((2, motion.positions.shape[1]))
    return close_pairs.first_breach(checker.geometry, pair, motion[:], buffers, np.zeros(3, SHAPE))


def obstacle_pairs(checker: Checker, body: int, obstacle: int, least: float = math.inf) -> Iterator[ClosePair]:
    """Yield a `ClosePair` for each part of `body` against one obstacle. See `ClosePair` for `least`."""
    arm = checker.arm
    margin = float(checker.margins[body, checker.first_obstacle + obstacle])
    depth = max(checker.touch_depth, -2 * margin) if margin < 0 else 0.0
    for probe in np.flatnonzero((arm.probes["body"] == body) & (arm.probes["other"] == OBSTACLES)):
        for part in range(arm.bodies["first_part"][body], arm.bodies["last_part"][body]):
            yield ClosePair(
                part, obstacle, body, -1, margin, least, depth, checker.resolution, arm.levers[probe]
            )


def _is_meshed_mount(checker: Checker, body: int, column: int) -> bool:
    is_mesh = bool(checker.scene.shapes["mesh"][column - checker.first_obstacle])
    reasons = {each.reason for each in checker.relaxations if (each.body, each.column) == (body, column)}
    return is_mesh and reasons == {Reason.JOINED_BY_DESIGN}


def _mount_pairs(checker: Checker, body: int, obstacle: int) -> Iterator[ClosePair]:
    """The pairs of a first link's parts and the mesh that it is mounted on.

    They have several anchors, since the link may be near another part of the mesh at any one of them.
    """
    anchors = checker.arm.lower + np.outer(_MOUNT_ANCHORS, checker.arm.upper - checker.arm.lower)
    return _anchored(obstacle_pairs(checker, body, obstacle), checker.margin, anchors)


def _left_meshes(checker: Checker, leaving: Leaving) -> Iterator[ClosePair]:
    """The gripper's parts with the meshes that it is leaving: obstacles, and links that do not move."""
    scene = checker.scene
    for key, anchor in leaving:
        name = thing_of(key)
        anchors = np.array([anchor], float)
        for body in bodies_of(key, checker.arm):
            if name not in scene.names:
                yield from _anchored(_with_meshed_link(checker, body, key), checker.self_margin, anchors)
            elif scene.shapes["mesh"][obstacle := scene.names.index(name)]:
                yield from _anchored(obstacle_pairs(checker, body, obstacle), checker.margin, anchors)


def _with_meshed_link(checker: Checker, body: int, key: str) -> Iterator[ClosePair]:
    """A body's parts with the meshes of a touched link. A model has no names, so the margin tells which."""
    margin = dict(checker.scene.touch)[key]
    for pair in _own_pairs(checker, body, 0):
        if checker.geometry.parts["mesh"][pair.other] and abs(pair.margin - margin) < _SAME_MARGIN:
            yield pair


def _anchored(pairs: Iterable[ClosePair], margin: float, anchors: Array) -> Iterator[ClosePair]:
    """The same pairs with `anchors`, for parts that rest on a mesh or are leaving one.

    Lifted off one place of a mesh, a part keeps half the margin to all of it. The place may be uneven.
    """
    for pair in pairs:
        resolution = max(margin / 2, pair.resolution)
        yield pair._replace(margin=margin, least=-math.inf, depth=0.0, resolution=resolution, anchors=anchors)


def _own_pairs(checker: Checker, body: int, other: int, least: float = math.inf) -> Iterator[ClosePair]:
    """Each checked pair of two bodies' parts, or of the true surfaces for which those stand."""
    arm = checker.arm
    for probe in np.flatnonzero((arm.probes["body"] == body) & (arm.probes["other"] == other)):
        distinct = {}
        for pair in arm.pairs[arm.probes["first_pair"][probe] : arm.probes["last_pair"][probe]]:
            if pair["first_surface"] == UNREFINED:
                shapes = (int(pair["first"]), int(pair["second"]))
                scale = 1.0
            else:
                shapes = (int(pair["first_surface"]), int(pair["second_surface"]))
                scale = float(pair["scale"])
            distinct[shapes] = ClosePair(
                *shapes,
                body=body,
                other_body=other,
                margin=float(checker.margins[body, other] - pair["allowance"]) / scale,
                least=float(least - pair["allowance"]) / scale,
                depth=0.0,
                resolution=checker.resolution,
                levers=arm.levers[probe],
            )
        yield from distinct.values()


def _touched_links(checker: Checker) -> Iterator[ClosePair]:
    """The gripper's parts with the fixed links that they may be in."""
    scene = checker.scene
    keys = [key for key, margin in scene.touch if margin < 0 and thing_of(key) not in scene.names]
    for body in dict.fromkeys(body for key in keys for body in bodies_of(key, checker.arm)):
        touching = (pair for pair in _own_pairs(checker, body, 0) if pair.margin < 0)
        yield from (pair._replace(depth=checker.touch_depth) for pair in touching)
