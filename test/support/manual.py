"""The manual's own code."""

import re
import shlex
import textwrap
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)
    return [textwrap.dedent(each) for each in found]


def commands(page, program):
    """The arguments of each of its shell lines that starts the program."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith(f"{program} ")]


def save_files(page, folder):
    """Those YAML blocks whose first line names a file, as a reader would."""
    for block in blocks(page, "yaml"):
        if name := re.match(r"# (\w+\.yaml)\n", block):
            (folder / name[1]).write_text(block)


def snippet(page, name, **names):
    """The class `name`, as a page of docs/ defines it from `names`."""
    (code,) = (each for each in blocks(ROOT / "docs" / page, "python") if each.startswith(f"class {name}"))
    exec(code, names)
    return names[name]
