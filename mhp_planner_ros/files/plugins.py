"""Folders of this package in which each file adds one named thing, with no list to edit."""

import pkgutil
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


@cache
def modules_in(folder: str) -> dict[str, str]:
    """The importable name of each module in a folder such as `constraints/named`, by its file's name."""
    package = f"{_PACKAGE.name}.{folder.replace('/', '.')}"
    names = sorted(module.name for module in pkgutil.iter_modules([str(_PACKAGE / folder)]))
    return {name: f"{package}.{name}" for name in names}
