"""Which of a table's angles are its axes, and which is a phase."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geometry.arrays import Real
from mis_em.errors import InputError
from mis_em.formats.patterns.names import AXES
from mis_em.formats.patterns.roles import evenly_stepped, only
from mis_em.formats.patterns.sheet import Column, Sheet, listed

JITTER_DEG = 0.1


def with_axes(sheet: Sheet) -> Sheet:
    """At most one column is left for each axis, and none is just an `angle`."""
    axes = {axis: c for axis in AXES if (c := only(sheet.having(axis), 2 * JITTER_DEG))}
    moving = {axis for axis, column in axes.items() if moves(column.numbers)}
    loose = [column for column in sheet.having("angle") if moves(column.numbers)]
    roles = {column: axis for axis, column in axes.items()}
    cuts = moving == {"phi"} and "theta" not in axes and _repeats(axes["phi"])
    if loose and (not moving or cuts):
        # A phase is seldom evenly stepped, so it does not rival the turntable.
        stepped = [column for column in loose if evenly_stepped(column)]
        sweep = only([replace(c, role="theta") for c in stepped or loose], 2 * JITTER_DEG)
        swept = next(column for column in loose if sweep and column.values is sweep.values)
        roles[swept] = _axis_beside(swept, axes)
        loose = [column for column in loose if column not in (stepped or loose)]
    if not any(moves(column.numbers) for column in roles):
        sweep_of = [column for column in sheet.having("frequency") if column.varies]
        cause = f": it is a sweep over {listed(sweep_of)}" if sweep_of else ""
        raise InputError(
            f"it has no angle that changes{cause}. If it is a pattern, name the columns in a "
            "header, such as theta (deg), phi (deg), gain (dBi), or give --column theta=NAME."
        )
    for column in loose:
        roles[column] = _spare_role(column, sheet, [c for c in roles if roles[c] in AXES])
    columns = [
        replace(c, role=roles.get(c, "unrelated")) if c.role in (*AXES, "angle") else c
        for c in sheet.columns
    ]
    return replace(sheet, columns=columns)


def moves(angles: Real) -> bool:
    """By more than a positioner's jitter, which may straddle 0° and 360°."""
    return bool(angles.size and np.ptp((angles - angles[0] + 180) % 360) >= 2 * JITTER_DEG)


def steadied(angles: Real) -> Real:
    """Readings that jitter about one angle become that angle."""
    order = np.argsort(angles)
    steady = angles.copy()
    for rows in np.split(order, np.flatnonzero(np.diff(angles[order]) >= 2 * JITTER_DEG) + 1):
        if len(rows) > 1 and np.ptp(values := angles[rows]) < 2 * JITTER_DEG:
            plane = 90 * np.round(values[0] / 90)
            on_plane = np.abs(values - plane).max() < JITTER_DEG
            steady[rows] = plane if on_plane else np.median(values)
    return steady


def _repeats(column: Column) -> bool:
    return 2 * len(np.unique(steadied(column.numbers))) < len(column.numbers)


def _axis_beside(swept: Column, axes: dict[str, Column]) -> str:
    """What an `angle` is, beside the axes that stand still."""
    off_zero = {axis for axis, column in axes.items() if moves(np.append(column.numbers, 0))}
    if clash := [axes[axis] for axis in ("theta", "azimuth") if axis in off_zero]:
        raise InputError(
            f"beside {listed(clash)}, {listed([swept])} may be theta, phi or an elevation. "
            "Say which, as in --column phi=NAME."
        )
    if "elevation" in off_zero:
        return "azimuth"
    return "theta" if "theta" not in axes else "azimuth"


def _spare_role(column: Column, sheet: Sheet, axes: list[Column]) -> str:
    """For an `angle` that moves, though other columns give the direction."""
    has_size = any(level.name.has("amplitude", "s21") for level in sheet.having("level"))
    is_bare = column.name.has("angle") and not column.name.has("unknown", "aside", "position")
    is_irregular = not (evenly_stepped(column) or _repeats(column))
    if is_bare and has_size and is_irregular and not sheet.having("phase"):
        return "phase"
    is_copy = any(np.allclose(column.values, axis.values, 0, 2 * JITTER_DEG) for axis in axes)
    is_settled = any(c.chosen for c in [*axes, *sheet.having("phase")])
    is_foreign = not is_bare and (len(axes) > 1 or not column.name.has("angle"))
    if is_copy or is_settled or is_foreign:
        return "unrelated"
    raise InputError(
        f"beside {listed(axes)}, {listed([column])} may be a direction or a phase. "
        "Say which, as in --column theta=NAME or --column phase=NAME."
    )
