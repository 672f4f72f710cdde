"""The main job: study, phases, copper, each model, results."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import xarray as xr

from mis_em.analysis.budget import mismatch_budget
from mis_em.analysis.tolerances import monte_carlo
from mis_em.cells.build import Build, build
from mis_em.cells.sweep import swept_builds
from mis_em.design import stored
from mis_em.errors import InputError
from mis_em.models import full_wave, layered, thin
from mis_em.models.prediction import Model
from mis_em.patterns.sky import Sky
from mis_em.planning import check_fits, check_results_size
from mis_em.progress import Reporter, counting, silent
from mis_em.results import assemble
from mis_em.results.store import save_results
from mis_em.sheets.stack import reason_to_decline
from mis_em.study import derived, sweep
from mis_em.study.load import AS_BUILT, as_study, save_study
from mis_em.study.rules import check_sweep_on_grid
from mis_em.study.schema import Study
from mis_em.text import make_folder
from solver_bridge.discovery import find_meep
from solver_bridge.errors import MeepNotFoundError
from solver_bridge.machine import Machine

MODELS = ("ideal", "cells", "sheets", "meep")
"""From the least faithful to the most."""


def run(
    study: Study | str | Path,
    out: str | Path | None = None,
    *,
    models: Sequence[str] | None = None,
    machine: Machine | None = None,
    report: Reporter = silent,
) -> xr.Dataset:
    """Design, build and predict `study`. With `out`, leave the results and the report there.

    By default every model runs that can, and a note names those that cannot.
    """
    study, machine = as_study(study), machine or Machine()
    chosen, notes = choose_models(study, models)
    if "meep" in chosen:
        check_fits(study, machine)
        try:
            find_meep(machine.meep_python)
        except MeepNotFoundError:
            if models is not None:
                raise
            chosen.remove("meep")
            notes.append(
                "Meep was not found, so no figure here is verified by a full-wave run. "
                "`mis-em doctor` says how to get Meep."
            )
    if out is not None:
        make_folder(Path(out))

    builds = swept_builds(build(study, machine, report), machine, report, cells="cells" in chosen)
    meep = full_wave.simulate(builds, machine, report) if "meep" in chosen else None
    return conclude(study, builds, predictors(chosen, meep, report), out, notes, report)


def predictors(names: Sequence[str], meep: Model | None, report: Reporter) -> dict[str, Model]:
    sheets = partial(layered.sheets, report=report)
    every = zip(MODELS, (thin.ideal, thin.cells, sheets, meep), strict=True)
    return {name: model for name, model in every if model and name in names}


def choose_models(study: Study, asked: Sequence[str] | None) -> tuple[list[str], list[str]]:
    """The models to run in order, and notes on those that were left out unasked."""
    listed = MODELS if asked is None else asked.split(",") if isinstance(asked, str) else asked
    names = {name.strip().lower() for name in listed} - {""}
    if not names or not names <= set(MODELS):
        raise InputError(f"models = {','.join(listed)!r}: choose from {', '.join(MODELS)}")
    reasons = {"sheets": reason_to_decline(study)}
    if not all(family.is_drawn for family in derived.families(study)):
        reasons = dict.fromkeys(["sheets", "meep"], "a cell file has tables but no copper")
    notes = [
        f"The {m} model cannot run: {why}." for m, why in reasons.items() if why and m in names
    ]
    if notes and asked is not None:
        raise InputError("\n".join(notes))
    chosen = [name for name in MODELS if name in names and not reasons.get(name)]
    if "cells" in chosen:
        check_sweep_on_grid(study, ["thickness_mm"])
    substrate_swept = sweep.axes(study).keys() & {"thickness_mm", "permittivity", "loss_tangent"}
    tabled = any(family.tables for family in derived.families(study))
    if tabled and substrate_swept and ("cells" in chosen or study.sweep.redesign):
        raise InputError(f"sweep.{min(substrate_swept)}: Touchstone tables hold for one substrate")
    if study.tolerances.trials and "sheets" not in chosen:
        notes.append("[tolerances] was passed over, because it needs the sheets model.")
    check_results_size(study, len(chosen))
    return chosen, notes


def conclude(
    study: Study,
    builds: Sequence[Build],
    models: dict[str, Model],
    out: str | Path | None,
    notes: Sequence[str],
    report: Reporter,
) -> xr.Dataset:
    """Ask each model for its prediction at each point of the sweep, compare them, and store."""
    sky, parts = Sky.of(study), []
    own = builds[sweep.points(study).index(sweep.nominal_point(study))]
    for built in counting(builds, "Sweeping", report if len(builds) > 1 else silent):
        predictions = {name: model(built, sky) for name, model in models.items()}
        parts.append(assemble.assemble(built, sky, predictions))
        if built is own:
            own_predictions, own_part = predictions, parts[-1]

    extras = [assemble.cell_tables(own), assemble.optimiser_history(own)]
    extras += [prediction.details for prediction in own_predictions.values()]
    if "sheets" in models:
        extras.append(mismatch_budget(own, sky, own_predictions, report))
        if study.tolerances.trials:
            extras.append(monte_carlo(own, report))
    results = assemble.combine(study, parts).assign_attrs(own_part.attrs)
    for extra in extras:
        results = results.assign(extra.data_vars)
    version = own_predictions["meep"].meep_version if "meep" in models else None
    designed = builds if study.sweep.redesign else [own]
    notes = list(dict.fromkeys([*notes, *(note for each in designed for note in each.notes())]))
    results = assemble.describe(results, study, notes, version)
    if out is not None:
        from mis_em.report.page import write_report

        save_results(results, Path(out))
        save_as_built(study, own, Path(out))
        write_report(results, out)
    return results


def save_as_built(study: Study, built: Build, out: Path) -> None:
    """The design, and a study that builds it again: with these, any command takes `out`."""
    stored.save_design(built.frozen_design, study, out / stored.FILE_NAME)
    frozen = study.changed(design={"stored": Path(stored.FILE_NAME)}, sweep={"redesign": False})
    save_study(frozen, out / AS_BUILT)
