"""What a node asks of the operating system, so that the planner and the streamer keep their deadlines.

And so that none is left behind.
"""

import ctypes
import os
import signal
import sys

from mhp_planner_ros.geometry.mesh.memory import reuse_blocks

_NICENESS = 10
_PR_SET_PDEATHSIG = 1


def yield_cpu() -> None:
    """Lower the priority of this thread, and of those that it starts from now on."""
    os.nice(max(_NICENESS - os.nice(0), 0))


def use_only_idle_cpu() -> None:
    """Run this thread only when a CPU is idle, by `SCHED_IDLE`.

    Niceness still delays the planner by milliseconds. An idle thread does not, but starves under load.
    """
    if hasattr(os, "SCHED_IDLE"):
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))


def reuse_freed_memory() -> None:
    """Have the allocator keep large freed blocks for reuse.

    Otherwise each copy of a cloud or its field is mapped anew, and the page faults cost a third of the work.
    """
    reuse_blocks()


def end_with_parent(launcher: int) -> None:
    """Have this process sent SIGTERM when its parent dies, or now if the `launcher` has died already."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
    try:
        os.kill(launcher, 0)
    except ProcessLookupError:
        signal.raise_signal(signal.SIGTERM)
