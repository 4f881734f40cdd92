"""What a rehearsal can do to the graph while the arm moves: delay the streamer, and move the speed slider."""

import os
import signal
import time
from importlib import import_module
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np
from rclpy.node import Node

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.ros.transport.inbox import qos

_BETWEEN_FREEZES = (0.1, 0.5)  # seconds
_BETWEEN_JUMPS = (0.5, 2.0)  # seconds
_JUMPS = (1.0, 1.0, 0.99, 0.75, 0.5, 0.25, 0.1)  # where the slider jumps to


class LateTicks:
    """Freezes the streamer's process again and again, as a busy computer would.

    Attributes:
        freezes: When each began, in nanoseconds on the wall clock, and the seconds that it really took.
    """

    def __init__(self, pid: int, longest: float) -> None:
        """Each freeze is meant to take from half of `longest` to all of it, in seconds."""
        try:
            words = Path(f"/proc/{pid}/cmdline").read_bytes().replace(b"\0", b" ").split()
            os.kill(pid, 0)
        except OSError as error:
            raise InputError(f"--streamer-pid {pid}: is no process of yours ({error.strerror})") from None
        if not any(word.endswith((b".nodes.streamer", b"mhp_planner_ros/streamer")) for word in words):
            raise InputError(f"--streamer-pid {pid}: is no streamer; `pgrep -af nodes.streamer` lists those")
        self._pid = pid
        self._longest = longest
        self.freezes: list[tuple[int, float]] = []

    def run(self, rng: np.random.Generator, done: Event) -> None:
        """Freeze the streamer at random intervals, until `done` is set."""
        while not done.wait(rng.uniform(*_BETWEEN_FREEZES)):
            began = time.time_ns()
            try:
                os.kill(self._pid, signal.SIGSTOP)
                time.sleep(rng.uniform(0.5, 1.0) * self._longest)
                os.kill(self._pid, signal.SIGCONT)
            except ProcessLookupError:  # the moves will tell of it
                return
            self.freezes.append((began, (time.time_ns() - began) * 1e-9))


class SliderInput:
    """A topic or a service whose message's one number is the speed scaling, from 0 to 1."""

    def __init__(self, node: Node, name: str) -> None:
        topics = dict(node.get_topic_names_and_types())
        services = dict(node.get_service_names_and_types())
        if name in topics:
            self._kind = _interface(name, topics[name][0])
            self._send = node.create_publisher(self._kind, name, qos(1, latched=True)).publish
        elif name in services:
            service = _interface(name, services[name][0])
            self._kind = service.Request
            self._send = node.create_client(service, name).call_async
        else:
            raise InputError(f"--slider-input {name}: is no topic or service here; give its full name")
        fields = self._kind.get_fields_and_field_types()
        numbers = [key for key, kind in fields.items() if kind in ("double", "float", "sequence<double>")]
        if len(numbers) != 1:
            raise InputError(f"--slider-input {name}: should take one number, but takes {', '.join(fields)}")
        self._field = numbers[0]
        self._is_list = fields[self._field].startswith("sequence")

    def set(self, share: float) -> None:
        """Move the slider."""
        self._send(self._kind(**{self._field: [share] if self._is_list else share}))

    def jump(self, rng: np.random.Generator, done: Event) -> None:
        """Move it from one value to another, until `done`."""
        while not done.wait(rng.uniform(*_BETWEEN_JUMPS)):
            self.set(float(rng.choice(_JUMPS)))


def _interface(name: str, kind: str) -> Any:
    module, _, attribute = kind.replace("/", ".").rpartition(".")
    try:
        return getattr(import_module(module), attribute)
    except (ImportError, AttributeError):
        raise InputError(
            f"--slider-input {name}: its type {kind} does not import; source its package"
        ) from None
