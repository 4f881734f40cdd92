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
        """Two processes that compile for different arguments at once may have taken the same file's name."""
        loaded = super().load_overload(sig, target_context)
        arguments, _ = normalize_signature(sig)
        return loaded if loaded is not None and tuple(loaded.signature.args) == tuple(arguments) else None

    def save_overload(self, sig: Any, data: Any) -> None:
        """A full disk only costs the time to compile again."""
        with suppress(OSError):
            super().save_overload(sig, data)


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
