"""MkDocs hooks that write the tables of parameters, and fail the build if something public has no entry."""

import json
import logging
import re
from itertools import groupby
from typing import Any

import mhp_planner_ros
from mhp_planner_ros.settings.parameters import Parameters, described

_PLACE = "<!-- parameters -->"
_ENTRY = re.compile(r"^::: (\S+)\n(?: +options:\n +members: \[(.*)\])?", re.MULTILINE)

_log = logging.getLogger("mkdocs.hooks")


def on_files(files: Any, **_: Any) -> None:
    """Warn of each of the package's names that no page has."""
    text = "".join(file.content_string for file in files.documentation_pages())
    listed = {path.rpartition(".")[2] for path, _ in _ENTRY.findall(text)}
    for name in sorted(set(dir(mhp_planner_ros)) - listed):
        _log.warning("%s is public, but no page has it", name)


def on_page_content(html: str, page: Any, **_: Any) -> None:
    """Warn of each member that a page asks for in vain, since it is gone or has no docstring."""
    for path, members in _ENTRY.findall(page.markdown):
        for member in filter(None, members.split(", ")):
            if f'id="{path}.{member}"' not in html:
                _log.warning("%s.%s is missing, or has no docstring", path, member)


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Put the tables in their place, one for each section."""
    if _PLACE not in markdown:
        return markdown
    lines = []
    for section, keys in groupby(described(Parameters()), lambda each: each[0].rpartition(".")[0]):
        lines += ["", f"## {section or 'General'}", "", "| Key | Default | Meaning |", "|---|---|---|"]
        lines += [f"| `{key}` | `{json.dumps(value)}` | {meaning} |" for key, value, meaning in keys]
    return markdown.replace(_PLACE, "\n".join(lines))
