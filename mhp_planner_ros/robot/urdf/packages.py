"""Find the files that a description names."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree


def locate_resource(name: str, folder: Path | None, packages: Mapping[str, Path]) -> Path | None:
    """The file that a path, a `file://` or a `package://` refers to, from `folder` if there is one."""
    if match := re.fullmatch(r"package://([^/]+)/(.*)", name):
        package, rest = match.groups()
        candidates = [each / rest for each in package_folders(package, folder, packages)]
    else:
        candidates = [(folder or Path("/")) / name.removeprefix("file://")]
    return next((path.resolve() for path in candidates if os.path.isfile(path)), None)  # noqa: PTH113


def package_folders(package: str, folder: Path | None, packages: Mapping[str, Path]) -> list[Path]:
    """Where a package may be: as the user says, else installed in ROS, around `folder`, or beside it."""
    if package in packages:
        return [packages[package]]
    installed = []
    with suppress(ImportError, LookupError, OSError, ValueError):  # there is no ROS, or no such package in it
        from ament_index_python import get_package_share_directory

        installed.append(Path(get_package_share_directory(package)))
    around = [folder, *folder.parents] if folder else []
    beside = [parent / package for parent in around]
    return [
        *installed,
        *(parent for parent in around if _package_name(parent) == package),
        *(each for each in beside if _package_name(each) in (package, None)),
    ]


def _package_name(folder: Path) -> str | None:
    """What a folder's package.xml calls it, which need not be the folder's name."""
    try:
        return ElementTree.parse(folder / "package.xml").findtext("name", "").strip() or None
    except (OSError, ElementTree.ParseError, ValueError, LookupError):
        return None
