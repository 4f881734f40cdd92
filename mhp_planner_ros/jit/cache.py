"""Numba's cache of one kernel, made to survive damage: what cannot be trusted is compiled anew.

Numba itself ends in a traceback on a file that is cut short, and would run machine code with a changed byte.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.sigutils import normalize_signature

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_RUNTIME = b"NRT_"  # begins the names of the functions in Numba's runtime


def open_cache(function: Callable[..., Any], folders: Iterable[Path]) -> Any:
    """A function's cache in the first of the folders that Numba can write to."""
    users_folder = numba.config.CACHE_DIR
    try:
        for folder in folders:
            numba.config.CACHE_DIR = str(folder)
            with suppress(RuntimeError):  # Numba has found no place at all
                cache = _CheckedCache(function)
                if Path(cache.cache_path).is_relative_to(folder):  # its own fallbacks know nothing of our key
                    return cache
    finally:
        numba.config.CACHE_DIR = users_folder
    return NullCache()


class _CheckedCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(
            cache_path=self.cache_path,
            filename_base=self._impl.filename_base,
            source_stamp=self._impl.locator.get_source_stamp(),
        )

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba's own would first set up all that it compiles with, which takes longer than every load."""
        stored = self._cache_file.load(self._index_key(sig, target_context.codegen()))
        if stored is None:
            return None
        (_, _, (machine_code, _)), _, _, signature, *_ = stored
        if tuple(signature.args) != tuple(normalize_signature(sig)[0]):
            return None  # two processes that compiled for different arguments have taken the same file's name
        if _RUNTIME in machine_code:
            target_context.refresh()
        *own, _ = stored  # the last holds Python's objects for each callee, which a kernel cannot use
        return self._impl.rebuild(target_context, (*own, ()))

    def save_overload(self, sig: Any, data: Any) -> None:
        """A full disk only costs the time to compile again."""
        with suppress(OSError):
            super().save_overload(sig, data._replace(type_annotation=""))  # which is most of its size


class _CheckedFiles(IndexDataCacheFile):
    """Each file ends with its checksum, which Numba's own reader passes over."""

    def _load_index(self) -> Any:
        with suppress(Exception):  # a sound index may still name a class that has since been moved
            if _is_whole(self._index_path):
                return super()._load_index()
        return {}

    def _load_data(self, name: str) -> Any:
        with suppress(Exception):
            if _is_whole(self._data_path(name)):
                return super()._load_data(name)
        return None

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[BytesIO]:
        content = BytesIO()
        yield content
        with super()._open_for_write(filepath) as file:
            file.write(content.getvalue() + hashlib.sha256(content.getvalue()).digest())


def _is_whole(path: str) -> bool:
    content = Path(path).read_bytes()
    return hashlib.sha256(content[:-_CHECKSUM_BYTES]).digest() == content[-_CHECKSUM_BYTES:]
