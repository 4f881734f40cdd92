"""Give freed memory back to the operating system."""

import ctypes


def return_freed_memory() -> None:
    """glibc keeps what a thread has freed, so one that has handled a large mesh would stay that large."""
    if malloc_trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        malloc_trim(0)
