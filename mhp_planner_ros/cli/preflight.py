"""What `mhp up` and the launch files do before they start a node: check the input, and compile the kernels.

As a program it takes the arguments of `mhp up`, and says what is wrong in one line.
"""

import subprocess
import sys
from argparse import Namespace

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.warm_up import import_scipy, warm_up, warm_up_for, warm_up_pump
from mhp_planner_ros.cli.main import reporting
from mhp_planner_ros.cli.parser import build_parser
from mhp_planner_ros.cli.ros_checks import check_domain, check_ros
from mhp_planner_ros.cli.session import compiling, parameter_changes, read_scenarios
from mhp_planner_ros.display.view.address import check_view
from mhp_planner_ros.errors import InputError, MhpError
from mhp_planner_ros.files.names import leave_ascii_locale
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.settings import check_beside_driver
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.settings.parameters import Parameters


class _NoRobotYet(Exception):
    """Raised when the scenario leaves its robot to the driver."""


def check(arguments: Namespace) -> Scenario | None:
    """Check the arguments of `mhp up`, and return the scenario.

    It is None if its robot is the driver's, so that only the nodes can read the rest.
    """
    check_ros(arguments.namespace, arguments.remap, arguments.driver)
    if arguments.view:
        check_view(arguments.port)
    elif arguments.control:
        raise InputError("--control: is for the view; add --view")
    if not arguments.no_sim:
        if arguments.open_network:
            raise InputError("--open-network: a simulation stays on this machine; add --no-sim")
        _check_simulator()
        return read_scenarios([arguments.scenario], arguments)[0]
    scenario = _read_beside_driver(arguments)
    check_domain(arguments.namespace, arguments.open_network, meanwhile=import_scipy)
    return scenario


def _read_beside_driver(arguments: Namespace) -> Scenario | None:
    def describe(parameters: Parameters, _: Array | None) -> Robot:
        for values, source in parameter_changes(arguments):
            parameters = parameters.updated(values, source)
        check_beside_driver(None, parameters)
        raise _NoRobotYet

    try:
        (scenario,) = read_scenarios([arguments.scenario], arguments, describe)
    except _NoRobotYet:
        return None
    check_beside_driver(scenario.robot, scenario.parameters)
    return scenario


def load_kernels(scenario: Scenario | None) -> None:
    """Compile or load the Numba kernels once here, rather than in every node at the same time."""
    with compiling("loading kernels"):
        warm_up(
            (scenario.parameters if scenario else Parameters()).updated({"solver": "sqp", "limits.tilt": 1})
        )
        warm_up_pump()
        if scenario is not None:
            warm_up_for(scenario.robot)


def _check_simulator() -> None:
    command = [sys.executable, "-c", "import pybullet"]  # which prints, and on a wrong NumPy at length
    if (result := subprocess.run(command, capture_output=True, text=True)).returncode:
        raise MhpError(
            f"PyBullet does not import ({result.stderr.strip().splitlines()[-1]}); "
            "if it was built for another NumPy, install ROS's own: pip install 'numpy<2'"
        )


def _main() -> int:
    load_kernels(check(build_parser().parse_args(["up", *sys.argv[1:]])))
    return 0


if __name__ == "__main__":
    leave_ascii_locale()
    sys.exit(reporting(_main))
