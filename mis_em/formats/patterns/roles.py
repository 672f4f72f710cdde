"""Which column takes which role: the user's choice, and else the only one that fits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mis_em.errors import InputError
from mis_em.formats.patterns.names import AXES, LEVEL_UNITS, READINGS, UNITS, parse
from mis_em.formats.patterns.sheet import Column, Sheet, listed

Choices = Mapping[str, str | int | None]

_PLAIN_ROLES = (*AXES, "frequency", "polarisation", *READINGS)
_NAMED_PARTS = ("cross", "theta", "phi", "x", "y")
_ROLES = {role: (role, "co" * (role in READINGS)) for role in _PLAIN_ROLES} | {
    f"{part}_{role}": (role, part) for part in _NAMED_PARTS for role in READINGS
}


def role_name(column: Column) -> str:
    is_part = column.role in READINGS and column.part in _NAMED_PARTS
    return f"{column.part}_{column.role}" if is_part else column.role


def assigned(sheet: Sheet, choices: Choices) -> Sheet:
    """Names give the roles, the user's choices replace them, and two columns need no names."""
    columns = _with_parts([_by_content(column) for column in sheet.columns])
    sheet, picks = replace(sheet, columns=columns), dict[Column, Column]()
    for key, wanted in choices.items():
        if key not in _ROLES:
            raise InputError(
                f"{key!r} is no role. Choose from {', '.join(_PLAIN_ROLES)}, or a part's "
                "reading, such as cross_level or theta_real."
            )
        if wanted not in (None, ""):
            new = _picked(sheet, str(wanted), *_ROLES[key])
            if twice := new.keys() & picks.keys():
                raise InputError(f"{listed(twice)} cannot take two roles")
            picks |= new
    columns = [picks.get(column) or _left_over(column, choices, picks) for column in columns]
    return replace(sheet, columns=_pair([_doubted(column, columns) for column in columns]))


def only(candidates: list[Column], tolerance: float = 0) -> Column | None:
    """The one column for a role. Constants yield to readings, and copies count as one."""
    candidates = [c for c in candidates if not c.name.has("aside")] or candidates
    candidates = [c for c in candidates if c.varies] or candidates
    if all(column.name.is_solvers_gain for column in candidates):
        candidates = [c for c in candidates if c.name.has("realised")] or candidates
    if not candidates:
        return None
    first, *others = sorted(candidates, key=lambda column: -len(column.name.words & LEVEL_UNITS))
    if all(np.allclose(c.values, first.values, 0, tolerance, equal_nan=True) for c in others):
        return first
    role = role_name(first)
    kind = "levels" if role == "level" else f"columns for {role}"
    raise InputError(
        f"it has several {kind}: {listed(candidates)}. Choose one with --column {role}=NAME."
    )


def evenly_stepped(column: Column) -> bool:
    steps = np.diff(np.unique(column.numbers))
    return len(steps) > 1 and bool(np.mean(np.isclose(steps, np.median(steps), 0.1, 0)) > 0.75)


def _by_content(column: Column) -> Column:
    """A column of cuts may hold planes, and a column of text polarisations."""
    is_cut = column.role == "phi" or (not column.role and column.name.has("plane"))
    if column.numbers.size:
        # Planes are round angles, and a count of cuts is not.
        return replace(column, role="phi") if is_cut and not (column.numbers % 15).any() else column
    if is_cut:
        planes = {
            cell: dict(parse(f"{cell} plane").settings).get("phi") for cell in {*column.cells}
        }
        if None not in planes.values():
            values = np.array([planes[cell] for cell in column.cells])
            return replace(column, role="phi", values=values)
    parts = {parse(cell).part for cell in set(column.cells[:200])}
    tells = parts == {"co", "cross"} or (column.role == "polarisation" and all(parts))
    return replace(column, role="polarisation" if tells else "unrelated")


def _with_parts(columns: list[Column]) -> list[Column]:
    """What a column's neighbours say about its polarisation."""
    if any(column.part == "y" for column in columns):
        columns = [replace(c, part="x") if c.name.has("xpol") else c for c in columns]
    bare = [i for i, column in enumerate(columns) if column.role == "phase" and not column.part]
    if len(bare) > 1 and all(i and columns[i - 1].role == "level" for i in bare):
        return [
            replace(c, part=columns[i - 1].part) if i in bare else c for i, c in enumerate(columns)
        ]
    return columns


def _picked(sheet: Sheet, wanted: str, role: str, part: str) -> dict[Column, Column]:
    """`wanted` may end in a unit, as in `3:dBi`."""
    label, _, suffix = wanted.rpartition(":")
    words = parse(suffix).words
    has_unit = label and words & UNITS and words <= UNITS | {"power", "amplitude", "loss"}
    picks = {}
    for column in sheet.find(label if has_unit else wanted):
        if role != "polarisation" and not column.numbers.size:
            raise InputError(f"{listed([column])} holds no numbers, so it cannot be {role}")
        name = column.name
        name = replace(name, words=name.words - UNITS | words) if has_unit else name
        picks[column] = replace(column, name=name, role=role, part=part, chosen=True)
    return picks


def _left_over(column: Column, choices: Choices, picks: dict[Column, Column]) -> Column:
    """A choice displaces its rivals, and takes the phase of its own polarisation with it."""
    levels = [old for old, new in picks.items() if new.part == "co" and new.role != "phase"]
    if column.role == "phase" and "phase" not in choices:
        kind = column.part, column.name.settings
        if any(kind == (level.part, level.name.settings) for level in levels):
            return replace(column, part="co")
        if not column.part:
            return column
    is_rival = levels and column.role in READINGS and column.part != "cross"
    return replace(column, role="unrelated") if is_rival or role_name(column) in choices else column


def _doubted(column: Column, columns: list[Column]) -> Column:
    """`Tx power` is the level only if no column of unknown meaning could be."""
    unknown = any(not other.role and other.varies for other in columns)
    if column.role in (*READINGS, "angle") and unknown and not column.chosen:
        return replace(column, role="unrelated") if column.name.has("aside") else column
    return column


def _pair(columns: list[Column]) -> list[Column]:
    """Two columns of numbers are an angle and a level, in that order unless a name says not."""
    numeric = [column for column in columns if column.numbers.size]
    if len(numeric) != 2:
        return columns
    first, second = numeric
    if first.role in READINGS or second.role in (*AXES, "angle"):
        first, second = second, first
    roles = {first: first.role or "angle", second: second.role or "level"}
    if second.role == "polarisation":  # as in `H-pol`
        roles[second] = "level"
    return [replace(column, role=roles.get(column, column.role)) for column in columns]
