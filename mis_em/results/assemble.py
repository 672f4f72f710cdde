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
from mis_em.results.variables import VARIABLES
from mis_em.study import derived
from solver_bridge.worker.radiation import Complex

_DIMS = ("model", "offset", "frequency")
_SOLVER_FIGURES = ("reflected", "absorbed", "truncation_error_db", "travel_mm")


def assemble(
    build: Build, sky: Sky, predictions: dict[str, Prediction], notes: Sequence[str]
) -> xr.Dataset:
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
    results["converged"] = ~(results.truncation_error_db > study.solver.tolerance_db)
    if sky.users_deg:
        peak = np.hypot(np.abs(co), np.abs(cross)).max(axis=(-1, -2))
        error = peak * 10 ** (results.truncation_error_db.values / 20)
        results = results.merge(user_figures(build, sky, users_co, error[..., None]))
    results = results.merge(_design_variables(build))

    for name in filter(results.__contains__, VARIABLES):
        results[name].attrs["units"], results[name].attrs["long_name"] = VARIABLES[name]
    meep_version = next((p.meep_version for p in predictions.values() if p.meep_version), None)
    results.attrs = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "study": study.model_dump_json(),
        "mode": study.mode,
        "design_frequency_ghz": study.frequency_ghz,
        "simulated_gap_mm": derived.on_grid(study, study.surfaces.gap_mm),
        "simulated_thickness_mm": derived.substrate(study).thickness_mm,
        "co_polarisation": "xy"[build.co_polar_axis],
        "time_convention": "exp(+j omega t)",
        "reference_model": list(predictions)[-1],
        "notes": json.dumps([*notes, *_convergence_notes(results, study.solver.tolerance_db)]),
        **provenance(meep_version),
    }
    return results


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
    for name, surface in (("ms1", build.ms1), ("ms2", build.ms2)):
        elements = f"{name}_row", f"{name}_column"
        data[f"{name}_phase_deg"] = elements, np.angle(getattr(build.design, name), deg=True) % 360
        data[f"{name}_state"] = elements, surface.mapping.states, {"family": surface.family.name}
        data[f"{name}_phase_error_deg"] = elements, surface.mapping.error_deg
        data[f"{name}_common_phase_deg"] = surface.mapping.common_phase_deg
        pixels = f"{name}_layer", f"{name}_y", f"{name}_x"
        data[f"{name}_copper"] = pixels, surface.board.copper, {"pixel_mm": surface.board.pixel_mm}
    if build.design.history:
        data["history_worst_snr"] = "round", list(build.design.history)
    return data


def _convergence_notes(results: xr.Dataset, tolerance_db: float) -> list[str]:
    unsettled = ~results.converged.all(["model", "frequency"])
    if not unsettled.any():
        return []
    return [
        f"Meep did not converge at {int(unsettled.sum())} of {unsettled.size} offsets: its error "
        f"is up to {float(results.truncation_error_db.max()):.1f} dB of the peak field, against "
        f"solver.tolerance_db = {tolerance_db:g}. Raise solver.max_travel_mm to run for longer."
    ]
