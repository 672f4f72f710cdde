"""Tell which of a table's angles are its axes, and convert them to our θ and φ."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from geometry.arrays import Real
from mis_em.errors import InputError
from mis_em.formats.patterns.names import AXES
from mis_em.formats.patterns.outside import JITTER_DEG
from mis_em.formats.patterns.roles import only, too_many
from mis_em.formats.patterns.sheet import Column, Sheet, listed

_MOST_RADIANS = 7
"""Angles with no unit that stay below this, which is just over 2π, may be radians."""
_STEP_TOLERANCE, _REGULAR_SHARE = 0.1, 0.75
"""In a sweep, most steps are this close to the median step. Both were chosen by judgement."""


@dataclass(frozen=True, eq=False)
class Directions:
    """Each row has a θ and a φ, from `written_deg[axis, row]` in the file's `columns`."""

    theta_deg: Real
    phi_deg: Real
    written_deg: Real
    columns: list[Column]
    notes: list[str] = field(default_factory=list)
    solid_angle: Real | None = None


def moves(angles_deg: Real) -> bool:
    """Tell whether angles vary by more than a positioner's jitter, which may straddle 360°."""
    turns = (angles_deg - angles_deg[:1] + 180) % 360
    return bool(turns.size and np.ptp(turns) >= 2 * JITTER_DEG)


def steadied(angles_deg: Real) -> Real:
    """Replace readings that jitter about one angle by their median, or by a principal plane."""
    order, steady = np.argsort(angles_deg), angles_deg.copy()
    for rows in np.split(order, np.flatnonzero(np.diff(angles_deg[order]) >= 2 * JITTER_DEG) + 1):
        if len(rows) > 1 and np.ptp(values := angles_deg[rows]) < 2 * JITTER_DEG:
            plane = 90 * np.round(values[0] / 90)
            steady[rows] = plane if np.abs(values - plane).max() < JITTER_DEG else np.median(values)
    return steady


def is_stepped(column: Column) -> bool:
    """Tell whether most of a column's distinct values are evenly spaced, as a sweep's are."""
    steps = np.diff(np.unique(column.numbers))
    if len(steps) < 2:
        return False
    return bool(np.isclose(steps, np.median(steps), _STEP_TOLERANCE, 0).mean() > _REGULAR_SHARE)


def degrees(sheet: Sheet, column: Column, *, may_be_small: bool = False) -> Real:
    """Return a column's angles in degrees, and refuse small ones that have no unit."""
    values = sheet.checked(column)
    if column.name.has("rad"):
        return np.degrees(values)
    is_small = 0 < np.abs(column.numbers).max() < _MOST_RADIANS
    if is_small and not (column.name.has("deg") or may_be_small):
        raise InputError(
            f"{listed([column])} may be in radians. Add (deg) or (rad) to its header, or give "
            f"--column {column.role}=NAME:deg or NAME:rad."
        )
    return values


def with_axes(sheet: Sheet) -> Sheet:
    """Leave at most one column for each axis, and settle what each moving `angle` is."""
    axes = {axis: column for axis in AXES if (column := only(sheet.having(axis)))}
    moving = [column for column in axes.values() if moves(column.numbers)]
    loose = [column for column in sheet.having("angle") if moves(column.numbers)]
    roles = {column: axis for axis, column in axes.items()}
    if len(moving + loose) > 1 and not sheet.having("phase"):
        roles |= {column: "phase" for column in loose if _is_phase(column, sheet)}
        loose = [column for column in loose if column not in roles]
    lacks_sweep = not moving or (moving == [axes.get("phi")] and _repeats(moving[0]))
    if loose and lacks_sweep and not axes.keys() & {"theta", "azimuth"}:
        if len(loose) > 1:
            raise too_many(loose, "theta")
        moving += loose
        roles[loose[0]] = "azimuth" if "elevation" in axes else "theta"
    elif loose and not any(c.is_chosen for c in [*moving, *sheet.having("phase")]):
        raise InputError(
            f"beside {listed(axes.values())}, {listed(loose)} may be a direction or a phase. "
            "Say which, as in --column theta=NAME or --column phase=NAME."
        )
    if not moving:
        raise InputError(
            "it has no angle that changes. If it is a pattern, name the columns in a header, such "
            "as theta (deg), phi (deg), gain (dBi), or give --column theta=NAME."
        )
    angles = sheet.having(*AXES, "angle")
    columns = [replace(c, role=roles.get(c, "")) if c in angles else c for c in sheet.columns]
    return replace(sheet, columns=columns)


def _repeats(column: Column) -> bool:
    """Tell whether a column holds few distinct angles, as the planes of several cuts are."""
    return 2 * len(np.unique(steadied(column.numbers))) < len(column.numbers)


def _is_phase(column: Column, sheet: Sheet) -> bool:
    """Tell whether a column is an irregular `Angle` beside a magnitude, as analysers write it."""
    has_magnitude = any(level.name.has("amplitude", "s21") for level in sheet.having("level"))
    is_qualified = column.name.has("unknown", "setup", "beam", "position")
    is_bare = column.name.has("angle") and not is_qualified
    return has_magnitude and is_bare and not (is_stepped(column) or _repeats(column))


def read_directions(sheet: Sheet, phi_deg: float, zero_deg: float) -> Directions:
    """Convert the axes. A lone cut lies at `phi_deg`, and broadside reads `zero_deg`."""
    columns = {axis: column for axis in AXES for column in sheet.having(axis)}
    angles = _angles_deg(sheet, columns)
    # An axis that rests at zero says nothing, unless it is φ or goes with φ alone.
    used = [axis for axis in angles if axis == "phi" or moves(np.append(angles[axis], 0))]
    if used == ["phi"] and "theta" in angles:
        used = ["theta", "phi"]
    used = used or list(angles)
    written, sources = np.array([angles[used[0]], angles[used[-1]]]), [columns[a] for a in used]
    if len(used) == 1:
        is_open = used == ["elevation"] and not phi_deg
        notes = ["The elevation cut is taken at φ = 0°. For the yz plane, give --phi 90."] * is_open
        plane, cut = np.full(written.shape[1], float(phi_deg)), replace(sources[0], role="theta")
        return Directions(written[0] - zero_deg, plane, written, [cut], notes)
    if used == ["azimuth", "elevation"]:
        return _from_azimuth_elevation(written, sources, phi_deg, zero_deg)
    if len(used) > 2 or used == ["theta", "elevation"]:
        raise InputError(
            f"{listed(sources)} do not make a pair of axes. Leave one out, as in "
            f"--column {used[-1]}=, or name the pair, as in --column theta=NAME --column phi=NAME."
        )
    order = -1 if used[0] == "phi" else 1
    (theta, phi), (polar, plane_column) = written[::order], sources[::order]
    if polar.role == "elevation" and plane_column.is_chosen:
        return Directions(90 - theta + zero_deg, phi, written, [polar, plane_column])
    if polar.role == "elevation" and moves(phi):
        raise InputError(
            f"{listed([polar])} may be theta, or rise from the surface. Give --column "
            "theta=NAME for the first, or --column phi=NAME alone for the second."
        )
    is_overruled = bool(phi_deg) and moves(np.append(phi, phi_deg))
    notes = [f"The file gives its own φ, so {phi_deg:g}° is not used."] * is_overruled
    sources = [replace(polar, role="theta"), replace(plane_column, role="phi")]
    return Directions(theta - zero_deg, phi, written, sources, notes)


def _angles_deg(sheet: Sheet, columns: dict[str, Column]) -> dict[str, Real]:
    """Read each axis. A second or a fixed one may be small, if another is plainly in degrees."""
    in_degrees = not any(column.name.has("rad") for column in columns.values()) and any(
        c.name.has("deg") or np.abs(c.numbers).max() >= _MOST_RADIANS for c in columns.values()
    )
    angles: dict[str, Real] = {}
    for axis, column in columns.items():
        is_minor = bool(angles) or not moves(column.numbers)
        values = degrees(sheet, column, may_be_small=in_degrees and is_minor)
        if np.abs(values).max() > 3 * 360:
            raise InputError(f"{listed([column])} reaches {np.abs(values).max():g}°: no angle")
        angles[axis] = steadied(values)
    return angles


def _from_azimuth_elevation(
    written_deg: Real, columns: list[Column], phi_deg: float, zero_deg: float
) -> Directions:
    """Turn by the azimuth from +z towards the plane `phi_deg`, and rise out of that plane."""
    azimuth, elevation = written_deg[0] - zero_deg, (written_deg[1] + 180) % 360 - 180
    is_chosen = all(column.is_chosen for column in columns)
    if (np.abs(np.sign(np.diff(written_deg)).mean(axis=1)) == 1).all() and not is_chosen:
        raise InputError(
            f"{listed(columns)} both change in every row, as two cuts side by side would. "
            "Leave one out, as in --column elevation=, or name both with --column."
        )
    looks_polar = np.ptp(azimuth) > 180 and elevation.min() >= 0 and elevation.max() > 45
    if (looks_polar or np.abs(elevation).max() > 90 + 2 * JITTER_DEG) and not is_chosen:
        raise InputError(
            f"{listed(columns)} may count from broadside, or be phi and theta. Give --column "
            "azimuth=NAME --column elevation=NAME for the first, or --column phi=NAME "
            "--column theta=NAME for the second."
        )
    turn, rise = np.radians(azimuth), np.radians(elevation)
    x, y, z = np.sin(turn) * np.cos(rise), np.sin(rise), np.cos(turn) * np.cos(rise)
    theta, phi = np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])
    is_level = elevation == 0  # These rows stay the signed cut that they are.
    theta, phi = np.where(is_level, azimuth, theta), np.where(is_level, 0, phi) + phi_deg
    note = (
        f"Azimuth is taken from broadside in the plane φ = {phi_deg:g}°, and elevation as the "
        "angle out of that plane."
    )
    return Directions(theta, phi, written_deg, columns, [note], np.abs(np.cos(rise)))
