"""Several runs on one page: their figures as bars, and how each went over time."""

import math
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from mhp_planner_ros.display.figures.style import PALETTE, sheet
from mhp_planner_ros.files.text import printable
from mhp_planner_ros.records.contributions import solve_times
from mhp_planner_ros.records.record import Record

_WIDTH = 11.0  # inches
_LINES_HEIGHT = 3.0
_BAR_HEIGHT = 0.36
_TITLES_HEIGHT = 0.9
_LABEL_LENGTH = 44  # characters in a line
_LINE_STYLES = ("-", "--", ":", "-.")

#: Each panel of bars: its title, the format of its numbers, and a run's figure, if it has one.
_BARS: tuple[tuple[str, str, Callable[[Record], float | None]], ...] = (
    ("Length, rad", "{:.2f}", lambda record: record.length),
    ("Time, s", "{:.1f}", lambda record: record.t[-1]),
    ("Least clearance, mm", "{:.0f}", lambda record: record.least_clearance and 1000 * record.least_clearance),
    ("Median solve, ms", "{:.1f}", lambda record: _median(solve_times(record))),
)


class Compared(NamedTuple):
    """A run of the scenario `name`. Its `label` says what was varied."""

    name: str
    label: str
    record: Record


def plot_comparison(runs: Sequence[Compared], path: Path) -> None:
    """Write the page as a PNG, with a part for each scenario."""
    groups = [[run for run in runs if run.name == name] for name in dict.fromkeys(run.name for run in runs)]
    heights = [_bars_height(group) + _LINES_HEIGHT for group in groups]
    with sheet(path, _WIDTH, sum(heights)) as figure:
        parts = figure.subfigures(len(groups), squeeze=False, height_ratios=heights)[:, 0]
        for part, group in zip(parts, groups):
            _draw_scenario(part, group)


def _draw_scenario(part: SubFigure, runs: list[Compared]) -> None:
    part.suptitle(printable(runs[0].name), x=0.01, ha="left", fontsize=11, fontweight="bold")
    above, below = part.subfigures(2, squeeze=False, height_ratios=(_bars_height(runs), _LINES_HEIGHT))[:, 0]
    panels = above.subplots(1, len(_BARS), sharey=True)
    for axes, (title, form, figure_of) in zip(panels, _BARS):
        _draw_bars(axes, title, form, [figure_of(run.record) for run in runs])
    panels[0].set_yticks(range(len(runs)), [_label(run) for run in runs])
    panels[0].set_ylim(len(runs) - 0.4, -0.6)

    courses, costs = below.subplots(1, 2, sharex=True)
    joint = _most_different_joint([run.record for run in runs])
    for index, (_, _, record) in enumerate(runs):
        style = {"color": _colour(index), "linestyle": _LINE_STYLES[index % len(_LINE_STYLES)]}
        courses.plot(record.t, np.array(record.q)[:, joint], **style)
        costs.plot(record.cycle_t, [math.nan if each is None else each for each in record.costs], **style)
    name = printable(runs[0].record.joint_names[joint])
    courses.set(title=f"{name}, the joint that differs most", xlabel="time, s", ylabel="rad")
    costs.set(title="Cost of each plan that the solver has made", xlabel="time, s")
    if any(cost for run in runs for cost in run.record.costs):
        costs.set_yscale("symlog", linthresh=1.0)
        costs.yaxis.set_major_formatter("{x:g}")
    costs.set_ylim(bottom=0)


def _draw_bars(axes: Axes, title: str, form: str, values: list[float | None]) -> None:
    colours = [_colour(index) for index in range(len(values))]
    bars = axes.barh(range(len(values)), [each or 0.0 for each in values], 0.7, color=colours)
    axes.bar_label(bars, ["none" if each is None else form.format(each) for each in values], padding=3)
    axes.set(title=title, xticks=[], xlim=(0, 1.3 * max(each or 0.0 for each in values) or 1.0))
    axes.spines["bottom"].set_visible(False)
    axes.grid(False)


def _most_different_joint(records: list[Record]) -> int:
    """The one whose whole travel differs most from run to run."""
    travels = [np.abs(np.diff(record.q, axis=0)).sum(axis=0) for record in records]
    return int(np.ptp(travels, axis=0).argmax())


def _label(run: Compared) -> str:
    failure = run.record.outcome if run.record.outcome != "reached" else "contact or broken limit"
    text = run.label if run.record.succeeded else f"{run.label} ({failure})"
    return textwrap.fill(printable(text), _LABEL_LENGTH, max_lines=2)


def _bars_height(runs: list[Compared]) -> float:
    return _TITLES_HEIGHT + _BAR_HEIGHT * len(runs)


def _colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def _median(values: list[float]) -> float | None:
    return float(np.median(values)) if values else None
