"""Each user's SNR in every model, and the worst user's under each schedule."""

from __future__ import annotations

import numpy as np
import xarray as xr

from mis_em.cells.build import Build
from mis_em.design.phases import study_links
from mis_em.models import thin
from mis_em.patterns.sky import Sky
from mis_em.patterns.units import decibels
from solver_bridge.worker.radiation import Complex, Real


def user_figures(build: Build, sky: Sky, co_polar: Complex, error: Real) -> xr.Dataset:
    """From `co_polar[model, offset, frequency, user]`, and a bound on its `error`."""
    study, links = build.study, study_links(build.study)
    frequencies, pitch_mm = study.frequencies_ghz, study.surfaces.pitch_mm
    theta, phi = np.radians(sky.users_deg).T
    paper = np.stack([thin.paper_factors(build, f) for f in frequencies], axis=1)
    element = np.array([thin.element_pattern(study, f, theta, phi, pitch_mm) for f in frequencies])
    unit = np.array([thin.paper_unit(build, f, theta) for f in frequencies])

    paper_snr, snr = links.snr(paper), links.snr(co_polar / unit)
    weakest = np.maximum(0, np.abs(co_polar / unit + links.direct) - error / np.abs(unit))
    error_db = decibels(snr) - decibels(links.iota * (weakest**2 + links.stray))
    planned = paper_snr[:, frequencies.index(study.frequency_ghz)].argmax(axis=0)
    served = np.take_along_axis(snr, planned[None, None, None], axis=1)[:, 0]
    dims = ("model", "offset", "frequency", "user")
    return xr.Dataset(
        {
            "paper_snr": (dims[1:], paper_snr),
            "element_pattern_db": (dims[2:], decibels(element**2)),
            "snr": (dims, snr),
            "snr_error_db": (dims, error_db),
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
