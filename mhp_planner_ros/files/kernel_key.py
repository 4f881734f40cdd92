"""The key under which a module's compiled kernels are cached.

Numba looks only at a kernel's own file. But it also freezes into the machine code every constant that the
kernel reads, every kernel that it calls, and the layout of every named tuple that it is given. So the key
covers all of those, wherever they are defined.
"""

import hashlib
import sys
from collections.abc import Iterator
from enum import Enum, EnumMeta
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np


@cache
def module_key(module_name: str) -> str:
    """A hash of a module's source, and of all that it has defined or imported before its first kernel."""
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(module.__file__ or "").read_bytes())
    for name, value in vars(module).items():
        if not name.startswith("__"):
            digest.update(_fingerprint(value, module_name).encode())
    return digest.hexdigest()[:16]


def _fingerprint(value: Any, reader: str) -> str:
    """What a kernel of the module `reader` could freeze of a value. It is empty if kernels cannot read it."""
    if isinstance(value, bool | int | float | str | Enum | np.generic | np.dtype):
        return repr(value)
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{value.tobytes().hex()}"
    if isinstance(value, tuple):
        return repr([_fingerprint(each, reader) for each in value])
    if isinstance(value, EnumMeta):
        return repr(list(value.__members__.items()))
    if _is_named_tuple(value) and _is_beside(value.__module__, reader):
        return repr(list(_layouts(value.__module__)))
    if isinstance(value, ModuleType):
        return module_key(value.__name__) if _is_beside(value.__name__, reader) else ""
    if _is_compiled(value) and _is_beside(value.__module__, reader):
        return module_key(value.__module__)
    return ""


def _is_compiled(value: Any) -> bool:
    """Whether it is a kernel, or a function from a module that extends Numba with instructions of its own."""
    home = sys.modules.get(getattr(value, "__module__", ""))
    return callable(value) and (hasattr(value, "py_func") or hasattr(home, "intrinsic"))


def _layouts(module_name: str) -> Iterator[tuple[str, ...]]:
    """The fields of a module's named tuples, and of the imported ones that those may hold."""
    for value in vars(sys.modules[module_name]).values():
        if _is_named_tuple(value):
            yield value.__name__, *value._fields
            if _is_beside(value.__module__, module_name):
                yield from _layouts(value.__module__)


def _is_named_tuple(value: Any) -> bool:
    return isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields")


def _is_beside(module_name: str, reader: str) -> bool:
    """Whether it is another module of the same package."""
    return module_name != reader and module_name.partition(".")[0] == reader.partition(".")[0]
