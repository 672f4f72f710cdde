"""Each user's SNR in every model, and the worst user's under each schedule."""

from __future__ import annotations

import numpy as np
import xarray as xr

from geometry.arrays import Complex
from mis_em.fields.units import decibels
from mis_em.models import array_factor
from mis_em.models.scene import Scene, Setting


def total(errors: xr.DataArray) -> xr.DataArray:
    """Over their causes, which are independent."""
    summed: xr.DataArray = (errors**2).sum("cause") ** 0.5
    return summed


def snr_bounds(results: xr.Dataset, setting: Setting) -> xr.Dataset:
    """The least and the most that each SNR may be, within the error of its `user_field`."""
    links, theta = setting.links, np.radians(results.user_theta_deg.values)
    unit = [array_factor.paper_unit(setting, ghz, theta) for ghz in results.frequency.values]
    path, error = (
        each / xr.DataArray(unit, dims=("frequency", "user"))
        for each in (results.user_field, total(results.user_error))
    )
    iota, direct, stray = (
        xr.DataArray(each, dims="user") for each in (links.iota, links.direct, links.stray)
    )
    # A phase that is common to the far field shows only against a direct link.
    turned = np.minimum(abs(path), abs(direct)) * np.radians(
        results.common_phase_error_deg.fillna(0)
    )
    low, high = (
        (
            iota
            * ((abs(path + direct) + way * np.hypot(abs(error), turned)).clip(min=0) ** 2 + stray)
        ).transpose(*results.snr.dims)
        for way in (-1, 1)
    )
    error_db = results.snr.copy(data=decibels(results.snr.values) - decibels(low.values))
    return xr.Dataset({"snr_low": low, "snr_high": high, "snr_error_db": error_db})


def user_figures(scene: Scene, co_polar: Complex) -> xr.Dataset:
    """Return the SNRs of a scheduled scene, from `co_polar[model, offset, frequency, user]`."""
    frequencies, links = scene.frequencies_ghz, scene.links
    theta, phi = np.radians(scene.angular_grid.users_deg).T
    paper = np.stack([array_factor.paper_factors(scene, f) for f in frequencies], axis=1)
    element = np.stack(
        [array_factor.element_patterns(scene, f, theta, phi) for f in frequencies], axis=1
    )
    element = element if scene.turns else element[0]
    unit = np.array([array_factor.paper_unit(scene, f, theta) for f in frequencies])

    paper_snr, snr = links.snr(paper), links.snr(co_polar / unit)
    planned = np.array(scene.schedule)
    served = np.take_along_axis(snr, planned[None, None, None], axis=1)[:, 0]
    dims = ("model", "offset", "frequency", "user")
    return xr.Dataset(
        {
            "paper_snr": (dims[1:], paper_snr),
            "element_pattern_db": (dims[-element.ndim :], decibels(element**2)),
            "snr": (dims, snr),
            "user_field": (dims, co_polar),
            "planned_offset": ("user", planned),
            "best_offset": (("model", *dims[2:]), snr.argmax(axis=1)),
            "worst_snr_planned": (("model", "frequency"), served.min(axis=-1)),
            "worst_snr_best": (("model", "frequency"), snr.max(axis=1).min(axis=-1)),
        },
        coords={
            "user": np.arange(len(theta)),
            "user_theta_deg": ("user", np.degrees(theta)),
            "user_phi_deg": ("user", np.degrees(phi)),
        },
    )
