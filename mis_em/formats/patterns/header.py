"""Which of the lines above a table name its columns."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import zip_longest

from mis_em.formats.delimited import split
from mis_em.formats.patterns.cells import Line
from mis_em.formats.patterns.names import AXES, READINGS, UNITS, parse


@dataclass(frozen=True)
class Header:
    names: list[str]
    lines: list[Line]


def rank(names: list[str]) -> int:
    """Whether they name an axis, plus whether they name a reading."""
    roles = {parse(name).role for name in names}
    return bool(roles & {*AXES, "angle", "frequency"}) + bool(roles & {*READINGS})


def find_header(above: list[Line], shape: tuple[int, ...], delimiter: str | None) -> Header:
    """The nearest line that names something. A comment serves only where it names more."""
    plain: list[Header] = []
    commented: list[Header] = []
    for place, line in reversed(list(enumerate(above[-200:]))):
        if names := _names(line, shape, delimiter):
            header = _extended(Header(names, [line]), above[-200:], place)
            (commented if line.is_comment else plain).append(header)
    named = [h for h in plain if rank(h.names) and not (len(h.lines) == 1 and _units(h.lines[0]))]
    nearest = (named or [h for h in plain if rank(h.names)] or plain)[:1]
    candidates = nearest + [header for header in commented if rank(header.names)]
    return max(candidates, key=lambda h: (rank(h.names), len(h.lines)), default=Header([], []))


def _extended(header: Header, above: list[Line], place: int) -> Header:
    """With a row of units below it, or with a row above it that has a word for every column."""
    names, below, upper = header.names, above[place + 1 :][:1], above[:place][-1:]
    if below and (units := _units(below[0])):
        return Header(_joined(names, units), header.lines + below)
    words = [parse(cell) for line in upper for cell in line.cells]
    is_faulty_row = any(re.match(r"\W?\d", name) for name in names)
    fits = len(words) == len(names) > 2 and not is_faulty_row
    if fits and all(each.role and not each.settings for each in words):
        return Header(_joined(upper[0].cells, names), upper + header.lines)
    return header


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    return [" ".join(both).strip() for both in zip_longest(upper, lower, fillvalue="")]


def _units(line: Line) -> list[str]:
    cells = [cell.lstrip("#!% ") for cell in line.cells]
    words = [parse(cell).words for cell in cells]
    only_units = all(each <= UNITS | {"unknown"} for each in words)
    return cells if only_units and not line.numeric and any(w & UNITS for w in words) else []


def _names(line: Line, shape: tuple[int, ...], delimiter: str | None) -> list[str]:
    """The line as a name for each column, if it can be that."""
    text = re.sub(r"^\s*([#!%]+|//)", "", line.text) if line.is_comment else line.text
    if len(line.numeric) > 1 and line.numeric == tuple(range(1, len(line.cells))):
        return line.cells if len(line.cells) == shape[-1] + 1 else []
    if 2 * len(line.numeric) >= len(line.cells) or shape[0] in line.numeric:
        return []
    if delimiter and len(cells := split(text, delimiter)) > shape[-1]:
        return [cells[0].lstrip("#!% "), *cells[1:]]
    ways = [
        re.findall(r'"([^"]*)"', text),
        re.split(r"\s*[,;\t]\s*", text.strip()),
        re.findall(r"\S+(?:\s+[(\[][^)\]]*[)\]])?", text),
        re.split(r"\s{2,}", text.strip()),
        re.findall(r"\s*([^\]]*\]|[^\]]*[^\]\s])", text),
        re.findall(r"\s*([^)]*\)|[^)]*[^)\s])", text),
    ]
    exact = [names for names in ways if len(names) == shape[-1] + 1]
    exact = [names for names in exact if not delimiter or rank(names) == 2]
    longer = [names for names in ways[:3] if len(names) > shape[-1] and rank(names) == 2]
    return next(iter(exact + longer * (not delimiter and not line.is_comment)), [])
