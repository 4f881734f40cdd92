"""A Griffe extension that reads this project's docstrings.

Each entry under `Attributes:` becomes that attribute's own docstring, so that a page can choose its members.
A class in backticks, such as `Planner` or `Planner.step`, becomes a link. One that no page has fails the build,
as does a public name that no page has, and a member without a docstring.
"""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe

import mhp_planner_ros

_ATTRIBUTES = re.compile(r"\n+Attributes:\n((?: {4}.*\n?)+)")
_ENTRY = re.compile(r"^ {4}(\w[\w, ]*): (.*(?:\n {8}.*)*)", re.MULTILINE)
_REFERENCE = re.compile(r"(?<!\[)`(\w+)((?:\.\w+)?)`")
_CLASS_NAME = re.compile(r"([A-Z][a-z]+)+")
_BUILT_IN = ("None", "True", "False")
_DIRECTIVE = re.compile(r"^::: (\S+)\n(?: +options:\n +members: \[(.*)\])?", re.MULTILINE)

_log = logging.getLogger("mkdocs.docstrings")  # whose warnings fail a strict build


def _listed() -> dict[str, list[str]]:
    """The full path of each class and function that a page has, with the members that it asks for by name."""
    pages = "".join(page.read_text() for page in (Path(__file__).parent / "pages").glob("*.md"))
    return {path: re.findall(r"\w+", members) for path, members in _DIRECTIVE.findall(pages)}


class ProjectDocstrings(griffe.Extension):
    """Rewrites the docstrings of a package once it is loaded."""

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        listed = _listed()
        paths = {path.rpartition(".")[2]: path for path in listed}
        things = list(_within(pkg))
        for thing in things:
            if isinstance(thing, griffe.Class):
                _hand_out_attributes(thing)
        for thing in things:
            if thing.docstring is not None:
                thing.docstring.value = _REFERENCE.sub(lambda found: _link(found, paths), thing.docstring.value)
        for name in sorted(set(dir(mhp_planner_ros)) - paths.keys()):
            _log.warning("%s is public, but no page has it", name)
        for path, members in listed.items():
            owner = pkg[path.partition(".")[2]]
            for name, thing in (("", owner), *((f".{each}", owner.all_members.get(each)) for each in members)):
                if thing is None or thing.docstring is None:
                    _log.warning("%s%s is missing, or has no docstring", path, name)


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
