"""`mhp rehearse`: seeded moves on a live ros2_control, and a verdict on the commands to its hardware."""

import signal
from argparse import Namespace

from mhp_planner_ros.cli.ros_checks import check_ros
from mhp_planner_ros.cli.session import prepare_folder
from mhp_planner_ros.errors import InputError


def execute(arguments: Namespace) -> int:
    """Run a rehearsal. Returns 0 if every move arrived with no fault, and the commands kept the limits."""
    if (arguments.late is None) != (arguments.streamer_pid is None):
        raise InputError("--late and --streamer-pid: give both or neither")
    if (arguments.slider is None) != (arguments.slider_input is None):
        raise InputError("--slider and --slider-input: give both or neither")
    check_ros(arguments.namespace, driver=arguments.driver)
    if arguments.out is not None:
        prepare_folder(arguments.out)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the streamer is never left frozen

    from mhp_planner_ros.cli.rehearse.run import rehearse  # which needs ROS

    return rehearse(arguments)
