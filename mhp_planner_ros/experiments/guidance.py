"""Experiment IV: the shelves, with and without sub-goals, and by the global methods."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mhp_planner_ros.display.figures.style import BLUE, ORANGE, sheet
from mhp_planner_ros.experiments.closed_loops import draw_course
from mhp_planner_ros.experiments.published import SHELVES
from mhp_planner_ros.experiments.tables import number, outcome, table
from mhp_planner_ros.experiments.trials import GLOBAL_METHODS, Trial
from mhp_planner_ros.experiments.variants import paper_scenario
from mhp_planner_ros.records.record import Record
from mhp_planner_ros.simulation.playback import plan_scenario

GUIDED = "M-IN+ST"

#: Tables 6 and 7. GTO and STOMP start from a path for which PRM* has its default time.
_SETTINGS: dict[str, dict[str, Any]] = {
    "GTO": {"gto.seed": "prm_star"},
    "STOMP": {
        "stomp.seed": "prm_star",
        "stomp.samples": 100,
        "stomp.iterations": 200,
        "stomp.dt": 0.1,
        "stomp.covariance": 0.01,
    },
    "PRM*": {"prm_star.time": 25.0, "prm_star.gain": 0.0},
}
_SHOWN_SOLUTIONS = 6
_SHOWN_JOINTS = 3


def global_records(tell: Callable[[str], None]) -> dict[str, Record]:
    """Each global method's plan in the shelves."""
    records = {}
    for name, method in GLOBAL_METHODS.items():
        tell(name)
        records[name] = plan_scenario(paper_scenario("C", GUIDED).updated(_SETTINGS[name]), method)
    return records


def shelves_table(trials: dict[str, Trial], plans: dict[str, Record]) -> str:
    """Table 2: ours, and the paper's in brackets. An online variant's time is that of its slowest solve."""
    rows = []
    for name, record in ({name: trial.record for name, trial in trials.items()} | plans).items():
        succeeded, *theirs, their_seconds = SHELVES[name]
        length = record.length if record.succeeded else None
        ours = (length, trials[name].path_length if name in trials else None)
        clearance = 1000 * min(frame.clearance for frame in record.frames) if record.frames else None
        cells = [f"{number(a)} ({number(b)})" for a, b in zip(ours, theirs)]
        cells.append(f"{number(max(record.solve_ms), 1)} ({number(1000 * their_seconds, 0)})")
        ending = f"{outcome(record)} ({'reached' if succeeded else 'failed'})"
        rows.append((name, ending, *cells, number(record.t[-1], 1), number(clearance, 0)))
    header = (
        "Outcome",
        "Length, rad",
        "Guide's path, rad",
        "Calculation, ms",
        "Motion, s",
        "Least clearance, mm",
    )
    return table(("", *header), rows)


def draw_guidance(trial: Trial, folder: Path) -> None:
    """Figure 13."""
    frames = [frame for frame in trial.record.frames if frame.subgoal]
    times = np.linspace(0, trial.record.t[-1], _SHOWN_SOLUTIONS + 2)[1:-1]
    with sheet(folder / "figure_13.png", 7.5, 5.6) as figure:
        panels = figure.subplots(_SHOWN_JOINTS, sharex=True)
        for joint, axes in enumerate(panels):
            draw_course(axes, trial, joint, GUIDED)
            subgoals = [frame.subgoal[joint] for frame in frames]
            axes.plot([frame.t for frame in frames], subgoals, "--", color=ORANGE, label="sub-goal")
            for local, _ in map(trial.at, times):
                axes.plot(
                    local.times, local.positions[:, joint], color=BLUE, lw=0.9, marker="o", ms=4, markevery=[0]
                )
            axes.lines[-1].set_label("local solutions, each from its dot")
        panels[0].set_title("Scenario C: following sub-goals")
        panels[-1].set_xlabel("time, s")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
