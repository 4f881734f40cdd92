"""File names that are not UTF-8, and locales that know only ASCII. It imports only the standard library.

Python keeps each byte of a name that it cannot decode as a lone surrogate. YAML and ROS's parameters refuse
those, so there they travel as characters for private use.
"""

import json
import os
import sys
from typing import Any

_TO_PRIVATE = {0xDC00 + byte: 0x10EF00 + byte for byte in range(0x80, 0x100)}
_FROM_PRIVATE = {private: surrogate for surrogate, private in _TO_PRIVATE.items()}


def as_unicode(text: str) -> str:
    """Text that can be encoded as UTF-8, even if it holds such a name."""
    return text if text.isascii() else text.translate(_TO_PRIVATE)


def as_given(text: str) -> str:
    """The inverse of `as_unicode`."""
    return text if text.isascii() else text.translate(_FROM_PRIVATE)


def json_of(model: Any) -> str:
    """A pydantic model as JSON, even if it holds a file name that is not UTF-8. Read it with `json.loads`.

    `model_dump_json` fails on such a name.
    """
    try:
        return model.model_dump_json()
    except ValueError:
        return json.dumps(model.model_dump(), separators=(",", ":"))


def leave_ascii_locale() -> None:
    """Restart this program in UTF-8 mode if the locale knows only ASCII.

    Otherwise a file could not name `würfel.stl`.
    """
    if sys.getfilesystemencoding() == "ascii" and "utf8" not in sys._xoptions:
        command = [sys.executable, "-X", "utf8", *sys.orig_argv[1:]]
        os.execve(sys.executable, command, {**os.environ, "PYTHONUTF8": "1"})
