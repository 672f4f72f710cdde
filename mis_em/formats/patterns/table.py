"""Far fields as tables: ours, a chamber's, and another solver's reports."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from geometry.arrays import Complex, Real
from mis_em.errors import InputError
from mis_em.formats.patterns.axes import with_axes
from mis_em.formats.patterns.directions import Directions, read_directions
from mis_em.formats.patterns.field_planes import with_both_planes
from mis_em.formats.patterns.names import AXES, READINGS
from mis_em.formats.patterns.outside import OutsidePattern, Source
from mis_em.formats.patterns.polarisation import read_fields
from mis_em.formats.patterns.repeats import described, disagreements
from mis_em.formats.patterns.roles import Choices, assigned, evenly_stepped, role_name
from mis_em.formats.patterns.settings import GHZ, likely_unit
from mis_em.formats.patterns.sheet import Column, Rows, Sheet, listed
from mis_em.formats.patterns.stacking import by_polarisation, stacked
from mis_em.formats.patterns.titles import field_plane, with_titles

# A spectrum analyser's marker wanders by less than this share of its frequency.
_SAME_FREQUENCY = 1e-5


@dataclass(frozen=True)
class Options:
    """What the user says about a table. `read_patterns` explains each."""

    phi_deg: float = 0.0
    zero_deg: float = 0.0
    columns: Choices = field(default_factory=dict)
    where: Mapping[str, str | float] = field(default_factory=dict)
    both_planes: bool = False
    """Whether to take an E-plane and an H-plane that the table does not place."""


def write_csv(theta: Real, phi: Real, fields: Complex, ghz: float, _: float) -> list[str]:
    gain = 10 * np.log10((np.abs(fields) ** 2).sum(axis=0) + 1e-30)
    parts = (part for field in fields for part in (field.real, field.imag))
    rows = np.reshape([np.full(theta.shape, ghz), theta, phi, gain, *parts], (8, -1)).T
    header = (
        "frequency_ghz,theta_deg,phi_deg,total_gain_dbi,e_theta_re,e_theta_im,e_phi_re,e_phi_im"
    )
    return [header, *(",".join(f"{value:.8g}" for value in row) for row in rows)]


def to_patterns(whole: Sheet, options: Options) -> list[OutsidePattern]:
    """One for each frequency."""
    placed = with_both_planes(whole) if options.both_planes else None
    sheet = _prepared(placed or whole, options)
    directions = read_directions(sheet, options.phi_deg, options.zero_deg)
    found = read_fields(sheet, directions.phi_deg)
    reading, (frequency, blocks) = found.reading, _frequencies(sheet)
    _refuse_swap(directions.columns[0], reading.columns[0])
    used = [*directions.columns, *reading.columns, *frequency]
    used += [column for column in sheet.having("polarisation") if not column.numbers.size]
    roles = {role_name(column): column.label for column in used}
    plane = None if "phi" in {*roles, *options.columns} else field_plane(sheet)
    everything = OutsidePattern(
        directions.theta_deg,
        directions.phi_deg,
        reading.field,
        reading.scale,
        reading.has_phase,
        note="\n".join(directions.notes + reading.notes),
        cross_polar=found.cross_polar,
        polarisation=found.polarisation,
        plane="EH" if placed else plane,
        solid_angle=directions.solid_angle,
        source=Source(roles, np.unique(whole.lines).size, sheet.lines),
    )
    return [_block(everything, sheet, directions, ghz, rows) for ghz, rows in blocks]


def _prepared(whole: Sheet, options: Options) -> Sheet:
    """With a row for each direction and frequency, and a role for each column."""
    dropped = [role for role, column in options.columns.items() if column in (None, "")]
    sheet = stacked(assigned(whole.where(options.where), options.columns))
    kept = [c for c in sheet.columns if c.role not in dropped or c.role in READINGS]
    sheet = replace(sheet, columns=kept)
    # Where two tables stand side by side, the shorter ends in empty cells.
    if needed := sheet.having(*AXES, "angle", *READINGS):
        filled = [np.isfinite(c.values) | (c.cells != "") for c in needed]
        sheet = sheet.taking(np.flatnonzero(np.any(filled, axis=0)))
    return by_polarisation(with_axes(with_titles(sheet, dropped)))


def _refuse_swap(angle: Column, level: Column) -> None:
    is_sure = angle.chosen or level.chosen or angle.name.has("deg", "rad")
    if not is_sure and len(level.numbers) > 4 and evenly_stepped(level):
        steps = np.diff(angle.numbers)
        if not evenly_stepped(angle) and steps.min() < 0 < steps.max():
            raise InputError(
                f"{listed([level])} is evenly stepped and {listed([angle])} is not, so either "
                "may be the angle. Say which with --column theta=NAME --column level=NAME."
            )


def _frequencies(sheet: Sheet) -> tuple[list[Column], list[tuple[float | None, Rows]]]:
    """The column, if there is one, and each frequency's rows."""
    columns = sheet.having("frequency")
    columns = [column for column in columns if not column.name.has("aside")] or columns
    if not columns:
        return [], [(None, np.arange(sheet.lines.shape[1]))]
    columns.sort(key=lambda column: np.unique(column.values).size)
    ghz, *others = (_ghz(sheet, column) for column in columns)
    if not all(np.allclose(other, ghz, rtol=1e-3) for other in others):
        raise InputError(
            f"it has several frequencies: {listed(columns)}. Choose with --column frequency=NAME."
        )
    order = np.argsort(ghz, kind="stable")
    steps = np.flatnonzero(np.diff(ghz[order]) > _SAME_FREQUENCY * ghz[order][1:]) + 1
    blocks = np.split(order, steps)
    return columns[:1], [(round(float(np.median(ghz[rows])), 12), np.sort(rows)) for rows in blocks]


def _ghz(sheet: Sheet, column: Column) -> Real:
    values = sheet.finite(column)
    unit = next((unit for unit in GHZ if column.name.has(unit)), likely_unit(values.max()))
    if not unit:
        raise InputError(f"give the unit of {listed([column])}, as in frequency (MHz)")
    return values * GHZ[unit]


def _block(
    everything: OutsidePattern, sheet: Sheet, directions: Directions, ghz: float | None, rows: Rows
) -> OutsidePattern:
    pattern = replace(everything.taking(rows), frequency_ghz=ghz)
    clash, notes = disagreements(pattern, directions.written[:, rows])
    if clash:
        raise InputError(
            f"it gives {described(pattern, clash)}. {_remedy(sheet, rows[list(clash)])}"
        )
    # No antenna's peak is exactly 0 dBi, so such a pattern was normalised.
    is_normalised = len(pattern.fields) == 1 and abs(np.abs(pattern.fields).max() - 1) < 1e-7
    note = "\n".join(filter(None, [pattern.note, *notes]))
    return replace(pattern, note=note, scale="relative" if is_normalised else pattern.scale)


def _remedy(sheet: Sheet, pair: Rows) -> str:
    """Name the columns that tell two rows apart, and are no mere clock or counter."""
    telling = [
        column
        for column in sheet.columns
        if column.role not in (*AXES, *READINGS)
        and len(set(column.cells[pair])) > 1
        and 2 * len(set(column.cells)) <= len(column.cells)
    ]
    if not telling:
        return "Keep one, or add a column that tells them apart."
    first, second = (repr(cell[:40]) for cell in telling[0].cells[pair])
    return (
        f"There {listed(telling[:1])} is {first} and {second}. "
        "Choose the rows with --where COLUMN=VALUE."
    )
