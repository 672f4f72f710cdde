"""Rows of numbers in a text file, as spreadsheets and instruments write them."""

from __future__ import annotations

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from geometry.arrays import Complex
from mis_em.errors import InputError
from mis_em.formats.workbook import read_workbook
from mis_em.text import read_text

# A spreadsheet's #N/A or #DIV/0! is a faulty value, and no comment.
_COMMENT = re.compile(
    r"""["']?\s*(#(?!n/a|[a-z/0]+[!?])|[%!]|//|sep=|(begin|end)\b|[-=]{3,}\s*$)""", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Table:
    """`values[row, column]`, where an empty field is NaN, and the lines above them."""

    values: Complex
    headings: list[list[str]]
    comments: list[str]


def read_table_text(path: Path, sheet: str | None = None) -> str:
    """A text file, or a workbook's sheet: the one that is named, or its only table."""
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


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line.lstrip()))


def read_table(path: Path, text: str) -> Table:
    numbered = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    lines = {number: line for number, line in numbered if not is_comment(line)}
    delimiter = _delimiter([line for line in list(lines.values())[-3:] if re.search(r"\d", line)])
    rows: dict[int, list[complex | None]] = {}
    headings = []
    for number, line in lines.items():
        fields = split(line, delimiter)
        values = [to_number(field) if field else complex("nan") for field in fields]
        if not rows and _is_heading(fields, values):
            headings.append(fields)
        elif None in values:
            word = fields[values.index(None)]
            raise InputError(f"{path}, line {number}: {word[:40]!r} is not a number")
        else:
            rows[number] = values
    if not rows:
        raise InputError(f"{path} holds no row of numbers")
    width = len(next(iter(rows.values())))
    for number, values in rows.items():
        if len(values) != width:
            raise InputError(
                f"{path}, line {number}: {len(values)} values, where the first row has {width}"
            )
    comments = [line for number, line in numbered if number not in lines]
    return Table(np.array(list(rows.values()), complex), headings, comments)


def split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return line.split()
    try:
        fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        fields = [line]
    fields = [field.strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()  # Spreadsheets pad rows. A value that is really missing leaves a short row.
    return fields


def to_number(field: str) -> complex | None:
    text = field.lower().replace(",", ".").replace(" ", "").strip("'\"°")
    text = re.sub(r"^\(([\d.]+)\)$", r"-\1", text)  # a spreadsheet's negative number
    try:
        return (
            None if "_" in text or text in ("i", "j") else complex(re.sub(r"i(\)?)$", r"j\1", text))
        )
    except ValueError:
        return None


def _delimiter(last_lines: list[str]) -> str | None:
    """None stands for spaces. Commas are decimal where something else separates the values."""
    line = last_lines[-1] if last_lines else ""
    for delimiter in "\t;|":
        if delimiter in line.strip():
            return delimiter
    return "," if "," in line and not re.search(r"\d +[-+]?\d", line) else None


def _is_heading(fields: list[str], values: list[complex | None]) -> bool:
    """A title or a header starts with a word. A row of mostly numbers is data with a fault."""
    words = sum(value is None for value in values)
    return values[0] is None and 2 * words >= sum(map(bool, fields)) if values else True
