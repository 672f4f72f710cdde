"""A text's lines as cells, whatever separates them."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

import numpy as np

from mis_em.errors import InputError
from mis_em.formats.delimited import is_comment, split, to_number
from mis_em.formats.patterns.names import DECIBELS, READINGS
from mis_em.formats.patterns.sheet import Column

_NUMBER = re.compile(r"""["']?[-+(]?(\d+([.,]\d+|\.)?|[.,]\d+)(e[-+]?\d+)?[°)]?["']?""", re.I)
_WITH_UNIT = re.compile(r"([-+]?[\d.,]+(?:e[-+]?\d+)?) ?(deg|°|rad|db[imd]?|[kmg]?hz|m?v)\.?", re.I)
_SPACED_CELL = re.compile(r'"[^"]*"|\d+[-/.]\d+[-/.]\d+ \d+:\S+(?: [AP]M)?|\S+')
_GROUPED = re.compile(r"[-+]?[1-9]\d?[.,]\d{3}")


@dataclass(frozen=True)
class Line:
    """`values` are None where a cell is no number."""

    number: int
    text: str
    cells: list[str]
    values: list[float | None]
    is_comment: bool

    @property
    def numeric(self) -> tuple[int, ...]:
        """The places of its numbers."""
        places = (place for place, value in enumerate(self.values) if value is not None)
        return () if self.is_comment else tuple(places)


def read_lines(text: str) -> tuple[list[Line], str | None]:
    """The lines that are not empty, and their delimiter, where None stands for spaces."""
    texts = {n: line for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')}
    sample = [line for line in texts.values() if not is_comment(line)][-25:]
    votes = Counter(mark for line in sample for mark in _delimiters(line)[:1])
    delimiter = votes.most_common(1)[0][0] if votes else ","
    lines = []
    for number, line in texts.items():
        cells = _split(line, delimiter)
        lines.append(Line(number, line, cells, [_value(c) for c in cells], is_comment(line)))
    return lines, delimiter


def to_column(name: str, place: int, cells: list[str], values: list[float | None]) -> Column:
    """A unit that follows the numbers joins the name."""
    label, numbers = name or f"column {place + 1}", np.array(values, float)
    first = _WITH_UNIT.fullmatch(cells[0])
    units = [(m[2] if (m := _WITH_UNIT.fullmatch(c)) else "").lower() for c in cells]
    numbers[[unit not in ("", "°", units[0]) for unit in units]] = np.nan
    numbers[np.abs(numbers) > 1e30] = np.nan  # An instrument's way to say that it has no value.
    column = Column.of(label, numbers, f"{name} ({first[2]})" if first else name or "?", cells)
    if column.role in ("frequency", *READINGS) and not column.name.has(*DECIBELS, "deg", "ghz"):
        _refuse_grouping(label, cells, is_frequency=column.name.has("mhz", "khz"))
    return column


def _refuse_grouping(label: str, cells: list[str], *, is_frequency: bool) -> None:
    """Beside 646, the comma of 1,341 is hardly decimal. Nor is that of 12,200 MHz."""
    marked = [cell for cell in cells if not cell.lstrip("+-").isdigit()]
    has_hundreds = any(re.fullmatch(r"[-+]?\d{3}", cell) for cell in cells)
    if marked and (has_hundreds or is_frequency) and all(map(_GROUPED.fullmatch, marked)):
        raise InputError(
            f"{marked[0]!r} in {label[:80]!r} may be {marked[0].replace(',', '.')} or "
            f"{re.sub('[.,]', '', marked[0])}. Save it with no mark between thousands."
        )


def _delimiters(line: str) -> list[str | None]:
    """Those that leave two numbers or more. Commas are decimal where something else serves."""

    def count(delimiter: str | None) -> int:
        cells = _split(line, delimiter)
        return sum(bool(_NUMBER.fullmatch(c) or _WITH_UNIT.fullmatch(c)) for c in cells)

    only_numbers = count(None) == len(line.split())
    order = ["\t", ";", "|", *([None, ","] if only_numbers else [",", None])]
    return [delimiter for delimiter in order if count(delimiter) > 1]


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    return split(line, delimiter)


def _value(cell: str) -> float | None:
    try:
        return None if "_" in cell else float(cell)
    except ValueError:
        cell = unicodedata.normalize("NFKC", cell)
        with_unit = _WITH_UNIT.fullmatch(cell)
        value = to_number(with_unit[1] if with_unit else cell)
        return None if value is None else np.nan if value.imag else value.real
