"""Exported boards' files, read back and simulated against their design's requirements."""

from __future__ import annotations

import contextlib
import hashlib
import json
from dataclasses import replace
from pathlib import Path

import xarray as xr

from mis_em.api.edited_copper import in_meep, with_stack_ups
from mis_em.api.export import to_order
from mis_em.errors import InputError
from mis_em.exchange.boards.files import AS_EXPORTED
from mis_em.exchange.boards.returned.inventory import Inventory
from mis_em.exchange.boards.returned.read_back import ReadBack, is_in_parts, read_back
from mis_em.findings import on_boards
from mis_em.findings.finding import blocking
from mis_em.folders.replacing import replacing_run
from mis_em.folders.run import has_results
from mis_em.folders.simulated import results_for
from mis_em.models import thin
from mis_em.models.registry import FULL_WAVE, IDEAL
from mis_em.pipeline.build import Build, build
from mis_em.pipeline.predict import Started, predict
from mis_em.pipeline.project import Project
from mis_em.progress import Reporter, silent
from mis_em.results import design_file, store
from mis_em.results.findings import findings_of
from mis_em.results.models import judging_model
from mis_em.results.variables import labelled
from mis_em.study.comparison import without_lists
from mis_em.study.load import AS_BUILT, load_study, to_project
from mis_em.study.schema import Study
from mis_em.text import make_folder
from solver_bridge.machine import Machine

_OF_THE_TOLERANCES = {"trial", "corner", "requirement"}


def check_boards(
    boards: str | Path,
    out: str | Path | None = None,
    *,
    design: str | Path | None = None,
    machine: Machine | None = None,
    report: Reporter = silent,
) -> xr.Dataset:
    """Simulate in Meep what the fabrication files in the folder `boards` order, loose or zipped.

    The poses and the requirements are the design's. That is the one which `export` left in the
    folder, unless `design` names a run. Whatever cannot be simulated withholds the verdict. With
    `out`, leave the results and the report there. The results' attribute `differences` says where
    the copper and the laminate are not the design's, and `files` what each file was taken for.
    """
    from mis_em.report.page import write_report

    boards, machine = Path(boards), machine or Machine()
    inventory, (run, study) = Inventory.of(boards), _their_design(boards, design)
    if out is not None and Path(out).resolve() in (boards.resolve(), run.resolve()):
        raise InputError(f"{out} holds what is to be checked: give another folder for the output")
    project = to_project(without_lists(study))
    built = build(project, machine, report)
    order = to_order(project, built, separate=is_in_parts(inventory))
    found = read_back(order, inventory, report)
    if out is not None:
        make_folder(Path(out))
    meep, unsimulated = in_meep(project, built, order, found, machine, report)
    theirs, findings = _designs_results(project, built, run), [*found.findings, *unsimulated]
    if project.requirements.min_yield_percent and (found.is_edited or theirs is None):
        findings.append(on_boards.yield_not_drawn(is_edited=found.is_edited))
    ours = replace(built, scene=with_stack_ups(built.scene, found))
    predictors = {IDEAL.name: thin.ideal, FULL_WAVE.name: meep}
    results = predict(project, [ours], Started(predictors), findings, 1, report)
    if theirs is not None:
        results = _with_the_designs(results, theirs, with_yield=not found.is_edited)
    results = _as_a_check(results, found)
    if out is not None:
        with replacing_run(Path(out)) as new:
            store.save_results(results, new)
            write_report(results, new, report)
    return results


def _their_design(boards: Path, design: str | Path | None) -> tuple[Path, Study]:
    """Return the folder of the run that the boards were exported from, and its study."""
    run = boards / AS_EXPORTED if design is None else Path(design)
    if design is None and not (run / AS_BUILT).exists():
        raise InputError(f"{boards} has no {AS_EXPORTED} folder: name its run with --design")
    if not (run.is_dir() and (study := load_study(run)).design.stored):
        raise InputError(f"{run} is not the folder of a run")
    return run, study


def _designs_results(project: Project, built: Build, run: Path) -> xr.Dataset | None:
    """Those in Meep, if its folder has them and they hold for its study as that now stands."""
    with contextlib.suppress(InputError):
        if has_results(run):
            theirs = results_for(project, built, run)
            if judging_model(theirs) and not blocking(findings_of(theirs)):
                return store.nominal(theirs)
    return None


def _with_the_designs(results: xr.Dataset, theirs: xr.Dataset, *, with_yield: bool) -> xr.Dataset:
    """Its levels, to compare with. Its random stacks hold only for boards that are its own."""
    meep = theirs.sel(model=judging_model(theirs))
    levels = (name for name in ("aimed_gain_dbi", "user_snr_db") if name in meep)
    results = results.assign({f"design_{n}": (meep[n].dims, meep[n].values) for n in levels})
    if with_yield:
        drawn = [name for name in theirs if _OF_THE_TOLERANCES & set(theirs[name].dims)]
        results = results.assign(theirs[drawn].reset_coords(drop=True).data_vars)
    return labelled(results)


def _as_a_check(results: xr.Dataset, found: ReadBack) -> xr.Dataset:
    """Edited copper is no longer the design, and nothing may be exported or refined from it."""
    digests = {str(f): hashlib.sha256(f.text.encode()).hexdigest()[:12] for f in found.gerbers}
    differences = {
        title: {"growth_mm": each.growth_mm, "patches": [p._asdict() for p in each.patches]}
        for title, each in found.differences.items()
    }
    del results.attrs[design_file.IN_RESULTS]
    return results.assign_attrs(
        design=results.attrs["design"] + ", edited" * found.is_edited,
        gerbers=json.dumps(digests),
        differences=json.dumps(differences),
        files=json.dumps(found.account),
    )
