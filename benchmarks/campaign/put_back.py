"""Faults that the planner once had, each as a patch that puts it back. The campaign has to find them all."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.campaign.drawing import stations
from benchmarks.campaign.drawing.cells import BLIND
from mhp_planner_ros import Shape
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.travel import loose_joints
from mhp_planner_ros.safety.exemptions import Reason
from mhp_planner_ros.safety.self_collision.verdicts import Verdict

#: Gives what is to stand in the place of something, from the thing itself.
Replacement = Callable[[Any], Any]


class Fault(NamedTuple):
    """One of the planner's old faults.

    Attributes:
        replacements: By the dotted name in the package of what they replace.
        features: Those of the cells in which to look for it.
    """

    replacements: dict[str, Replacement]
    features: tuple[str, ...] = ()

    @contextmanager
    def patch(self) -> Iterator[None]:
        """The planner has the fault inside this."""
        with ExitStack() as stack:
            for name, replacement in self.replacements.items():
                target = f"mhp_planner_ros.{name}"
                stack.enter_context(patch(target, replacement(resolve_name(target))))
            yield


def _constant(value: Any) -> Replacement:
    return lambda _: value


def _returning(value: Any) -> Replacement:
    return _constant(lambda *_, **__: value)


def _without_pairs(is_dropped: Callable[[Robot, str, str], bool]) -> Replacement:
    """For `with_pairs`. `is_dropped` gets the names of two links."""

    def replacement(with_pairs: Callable[..., Robot]) -> Callable[..., Robot]:
        def with_fewer(*arguments: Any, **keys: Any) -> Robot:
            robot = with_pairs(*arguments, **keys)
            links = [part.link for part in robot.parts]
            kept = (
                pair for pair in robot.pairs if not is_dropped(robot, links[pair.first], links[pair.second])
            )
            return replace(robot, pairs=tuple(kept))

        return with_fewer

    return replacement


def _never_sampled_near(robot: Robot, first: str, second: str) -> bool:
    points = robot.sample(np.random.default_rng(0), 100)
    return min(math.dist(robot.pose(q, first)[:3, 3], robot.pose(q, second)[:3, 3]) for q in points) > 0.3


def _has_a_door(robot: Robot, *links: str) -> bool:
    return any(joint.kind != "fixed" for link in links for joint in loose_joints(robot, link))


def _excusing_the_stand(settle: Callable[..., Verdict]) -> Callable[..., Verdict]:
    def excusing(motion: Any, kinship: Any, **keys: Any) -> Verdict:
        return Verdict(Reason.JOINED_BY_DESIGN) if kinship.is_on_stand else settle(motion, kinship, **keys)

    return excusing


def _holding_unchecked(holding: Callable[..., Robot]) -> Callable[..., Robot]:
    def unchecked(robot: Robot, held: dict[str, Shape]) -> Robot:
        return replace(holding(robot, held), pairs=robot.pairs)

    return unchecked


def _any_depth_in_movers(touches: Callable[..., Iterator[Any]]) -> Callable[..., Iterator[Any]]:
    def unbounded(checker: Any) -> Iterator[Any]:
        first_mover = checker.first_obstacle + checker.scene.fixed_count
        for each in touches(checker):
            yield each._replace(margin=-1.0) if each.column >= first_mover else each

    return unbounded


def _whole_depth(names: list[str], robot: Robot, scene: Any, points: Any, clearance: Any) -> dict[str, float]:
    """Only the depth of a touch is bounded, and a thin tool in a thin wall is never deep."""
    return dict.fromkeys(names, -clearance.touch)


def _yielding_all_the_same(step: Callable[..., Any]) -> Callable[..., Any]:
    def uninterrupted(planner: Any, *arguments: Any, **keys: Any) -> Any:
        planner.interrupt("")
        return step(planner, *arguments, **keys)

    return uninterrupted


def _measure_as_reported(measure: Callable[..., None]) -> Callable[..., None]:
    def as_reported(streamer: Any, *arguments: Any) -> None:
        streamer._wrapping = None
        measure(streamer, *arguments)

    return as_reported


def _check_straying_late(check: Callable[..., bool]) -> Callable[..., bool]:
    return lambda conditions, straying: check(conditions, straying._replace(deviation=straying.deviation - 0.2))


def _old_stamps_as_new(observe: Callable[..., None]) -> Callable[..., None]:
    return lambda *arguments: observe(*arguments[:-1], arguments[-1]._replace(offset=0.0))


_NO_CLOSE_PAIRS = {"safety.gate.clearance.Clearance.first_close_breach": _returning(math.inf)}

FAULTS = {
    "far-pairs-dropped": Fault(
        {"scenarios.robots.with_pairs": _without_pairs(_never_sampled_near)},
        features=("arms far apart",),
    ),
    "drawer-unchecked": Fault(
        {"scenarios.robots.with_pairs": _without_pairs(_has_a_door)},
        features=("a drawer in the URDF",),
    ),
    "post-excused-as-mount": Fault(
        {"safety.self_collision.candidates.settle": _excusing_the_stand},
        features=("a post in the URDF",),
    ),
    "any-depth-in-a-mover": Fault(
        {
            "safety.margins._touches": _any_depth_in_movers,
            "safety.gate.check.crossings_of_movers": _returning({}),
        },
        features=(stations.CONVEYOR,),
    ),
    "touch-through-a-wall": Fault(
        _NO_CLOSE_PAIRS | {"goals.layout.needed": _constant(_whole_depth)},
        features=(stations.WALL,),
    ),
    "start-excuses-a-whole-mesh": Fault(_NO_CLOSE_PAIRS, features=(stations.START_IN_MESH,)),
    "margin-hides-points": Fault(
        {"perception.cloud.fusion.FIT": _constant(0.08)}, features=(stations.WIDE_MARGIN,)
    ),
    "lift-unread": Fault(
        {
            "safety.carriers.Carriers.measure": lambda measure: (
                lambda self, values: measure(self, dict.fromkeys(values, 0.0))
            )
        },
        features=("a lift in the URDF",),
    ),
    "person-expires": Fault(
        {"perception.obstacles.Obstacles._expire": _constant(lambda obstacles, key, _: obstacles.remove(key))},
        features=("separation", "tracker: dies", "tracker: with lifetimes"),
    ),
    "old-stamps-count-as-new": Fault(
        {"perception.obstacles.Obstacles._observe": _old_stamps_as_new},
        features=("separation", "tracker: repeats itself"),
    ),
    "creep-into-a-mover": Fault(
        {
            "constraints.mover_margins.MoverMargins.of": _returning(None),
            "safety.gate.rules.reason_to_hold": _returning(None),
        },
        features=(stations.CREEP,),
    ),
    "yielding-while-blind": Fault({"planner.planner.Planner.step": _yielding_all_the_same}, features=(BLIND,)),
    "speed-of-one-hand-only": Fault(
        {
            "robot.model.ArmModel.for_each_tool": _constant(lambda arm: [arm]),
            "motion.selection.hands_of": _constant(lambda robot: [robot.tool]),
        },
        features=("two arms",),
    ),
    "load-unchecked": Fault({"goals.equipment.holding": _holding_unchecked}, features=("a load",)),
    "resume-wins": Fault({"safety.latch.Latch.resume": lambda resume: lambda latch, *_: resume(latch)}),
    "blind-camera-trusted": Fault(
        {
            "perception.cloud.sensor.CloudSensor.judge": lambda judge: (
                lambda self, _, *rest: judge(self, 1.0, *rest)
            )
        },
        features=("cameras, and one fixed arm",),
    ),
    "straying-forgiven": Fault({"safety.stop_conditions.StopConditions.check_straying": _check_straying_late}),
    "description-ignored": Fault({"planner.planner.Planner.set_robot": _returning(None)}),
    "mount-dropped": Fault(
        {"scenarios.driver.adoption.mounted": _constant(lambda robot, *_: robot)},
        features=("a described mount, without a base",),
    ),
    "scaling-not-estimated": Fault({"execution.estimation.estimator._TRUSTED": _constant(math.inf)}),
    "wrap-ignored": Fault({"execution.streamer.Streamer.measure": _measure_as_reported}),
    "watchdog-unwatched": Fault({"safety.stop_conditions._WATCHDOG_SILENCE": _constant(math.inf)}),
}
