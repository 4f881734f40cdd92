"""How `mhp up` watches its nodes. Small programs stand in their places."""

import re
import signal
import subprocess
import sys
import time
from argparse import Namespace

import pytest
from support.rig import wait_for

from mhp_planner_ros import MhpError
from mhp_planner_ros.cli.supervisor import Supervisor
from mhp_planner_ros.cli.up import _Run
from mhp_planner_ros.ros.graph import Process

TIME = r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}"
STAYS = """
import signal, sys, time
signal.signal(signal.SIGTERM, lambda *_: sys.exit("braked"))
print("ready", flush=True)
time.sleep(100)
"""
DIES = """
import os, sys, time
print("ready", flush=True)
for part in (b"half a ", b"line \\xe9\\n"):
    time.sleep(0.2)
    os.write(2, part)
while not os.path.exists(sys.argv[1]):
    time.sleep(0.01)
"""


class Marking(Supervisor):
    """Lets the doomed node end only once the graph is ready."""

    def poll(self, seconds):
        if not self.unready:
            self.marker.touch()
        super().poll(seconds)


@pytest.fixture(autouse=True)
def signal_handlers():
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}
    yield
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.mark.parametrize(
    ("node", "end", "words"),
    [("planner", "os.kill(os.getpid(), 9)", "was killed by SIGKILL"), ("cloud", "", "ended with status 0")],
)
def test_beside_a_driver_a_dead_node_ends_the_graph_with_an_error(tmp_path, capsys, node, end, words):
    marker = tmp_path / "ready"
    processes = [
        Process("streamer", [sys.executable, "-c", STAYS], False),
        Process(node, [sys.executable, "-c", DIES + end, str(marker)], False),
    ]
    supervisor = Marking(processes, {})
    supervisor.marker = marker
    with pytest.raises(MhpError, match=f"the {node} {words}, so the graph has been ended"):
        _Run(supervisor, Namespace(no_sim=True), tmp_path / "record.json").watch(stay=True, startup=100)
    said, logged = capsys.readouterr()
    started = rf"started streamer pid \d+\nstarted {node} pid \d+\nready\n"
    ended = rf"{TIME} the {node} {words}\n{TIME} the streamer ended with status 1\n"
    assert re.fullmatch(started + ended, said)
    assert re.fullmatch(rf"{TIME} \[{node}\] half a line \\xe9\n{TIME} \[streamer\] braked\n", logged)


CHATTERS = """
import os, signal, sys
from pathlib import Path
signal.signal(signal.SIGTERM, lambda *_: (Path(sys.argv[1], "braked").touch(), os._exit(0)))
print("ready", flush=True)
os.set_blocking(2, False)
while True:
    try:
        os.write(2, b"x" * 999 + b"\\n")
    except BlockingIOError:
        Path(sys.argv[1], "full").touch()
"""
WATCHES = """
import sys
from argparse import Namespace
from pathlib import Path
from mhp_planner_ros.cli.supervisor import Supervisor
from mhp_planner_ros.cli.up import _Run
from mhp_planner_ros.ros.graph import Process
supervisor = Supervisor([Process("streamer", [sys.executable, "-c", *sys.argv[1:]], False)], {})
sys.exit(_Run(supervisor, Namespace(no_sim=True), Path(sys.argv[2], "record.json")).watch(True, 100))
"""


def test_a_signal_stops_the_arm_while_nobody_reads_the_log(tmp_path):
    command = [sys.executable, "-c", WATCHES, CHATTERS, tmp_path]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as up:
        try:
            wait_for((tmp_path / "full").exists, 120)
            time.sleep(0.3)  # by then its own pipe is full too
            up.terminate()
            wait_for((tmp_path / "braked").exists)
        finally:
            up.terminate()
            up.communicate(timeout=60)
    assert up.returncode == 0
