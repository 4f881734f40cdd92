"""`mhp run`: scenarios in closed loop, on a simulated clock."""

from argparse import Namespace

from mhp_planner_ros.cli.session import compiling, conclude, prepare_output, read_scenarios
from mhp_planner_ros.cli.terminal import say
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.simulation.runner import run_scenario


def execute(arguments: Namespace) -> int:
    """Run each scenario in turn."""
    scenarios = read_scenarios(arguments.scenarios, arguments)
    for name, scenario in zip(arguments.scenarios, scenarios):
        if not scenario.steps:
            raise InputError(f"{name}: goal: is missing; add `goal` or `goals`")
    prepare_output(arguments.scenarios, scenarios, arguments)
    succeeded = 0
    for scenario in scenarios:
        with compiling(scenario.name) as tell:
            record = run_scenario(
                scenario, arguments.seed, lambda t, status: tell(f"{t:.1f} s, {status.state.value}")
            )
        conclude(record, arguments)
        succeeded += record.succeeded
    if len(scenarios) > 1:
        say(f"{succeeded} of {len(scenarios)} reached with no contact")
    return 0 if succeeded == len(scenarios) else 1
