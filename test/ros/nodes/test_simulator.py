import shutil
import signal
import subprocess

from sensor_msgs.msg import JointState
from support.actions import user_node
from support.released import FIRST
from support.rig import wait_for

from mhp_planner_ros.ros.graph import isolation, process
from mhp_planner_ros.ros.transport.inbox import qos


def test_ctrl_c_before_the_first_goal_leaves_an_earlier_record(tmp_path, monkeypatch):
    """With no planner, the simulator gives no goal."""
    for name, value in isolation({}).items():  # it would refuse to join another test's arm
        monkeypatch.setenv(name, value)
    earlier = shutil.copyfile(FIRST / "gantry_cell.json", tmp_path / "pitch.json")
    command = process("simulator", {"scenario": "pitch", "record": str(earlier)}).command
    simulator = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    try:
        with user_node() as user:
            states = []
            user.node.create_subscription(JointState, "/joint_states", states.append, qos(1, reliable=False))
            wait_for(lambda: states, 300)
    finally:
        simulator.send_signal(signal.SIGINT)
        output, _ = simulator.communicate(timeout=60)
    assert "the run has ended: interrupted" in output
    assert earlier.read_bytes() == (FIRST / "gantry_cell.json").read_bytes()
