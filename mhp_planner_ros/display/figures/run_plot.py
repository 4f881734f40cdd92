"""A run on one page: joints, speeds, clearance and solve times, over one time axis."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mhp_planner_ros.display.figures.style import BLUE, GREEN, GREY, INK, PALETTE, RED, sheet
from mhp_planner_ros.files.text import printable
from mhp_planner_ros.records.contributions import NO_SOLVER
from mhp_planner_ros.records.record import Record

_PAGE = (8.3, 9.5)  # inches
_LINE_LENGTH = 105  # characters
_SPEED_SPAN = 0.04  # seconds over which a speed is taken, which quietens noisy joints
_CLEARANCE_SHOWN = 500.0  # millimetres, at most
_WARM_STARTS = ("previous", "rest", "band", *NO_SOLVER)  # seeds that are no switch


def plot_run(record: Record, path: str | Path) -> None:
    """Write the page as a PNG."""
    with sheet(Path(path), *_PAGE) as figure:
        panels = figure.subplots(4, sharex=True, height_ratios=(3, 3, 2, 2))
        reason = f" ({record.reason})" if record.reason else ""
        title = textwrap.fill(
            printable(f"{record.scenario}: {record.outcome}{reason}"), _LINE_LENGTH, max_lines=3
        )
        figure.suptitle(f"{title}\n{record.summary}", x=0.01, ha="left", fontsize=10.5)
        for draw, axes in zip((_joints, _speeds, _clearance, _solve_times), panels):
            draw(axes, record)
        panels[-1].set(xlabel="time, s", xlim=(0, max(record.t[-1], 0.1)))


def _joints(axes: Axes, record: Record) -> None:
    lines = axes.plot(record.t, record.q, marker="o" if len(record.t) == 1 else "")
    axes.set(title="Joints", ylabel="rad")
    labels = [printable(name) for name in record.joint_names]
    if record.commanded_q:
        lines += axes.plot(record.t, record.commanded_q, color=INK, linestyle=":", linewidth=0.6)[:1]
        labels.append("commanded")
    _legend(axes, lines, labels)


def _speeds(axes: Axes, record: Record) -> None:
    t = np.array(record.t)
    q = np.array(record.q)
    span = max(int(np.searchsorted(t, t[0] + _SPEED_SPAN)), 1)
    speeds = (q[span:] - q[:-span]) / np.maximum(t[span:] - t[:-span], 1e-9)[:, None]
    limits = record.velocity_limits
    axes.plot((t[span:] + t[:-span]) / 2, 100 * speeds / limits if limits else speeds)
    axes.set(title="Velocities", ylabel="% of each joint's limit" if limits else "rad/s")
    if limits:
        bounds = [axes.axhline(level, color=INK, linestyle="--", linewidth=0.8) for level in (-100, 100)]
        span_of_limits = "\N{EN DASH}".join(f"{each:g}" for each in sorted({min(limits), max(limits)}))
        _legend(axes, bounds[:1], [f"limit, {span_of_limits} rad/s"])


def _clearance(axes: Axes, record: Record) -> None:
    millimetres = np.array([1000 * frame.clearance for frame in record.frames])
    axes.plot([frame.t for frame in record.frames], millimetres, color=GREEN, label="planner's shapes")
    for key, words, style in (("comfort", "comfort distance", ":"), ("min", "hard margin", "--")):
        if (metres := record.parameters.get("clearance", {}).get(key)) is not None:
            axes.axhline(1000 * metres, color=INK, linestyle=style, linewidth=0.8, label=words)
    if record.contacts:
        times = [contact.t for contact in record.contacts]
        axes.plot(times, np.zeros(len(times)), "X", color=RED, label="contact", clip_on=False)
    axes.set(title="Clearance to obstacles", ylabel="mm")
    top = axes.get_ylim()[1]
    shown = _CLEARANCE_SHOWN if millimetres.min(initial=np.inf) < _CLEARANCE_SHOWN else top
    axes.set_ylim(1.1 * millimetres.min(initial=0.0), min(top, shown))
    _legend(axes, *axes.get_legend_handles_labels())


def _solve_times(axes: Axes, record: Record) -> None:
    times = np.array(record.cycle_t)
    solves = np.array(record.solve_ms)
    seeds = np.array(record.seeds, str)
    if len(times) == len(solves) == len(seeds) == len(record.cycle_ms):
        axes.plot(times, record.cycle_ms, color=GREY, linewidth=0.8, label="whole cycle")
        axes.plot(times, solves, color=BLUE, linewidth=1, label="solver")
        for seed, colour in zip(sorted(set(seeds) - set(_WARM_STARTS)), PALETTE[1:]):
            chosen = seeds == seed
            label = f"seed: {printable(seed)}"
            axes.plot(times[chosen], solves[chosen], "v", color=colour, label=label, clip_on=False)
        axes.set_title("Solve time, and where the seed switched")
    elif len(times) == len(solves):
        axes.vlines(times, 0, solves, color=BLUE)
        axes.plot(times, solves, "o", color=BLUE, label="one trajectory", clip_on=False)
        axes.set_title("Planning time")
    axes.set(ylabel="ms", ylim=(0, None))
    _legend(axes, *axes.get_legend_handles_labels())


def _legend(axes: Axes, handles: list[Any], labels: list[str]) -> None:
    if handles:
        columns = 1 + len(labels) // 14
        axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.0, 1.0), ncols=columns, fontsize=8)
