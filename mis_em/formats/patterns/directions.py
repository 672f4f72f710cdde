"""From a table's axes to our theta and phi."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from geometry.arrays import Real
from mis_em.errors import InputError
from mis_em.formats.patterns.axes import moves, steadied
from mis_em.formats.patterns.names import AXES
from mis_em.formats.patterns.sheet import Column, Sheet, listed


@dataclass(frozen=True, eq=False)
class Directions:
    """`written[axis, row]` are the file's own angles, and `columns` where they came from."""

    theta_deg: Real
    phi_deg: Real
    written: Real
    columns: list[Column]
    notes: list[str] = field(default_factory=list)
    solid_angle: Real | None = None


def degrees(sheet: Sheet, column: Column, *, may_be_small: bool = False) -> Real:
    values = sheet.finite(column)
    if column.name.has("rad"):
        return np.degrees(values)
    if 0 < np.abs(column.numbers).max() < 7 and not (column.name.has("deg") or may_be_small):
        raise InputError(f"{listed([column])} may be in radians. Add (deg) or (rad) to its header.")
    return values


def read_directions(sheet: Sheet, phi_deg: float, zero_deg: float) -> Directions:
    """A cut with no plane lies at `phi_deg`. The swept axis reads `zero_deg` at broadside."""
    columns = {axis: column for axis in AXES for column in sheet.having(axis)}
    in_degrees = any(
        column.name.has("deg") or np.abs(column.numbers).max() >= 7 for column in columns.values()
    ) and not any(column.name.has("rad") for column in columns.values())
    angles = {}
    for axis, column in columns.items():
        is_second = axis != next(iter(columns)) or not moves(column.numbers)
        values = degrees(sheet, column, may_be_small=in_degrees and is_second)
        if np.abs(values).max() > 1080:
            raise InputError(f"{listed([column])} reaches {np.abs(values).max():g}°: no angle")
        angles[axis] = steadied(values)
    # An axis that rests at zero says nothing, unless it is the plane.
    used = [a for a in angles if a == "phi" or moves(np.append(angles[a], 0))] or list(angles)
    if used == ["phi"] and "theta" in angles:
        used = ["theta", "phi"]
    first, second = angles[used[0]], angles[used[-1]]
    written, sources = np.array([first, second]), [columns[axis] for axis in used]
    if used == ["azimuth", "elevation"]:
        return _azimuth_elevation(written, sources, phi_deg, zero_deg)
    if len(used) == 1:
        is_open = used == ["elevation"] and not phi_deg
        notes = ["The elevation cut is taken at φ = 0°. For the yz plane, give --phi 90."] * is_open
        plane = np.full(len(first), float(phi_deg))
        return Directions(first - zero_deg, plane, written, [_as(sources[0], "theta")], notes)
    if len(used) > 2 or used == ["theta", "elevation"]:
        raise InputError(
            f"{listed(sources)} do not make a pair of axes. Leave one out, as in "
            f"--column {used[-1]}=, or name the pair, as in --column theta=NAME --column phi=NAME."
        )
    if used[0] == "phi":
        first, second, sources = second, first, sources[::-1]
    if used == ["phi", "elevation"] and (moves(second) or sources[1].chosen):
        if not sources[1].chosen:
            raise InputError(
                f"{listed(sources[:1])} may be theta, or rise from the surface. Give --column "
                "theta=NAME for the first, or --column phi=NAME alone for the second."
            )
        return Directions(90 - first + zero_deg, second, written, sources)
    unheeded = phi_deg and (moves(second) or moves(np.array([second[0], phi_deg])))
    notes = [f"The file gives its own φ, so {phi_deg:g}° is not used."] * bool(unheeded)
    sources = [_as(sources[0], "theta"), _as(sources[1], "phi")]
    return Directions(first - zero_deg, second, written, sources, notes)


def _as(column: Column, role: str) -> Column:
    return replace(column, role=role)


def _azimuth_elevation(
    written: Real, columns: list[Column], phi_deg: float, zero_deg: float
) -> Directions:
    """Azimuth turns from +z towards the plane `phi_deg`, and elevation rises out of that plane."""
    azimuth, elevation = written[0] - zero_deg, (written[1] + 180) % 360 - 180
    is_chosen, steps = all(column.chosen for column in columns), np.sign(np.diff(written))
    if (np.abs(steps.mean(axis=1)) == 1).all() and not is_chosen:
        raise InputError(
            f"{listed(columns)} both change in every row, as two cuts side by side would. "
            "Leave one out, as in --column elevation=, or name both with --column."
        )
    is_polar = np.ptp(azimuth) > 180 and elevation.min() >= 0 and elevation.max() > 45
    if (is_polar or np.abs(elevation).max() > 90.2) and not is_chosen:
        raise InputError(
            f"{listed(columns)} may count from broadside, or be phi and theta. Give --column "
            "azimuth=NAME --column elevation=NAME for the first, or --column phi=NAME "
            "--column theta=NAME for the second."
        )
    turn, rise = np.radians(azimuth), np.radians(elevation)
    x, y, z = np.sin(turn) * np.cos(rise), np.sin(rise), np.cos(turn) * np.cos(rise)
    theta, phi = np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])
    level = elevation == 0  # These rows stay the signed cut that they are.
    theta, phi = np.where(level, azimuth, theta), np.where(level, 0, phi) + phi_deg
    note = (
        f"Azimuth is taken from broadside in the plane φ = {phi_deg:g}°, and elevation as the "
        "angle out of that plane."
    )
    return Directions(theta, phi, written, columns, [note], np.abs(np.cos(rise)))
