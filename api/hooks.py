"""A MkDocs hook that writes the tables of parameters from their own descriptions."""

import json
from itertools import groupby
from typing import Any

from mhp_planner_ros.settings.parameters import Parameters, described

_PLACE = "<!-- parameters -->"


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Put the tables in their place, one for each section."""
    if _PLACE not in markdown:
        return markdown
    lines = []
    for section, keys in groupby(described(Parameters()), lambda each: each[0].rpartition(".")[0]):
        lines += ["", f"## {section or 'General'}", "", "| Key | Default | Meaning |", "|---|---|---|"]
        lines += [f"| `{key}` | `{json.dumps(value)}` | {meaning} |" for key, value, meaning in keys]
    return markdown.replace(_PLACE, "\n".join(lines))
