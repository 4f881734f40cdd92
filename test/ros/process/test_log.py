"""The log of a node, in a process of its own, since ROS's logging is set up once in each."""

import os
import subprocess
import sys

_NODE = """
import os, sys, rclpy
from rcl_interfaces.msg import Log as Line
from mhp_planner_ros.ros.process.log import ERROR, INFO, WARN, Log
rclpy.init()
node = rclpy.create_node("streamer", namespace="/cell")
log = Log(node)
"""


def start(tmp_path, program):
    return subprocess.Popen(
        [sys.executable, "-c", _NODE + program],
        env=os.environ | {"ROS_LOG_DIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def test_a_line_reaches_rosout_and_the_log_file_as_text_even_after_a_flood(tmp_path):
    program = """
heard = []
node.create_subscription(Line, "/rosout", heard.append, 1000)
for number in range(500):
    log.add(INFO, f"goal {number}")
log.add(WARN, "100%s of {name}\\nin the way")
log.close()
while not any(line.level == WARN for line in heard):
    rclpy.spin_once(node)
print(*(f"{line.name}: {line.msg}" for line in heard if line.level == WARN))
rclpy.shutdown()
"""
    with start(tmp_path, program) as node:
        said, _ = node.communicate(timeout=120)
    assert said == "cell.streamer: 100%s of {name}\\nin the way\n"
    (file,) = tmp_path.glob("*.log")
    lines = file.read_text().splitlines()
    assert any(line.endswith("[cell.streamer]: 100%s of {name}\\nin the way") for line in lines)
    assert len(lines) < 250 and any("more lines within a second were left out" in line for line in lines)


def test_a_console_that_nobody_reads_does_not_hold_up_the_node(tmp_path):
    program = """
for _ in range(20):
    log.add(ERROR, "x" * 50_000)
print(log.close(), flush=True)
os._exit(0)
"""
    with start(tmp_path, program) as node:
        assert node.wait(120) == 0
        assert node.stdout.read() == "False\n"
