"""Text files as people save them, and writes that never leave half a file."""

import json
import os
import secrets
from itertools import islice
from pathlib import Path

from mhp_planner_ros.errors import InputError

MAX_BYTES = 4 * 2**20


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> str:
    """Read UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and make every line end in LF."""
    try:
        with path.open("rb") as file:
            data = b"".join(islice(iter(lambda: file.read(2**20), b""), max_bytes // 2**20 + 1))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes // 2**20} MiB")
    try:
        text = decoded(data)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 or UTF-16 text; save the file as UTF-8") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def decoded(data: bytes, errors: str = "strict") -> str:
    """The text in a file's bytes, in whichever of those encodings they are."""
    return data.decode(json.detect_encoding(data), errors)


def printable(text: str) -> str:
    """Text with any control characters spelt out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` in one step, so that readers and crashes see the old file or the whole new one."""
    partial = path.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
