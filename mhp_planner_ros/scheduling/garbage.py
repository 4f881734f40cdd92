"""Keeps the garbage collector away from what a process has for good."""

import atexit
import gc
import sys


def freeze_objects() -> None:
    """No collection looks at the objects that exist now, not even the slow ones as Python ends."""
    gc.freeze()
    if "ompl" in sys.modules:  # which would then report its own as leaked
        atexit.unregister(gc.unfreeze)
        atexit.register(gc.unfreeze)
