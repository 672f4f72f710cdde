"""Find the LHCP and RHCP gains and the axial ratio, for runs that are not linearly polarised."""

from __future__ import annotations

import numpy as np
import xarray as xr

from mis_em.fields.pattern import Direction, Pattern
from mis_em.fields.polarisation import axial_ratio_db, is_linear
from mis_em.fields.units import decibels
from mis_em.models.scene import Scene

_FIGURES = "lhcp_gain_dbi", "rhcp_gain_dbi", "axial_ratio_db"
CIRCULAR = (*_FIGURES, *(f"aimed_{name}" for name in _FIGURES))
_ELLIPTICAL_DB = 10.0
"""A beam with a lower axial ratio does not count as linear. It was chosen by judgement."""


def circular_figures(pattern: Pattern, aim: Direction) -> dict[str, float]:
    """Return both hands' gains and the axial ratio, at the beam and at the aim."""
    left, right = pattern.circular_at(*np.transpose([pattern.beam, aim]))
    figures = np.array([decibels(left**2), decibels(right**2), axial_ratio_db(left, right)])
    return dict(zip(CIRCULAR, figures.T.ravel().tolist(), strict=True))


def where_they_apply(results: xr.Dataset, scene: Scene) -> xr.Dataset:
    """Drop the circular figures if the source, the design and the beam are all linear."""
    is_elliptical = results.aimed_axial_ratio_db.isel(model=-1) < _ELLIPTICAL_DB
    is_meant = not (is_linear(scene.source.jones) and is_linear(scene.co_polar))
    others = [dim for dim in is_elliptical.dims if dim != "offset"]
    return results if is_meant or is_elliptical.any(others).all() else results.drop_vars(CIRCULAR)
