"""The XML of a URDF or an SRDF, read as leniently as TinyXML2 reads it for ROS."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

from mhp_planner_ros.errors import InputError

MAX_DEPTH = 100  # of elements within each other
MAX_ELEMENTS = 100_000

_COMMENT_OR_CDATA = re.compile(r"<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:\]\]>|\Z)", re.DOTALL)
_LONG_LINE = 1000  # characters. Xacro writes a single line, which nobody could read in a record


def parse_xml(text: str, source: str) -> Element:
    """Parse a `<robot>` document. Names stay as they are spelt, so a prefix needs no namespace."""
    builder = _BoundedBuilder()
    parser = expat.ParserCreate()
    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = _refuse_entity
    try:
        parser.Parse(without_declaration(_COMMENT_OR_CDATA.sub(_without_comment, text)), True)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except (expat.ExpatError, UnicodeError) as error:
        raise InputError(f"{source}: not valid XML: {error}") from None
    root = builder.close()
    if root.tag != "robot":
        raise InputError(f"{source}: the top element is <{root.tag}>; it should be <robot>")
    return root


def without_declaration(text: str) -> str:
    """XML text without its `<?xml ...?>` declaration. Lines keep their numbers.

    The text is decoded already, so an encoding named in it no longer applies.
    """
    return re.sub(r"\A(\s*)<\?xml\s[^>]*\?>", r"\1", text)


def has_xacro_elements(xml: Element) -> bool:
    """Whether the XML has elements under `xacro:`, or under another prefix bound to xacro's namespace."""
    prefixes = {"xacro:"}
    for element in xml.iter():
        for key, value in element.items():
            if key.startswith("xmlns:") and "xacro" in value:
                prefixes.add(key.removeprefix("xmlns:") + ":")
    return any(prefix + colon in prefixes for prefix, colon, _ in (e.tag.partition(":") for e in xml.iter()))


def plain_text(xml: Element) -> str:
    """Take from `xml` all that belongs to a namespace, and return it as text that any XML parser reads."""
    for element in xml.iter():
        element[:] = [child for child in element if ":" not in child.tag]
        element.attrib = {key: value for key, value in element.items() if ":" not in key and key != "xmlns"}
    text = ElementTree.tostring(xml, encoding="unicode")
    if all(len(line) <= _LONG_LINE for line in text.splitlines()):
        return text
    ElementTree.indent(xml)
    return ElementTree.tostring(xml, encoding="unicode")


class _BoundedBuilder(ElementTree.TreeBuilder):
    """Builds a tree of at most `MAX_ELEMENTS`, and at most `MAX_DEPTH` deep."""

    _depth = 0
    _count = 0

    def start(self, tag: str, attributes: dict[str, str]) -> Element:
        self._depth += 1
        self._count += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"<{tag}> is nested deeper than the limit of {MAX_DEPTH} elements")
        if self._count > MAX_ELEMENTS:
            raise InputError(f"it has more than the limit of {MAX_ELEMENTS:,} elements")
        return super().start(tag, attributes)

    def end(self, tag: str) -> Element:
        self._depth -= 1
        return super().end(tag)


def _without_comment(match: re.Match[str]) -> str:
    """Replace a comment by its line breaks, since it may hold `--`, which strict XML forbids."""
    is_comment = match[0].startswith("<!--") and match[0].endswith("-->")
    return "\n" * match[0].count("\n") if is_comment else match[0]


def _refuse_entity(name: str, *_: object) -> None:
    raise InputError(f"it declares the entity '{name}', which ROS does not expand; use a xacro property")
