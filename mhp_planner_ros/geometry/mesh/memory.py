"""Which freed memory glibc keeps for reuse, and which it gives back. Another allocator is left alone."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_M_TRIM_THRESHOLD = -1  # an option of glibc's
_M_MMAP_THRESHOLD = -3  # another
_LARGEST_REUSED = 32 * 2**20  # bytes: the most that glibc allows, and comes to by itself
_SMALL = 2**18  # bytes

_libc = ctypes.CDLL(None)
_lock = threading.Lock()
_jobs: set[int] = set()  # the threads that are inside `not_reusing_blocks`


def reuse_blocks(largest: int = _LARGEST_REUSED) -> None:
    """Keep freed blocks of up to so many bytes. A larger one is mapped for itself, and unmapped when freed."""
    if mallopt := getattr(_libc, "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, largest)
        mallopt(_M_TRIM_THRESHOLD, 2 * largest)


@contextmanager
def not_reusing_blocks() -> Iterator[None]:
    """A context in which large freed blocks go back to the system, for work on a mesh.

    Otherwise each thread's heap would stay as large as several meshes.
    """
    with _lock:
        _jobs.add(threading.get_ident())
        reuse_blocks(_SMALL)
    try:
        yield
    finally:
        with _lock:
            _jobs.remove(threading.get_ident())
            if not _jobs:
                reuse_blocks()
        if malloc_trim := getattr(_libc, "malloc_trim", None):
            malloc_trim(0)
