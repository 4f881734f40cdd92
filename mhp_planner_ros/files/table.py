"""Tables of numbers in CSV files, as spreadsheets, CAD programs and NumPy save them."""

import array
import csv
import math
import re
from collections.abc import Iterator, Mapping
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.text import lines_of, read_text

MAX_BYTES = 256 * 2**20

#: The units that a heading such as `x (mm)` may give, each in the SI unit.
Units = Mapping[str, float]
METRES: Units = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
SECONDS: Units = {"s": 1.0, "ms": 0.001}

_SEPARATORS = ",;\t| "
_TITLE_LINES = 100  # that may stand above the header
_LONGEST_LINE = 100_000  # characters
_HAS_CONTENT = re.compile(r'[^\s,;|"]')
_COMMENT = re.compile(r"\s*#(\s|$)")  # a spreadsheet's `#REF!` is none
_HEADING_WITH_UNIT = re.compile(r"([^(\[]*)[(\[]([^)\]]*)[)\]]\s*")


class Table(NamedTuple):
    """The columns that were asked for.

    Attributes:
        values: In SI units, shape (rows, columns).
        lines: Each row's line in the file, for messages.
    """

    values: Array
    lines: list[int]


class _Header(NamedTuple):
    """A line's cells as headings, if `separator` parts them. `units` are empty where it gives none."""

    line: int
    separator: str
    names: list[str]
    units: list[str]


def read_table(
    path: Path, columns: Mapping[str, Units], most_rows: float = math.inf, needs_header: bool = True
) -> Table:
    """Some columns of a file by their lower-case names, in any order; or an InputError that names the line.

    Titles, comments, empty rows and other columns are passed over. Decimals may have points or commas.
    Unless it `needs_header`, a file without one may have just these columns, in their order.
    """
    text = read_text(path, MAX_BYTES)
    try:
        return _parse(_filled_lines(text), columns, most_rows, needs_header)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except csv.Error as error:
        raise InputError(f"{path}: not a CSV file: {error}") from None


def _filled_lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(lines_of(text), 1):
        if len(line) > _LONGEST_LINE:
            raise InputError(f"line {number} is longer than the limit of {_LONGEST_LINE:,} characters")
        if _HAS_CONTENT.search(line):
            yield number, line


def _parse(
    lines: Iterator[tuple[int, str]], columns: Mapping[str, Units], most_rows: float, needs_header: bool
) -> Table:
    first_lines = list(islice(lines, _TITLE_LINES + 1))
    implied = None if needs_header else _implied_header(first_lines, columns)
    header = implied or _find_header(first_lines, columns)
    places = [header.names.index(name) for name in columns]
    factors = [_factor(name, header.units[place], columns[name]) for name, place in zip(columns, places)]
    last_place = max(places)
    width = max(place for place, name in enumerate(header.names) if name) + 1
    model = "the first row" if implied else "the header"
    values = array.array("d")
    numbers: list[int] = []
    for number, line in chain(first_lines, lines):
        if number <= header.line or _COMMENT.match(line):
            continue
        if len(numbers) >= most_rows:
            raise InputError(f"line {number}: has more than the limit of {most_rows:,} rows")
        cells = _cells(line, header.separator)
        if len(cells) <= last_place or any(cell.strip() for cell in cells[width:]):
            raise InputError(f"line {number} has {len(cells)} values, but {model} has {width}")
        values.extend(_number(cells[place], number, name) for name, place in zip(columns, places))
        numbers.append(number)
    if not numbers:
        raise InputError("needs at least one row of numbers below its header")
    return Table(np.frombuffer(values).reshape(len(numbers), -1) * factors, numbers)


def _implied_header(lines: list[tuple[int, str]], columns: Mapping[str, Units]) -> _Header | None:
    """The header of a file that begins with one number for each column.

    Any text before them rules that out, even a comment: it may give another order, or other units.
    """
    for _, line in lines[:1]:
        for separator in _SEPARATORS:
            cells = _cells(line.rstrip(_SEPARATORS), separator)
            if len(cells) == len(columns) and all(math.isfinite(_value(cell)) for cell in cells):
                return _Header(0, separator, list(columns), [""] * len(columns))
    return None


def _find_header(lines: list[tuple[int, str]], columns: Mapping[str, Units]) -> _Header:
    """The line and the separator that give the most of the columns. They must give each just once."""
    readings = (_as_header(number, line, separator) for number, line in lines for separator in _SEPARATORS)
    header = max(readings, key=lambda each: len(columns.keys() & each.names), default=_Header(0, "", [], []))
    for name in columns:
        if header.names.count(name) != 1:
            fault = "is given twice" if name in header.names else "is missing"
            needed = ", ".join(columns) if len(columns) < 10 else ", ".join([*islice(columns, 4), "..."])
            raise InputError(f"the column {name} {fault}; the header needs {needed}")
    return header


def _as_header(number: int, line: str, separator: str) -> _Header:
    header = _Header(number, separator, [], [])
    for cell in _cells(line.lstrip("# "), separator):  # NumPy writes a header as a comment
        with_unit = _HEADING_WITH_UNIT.fullmatch(cell)
        name, unit = with_unit.groups() if with_unit else (cell, "")
        header.names.append("_".join(name.lower().split()))
        header.units.append(unit.strip().lower())
    return header


def _cells(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _factor(name: str, unit: str, units: Units) -> float:
    if unit and unit not in units:
        raise InputError(f"the column {name} is in {unit[:20]!r}; give it in {', '.join(units) or 'no unit'}")
    return units.get(unit, 1.0)


def _value(cell: str) -> float:
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return math.nan


def _number(cell: str, line: int, column: str) -> float:
    if not math.isfinite(value := _value(cell)):
        raise InputError(f"line {line}: {column}: should be a finite number, not {cell[:40]!r}")
    return value
