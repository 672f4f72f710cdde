"""The main job: study, phases, copper, each model, results."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from mis_em.cells.build import Build, build
from mis_em.errors import InputError
from mis_em.models import full_wave, thin
from mis_em.patterns.sky import Sky
from mis_em.planning import check_fits, check_results_size
from mis_em.progress import Reporter, silent
from mis_em.results.assemble import assemble
from mis_em.results.store import save_results
from mis_em.study import derived
from mis_em.study.load import load_study
from mis_em.study.rules import check_study, rounding_notes
from mis_em.study.schema import Optimised, Study
from solver_bridge.discovery import find_meep
from solver_bridge.errors import MeepNotFoundError
from solver_bridge.machine import Machine

MODELS = ("ideal", "cells", "meep")
"""From the least faithful to the most."""


def run(
    study: Study | str | Path,
    out: str | Path | None = None,
    *,
    models: Sequence[str] | None = None,
    machine: Machine | None = None,
    report: Reporter = silent,
) -> xr.Dataset:
    """Design, build and predict `study`. With `out`, leave the results and plots in that folder.

    By default every model runs; where Meep is missing, the fast ones do and a note says so.
    """
    study = study if isinstance(study, Study) else load_study(study)
    machine = machine or Machine()
    check_study(study)
    chosen, notes = _choose_models(models), rounding_notes(study)
    check_results_size(study, len(chosen))
    if "meep" in chosen:
        check_fits(study, machine)
        try:
            find_meep(machine.meep_python)
        except MeepNotFoundError:
            if models is not None:
                raise
            chosen.remove("meep")
            notes.append(
                "Meep was not found, so these figures leave out thickness and coupling, and can "
                "be several dB too good. `mis-em doctor` says how to get Meep."
            )
    if out is not None:
        make_folder(Path(out))

    built, sky = build(study, machine, report), Sky.of(study)
    predictors = {
        "ideal": lambda: thin.ideal(built, sky),
        "cells": lambda: thin.cells(built, sky),
        "meep": lambda: full_wave.meep(built, sky, machine, report),
    }
    predictions = {name: predictors[name]() for name in chosen}
    results = assemble(built, sky, predictions, [*notes, *built.notes(), *_sweep_notes(built)])
    if out is not None:
        from mis_em.report.plots import save_plots

        save_results(results, Path(out))
        save_plots(results, out)
    return results


def make_folder(out: Path) -> None:
    """Fail before the work, and not after it, if nothing can be written."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise InputError(f"cannot write to the folder {out}: {error.strerror}") from None


def _choose_models(models: Sequence[str] | None) -> list[str]:
    if models is None:
        return list(MODELS)
    listed = models.split(",") if isinstance(models, str) else models
    names = {name.strip().lower() for name in listed} - {""}
    if not names or not names <= set(MODELS):
        raise InputError(f"models = {','.join(listed)!r}: choose from {', '.join(MODELS)}")
    return [name for name in MODELS if name in names]


def _sweep_notes(built: Build) -> list[str]:
    study, solution = built.study, built.design.solution
    if not isinstance(study.design, Optimised) or solution is None:
        return []
    designed = derived.designed_shifts_mm(study)
    missing = {designed[position] for position in solution.schedule} - set(derived.shifts_mm(study))
    if not missing:
        return []
    return [
        f"The design serves users from shifts that sweep.shifts_mm leaves out: "
        f"{[list(shift) for shift in sorted(missing)]}. The schedules use the listed shifts only."
    ]
