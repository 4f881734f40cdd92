"""What goes wrong in a cell: its driver, its sensors, its clocks, our own nodes, and its operator."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.campaign.cell import Keys, Lapse, TrackerHabits
from mhp_planner_ros.records.record import rounded
from mhp_planner_ros.robot.robot import Robot

_ALWAYS = (
    *("slider", "slider", "slider", "slider", "pause", "protective_stop", "program_stop", "blocked"),
    *("controller_restart", "swapped_joints", "silent_joints", "nan_joints", "joint_clock"),
    *("frozen_planner", "frozen_streamer", "frozen_watchdog"),
    *("stop", "stop", "resume", "cancel", "next_goal", "next_goal"),
)
_WITH_MOVERS = ("silent_tracker", "tracker_clock") * 2
_WITH_CAMERAS = ("silent_cameras", "blind_cameras", "camera_clock", "frozen_cloud") * 4
_TOGETHER = 0.35  # the share of events that come on the heels of the last
_RESTART = 1.0  # seconds
_LATEST_TRAJECTORY = 0.04  # seconds by which one is delivered late
_LATEST_VELOCITY = 0.016  # the same for a velocity, which steps by all that it has missed


def draw_events(
    rng: np.random.Generator, joints: Sequence[str], seconds: float, movers: bool, cameras: bool
) -> list[dict[str, Any]]:
    """For a run of about `seconds`. The streamer and its watchdog never freeze at once: none could brake."""
    kinds, events, time = _ALWAYS + _WITH_MOVERS * movers + _WITH_CAMERAS * cameras, [], 0.0
    for kind in rng.choice(kinds, rng.choice([0, 2, 4, 6, 8, 10])).tolist():
        time = round(time + rng.uniform(0, 0.3) if rng.random() < _TOGETHER else rng.uniform(0, seconds), 3)
        event = {"t": time, "event": kind}
        if kind not in ("resume", "cancel", "next_goal"):
            event["duration"] = rounded(
                rng.choice([rng.uniform(0.02, 0.3), rng.uniform(0.3, 4), rng.uniform(1, 4)]), 3
            )
        if kind == "slider":
            event["value"] = int(rng.choice([rng.integers(5, 30), rng.integers(30, 100), 100]))
        elif kind.endswith("_clock"):
            event["value"] = float(rng.choice([-30, -2, 2, 30, 3600]))
        elif kind == "swapped_joints":
            event["joints"] = rng.choice(joints, 2, replace=False).tolist()
        if not any(_leaves_no_brake(event, other) for other in events):
            events.append(event)
        if kind == "stop" and rng.random() < 0.5:  # sent at the same moment, and handled first or second
            events.insert(len(events) - rng.integers(2), {"t": time, "event": "resume"})
    return sorted(events, key=lambda event: event["t"])


def draw_late_deliveries(rng: np.random.Generator, seconds: float, keys: Keys) -> list[dict[str, Any]]:
    """In some cells the commands reach the controller late, for a moment or for long.

    Not where the manual says that the controller itself then jumps: with positions, or a slowed trajectory.
    """
    mode = keys["parameters"]["output.mode"]
    has_slider = any(event["event"] == "slider" for event in keys["events"])
    is_slowed = has_slider or "simulator.scaling" in keys["parameters"]
    if mode == "position" or (mode == "trajectory" and is_slowed):
        return []
    latest = _LATEST_TRAJECTORY if mode == "trajectory" else _LATEST_VELOCITY
    return [
        {
            "t": round(rng.uniform(0, seconds), 3),
            "event": "late_delivery",
            "value": round(rng.uniform(0.001, latest), 4),
            "duration": rounded(rng.choice([rng.uniform(0.02, 0.3), rng.uniform(0.3, 4)]), 3),
        }
        for _ in range(rng.choice([0, 0, 0, 1, 2]))
    ]


def _leaves_no_brake(a: dict[str, Any], b: dict[str, Any]) -> bool:
    if {a["event"], b["event"]} != {"frozen_streamer", "frozen_watchdog"}:
        return False
    return a["t"] < b["t"] + b["duration"] + _RESTART and b["t"] < a["t"] + a["duration"] + _RESTART


def draw_narrowing(rng: np.random.Generator, robot: Robot) -> list[dict[str, Any]]:
    """In some cells the driver's description gives one joint a narrower range."""
    joint = rng.integers(len(robot.joint_names))
    bound = round(rng.uniform(0.5, 1.5), 2)
    if rng.random() > 0.15 or robot.lower[joint] > 0 or robot.upper[joint] < 0:
        return []
    return [{"t": 0, "event": "narrow_range", "joints": [robot.joint_names[joint]], "value": bound}]


def draw_tracker(
    rng: np.random.Generator, events: list[dict[str, Any]], under_separation: bool
) -> tuple[TrackerHabits, list[dict[str, Any]]]:
    """How the tracker publishes, from 31 Hz down to 3 Hz; and the events, in which it may now die.

    It lags, repeats itself or dies early, while the movers are near.
    """
    stride = int(rng.choice([1, 1, 2, 3, 3, 10]))
    begins = round(rng.uniform(0.5, 4), 2)
    duration = round(rng.uniform(1, 4), 2)
    trouble = rng.choice(
        ["", "lags", "repeats", "dies"], p=(0.25,) * 4 if under_separation else (0.7, 0.1, 0.1, 0.1)
    )
    lapses: tuple[Lapse, ...] = ()
    if trouble:  # a wrong clock could not show in messages that do not come
        events = [event for event in events if event["event"] != "tracker_clock"]
    if trouble == "lags":
        lapses = (Lapse(begins, begins + duration, delay=round(rng.uniform(0.2, 1.6), 2)),)
    elif trouble == "repeats":
        lapses = (Lapse(begins, begins + duration, repeats=True),)
    elif trouble == "dies":
        events = [*events, {"t": begins, "event": "silent_tracker", "duration": duration}]
    lifetime = round(0.1 + 0.1 * stride, 2)
    return TrackerHabits(stride, lifetime if rng.random() < 0.7 else 0.0, lapses), events
