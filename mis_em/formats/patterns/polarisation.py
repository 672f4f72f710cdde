"""A pattern's fields from whichever polarisations a table holds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geometry.arrays import Complex, Real
from mis_em.errors import InputError
from mis_em.fields.angular_grid import from_ludwig
from mis_em.formats.patterns.levels import ONE_WATT, Reading, read_part
from mis_em.formats.patterns.sheet import Sheet, listed

_TOTAL = "The file gives both polarisations together, which is taken as co-polar."
_CARTESIAN = (
    "The file's {0} component is taken as the {0} polarisation. In the {0}z plane it is less than "
    "that, by cos θ."
)


@dataclass(frozen=True, eq=False)
class Polarised:
    """`reading.field` is [2, row] or [1, row]. The rest is as in `OutsidePattern`."""

    reading: Reading
    cross_polar: Real | None = None
    polarisation: str | None = None


def read_fields(sheet: Sheet, phi_deg: Real) -> Polarised:
    """The first of these that the table gives in every row."""
    phi = np.radians(phi_deg)
    has_co = any(column.part == "co" for column in sheet.having("level", "real"))
    for attempt in (_both_parts, _co_polar, _total, _one_part, _cartesian, _cross_polar)[has_co:]:
        if found := attempt(sheet, phi):
            return found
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


def _whole(sheet: Sheet, part: str) -> Reading | None:
    reading = read_part(sheet, part)
    return reading if reading and reading.is_whole else None


def _joined(field: Complex, readings: list[Reading]) -> Reading:
    columns = [column for reading in readings for column in reading.columns]
    if len({(reading.scale, reading.columns[0].name.has("re_field")) for reading in readings}) > 1:
        raise InputError(f"{listed(columns)} are not on one scale")
    has_phase = all(reading.has_phase for reading in readings)
    notes = list(dict.fromkeys(note for reading in readings for note in reading.notes))
    return Reading(field, readings[0].scale, has_phase, columns, notes)


def _both_parts(sheet: Sheet, phi: Real) -> Polarised | None:
    for parts in (("theta", "phi"), ("x", "y")):
        first, second = (_whole(sheet, part) for part in parts)
        if not (first and second):
            continue
        both = _joined(np.array([first.field, second.field]), [first, second])
        if "x" in parts:
            both = replace(both, field=from_ludwig(first.field, second.field, phi))
        elif not both.has_phase and np.abs(np.sin(2 * phi)).max() > 1e-6:
            # Between the principal planes, only their phases could tell co from cross.
            total = np.linalg.norm(both.field, axis=0)[None] + 0j
            return Polarised(replace(both, field=total, notes=[*both.notes, _TOTAL]))
        return Polarised(_on_the_total(sheet, both))
    return None


def _on_the_total(sheet: Sheet, both: Reading) -> Reading:
    """Fields in volts take their size from a gain beside them."""
    if both.scale != "relative" and ONE_WATT not in both.notes:
        return both
    gains = [
        c for c in sheet.columns if c.name.has("gain", "directivity", "dbi") or c.role != "level"
    ]
    total = _whole(replace(sheet, columns=gains), "")
    if not total or total.scale == "relative":
        return both
    field = both.field / np.maximum(np.linalg.norm(both.field, axis=0), 1e-100) * abs(total.field)
    return Reading(field, total.scale, both.has_phase, both.columns + total.columns, total.notes)


def _co_polar(sheet: Sheet, _: Real, part: str = "co") -> Polarised | None:
    if not (co := _whole(sheet, part)):
        return None
    co = replace(co, field=co.field[None])
    try:
        cross = _whole(sheet, "cross")
    except InputError:  # It serves only a warning, so its faults refuse nothing.
        cross = None
    if not cross or cross.scale != co.scale:
        return Polarised(co)
    return Polarised(replace(co, columns=co.columns + cross.columns[:1]), np.abs(cross.field))


def _total(sheet: Sheet, phi: Real) -> Polarised | None:
    found = _co_polar(sheet, phi, "")
    if found and found.reading.columns[0].name.has("total"):
        return replace(found, reading=replace(found.reading, notes=[*found.reading.notes, _TOTAL]))
    return found


def _one_part(sheet: Sheet, phi: Real) -> Polarised | None:
    """In a principal plane, a theta or a phi part alone is the x or the y polarisation."""
    cos, sin, one = np.cos(phi), np.sin(phi), np.ones(len(phi))
    for axis, shares in (
        ("x", {"x": one, "theta": cos, "phi": -sin}),
        ("y", {"y": one, "theta": sin, "phi": cos}),
    ):
        field, used = np.full(len(phi), np.nan, complex), []
        for part, share in shares.items():
            if reading := read_part(sheet, part):
                rows = (np.abs(share) > 1 - 1e-9) & np.isnan(field) & ~np.isnan(reading.field)
                field[rows] = (reading.field * share)[rows]
                used += [reading] * bool(rows.any())
        if not np.isnan(field).any():
            return Polarised(_joined(field[None], used), polarisation=axis)
    return None


def _cartesian(sheet: Sheet, _: Real) -> Polarised | None:
    """An X or a Y part alone stands for that polarisation. With both, the user chooses."""
    found = [(axis, each) for axis in "xy" if (each := _whole(sheet, f"along_{axis}"))]
    if len(found) != 1:
        return None
    ((axis, reading),) = found
    notes = [*reading.notes, _CARTESIAN.format(axis)]
    return Polarised(replace(reading, field=reading.field[None], notes=notes), polarisation=axis)


def _cross_polar(sheet: Sheet, _: Real) -> Polarised | None:
    cross = _whole(sheet, "cross")
    return Polarised(replace(cross, field=cross.field[None]), None, "cross") if cross else None
