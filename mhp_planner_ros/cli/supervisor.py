"""Start the graph's processes, restart those that may be, and leave none behind."""

import os
import selectors
import signal
import subprocess
import sys
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import TextIO

from mhp_planner_ros.ros.graph import READY, Process
from mhp_planner_ros.ros.process.fork import Fork, can_fork
from mhp_planner_ros.ros.process.resources import end_with_parent

_RESPAWN_DELAY = 0.5  # seconds, doubled whenever a node dies before it was ready
_PATIENCE = 15.0  # seconds that a node gets to end by itself
_LONGEST_LINE = 2**16  # bytes, after which a line is passed on without its end


@dataclass
class _Pipe:
    """A node's standard output, or its standard error, on which it logs."""

    node: str
    is_log: bool
    unfinished: bytes = b""


class Supervisor:
    """Runs the nodes, and prints what they log, each line with its time and its node.

    Attributes:
        ended: The exit status of each node that has ended for good.
    """

    def __init__(
        self, processes: Sequence[Process], environment: Mapping[str, str], forked: Collection[str] = ()
    ) -> None:
        """The nodes that are named in `forked` begin as copies of this process, where that is safe."""
        self._forked = forked
        self._processes = {each.name: each for each in processes}
        self._environment = environment
        self._running: dict[str, subprocess.Popen[bytes] | Fork] = {}
        self._ready: set[str] = set()
        self._due = dict.fromkeys(self._processes, 0.0)
        self._delays = dict.fromkeys(self._processes, _RESPAWN_DELAY)
        self._output = selectors.DefaultSelector()
        self._is_ending = False
        self.ended: dict[str, int] = {}

    @property
    def pids(self) -> dict[str, int]:
        """The process id of each running node, by its name."""
        return {name: child.pid for name, child in self._running.items()}

    @property
    def unready(self) -> list[str]:
        """The nodes that have not yet said that they are ready."""
        return [name for name in self._processes if name not in self._ready]

    def poll(self, seconds: float) -> None:
        """Start what is due, pass on what the nodes print, and notice deaths."""
        for name in [name for name, due in self._due.items() if time.monotonic() >= due]:
            self._start(name)
        self._pass_on(seconds)
        for name, child in list(self._running.items()):
            if (status := child.poll()) is not None and not self._is_ending:
                self._on_node_exit(name, status)

    def brake(self) -> None:
        """Tell the streamer to stop the arm. A signal's handler may call this while `poll` waits to print."""
        self._is_ending = True
        if streamer := self._running.get("streamer"):
            streamer.send_signal(signal.SIGTERM)

    def stop(self) -> None:
        """End the streamer, which brakes, and then the rest."""
        names = list(self._running)
        for group in (names[:1] if "streamer" in names[:1] else [], names):
            children = [self._running[name] for name in group]
            for child in children:
                child.send_signal(signal.SIGTERM)
                child.send_signal(signal.SIGCONT)
            deadline = time.monotonic() + _PATIENCE
            while any(child.poll() is None for child in children) and time.monotonic() < deadline:
                self._pass_on(0.02)
            for child in children:
                child.send_signal(signal.SIGKILL)
                child.wait()
        self._pass_on(0.0)
        if streamer := self._running.get("streamer"):  # which says whether the arm has been stopped in order
            tell(_timed(ending("streamer", streamer.wait())))

    def _pass_on(self, seconds: float) -> None:
        """Wait so long for output, and print its whole lines."""
        for key, _ in self._output.select(seconds):
            pipe: _Pipe = key.data
            data = os.read(key.fd, _LONGEST_LINE)
            *lines, pipe.unfinished = (pipe.unfinished + data).split(b"\n")
            if not data or len(pipe.unfinished) > _LONGEST_LINE:
                lines.append(pipe.unfinished)
                pipe.unfinished = b""
            if not data:
                self._output.unregister(key.fileobj).fileobj.close()  # type: ignore[union-attr]
            for line in (each.decode(errors="backslashreplace") for each in lines if each):
                if pipe.is_log:
                    tell(_timed(f"[{pipe.node}] {line}"), sys.stderr)
                elif line == READY:
                    self._ready.add(pipe.node)
                else:
                    tell(line)

    def _start(self, name: str) -> None:
        del self._due[name]
        child = self._running[name] = self._new_child(name)
        assert child.stdout is not None and child.stderr is not None
        self._output.register(child.stdout, selectors.EVENT_READ, _Pipe(name, is_log=False))
        self._output.register(child.stderr, selectors.EVENT_READ, _Pipe(name, is_log=True))
        tell(f"started {name} pid {child.pid}")

    def _new_child(self, name: str) -> "subprocess.Popen[bytes] | Fork":
        command = self._processes[name].command
        if name in self._forked and can_fork():
            return Fork(command, self._environment, self._leave)
        return subprocess.Popen(
            command,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            preexec_fn=_detach,
        )

    def _leave(self) -> None:
        """In a fork. If it kept the others' pipes open, they would fill up once the supervisor has died."""
        for key in self._output.get_map().values():
            key.fileobj.close()  # type: ignore[union-attr]
        self._output.close()
        _detach()

    def _on_node_exit(self, name: str, status: int) -> None:
        del self._running[name]
        self._pass_on(0.0)  # its last words come first
        if self._processes[name].respawn and status != 2:
            self._delays[name] = _RESPAWN_DELAY if name in self._ready else min(2 * self._delays[name], 30)
            self._due[name] = time.monotonic() + self._delays[name]
            tell(_timed(f"{ending(name, status)}; restarting it"))
            return
        self.ended[name] = status
        tell(_timed(ending(name, status)))


def ending(node: str, status: int) -> str:
    """How a node has ended, in words."""
    if status >= 0:
        return f"the {node} ended with status {status}"
    names = {each.value: each.name for each in signal.Signals}
    return f"the {node} was killed by {names.get(-status, f'signal {-status}')}"


def _timed(line: str) -> str:
    return f"{datetime.now().isoformat(' ', 'milliseconds')} {line}"


def tell(line: str, stream: TextIO | None = None) -> None:
    """Print at once. A reader that has gone away must not keep the arm from being stopped."""
    with suppress(OSError):
        print(line, file=stream, flush=True)


def _detach() -> None:
    """Put a node's process in a group of its own, and have it end when the supervisor dies.

    Ctrl-C then reaches only the supervisor, so that the nodes end in order.

    A session of its own would do the first too, but Linux then ignores the background nodes' niceness.
    """
    os.setpgid(0, 0)
    end_with_parent(os.getppid())
