"""Look at the ROS domain before a graph starts beside a driver, and print what was found as JSON.

It is a program of its own, since a process configures its middleware only once. Its argument is the graph's
namespace.
"""

import json
import sys
import time

import rclpy

from mhp_planner_ros.errors import MhpError
from mhp_planner_ros.ros.transport.udp import listens_beyond_loopback, udp_only

_DISCOVERY = 1.0  # seconds. A graph that answers later is noticed by the streamers
_VITAL = ("planner", "streamer")


def survey(namespace: str) -> dict[str, object]:
    """Whether a node here listens to other machines, and which vital nodes already run in the namespace."""
    with udp_only():
        rclpy.init(args=[])
        node = rclpy.create_node("mhp_survey", enable_rosout=False, start_parameter_services=False)
    time.sleep(_DISCOVERY)
    found = node.get_node_names_and_namespaces()
    running = [name for name in _VITAL if (name, f"/{namespace.strip('/')}") in found]
    result = {"is_open": listens_beyond_loopback(), "running": running}
    node.destroy_node()
    rclpy.shutdown()
    return result


if __name__ == "__main__":
    try:
        print(json.dumps(survey(sys.argv[1])))
    except MhpError as error:
        sys.exit(str(error))
