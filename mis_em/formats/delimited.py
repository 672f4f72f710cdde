"""Split text into cells and parse their numbers, as spreadsheets and instruments write them."""

from __future__ import annotations

import csv
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mis_em.errors import InputError
from mis_em.formats.workbook import read_workbook
from mis_em.text import read_text

SPACES = " "
"""As a delimiter, a space stands for any run of spaces and tabs."""
# A spreadsheet's #N/A or #DIV/0! is a faulty value, and no comment.
_COMMENT = re.compile(
    r"""\s*["']?\s*(#(?!n/a|[a-z/0]+[!?])|[%!]|//|sep=|(begin|end)\b|[-=]{3,}\s*$)""", re.I
)
# Quoted text and a date with its time are each one cell.
_SPACED_CELL = re.compile(r'"[^"]*"|\d+[-/.]\d+[-/.]\d+ \d+:\S+(?: [AP]M)?|\S+')
_WITH_UNIT = re.compile(r"([-+]?[\d.,]+(?:e[-+]?\d+)?) ?(deg|rad|db[imd]?|[kmg]?hz|m?v)\.?", re.I)
# Python reads full-width digits, and not their point or minus.
_FULL_WIDTH_MARKS = str.maketrans("\uff0e\uff0d", ".-")
_VOTING_LINES = 25
"""This many last lines choose the delimiter, so that a footer cannot. It was never tuned."""


@dataclass(frozen=True)
class Line:
    """A line of text that is not empty, with its `number` in the file from 1."""

    number: int
    text: str
    cells: list[str]
    is_comment: bool

    @cached_property
    def values(self) -> list[complex | None]:
        """Each cell gives its number, whatever unit follows it, or else None."""
        return [to_number(split_unit(cell)[0]) for cell in self.cells]

    @cached_property
    def numeric(self) -> tuple[int, ...]:
        """These places, from 0, hold numbers. A comment holds none."""
        places = (place for place, value in enumerate(self.values) if value is not None)
        return () if self.is_comment else tuple(places)


@dataclass(frozen=True, eq=False)
class Table:
    """A file holds a matrix `values[row, column]`, with NaN for an empty cell, and a title."""

    path: Path
    values: NDArray[Any]
    title: str


def to_number(cell: str) -> complex | None:
    """Parse a real or complex number, with a decimal point or comma. Other text gives None."""
    if "_" in cell:  # Python would read 1_2 as 12.
        return None
    try:
        return float(cell)
    except ValueError:
        text = cell.lower().translate(_FULL_WIDTH_MARKS).strip("'\"° ")
    text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    text = re.sub(r" *([-+]) *| (?=\d{3}(?!\d))", r"\1", text)  # These are 1 + 2i and 12 200.
    text = re.sub(r"^\(([\d.]+)\)$", r"-\1", text)  # Spreadsheets may write -20 as (20).
    try:
        return None if text in ("i", "j") else complex(re.sub(r"i(\)?)$", r"j\1", text))
    except ValueError:
        return None


def split_unit(cell: str) -> tuple[str, str]:
    """Part a cell such as `12.8 dBi` into its number and its unit, which may be empty."""
    match = _WITH_UNIT.fullmatch(cell) if not cell[-1:].isdigit() else None
    return (match[1], match[2].lower()) if match else (cell, "")


def split(text: str, delimiter: str) -> list[str]:
    """Split one line into cells, without quotes and without the empty cells that pad its end."""
    if delimiter == SPACES:
        return [cell.strip('"') for cell in _SPACED_CELL.findall(text)]
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = [text]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def only_numbers(text: str) -> list[float]:
    """Return a line's values if it holds nothing but real numbers, and else an empty list."""
    for delimiter in (SPACES, ";", ","):
        values = [to_number(cell) for cell in split(text, delimiter)]
        numbers = [value.real for value in values if value is not None and not value.imag]
        if len(numbers) == len(values):
            return numbers
    return []


def read_lines(text: str) -> tuple[list[Line], str]:
    """Return a table's lines that are not empty, and the delimiter that splits them all."""
    texts = {n: line for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')}
    comments = {number for number, line in texts.items() if _COMMENT.match(line)}
    voters = [line for number, line in texts.items() if number not in comments]
    votes = Counter(filter(None, map(_delimiter, voters[-_VOTING_LINES:])))
    delimiter = votes.most_common(1)[0][0] if votes else ","
    lines = [Line(n, line, split(line, delimiter), n in comments) for n, line in texts.items()]
    return lines, delimiter


def _delimiter(text: str) -> str | None:
    """Find what splits a line into numbers. Commas are decimal where anything else does."""
    is_spaced = len(text.split()) > 1 and all(to_number(c) is not None for c in text.split())
    for delimiter in ("\t", ";", "|", *([SPACES, ","] if is_spaced else [",", SPACES])):
        line = Line(0, text, split(text, delimiter), is_comment=False)
        if delimiter in text.strip() and len(line.numeric) >= min(2, len(line.cells)):
            return delimiter
    return None


def read_table_text(path: Path, sheet: str | None = None) -> str:
    """Read a text file, or as text a workbook's named sheet or its only table."""
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return read_workbook(path, sheet)
    if path.suffix.lower() in (".xlsb", ".ods", ".numbers"):
        raise InputError(f"{path}: save it as .xlsx or as CSV")
    if sheet is not None:
        raise InputError(f"{path} is no .xlsx workbook, so it has no sheet {sheet!r}")
    try:
        return read_text(path)
    except InputError as error:
        # Instruments give this ending to text too.
        advice = ". Save it as .xlsx or as CSV." * (path.suffix.lower() == ".xls")
        raise InputError(f"{error}{advice}") from None


def read_table(path: Path, text: str) -> Table:
    """Read a matrix of numbers, which may have a title above it and comments anywhere."""
    rows: list[list[complex | None]] = []
    titles = []
    for line in read_lines(text)[0]:
        values = [to_number(cell or "nan") for cell in line.cells]
        # A line of mostly numbers is a row with a fault, and no title.
        is_words = values[0] is None and 2 * values.count(None) >= sum(map(bool, line.cells))
        where = f"{path}, line {line.number}"
        if line.is_comment or (is_words and not rows):
            titles.append(" ".join(line.cells))
        elif None in values:
            raise InputError(f"{where}: {line.cells[values.index(None)][:40]!r} is not a number")
        elif rows and len(values) != len(rows[0]):
            raise InputError(
                f"{where}: {len(values)} values, where the first row has {len(rows[0])}"
            )
        else:
            rows.append(values)
    if not rows:
        raise InputError(f"{path} holds no row of numbers")
    return Table(path, np.array(rows, complex), "\n".join(titles))
