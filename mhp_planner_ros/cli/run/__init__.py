"""`mhp run`: scenarios in closed loop, on a simulated clock."""

from argparse import Namespace
from collections.abc import Callable

from mhp_planner_ros.cli.run.vary import compare
from mhp_planner_ros.cli.session import carry_out
from mhp_planner_ros.records.record import Record
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.simulation.runner import run_scenario


def execute(arguments: Namespace) -> int:
    """Run each scenario in turn, or each of its variants."""

    def run(scenario: Scenario, tell: Callable[[str], None], seed: int = arguments.seed) -> Record:
        return run_scenario(
            scenario, seed, lambda t, status: tell(f"{t:.1f} s, {status.state.value}"), arguments.clock
        )

    return compare(arguments, run) if arguments.vary else carry_out(arguments, run)
