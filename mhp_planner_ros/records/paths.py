"""A saved record holds no absolute path: it can move with its cell, and does not show the user's folders."""

import os
import re
from pathlib import Path
from typing import Any

_PATH_PARAMETERS = (("library", "file"), ("flight_recorder", "folder"))
_COMMENT = re.compile(r"<!--.*?-->", re.DOTALL)
_ABSOLUTE_FILE = re.compile(r"""(\bfilename\s*=\s*["'])(?:file://)?(/[^"']*)""")


def as_saved(path: str, record_folder: Path) -> str:
    """An absolute path as seen from a record's folder, or from `~` if only that is above it."""
    if not Path(path).is_absolute():
        return path
    home = os.path.realpath(os.path.expanduser("~"))  # noqa: PTH111 (Path's raises on an unknown user)
    if Path(path).is_relative_to(home) and not record_folder.is_relative_to(home):
        return str("~" / Path(path).relative_to(home))
    return os.path.relpath(path, record_folder)


def as_opened(path: str, record_folder: Path) -> str:
    """The inverse of `as_saved`. An empty path stays so."""
    return path and os.path.normpath(record_folder / os.path.expanduser(path))  # noqa: PTH111


def parameters_as_saved(parameters: dict[str, Any], record_folder: Path) -> dict[str, Any]:
    """A copy in which those that are paths are `as_saved`."""
    saved = dict(parameters)
    for group, key in _PATH_PARAMETERS:
        if path := parameters.get(group, {}).get(key):
            saved[group] = parameters[group] | {key: as_saved(path, record_folder)}
    return saved


def portable_urdf(text: str, folder: Path) -> str:
    """A URDF's text with its absolute file names made relative to `folder`, and without comments.

    Xacro writes its source's path into a comment.
    """
    return _ABSOLUTE_FILE.sub(lambda each: each[1] + os.path.relpath(each[2], folder), _COMMENT.sub("", text))
