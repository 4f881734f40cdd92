"""A node's ROS logger, for loops that must never wait for it.

A full pipe, a stopped terminal or a slow disk holds up whoever logs, and rclpy's logger keeps the
interpreter's lock meanwhile. So a thread of our own calls the C function behind it, which frees that lock.
The lines still reach the console, `/rosout` and ROS's log files, under the node's name.
"""

import ctypes
import queue
import threading
import time
from collections import Counter
from contextlib import suppress

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.logging import LoggingSeverity
from rclpy.node import Node

from mhp_planner_ros.files.text import printable

INFO = LoggingSeverity.INFO
WARN = LoggingSeverity.WARN
ERROR = LoggingSeverity.ERROR

_BACKLOG = 1000  # lines that may wait while the log is held up
_MOST_A_SECOND = 30  # lines of one severity, so that a stream of goals cannot fill the disk
_PATIENCE = 1.0  # seconds that `close` waits for the lines to be written


class _Location(ctypes.Structure):
    """`rcutils_log_location_t`. The writer of `/rosout` needs one."""

    _fields_ = (("function", ctypes.c_char_p), ("file", ctypes.c_char_p), ("line", ctypes.c_size_t))


class Log:
    """A non-blocking logger: it queues lines from any thread, and writes them in order in the background.

    Attributes:
        flushes: Whether each line goes to the log file at once, so that a crash loses none. ROS does that only
            for errors, and else every 5 s. It takes a lock of the C library, which the streamer must not share.
    """

    def __init__(self, node: Node) -> None:
        self.flushes = False
        self._name = node.get_logger().name.encode()
        self._rcutils_log = ctypes.CDLL(rclpy_implementation.__file__).rcutils_log
        self._rcutils_log.argtypes = (ctypes.POINTER(_Location), ctypes.c_int, ctypes.c_char_p, ctypes.c_char_p)
        self._rcutils_log.restype = None
        self._fflush = ctypes.CDLL(None).fflush
        self._lines = queue.Queue[tuple[LoggingSeverity, str] | None](_BACKLOG)
        self._counts = Counter[LoggingSeverity]()
        self._counted_since = time.monotonic()
        self._writer = threading.Thread(target=self._write_all, daemon=True)
        self._writer.start()

    def add(self, severity: LoggingSeverity, text: str) -> None:
        """Log one line. Control characters are spelt out."""
        with suppress(queue.Full):
            self._lines.put_nowait((severity, text))

    def close(self) -> bool:
        """Write what waits. Returns False if the log is held up, so that ROS could not shut down either."""
        with suppress(queue.Full):
            self._lines.put(None, timeout=_PATIENCE)
            self._writer.join(_PATIENCE)
        return not self._writer.is_alive()

    def _write_all(self) -> None:
        for severity, text in iter(self._lines.get, None):
            if time.monotonic() > self._counted_since + 1:
                self._count_anew()
            self._counts[severity] += 1
            if self._counts[severity] <= _MOST_A_SECOND:
                self._write(severity, text)
            if self.flushes and self._lines.empty():
                self._fflush(None)
        self._count_anew()

    def _count_anew(self) -> None:
        for severity, count in self._counts.items():
            if count > _MOST_A_SECOND:
                self._write(severity, f"{count - _MOST_A_SECOND} more lines within a second were left out")
        self._counts.clear()
        self._counted_since = time.monotonic()

    def _write(self, severity: LoggingSeverity, text: str) -> None:
        self._rcutils_log(_Location(b"", b"", 0), int(severity), self._name, b"%s", printable(text).encode())
