"""Progress and summaries. Users' text is never read as markup."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from time import monotonic

import numpy as np
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from mhp_planner_ros.files.text import printable
from mhp_planner_ros.records.contributions import contributions, solve_times
from mhp_planner_ros.records.course import course
from mhp_planner_ros.records.record import Record

_LOG_PERIOD = 5.0  # seconds between lines of progress, where there is no terminal to redraw

console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


def say(text: str, style: str | None = None) -> None:
    """Print a line, with any control characters spelt out. A full disk or a closed pipe ends no run."""
    if console.is_terminal:
        console.print(printable(text), style=style)
        return
    with suppress(OSError):
        print(printable(text), flush=True)


@contextmanager
def progress(text: str) -> Iterator[Callable[[str], None]]:
    """Show that work goes on. Call what this yields to say how far it is."""
    if not console.is_terminal:
        logged = monotonic()

        def log(detail: str) -> None:
            nonlocal logged
            if monotonic() > logged + _LOG_PERIOD:
                logged = monotonic()
                say(f"{text}: {detail}")

        yield log
        return
    columns = (SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=console, transient=True) as display:
        task = display.add_task(printable(text))
        yield lambda detail: display.update(task, description=printable(f"{text}: {detail}"))


def summarise(record: Record) -> None:
    """A run in a few lines."""
    reason = f" ({record.reason})" if record.reason else ""
    say(f"{record.scenario}: {record.outcome}{reason}", "bold green" if record.succeeded else "bold red")
    say(f"  {record.summary}")
    for line in course(record):
        say(f"  {line}")
    if warning := record.notes.get("warning"):
        say(f"  warning: {warning}", "yellow")
    if len(times := solve_times(record)) > 1:
        median, high, most = np.percentile(times, [50, 95, 100])
        say(f"  solve {median:.1f} ms median, {high:.1f} ms at 95%, {most:.1f} ms at most")
    elif times:
        say(f"  solve {times[0]:.0f} ms")
    for sentence in contributions(record):
        say(f"  {sentence}")
