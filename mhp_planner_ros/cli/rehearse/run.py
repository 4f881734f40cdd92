"""One rehearsal, from the check of the hardware to the verdict."""

import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from threading import Event

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cli.rehearse.report import Report
from mhp_planner_ros.cli.terminal import say
from mhp_planner_ros.errors import InputError, MhpError
from mhp_planner_ros.ros.rehearsal.cycles import Cycles, Slider
from mhp_planner_ros.ros.rehearsal.disturbances import LateTicks, SliderInput
from mhp_planner_ros.ros.rehearsal.moves import KINDS, Move, Mover
from mhp_planner_ros.ros.rehearsal.seams import SentTrajectory
from mhp_planner_ros.ros.rehearsal.stage import Stage, stage


def rehearse(arguments: Namespace) -> int:
    """Check the hardware, make the moves, and print the verdict. Returns the exit status."""
    late = LateTicks(arguments.streamer_pid, arguments.late / 1000) if arguments.late else None
    with stage(arguments.scenario, arguments.namespace, arguments.driver) as live:
        if live.not_mock and not arguments.real_hardware:
            raise InputError(
                f"{live.not_mock}; start the driver with mock hardware, "
                "or add --real-hardware if this arm may make random moves"
            )
        if (state := live.client.status["state"]) not in ("idle", "reached"):
            reason = live.client.status["reason"] or "it has a goal"
            raise MhpError(f"the graph should be idle, but its state is {state}: {reason}")
        moves_rng, late_rng, slider_rng = map(
            np.random.default_rng, np.random.SeedSequence(arguments.seed).spawn(3)
        )
        tasks: list[Callable[[Event], None]] = [partial(late.run, late_rng)] if late else []
        if arguments.slider is not None:
            slider = SliderInput(live.node, arguments.slider_input)
            if arguments.slider == "jump":
                tasks.append(partial(slider.jump, slider_rng))
            else:
                time.sleep(0.5)  # a service's client must find it first
                slider.set(arguments.slider / 100)
        with live.running(*tasks):
            moves = list(_moves(live, arguments, moves_rng))

        report = Report()
        report.add_moves(moves, arguments.moves, live.recording.faults())
        samples = {"origin_ns": np.array(live.recording.origin)}
        if late is not None:
            report.add_freezes([seconds for _, seconds in late.freezes])
            samples["freezes"] = np.array(
                [((began - live.recording.origin) * 1e-9, seconds) for began, seconds in late.freezes]
            )
        samples |= _judge_controllers(live, report, arguments.slider)
    report.conclude()
    if arguments.out is not None:
        _save(samples, arguments.out)
    return 1 if report.failures else 0


def _moves(live: Stage, arguments: Namespace, rng: np.random.Generator) -> Iterator[Move]:
    """Make the rehearsal's moves, and yield each one's result.

    It ends early if someone else stops the arm, or if a fault stays.

    A real arm is never resumed, since that could undo a stop that someone else has asked for.
    """
    mover = Mover(
        live.client,
        live.robot,
        live.joints,
        rng,
        spread=arguments.spread,
        tolerance=live.parameters.goal_tolerance,
        timeout=arguments.timeout,
    )
    kinds = [kind for kind in KINDS if kind != "stop" or not live.not_mock]
    try:
        for number, kind in enumerate(islice(cycle(kinds), arguments.moves), 1):
            if not live.not_mock:
                mover.recover()
            move = mover.move(kind)
            yield move
            if not move.result:
                say(f"move {number}, a {kind}: {move.result.outcome}: {move.result.reason}", "yellow")
            if move.result.outcome == "stopped" or (live.not_mock and move.result.outcome == "fault"):
                return
    except MhpError as error:
        say(f"the moves end early: {error}", "yellow")
    finally:
        live.client.cancel()


def _judge_controllers(live: Stage, report: Report, wanted_slider: float | str | None) -> dict[str, Array]:
    """Add each controller's commands to the report. Returns the recorded arrays, for the file."""
    samples: dict[str, Array] = {}
    for controller in live.controllers:
        cycles, slider = live.recording.cycles(controller)
        arrays = _arrays_of_cycles(cycles, slider)
        report.add_controller(controller, cycles, slider, wanted_slider)
        columns = [live.names.index(joint) for joint in controller.joints]
        if controller.mode == "trajectory":
            messages = live.recording.trajectories(controller)
            report.add_rates(controller, cycles, slider, live.limits, columns)
            report.add_seams(cycles, slider, messages)
            arrays |= _arrays_of_messages(messages)
        else:
            arrays["messages"] = live.recording.values(controller)
            if live.not_mock:
                report.unjudged.append(f"The commands of {controller.name}: only mock hardware mirrors them.")
            else:
                report.add_rates(controller, cycles, slider, live.limits, columns)
        samples |= {f"{controller.name.rpartition('/')[2]}.{key}": value for key, value in arrays.items()}
    return samples


def _arrays_of_cycles(cycles: Cycles, slider: Slider) -> dict[str, Array]:
    arrays = {"stamps": cycles.stamps, "commands": cycles.commands, "slider": slider.at(cycles.stamps)}
    return arrays | (cycles.playback._asdict() if cycles.playback else {})


def _arrays_of_messages(messages: list[SentTrajectory]) -> dict[str, Array]:
    """All their points in one array, with NaN for the derivatives that a message leaves out."""
    if not messages:
        return {}
    padded = [
        np.pad(each.points, ((0, 0), (0, 3 - each.points.shape[1]), (0, 0)), constant_values=np.nan)
        for each in messages
    ]
    return {
        "messages": np.array([(each.sent, each.stamp, len(each.times)) for each in messages]),
        "point_times": np.concatenate([each.times for each in messages]),
        "points": np.concatenate(padded),
    }


def _save(samples: dict[str, Array], folder: Path) -> None:
    """Save the samples under a name with the date and the time, so that no earlier rehearsal is lost."""
    path = folder / time.strftime("rehearsal-%Y%m%d-%H%M%S.npz")
    try:
        with path.open("xb") as file:
            np.savez(file, **samples)  # type: ignore[arg-type]
    except OSError as error:
        raise MhpError(f"{path}: cannot be written: {error.strerror}") from None
    say(f"wrote {path}")
