"""`mhp reproduce`: the papers' experiments, as PNG figures and Markdown tables."""

import os
import platform
import re
from argparse import Namespace
from collections.abc import Callable
from itertools import product
from pathlib import Path
from time import monotonic

from mhp_planner_ros.cli.session import compiling, prepare_folder
from mhp_planner_ros.cli.terminal import say
from mhp_planner_ros.experiments import closed_loops, guidance, local_costs, similarity
from mhp_planner_ros.experiments.hierarchy import hierarchy_table
from mhp_planner_ros.experiments.many_joints import robots_folder
from mhp_planner_ros.experiments.tables import refreshed, table
from mhp_planner_ros.experiments.topologies import hits_table, walking_table
from mhp_planner_ros.experiments.trials import run_trial
from mhp_planner_ros.experiments.variants import UNGUIDED
from mhp_planner_ros.files.results import PAGE, TABLE, check_replaceable, write_result
from mhp_planner_ros.files.text import read_text

Keep = Callable[[str, str], None]


def execute(arguments: Namespace) -> int:
    """Run the papers' experiments. A variant that fails is a result, so the exit status is 0 then too."""
    folder = arguments.out
    started = monotonic()
    tables = {}
    prepare_folder(folder)
    if arguments.page is not None:
        read_text(arguments.page)  # refuse it now, and not minutes later
        check_replaceable(arguments.page, PAGE)

    def keep(name: str, text: str) -> None:
        tables[name] = text
        say("")
        for line in [*text.splitlines(), ""]:
            say(line)
        write_result(folder / f"{name}.md", text, TABLE)

    for name, experiments in {"horizon": _horizon, "hierarchy": _hierarchy, "topologies": _topologies}.items():
        if arguments.only in (None, name):
            experiments(folder, arguments.trials, keep)
    row = (_processor(), str(os.cpu_count()), platform.python_version(), f"{monotonic() - started:.0f}")
    if arguments.only is None:
        keep("machine", table(("Processor", "Cores", "Python", "All experiments, s"), [row]))
    if arguments.page is not None:
        write_result(arguments.page, refreshed(read_text(arguments.page), tables), PAGE)
    say(f"the figures and tables are in {folder}")
    return 0


def _horizon(folder: Path, _: int, keep: Keep) -> None:
    say("experiment I: the local solution's cost from each seed (figures 6 and 7)", "bold")
    with compiling("experiment I"):
        for letter in "AB":
            local_costs.draw_costs(letter, local_costs.local_costs(letter), folder)

    say("experiment II: closed loops (figures 8 to 10)", "bold")
    with compiling("experiment II") as tell:
        trials = {}
        for letter, variant in product("AB", UNGUIDED):
            tell(f"scenario {letter}, {variant}")
            trials[letter, variant] = run_trial(letter, variant)
        closed_loops.draw_closed_loops(trials, folder)
    keep("lengths", closed_loops.length_table(trials))

    say("experiment III: distances to global solutions, the paper's in brackets (figures 11 and 12)", "bold")
    with compiling("experiment III") as tell:
        solutions = similarity.global_solutions(trials, tell)
        similarity.draw_similarity(trials, solutions, folder)
    keep("table_1", similarity.distance_table(trials, solutions))

    say("experiment IV: the shelves, the paper's results in brackets (figure 13)", "bold")
    with compiling("experiment IV") as tell:
        online = {variant: run_trial("C", variant) for variant in ("M-IN", guidance.GUIDED)}
        guidance.draw_guidance(online[guidance.GUIDED], folder)
        plans = guidance.global_records(tell)
    keep("table_2", guidance.shelves_table(online, plans))


def _hierarchy(folder: Path, trials: int, keep: Keep) -> None:
    say("hierarchical planning, the paper's results in brackets", "bold")
    if (robots := robots_folder()) is None:
        say("left out, since PR2 and Talos are missing: pip install example-robot-data")
        return
    with compiling("hierarchical planning") as tell:
        text = hierarchy_table(robots, trials, tell)
    keep("hierarchy", text)


def _topologies(folder: Path, trials: int, keep: Keep) -> None:
    say("a mobile base among people, the paper's results in brackets", "bold")
    with compiling("distinct topologies") as tell:
        tables = {
            "walking": walking_table(folder, (trials + 1) // 2, tell),
            "classes": hits_table(5 * trials, tell),
        }
    for name, text in tables.items():
        keep(name, text)


def _processor() -> str:
    details = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    return name[1] if name else platform.processor() or platform.machine()
