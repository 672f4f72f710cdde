"""What the lines of text around a table add to its columns."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mis_em.errors import InputError
from mis_em.formats.patterns.names import ANGLE_UNITS, AXES, LEVEL_UNITS, READINGS, parse
from mis_em.formats.patterns.settings import field_planes, take_settings
from mis_em.formats.patterns.sheet import Column, Sheet, listed

# Such lines are about the instrument, or about where the beam was sent.
_NOT_THE_FREQUENCY = re.compile(r"(?i)band|\b[riv]f?bw\b|\b(if|lo)\b|span|step|start|stop|rate")
_NOT_THE_CUT = re.compile(r"(?i)steer|beam|target|user|inciden|feed|peak|\bmax|start|stop|step")
# A title fixes an axis only where the table sweeps the one that goes with it.
_SWEPT_WITH = {
    "phi": {"theta", "angle", "azimuth", "elevation"},
    "theta": {"phi"},
    "elevation": {"azimuth", "angle"},
    "azimuth": {"elevation"},
}


def with_titles(sheet: Sheet, ignored: Collection[str]) -> Sheet:
    """Titles give missing units and the polarisation, and become columns for what they fix."""
    words = {word for text in sheet.captions.values() for word in _general_words(text)}
    columns = [_completed(column, words) for column in sheet.columns]
    present = {column.role for column in sheet.having(*AXES, "angle")}
    for key in ("frequency", *_SWEPT_WITH):
        stated = {} if key in ignored else _statements(sheet, key)
        if stated and (own := sheet.having(key)):
            _refuse_contradiction(own[0], stated)
        elif stated and (key == "frequency" or _fixes(key, present)):
            columns += _as_column(sheet, key, stated)
    return replace(sheet, columns=columns)


def field_plane(sheet: Sheet) -> str | None:
    """E or H, if the file says that its cut is that plane."""
    names = [column.label for column in sheet.having(*READINGS, *AXES, "angle")]
    labels = [f"{c.label}: {c.cells[0]}" for c in sheet.columns if len(set(c.cells)) == 1]
    for texts in (names + labels, list(sheet.captions.values())):
        if planes := {plane for text in texts for plane in field_planes(text)}:
            return planes.pop() if len(planes) == 1 else None
    return None


def _fixes(key: str, present: set[str]) -> bool:
    named = present - {"angle"} or present
    return len(named) == 1 and named <= _SWEPT_WITH[key]


def _general_words(text: str) -> set[str]:
    """Without the units of numbers: `Horn: 15 dBi` says nothing about the table's."""
    name = parse(re.sub(r"(?<![A-Za-z\d])[\d.,]+ ?[A-Za-z°]+", " ", text))
    if name.has("aside", "unrelated", "circumstance") or re.search(
        r"\] *[:=]? *[-\d]|\) *[:=]? *[-\d]", text
    ):
        return set()
    words = set(name.words) - {"co", "cross", "xpol"}
    if not name.has("amplitude", "power", "gain", "level") and "unit" not in name.stem:
        words -= {"linear"}  # A polarisation or a sweep can be linear too.
    said = "pol" in text.lower() and not re.search(r"\d *dB", text) and name.part in ("co", "cross")
    both = name.has("co") and name.has("cross", "xpol")
    return words | ({"co", "cross"} if both else {name.part} if said else set())


def _completed(column: Column, title: set[str]) -> Column:
    words, part = set(column.name.words), column.part
    units = LEVEL_UNITS if column.role == "level" else ANGLE_UNITS
    if not words & units and len(stated := title & units) == 1:
        words |= stated | (
            title & {"amplitude", "power", "gain", "directivity"}
            if column.role == "level"
            else set()
        )
    if column.role in READINGS:
        words |= title & {"normalised"}
        part = part or "cross" * (title & {"co", "cross"} == {"cross"})
    return replace(column, name=replace(column.name, words=frozenset(words)), part=part)


def _statements(sheet: Sheet, key: str) -> dict[int, set[float]]:
    """The values that each line gives to this setting."""
    other = _NOT_THE_FREQUENCY if key == "frequency" else _NOT_THE_CUT
    found: dict[int, set[float]] = {}
    for line, text in sheet.captions.items():
        for clause in re.split(r"\s{2,}(?=[A-Za-z]+ ?[A-Za-z]*\s*[:=])", text):
            for setting, value in [] if other.search(clause) else take_settings(clause)[0]:
                if setting == key:
                    found.setdefault(line, set()).add(round(value, 9))
    return found


def _refuse_contradiction(column: Column, stated: dict[int, set[float]]) -> None:
    values = set().union(*stated.values())
    if column.role == "frequency" or column.varies or column.chosen or len(values) > 1:
        return
    own = np.degrees(column.numbers[0]) if column.name.has("rad") else column.numbers[0]
    if abs((own - (title := values.pop()) + 180) % 360 - 180) > 0.1:
        raise InputError(
            f"line {min(stated)} says that {column.role} is {title:g}°, and {listed([column])} "
            f"says {own:g}°. Correct one, or trust the column with --column {column.role}=NAME."
        )


def _as_column(sheet: Sheet, key: str, stated: dict[int, set[float]]) -> list[Column]:
    """Each statement holds for the rows below it."""
    rows, sections = sheet.lines[0], dict[int, set[float]]()
    ordered = np.unique(rows)
    for line, values in stated.items():
        place = int(np.searchsorted(ordered, line))
        sections.setdefault(int(ordered[place % len(ordered)]), set()).update(values)
    starts = sorted(sections)
    if rivals := next((sorted(each) for each in sections.values() if len(each) > 1), None):
        if key == "frequency":  # Perhaps a horn's band. Two planes cannot be left open so.
            return []
        raise InputError(
            f"its titles give {key} as both {rivals[0]:g}° and {rivals[1]:g}°. Keep one, or "
            f"ignore them with --column {key}= and give the cut's plane with --phi."
        )
    if starts[0] > ordered[0]:
        raise InputError(f"line {min(stated)} gives {key} for some rows, and not for those above")
    each = np.array([min(sections[start]) for start in starts])
    by_row = each[np.searchsorted(starts, rows, "right") - 1]
    label = (
        "the titles" if len(stated) > 1 else f"line {min(stated)}: {sheet.captions[min(stated)]}"
    )
    return [Column.of(label, by_row, f"{key} {'GHz' if key == 'frequency' else 'deg'}")]
