"""The main job: study, phases, copper, each model, results."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import xarray as xr

from mis_em.cells.build import Build, build
from mis_em.errors import InputError
from mis_em.models import full_wave, thin
from mis_em.models.prediction import Prediction
from mis_em.patterns.sky import Sky
from mis_em.planning import check_fits, check_results_size
from mis_em.progress import Reporter, silent
from mis_em.results.assemble import assemble
from mis_em.results.store import save_results
from mis_em.study.load import load_study
from mis_em.study.rules import check_study
from mis_em.study.schema import Study
from solver_bridge.discovery import find_meep
from solver_bridge.errors import MeepNotFoundError
from solver_bridge.machine import Machine

Model = Callable[[Build, Sky], Prediction]
FAST_MODELS: dict[str, Model] = {"ideal": thin.ideal, "cells": thin.cells}
MODELS = (*FAST_MODELS, "meep")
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
    chosen, notes = _choose_models(models), []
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

    built = build(study, machine, report)
    simulate = partial(full_wave.meep, machine=machine, report=report)
    return conclude(built, {name: FAST_MODELS.get(name, simulate) for name in chosen}, out, notes)


def conclude(
    built: Build, models: Mapping[str, Model], out: str | Path | None, notes: Sequence[str] = ()
) -> xr.Dataset:
    """Ask each model for its prediction, compare them, and store the results."""
    sky = Sky.of(built.study)
    predictions = {name: model(built, sky) for name, model in models.items()}
    results = assemble(built, sky, predictions, [*notes, *built.notes()])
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
