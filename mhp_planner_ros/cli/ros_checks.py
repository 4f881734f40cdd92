"""What `up` and `view` check before they start a node."""

import importlib.util
import json
import os
import re
import subprocess
import sys
from collections.abc import Callable, Sequence

from mhp_planner_ros.errors import InputError, MhpError
from mhp_planner_ros.ros.transport import reach

_NAME = r"[~/]?/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*"
_OPEN_NETWORK = "if nobody but the cell's own machines can reach it, add --open-network, or open_network:=true"
_SHARED_MEMORY = (
    "ROS's localhost setting puts the driver on shared memory, where a node that joins can stall it "
    "and so stop the arm; unset it for every node of the cell, and set"
)


def check_ros(namespace: str, remaps: Sequence[str] = (), driver: str = "/") -> None:
    """Raise if ROS is missing, or would refuse the namespace or a remapping."""
    if importlib.util.find_spec("rclpy") is None:
        raise MhpError("ROS 2 is missing: source your ROS 2 setup, or install mhp_planner_ros[ros]")
    for flag, name, example in (("namespace", namespace, "/mhp"), ("driver", driver, "/left")):
        if not re.fullmatch(f"/?{_NAME}|/", name, re.ASCII):
            raise InputError(f"--{flag} {name}: should be a ROS name, such as {example}")
    for rule in remaps:
        if not re.fullmatch(f"{_NAME}:={_NAME}", rule, re.ASCII):
            raise InputError(f"--remap {rule}: should be FROM:=TO, such as /joint_states:=/ur/joint_states")


def check_domain(namespace: str, open_network: bool, meanwhile: Callable[[], None] = lambda: None) -> None:
    """Beside a driver: raise if strangers could command the arm, or if this graph already runs.

    Args:
        meanwhile: Work for the second in which it listens for that graph.
    """
    is_secured = os.environ.get("ROS_SECURITY_ENABLE") == "true"
    is_secured &= os.environ.get("ROS_SECURITY_STRATEGY") == "Enforce"
    must_be_local = not (open_network or is_secured)
    setting = f"{reach.PROFILE_VARIABLES[2]}={reach.localhost_profile()}"
    if must_be_local and not reach.asks_for_localhost(os.environ):
        raise InputError(
            f"anyone on the network could move the arm: set {setting} for every node of the cell, "
            f"or {reach.RANGE}=LOCALHOST, or enforce SROS2; or, {_OPEN_NETWORK}"
        )
    command = [sys.executable, "-m", "mhp_planner_ros.ros.process.survey", namespace]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as survey:
        meanwhile()
        output, errors = survey.communicate()
    if survey.returncode:
        raise MhpError(f"ROS 2 does not start: {errors.strip().rpartition(os.linesep)[2]}")
    found = json.loads(output.splitlines()[-1])
    if must_be_local and found["is_open"]:
        raise InputError(
            "our nodes would listen to the network in spite of LOCALHOST, because of ROS_STATIC_PEERS, "
            f"your own middleware or its profile; {_OPEN_NETWORK}"
        )
    if found["running"]:
        raise InputError(
            f"/{namespace.strip('/')} already has a {found['running'][0]} in this ROS domain; "
            "end that graph, or give another robot its own --namespace and --driver"
        )
    if reach.sets_localhost_in_ros(os.environ):
        print(f"mhp: {_SHARED_MEMORY} {setting}", file=sys.stderr)
