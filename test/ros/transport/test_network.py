"""Who can reach our nodes. Each test runs in network namespaces of its own, joined only to each other."""

import os
import shlex
import shutil
import subprocess
import sys

import pytest

from mhp_planner_ros.ros.transport.reach import localhost_profile

RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
CELL, LAPTOP = "192.0.2.1", "192.0.2.2"

# The cell is the shell's own namespace. `laptop COMMAND` runs one on the other machine.
TWO_MACHINES = f"""set -e
unshare -n sleep 120 & other=$!
trap 'kill $other' EXIT
until [ "$(readlink /proc/$other/ns/net)" != "$(readlink /proc/$$/ns/net)" ]; do sleep 0.01; done
laptop() {{ nsenter -t $other -n "$@"; }}
ip link set lo up
ip link add cell type veth peer name laptop netns $other
ip addr add {CELL}/24 dev cell
ip link set cell up
laptop sh -c 'ip link set lo up; ip addr add {LAPTOP}/24 dev laptop; ip link set laptop up'
# Fast DDS passes over an interface that is not yet running, and the kernel may take a second for that.
until ip link show cell | grep -q 'state UP' && laptop ip link show laptop | grep -q 'state UP'; do
    sleep 0.05
done
"""

# It prints the names of the senders that it has heard, once it has heard those that are named to it.
OUR_NODE = """
import sys, time, rclpy
from std_msgs.msg import String
from mhp_planner_ros.ros.transport.udp import udp_only
with udp_only():
    rclpy.init(args=[])
    node = rclpy.create_node("ours")
heard, end = set(), time.monotonic() + 40
node.create_subscription(String, "/goal", lambda message: heard.add(message.data), 10)
while time.monotonic() < end:
    rclpy.spin_once(node, timeout_sec=0.1)
    end = min(end, time.monotonic() + 1.5) if heard >= set(sys.argv[1:]) else end
print(*sorted(heard))
"""
SENDER = """
import os, sys, time, rclpy
from std_msgs.msg import String
rclpy.init(args=[])
publisher = rclpy.create_node(sys.argv[1]).create_publisher(String, "/goal", 10)
open(sys.argv[1], "w").close()
while not os.path.exists("done"):
    publisher.publish(String(data=sys.argv[1]))
    time.sleep(0.05)
"""
REJECTED = """
import psutil, rclpy
from mhp_planner_ros import MhpError
from mhp_planner_ros.ros.transport import udp
udp._PROFILE = udp._PROFILE.replace("times>", "noSuchSetting>")
try:
    with udp.udp_only():
        rclpy.init(args=[])
        node = rclpy.create_node("ours")
except MhpError as error:
    print(len(psutil.Process().net_connections("inet")), "sockets;", error)
"""
# Any other package's node, such as the driver's. It prints where it listens, and its shared memory.
PLAIN_NODE = """
import psutil, rclpy
rclpy.init(args=[])
node = rclpy.create_node("driver")
process = psutil.Process()
print(*{each.laddr.ip for each in process.net_connections("inet") if each.laddr})
print(*(each.path for each in process.memory_maps() if each.path.startswith("/dev/shm/fast")))
"""
BUNDLED_PROFILE = {RANGE: "SUBNET", "FASTRTPS_DEFAULT_PROFILES_FILE": str(localhost_profile())}


def python(program):
    return f"{shlex.quote(sys.executable)} -c {shlex.quote(program)}"


def on_two_machines(script, folder, **environment):
    command = ["unshare", "-rn", "sh", "-c", TWO_MACHINES + script]
    return subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True, timeout=100
    )


@pytest.fixture(scope="module", autouse=True)
def namespaces(tmp_path_factory):
    if missing := [tool for tool in ("unshare", "nsenter", "ip") if not shutil.which(tool)]:
        pytest.skip(f"network namespaces need {missing[0]}")
    if (result := on_two_machines("true", tmp_path_factory.mktemp("network"))).returncode:
        pytest.skip(f"network namespaces are not allowed here: {result.stderr.strip()}")


@pytest.mark.parametrize(("peers", "heard"), [("", ["driver"]), (LAPTOP, ["driver", "stranger"])])
def test_under_localhost_another_machine_is_heard_only_if_we_name_it(tmp_path, peers, heard):
    script = f"""
    laptop env ROS_STATIC_PEERS={CELL} {python(SENDER)} stranger & senders=$!
    {python(SENDER)} driver & senders="$senders $!"
    until [ -e stranger ]; do sleep 0.05; done
    ROS_STATIC_PEERS={peers} {python(OUR_NODE)} {" ".join(heard)} || true
    touch done
    wait $senders
    """
    assert on_two_machines(script, tmp_path).stdout.split() == heard


def test_localhost_holds_though_the_middleware_rejects_the_profile(tmp_path):
    assert "0 sockets; Fast DDS has rejected" in on_two_machines(python(REJECTED), tmp_path).stdout


def test_the_bundled_profile_keeps_any_node_on_loopback_and_off_shared_memory(tmp_path):
    assert on_two_machines(python(PLAIN_NODE), tmp_path, **BUNDLED_PROFILE).stdout.split() == ["127.0.0.1"]


@pytest.mark.parametrize(
    ("environment", "open_network", "words"),
    [
        ({RANGE: "SUBNET"}, True, "may start"),
        (BUNDLED_PROFILE, False, "may start"),
        ({"ROS_STATIC_PEERS": LAPTOP}, False, "in spite of LOCALHOST"),
    ],
)
def test_a_graph_that_other_machines_could_reach_needs_the_users_word(
    tmp_path, environment, open_network, words
):
    program = "from mhp_planner_ros.cli.ros_checks import check_domain\n"
    program += f"check_domain('/mhp', open_network={open_network})\nprint('It may', 'start')"
    result = on_two_machines(python(program), tmp_path, **environment)
    assert words in result.stdout + result.stderr
