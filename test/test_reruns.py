"""Only a stall of the machine earns a test a second try."""

import os
import subprocess
import sys

TESTS = """
import signal, time, pytest
pytestmark = pytest.mark.real_time
tries = []

def test_race(stall_meter):
    stall_meter.process.kill()  # a true stall must not come into this
    stall_meter.stalls.clear()
    tries.append("race")
    assert tries.count("race") > 1
"""
STALLED = """
def test_stall(stall_meter):
    tries.append("stall")
    stall_meter.process.send_signal(signal.SIGSTOP)
    time.sleep(0.2)
    stall_meter.process.send_signal(signal.SIGCONT)
    time.sleep(0.2)
    assert tries.count("stall") > 1

"""


def test_a_race_fails_and_a_stall_is_tried_again(tmp_path):
    (tmp_path / "test_both.py").write_text(TESTS.replace("def test_race", STALLED + "def test_race"))
    command = [sys.executable, "-m", "pytest", "-p", "conftest", "-p", "rerunfailures", "-rfp", tmp_path]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    output = run.stdout + run.stderr
    assert "FAILED test_both.py::test_race" in output and "PASSED test_both.py::test_stall" in output, output
    assert "1 rerun" in output
