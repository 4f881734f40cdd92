"""Nodes that begin as forks of the supervisor. A small program stands in for each."""

import os
import subprocess
import sys

NODE = """
import os, signal, sys, time
import psutil
def main():
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(3))
    kind = "forked" if "watches" in sys.modules else "fresh"
    title = " ".join(" ".join(psutil.Process().cmdline()).split()[-3:])
    own_group = os.getpgrp() == os.getpid()
    files = psutil.Process().num_fds()  # its three streams, and the listing of them
    print(kind, title, sys.argv[1:], os.environ.get("ONLY_OURS"), own_group, files, flush=True)
    if sys.argv[1] == "fails":
        raise ValueError("broken")
    print("ready", flush=True)
    time.sleep(100)
if __name__ == "__main__":
    main()
"""
WATCHES = """
import os, sys, threading
from mhp_planner_ros.cli.supervisor import Supervisor
from mhp_planner_ros.ros.graph import Process
def run(has_thread):
    if has_thread:
        threading.Thread(target=threading.Event().wait, daemon=True).start()
    nodes = {"streamer": "stays", "cloud": "fails"}
    processes = [Process(name, [sys.executable, "-m", "node", word], False) for name, word in nodes.items()]
    supervisor = Supervisor(processes, os.environ | {"ONLY_OURS": "yes"}, forked=nodes)
    try:
        while not supervisor.ended or "streamer" in supervisor.unready:
            supervisor.poll(0.05)
    finally:
        supervisor.stop()
        print("the supervisor has ended")
"""


def watched(folder, has_thread):
    (folder / "node.py").write_text(NODE)
    (folder / "watches.py").write_text(WATCHES)
    command = [sys.executable, "-c", f"import watches; watches.run({has_thread})"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), *sys.path])}
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120, check=True)


def test_a_fork_is_like_a_fresh_process_and_is_none_beside_a_thread(tmp_path):
    for has_thread, kind in ((False, "forked"), (True, "fresh")):
        result = watched(tmp_path, has_thread)
        for word in ("stays", "fails"):
            assert f"{kind} -m node {word} ['{word}'] yes True 4\n" in result.stdout
        assert "[cloud] ValueError: broken" in result.stderr
        assert "the cloud ended with status 1" in result.stdout
        assert "the streamer ended with status 3" in result.stdout
        assert result.stdout.count("the supervisor has ended") == 1
