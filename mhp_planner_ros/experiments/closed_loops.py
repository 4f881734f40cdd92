"""Experiment II: the closed-loop trajectories with no explorer, a linear one, and a mirrored one."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from mhp_planner_ros.display.figures.style import GREY, sheet
from mhp_planner_ros.experiments.published import LENGTHS
from mhp_planner_ros.experiments.tables import number, outcome, table
from mhp_planner_ros.experiments.trials import Trial
from mhp_planner_ros.experiments.variants import COLOURS, UNGUIDED

#: By scenario and variant.
Trials = dict[tuple[str, str], Trial]

_BAR_WIDTH = 0.36


def length_table(trials: Trials) -> str:
    """The numbers of figure 8, and how each run ended."""
    rows = [
        (*key, number(record.length), number(LENGTHS.get(key)), number(record.t[-1], 1), outcome(record))
        for key, (_, record, *_) in trials.items()
    ]
    return table(("Scenario", "Variant", "Length, rad", "Paper, rad", "Time, s", "Outcome"), rows)


def draw_closed_loops(trials: Trials, folder: Path) -> None:
    """Figures 8, 9 and 10."""
    with sheet(folder / "figure_8.png", 7.5, 3.2) as figure:
        for axes, letter in zip(figure.subplots(1, 2, sharey=True), "AB"):
            _draw_lengths(axes, letter, trials)
        figure.axes[0].set_ylabel("path length, rad")
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right upper")
    for figure_number, letter, joints in ((9, "A", (1,)), (10, "B", (0, 1))):
        with sheet(folder / f"figure_{figure_number}.png", 5.2, 3.8) as figure:
            panels = figure.subplots(len(joints), sharex=True, squeeze=False)[:, 0]
            for axes, joint in zip(panels, joints):
                for variant, style in zip(UNGUIDED, ("-", "-", "--")):
                    draw_course(axes, trials[letter, variant], joint, variant, style)
            panels[0].set_title(f"Scenario {letter}: closed-loop trajectories")
            panels[0].legend()
            panels[-1].set_xlabel("time, s")


def draw_course(axes: Axes, trial: Trial, joint: int, variant: str, style: str = "-") -> None:
    """One joint of a closed-loop trajectory."""
    axes.plot(trial.record.t, np.array(trial.record.q)[:, joint], style, color=COLOURS[variant], label=variant)
    axes.set_ylabel(f"joint {joint + 1}, rad")


def _draw_lengths(axes: Axes, letter: str, trials: Trials) -> None:
    places = np.arange(len(UNGUIDED))
    scenario = trials[letter, UNGUIDED[0]].scenario
    ours = [trials[letter, variant].record.length for variant in UNGUIDED]
    theirs = [LENGTHS[letter, variant] for variant in UNGUIDED if (letter, variant) in LENGTHS]
    shift = _BAR_WIDTH / 2 if theirs else 0.0
    axes.bar_label(axes.bar(places - shift, ours, _BAR_WIDTH, label="ours"), fmt="%.2f", padding=3)
    if theirs:
        axes.bar_label(
            axes.bar(places + shift, theirs, _BAR_WIDTH, color="#c9cdd4", label="paper"), fmt="%.2f", padding=3
        )
    straight = math.dist(scenario.start, np.asarray(scenario.steps[0]))
    axes.axhline(straight, color=GREY, linestyle=":", zorder=0.9, label="straight line")
    axes.set_xticks(places, UNGUIDED)
    axes.set(title=f"Scenario {letter}", xlim=(-0.6, len(UNGUIDED) - 0.4))
    axes.margins(y=0.1)
    axes.grid(False, axis="x")
