"""Measure the numerical error, by running the same copper on a finer grid or in a larger domain."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import xarray as xr

from mis_em.fields.compare import pointing_error_deg
from mis_em.fields.units import decibels
from mis_em.results.offsets import direction_cosines
from mis_em.results.store import nominal, to_pattern
from solver_bridge.job import Numerics

CHECKS = ("grid", "boundary")
_ROOM = 3
"""The boundary's check multiplies the padding and the PML by this, chosen by judgement."""
_NEVER_DB = -120.0
"""No run meets this tolerance, so it runs for all the time that it is given."""


def stricter(numerics: Numerics, check: str, finer: int, travel_mm: float) -> dict[str, float]:
    """Return the settings that a check changes. It runs as long as the first, to truncate alike."""
    same_time = {"tolerance_db": _NEVER_DB, "max_travel_mm": round(travel_mm - 0.5)}
    if check == "grid":
        return same_time | {"grid_mm": numerics.grid_mm / finer}
    return same_time | {key: _ROOM * getattr(numerics, key) for key in ("padding_mm", "pml_mm")}


def with_errors(
    results: xr.Dataset, rerun: xr.Dataset, check: str, offset: int, finer: int
) -> xr.Dataset:
    """Add what the `rerun` of one offset shows, in the place of that error's estimate."""
    model = rerun.model.item()
    first = nominal(results).sel(model=model)
    results, one = results.assign_coords(check=list(CHECKS)), first.sel(offset=offset)
    # Part of the grid's error is still there. Corners converge no faster than at first order.
    scale = finer / (finer - 1) if check == "grid" else 1
    changes, fields = _changes(one, rerun)
    for name, change in changes.items():
        if name not in results:
            blank = xr.DataArray(np.nan * change, dims=["user"] * np.ndim(change))
            results[name] = blank.expand_dims(check=CHECKS, offset=first.offset.values).copy()
        unscaled = name == "check_truncation_error_db"
        results[name].loc[{"check": check, "offset": offset}] = change * (1 if unscaled else scale)
    where = json.loads(results.attrs["nominal"]) | {"frequency": one.frequency.item()}
    where |= {"model": model, "offset": offset, "cause": check}
    for name in fields.keys() & results.keys():
        if check == "grid" or "cause" in results[name].dims:
            place = {dim: where[dim] for dim in results[name].dims if dim in where}
            results[name].loc[place] = scale * fields[name]
    return results


def _changes(one: xr.Dataset, rerun: xr.Dataset) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return how the rerun changes the figures, and the field apart from its common phase."""
    ours, better = to_pattern(one), to_pattern(rerun)
    turn = np.exp(-1j * np.angle(np.vdot(ours.co, better.co * ours.angular_grid.weights)))
    change = np.hypot(np.abs(better.co * turn - ours.co), np.abs(better.cross * turn - ours.cross))
    figures: dict[str, Any] = {
        "check_level_db": abs(better.lobes[0][0] - ours.lobes[0][0]),
        "check_pointing_deg": pointing_error_deg(ours, better),
        "check_field": change.max() / np.abs([ours.co, ours.cross]).max(),
        "check_truncation_error_db": rerun.truncation_error_db.item(),
    }
    aim = direction_cosines(rerun, "aim")
    fields = {
        "field_error": change.max(),
        "aim_error": np.abs(better.co_polar_at(*aim) * turn - ours.co_polar_at(*aim)).item(),
        "common_phase_error_deg": abs(np.angle(turn, deg=True)),
    }
    if "snr" in one:
        figures["check_snr_db"] = np.abs(decibels(rerun.snr.values / one.snr.values))
    if "user_field" in one:
        fields["user_error"] = np.abs(rerun.user_field.values * turn - one.user_field.values)
    return figures, fields
