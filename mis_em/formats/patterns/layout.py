"""Which lines of a table are its rows, its header and its titles."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from mis_em.errors import InputError
from mis_em.formats.patterns.cells import Line, read_lines, to_column
from mis_em.formats.patterns.header import Header, find_header, rank
from mis_em.formats.patterns.names import AXES, parse
from mis_em.formats.patterns.sheet import Column, Sheet

_SUMMARY = re.compile(r"(?i)(grand )?(total|sum|summe|(max|min)(imum)?|mean|average|peak|count)\b")


def read_sheet(text: str) -> Sheet:
    lines, delimiter = read_lines(text)
    shapes = Counter(shape for line in reversed(lines) if len(shape := line.numeric) > 1)
    if not shapes:
        raise InputError("it holds no row with two numbers, such as an angle and a level")
    if sideways := _sideways(lines):
        return sideways
    # The commonest row shows which columns hold numbers.
    shape = shapes.most_common(1)[0][0]
    start = next(i for i, line in enumerate(lines) if set(shape) <= set(line.numeric))
    header = find_header(lines[:start], shape, delimiter)
    rows = _rows(lines, start, header, shape)
    width = max(len(header.names), len(lines[start].cells))
    if delimiter in (",", None):  # These also occur inside a value, and then shift the rest.
        _refuse_ragged(rows, width if delimiter else len(lines[start].cells), exact=not delimiter)
    taken, repeats = {row.number for row in rows}, [line.cells for line in header.lines]
    captions = [line for line in lines if line.number not in taken and line.cells not in repeats]
    for line in captions:
        is_header = not line.is_comment and len(line.cells) > shape[-1] and rank(line.cells) == 2
        if is_header and line.number > rows[0].number:
            raise InputError(f"line {line.number} starts a second table. Give each its own file.")
    cells = zip(*(_padded(row.cells, width) for row in rows), strict=True)
    values = zip(*((row.values + [None] * width)[:width] for row in rows), strict=True)
    columns = [
        to_column(name, place, list(texts), list(numbers))
        for place, (name, texts, numbers) in enumerate(
            zip(_padded(header.names, width), cells, values, strict=True)
        )
    ]
    sheet = Sheet(columns, np.array([[row.number for row in rows]]), _texts(captions))
    return _unfolded(sheet, header.lines[0]) if _is_matrix(header) else sheet


def _rows(lines: list[Line], start: int, header: Header, shape: tuple[int, ...]) -> list[Line]:
    """`start` is the first sound one. Those with a fault above it are rows too."""
    if header.lines:
        faulty = lines[lines.index(header.lines[-1]) + 1 : start]
    else:
        faulty = [line for line in lines[:start] if shape[0] in line.numeric and line.cells[1:]]
    rows = [line for line in [*faulty, *lines[start:]] if _is_row(line, shape)]
    while _SUMMARY.match(rows[-1].cells[0]) and not _SUMMARY.match(rows[0].cells[0]):
        rows.pop()
    return rows


def _texts(lines: list[Line]) -> dict[int, str]:
    # A comma between digits may be a title's decimal mark, whatever splits the rows.
    return {
        line.number: re.sub(r'(?<!\d),|,(?!\d)|[;|\t"]', " ", line.text[:1000]).strip()
        for line in lines
    }


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]


def _is_row(line: Line, shape: tuple[int, ...]) -> bool:
    """A row with a fault is still a row. `Phi, 90` and `Total, 57` are not."""
    if set(shape) <= set(line.numeric) or line.is_comment:
        return not line.is_comment
    first, cells = line.cells[0], _padded(line.cells, shape[-1] + 1)
    if set(shape).isdisjoint(line.numeric):
        return all(re.match(r"\W?\d", cells[place]) for place in shape)
    is_setting = parse(first).role in (*AXES, "frequency") or parse(line.text).settings
    is_title = shape[0] == 0 and (0 not in line.numeric or len(line.cells) == 1)
    return not (_SUMMARY.match(first) or (is_setting and is_title))


def _refuse_ragged(rows: list[Line], width: int, *, exact: bool) -> None:
    for row in rows:
        if max(row.numeric, default=0) >= width or (exact and len(row.cells) != width):
            raise InputError(
                f"line {row.number}: {len(row.cells)} values, where the first row has {width}"
            )


def _sideways(lines: list[Line]) -> Sheet | None:
    """A table with a line for each quantity, which starts with its name."""
    rows = [line for line in lines if len(line.numeric) > 2]
    names = [row.cells[0] for row in rows]
    if len(rows) < 2 or 0 in rows[0].numeric or len(rows) > (width := len(rows[0].cells)):
        return None
    role = parse(names[0]).role
    if len(rows) == 2:
        fits = role != "frequency" and not re.search(r"\\|\d", names[0]) and (role or width > 9)
    else:
        fits = role in (*AXES, "angle") and not any(0 in row.numeric for row in rows)
    if not fits or any(set(row.numeric) - {0} != set(range(1, width)) for row in rows):
        return None
    columns = [to_column(r.cells[0], i, r.cells[1:], r.values[1:]) for i, r in enumerate(rows)]
    numbers = np.repeat([[row.number] for row in rows], width - 1, axis=1)
    return Sheet(columns, numbers, _texts([line for line in lines if line not in rows]))


def _is_matrix(header: Header) -> bool:
    return len(header.names) > 2 and len(header.lines[0].numeric) == len(header.names) - 1


def _unfolded(sheet: Sheet, header: Line) -> Sheet:
    """A matrix, whose header is a second axis, as a table with a row for each value."""
    corner, (first, *others) = header.cells[0], sheet.columns
    down, _, across = re.sub(r"[/\\]|\bvs\b", "|", corner).partition("|")
    along = to_column(across or "the header", 0, header.cells[1:], header.values[1:])
    if parse(down).role == "frequency" and along.role in ("", "frequency", "level"):
        down, along = corner, Column.of("the header", along.values, "angle deg")
    if along.role not in (*AXES, "angle", "frequency") or not parse(down).role:
        raise InputError(
            f"the numbers in the header may be angles or frequencies. In place of {corner[:80]!r}"
            ", name the rows and the columns, as in 'theta/phi' or 'angle/frequency (MHz)'."
        )
    rows, places = np.indices((len(first.values), len(along.values))).reshape(2, -1)
    levels = np.transpose([column.values for column in others[: len(along.values)]]).ravel()
    has_unit = any(parse(text).has("dbi", "linear") for text in sheet.captions.values())
    unit = "dBi" if "dbi" in corner.lower() else "" if has_unit else "dB"
    columns = [
        Column.of(down.strip(), first.values[rows], re.sub(r"(?i)dbi?", "", down)),
        along.taking(places),
        Column.of("the matrix", levels, f"level {unit}"),
    ]
    return Sheet(columns, sheet.lines[:, rows], sheet.captions)
