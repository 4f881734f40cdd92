"""The `mhp` command. Each subcommand is a module with an `execute(arguments)` that returns the exit status."""

import gc
import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module
from types import ModuleType

from mhp_planner_ros.cli.parser import build_parser
from mhp_planner_ros.errors import InputError, MhpError, MhpWarning
from mhp_planner_ros.files.names import leave_ascii_locale
from mhp_planner_ros.files.text import printable
from mhp_planner_ros.scheduling.garbage import freeze_objects


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `mhp` command. Returns 0 if all went well, 1 if not, 2 for bad input, and 130 after Ctrl-C."""
    if argv is None:
        leave_ascii_locale()
    arguments = build_parser().parse_args(argv)
    load = import_module if argv is not None else _import_for_good
    return reporting(lambda: load(f"mhp_planner_ros.cli.{arguments.command}").execute(arguments))


def _import_for_good(name: str) -> ModuleType:
    """What is imported is never garbage. To look through it again and again takes a fifth of a short run."""
    gc.disable()
    try:
        return import_module(name)
    finally:
        freeze_objects()
        gc.enable()


def reporting(execute: Callable[[], int]) -> int:
    """Run a command, with its errors and warnings as one line each. Returns the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal may lack a name's letters
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", MhpWarning)
            warnings.showwarning = _show_warning
            status = execute()
        return status if _is_all_printed() else status or 1
    except MhpError as error:
        print(f"mhp: {printable(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except OSError as error:  # such as a full disk under a temporary file
        words = ": ".join(str(each) for each in (error.filename, error.strerror or error) if each)
        print(f"mhp: {printable(words)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("mhp: interrupted", file=sys.stderr)
        return 130


def _is_all_printed() -> bool:
    """Flush standard output, and return whether that has worked.

    A command goes on when its output cannot be written, so that its files are not lost too.
    """
    try:
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would try again as it ends
        if isinstance(error, BrokenPipeError):  # the reader has all that it wants
            return True
        print(f"mhp: the output cannot be written: {error.strerror}", file=sys.stderr)
        return False
    return True


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"mhp: warning: {printable(str(message))}", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
