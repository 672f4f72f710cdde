"""Which lines of a table are its rows, its header and its titles."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from mis_em.errors import InputError
from mis_em.formats.delimited import split
from mis_em.formats.patterns.cells import Line, read_lines, to_column
from mis_em.formats.patterns.names import ANGLE_UNITS, AXES, LEVEL_UNITS, READINGS, parse
from mis_em.formats.patterns.settings import GHZ
from mis_em.formats.patterns.sheet import Column, Sheet

_UNITS = {*ANGLE_UNITS, *LEVEL_UNITS, *GHZ}
_SUMMARY = re.compile(r"(?i)(grand )?(total|sum|max|min|mean|average|peak|count)")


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
    names, header = _header(lines[:start], shape, delimiter)
    after = header[-1].number if header else 0
    rows = [
        line
        for i, line in enumerate(lines)
        if line.number > after
        and _is_row(line, shape)
        and (header or i >= start or shape[0] in line.numeric)
    ]
    width = max(len(names), len(lines[start].cells))
    taken = {line.number for line in [*rows, *header]}
    captions = [line for line in lines if line.number not in taken]
    _refuse_ragged(rows, width if delimiter else len(lines[start].cells), exact=not delimiter)
    for line in captions:
        is_header = not line.is_comment and _rank(line.cells) == 2 and len(line.cells) > shape[-1]
        if (
            is_header
            and line.number > rows[0].number
            and all(line.cells != h.cells for h in header)
        ):
            raise InputError(f"line {line.number} starts a second table. Give each its own file.")
    cells = zip(*(_padded(row.cells, width) for row in rows), strict=True)
    values = zip(*((row.values + [None] * width)[:width] for row in rows), strict=True)
    columns = [
        to_column(name, place, list(texts), list(numbers))
        for place, (name, texts, numbers) in enumerate(
            zip(_padded(names, width), cells, values, strict=True)
        )
    ]
    repeats = [line.cells for line in header]
    texts = _texts([line for line in captions if line.cells not in repeats])
    return _unfolded(Sheet(columns, np.array([[row.number for row in rows]]), texts), names)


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
    numeric = line.numeric
    if numeric == shape or set(shape).isdisjoint(numeric):
        return numeric == shape
    first = line.cells[0]
    is_label = _SUMMARY.match(first) or parse(first).role in (*AXES, "frequency")
    return set(shape) <= set(numeric) or not is_label


def _refuse_ragged(rows: list[Line], width: int, *, exact: bool) -> None:
    for row in rows:
        if row.numeric[-1] >= width or (exact and len(row.cells) != width):
            raise InputError(
                f"line {row.number}: {len(row.cells)} values, where the first row has {width}"
            )


def _rank(names: list[str]) -> int:
    """Whether they name an angle, plus whether they name a reading."""
    roles = {parse(name).role for name in names}
    return bool(roles & {*AXES, "angle", "frequency"}) + bool(roles & {*READINGS})


def _header(
    above: list[Line], shape: tuple[int, ...], delimiter: str | None
) -> tuple[list[str], list[Line]]:
    """The names, and their lines: the last that fits, with the units that may follow it."""
    fitting = [(names, line) for line in above if (names := _names(line, shape, delimiter))]
    candidates = []
    for commented in (False, True):
        kind = [each for each in fitting if each[1].is_comment == commented]
        for names, line in reversed(kind):
            following = above[above.index(line) + 1 :][:1]
            if following and (units := _units(following[0])):
                width = max(len(names), len(units))
                pairs = zip(_padded(names, width), _padded(units, width), strict=True)
                candidates.append(([" ".join(p).strip() for p in pairs], [line, *following]))
            else:
                candidates.append((names, [line]))
            if not commented and not _units(line):
                break
    candidates.sort(key=lambda each: (-_rank(each[0]), -len(each[1])))
    # A comment that names nothing is no header.
    return next((c for c in candidates if _rank(c[0]) or not c[1][0].is_comment), ([], []))


def _units(line: Line) -> list[str]:
    cells = [cell.lstrip("#!% ") for cell in line.cells]
    words = [parse(cell).words for cell in cells]
    only_units = all(each <= _UNITS | {"unknown"} for each in words)
    return cells if only_units and not line.numeric and any(w & _UNITS for w in words) else []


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
    exact = [names for names in exact if not delimiter or _rank(names) == 2]
    longer = [names for names in ways[:3] if len(names) > shape[-1] and _rank(names) == 2]
    return next(iter(exact + longer * (not delimiter and not line.is_comment)), [])


def _sideways(lines: list[Line]) -> Sheet | None:
    """A table with a line for each quantity, which starts with its name."""
    rows = [line for line in lines if len(line.numeric) > 2]
    names = [row.cells[0] for row in rows]
    if len(rows) < 2 or any(0 in row.numeric for row in rows[:2]) or len(rows) > len(rows[0].cells):
        return None
    if parse(names[0]).role not in (*AXES, "angle") and len(rows) > 2:
        return None
    width = len(rows[0].cells)
    if any(row.numeric != tuple(range(1, width)) for row in rows) or not _rank(names):
        return None
    columns = [to_column(r.cells[0], i, r.cells[1:], r.values[1:]) for i, r in enumerate(rows)]
    numbers = np.repeat([[row.number] for row in rows], width - 1, axis=1)
    return Sheet(columns, numbers, _texts([line for line in lines if line not in rows]))


def _unfolded(sheet: Sheet, names: list[str]) -> Sheet:
    """A matrix, whose header is a second axis, as a table with a row for each value."""
    (header, *_), _ = read_lines("\t".join(["corner", *names[1:]]) + "\n0\t0")
    if len(header.numeric) < max(2, len(names) - 1):
        return sheet
    first, *others = sheet.columns
    down, _, across = re.sub(r"[/\\]|\bvs\b", "|", names[0]).partition("|")
    along = to_column(across, 0, header.cells[1:], header.values[1:])
    if not along.role and parse(down).role == "frequency":
        along = Column.of("the header", along.values, "angle deg")
    if along.role not in (*AXES, "angle", "frequency") or not parse(down).role:
        raise InputError(
            f"the numbers in the header may be angles or frequencies. In place of {names[0][:80]!r}"
            ", name the rows and the columns, as in 'theta/phi' or 'angle/frequency (MHz)'."
        )
    rows, places = np.indices((len(first.values), len(along.values))).reshape(2, -1)
    absolute = any(parse(t).has("dbi") for t in [names[0], *sheet.captions.values()])
    levels = np.transpose([column.values for column in others[: len(along.values)]]).ravel()
    columns = [
        Column.of(down.strip(), first.values[rows], re.sub(r"(?i)dbi?", "", down)),
        along.taking(places),
        Column.of("the matrix", levels, "level" if absolute or levels.min() < 0 else "level dB"),
    ]
    return Sheet(
        columns, sheet.lines[:, rows], sheet.captions | {0: "dBi" * ("dbi" in names[0].lower())}
    )
