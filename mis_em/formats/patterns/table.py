"""Read a far field from a table: ours, a chamber's, or another solver's report.

`layout` makes a `Sheet` of the text, and `to_patterns` takes it through the other steps. Each step
refuses what it could read in two ways, and names the option that settles it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mis_em.errors import InputError
from mis_em.formats.patterns.directions import is_stepped, read_directions, with_axes
from mis_em.formats.patterns.levels import read_fields
from mis_em.formats.patterns.names import AXES, GHZ_IN, READINGS, likely_unit
from mis_em.formats.patterns.outside import OutsidePattern, Source, with_repeats_checked
from mis_em.formats.patterns.roles import Choices, only, role_name, rows_where, with_roles
from mis_em.formats.patterns.settings import stacked, with_polarisations_abreast, with_titles
from mis_em.formats.patterns.sheet import Column, Rows, Sheet, listed

_SAME_FREQUENCY = 1e-5
"""An analyser's marker is taken to wander by under this share. It was chosen by judgement."""


@dataclass(frozen=True)
class Options:
    """These are what the user says about a table, as `mis_em.read_patterns` explains."""

    phi_deg: float = 0.0
    zero_deg: float = 0.0
    columns: Choices = field(default_factory=dict)
    where: Mapping[str, str | float] = field(default_factory=dict)
    both_planes: bool = False
    """A feed's table may hold an E-plane and an H-plane without giving their φ."""


def to_patterns(whole: Sheet, options: Options) -> list[OutsidePattern]:
    """Return a pattern for each of a table's frequencies, from the lowest."""
    emptied = [role for role, column in options.columns.items() if column in (None, "")]
    sheet = rows_where(whole, options.where)
    sheet = with_roles(sheet, options.columns)
    sheet = _trimmed(stacked(sheet), emptied)
    sheet = with_titles(sheet, emptied)
    sheet, plane = _with_field_planes(sheet, options)
    sheet = with_axes(sheet)
    sheet = with_polarisations_abreast(sheet)
    directions = read_directions(sheet, options.phi_deg, options.zero_deg)
    reading = read_fields(sheet, directions.phi_deg)
    _refuse_swap(directions.columns[0], reading.columns[0])

    frequency = only(sheet.having("frequency"))
    used = [*directions.columns, *reading.columns, *filter(None, [frequency])]
    used += [column for column in sheet.having("polarisation") if not column.numbers.size]
    labels = {role_name(column): column.label for column in used}
    every_row = OutsidePattern(
        directions.theta_deg,
        directions.phi_deg,
        reading.fields,
        reading.scale,
        reading.has_phase,
        note="\n".join(directions.notes + reading.notes),
        cross_polar=reading.cross_polar,
        polarisation=reading.polarisation,
        plane=plane if plane == "EH" or "phi" not in labels else None,
        solid_angle=directions.solid_angle,
        source=Source(labels, np.unique(whole.lines).size, sheet.lines),
    )
    patterns = []
    for ghz, rows in _by_frequency(sheet, frequency):
        pattern = replace(every_row.taking(rows), frequency_ghz=ghz)
        # No antenna's peak is exactly 0 dBi, so such a pattern was normalised.
        if len(pattern.fields) == 1 and abs(np.abs(pattern.fields).max() - 1) < 1e-7:
            pattern = replace(pattern, scale="relative")
        remedy = partial(_remedy, sheet, rows)
        patterns.append(with_repeats_checked(pattern, directions.written_deg[:, rows], remedy))
    return patterns


def _trimmed(sheet: Sheet, emptied: list[str]) -> Sheet:
    """Drop the axes that the user left empty, and the rows below the end of the table in use.

    Where two tables stand side by side, the shorter ends in empty cells.
    """
    kept = [c for c in sheet.columns if c.role not in emptied or c.role in READINGS]
    sheet = replace(sheet, columns=kept)
    filled = [
        np.isfinite(c.values) | (c.cells != "") for c in sheet.having(*AXES, "angle", *READINGS)
    ]
    return sheet.taking(np.flatnonzero(np.any(filled, axis=0))) if filled else sheet


def _with_field_planes(sheet: Sheet, options: Options) -> tuple[Sheet, str | None]:
    """Tell whether a table is the E-plane, the H-plane or both. If both lack a φ, give them one."""
    planes = sheet.having("plane")
    if not planes or "phi" in options.columns:
        return sheet, None
    if not np.ptp(planes[0].values):
        return sheet, "H" if planes[0].values[0] else "E"
    if sheet.having("phi"):
        return sheet, None
    if not options.both_planes:
        raise InputError(
            "it holds both the E-plane and the H-plane. Choose one with --column level=NAME or "
            "--where COLUMN=VALUE, or give each its φ, as in 'E-plane, phi = 0'."
        )
    return replace(sheet, columns=[*sheet.columns, replace(planes[0], role="phi")]), "EH"


def _refuse_swap(angle: Column, level: Column) -> None:
    """Refuse an angle that wanders beside a level that is evenly stepped."""
    is_sure = angle.is_chosen or level.is_chosen or angle.name.has("deg", "rad")
    steps = np.diff(angle.numbers)
    wanders = not is_stepped(angle) and (steps < 0).any() and (steps > 0).any()
    if wanders and not is_sure and len(level.numbers) > 4 and is_stepped(level):
        raise InputError(
            f"{listed([level])} is evenly stepped and {listed([angle])} is not, so either "
            "may be the angle. Say which with --column theta=NAME --column level=NAME."
        )


def _by_frequency(sheet: Sheet, column: Column | None) -> list[tuple[float | None, Rows]]:
    """Return each frequency in GHz with its rows, or None with all of them."""
    if not column:
        return [(None, np.arange(sheet.lines.shape[1]))]
    values = sheet.checked(column)
    if not (unit := next(filter(column.name.has, GHZ_IN), likely_unit(values.max()))):
        raise InputError(f"give the unit of {listed([column])}, as in --column frequency=NAME:MHz")
    ghz, order = values * GHZ_IN[unit], np.argsort(values, kind="stable")
    steps = np.flatnonzero(np.diff(ghz[order]) > _SAME_FREQUENCY * ghz[order][1:]) + 1
    return [(round(float(np.median(ghz[r])), 12), np.sort(r)) for r in np.split(order, steps)]


def _remedy(sheet: Sheet, rows: Rows, pair: list[int]) -> str:
    """Name a column that tells two of these rows apart, and is no mere clock or counter."""
    for column in sheet.columns:
        first, second = (repr(cell[:40]) for cell in column.cells[rows[pair]])
        is_label = 2 * len(set(column.cells)) <= len(column.cells)
        if first != second and is_label and column.role not in (*AXES, *READINGS):
            return (
                f"There {listed([column])} is {first} and {second}. "
                "Choose the rows with --where COLUMN=VALUE."
            )
    return "Keep one, or add a column that tells them apart."
