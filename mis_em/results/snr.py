"""Find each user's SNR in every model, its bounds, and the worst user's under each schedule."""

from __future__ import annotations

import numpy as np
import xarray as xr

from geometry.arrays import Complex
from mis_em.fields.units import decibels
from mis_em.models import array_factor
from mis_em.models.scene import Scene, Setting
from mis_em.models.users import users_unit


def total(errors: xr.DataArray) -> xr.DataArray:
    """Add errors in quadrature over their causes, which are independent (docs/theory.md, eq.

    43).
    """
    summed: xr.DataArray = (errors**2).sum("cause") ** 0.5
    return summed


def snr_bounds(results: xr.Dataset, setting: Setting) -> xr.Dataset:
    """Return the least and the most that each SNR may be, within its `user_field`'s error."""
    links, theta = setting.links, np.radians(results.user_theta_deg.values)
    units = [array_factor.paper_unit(setting, ghz, theta) for ghz in results.frequency.values]
    unit = xr.DataArray(units, dims=("frequency", "user"))
    path, error = results.user_field / unit, abs(total(results.user_error) / unit)
    iota, direct, stray = (xr.Variable("user", x) for x in (links.iota, links.direct, links.stray))
    # A phase that is common to the far field shows only against a direct link.
    common = np.radians(results.common_phase_error_deg.fillna(0))
    error = np.hypot(error, np.minimum(abs(path), abs(direct)) * common)
    fields = ((abs(path + direct) + way * error).clip(min=0) for way in (-1, 1))
    low, high = (((each**2 + stray) * iota).transpose(*results.snr.dims) for each in fields)
    error_db = results.snr.copy(data=decibels(results.snr.values) - decibels(low.values))
    return xr.Dataset({"snr_low": low, "snr_high": high, "snr_error_db": error_db})


def user_figures(scene: Scene, co_polar: Complex) -> xr.Dataset:
    """Return the SNRs of a scheduled scene, from `co_polar[model, offset, frequency, user]`."""
    frequencies, links = scene.frequencies_ghz, scene.links
    theta, phi = np.radians(scene.angular_grid.users_deg).T
    paper = np.stack([array_factor.paper_factors(scene, f) for f in frequencies], axis=1)
    patterns = [array_factor.element_patterns(scene, f, theta, phi) for f in frequencies]
    element = np.stack(patterns, axis=1)[slice(None) if scene.turns else 0]
    unit = np.array([users_unit(scene, f) for f in frequencies])

    paper_snr, snr = links.snr(paper), links.snr(co_polar / unit)
    planned = np.array(scene.schedule)
    served = np.take_along_axis(snr, planned[None, None, None], axis=1)[:, 0]
    dims = ("model", "offset", "frequency", "user")
    found = xr.Dataset(coords={"user": np.arange(len(theta))})
    found.coords["user_theta_deg"] = "user", np.degrees(theta)
    found.coords["user_phi_deg"] = "user", np.degrees(phi)
    found["paper_snr"] = dims[1:], paper_snr
    found["element_pattern_db"] = dims[-element.ndim :], decibels(element**2)
    found["snr"] = dims, snr
    found["user_field"] = dims, co_polar
    found["planned_offset"] = "user", planned
    found["best_offset"] = ("model", "frequency", "user"), snr.argmax(axis=1)
    found["worst_snr_planned"] = ("model", "frequency"), served.min(axis=-1)
    found["worst_snr_best"] = ("model", "frequency"), snr.max(axis=1).min(axis=-1)
    return found
