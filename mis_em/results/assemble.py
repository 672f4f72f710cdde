"""Gather the models' predictions into one labelled dataset."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from geometry.arrays import Real
from mis_em.fields.compare import compare
from mis_em.fields.pattern import to_angles
from mis_em.models.prediction import CAUSES, Prediction
from mis_em.models.scene import Scene
from mis_em.models.users import scheduled, served_directions
from mis_em.results.circular import circular_figures
from mis_em.results.feed import feed_figures
from mis_em.results.hardware import design_variables
from mis_em.results.offsets import pose_columns
from mis_em.results.snr import snr_bounds, user_figures
from mis_em.results.store import co_polar_attrs

_DIMS = ("model", "offset", "frequency")
_SOLVER_FIGURES = (
    *("reflected", "absorbed", "unaccounted", "travel_mm", "residual_db"),
    *("truncation_error_db", "watched_error_db", "common_phase_error_deg"),
)


def assemble(scene: Scene, predictions: Mapping[str, Prediction]) -> xr.Dataset:
    """Return one scene's figures. The last prediction is the reference for the others."""
    scene, grid, every = scheduled(scene), scene.angular_grid, list(predictions.values())
    results = _pattern_figures(scene, every).assign_coords(
        model=list(predictions),
        offset=np.array(scene.offsets),
        frequency=list(scene.frequencies_ghz),
        theta=grid.theta_deg,
        phi=grid.phi_deg,
    )
    for name, values in pose_columns(scene, scene.pose_array).items():
        results.coords[name] = "offset", values
    for i, name in enumerate(("e_theta", "e_phi")):
        fields = [grid.split(each.fields[:, :, i])[0] for each in every]
        results[name] = (*_DIMS, "theta", "phi"), np.stack(fields, dtype=np.complex64)
    for name in _SOLVER_FIGURES:
        results[name] = xr.full_like(results.gain_dbi, np.nan)
    results["converged"] = xr.ones_like(results.gain_dbi, bool)
    for model, each in enumerate(every):  # What a model knows itself replaces the pattern's figure.
        for name, own in {**each.figures, "converged": each.converged}.items():
            results[name][model] = own
    theta, phi = np.transpose([to_angles(aim, grid.is_strip) for aim in scene.aims])
    results = results.assign(aim_theta_deg=("offset", theta), aim_phi_deg=("offset", phi))
    if grid.users_deg:
        at_users = np.array([scene.at_users(each.fields) for each in every], complex)
        results = results.merge(user_figures(scene, at_users))
    results = results.merge(feed_figures(scene, results.gain_dbi)).merge(_error_fields(every))
    if "user_error" in results:
        results = results.merge(snr_bounds(results, scene))
    return results.merge(design_variables(scene.surfaces, scene.frequency_ghz)).assign_attrs(
        aims_at_users=int(scene.aims_at_users),
        mode="strip" if grid.is_strip else "3d",
        **co_polar_attrs(scene.co_polar),
    )


def combine(
    parts: Sequence[xr.Dataset],
    nominal: xr.Dataset,
    axes: Mapping[str, Sequence[float]],
    *,
    redesigned: bool,
) -> xr.Dataset:
    """Join the results of a sweep's points, with a dimension for each of its `axes`."""
    if not axes:
        return nominal
    varying = [n for n, v in nominal.data_vars.items() if redesigned or "model" in v.dims]
    how: Any = {"data_vars": "all", "coords": "minimal", "compat": "override", "join": "exact"}
    parts = [each[varying] for each in parts]
    for name, values in reversed(list(axes.items())):
        along = name if name in nominal.dims else xr.DataArray(list(values), dims=name, name=name)
        groups = (parts[i : i + len(values)] for i in range(0, len(parts), len(values)))
        parts = [xr.concat(group, along, **how) for group in groups]
    fixed = {name: nominal[name] for name in nominal if name not in varying}
    return parts[0].assign(fixed).assign_attrs(nominal.attrs)


def _pattern_figures(scene: Scene, predictions: Sequence[Prediction]) -> xr.Dataset:
    """Return the figures of each far field, as [model, offset, frequency]."""
    shape, figures = (len(predictions), *predictions[0].fields.shape[:2]), dict[str, Real]()
    for offset, frequency in np.ndindex(shape[1:]):
        patterns = [scene.pattern(each.fields[offset, frequency]) for each in predictions]
        aim, users = scene.aims[offset], served_directions(scene, offset)
        for model, pattern in enumerate(patterns):
            found = pattern.figures(users) | compare(pattern, patterns[-1])
            found |= circular_figures(pattern, aim) | {"aimed_gain_dbi": pattern.gain_db(aim)}
            for name, value in found.items():
                figures.setdefault(name, np.empty(shape))[model, offset, frequency] = value
    return xr.Dataset({name: (_DIMS, values) for name, values in figures.items()})


def _error_fields(predictions: Sequence[Prediction]) -> xr.Dataset:
    """Return the far fields' errors by cause, or nothing if no model has error bars."""
    known = next((p.errors for p in predictions if p.errors is not None), None)
    if known is None:
        return xr.Dataset()
    errors = np.array([np.nan * known if p.errors is None else p.errors for p in predictions])
    found = xr.Dataset(coords={"cause": list(CAUSES)})
    for spot, name in enumerate(("field_error", "aim_error")):
        found[name] = (*_DIMS, "cause"), errors[..., spot, :]
    if (at_users := errors[..., 2:, :]).size:
        found["user_error"] = (*_DIMS, "user", "cause"), at_users
    return found
