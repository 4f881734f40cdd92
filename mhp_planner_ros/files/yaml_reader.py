"""YAML with the number rules of YAML 1.2, no repeated keys, and bounded size."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import yaml

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.lookalikes import LOOKALIKE, lookalike_in
from mhp_planner_ros.files.names import as_given, as_unicode
from mhp_planner_ros.files.text import read_text

MAX_DEPTH = 32
MAX_ALIASES = 10_000
MAX_VALUES = 500_000  # with every alias expanded

_TAG = "tag:yaml.org,2002:"
_FALSE_KEY = re.compile(f":{LOOKALIKE.pattern}")  # YAML takes such a key and its value for one word
_COMMENT = re.compile(r"(^|[ \t])#.*")
_BaseLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _AsTyped:
    """A number that keeps its spelling, since a schema may want it as a name: `007` is not `7`."""

    text: str

    def __str__(self) -> str:
        return self.text


class _TypedInt(_AsTyped, int):
    """An integer that keeps its spelling."""

    pass


class _TypedFloat(_AsTyped, float):
    """A float that keeps its spelling."""

    pass


class _Loader(_BaseLoader):
    """A safe YAML loader with the number rules of YAML 1.2.

    PyYAML follows YAML 1.1, which reads `2e-1` as text, `010` as 8 and `1:30` as 90.
    """

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise InputError(f"line {key.start_mark.line + 1}: {key.value}: is given twice; keep one")
                seen.add(key.value)
                if key.tag != _TAG + "merge":
                    key.tag = _TAG + "str"  # or `1.1` and `1.10` would be one key
        return super().construct_mapping(node, deep)

    def construct_text(self, node: yaml.ScalarNode) -> str:
        return as_given(self.construct_scalar(node))

    def construct_number(self, node: yaml.ScalarNode) -> int | float:
        is_whole = node.tag == _TAG + "int"
        number = int(self.construct_scalar(node)) if is_whole else self.construct_yaml_float(node)
        if str(number) == node.value:
            return number
        typed = _TypedInt(number) if is_whole else _TypedFloat(number)
        typed.text = node.value
        return typed


for _name, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]{1,18}",
    "float": r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(_TAG + _name, re.compile(f"^(?:{_pattern})$"), None)
_Loader.add_constructor(_TAG + "str", _Loader.construct_text)
_Loader.add_constructor(_TAG + "int", _Loader.construct_number)
_Loader.add_constructor(_TAG + "float", _Loader.construct_number)


def read_yaml(path: Path, list_limits: Mapping[str, int] | None = None) -> Any:
    """Read one YAML document from a file."""
    return parse_yaml(read_text(path), str(path), list_limits)


def parse_yaml(text: str, source: str, list_limits: Mapping[str, int] | None = None) -> Any:
    """Parse one YAML document.

    Args:
        source: What names it in errors.
        list_limits: The most entries under some of its top keys.
    """
    text = as_unicode(text)
    try:
        _check_events(text, list_limits or {})
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        problem = " ".join(filter(None, [error.context, error.problem]))
        hint = "; indent with spaces, not tabs" if re.search(r"^ *\t", text, re.MULTILINE) else ""
        hint += _lookalike_near(text, error.problem_mark.line) if error.problem_mark else ""
        raise InputError(f"{source}: {line}not valid YAML: {problem}{hint}") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except (yaml.YAMLError, ValueError, KeyError, AttributeError) as error:  # the last three: bad `!!tags`
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}") from None


def _lookalike_near(text: str, last: int) -> str:
    """A hint on the nearest lookalike character at or before the line with the index `last`, or "".

    The parser notices such a character only later.
    """
    for number, line in reversed(list(enumerate(text.split("\n", last + 1)[: last + 1], 1))):
        if words := lookalike_in(_COMMENT.sub("", line)):
            return f"; line {number} {words}"
    return ""


def _check_events(text: str, list_limits: Mapping[str, int]) -> None:
    """Walk the parser's events, so that an oversized or misread document is refused before it is built."""
    values = aliases = entries = 0
    top_key = ""
    open_collections: list[tuple[str | None, int]] = []
    anchor_sizes: dict[str | None, int] = {}
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.ScalarEvent) and not event.style and (key := _FALSE_KEY.search(event.value)):
            raise InputError(f"line {event.start_mark.line + 1}: after the colon it {lookalike_in(key[0])}")
        if len(open_collections) == 1 and isinstance(event, yaml.ScalarEvent):
            top_key = event.value
            entries = 0
        elif len(open_collections) == 2 and isinstance(event, yaml.NodeEvent):
            entries += 1
            if top_key in list_limits and entries > list_limits[top_key]:
                raise InputError(f"{top_key}: has more than the limit of {entries - 1:,} entries")
        if isinstance(event, yaml.CollectionStartEvent):
            open_collections.append((event.anchor, values))
            anchor_sizes[event.anchor] = MAX_VALUES  # an alias inside its own anchor never ends
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_collections.pop()
            anchor_sizes[anchor] = values - before
        elif isinstance(event, yaml.AliasEvent):
            aliases += 1
            values += anchor_sizes.get(event.anchor, 1)
        else:
            values += 1
        if len(open_collections) > MAX_DEPTH:
            raise InputError(f"line {event.start_mark.line + 1}: nesting is deeper than {MAX_DEPTH} levels")
        if aliases > MAX_ALIASES:
            raise InputError(f"has more than {MAX_ALIASES:,} aliases")
        if values > MAX_VALUES:
            raise InputError(f"has more than {MAX_VALUES:,} values, with its aliases expanded")
