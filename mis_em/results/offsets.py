"""Read from the results each offset's poses, and the users that it serves."""

from __future__ import annotations

import numpy as np
import xarray as xr

from geometry.arrays import Bitmap, Real
from mis_em.fields.pattern import to_direction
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
    """Return the prefixes of the surfaces' variables: ms1, ms2 and so on."""
    return sorted(str(name)[:3] for name in results if str(name)[3:] == "_state")


def shifts_of(results: xr.Dataset) -> list[tuple[xr.DataArray, xr.DataArray]]:
    """Return the x and y in mm, by offset, of each part that can slide."""
    prefixes = ["", *(f"{name}_" for name in surface_names(results)[2:])]
    return [(results[f"{p}shift_x_mm"], results[f"{p}shift_y_mm"]) for p in prefixes]


def turns_of(results: xr.Dataset) -> list[xr.DataArray]:
    """Return each surface's angle in degrees, by offset, or nothing if the study turns none."""
    return [results[name] for name in sorted(map(str, results.coords)) if name[3:] == "_turn_deg"]


def pose_variables(results: xr.Dataset) -> list[xr.DataArray]:
    """Return every variable of the poses: the shifts, and then the turns."""
    return [*(each for pair in shifts_of(results) for each in pair), *turns_of(results)]


def aims_at_users(results: xr.Dataset) -> bool:
    return bool(results.attrs.get("aims_at_users"))


def serving_offsets(results: xr.Dataset) -> Bitmap:
    """Return whether each offset is planned for a user. With no users, all are."""
    offsets = results.offset.values
    return np.isin(offsets, results.get("planned_offset", offsets))


def judged_offsets(results: xr.Dataset) -> Bitmap:
    """Return whether the requirements apply to each offset."""
    return serving_offsets(results) | (not aims_at_users(results))


def has_converged(results: xr.Dataset, model: str) -> bool:
    """Say whether a model converged at every offset that the requirements apply to."""
    return bool(results.converged.sel(model=model).isel(offset=judged_offsets(results)).all())


def direction_cosines(results: xr.Dataset, of: str) -> tuple[Real, Real]:
    """Return u and v of each "beam", each "aim" or each "user"."""
    return to_direction(results[f"{of}_theta_deg"].values, results[f"{of}_phi_deg"].values)
