"""Turn what a table's names and titles hold fixed, such as `Phi='90deg'`, into columns.

After these steps each row is one direction at one frequency, with its polarisations side by side.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from geometry.arrays import Real
from mis_em.errors import InputError
from mis_em.formats.patterns.directions import moves, steadied
from mis_em.formats.patterns.names import ANGLE_UNITS, AXES, LEVEL_UNITS, READINGS, Setting, parse
from mis_em.formats.patterns.outside import JITTER_DEG
from mis_em.formats.patterns.roles import only, role_name, too_many
from mis_em.formats.patterns.sheet import Column, Sheet, listed

# Such titles are about the instrument, or about where the beam was sent.
_NOT_THE_FREQUENCY = re.compile(r"(?i)band|\b[riv]f?bw\b|\b(if|lo)\b|span|step|start|stop|rate")
_NOT_THE_CUT = re.compile(r"(?i)steer|beam|target|user|inciden|feed|peak|\bmax|start|stop|step")
# A title fixes an axis only where the table sweeps one that goes with it.
_SWEPT_WITH = {
    "phi": {"theta", "angle", "azimuth", "elevation"},
    "theta": {"phi"},
    "elevation": {"azimuth", "angle"},
    "azimuth": {"elevation"},
}


def stacked(sheet: Sheet) -> Sheet:
    """Put the readings whose names hold an angle or a frequency one below the other."""
    readings = [column for column in sheet.having(*READINGS) if column.name.settings]
    if not readings:
        return sheet
    groups = list(dict.fromkeys(column.name.settings for column in readings))
    keys = {tuple(key for key, _ in settings) for settings in groups}
    plain = [column for column in sheet.having(*READINGS) if not column.name.settings]
    rivals = [column for column in plain if column.role == "level" and column.part != "cross"]
    if rivals or len(keys) > 1 or len(set(*keys)) < len(*keys):
        raise InputError(
            f"its levels are not labelled alike: {listed(rivals + readings)}. "
            "Choose one with --column level=NAME."
        )
    count = sheet.lines.shape[1]
    shared = [c for c in sheet.columns if c.role not in READINGS] + plain * (len(groups) == 1)
    long = replace(sheet, columns=shared).taking(np.tile(np.arange(count), len(groups)))
    for key in keys.pop():
        values = np.repeat([dict(settings)[key] for settings in groups], count)
        long.columns.append(_setting_column("the header", key, values))
    quantities: dict[tuple[str, ...], dict[tuple[Setting, ...], Column]] = {}
    for column in readings:
        alike = quantities.setdefault((column.name.stem, column.role, column.part), {})
        if (twin := alike.setdefault(column.name.settings, column)) is not column:
            raise too_many([twin, column], role_name(column))
    for alike in quantities.values():
        first, *others = alike.values()
        cuts = [alike[each].values if each in alike else np.full(count, np.nan) for each in groups]
        label = first.label + f" and {len(others)} like it" * bool(others)
        cells = np.tile(first.cells, len(groups))
        long.columns.append(replace(first, label=label, values=np.concatenate(cuts), cells=cells))
    return long


def with_titles(sheet: Sheet, ignored: Collection[str]) -> Sheet:
    """Take missing units from the titles, and add a column for each setting that is not ignored."""
    words = {word for text in sheet.titles.values() for word in _words_on_the_table(text)}
    columns = [_completed(column, words) for column in sheet.columns]
    swept = {column.role for column in sheet.having(*AXES)} or {"angle"}
    for key in ("frequency", "plane", *_SWEPT_WITH):
        stated = {} if key in ignored else _statements(sheet, key)
        fits = key not in AXES or (len(swept) == 1 and swept <= _SWEPT_WITH[key])
        if stated and (own := sheet.having(key)):
            _refuse_contradiction(own[0], stated)
        elif stated and fits:
            columns += _by_section(sheet, key, stated)
    return replace(sheet, columns=columns)


def with_polarisations_abreast(sheet: Sheet) -> Sheet:
    """Join the rows of one direction that name their polarisations in a column."""
    column = only([c for c in sheet.having("polarisation") if c.is_chosen or not c.numbers.size])
    if not column:
        return sheet
    parts = np.array([parse(cell).part for cell in column.cells])
    keys = [
        steadied(key.values) if key.role in AXES else key.values
        for key in sheet.having(*AXES, "plane", "frequency")
    ]
    order = np.lexsort(keys)
    rows = {str(part): order[parts[order] == part] for part in sorted(set(parts))}
    first = next(iter(rows.values()))
    if not all(parts) or not all(
        len(each) == len(first) and np.allclose(key[each], key[first], 0, 2 * JITTER_DEG)
        for each in rows.values()
        for key in keys
    ):
        raise InputError(
            f"{listed([column])} does not give co and cross, or theta and phi, in the same "
            "directions. Choose the co-polar rows with --where COLUMN=VALUE."
        )
    columns = [c.taking(first) for c in sheet.columns if c.role not in READINGS]
    for part, each in rows.items():
        columns += [replace(c.taking(each), part=part) for c in sheet.having(*READINGS)]
    used = [rows["co"]] if "co" in rows else rows.values()
    return Sheet(columns, np.vstack([sheet.lines[:, each] for each in used]), sheet.titles)


def _setting_column(label: str, key: str, values: Real) -> Column:
    return replace(Column.of(label, values, "GHz" if key == "frequency" else "deg"), role=key)


def _words_on_the_table(title: str) -> set[str]:
    """Return a title's words, unless they describe a number of its own, as `Horn: 15 dBi` does."""
    name = parse(re.sub(r"(?<![A-Za-z\d])[\d.,]+ ?[A-Za-z°]+", " ", title))
    labels_a_number = re.search(r"[\])] *[:=]? *[-\d]", title)
    if labels_a_number or name.has("setup", "beam", "unrelated", "circumstance"):
        return set()
    words = set(name.words) | ({"cross"} if name.has("xpol") else set())
    if not name.has("amplitude", "power", "gain", "level") and "unit" not in name.stem:
        words -= {"linear"}  # A polarisation or a sweep can be linear too.
    if "pol" not in title.lower() or re.search(r"\d *dB", title):
        words -= {"cross"}
    return words


def _completed(column: Column, title_words: set[str]) -> Column:
    """Add what the titles say of a column's unit, quantity, normalisation and polarisation."""
    words, part = set(column.name.words), column.part
    units = LEVEL_UNITS if column.role == "level" else ANGLE_UNITS
    if not words & units and len(title_words & units) == 1:
        quantities = {"amplitude", "power", "gain", "directivity"} if column.role == "level" else ()
        words |= title_words & {*units, *quantities}
    if column.role in READINGS:
        words |= title_words & {"normalised"}
        part = part or "cross" * (title_words & {"co", "cross"} == {"cross"})
    return replace(column, name=replace(column.name, words=frozenset(words)), part=part)


def _statements(sheet: Sheet, key: str) -> dict[int, set[float]]:
    """Return the values that each title gives to a setting. Line 0 stands for the axes' names."""
    off_topic = _NOT_THE_FREQUENCY if key == "frequency" else _NOT_THE_CUT
    axes = "  ".join(column.label for column in sheet.having(*AXES, "angle"))
    found: dict[int, set[float]] = {}
    for line, text in ({0: axes} | sheet.titles).items():
        for clause in re.split(r"\s{2,}(?=[A-Za-z]+ ?[A-Za-z]*\s*[:=])", text):
            values = {value for setting, value in parse(clause).settings if setting == key}
            # A title that names both the E-plane and the H-plane fixes neither.
            is_ignored = len(values) > 1 if key == "plane" else off_topic.search(clause)
            if values and not is_ignored:
                found.setdefault(line, set()).update(values)
    return found


def _refuse_contradiction(column: Column, stated: dict[int, set[float]]) -> None:
    """Refuse a fixed axis to which the titles give another angle."""
    title_deg, *others = set().union(*stated.values())
    if column.role not in AXES or column.is_chosen or others or np.ptp(column.numbers):
        return
    own_deg = np.degrees(column.numbers[0]) if column.name.has("rad") else column.numbers[0]
    if moves(np.array([own_deg, title_deg])):
        raise InputError(
            f"line {min(stated)} says that {column.role} is {title_deg:g}°, and {listed([column])} "
            f"says {own_deg:g}°. Correct one, or trust the column with --column {column.role}=NAME."
        )


def _by_section(sheet: Sheet, key: str, stated: dict[int, set[float]]) -> list[Column]:
    """Make a column in which each title holds for the rows below it, and a footer for the first."""
    lines, sections = np.unique(sheet.lines[0]), dict[int, set[float]]()
    for line, values in stated.items():
        first_row = lines[np.searchsorted(lines, line) % len(lines)]
        sections.setdefault(int(first_row), set()).update(values)
    starts = sorted(sections)
    if rivals := next((sorted(each) for each in sections.values() if len(each) > 1), None):
        if key not in AXES:  # They may be a horn's band, or the planes that were measured.
            return []
        raise InputError(
            f"its titles give {key} as both {rivals[0]:g}° and {rivals[1]:g}°. Keep one, or "
            f"ignore them with --column {key}= and give the cut's plane with --phi."
        )
    if starts[0] > lines[0]:
        raise InputError(f"line {min(stated)} gives {key} for some rows, and not for those above")
    by_section = np.array([min(sections[start]) for start in starts])
    by_row = by_section[np.searchsorted(starts, sheet.lines[0], "right") - 1]
    line = min(stated)
    label = f"line {line}: {sheet.titles[line]}" if line else "the header"
    return [_setting_column("the titles" if len(stated) > 1 else label, key, by_row)]
