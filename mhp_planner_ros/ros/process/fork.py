"""Nodes as forks of `mhp up`. They share its modules and kernels, and so begin at once and need little memory.

Each is still a process of its own. ROS is imported only after the fork, which a middleware would not survive.
"""

import os
import signal
import sys
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from setproctitle import setproctitle

from mhp_planner_ros.scheduling.garbage import freeze_objects

_ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def can_fork() -> bool:
    """Not beside a thread, such as one of a user's constraint: its locks would stay taken for ever."""
    threads = Path("/proc/self/task")
    return threads.is_dir() and len(list(threads.iterdir())) == 1 and "rclpy" not in sys.modules


class Fork:
    """What `subprocess.Popen` with two pipes is for `python -m MODULE ARGUMENTS`. The module has a `main`."""

    def __init__(
        self, command: Sequence[str], environment: Mapping[str, str], prepare: Callable[[], None]
    ) -> None:
        """`prepare` runs first in the new process."""
        self.returncode: int | None = None
        output = os.pipe()
        errors = os.pipe()
        freeze_objects()  # or the first collection would write to every object, and so copy its page
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, _ENDINGS)  # our handlers must not run over there
        try:
            self.pid = os.fork()
            if self.pid == 0:
                _exit_after(lambda: _become(command, environment, output, errors, prepare))
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        os.close(output[1])
        os.close(errors[1])
        self.stdout = os.fdopen(output[0], "rb")
        self.stderr = os.fdopen(errors[0], "rb")

    def poll(self) -> int | None:
        """The exit status, or minus the signal that has killed it; None while it runs."""
        return self._reap(os.WNOHANG)

    def wait(self) -> int:
        """As `poll`, once it has ended."""
        return self._reap(0) or 0

    def send_signal(self, number: int) -> None:
        """Nothing is sent once it has been reaped, since its id may then be another's."""
        if self.returncode is None:
            with suppress(ProcessLookupError):  # a signal's handler may get here in the middle of `poll`
                os.kill(self.pid, number)

    def _reap(self, options: int) -> int | None:
        if self.returncode is None:
            pid, status = os.waitpid(self.pid, options)
            if pid:
                self.returncode = os.waitstatus_to_exitcode(status)
        return self.returncode


def _become(
    command: Sequence[str],
    environment: Mapping[str, str],
    output: tuple[int, int],
    errors: tuple[int, int],
    prepare: Callable[[], None],
) -> None:
    """Leave the streams, the signals and the name of the parent, and run the module."""
    nothing = os.open(os.devnull, os.O_RDONLY)
    for number, descriptor in enumerate((nothing, output[1], errors[1])):
        os.dup2(descriptor, number)
    for descriptor in (nothing, *output, *errors):
        os.close(descriptor)
    sys.stdout = os.fdopen(1, "w", buffering=1, errors="backslashreplace")
    sys.stderr = os.fdopen(2, "w", buffering=1, errors="backslashreplace")
    for ending in _ENDINGS:
        signal.signal(ending, signal.SIG_DFL)
    prepare()
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _ENDINGS)
    setproctitle(" ".join(command))  # for `pgrep`. It finds its place by the environment, so that changes later
    variables = dict(environment)
    os.environ.clear()
    os.environ.update(variables)
    _, _, module, *arguments = sys.orig_argv = list(command)
    sys.argv = [module, *arguments]
    import_module(module).main()


def _exit_after(work: Callable[[], None]) -> NoReturn:
    """Whatever happens, the new process never returns into the parent's code."""
    status = 1
    try:
        work()
        status = 0
    except SystemExit as ending:
        status = ending.code if isinstance(ending.code, int) else int(ending.code is not None)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)
