"""`mhp plan`: one whole trajectory for each goal, by the method that is named."""

from argparse import Namespace
from collections.abc import Callable
from pkgutil import resolve_name

from mhp_planner_ros.cli.session import carry_out
from mhp_planner_ros.cli.terminal import say
from mhp_planner_ros.methods import METHODS
from mhp_planner_ros.records.record import Record
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.simulation.playback import plan_scenario


def execute(arguments: Namespace) -> int:
    """Plan each scenario in turn."""
    method = resolve_name(METHODS[arguments.method])

    def plan(scenario: Scenario, tell: Callable[[str], None]) -> Record:
        if scenario.movers:
            say(f"{scenario.name}: movers count as standing where they are when a trajectory begins")
        if scenario.events:
            say(f"{scenario.name}: its events are left out, since no closed loop runs")
        tell(f"planning by {arguments.method}")
        record = plan_scenario(scenario, method, arguments.seed)
        record.notes["method"] = arguments.method
        return record

    return carry_out(arguments, plan)
