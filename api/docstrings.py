"""A Griffe extension that reads this project's docstrings.

Each entry under `Attributes:` becomes that attribute's own docstring, so that a page can choose its members.
A class in backticks, such as `Planner` or `Planner.step`, becomes a link. One that no page has fails the build.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe

_ATTRIBUTES = re.compile(r"\n+Attributes:\n((?: {4}.*\n?)+)")
_ENTRY = re.compile(r"^ {4}(\w[\w, ]*): (.*(?:\n {8}.*)*)", re.MULTILINE)
_REFERENCE = re.compile(r"(?<!\[)`(\w+)((?:\.\w+)?)`")
_CLASS_NAME = re.compile(r"([A-Z][a-z]+)+")
_BUILT_IN = ("None", "True", "False")


def documented() -> dict[str, str]:
    """The full path of each class and function that a page has, by its name."""
    pages = "".join(page.read_text() for page in (Path(__file__).parent / "pages").glob("*.md"))
    return {path.rpartition(".")[2]: path for path in re.findall(r"^::: (\S+)", pages, re.MULTILINE)}


class ProjectDocstrings(griffe.Extension):
    """Rewrites the docstrings of a package once it is loaded."""

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        paths = documented()
        things = list(_within(pkg))
        for thing in things:
            if isinstance(thing, griffe.Class):
                _hand_out_attributes(thing)
        for thing in things:
            if thing.docstring is not None:
                thing.docstring.value = _REFERENCE.sub(lambda found: _link(found, paths), thing.docstring.value)


def _within(parent: griffe.Object) -> Iterator[griffe.Object]:
    for member in parent.members.values():
        if isinstance(member, griffe.Object):  # and no import
            yield member
            yield from _within(member)


def _hand_out_attributes(owner: griffe.Class) -> None:
    if owner.docstring is None or not (section := _ATTRIBUTES.search(owner.docstring.value)):
        return
    owner.docstring.value = owner.docstring.value.replace(section[0], "\n")
    for names, text in _ENTRY.findall(section[1]):
        for name in names.split(", "):
            member = owner.members.get(name) or owner.inherited_members.get(name)
            if member is None:
                continue
            words = " ".join(text.split())
            shared = f"{', '.join(f'`{each}`' for each in names.split(', '))}: " if "," in names else ""
            member.docstring = griffe.Docstring(shared + words, parent=owner)
            if isinstance(member, griffe.Attribute) and "class-attribute" not in member.labels:
                member.value = None  # which is only how `__init__` begins it


def _link(found: re.Match[str], paths: dict[str, str]) -> str:
    name, member = found.groups()
    if name in paths:
        return f"[{found[0]}][{paths[name]}{member}]"
    is_class = _CLASS_NAME.fullmatch(name) and name not in _BUILT_IN
    return f"[{found[0]}][{name}{member}]" if is_class else found[0]
