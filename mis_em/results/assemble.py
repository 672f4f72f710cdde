"""The models' predictions become one labelled dataset."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from geometry.arrays import Complex
from mis_em.fields.angular_grid import AngularGrid, to_ludwig
from mis_em.fields.array_sum import blocks
from mis_em.fields.compare import compare
from mis_em.fields.pattern import Pattern, to_angles
from mis_em.fields.polarisation import Jones, orthogonal, part
from mis_em.models.prediction import CAUSES, Prediction
from mis_em.models.scene import Scene
from mis_em.models.users import scheduled, served_directions
from mis_em.results.aims import AT_USERS
from mis_em.results.circular import circular_figures
from mis_em.results.feed import feed_figures
from mis_em.results.hardware import design_variables
from mis_em.results.poses import pose_columns
from mis_em.results.snr import snr_bounds, user_figures
from mis_em.results.store import co_polar_attrs

_DIMS = ("model", "offset", "frequency")
_SOLVER_FIGURES = (
    *("reflected", "absorbed", "unaccounted", "travel_mm", "residual_db"),
    *("truncation_error_db", "watched_error_db", "common_phase_error_deg"),
)


def assemble(scene: Scene, predictions: Mapping[str, Prediction]) -> xr.Dataset:
    """Return one scene's figures. The last prediction is the reference for the others."""
    scene, angular_grid = scheduled(scene), scene.angular_grid
    (co, cross), users_co = _polarised(angular_grid, scene.co_polar, list(predictions.values()))
    results = _pattern_figures(scene, co, cross).assign_coords(
        model=list(predictions),
        offset=np.array(scene.offsets),
        frequency=list(scene.frequencies_ghz),
        theta=angular_grid.theta_deg,
        phi=angular_grid.phi_deg,
    )
    for name, values in pose_columns(scene, scene.pose_array).items():
        results.coords[name] = "offset", values
    unknown = np.full(co.shape[1:3], np.nan)
    del co, cross  # They are twice as large as the results.
    for i, name in enumerate(("e_theta", "e_phi")):
        grids = [angular_grid.split(each.fields[:, :, i])[0] for each in predictions.values()]
        results[name] = (*_DIMS, "theta", "phi"), np.stack(grids, dtype=np.complex64)
    for name in _SOLVER_FIGURES:
        results[name] = (
            _DIMS,
            np.array([p.figures.get(name, unknown) for p in predictions.values()]),
        )
    for model, prediction in enumerate(predictions.values()):
        for name in prediction.figures.keys() - _SOLVER_FIGURES:  # It knows them better.
            results[name][model] = prediction.figures[name]
    converged = [np.broadcast_to(each.converged, unknown.shape) for each in predictions.values()]
    results["converged"] = _DIMS, np.array(converged)
    theta, phi = np.transpose([to_angles(aim, angular_grid.is_strip) for aim in scene.aims])
    results = results.assign(aim_theta_deg=("offset", theta), aim_phi_deg=("offset", phi))
    if angular_grid.users_deg:
        results = results.merge(user_figures(scene, users_co))
    results = results.merge(feed_figures(scene, results.gain_dbi))
    results = results.merge(_error_fields(list(predictions.values())))
    if "user_error" in results:
        results = results.merge(snr_bounds(results, scene))
    return results.merge(design_variables(scene.surfaces, scene.frequency_ghz)).assign_attrs(
        {AT_USERS: int(scene.aims_at_users)},
        mode="strip" if angular_grid.is_strip else "3d",
        **co_polar_attrs(scene.co_polar),
    )


def combine(
    parts: Sequence[xr.Dataset],
    nominal: xr.Dataset,
    axes: Mapping[str, Sequence[float]],
    *,
    redesigned: bool,
) -> xr.Dataset:
    """One dataset from those of the sweep's points, with a dimension for each of its `axes`."""
    varying = [n for n, v in nominal.data_vars.items() if redesigned or "model" in v.dims]
    for name, values in reversed(list(axes.items())):
        dimension = (
            name if name in nominal.dims else xr.DataArray(list(values), dims=name, name=name)
        )
        parts = [
            xr.concat(
                [each[varying] for each in parts[first : first + len(values)]],
                dimension,
                data_vars="all",
                coords="minimal",
                compat="override",
                join="exact",
            )
            for first in range(0, len(parts), len(values))
        ]
    fixed = {name: nominal[name] for name in nominal if name not in varying}
    return parts[0].assign(fixed).assign_attrs(nominal.attrs) if axes else nominal


def _pattern_figures(scene: Scene, co: Complex, cross: Complex) -> xr.Dataset:
    """Return the figures of each pattern in [model, offset, frequency, theta, phi]."""
    figures = {}
    for offset, frequency in np.ndindex(co.shape[1:3]):
        pairs = zip(co[:, offset, frequency], cross[:, offset, frequency], strict=True)
        patterns = [Pattern(scene.angular_grid, *pair, scene.co_polar) for pair in pairs]
        aim, users = scene.aims[offset], served_directions(scene, offset)
        for model, pattern in enumerate(patterns):
            found = pattern.figures(users) | compare(pattern, patterns[-1])
            found |= circular_figures(pattern, aim) | {"aimed_gain_dbi": pattern.gain_db(aim)}
            figures[model, offset, frequency] = found
    ordered = [figures[index] for index in sorted(figures)]
    return xr.Dataset(
        {n: (_DIMS, np.reshape([each[n] for each in ordered], co.shape[:3])) for n in ordered[0]}
    )


def _polarised(
    angular_grid: AngularGrid, co_polar: Jones, predictions: Sequence[Prediction]
) -> tuple[Complex, Complex]:
    """[co or cross, model, offset, frequency, theta, phi], and co alone at each user."""
    offsets, frequencies, _, directions = predictions[0].fields.shape
    found = np.empty((2, len(predictions), offsets, frequencies, directions), complex)
    for model, each in enumerate(predictions):
        for some in blocks(directions, 8 * offsets * frequencies):
            e_theta, e_phi = np.moveaxis(each.fields[..., some], 2, 0)
            both = to_ludwig(e_theta, e_phi, angular_grid.angles[1][some])
            found[:, model, ..., some] = part(both, co_polar), part(both, orthogonal(co_polar))
    grids, at_users = angular_grid.split(found)
    return grids, at_users[0].copy()


def _error_fields(predictions: Sequence[Prediction]) -> xr.Dataset:
    """Empty unless a model has computed its own error."""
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
