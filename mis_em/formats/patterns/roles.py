"""Give each column its role: the user's choice, and else the only one that its name fits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mis_em.errors import InputError
from mis_em.formats.delimited import to_number
from mis_em.formats.patterns.names import AXES, READINGS, UNITS, parse
from mis_em.formats.patterns.sheet import Column, Sheet, listed

Choices = Mapping[str, str | int | None]

_PLAIN_ROLES = (*AXES, "frequency", "polarisation", *READINGS)
_NAMED_PARTS = ("cross", "theta", "phi", "x", "y")
_ROLES = {role: (role, "co" * (role in READINGS)) for role in _PLAIN_ROLES} | {
    f"{part}_{role}": (role, part) for part in _NAMED_PARTS for role in READINGS
}


def role_name(column: Column) -> str:
    """Return a column's role as `--column` names it, such as `theta` or `cross_level`."""
    is_part = column.role in READINGS and column.part in _NAMED_PARTS
    return f"{column.part}_{column.role}" if is_part else column.role


def only(candidates: list[Column]) -> Column | None:
    """Return the one column for a role, if there is any, and refuse several.

    A measured angle outranks a commanded one, and a solver's realised gain its other gains.
    """
    candidates = [c for c in candidates if not c.name.has("setup", "beam")] or candidates
    if all(column.name.is_solvers_gain for column in candidates):
        candidates = [c for c in candidates if c.name.has("realised")] or candidates
    if len(candidates) > 1:
        raise too_many(candidates, role_name(candidates[0]))
    return candidates[0] if candidates else None


def too_many(candidates: list[Column], role: str) -> InputError:
    """Word the refusal of several columns that could take one role."""
    return InputError(
        f"it has several columns for {role}: {listed(candidates)}. "
        f"Choose one with --column {role}=NAME."
    )


def rows_where(sheet: Sheet, wanted: Mapping[str, str | float]) -> Sheet:
    """Keep only the rows in which these columns have these values."""
    for name, value in wanted.items():
        column = _find(sheet, name)[0]
        is_kept = np.array([_squeezed(cell) == _squeezed(str(value)) for cell in column.cells])
        if (number := to_number(str(value))) is not None:
            is_kept |= np.isclose(column.values, number, rtol=1e-9)
        if not is_kept.any():
            raise InputError(f"no row has {value!r} in {listed([column])}")
        sheet = sheet.taking(np.flatnonzero(is_kept))
    return sheet


def with_roles(sheet: Sheet, choices: Choices) -> Sheet:
    """Settle the roles by the columns' contents and neighbours, and then by the user's choices."""
    sheet = replace(sheet, columns=_by_neighbours([_by_contents(c) for c in sheet.columns]))
    picks: dict[Column, Column] = {}
    for role, wanted in choices.items():
        if role not in _ROLES:
            raise InputError(
                f"{role!r} is no role. Choose from {', '.join(_PLAIN_ROLES)}, or a part's "
                "reading, such as cross_level or theta_real."
            )
        if wanted not in (None, ""):
            new = _picked(sheet, str(wanted), *_ROLES[role])
            if twice := new.keys() & picks.keys():
                raise InputError(f"{listed(twice)} cannot take two roles")
            picks |= new
    columns = [picks.get(column) or _left_over(column, choices, picks) for column in sheet.columns]
    return replace(sheet, columns=_as_a_pair(columns))


def _by_contents(column: Column) -> Column:
    """Recognise a column whose cells name each row's plane or polarisation."""
    is_cut = column.role == "phi" or (not column.role and column.name.has("plane"))
    if column.numbers.size:
        # Planes are round angles, and a count of cuts is not.
        return replace(column, role="phi") if is_cut and not (column.numbers % 15).any() else column
    texts = [f"{cell} plane" if is_cut else cell for cell in column.cells]
    for key in ("phi", "plane"):
        if all(key in dict(parse(text).settings) for text in texts):
            values = np.array([dict(parse(text).settings)[key] for text in texts])
            return replace(column, role=key, values=values)
    parts = {parse(cell).part for cell in column.cells[:200]}
    tells = parts == {"co", "cross"} or (column.role == "polarisation" and all(parts))
    return replace(column, role="polarisation" if tells else "unrelated")


def _by_neighbours(columns: list[Column]) -> list[Column]:
    """Take X-pol beside Y-pol as x, and each of several bare phases as that of the level before."""
    if any(column.part == "y" for column in columns):
        columns = [replace(c, part="x") if c.name.has("xpol") else c for c in columns]
    bare = [i for i, column in enumerate(columns) if column.role == "phase" and not column.part]
    if len(bare) > 1 and all(i and columns[i - 1].role == "level" for i in bare):
        for i in bare:
            columns[i] = replace(columns[i], part=columns[i - 1].part)
    return columns


def _find(sheet: Sheet, wanted: str) -> list[Column]:
    """Find a column by its name, its number from 1, or a part of its name that no other has.

    Columns that differ only in their angle or frequency count as one.
    """
    key, columns = _squeezed(wanted), sheet.columns
    found = (
        [column for column in columns if _squeezed(column.label) == key]
        or [column for place, column in enumerate(columns, 1) if str(place) == key]
        or [column for column in columns if key in _squeezed(column.label)]
    )
    stems, settings = {c.name.stem for c in found}, {c.name.settings for c in found}
    if len(stems) != 1 or len(settings) != len(found):
        raise InputError(
            f"{wanted!r} fits {len(found) or 'none'} of its columns, {listed(columns)}. "
            "Give one's name, or its number from 1."
        )
    return found


def _squeezed(text: str) -> str:
    return "".join(text.lower().split())


def _picked(sheet: Sheet, wanted: str, role: str, part: str) -> dict[Column, Column]:
    """Map each column that `wanted` names to itself in a role. A unit may follow, as in `3:dBi`."""
    label, _, suffix = wanted.rpartition(":")
    words = parse(suffix).words
    has_unit = label and words & UNITS and words <= UNITS | {"power", "amplitude", "loss"}
    picks = {}
    for column in _find(sheet, label if has_unit else wanted):
        if role != "polarisation" and not column.numbers.size:
            raise InputError(f"{listed([column])} holds no numbers, so it cannot be {role}")
        name = column.name
        name = replace(name, words=name.words - UNITS | words) if has_unit else name
        picks[column] = replace(column, name=name, role=role, part=part, is_chosen=True)
    return picks


def _left_over(column: Column, choices: Choices, picks: dict[Column, Column]) -> Column:
    """Set aside a column that a choice displaces. A chosen level keeps its own phase."""
    levels = [old for old, new in picks.items() if new.part == "co" and new.role != "phase"]
    if column.role == "phase" and "phase" not in choices:
        kind = column.part, column.name.settings
        if any(kind == (level.part, level.name.settings) for level in levels):
            return replace(column, part="co")
        if not column.part:
            return column
    is_rival = levels and column.role in READINGS and column.part != "cross"
    return replace(column, role="unrelated") if is_rival or role_name(column) in choices else column


def _as_a_pair(columns: list[Column]) -> list[Column]:
    """Take two columns of numbers as an angle and a level, in that order unless a name differs."""
    numeric = [column for column in columns if column.numbers.size]
    if len(numeric) != 2:
        return columns
    first, second = numeric
    if first.role in READINGS or second.role in (*AXES, "angle"):
        first, second = second, first
    roles = {first: first.role or "angle", second: second.role or "level"}
    return [replace(column, role=roles.get(column, column.role)) for column in columns]
