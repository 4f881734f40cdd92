"""Every file that a command or a Python call writes for the user goes through here.

A result replaces only an earlier result of its own kind. No command reads the kind that it writes, so none
can replace one of its inputs either, under whatever name or link that is reached.
"""

import io
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.text import decoded, write_atomically

#: These tell our pictures from others.
PLOT_DOTS_PER_INCH = 110
ANIMATION_PIXELS = (790, 520)

LIBRARY_SIGNATURE = b"mhp trajectory library "

_HEAD = 2**20  # bytes, by which a file's kind is told


class FileKind(NamedTuple):
    """A kind of file that we write. `fits` tells from a file's first bytes whether it is one."""

    name: str
    fits: Callable[[bytes], bool]


def _text_with(pattern: str) -> Callable[[bytes], bool]:
    return lambda head: re.search(pattern, decoded(head), re.MULTILINE) is not None


def _is_plot(head: bytes) -> bool:
    from PIL.PngImagePlugin import PngImageFile  # slow to import

    try:
        info = PngImageFile(io.BytesIO(head)).info
    except (OSError, SyntaxError, ValueError):
        return False
    dots_per_inch = round(info.get("dpi", (0, 0))[0])
    return info.get("Software", "").startswith("Matplotlib") and dots_per_inch == PLOT_DOTS_PER_INCH


def _is_animation(head: bytes) -> bool:
    return head.startswith(b"GIF89a" + b"".join(each.to_bytes(2, "little") for each in ANIMATION_PIXELS))


RECORD = FileKind("run record", _text_with(r'\A\s*\{\s*"format":\s*\d+,\s*"scenario":'))
LIBRARY = FileKind("trajectory library", lambda head: head.startswith(LIBRARY_SIGNATURE))
ROBOT_FILE = FileKind("robot file", _text_with(r"^[\"']?urdf[\"']? *:"))
PLOT = FileKind("plot of ours", _is_plot)
ANIMATION = FileKind("animation of ours", _is_animation)
TABLE = FileKind("table of ours", _text_with(r"\A\| .* \|\n(\| --- )+\|\n(\| .* \|\n)*\Z"))
#: Only the tables that it quotes are written anew.
PAGE = FileKind("page with a line `<!-- NAME -->` that quotes a table", _text_with(r"^<!-- \w+ -->$"))


def check_replaceable(path: Path, kind: FileKind) -> None:
    """Raise an InputError if writing to `path` would lose anything but an earlier result of that kind."""
    if not os.path.exists(path):  # noqa: PTH110 (Path's raises on a name that is too long)
        return
    if not path.is_file():
        what = "a folder" if path.is_dir() else "a device or a pipe"
        raise InputError(f"{path}: cannot be written: it is {what}; name a file")
    try:
        with path.open("r+b") as file:  # which also refuses one that is write-protected
            head = file.read(_HEAD)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    if head and not kind.fits(head):
        raise InputError(f"{path}: is no {kind.name}, so it is not replaced; move it, or write somewhere else")


def write_result(path: Path, content: str | bytes, kind: FileKind) -> None:
    """Write a file in one step, if it passes `check_replaceable`."""
    check_replaceable(path, kind)
    write_atomically(path, content)
