"""Start the graph's processes, restart those that may be, and leave none behind."""

import ctypes
import os
import selectors
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

from mhp_planner_ros.ros.graph import READY, Process

_PR_SET_PDEATHSIG = 1
_RESPAWN_DELAY = 0.5  # seconds, doubled whenever a node dies before it was ready
_PATIENCE = 15.0  # seconds that a node gets to end by itself


class Supervisor:
    """Attributes:
    ended: The exit status of each node that has ended for good.
    """

    def __init__(self, processes: Sequence[Process], environment: Mapping[str, str]) -> None:
        self._processes, self._environment = {each.name: each for each in processes}, environment
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        self._ready: set[str] = set()
        self._due = dict.fromkeys(self._processes, 0.0)
        self._delays = dict.fromkeys(self._processes, _RESPAWN_DELAY)
        self._output = selectors.DefaultSelector()
        self.ended: dict[str, int] = {}

    @property
    def pids(self) -> dict[str, int]:
        """Of the nodes that run."""
        return {name: child.pid for name, child in self._running.items()}

    @property
    def unready(self) -> list[str]:
        """The nodes that have not yet said that they are ready."""
        return [name for name in self._processes if name not in self._ready]

    def poll(self, seconds: float) -> None:
        """Start what is due, pass on what the nodes print, and notice deaths."""
        for name in [name for name, due in self._due.items() if time.monotonic() >= due]:
            self._start(name)
        for key, _ in self._output.select(seconds):
            lines = os.read(key.fd, 2**16).decode(errors="replace").splitlines()
            if not lines:
                self._output.unregister(key.fileobj).fileobj.close()  # type: ignore[union-attr]
            self._ready |= {key.data} if READY in lines else set()
            for line in lines:
                if line not in ("", READY):
                    tell(line)
        for name, child in list(self._running.items()):
            if child.poll() is not None:
                self._bury(name, child.returncode)

    def stop(self) -> None:
        """End the streamer, which brakes, and then the rest."""
        names = list(self._running)
        for group in (names[:1] if "streamer" in names[:1] else [], names):
            children = [self._running[name] for name in group]
            for child in children:
                child.terminate()
                child.send_signal(signal.SIGCONT)
            deadline = time.monotonic() + _PATIENCE
            for child in children:
                try:
                    child.wait(max(deadline - time.monotonic(), 0))
                except subprocess.TimeoutExpired:
                    child.kill()
                    child.wait()

    def _start(self, name: str) -> None:
        del self._due[name]
        child = self._running[name] = subprocess.Popen(
            self._processes[name].command,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            preexec_fn=_detach,
        )
        assert child.stdout is not None
        self._output.register(child.stdout, selectors.EVENT_READ, name)
        tell(f"started {name} pid {child.pid}")

    def _bury(self, name: str, status: int) -> None:
        del self._running[name]
        how = f"was killed by {signal.Signals(-status).name}" if status < 0 else f"ended with status {status}"
        if self._processes[name].respawn and status != 2:
            self._delays[name] = _RESPAWN_DELAY if name in self._ready else min(2 * self._delays[name], 30)
            self._due[name] = time.monotonic() + self._delays[name]
            tell(f"the {name} {how}; restarting it")
            return
        self.ended[name] = status
        tell(f"the {name} {how}")


def tell(line: str) -> None:
    """Print at once. A reader that has gone away must not keep the arm from being stopped."""
    with suppress(OSError):
        print(line, flush=True)


def _detach() -> None:
    """Ctrl-C is to reach only the supervisor, so that the nodes end in order; and its death is to end them.

    A session of its own would do the first too, but Linux then ignores the background nodes' niceness.
    """
    os.setpgid(0, 0)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
