"""Read a description's file, and expand its xacro within a budget."""

from collections.abc import Callable, Iterator, Mapping, Sized
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.text import read_text
from mhp_planner_ros.robot.urdf.document import has_xacro_elements, parse_xml, without_declaration
from mhp_planner_ros.robot.urdf.packages import package_folders

MAX_STEPS = 100_000  # each element and attribute that xacro handles is one
MAX_CHARACTERS = 16 * 2**20  # in all that it evaluates

_MACRO_STEPS = 10  # for a call
_EXPRESSION_STEPS = 2


def read_expanded(path: Path, packages: Mapping[str, Path], arguments: Mapping[str, str]) -> str:
    """The text of a URDF or an SRDF. If the file is xacro, it is expanded with `arguments`."""
    text = read_text(path)
    if path.suffix.lower() != ".xacro" and not _uses_xacro(text, str(path)):
        return text

    import xacro  # most nodes never need it

    def find(package: str) -> str:
        for folder in package_folders(package, path.resolve().parent, packages):
            if folder.is_dir():
                return str(folder)
        raise InputError(f"the package {package} is not on this machine")

    budget = _Budget()
    try:
        budget.spend(text.count("<") // 2)  # before it is parsed
        with _hooked(find, budget):
            xacro.init_stacks(str(path))
            document = xacro.parse(without_declaration(text))
            xacro.process_doc(document, mappings=dict(arguments))
        return document.toxml()
    except Exception as error:  # a macro can raise anything
        cause = budget.exceeded or f"xacro failed: {str(error)[:1000]}; check `xacro_args` and `packages`"
        raise InputError(f"{path}: {cause}") from None


def _uses_xacro(text: str, source: str) -> bool:
    """Whether a description has xacro elements, or a `${` in its links or joints.

    A `${` elsewhere is somebody else's, such as a plugin's `${HOME}`.
    """
    xml = parse_xml(text, source)
    elements = (each for child in xml if child.tag in ("link", "joint") for each in child.iter())
    return has_xacro_elements(xml) or any("${" in value for each in elements for value in each.attrib.values())


class _Budget:
    """Counts xacro's work, since a few macros that each call the last one twice would never end.

    Attributes:
        exceeded: Which limit was passed, in words; or nothing.
    """

    def __init__(self) -> None:
        self._steps = 0
        self._characters = 0
        self.exceeded = ""

    def spend(self, steps: int, characters: int = 0) -> None:
        """Count more steps and characters. Raises an InputError past a limit."""
        self._steps += steps
        self._characters += characters
        if self._steps > MAX_STEPS:
            self.exceeded = f"xacro takes more than the limit of {MAX_STEPS:,} steps; expand it beforehand"
        if self._characters > MAX_CHARACTERS:
            self.exceeded = f"xacro evaluates more than the limit of {MAX_CHARACTERS // 2**20} MiB of text"
        if self.exceeded:
            raise InputError(self.exceeded)


@contextmanager
def _hooked(find: Callable[[str], str], budget: _Budget) -> Iterator[None]:
    """Wrap three of xacro's functions for a while, since it has no hooks for `$(find ...)` or for limits."""
    import xacro
    from xacro import substitution_args

    ros_find = substitution_args._eval_find
    eval_all = xacro.eval_all
    eval_text = xacro.eval_text

    def counted_element(node: Any, *context: Any) -> None:
        # A macro's body, a block or an included file has just been made, with the branches that are not taken.
        is_new = node.parentNode is None or node.parentNode is node.ownerDocument
        budget.spend(_MACRO_STEPS + sum(map(_weight, node.getElementsByTagName("*"))) if is_new else 1)
        eval_all(node, *context)

    def counted_text(text: str, symbols: Any) -> Any:
        value = eval_text(text, symbols)
        budget.spend(_EXPRESSION_STEPS * text.count("$"), len(value) if isinstance(value, Sized) else 0)
        return value

    substitution_args._eval_find = find
    xacro.eval_all = counted_element
    xacro.eval_text = counted_text
    try:
        yield
    finally:
        substitution_args._eval_find = ros_find
        xacro.eval_all = eval_all
        xacro.eval_text = eval_text


def _weight(element: Any) -> int:
    return len(element.attributes) + len(element.childNodes)
