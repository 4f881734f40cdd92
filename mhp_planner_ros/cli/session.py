"""What `run`, `up` and `plan` share: reading their scenarios, compiling, and writing their results."""

from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from numba.core import event

from mhp_planner_ros.cli.terminal import progress, say, summarise
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.results import ANIMATION, PLOT, RECORD, check_replaceable
from mhp_planner_ros.records.record import Record, RunInterrupted
from mhp_planner_ros.scenarios.scenario import Describe, Scenario, read_scenario
from mhp_planner_ros.settings.config import read_config
from mhp_planner_ros.settings.parameters import Parameters, described, parse_assignment

Perform = Callable[[Scenario, Callable[[str], None]], Record]


def carry_out(arguments: Namespace, perform: Perform) -> int:
    """Perform each scenario in turn, and return the exit status. `perform` is given a way to show progress."""
    scenarios = read_scenarios(arguments.scenarios, arguments)
    check_goals(arguments.scenarios, scenarios)
    prepare_output(arguments.scenarios, scenarios, arguments)
    return perform_all(scenarios, arguments, perform)


def check_goals(names: Sequence[str], scenarios: Sequence[Scenario]) -> None:
    """Refuse a scenario in which there is nothing to do."""
    for name, scenario in zip(names, scenarios):
        if not scenario.steps:
            raise InputError(f"{name}: goal: is missing; add `goal` or `goals`")


def perform_all(scenarios: Sequence[Scenario], arguments: Namespace, perform: Perform) -> int:
    """The rest of `carry_out`, for scenarios that have been read and checked."""
    succeeded = 0
    unwritten: list[str] = []
    for scenario in scenarios:
        try:
            with compiling(scenario.name) as tell:
                record = perform(scenario, tell)
        except RunInterrupted as interruption:
            _keep(interruption.record, arguments)
            raise
        try:
            conclude(record, arguments)
        except InputError as error:  # the other scenarios still get their summaries
            unwritten.append(str(error))
        succeeded += record.succeeded
    if len(scenarios) > 1:
        say(f"{succeeded} of {len(scenarios)} reached with no contact, and within the limits")
    if unwritten:
        raise InputError("; ".join(unwritten))
    return 0 if succeeded == len(scenarios) else 1


def parameter_changes(arguments: Namespace) -> list[tuple[dict[str, Any], str]]:
    """The parameter changes from `--config` and `--set`, each with its source for error messages."""
    changes = [(read_config(arguments.config), arguments.config)] if arguments.config else []
    return changes + [(parse_assignment(text), "--set") for text in arguments.set]


def read_scenarios(
    names: Sequence[str], arguments: Namespace, describe: Describe | None = None
) -> list[Scenario]:
    """Every scenario with the command line's parameters. All are checked before any runs."""
    changes = parameter_changes(arguments)
    scenarios = []
    with compiling("reading") as tell:
        for name in names:
            tell(name)
            scenario = read_scenario(name, describe)
            for values, source in changes:
                before = scenario.parameters
                scenario = scenario.updated(values, source)
                if source != "--set" and (undone := _undone(before, scenario.parameters)):
                    say(f"{name}: {source} puts {', '.join(undone)} back to the default")
            if _uses_library(scenario, arguments):
                from mhp_planner_ros.methods.library.scenarios import check_library  # slow to import

                check_library(scenario)
            scenarios.append(scenario)
    return scenarios


def _undone(before: Parameters, after: Parameters) -> list[str]:
    """The keys that a scenario had set, and that have their defaults again."""
    return [
        key
        for (key, old, _), (_, new, _), (_, default, _) in zip(*map(described, (before, after, Parameters())))
        if old != new == default
    ]


def _uses_library(scenario: Scenario, arguments: Namespace) -> bool:
    if arguments.command == "plan":
        return arguments.method == "library"
    return arguments.command != "library" and scenario.parameters.guide.method == "library"


def prepare_output(names: Sequence[str], scenarios: Sequence[Scenario], arguments: Namespace) -> None:
    """Create the folder of `--out`, and raise an InputError now for anything that would lose a result later."""
    if arguments.out is None:
        if arguments.plot or arguments.animate:
            raise InputError("--plot and --animate need a folder; add --out DIR")
        return
    first: dict[str, str] = {}
    for name, scenario in zip(names, scenarios):
        if first.setdefault(scenario.name, name) != name:
            raise InputError(
                f"{first[scenario.name]} and {name} would both write {scenario.name}.json; rename one"
            )
    prepare_folder(arguments.out)
    for scenario in scenarios:
        check_replaceable(arguments.out / f"{scenario.name}.json", RECORD)
        if arguments.plot:
            check_replaceable(arguments.out / f"{scenario.name}.png", PLOT)
        if arguments.animate:
            check_replaceable(arguments.out / f"{scenario.name}.gif", ANIMATION)


def prepare_folder(folder: Path) -> None:
    """Make the folder of `--out`, and see that it can be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"--out {folder}: is no folder that can be written: {error.strerror}") from None


def conclude(record: Record, arguments: Namespace) -> None:
    """Write a run's files, if asked, and print its summary."""
    _keep(record, arguments)
    if arguments.plot:
        from mhp_planner_ros.display.figures.run_plot import plot_run  # Matplotlib is slow to import

        plot_run(record, arguments.out / f"{record.scenario}.png")
    if arguments.animate:
        from mhp_planner_ros.display.figures.animation import animate

        with progress(f"{record.scenario}: drawing"):
            animate(record, arguments.out / f"{record.scenario}.gif")


def _keep(record: Record, arguments: Namespace) -> None:
    try:
        if arguments.out is not None:
            record.write(arguments.out / f"{record.scenario}.json")
    finally:
        summarise(record)


class _Compilations(event.Listener):
    """A listener to Numba's events, which shows the progress of compiling."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._count = 0

    def on_start(self, started: event.Event) -> None:
        if self._count == 0:
            say("compiling kernels that were not needed before: this can take a minute")
        self._count += 1
        self._tell(f"compiling kernel {self._count}")

    def on_end(self, ended: event.Event) -> None:
        """Nothing to show."""


@contextmanager
def compiling(text: str) -> Iterator[Callable[[str], None]]:
    """Show progress as `progress` does, and also any kernels that are compiled meanwhile."""
    with progress(text) as tell, event.install_listener("numba:compile", _Compilations(tell)):
        yield tell
