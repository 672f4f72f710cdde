"""Make a pattern's fields from a table's readings, by their units and their polarisations."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from geometry.arrays import Complex, Real
from mis_em.errors import InputError
from mis_em.fields.angular_grid import from_ludwig
from mis_em.formats.patterns.directions import degrees
from mis_em.formats.patterns.names import DECIBELS, FIELDS, LEVEL_UNITS, POWERS, VOLTS_IN
from mis_em.formats.patterns.outside import UNIT_GAIN_VOLTS, Scale
from mis_em.formats.patterns.roles import only
from mis_em.formats.patterns.sheet import Column, Sheet, listed

_ONE_WATT = "The file's volts state no power, so one watt is assumed, as in HFSS."
_TOTAL = "The file gives both polarisations together, which is taken as co-polar."
_DIPOLE_DBI = 2.15
_HIGHEST_DB = 300
"""A column that goes higher is taken not to be in dB. The limit was chosen by judgement."""


@dataclass(frozen=True, eq=False)
class Reading:
    """The `columns` give `fields[part, row]`, with NaN in the rows that lack them.

    The other attributes are those of `OutsidePattern`.
    """

    fields: Complex
    scale: Scale
    has_phase: bool
    columns: list[Column]
    notes: list[str]
    cross_polar: Real | None = None
    polarisation: str | None = None


def read_fields(sheet: Sheet, phi_deg: Real) -> Reading:
    """Take the best that every row gives: the co-polar field, both parts, the total or one part."""
    phi = np.radians(phi_deg)
    found = (
        _co_polar(sheet, "co")
        or _both_parts(sheet, phi)
        or _co_polar(sheet, "")
        or _one_part(sheet, phi)
        or _lone_component(sheet)
    )
    if found:
        return found
    if cross := _in_every_row(sheet, "cross"):
        return replace(cross, polarisation="cross")
    if readings := sheet.having("level", "real", "imaginary"):
        raise InputError(
            f"the co-polar field does not follow from {listed(readings)}. Export it, or the "
            "total, or both theta and phi parts. To take a level as co-polar, give "
            "--column level=NAME."
        )
    raise InputError(
        f"it has no level among {listed(sheet.columns)}: name the columns in a header, such as "
        "theta (deg), phi (deg), gain (dBi), or give --column level=NAME."
    )


def _co_polar(sheet: Sheet, part: str) -> Reading | None:
    """Take one part as co-polar, with the size of the cross-polar field if that is given."""
    if not (co := _in_every_row(sheet, part)):
        return None
    if not part and co.columns[0].name.has("total"):
        co = replace(co, notes=[*co.notes, _TOTAL])
    with contextlib.suppress(InputError):  # A faulty cross-polar column is left out.
        if (cross := _in_every_row(sheet, "cross")) and cross.scale == co.scale:
            columns = co.columns + cross.columns[:1]
            return replace(co, columns=columns, cross_polar=np.abs(cross.fields[0]))
    return co


def _both_parts(sheet: Sheet, phi: Real) -> Reading | None:
    """Read E_θ and E_φ, or make them from Ludwig's x and y."""
    for parts in (("theta", "phi"), ("x", "y")):
        first, second = (_in_every_row(sheet, part) for part in parts)
        if not (first and second):
            continue
        both = _joined(np.vstack([first.fields, second.fields]), [first, second])
        if "x" in parts:
            both = replace(both, fields=from_ludwig(both.fields[0], both.fields[1], phi))
        elif not both.has_phase and np.abs(np.sin(2 * phi)).max() > 1e-6:
            # Between the principal planes, only their phases could tell co from cross.
            total = np.linalg.norm(both.fields, axis=0)[None] + 0j
            return replace(both, fields=total, notes=[*both.notes, _TOTAL])
        is_absolute = both.scale != "relative" and _ONE_WATT not in both.notes
        return both if is_absolute else _scaled_to_gain(sheet, both)
    return None


def _scaled_to_gain(sheet: Sheet, both: Reading) -> Reading:
    """Give two parts in volts their size from a total gain beside them, if there is one."""
    gains = [c for c in sheet.having("level") if c.name.has("gain", "directivity", "dbi")]
    total = _in_every_row(replace(sheet, columns=gains), "")
    if not total or total.scale == "relative":
        return both
    unit_fields = both.fields / np.maximum(np.linalg.norm(both.fields, axis=0), 1e-100)
    fields, columns = unit_fields * abs(total.fields), both.columns + total.columns
    return Reading(fields, total.scale, both.has_phase, columns, total.notes)


def _one_part(sheet: Sheet, phi: Real) -> Reading | None:
    """Read x or y alone. In a principal plane, a θ or a φ part is one of those."""
    cos, sin, one = np.cos(phi), np.sin(phi), np.ones(len(phi))
    for axis, shares in (
        ("x", {"x": one, "theta": cos, "phi": -sin}),
        ("y", {"y": one, "theta": sin, "phi": cos}),
    ):
        field, used = np.full((1, len(phi)), np.nan, complex), []
        for part, share in shares.items():
            if reading := _read_part(sheet, part):
                is_new = (np.abs(share) > 1 - 1e-9) & np.isnan(field) & ~np.isnan(reading.fields)
                field[is_new] = (reading.fields * share)[is_new]
                used += [reading] * bool(is_new.any())
        if not np.isnan(field).any():
            return replace(_joined(field, used), polarisation=axis)
    return None


def _lone_component(sheet: Sheet) -> Reading | None:
    """Take a Cartesian X or Y component as that polarisation. With both, the user must choose."""
    found = [(axis, each) for axis in "xy" if (each := _in_every_row(sheet, f"along_{axis}"))]
    if len(found) != 1:
        return None
    ((axis, reading),) = found
    note = (
        f"The file's {axis} component is taken as the {axis} polarisation. In the {axis}z plane "
        "it is less than that, by cos θ."
    )
    return replace(reading, notes=[*reading.notes, note], polarisation=axis)


def _joined(fields: Complex, readings: list[Reading]) -> Reading:
    columns = [column for reading in readings for column in reading.columns]
    if len({(reading.scale, reading.columns[0].name.has("r_field")) for reading in readings}) > 1:
        raise InputError(f"{listed(columns)} are not on one scale")
    has_phase = all(reading.has_phase for reading in readings)
    notes = list(dict.fromkeys(note for reading in readings for note in reading.notes))
    return Reading(fields, readings[0].scale, has_phase, columns, notes)


def _in_every_row(sheet: Sheet, part: str) -> Reading | None:
    reading = _read_part(sheet, part)
    return reading if reading and not np.isnan(reading.fields).any() else None


def _read_part(sheet: Sheet, part: str) -> Reading | None:
    """Read one polarisation, from a level with any phase, or from real and imaginary parts."""

    def column(role: str, part: str = part) -> Column | None:
        return only([each for each in sheet.having(role) if each.part == part])

    level, real, imaginary = column("level"), column("real"), column("imaginary")
    pair = [real, imaginary] if real and imaginary else []
    if pair:
        along, across = (sheet.checked(each)[None] * _field_unit(each) for each in pair)
        field = np.asarray(along + 1j * across, complex)
    if not level:
        return _in_volts(field, pair) if pair else None
    size = _read_level(sheet, level)
    phase = column("phase") or (column("phase", "") if part == "co" else None)
    if phase and not (np.isnan(phase.values) & ~np.isnan(level.values)).any():
        radians, sources = np.radians(degrees(sheet, phase)), [phase]
    elif pair:
        radians, sources = np.angle(field), pair
    else:
        return size
    fields = size.fields * np.exp(1j * radians)
    return replace(size, fields=fields, has_phase=True, columns=[level, *sources])


def _field_unit(column: Column) -> float:
    """Return what one unit of a field's column is, where a field of 1 is a gain of 1."""
    return next((VOLTS_IN[u] / UNIT_GAIN_VOLTS for u in VOLTS_IN if column.name.has(u)), 1.0)


def _in_volts(fields: Complex, columns: list[Column]) -> Reading:
    """Give a field its scale. Only HFSS's rE and the fields of our own tables are absolute."""
    name, has_phase = columns[0].name, len(columns) == 2
    if name.has("r_field") and name.has(*VOLTS_IN) and not name.has("normalised"):
        return Reading(fields, "gain", has_phase, columns, [_ONE_WATT])
    is_ours = name.stem.replace(" ", "") in ("ethetare", "ephire")
    return Reading(fields, "gain" if is_ours else "relative", has_phase, columns, [])


def _read_level(sheet: Sheet, column: Column) -> Reading:
    """Read the size of a field from a level in dB, a linear power or a linear amplitude."""
    name, values, lowest = column.name, sheet.checked(column)[None], column.numbers.min()
    is_solved = name.is_solvers_gain
    scale: Scale = "relative"
    if (name.has("dbi", "dbd") or is_solved) and not name.has("normalised", "loss"):
        scale = "directivity" if name.has("directivity") else "gain"
    omits_mismatch = is_solved and scale == "gain" and not name.has("realised")
    notes = ["The file's gain leaves out reflection, while ours counts it."] * omits_mismatch
    if name.has(*DECIBELS) or (lowest < 0 and not name.has(*LEVEL_UNITS)):
        size = 10 ** (_power_db(column, values) / 20)
        return Reading(size.astype(complex), scale, False, [column], notes)
    if not (name.has(*LEVEL_UNITS) or name.is_hfss_gain or (is_solved and name.has("amplitude"))):
        raise InputError(
            f"is {listed([column])} in dB, or linear? Add (dBi), (dB) or (linear) to its name, "
            "or give that unit as in --column level=NAME:dBi."
        )
    if lowest < 0:
        raise InputError(f"{listed([column])} is linear by its name, yet falls to {lowest:g}")
    if name.has("loss") or not name.has(*POWERS, *FIELDS, "amplitude", *VOLTS_IN):
        raise InputError(
            f"{listed([column])} may be a power or an amplitude, which differ twofold in dB. "
            "Give --column 'level=NAME:linear power' or 'level=NAME:linear amplitude'."
        )
    if name.has(*POWERS):
        return Reading(np.sqrt(values) + 0j, scale, False, [column], notes)
    return _in_volts(values.astype(complex) * _field_unit(column), [column])


def _power_db(column: Column, values: Real) -> Real:
    """Convert a column to dB of power, whether it took 10 or 20 times the logarithm."""
    name = column.name
    if (top := column.numbers.max()) > _HIGHEST_DB:
        raise InputError(f"{listed([column])} reaches {top:g}, which is no level in dB")
    if name.has("db20") and name.has(*POWERS):
        values = values / 2
    if name.has("db10") and name.has(*FIELDS):
        values = values * 2
    # A path cannot gain, so a loss below zero is a level that kept its sign.
    if name.has("loss") and np.median(column.numbers) > 0:
        values = -values
    return np.minimum(values + _DIPOLE_DBI * name.has("dbd"), 2 * _HIGHEST_DB)
