"""What each user gets at the offset that is planned for it, in dB."""

from __future__ import annotations

import numpy as np
import xarray as xr

from mis_em.fields.units import decibels


def with_planned_levels(results: xr.Dataset) -> xr.Dataset:
    """Version 1 has no `user_field`, and so gets no gain."""
    if "snr" not in results:
        return results
    powers = {"user_snr_db": results.snr}
    if "user_field" in results:
        powers["user_gain_dbi"] = abs(results.user_field) ** 2
    is_planned = results.offset == results.planned_offset
    for name, power in powers.items():
        planned = power.where(is_planned).sum("offset")
        results[name] = planned.dims, decibels(np.asarray(planned))
    return results.assign(worst_snr_db=results.user_snr_db.min("user"))
