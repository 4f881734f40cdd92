"""Faults that the planner once had, each as a patch that puts it back. The campaign has to find them all."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, NamedTuple
from unittest.mock import patch

from mhp_planner_ros import Shape
from mhp_planner_ros.execution.streamer import Streamer
from mhp_planner_ros.perception.cloud.sensor import CloudSensor
from mhp_planner_ros.planning.planner import Planner
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.latch import Latch
from mhp_planner_ros.safety.self_collision import holding
from mhp_planner_ros.safety.stop_conditions import StopConditions, Straying

_resume, _judge_cloud, _check_straying = Latch.resume, CloudSensor.judge, StopConditions.check_straying
_measure = Streamer.measure


class Fault(NamedTuple):
    """A patch that puts a fault back, and the features of the cells in which to look for it."""

    patch: Callable[[], AbstractContextManager[Any]]
    features: tuple[str, ...] = ()


def _holding_unchecked(robot: Robot, held: dict[str, Shape]) -> Robot:
    return replace(holding(robot, held), pairs=robot.pairs)


def _check_straying_late(conditions: StopConditions, straying: Straying) -> bool:
    return _check_straying(conditions, straying._replace(deviation=straying.deviation - 0.2))


def _measure_as_reported(streamer: Streamer, *arguments: Any) -> None:
    streamer._wrapping = None
    _measure(streamer, *arguments)


FAULTS = {
    "load-unchecked": Fault(
        lambda: patch("mhp_planner_ros.planning.equipment.holding", _holding_unchecked), ("a load",)
    ),
    "resume-wins": Fault(lambda: patch.object(Latch, "resume", lambda latch, *_: _resume(latch))),
    "blind-camera-trusted": Fault(
        lambda: patch.object(CloudSensor, "judge", lambda sensor, _, *rest: _judge_cloud(sensor, 1.0, *rest)),
        ("cameras, and one fixed arm",),
    ),
    "straying-forgiven": Fault(lambda: patch.object(StopConditions, "check_straying", _check_straying_late)),
    "description-ignored": Fault(lambda: patch.object(Planner, "set_robot", lambda *_: None)),
    "scaling-not-estimated": Fault(lambda: patch("mhp_planner_ros.execution.estimator._TRUSTED", math.inf)),
    "wrap-ignored": Fault(lambda: patch.object(Streamer, "measure", _measure_as_reported)),
    "watchdog-unwatched": Fault(
        lambda: patch("mhp_planner_ros.safety.stop_conditions._WATCHDOG_SILENCE", math.inf)
    ),
}
