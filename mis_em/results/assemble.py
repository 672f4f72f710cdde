"""The models' predictions become one labelled dataset."""

from __future__ import annotations

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mis_em.cells.build import Build
from mis_em.models.prediction import Prediction
from mis_em.patterns.compare import compare
from mis_em.patterns.pattern import Pattern
from mis_em.patterns.sky import Sky, to_ludwig
from mis_em.results.provenance import provenance
from mis_em.results.snr import user_figures
from mis_em.results.store import FORMAT, FORMAT_VERSION
from mis_em.results.variables import labelled
from mis_em.study import derived, sweep
from mis_em.study.schema import Study
from solver_bridge.worker.radiation import Complex

_WORST_RESIDUAL_DB = -40.0
_DIMS = ("model", "offset", "frequency")
_SOLVER_FIGURES = ("reflected", "absorbed", "truncation_error_db", "travel_mm", "residual_db")


def assemble(build: Build, sky: Sky, predictions: dict[str, Prediction]) -> xr.Dataset:
    """The last of `predictions` is the reference that the others are compared with."""
    study = build.study
    e_theta, e_phi = np.moveaxis(np.array([p.fields for p in predictions.values()]), 3, 0)
    polarisations = to_ludwig(e_theta, e_phi, sky.angles[1])
    co, users_co = sky.split(polarisations[build.co_polar_axis])
    cross, _ = sky.split(polarisations[1 - build.co_polar_axis])

    shifts = np.array(derived.shifts_mm(study))
    results = _pattern_figures(sky, co, cross).assign_coords(
        model=list(predictions),
        offset=np.arange(len(shifts)),
        frequency=study.frequencies_ghz,
        theta=sky.theta_deg,
        phi=sky.phi_deg,
        shift_x_mm=("offset", shifts[:, 0]),
        shift_y_mm=("offset", shifts[:, 1]),
    )
    for name, field in (("e_theta", e_theta), ("e_phi", e_phi)):
        results[name] = (*_DIMS, "theta", "phi"), sky.split(field)[0].astype(np.complex64)
    unknown = np.full(co.shape[1:3], np.nan)
    for name in _SOLVER_FIGURES:
        results[name] = (
            _DIMS,
            np.array([p.figures.get(name, unknown) for p in predictions.values()]),
        )
    results["converged"] = ~(
        (results.truncation_error_db > study.solver.tolerance_db)
        | (results.residual_db > _WORST_RESIDUAL_DB)
    )
    if sky.users_deg:
        peak = np.hypot(np.abs(co), np.abs(cross)).max(axis=(-1, -2))
        error = peak * 10 ** (results.truncation_error_db.values / 20)
        results = results.merge(user_figures(build, sky, users_co, error[..., None]))
    return results.merge(_design_variables(build)).assign_attrs(
        mode=study.mode, co_polarisation="xy"[build.co_polar_axis]
    )


def combine(study: Study, parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """One dataset from those of the sweep's points, with a dimension for each swept quantity."""
    own = parts[sweep.points(study).index(sweep.nominal_point(study))]
    varying = [n for n, v in own.data_vars.items() if study.sweep.redesign or "model" in v.dims]
    for name, values in reversed(sweep.axes(study).items()):
        dimension = name if name in own.dims else xr.DataArray(values, dims=name, name=name)
        parts = [
            xr.concat(
                [part[varying] for part in parts[first : first + len(values)]],
                dimension,
                data_vars="all",
                coords="minimal",
                compat="override",
                join="exact",
            )
            for first in range(0, len(parts), len(values))
        ]
    return own if own is parts[0] else parts[0].assign({n: own[n] for n in own if n not in varying})


def describe(
    results: xr.Dataset, study: Study, notes: Sequence[str], meep_version: str | None
) -> xr.Dataset:
    """Add the units, the study, the warnings and what made the file."""
    return labelled(results).assign_attrs(
        format=FORMAT,
        format_version=FORMAT_VERSION,
        study=study.model_dump_json(),
        design_frequency_ghz=study.frequency_ghz,
        nominal=json.dumps(sweep.values_of(derived.assembly(study))),
        time_convention="exp(+j omega t)",
        reference_model=str(results.model.values[-1]),
        notes=json.dumps([*notes, *_convergence_notes(results, study.solver.tolerance_db)]),
        **provenance(meep_version),
    )


def cell_tables(build: Build) -> xr.Dataset:
    """Each state's transmission at the design frequency, and its name."""
    data = xr.Dataset()
    for name, surface in zip(("ms1", "ms2"), build.surfaces, strict=True):
        states = surface.library.states(build.study.frequency_ghz)
        data[f"{name}_library"] = f"{name}_library_state", states
        data.coords[f"{name}_library_state"] = list(surface.family.states)
    return data


def _pattern_figures(sky: Sky, co: Complex, cross: Complex) -> xr.Dataset:
    figures = {}
    for offset, frequency in np.ndindex(co.shape[1:3]):
        pairs = zip(co[:, offset, frequency], cross[:, offset, frequency], strict=True)
        patterns = [Pattern(sky, *pair) for pair in pairs]
        for model, pattern in enumerate(patterns):
            figures[model, offset, frequency] = pattern.figures() | compare(pattern, patterns[-1])
    ordered = [figures[index] for index in sorted(figures)]
    return xr.Dataset(
        {n: (_DIMS, np.reshape([each[n] for each in ordered], co.shape[:3])) for n in ordered[0]}
    )


def _design_variables(build: Build) -> xr.Dataset:
    data = xr.Dataset()
    for i, (name, surface) in enumerate(zip(("ms1", "ms2"), build.surfaces, strict=True)):
        elements, cells = ((f"{name}{kind}_row", f"{name}{kind}_column") for kind in ("", "_cell"))
        data[f"{name}_phase_deg"] = elements, np.angle(getattr(build.design, name), deg=True) % 360
        data[f"{name}_state"] = cells, surface.cell_states, {"family": surface.family.name}
        data[f"{name}_phase_error_deg"] = cells, build.phase_error_deg(i)
        data[f"{name}_common_phase_deg"] = surface.common_phase_deg
        pixels, board = (f"{name}_layer", f"{name}_y", f"{name}_x"), build.boards[i]
        data[f"{name}_copper"] = pixels, board.copper, {"pixel_mm": board.pixel_mm}
    return data


def optimiser_history(build: Build) -> xr.Dataset:
    data = xr.Dataset()
    if build.design.history:
        data["history_worst_snr"] = "round", list(build.design.history)
    return data


def _convergence_notes(results: xr.Dataset, tolerance_db: float) -> list[str]:
    notes = []
    for model in results.model.values:
        one = results.sel(model=model)
        unsettled = ~one.converged.all([dim for dim in one.converged.dims if dim != "offset"])
        where = f"did not converge at {int(unsettled.sum())} of {unsettled.size} offsets"
        if unsettled.any() and model == "meep":
            notes.append(
                f"Meep {where}: its error is up to {float(one.truncation_error_db.max()):.1f} dB "
                f"of the peak field, against solver.tolerance_db = {tolerance_db:g}. "
                "Tables mark these with !. Raise solver.max_travel_mm to run for longer."
            )
        elif unsettled.any():
            notes.append(f"The {model} model {where}. Do not rely on it there.")
    return notes
