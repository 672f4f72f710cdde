"""The names that each surface's pose has in the results."""

from __future__ import annotations

import xarray as xr

from geometry.arrays import Real
from mis_em.models.assembly import place_prefix
from mis_em.models.scene import Setting


def pose_columns(setting: Setting, poses: Real) -> dict[str, Real]:
    """Return the stored columns of poses that are laid out as in `Setting.pose_array`."""
    count, columns = len(setting.surfaces), dict[str, Real]()
    # The feed's shift is stored only where no surface has one, which is behind a single surface.
    for i in range(1, max(count, 2)):
        prefix = place_prefix(i + 1)
        columns |= {f"{prefix}shift_x_mm": poses[:, i, 0], f"{prefix}shift_y_mm": poses[:, i, 1]}
    turns = {f"ms{i + 1}_turn_deg": poses[:, i, 2] for i in range(count)}
    return columns | (turns if setting.turns else {})


def surface_names(results: xr.Dataset) -> list[str]:
    return sorted(str(name)[:3] for name in results if str(name)[3:] == "_state")


def shifts_of(results: xr.Dataset) -> list[tuple[xr.DataArray, xr.DataArray]]:
    """x and y of each part that moves."""
    prefixes = ["", *(f"{name}_" for name in surface_names(results)[2:])]
    return [(results[f"{p}shift_x_mm"], results[f"{p}shift_y_mm"]) for p in prefixes]


def turns_of(results: xr.Dataset) -> list[xr.DataArray]:
    """Each surface's, if the study turns them."""
    return [results[name] for name in sorted(map(str, results.coords)) if name[3:] == "_turn_deg"]


def pose_variables(results: xr.Dataset) -> list[xr.DataArray]:
    """The shifts, and then the turns."""
    return [*(each for pair in shifts_of(results) for each in pair), *turns_of(results)]
