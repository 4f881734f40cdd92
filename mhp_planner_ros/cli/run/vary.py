"""`mhp run --vary`: a record for each variant, and one table and one plot of them all."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.cli.session import check_goals, perform_all, prepare_output, read_scenarios
from mhp_planner_ros.cli.terminal import say
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.experiments.tables import number, outcome, table
from mhp_planner_ros.files.results import PLOT, TABLE, check_replaceable, write_result
from mhp_planner_ros.files.text import printable
from mhp_planner_ros.methods.library.scenarios import check_library
from mhp_planner_ros.records.contributions import explorers_seeds, solve_times
from mhp_planner_ros.records.record import Record
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.settings.config import read_config
from mhp_planner_ros.settings.parameters import parse_assignment
from mhp_planner_ros.settings.variants import CONFIG, SEED, Variant, parse_variants

#: Runs a scenario, given a way to show progress and a seed.
Run = Callable[[Scenario, Callable[[str], None], int], Record]

_TABLE_FILE = "comparison.md"
_PLOT_FILE = "comparison.png"
_LONGEST_NAME = 230  # bytes, which leaves room for a suffix
_FIGURES = (
    "Outcome",
    "Time, s",
    "Length, rad",
    "Least clearance, mm",
    "Solve, median ms",
    "Solve, 95% ms",
    "Explorers' plans taken",
)


class _Case(NamedTuple):
    """A variant of a scenario.

    Attributes:
        given, name: The scenario as the command line gives it, and its own name.
        scenario: With the variant's parameters. It is named after both, and so are its files.
    """

    given: str
    name: str
    variant: Variant
    scenario: Scenario


def compare(arguments: Namespace, run: Run) -> int:
    """Run every variant of every scenario, and return the exit status. All are checked before any runs."""
    cases = _cases(arguments)
    scenarios = [case.scenario for case in cases]
    prepare_output([f"{case.given} with {case.variant.label}" for case in cases], scenarios, arguments)
    if arguments.out is not None:
        check_replaceable(arguments.out / _TABLE_FILE, TABLE)
        check_replaceable(arguments.out / _PLOT_FILE, PLOT)

    records: list[Record] = []

    def perform(scenario: Scenario, tell: Callable[[str], None]) -> Record:
        seed = cases[len(records)].variant.values.get(SEED, arguments.seed)
        records.append(run(scenario, tell, seed))
        return records[-1]

    status = perform_all(scenarios, arguments, perform)
    _present(cases, records, arguments)
    return status


def _cases(arguments: Namespace) -> list[_Case]:
    variants = parse_variants(arguments.vary)
    assignments = [parse_assignment(text) for text in arguments.set]
    if both := [key for each in assignments for key in each if key in variants[0].values]:
        raise InputError(f"--vary {both[0]}: is also given by --set; keep one")
    scenarios = read_scenarios(arguments.scenarios, arguments)
    check_goals(arguments.scenarios, scenarios)
    cases = []
    for given, original in zip(arguments.scenarios, scenarios):
        for variant in variants:
            scenario = original
            if (config := variant.values.get(CONFIG)) is not None:
                scenario = scenario.updated(read_config(config), config)
                for changes in assignments:  # which override any config
                    scenario = scenario.updated(changes, "--set")
            scenario = scenario.updated(variant.changes, f"--vary {variant.label}")
            if scenario.parameters.guide.method == "library":
                check_library(scenario)
            name = original.name + variant.suffix
            if arguments.out is not None and len(name.encode(errors="replace")) > _LONGEST_NAME:
                raise InputError(f"--vary {variant.label}: is too long for a file's name; vary configs instead")
            cases.append(_Case(given, original.name, variant, replace(scenario, name=name)))
    return cases


def _present(cases: list[_Case], records: list[Record], arguments: Namespace) -> None:
    header = ("Scenario", *cases[0].variant.values, *_FIGURES)
    rows = [(case.name, *case.variant.texts, *_figures(record)) for case, record in zip(cases, records)]
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    say("")
    for row in cells:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip())
    if arguments.out is None:
        say("add --out DIR for their records, this table and a plot")
        return

    from mhp_planner_ros.display.figures.comparison import Compared, plot_comparison  # slow to import

    head, *body = ([cell.replace("|", r"\|") for cell in row] for row in cells)
    write_result(arguments.out / _TABLE_FILE, table(head, body), TABLE)
    compared = [Compared(case.name, case.variant.label, record) for case, record in zip(cases, records)]
    plot_comparison(compared, arguments.out / _PLOT_FILE)
    say(f"the table and the plot are {arguments.out / _TABLE_FILE} and {arguments.out / _PLOT_FILE}")


def _figures(record: Record) -> tuple[str, ...]:
    times = solve_times(record)
    median, high = np.percentile(times, [50, 95]).tolist() if times else (None, None)
    clearance = None if record.least_clearance is None else 1000 * record.least_clearance
    return (
        outcome(record),
        number(record.t[-1], 1),
        number(record.length),
        number(clearance, 0),
        number(median, 1),
        number(high, 1),
        str(len(explorers_seeds(record))),
    )
