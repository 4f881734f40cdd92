"""The folders that hold compiled kernels: `ROOT/TOOLCHAIN/MODULE-KEY`, and the removal of outdated ones."""

import fcntl
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from mhp_planner_ros.files.locations import cache_folder

_KEPT_FOR = 14 * 24 * 3600.0  # seconds for which another version's kernels outlast their last use
_TOOLCHAIN = re.compile("[0-9a-f]{8}")
_MODULE = re.compile(r"([\w.]+-)?[0-9a-f]{16}")


def kernel_folders(toolchain: str, module: str, key: str) -> Iterator[Path]:
    """The folders that can be written to, the best first. The last is a temporary one.

    Args:
        toolchain: Eight hexadecimal digits that stand for the compiler.
        key: Sixteen that stand for the module's content.
    """
    for root in _roots():
        folder = root / toolchain / f"{module}-{key}"
        try:
            _enter(root, toolchain)
            folder.mkdir(parents=True, exist_ok=True)
            os.utime(folder)  # which is its last use
        except OSError:
            continue
        yield folder


def _roots() -> Iterator[Path]:
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(named)
    yield cache_folder() / "kernels"
    yield Path(_temporary_root().name)


@cache
def _temporary_root() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="mhp_kernels_", ignore_cleanup_errors=True)


@cache
def _enter(root: Path, toolchain: str) -> None:
    """Hold a shared lock on `root` until this process ends, and prune it first if no other process holds one.

    A process loads a kernel on its first call, which may come after weeks. So nothing is removed beside it.
    """
    root.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(root, os.O_RDONLY)
    with suppress(OSError):  # it is in use, or the file system has no locks
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        _prune(root, toolchain)
    with suppress(OSError):
        fcntl.flock(descriptor, fcntl.LOCK_SH)


def _prune(root: Path, toolchain: str) -> None:
    """Each module's newest folder stays for this toolchain, so that a start after a long run compiles nothing.

    `root` may be shared with other users of Numba, whose folders have other names.
    """
    toolchains = [each for each in root.iterdir() if _TOOLCHAIN.fullmatch(each.name) and each.is_dir()]
    folders = [each for parent in (root, *toolchains) for each in parent.iterdir()]
    last_use = {each: each.lstat().st_mtime for each in folders if _MODULE.fullmatch(each.name)}
    newest = {
        folder.name.rpartition("-")[0]: folder
        for folder in sorted(last_use, key=last_use.__getitem__)
        if folder.parent.name == toolchain
    }
    for folder in last_use.keys() - newest.values():
        if last_use[folder] < time.time() - _KEPT_FOR:
            shutil.rmtree(folder, ignore_errors=True)
    for folder in toolchains:
        with suppress(OSError):  # it is not empty
            folder.rmdir()
