"""The key under which a module's compiled kernels are cached.

Numba looks only at a kernel's own file. But it also freezes into the machine code every constant that the
kernel reads, every kernel that it calls, and the layout of every named tuple that it is given. So the key
covers all of those, wherever they are defined.
"""

import hashlib
import sys
from enum import Enum, EnumMeta
from functools import cache
from importlib.util import find_spec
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


def instruction_key(builder: str, arguments: tuple[Any, ...]) -> str:
    """A hash of a `module:function` and its arguments, for which the module is read but not imported."""
    found = find_spec(builder.partition(":")[0])
    assert found is not None and found.origin is not None
    words = builder + _fingerprint(arguments, "")
    return hashlib.sha256(Path(found.origin).read_bytes() + words.encode()).hexdigest()[:16]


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
        return _layouts_key(value.__module__)
    if isinstance(value, ModuleType):
        return module_key(value.__name__) if _is_beside(value.__name__, reader) else ""
    return getattr(value, "kernel_key", "")  # a kernel's or an instruction's


@cache
def _layouts_key(module_name: str) -> str:
    """A hash of the fields of a module's named tuples, and of the imported ones that those may hold."""
    digest = hashlib.sha256()
    for value in filter(_is_named_tuple, vars(sys.modules[module_name]).values()):
        digest.update(repr((value.__name__, value._fields)).encode())
        if _is_beside(value.__module__, module_name):
            digest.update(_layouts_key(value.__module__).encode())
    return digest.hexdigest()


def _is_named_tuple(value: Any) -> bool:
    return isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields")


def _is_beside(module_name: str, reader: str) -> bool:
    """Whether it is another module of the same package."""
    return module_name != reader and module_name.partition(".")[0] == reader.partition(".")[0]
