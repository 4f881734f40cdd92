"""`mhp check`: what is and is not kept clear in a cell, and what it lacks for a real arm."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import replace

from mhp_planner_ros.cell.assessment import assess, margin_in_words
from mhp_planner_ros.cli.session import compiling, read_scenarios
from mhp_planner_ros.cli.terminal import say
from mhp_planner_ros.safety.exemptions import Exemption, Reason
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.simulation.runner import run_scenario


def execute(arguments: Namespace) -> int:
    """Print the assessment of a scenario's cell, and try its goals. Returns 1 if the cell cannot run."""
    (scenario,) = read_scenarios([arguments.scenario], arguments)
    with compiling(scenario.name):
        assessment = assess(scenario)
        problems = assessment.problems or list(_problems_in_a_trial(scenario, arguments.seed))

    _section("Kept clear", assessment.kept_clear)
    _section("Not kept clear", assessment.not_kept_clear)
    for reason in Reason:
        exemptions = [each for each in assessment.exemptions if each.reason == reason]
        _section(f"Exceptions, since {reason.value}", list(_lines(exemptions)))
    _section("Before a real arm moves", assessment.lacking, "yellow")
    _section(f"{scenario.name} cannot run", problems, "bold red")
    if problems:
        return 1
    trial = "its goals were reached in simulation" if scenario.steps else "it has no goals to try"
    say(f"{scenario.name} can run: {trial}", "bold green")
    return 0


def _problems_in_a_trial(scenario: Scenario, seed: int) -> Iterator[str]:
    """Run the scenario in simulation without its events, and yield a sentence for each problem.

    A mover may run into the arm there.
    """
    if not scenario.steps:
        return
    record = run_scenario(replace(scenario, events=(), keep_going=False), seed, clock="work")
    if record.outcome != "reached":
        yield f"In simulation it ends as {record.outcome}: {record.reason or 'the goal is not reached'}."
    movers = {name for mover in scenario.movers for name in mover.shapes(0.0)}
    yield from (f"In simulation, {contact}." for contact in record.contacts if contact.other not in movers)
    yield from (f"In simulation, {breach}." for breach in record.broken_limits)


def _lines(exemptions: Sequence[Exemption]) -> Iterator[str]:
    """One line for all that a link is exempt from in the same way."""
    alike: dict[tuple[str, str, str], list[str]] = {}
    for each in exemptions:
        alike.setdefault((each.link, margin_in_words(each), each.detail), []).append(each.against)
    for (link, margin, detail), others in alike.items():
        line = f"{link} against {', '.join(others)}: {margin}"
        yield f"{line} ({detail})" if detail else line


def _section(title: str, lines: Sequence[str], style: str = "bold") -> None:
    if lines:
        say(title, style)
        for line in lines:
            say(f"  {line}")
        say("")
