"""Experiment III: how near the local solutions of experiment II are to the global ones of their moment."""

from collections.abc import Callable
from itertools import product
from pathlib import Path

import numpy as np

from mhp_planner_ros.display.figures.style import GREEN, RED, sheet
from mhp_planner_ros.experiments.closed_loops import Trials, draw_course
from mhp_planner_ros.experiments.published import DISTANCES
from mhp_planner_ros.experiments.tables import NOTHING, number, table
from mhp_planner_ros.experiments.trials import GLOBAL_METHODS
from mhp_planner_ros.methods.similarity import path_distance
from mhp_planner_ros.records.record import Record

TIMES = (0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0)  # seconds

#: By scenario, variant, method and time.
GlobalSolutions = dict[tuple[str, str, str, float], Record]

#: STOMP's defaults are this experiment's. PRM* has 15 s in the paper, for each of its 42 paths.
_SETTINGS = {"gto.seed": "linear", "prm_star.time": 1.0, "prm_star.patience": 2.0}
_SAME_LENGTH = 0.005  # radians


def global_solutions(trials: Trials, tell: Callable[[str], None]) -> GlobalSolutions:
    """Each global method's plan from each trial's state at each of the times."""
    solutions = {}
    jobs = list(product(trials, GLOBAL_METHODS, TIMES))
    for count, ((letter, variant), method, time) in enumerate(jobs, 1):
        tell(f"{count} of {len(jobs)}: scenario {letter}, {variant}, {method} from {time:g} s")
        solutions[letter, variant, method, time] = trials[letter, variant].global_solution(
            time, method, _SETTINGS
        )
    return solutions


def distance_table(trials: Trials, solutions: GlobalSolutions) -> str:
    """Table 1: ours, and the paper's in brackets. Ours is bold where that global solution is the shortest."""

    def cell(letter: str, variant: str, method: str, time: float) -> str:
        record = solutions[letter, variant, method, time]
        if not record.succeeded:
            return NOTHING
        rivals = (solutions[letter, variant, each, time] for each in GLOBAL_METHODS)
        is_shortest = record.length < min(each.length for each in rivals if each.succeeded) + _SAME_LENGTH
        text = number(path_distance(trials[letter, variant].at(time).solution.positions, np.array(record.q)))
        return f"**{text}**" if is_shortest else text

    rows = [
        (*key, *(f"{cell(*key, time)} ({number(theirs)})" for time, theirs in zip(TIMES, DISTANCES[key])))
        for key in ((*trial, method) for trial in trials for method in GLOBAL_METHODS)
    ]
    return table(("Scenario", "Variant", "Against", *(f"{time:g} s" for time in TIMES)), rows)


def draw_similarity(trials: Trials, solutions: GlobalSolutions, folder: Path) -> None:
    """Figures 11 and 12."""
    for figure_number, letter, joint, times in ((11, "A", 1, (1.5,)), (12, "B", 0, (1.5, 2.0))):
        with sheet(folder / f"figure_{figure_number}.png", 7.5, 1 + 2.1 * len(times)) as figure:
            panels = figure.subplots(len(times), 2, sharex=True, sharey=True, squeeze=False)
            for axes, (time, variant) in zip(panels.flat, product(times, ("L-IN", "M-IN"))):
                trial = trials[letter, variant]
                record = solutions[letter, variant, "STOMP", time]
                local = trial.at(time).solution
                course = np.array(record.q)[:, joint]
                draw_course(axes, trial, joint, variant)
                axes.plot(local.times, local.positions[:, joint], ".", color=RED, ms=4, label="local solution")
                axes.plot(local.times[0] + np.array(record.t), course, "--", color=GREEN, label="STOMP")
                axes.set(title=f"Scenario {letter}, {variant}, at {time:g} s", xlabel="time, s")
                axes.label_outer()
            key = {line.get_label(): line for axes in panels.flat for line in axes.lines}
            figure.legend(key.values(), key, loc="outside lower center", ncols=len(key))
