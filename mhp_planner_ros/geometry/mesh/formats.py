"""Check that an STL, OBJ or PLY file is whole, and put it in the plain form that assimp reads without loss.

assimp passes over what it does not understand, such as an indented line or a missing end. That would
leave a hole for the arm to go through.
"""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.text import decoded, lines_of
from mhp_planner_ros.geometry.mesh.triangle_mesh import check_count

_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_VERTEX = re.compile(rf"{_NUMBER}(?: {_NUMBER}){{2,}}", re.ASCII)
_OBJ_FACE = re.compile(r"-?[1-9]\d{0,8}(?: -?[1-9]\d{0,8}){2,}", re.ASCII)
_OBJ_FACES = re.compile(r"(?:\n[ \t]*f[ \t][^#\n]*){1,10000}")  # a run of them
_OBJ_LOOKS = re.compile(r"/\S*")  # a corner's normal and texture
_PLY_ROW = re.compile(rf"(?:{_NUMBER}|-?nan|-?inf)(?: (?:{_NUMBER}|-?nan|-?inf))*", re.ASCII)
_PLY_PROPERTY = re.compile(r"(?:list (\w+) )?(\w+) (\S+)")
_PLY_CORNERS = ("vertex_indices", "vertex_index")
_PLY_BYTES = {
    **dict.fromkeys(("char", "uchar", "int8", "uint8"), 1),
    **dict.fromkeys(("short", "ushort", "int16", "uint16"), 2),
    **dict.fromkeys(("int", "uint", "int32", "uint32", "float", "float32"), 4),
    **dict.fromkeys(("double", "float64"), 8),
}
_SHORT = 1000  # characters, which are quicker to split than to hand to NumPy
_CHUNK = 2**22  # characters that are taken apart at a time


class PlainFile(NamedTuple):
    """What assimp is given, the least number of triangles that it must find there, and their unit in metres."""

    data: bytes
    least_triangles: int
    unit: float = 1.0


class _PlyProperty(NamedTuple):
    """The bytes of one value; and for a list those of its length, which are otherwise 0."""

    name: str
    value_bytes: int
    length_bytes: int


class _PlyElement(NamedTuple):
    """A table of a PLY file, and the `lines` of the header that announce it."""

    name: str
    rows: int
    properties: list[_PlyProperty]
    lines: list[str]


def plain_stl(data: bytes) -> PlainFile:
    """Check a text STL file, and put it in plain form for assimp. All its solids become one."""
    text = _text(data)
    check_count(text.count("endfacet") + text.count("ENDFACET"))
    lines = ["solid"]
    corners = facets = 0
    keyword = ""
    for number, keyword, rest in _statements(text):
        if keyword == "facet":
            facets += 1
            lines.append("facet normal 0 0 0")
        elif keyword == "vertex":
            corners += 1
            if not _VERTEX.fullmatch(rest) or rest.count(" ") != 2 or (corners + 2) // 3 != facets:
                raise _damaged(number, "a facet has three vertices, of three numbers each")
            lines.append(f"vertex {rest}")
        elif keyword not in ("solid", "outer", "endloop", "endfacet", "endsolid", "end", "color"):
            raise _damaged(number, f"an STL has no {keyword[:20]!r}")
    if keyword not in ("endsolid", "end") or (keyword == "end" and not rest.lower().startswith("solid")):
        raise InputError("is cut short: it does not end in 'endsolid'")
    return PlainFile(_joined([*lines, "endsolid"]), facets)


def plain_obj(data: bytes) -> PlainFile:
    """Check an OBJ file, and put it in plain form for assimp. Only its vertices and faces are kept."""
    text = _text(data)
    _check_obj_size(text)
    lines = []
    triangles = 0
    for number, keyword, rest in _statements(text, is_obj=True):
        if keyword == "v":
            if not _VERTEX.fullmatch(rest):
                raise _damaged(number, "a vertex needs three numbers")
            values = rest.split()
            has_weight = len(values) == 4  # any more are a colour
            lines.append("v " + " ".join(values if has_weight else values[:3]))
        elif keyword == "f":
            corners = _OBJ_LOOKS.sub("", rest)
            if not _OBJ_FACE.fullmatch(corners):
                raise _damaged(number, "a face needs three or more vertices, counted from 1")
            corners = _first_lap(corners)
            triangles += corners.count(" ") - 1
            lines.append(f"f {corners}")
        elif keyword in ("surf", "call"):
            raise InputError(f"line {number} has a '{keyword}', which is not read; export it as polygons")
        elif not re.fullmatch(r"[a-z_]+2?", keyword):
            raise _damaged(number, f"an OBJ has no {keyword[:20]!r}")
    return PlainFile(_joined(lines), triangles)


def _check_obj_size(text: str) -> None:
    """Refuse too many triangles at once: to go through the lines would take many seconds."""
    triangles = 0
    for faces in _OBJ_FACES.finditer(text):
        triangles += count_words(faces[0]) - 3 * faces[0].count("\n")
        check_count(triangles, is_all=False)


def _first_lap(corners: str) -> str:
    """A face's corners, cut to the first lap if its outline goes round several times.

    Further laps enclose nothing more.
    """
    words = corners.split()
    if words[0] in words[3:]:
        lap = words.index(words[0], 3)
        if words[lap:] == words[:-lap]:
            return " ".join(words[:lap])
    return corners


def plain_ply(data: bytes) -> PlainFile:
    """Check a PLY file, and put it in plain form for assimp. Only its vertices and faces are kept.

    It must have just the rows that its header announces.
    """
    header = re.match(rb"(?s)ply\s.*?\send_header[ \t]*(\r\n|\n|\r)", data[: 2**16])
    binary = header and re.search(rb"[\r\n]\s*format\s+binary_(little|big)_endian", header[0])
    if header and binary:
        order: Literal["big", "little"] = "big" if binary[1] == b"big" else "little"
        elements = _ply_header(_statements(header[0].decode("latin-1").replace("\r", "\n")))
        tables = _binary_tables(data[header.end() :], elements, order)
        lines = ["ply", f"format binary_{order}_endian 1.0"]
    else:
        text = _text(data)
        elements = _ply_header(statements := _statements(text))
        _check_text_ply_size(text, elements)
        tables = _text_tables(statements, elements)
        lines = ["ply", "format ascii 1.0"]
    found = {element.name: (element, table) for element, table in zip(elements, tables) if element.rows}
    if not {"vertex", "face"} <= set(found):
        raise InputError("has no triangles: a mesh needs vertices and faces")
    vertex, vertices = found["vertex"]
    face, faces = found["face"]
    if binary:  # assimp would take a first byte that is a line feed for part of the header
        vertex.lines.insert(1, "property uchar padding")
        size = len(vertices.data) // vertex.rows
        rows = (b"x" + vertices.data[start : start + size] for start in range(0, len(vertices.data), size))
        vertices = PlainFile(b"".join(rows), 0)
    lines += [*vertex.lines, *face.lines, "end_header"]
    return PlainFile(_joined(lines) + vertices.data + faces.data, faces.least_triangles)


def _ply_header(statements: Iterator[tuple[int, str, str]]) -> list[_PlyElement]:
    """The tables that it announces."""
    elements: list[_PlyElement] = []
    for number, keyword, rest in statements:
        if keyword == "element":
            if not (match := re.fullmatch(r"(\S+) (\d{1,9})", rest, re.ASCII)):
                raise _damaged(number, "an element needs a name and a count")
            if match[1] == "tristrips":
                raise InputError("has triangle strips, which are not read; export it with faces")
            elements.append(_PlyElement(match[1], int(match[2]), [], [f"element {rest}"]))
        elif keyword == "property":
            match = _PLY_PROPERTY.fullmatch(rest)
            if not (elements and match and {match[1] or "int", match[2]} <= set(_PLY_BYTES)):
                raise _damaged(number, "a property needs an element, a known type and a name")
            elements[-1].lines.append(f"property {rest}")
            elements[-1].properties.append(
                _PlyProperty(match[3], _PLY_BYTES[match[2]], _PLY_BYTES.get(match[1], 0))
            )
        elif keyword == "end_header":
            for element in (each for each in elements if each.name == "vertex"):
                if not {"x", "y", "z"} <= {each.name for each in element.properties}:
                    raise _damaged(number, "a vertex needs the properties x, y and z")
                if any(each.length_bytes for each in element.properties):
                    raise InputError("has a list among a vertex's properties, which is not read")
            check_count(sum(each.rows for each in elements if each.name == "face"), is_all=False)
            return elements
    raise InputError("is cut short, or no PLY: it has no 'end_header'")


def _check_text_ply_size(text: str, elements: list[_PlyElement]) -> None:
    """Refuse too many triangles at once. Where only faces have lists, the count of words tells theirs."""
    lists = [element for element in elements for each in element.properties if each.length_bytes]
    if [element.name for element in lists] == ["face"]:
        others = sum(element.rows * len(element.properties) for element in elements)
        corners = count_words(text) - count_words(text[: text.find("end_header")]) - 1 - others
        check_count(corners - 2 * lists[0].rows)


def _text_tables(statements: Iterator[tuple[int, str, str]], elements: list[_PlyElement]) -> list[PlainFile]:
    tables = []
    for element in elements:
        rows = {number: f"{first} {rest}".strip() for number, first, rest in islice(statements, element.rows)}
        if len(rows) < element.rows:
            raise InputError(f"is cut short: it has {len(rows):,} of {element.rows:,} rows of '{element.name}'")
        triangles = sum(_triangles_in_row(row, element, number) for number, row in rows.items())
        tables.append(PlainFile(_joined(list(rows.values())), triangles))
    for number, _, _ in statements:
        raise _damaged(number, "the header announces fewer rows")
    return tables


def _triangles_in_row(row: str, element: _PlyElement, number: int) -> int:
    """How many triangles one row of a text PLY has. The row must have just the values that the header names."""
    values = row.split()
    triangles = used = 0
    for each in element.properties:
        if each.length_bytes and used < len(values) and values[used].isdecimal():
            length = int(values[used][:9])
            triangles += max(length - 2, 1) if each.name in _PLY_CORNERS else 0
            used += length
        used += 1
    if used != len(values) or not _PLY_ROW.fullmatch(row):
        raise _damaged(number, f"a row of '{element.name}' needs {used} numbers")
    return triangles


def _binary_tables(
    body: bytes, elements: list[_PlyElement], order: Literal["big", "little"]
) -> list[PlainFile]:
    """Split a binary PLY's body into its tables, and check its length against the header.

    assimp would read on past the end of a file that is cut short.
    """
    tables = []
    used = 0
    for element in elements:
        start = used
        triangles = 0
        if any(each.length_bytes for each in element.properties):
            for _ in range(min(element.rows, len(body) + 1)):
                for name, value_bytes, length_bytes in element.properties:
                    length = int.from_bytes(body[used : used + length_bytes], order) if length_bytes else 1
                    triangles += max(length - 2, 1) if name in _PLY_CORNERS else 0
                    used += length_bytes + length * value_bytes
        else:
            used += element.rows * sum(each.value_bytes for each in element.properties)
        tables.append(PlainFile(body[start:used], triangles))
    if used > len(body) or body[used:].strip(b"\0\r\n "):
        raise InputError("is damaged or cut short: its length does not fit its header")
    return tables


def count_words(text: str) -> int:
    """As `len(text.split())`, in a fraction of its time and memory."""
    if len(text) < _SHORT:
        return len(text.split())
    words = 0
    for start in range(0, len(text), _CHUNK):
        chunk = text[start : start + _CHUNK + 1] + " "
        is_letter = np.frombuffer(chunk.encode("ascii", "replace"), np.uint8) > ord(" ")
        words += int(np.count_nonzero((is_letter[:-1] > is_letter[1:])[:_CHUNK]))
    return words


def _text(data: bytes) -> str:
    text = decoded(data).replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("is damaged or cut short: it is not text, and its length fits no count of triangles")
    return text


def _statements(text: str, is_obj: bool = False) -> Iterator[tuple[int, str, str]]:
    """Each line's number, its first word in lower case, and its other words with single spaces."""
    words: list[str] = []
    for number, line in enumerate(lines_of(text), 1):
        if len(line) > _CHUNK:
            raise _damaged(number, f"a line may have {_CHUNK:,} characters")
        words += line.partition("#")[0].split()
        if is_obj and words and words[0] in ("v", "vt", "vn", "f", "l", "p") and words[-1].endswith("\\"):
            words[-1:] = words[-1][:-1].split()  # it goes on in the next line
        elif words:
            yield number, words[0].lower(), " ".join(words[1:])
            words = []
    if words:
        raise InputError("is cut short: its last line does not end")


def _joined(lines: list[str]) -> bytes:
    return "\n".join([*lines, ""]).encode()


def _damaged(line: int, expected: str) -> InputError:
    return InputError(f"is damaged or cut short at line {line}: {expected}")
