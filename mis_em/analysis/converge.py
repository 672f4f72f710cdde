"""Our own error: rerun the same copper on a finer grid, and with more room around it."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mis_em.cells.build import build
from mis_em.errors import InputError
from mis_em.models import full_wave
from mis_em.patterns.compare import pointing_error_deg
from mis_em.patterns.sky import Sky
from mis_em.patterns.units import decibels
from mis_em.planning import check_fits
from mis_em.progress import Reporter, silent
from mis_em.results.assemble import assemble
from mis_em.results.provenance import provenance
from mis_em.results.store import nominal, open_results, save_results, to_pattern
from mis_em.results.variables import labelled
from mis_em.study import derived
from mis_em.study.load import load_study
from mis_em.study.schema import Sweep
from solver_bridge.machine import Machine

CHECKS = ("grid", "boundary")
_ROOM = 3  # times the padding and the PML


def converge(
    folder: str | Path,
    offsets: Sequence[int] | None = None,
    *,
    checks: Sequence[str] = CHECKS,
    finer: int = 2,
    machine: Machine | None = None,
    report: Reporter = silent,
) -> xr.Dataset:
    """Add the grid and boundary errors of `offsets` to a run's results, and remake its report.

    By default, the offset with the largest mismatch is checked. The grid is `finer` times finer.
    """
    from mis_em.report.page import write_report

    folder, machine = Path(folder), machine or Machine()
    results, study = open_results(folder), load_study(folder)
    at = nominal(results)
    if "meep" not in at.model:
        raise InputError(f"{folder} holds no Meep results to check. Run it with the meep model.")
    chosen = list(
        dict.fromkeys(offsets or [int(np.abs(at.level_difference_db[0]).values.argmax())])
    )
    if not set(chosen) <= set(at.offset.values.tolist()):
        raise InputError(f"offsets = {chosen}: choose from 0 to {at.sizes['offset'] - 1}")
    if not checks or not set(checks) <= set(CHECKS) or not 2 <= finer <= 8:
        raise InputError(f"checks must be some of {', '.join(CHECKS)}, and finer from 2 to 8")

    own, sky, solver = build(study, machine, report), Sky.of(study), study.solver
    shifts = tuple(derived.shifts_mm(study)[offset] for offset in chosen)
    settings = {
        "grid": {"grid_mm": solver.grid_mm / finer},
        "boundary": {"padding_mm": _ROOM * solver.padding_mm, "pml_mm": _ROOM * solver.pml_mm},
    }
    # The board is as it was simulated, even if the finer grid could round it less.
    same = {"surfaces": {"gap_mm": own.assembly.gap_mm}, "sweep": Sweep(shifts_mm=shifts)}
    same["substrate"] = {"thickness_mm": own.assembly.substrate.thickness_mm}
    builds = {c: replace(own, study=study.changed(solver=settings[c], **same)) for c in checks}
    for each in builds.values():
        check_fits(each.study, machine)
    meep = full_wave.simulate(list(builds.values()), machine, report)

    results = results.assign_coords(check=list(CHECKS))
    for check, each in builds.items():
        rerun = assemble(each, sky, {"meep": meep(each, sky)}).isel(model=0, frequency=0)
        # Thin metal's edges converge at first order, so part of the grid's error is still there.
        scale = finer / (finer - 1) if check == "grid" else 1
        for i, offset in enumerate(chosen):
            errors = _errors(at.sel(model="meep", offset=offset), rerun.isel(offset=i), scale)
            for name, error in errors.items():
                if name not in results:
                    blank = xr.DataArray(
                        np.full(np.shape(error), np.nan), dims=["user"][: np.ndim(error)]
                    )
                    results[name] = blank.expand_dims(check=CHECKS, offset=at.offset.values).copy()
                results[name].loc[{"check": check, "offset": offset}] = error
    made = provenance()["command"], {check: settings[check] for check in checks}, chosen
    results.attrs["checks"] = json.dumps([*json.loads(results.attrs.get("checks", "[]")), made])
    save_results(labelled(results), folder)
    write_report(results, folder)
    return results


def _errors(one: xr.Dataset, rerun: xr.Dataset, scale: float) -> dict[str, Any]:
    ours, better = to_pattern(one), to_pattern(rerun)
    change = np.abs(np.abs([better.co, better.cross]) - np.abs([ours.co, ours.cross]))
    errors: dict[str, Any] = {
        "check_level_db": scale * abs(better.lobes[0][0] - ours.lobes[0][0]),
        "check_pointing_deg": scale * pointing_error_deg(ours, better),
        "check_field": scale * change.max() / np.abs([ours.co, ours.cross]).max(),
        "check_truncation_error_db": rerun.truncation_error_db.item(),
    }
    if "snr" in one:
        errors["check_snr_db"] = scale * np.abs(decibels(rerun.snr.values / one.snr.values))
    return errors
