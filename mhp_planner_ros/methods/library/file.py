"""The library and its file: a signature line, a line of JSON, plain numbers, and a checksum.

Reading one runs no code.

- Line 1 is `mhp trajectory library 1`, which ends in the version.
- Line 2 has the counts `starts`, `goals` and `steps`, and the `premises`: joints, robot, limits and
  obstacles.
- Little-endian doubles follow: the starts, the goals, each pair's duration, and each pair's `steps + 2`
  points. A duration of infinity marks a pair with no trajectory, and -1 one that is still to be computed.
- The last 32 bytes are the SHA-256 of all before.
"""

import hashlib
import math
import os
import re
from functools import lru_cache
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, ValidationError

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.results import LIBRARY, LIBRARY_SIGNATURE, write_result
from mhp_planner_ros.files.schema import Schema
from mhp_planner_ros.methods.library.premises import Premises

VERSION = 1
MAX_BYTES = 2**30
MEND = "build it with `mhp library SCENARIO --out FILE`"

#: In place of a duration: a pair whose turn has not come, and one between which no way was found.
PENDING = -1.0
FAILED = math.inf

_MAX_HEADER = 2**24  # bytes
_NUMBER = np.dtype("<f8")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class Library(NamedTuple):
    """A trajectory from each of some starts to each of some goals.

    Attributes:
        starts, goals: Configurations, shape (count, joints).
        durations: In seconds, or `PENDING` or `FAILED`; shape (starts, goals).
        points: Each trajectory's spline, shape (starts, goals, steps + 2, joints).
    """

    premises: Premises
    starts: Array
    goals: Array
    durations: Array
    points: Array

    @property
    def done(self) -> int:
        """How many pairs have had their turn."""
        return int((self.durations != PENDING).sum())


class _Header(Schema):
    """The second line of a library's file: its counts and its premises."""

    starts: Annotated[int, Field(ge=1)]
    goals: Annotated[int, Field(ge=1)]
    steps: Annotated[int, Field(ge=4)]
    premises: Premises

    def shapes(self) -> list[tuple[int, ...]]:
        """The shapes of the arrays that follow the header."""
        joints = len(self.premises.joints)
        pairs = (self.starts, self.goals)
        return [(self.starts, joints), (self.goals, joints), pairs, (*pairs, self.steps + 2, joints)]


def check_size(shape: tuple[int, int, int, int]) -> None:
    """Refuse, before it is built, a library whose `points` of that shape would not open again."""
    starts, goals, points, joints = shape
    numbers = starts * goals * (points * joints + 1) + (starts + goals) * joints
    if (size := numbers * _NUMBER.itemsize + _MAX_HEADER) > MAX_BYTES:
        raise InputError(
            f"the library would have {size / 2**30:.1f} GiB, and the limit is {MAX_BYTES // 2**30} GiB; "
            "lower --grid or library.steps"
        )


def write_library(path: Path, library: Library) -> None:
    """Replace `path` in one step."""
    starts, goals, points, _ = library.points.shape
    header = _Header(starts=starts, goals=goals, steps=points - 2, premises=library.premises)
    lines = b"%s%d\n%s\n" % (LIBRARY_SIGNATURE, VERSION, header.model_dump_json().encode())
    content = lines + b"".join(np.asarray(array, _NUMBER).tobytes() for array in library[1:])
    write_result(path, content + hashlib.sha256(content).digest(), LIBRARY)


def read_library(path: Path) -> Library:
    """The library in a file, finished or not; or an InputError that says what is wrong with the file."""
    try:
        with path.open("rb") as file:
            first = file.readline(len(LIBRARY_SIGNATURE) + 12)
            _check_signature(first)
            if os.fstat(file.fileno()).st_size > MAX_BYTES:
                raise InputError(f"is larger than the limit of {MAX_BYTES // 2**30} GiB")
            return _parse(first, file.readline(_MAX_HEADER), file.read())
    except InputError as error:
        raise InputError(f"{path}: {error}; {MEND}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}; {MEND}") from None


def load_library(file: str) -> Library:
    """The finished library that `library.file` names. It is read again only when the file changes."""
    if not file:
        raise InputError(f"library.file: is not set; {MEND}, then add --set library.file=FILE")
    path = Path(os.path.expanduser(file))  # noqa: PTH111 (Path's raises on an unknown user)
    try:
        status = path.stat()
    except (OSError, ValueError):
        return read_library(path)  # which says why not
    return _finished(path, status.st_ino, status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=2)
def _finished(path: Path, *_: int) -> Library:
    library = read_library(path)
    if library.done < library.durations.size:
        raise InputError(f"{path}: is an unfinished library; run the same `mhp library` again to resume it")
    return library


def _check_signature(line: bytes) -> None:
    found = re.fullmatch(re.escape(LIBRARY_SIGNATURE) + rb"(\d*)(\r?\n|\r.*)?", line, re.DOTALL)
    if LIBRARY_SIGNATURE.startswith(line) or (found and not found[2]):
        raise InputError("is truncated: it ends in its first line" if line else "is empty")
    if not (found and found[1]):
        raise InputError("is not a trajectory library")
    if int(found[1]) != VERSION:
        raise InputError(f"is a library of version {int(found[1])}, but this program reads version {VERSION}")
    if found[2] != b"\n":
        raise InputError("is damaged: its line ends were converted, as if it were text")


def _parse(first: bytes, second: bytes, rest: bytes) -> Library:
    if not second.endswith(b"\n"):
        raise InputError("is truncated: it ends in its header")
    try:
        header = _Header.model_validate_json(second)
    except ValidationError:
        raise InputError("is damaged: its header cannot be understood") from None
    sizes = [math.prod(shape) for shape in header.shapes()]
    if (missing := sum(sizes) * _NUMBER.itemsize + _CHECKSUM_BYTES - len(rest)) > 0:
        raise InputError(f"is truncated: {missing:,} bytes are missing")
    body = memoryview(rest)[:-_CHECKSUM_BYTES]
    checksum = hashlib.sha256(first + second)
    checksum.update(body)
    if missing or checksum.digest() != rest[-_CHECKSUM_BYTES:]:
        raise InputError("is damaged: its checksum does not match")
    parts = np.split(np.frombuffer(body, _NUMBER).astype(float), np.cumsum(sizes[:-1]))
    library = Library(header.premises, *(part.reshape(shape) for part, shape in zip(parts, header.shapes())))
    if not all(np.isfinite(array).all() for array in (library.starts, library.goals, library.points)):
        raise InputError("is damaged: it holds numbers that are not finite")
    return library
