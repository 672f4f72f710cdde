"""The models' predictions become one labelled dataset."""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterator, Mapping, Sequence
from weakref import WeakValueDictionary

import numpy as np
import xarray as xr

from geometry.arrays import Bitmap, Complex
from mis_em.cells.surface import Surface
from mis_em.design.problem import Links
from mis_em.fields.angular_grid import AngularGrid, to_ludwig
from mis_em.fields.array_sum import blocks
from mis_em.fields.compare import compare
from mis_em.fields.pattern import Direction, Pattern, to_angles
from mis_em.fields.polarisation import Jones, orthogonal, part
from mis_em.fields.units import decibels
from mis_em.findings import on_runs
from mis_em.findings.finding import Finding
from mis_em.models.prediction import CAUSES, Prediction
from mis_em.models.scene import Scene, Setting
from mis_em.models.sheets.model import WORST_RESIDUAL
from mis_em.provenance import provenance
from mis_em.results.aims import AT_USERS, judged_offsets, served_directions
from mis_em.results.circular import circular_figures
from mis_em.results.feed import feed_figures
from mis_em.results.findings import with_findings
from mis_em.results.planned import with_planned_levels
from mis_em.results.poses import pose_columns
from mis_em.results.snr import planned_offsets, snr_bounds, user_figures
from mis_em.results.store import FORMAT, FORMAT_VERSION, assembly_attrs, co_polar_attrs
from mis_em.results.variables import labelled

_DIMS = ("model", "offset", "frequency")
_PICTURES: WeakValueDictionary[Hashable, Bitmap] = WeakValueDictionary()
_SOLVER_FIGURES = (
    *("reflected", "absorbed", "unaccounted", "travel_mm", "residual_db"),
    *("truncation_error_db", "watched_error_db", "common_phase_error_deg"),
)


def assemble(
    scene: Scene, angular_grid: AngularGrid, links: Links, predictions: Mapping[str, Prediction]
) -> xr.Dataset:
    """The last of `predictions` is the reference that the others are compared with."""
    (co, cross), users_co = _polarised(angular_grid, scene.co_polar, list(predictions.values()))

    aims = scene.aims
    schedule = planned_offsets(scene, angular_grid, links).tolist() if scene.aims_at_users else []
    results = _pattern_figures(
        angular_grid, co, cross, scene.co_polar, aims, schedule
    ).assign_coords(
        model=list(predictions),
        offset=np.arange(len(scene.poses)),
        frequency=list(scene.frequencies_ghz),
        theta=angular_grid.theta_deg,
        phi=angular_grid.phi_deg,
    )
    for name, values in pose_columns(scene, np.array(scene.poses, float)).items():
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
    results["converged"] = ~(
        (results.watched_error_db > scene.numerics.tolerance_db)
        | (results.residual_db > decibels(WORST_RESIDUAL**2))
    )
    for name, angles in zip(
        ("theta", "phi"), np.transpose([to_angles(a, scene.strip) for a in aims]), strict=True
    ):
        results[f"aim_{name}_deg"] = "offset", angles
    if angular_grid.users_deg:
        results = results.merge(user_figures(scene, angular_grid, links, users_co))
    results = results.merge(feed_figures(scene, results.gain_dbi))
    results = results.merge(_error_fields(list(predictions.values())))
    if "user_error" in results:
        results = results.merge(snr_bounds(results, scene, links))
    return results.merge(_design_variables(scene.surfaces, scene.frequency_ghz)).assign_attrs(
        {AT_USERS: int(scene.aims_at_users)},
        mode="strip" if scene.strip else "3d",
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


def describe(
    results: xr.Dataset,
    setting: Setting,
    study_json: str,
    findings: Sequence[Finding],
    meep_version: str | None,
) -> xr.Dataset:
    """Add the units, the study, the findings and what made the file."""
    results = with_findings(
        results, [*findings, *_unconverged(results, setting.numerics.tolerance_db)]
    )
    return labelled(with_planned_levels(results)).assign_attrs(
        format=FORMAT,
        format_version=FORMAT_VERSION,
        study=study_json,
        design_frequency_ghz=setting.frequency_ghz,
        nominal=json.dumps(setting.assembly.values),
        **assembly_attrs(setting.assembly),
        time_convention="exp(+j omega t)",
        reference_model=str(results.model.values[-1]),
        **provenance(meep_version),
    )


def cell_tables(surfaces: Sequence[Surface], frequency_ghz: float) -> xr.Dataset:
    """Each state's name, and its transmission at the design frequency and around it."""
    data = xr.Dataset()
    for name, surface in _named(surfaces):
        states = surface.library.states(frequency_ghz)
        data[f"{name}_library"] = f"{name}_library_state", states
        data.coords[f"{name}_library_state"] = list(surface.family.states)
        output = int(surface.library.turns_polarisation(frequency_ghz))
        front = surface.library.data.transmission.sel(side="front")
        data.coords[f"{name}_library_frequency"] = front.frequency.values
        dims = f"{name}_library_state", f"{name}_library_frequency"
        data[f"{name}_library_response"] = dims, front.values[..., output, 0]
    return data


def _pattern_figures(
    angular_grid: AngularGrid,
    co: Complex,
    cross: Complex,
    co_polar: Jones,
    aims: Sequence[Direction],
    schedule: Sequence[int],
) -> xr.Dataset:
    figures = {}
    for offset, frequency in np.ndindex(co.shape[1:3]):
        pairs = zip(co[:, offset, frequency], cross[:, offset, frequency], strict=True)
        patterns = [Pattern(angular_grid, *pair, co_polar) for pair in pairs]
        users = served_directions(angular_grid, schedule, offset)
        for model, pattern in enumerate(patterns):
            found = pattern.figures(users) | compare(pattern, patterns[-1])
            found |= circular_figures(pattern, aims[offset])
            figures[model, offset, frequency] = found | {
                "aimed_gain_dbi": pattern.gain_db(aims[offset])
            }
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


def _named(surfaces: Sequence[Surface]) -> list[tuple[str, Surface]]:
    return [(f"ms{number}", surface) for number, surface in enumerate(surfaces, start=1)]


def _design_variables(surfaces: Sequence[Surface], frequency_ghz: float) -> xr.Dataset:
    data = xr.Dataset()
    for name, surface in _named(surfaces):
        elements, cells = ((f"{name}{kind}_row", f"{name}{kind}_column") for kind in ("", "_cell"))
        data[f"{name}_phase_deg"] = elements, np.angle(surface.wanted, deg=True) % 360
        data[f"{name}_state"] = cells, surface.states, {"family": surface.family.name}
        data[f"{name}_phase_error_deg"] = cells, surface.phase_error_deg(frequency_ghz)
        data[f"{name}_common_phase_deg"] = surface.common_phase_deg
        pixels = f"{name}_layer", f"{name}_y", f"{name}_x"
        data[f"{name}_copper"] = pixels, _copper(surface), {"pixel_mm": surface.family.picture_mm}
    return data


def _copper(surface: Surface) -> Bitmap:
    """[layer, y, x]. It is large, so all the points of a sweep that have this copper share one."""
    key = surface.drawn, surface.states.shape, surface.states.tobytes()
    if (copper := _PICTURES.get(key)) is None:
        pictures = np.pad(surface.drawn.pixels, [(0, 1), *[(0, 0)] * 3])  # and one of no cell
        (rows, columns), (layers, side, _) = surface.states.shape, pictures.shape[1:]
        copper = np.empty((layers, rows * side, columns * side), bool)
        for strip, states in zip(np.split(copper, rows, axis=1), surface.states, strict=True):
            strip[:] = pictures[states].transpose(1, 2, 0, 3).reshape(strip.shape)
        _PICTURES[key] = copper
    return copper


def _unconverged(results: xr.Dataset, tolerance_db: float) -> Iterator[Finding]:
    """An offset that nothing was asked of is only marked in the tables."""
    results = results.isel(offset=judged_offsets(results))
    for model in results.model.values.tolist():
        one = results.sel(model=model)
        settled = one.converged.all([dim for dim in one.converged.dims if dim != "offset"])
        unsettled, offsets = int((~settled).sum()), settled.size
        if unsettled and one.truncation_error_db.notnull().any():
            yield on_runs.meep_unconverged(
                unsettled=unsettled,
                offsets=offsets,
                error_db=float(one.watched_error_db.max()),
                tolerance_db=tolerance_db,
            )
        elif unsettled:
            yield on_runs.model_unconverged(model, unsettled=unsettled, offsets=offsets)
    analyses = {"budget_converged": "budget's offsets", "trial_converged": "random stacks"}
    for name, cases in analyses.items():
        if name in results and (unsettled := int((~results[name]).sum())):
            yield on_runs.analysis_unconverged(cases, unsettled=unsettled)
