"""Find a table's rows, header and titles among its lines, and make a `Sheet` of them."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from mis_em.errors import InputError
from mis_em.formats.delimited import SPACES, Line, only_numbers, read_lines, split, split_unit
from mis_em.formats.patterns.names import AXES, DECIBELS, READINGS, UNITS, parse
from mis_em.formats.patterns.sheet import Column, Sheet

NO_VALUE = 1e30
"""Instruments write a larger number, such as 9.9e37, where they have no value."""
_SWEEPS = (*AXES, "angle", "frequency")
_SUMMARY = re.compile(r"(?i)(grand )?(total|sum|summe|(max|min)(imum)?|mean|average|peak|count)\b")
# Names with spaces in them may be quoted, be parted by marks, have a unit, or end in a bracket.
_NAME_FORMS = (
    r'"([^"]*)"',
    r"[^,;\t]+",
    r"\S+(?:\s+[(\[][^)\]]*[)\]])?",
    r"\S+(?: \S+)*",
    r"[^\]]*\]|[^\]]*[^\]\s]",
    r"[^)]*\)|[^)]*[^)\s]",
)


@dataclass(frozen=True)
class _Header:
    names: list[str]
    lines: list[Line]


def read_sheet(text: str) -> Sheet:
    """Read delimited text. Its commonest kind of row shows which columns hold numbers."""
    lines, delimiter = read_lines(text)
    lines = _upright(lines)
    kinds = Counter(line.numeric for line in reversed(lines) if len(line.numeric) > 1)
    if not kinds:
        raise InputError("it holds no row with two numbers, such as an angle and a level")
    numeric = kinds.most_common(1)[0][0]
    first = next(line for line in lines if set(numeric) <= set(line.numeric))
    header = _find_header(lines[: lines.index(first)], numeric, delimiter)
    rows = _find_rows(lines, first, header, numeric)
    width = max(len(header.names), len(first.cells))
    for row in rows:  # A comma or a space inside a value would shift the rest of its row.
        is_long = delimiter == "," and max(row.numeric, default=0) >= width
        if is_long or (delimiter == SPACES and len(row.cells) != len(first.cells)):
            raise InputError(
                f"line {row.number}: {len(row.cells)} values, where the first row has "
                f"{len(first.cells)}. The file is cut short or damaged."
            )
    names = header.names + [""] * (width - len(header.names))
    columns = [_column(name, place, rows) for place, name in enumerate(names)]
    sheet = Sheet(columns, np.array([[row.number for row in rows]]), _titles(lines, rows, header))
    is_matrix = len(header.names) > 2 and len(header.lines[0].numeric) == len(header.names) - 1
    return _unfolded(sheet, header.lines[0]) if is_matrix else sheet


def _upright(lines: list[Line]) -> list[Line]:
    """Transpose a table that has a line for each quantity, which starts with its name."""
    rows = [line for line in lines if len(line.numeric) > 2]
    if len(rows) < 2 or any(len(row.cells) != len(rows[0].cells) for row in rows):
        return lines
    corner = rows[0].cells[0]
    is_sweep = parse(corner).role in (*AXES, "angle") and not re.search(r"\\|/ ?[fpt]|\d", corner)
    if not is_sweep or (len(rows) > 2 and any(0 in row.numeric for row in rows)):
        return lines
    names, *values = (list(cells) for cells in zip(*(row.cells for row in rows), strict=True))
    if 0 in rows[1].numeric:  # A number there labels the sweep, and does not name a quantity.
        names[1] = ""
    header = Line(rows[0].number, "\t".join(names), names, is_comment=False)
    titles = [line for line in lines if line.number < header.number]
    return [*titles, header, *(Line(rows[1].number, "", cells, False) for cells in values)]


def _find_header(above: list[Line], numeric: tuple[int, ...], delimiter: str) -> _Header:
    """Take the nearest line that names the columns, or a comment that names more of them."""
    headers: list[_Header] = []
    for place, line in enumerate(above):
        if not (names := _names(line, numeric, delimiter)):
            continue
        is_below_one = headers and headers[-1].lines[-1] is above[place - 1]
        if is_below_one and _is_one_header(headers[-1].names, names):
            upper = headers.pop()
            pairs = zip_longest(upper.names, names, fillvalue="")
            joined = [" ".join(pair).strip() for pair in pairs]
            headers.append(_Header(joined, [*upper.lines, line]))
        else:
            headers.append(_Header(names, [line]))
    plain = [header for header in headers if not header.lines[0].is_comment]
    telling = [header for header in reversed(headers) if _rank(header.names)]
    nearest = [header for header in telling if header in plain][:1] or plain[-1:]
    candidates = nearest + [header for header in telling if header not in plain]
    return max(candidates, key=lambda header: _rank(header.names), default=_Header([], []))


def _names(line: Line, numeric: tuple[int, ...], delimiter: str) -> list[str]:
    """Split a line into a name for each column, or return none if it cannot be a header."""
    width = numeric[-1] + 1
    if len(line.numeric) > 1 and line.numeric == tuple(range(1, len(line.cells))):
        return line.cells if len(line.cells) == width else []  # It heads a matrix.
    if 2 * len(line.numeric) >= len(line.cells) or numeric[0] in line.numeric:
        return []
    text = re.sub(r'^(\s*"?)\s*([#!%]+|//)', r"\1", line.text[:100_000])
    if delimiter != SPACES and len(cells := split(text, delimiter)) >= width:
        # A spreadsheet that split the file at its spaces has also cut the names from their units.
        if len(cells) == width or not any(cell.startswith(tuple("[]()")) for cell in cells):
            return cells
        text = " ".join(cells)
    ways = [[name.strip() for name in re.findall(form, text)] for form in _NAME_FORMS]
    fitting = [names for names in ways if len(names) == width]
    if delimiter != SPACES:
        return next((names for names in fitting if _rank(names) == 2), [])
    return next(iter(fitting), [])


def _is_one_header(upper: list[str], lower: list[str]) -> bool:
    """Tell whether the lower line gives only units, or the upper a role to every column."""
    words = {word for name in lower for word in parse(name).words}
    if words & UNITS and words <= UNITS | {"unknown"}:
        return True
    is_faulty_row = any(re.match(r"\W?\d", name) for name in lower)
    has_roles = all(parse(name).role and not parse(name).settings for name in upper)
    return has_roles and len(upper) == len(lower) > 2 and not is_faulty_row


def _rank(names: list[str]) -> int:
    """Count one if the names hold something swept, and one if they hold a reading."""
    roles = {parse(name).role for name in names}
    return bool(roles & {*_SWEEPS}) + bool(roles & {*READINGS})


def _find_rows(
    lines: list[Line], first: Line, header: _Header, numeric: tuple[int, ...]
) -> list[Line]:
    """Find the rows of data. One with a fault is still a row, so that it can be refused."""
    rows = []
    start = lines.index(header.lines[-1]) + 1 if header.lines else 0
    for line in lines[start:]:
        could_be_title = not header.lines and line.number < first.number
        if could_be_title and (numeric[0] not in line.numeric or len(line.cells) == 1):
            continue
        if _is_row(line, numeric):
            rows.append(line)
    while _SUMMARY.match(rows[-1].cells[0]) and not _SUMMARY.match(rows[0].cells[0]):
        rows.pop()
    return rows


def _is_row(line: Line, numeric: tuple[int, ...]) -> bool:
    """Tell a row, though it may have a fault, from a title such as `Phi, 90` or `Total, 57`."""
    if line.is_comment or set(numeric) <= set(line.numeric):
        return not line.is_comment
    if set(numeric).isdisjoint(line.numeric):
        has_digits = all(re.match(r"\W?\d", _cell(line, place)) for place in numeric)
        return has_digits or len(only_numbers(line.text)) > 1
    is_setting = parse(line.cells[0]).role in (*AXES, "frequency") or parse(line.text).settings
    lacks_first_number = numeric[0] == 0 and (0 not in line.numeric or len(line.cells) == 1)
    return not (_SUMMARY.match(line.cells[0]) or (is_setting and lacks_first_number))


def _titles(lines: list[Line], rows: list[Line], header: _Header) -> dict[int, str]:
    """Return the text of each line that is neither a row nor the header, which may be repeated."""
    taken, headings = {row.number for row in rows}, [line.cells for line in header.lines]
    titles = {}
    for line in lines:
        if line.number in taken or line.cells in headings:
            continue
        is_header = len(line.cells) > max(rows[0].numeric, default=0) and _rank(line.cells) == 2
        if is_header and not line.is_comment and line.number > rows[0].number:
            raise InputError(f"line {line.number} starts a second table. Give each its own file.")
        # A comma between digits may be a title's decimal mark, whatever splits the rows.
        titles[line.number] = re.sub(r'(?<!\d),|,(?!\d)|[;|\t"]', " ", line.text[:1000]).strip()
    return titles


def _cell(line: Line, place: int) -> str:
    return line.cells[place] if place < len(line.cells) else ""


def _column(name: str, place: int, rows: list[Line]) -> Column:
    """Gather the cells at one place. A unit that follows their numbers joins the column's name."""
    label, cells = name or f"column {place + 1}", [_cell(row, place) for row in rows]
    parsed = np.array([row.values[place] if _cell(row, place) else None for row in rows], complex)
    units = np.array([split_unit(cell)[1] for cell in cells])
    is_sound = (np.abs(parsed) < NO_VALUE) & (parsed.imag == 0) & np.isin(units, ["", units[0]])
    meaning = f"{name} {units[0] or '°' * cells[0].endswith('°')}"
    column = Column.of(label, np.where(is_sound, parsed.real, np.inf), meaning, cells)
    if column.role in ("frequency", *READINGS) and not column.name.has(*DECIBELS, "deg", "ghz"):
        _refuse_thousands(column)
    return column


def _refuse_thousands(column: Column) -> None:
    """Refuse a mark that may group thousands, as in 1,341 beside 646, or in 12,200 MHz."""
    marked = [cell for cell in column.cells if not cell.lstrip("+-").isdigit()]
    if not marked or not all(re.fullmatch(r"[-+]?[1-9]\d?[.,]\d{3}", cell) for cell in marked):
        return
    if column.name.has("mhz", "khz") or any(re.fullmatch(r"[-+]?\d{3}", c) for c in column.cells):
        raise InputError(
            f"{marked[0]!r} in {column.label[:80]!r} may be {marked[0].replace(',', '.')} or "
            f"{re.sub('[.,]', '', marked[0])}. Save it with no mark between thousands."
        )


def _unfolded(sheet: Sheet, header: Line) -> Sheet:
    """Give a row to each value of a matrix, whose corner names its rows and its columns."""
    corner, (first, *others) = header.cells[0], sheet.columns
    down, _, across = re.sub(r"[/\\]|\bvs\b", "|", corner).partition("|")
    cells = [Line(header.number, cell, [cell], is_comment=False) for cell in header.cells[1:]]
    along = _column(across or "the header", 0, cells)
    if parse(down).role == "frequency" and along.role in ("", "frequency", "level"):
        down, along = corner, Column.of("the header", along.values, "angle deg")
    if along.role not in _SWEEPS or not parse(down).role:
        raise InputError(
            f"the numbers in the header may be angles or frequencies. In place of {corner[:80]!r}"
            ", name the rows and the columns, as in 'theta/phi' or 'angle/frequency (MHz)'."
        )
    rows, places = np.indices((len(first.values), len(cells))).reshape(2, -1)
    levels = np.transpose([column.values for column in others[: len(cells)]]).ravel()
    title_has_unit = any(parse(text).has("dbi", "linear") for text in sheet.titles.values())
    unit = "dBi" if "dbi" in corner.lower() else "" if title_has_unit else "dB"
    columns = [
        Column.of(down.strip(), first.values[rows], re.sub(r"(?i)dbi?", "", down)),
        along.taking(places),
        Column.of("the matrix", levels, f"level {unit}"),
    ]
    return Sheet(columns, sheet.lines[:, rows], sheet.titles)
