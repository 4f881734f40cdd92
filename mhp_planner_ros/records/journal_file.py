"""One file of the journal: lines of JSON, to which several graphs may add."""

import fcntl
import json
import os
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

MAX_BYTES = 8 * 2**20  # of a file. Its predecessor is kept beside it
_LONGEST_TEXT = 2000  # characters of one value
_BACKLOG = 2000  # lines that wait in memory while the file cannot be written
_TAIL = 2**20  # bytes that are read back


class JournalFile:
    """An append-only file of JSON lines, which is rotated when it is full.

    Lines wait in memory until `flush` has written them whole.

    Attributes:
        lost: How many lines have been dropped, since too many had to wait.
    """

    def __init__(self, path: Path, max_bytes: int = MAX_BYTES) -> None:
        self.path = path
        self.lost = 0
        self._older = path.with_name(f"{path.name}.1")
        self._max_bytes = max_bytes
        self._waiting: deque[bytes] = deque()

    @property
    def is_written(self) -> bool:
        """Whether no line waits."""
        return not self._waiting

    def add(self, line: Mapping[str, str | None]) -> None:
        """Take a line. It is ASCII, so that it reads the same in every locale."""
        shortened = {key: value and _shortened(value) for key, value in line.items()}
        self._waiting.append(json.dumps(shortened).encode() + b"\n")
        if len(self._waiting) > _BACKLOG:
            self._waiting.popleft()
            self.lost += 1

    def flush(self) -> None:
        """Write the lines that wait, unless another graph is writing just now; or raise an OSError."""
        if not self._waiting:
            return
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with suppress(BlockingIOError), _locked(self.path.parent):
            while not self._fill():
                self.path.replace(self._older)

    def last_lines(self) -> list[dict[str, Any]]:
        """The newest lines that can be read, oldest first."""
        lines = []
        for path in (self._older, self.path):
            with suppress(OSError), path.open("rb") as file:
                lines += [_parsed(line) for line in _tail(file.fileno()).split(b"\n")]
        return [line for line in lines if line is not None]

    def _fill(self) -> bool:
        """Append as many lines as fit. Returns whether that was all of them."""
        with self.path.open("ab+", buffering=0) as file:
            size = _mend_last_line(file.fileno())
            while self._waiting and (size == 0 or size + len(self._waiting[0]) <= self._max_bytes):
                try:
                    line = memoryview(self._waiting[0])
                    while line:
                        line = line[file.write(line) :]
                except OSError:
                    file.truncate(size)  # a full disk takes a part of a line
                    raise
                size += len(self._waiting.popleft())
            os.fsync(file.fileno())
        return not self._waiting


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Lock the journal's folder. Raises a BlockingIOError if another process has it.

    The lock is on the folder, since the files in it are renamed.
    """
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise
        except OSError:
            pass  # some network file systems have no such locks, and a journal without one is better than none
        yield
    finally:
        os.close(descriptor)


def _mend_last_line(descriptor: int) -> int:
    """Remove what a power cut has left of a line, so that every line stays JSON. Returns the file's size."""
    size = os.fstat(descriptor).st_size
    if size == 0 or os.pread(descriptor, 1, size - 1) == b"\n":
        return size
    last = _tail(descriptor).rpartition(b"\n")[2]
    if last.startswith((b"{", b"\0")) and _parsed(last) is None:
        os.ftruncate(descriptor, size - len(last))
        return size - len(last)
    return size + os.write(descriptor, b"\n")


def _tail(descriptor: int) -> bytes:
    return os.pread(descriptor, _TAIL, max(os.fstat(descriptor).st_size - _TAIL, 0))


def _parsed(line: bytes) -> dict[str, Any] | None:
    try:
        content = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return content if isinstance(content, dict) else None


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}..."
