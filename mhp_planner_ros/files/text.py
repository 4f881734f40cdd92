"""Text files as people save them, and writes that never leave half a file."""

import json
import os
import re
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from mhp_planner_ros.errors import InputError

MAX_BYTES = 4 * 2**20

_LINE = re.compile(r"^.*", re.MULTILINE)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """All of a file or a pipe; or an InputError that names it. A file that is too large is not read at all."""
    try:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            is_pipe = stat.S_ISFIFO(status.st_mode)
            if not (is_pipe or stat.S_ISREG(status.st_mode)):
                raise OSError(0, "it is a device, not a file")
            data = file.read(max_bytes + 1 if is_pipe else -1) if status.st_size <= max_bytes else b""
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if max(status.st_size, len(data)) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes // 2**20:,} MiB")
    return data


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> str:
    """A file's text: see `decoded`."""
    return decoded(read_bytes(path, max_bytes))


def decoded(data: bytes) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252 as text with no byte-order mark, and every line ending in LF.

    Nothing is guessed from how the letters look: libraries that do so take some short UTF-8 files for others.
    """
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def lines_of(text: str) -> Iterator[str]:
    """Yield a text's lines one at a time, since a list of them would take several times its memory."""
    return (line[0] for line in _LINE.finditer(text))


def printable(text: str) -> str:
    """Text with any control characters spelt out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` in one step, so that readers and crashes see the old file or the whole new one.

    A file keeps its mode, and a symbolic link stays one. It is for the cache: see `results` for users' files.
    """
    try:
        target = Path(os.path.realpath(path))
        partial = target.with_name(f".{secrets.token_hex(6)}.partial")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("xb") as file:
                with suppress(OSError):  # there is no old file, or the file system has no modes
                    shutil.copymode(target, partial)
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be written: {getattr(error, 'strerror', error)}") from None
