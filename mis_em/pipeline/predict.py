"""This module chooses the models, asks each for its predictions, and gathers the results."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import xarray as xr

from geometry.stack_up import OF_A_DIELECTRIC
from mis_em.analysis.bandwidth import bandwidths
from mis_em.analysis.budget import has_budget, mismatch_budget
from mis_em.analysis.spread import spread, with_checked_corners, worst_corners
from mis_em.analysis.steering import steering_table
from mis_em.errors import InputError
from mis_em.findings import on_runs
from mis_em.findings.finding import Finding, texts
from mis_em.models.model import Model
from mis_em.models.prediction import Prediction, Predictor
from mis_em.models.registry import MODELS, judge_among, solver_among
from mis_em.models.scene import Scene
from mis_em.pipeline.build import Build, build_findings
from mis_em.pipeline.project import Project
from mis_em.progress import Reporter, counting, silent
from mis_em.results import assemble, design_file
from mis_em.results.circular import where_they_apply
from mis_em.results.describe import describe
from mis_em.results.hardware import cell_tables
from solver_bridge.machine import Machine
from solver_bridge.threads import one_thread


@dataclass(frozen=True)
class Started:
    """These are the models of a run, each ready to predict its scenes."""

    predictors: Mapping[str, Predictor]
    """They are listed by the model's name, from the least faithful to the most."""
    at_corners: Callable[[Sequence[Scene]], Predictor | None] = lambda _: None
    """This starts the judging model for the tolerances' worst corners, if it can."""


def start(
    models: Sequence[Model], builds: Sequence[Build], machine: Machine, report: Reporter
) -> Started:
    """Do each model's work for all these builds. This is where Meep runs."""
    scenes = [built.scene for built in builds]
    predictors = {model.name: model.start(scenes, machine, report) for model in models}
    judge = judge_among(predictors)
    return Started(predictors, lambda more: judge.start(more, machine, report) if judge else None)


@one_thread()
def predict(
    project: Project,
    builds: Sequence[Build],
    models: Started,
    findings: Sequence[Finding],
    cores: int,
    report: Reporter,
) -> xr.Dataset:
    """Return the results of `builds`, which holds one for each of the project's points."""
    nominal, parts, caveats = builds[project.nominal_index], [], list[Finding]()
    for built in counting(builds, "Sweeping", report if len(builds) > 1 else silent):
        found = {name: predictor(built.scene) for name, predictor in models.predictors.items()}
        parts.append(assemble.assemble(built.scene, found))
        caveats += [finding for prediction in found.values() for finding in prediction.findings]
        if built is nominal:
            predictions = found

    scene = nominal.scene
    extras = [cell_tables(scene.surfaces, scene.frequency_ghz)]
    if nominal.phases.history:
        extras.append(xr.Dataset({"history_worst_snr": ("round", list(nominal.phases.history))}))
    extras += [prediction.details for prediction in predictions.values()]
    extras += _analyses(project, nominal, predictions, models, cores, report)
    own = parts[project.nominal_index]
    results = assemble.combine(parts, own, project.axes, redesigned=project.redesign)
    for extra in extras:
        results = results.assign(extra.data_vars)

    designed = builds if project.redesign else [nominal]
    findings = [
        *findings,
        *scene.source.findings(project.setting.frequencies_ghz),
        *(finding for each in designed for finding in build_findings(project, each)),
        *caveats,
    ]
    version = next((each.meep_version for each in predictions.values() if each.meep_version), None)
    results = describe(where_they_apply(results, scene), scene, findings, version)
    return results.assign_attrs(_what_was_asked(project, nominal))


def _analyses(
    project: Project,
    built: Build,
    predictions: Mapping[str, Prediction],
    models: Started,
    cores: int,
    report: Reporter,
) -> Iterator[xr.Dataset]:
    """Yield each analysis of the nominal stack that these models allow."""
    scene, goals = built.scene, project.goals
    if len(goals.band_ghz) > 1:
        yield bandwidths(scene, goals.band_ghz, predictions, cores, report)
    if has_budget(scene, predictions):
        yield mismatch_budget(scene, predictions, report)
    if not (quick := solver_among(predictions)):
        return
    slides = not built.phases.served_from
    yield steering_table(scene, predictions, quick, slides=slides, cores=cores, report=report)
    if project.scatter.trials:
        judge = judge_among(predictions)
        anchor = (predictions[quick.name], predictions[judge.name]) if judge else None
        found = spread(scene, goals, project.scatter, quick, anchor, cores, report)
        corners = worst_corners(scene, goals, found)
        if judge and goals.limits and (predictor := models.at_corners(corners)):
            found = with_checked_corners(found, corners, goals, judge.name, predictor)
        yield found


def _what_was_asked(project: Project, built: Build) -> dict[str, object]:
    """Return the attributes by which results carry their requirements, study and design."""
    return {
        "name": project.name,
        **project.requirements.attrs,
        "sweeps_frequency": int(project.sweeps_frequency),
        "path_gain_db": project.path_gain_db,
        "study": json.dumps(project.record, ensure_ascii=False),
        "design": built.design.id,
        design_file.IN_RESULTS: design_file.to_text(built.design, project.record),
        **({"refinement": "kept"} if built.phases.is_refined else {}),
    }


def choose_models(
    project: Project, asked: Sequence[str] | None
) -> tuple[list[Model], list[Finding]]:
    """Return the models to run, in order, and findings on those that were left out unasked."""
    listed = MODELS if asked is None else asked.split(",") if isinstance(asked, str) else asked
    names = {name.strip().lower() for name in listed} - {""}
    if not names or not names <= set(MODELS):
        raise InputError(f"models = {','.join(listed)!r}: choose from {', '.join(MODELS)}")
    chosen, findings = [], []
    for model in (model for name, model in MODELS.items() if name in names):
        if reason := model.declines(project.setting):
            findings.append(on_runs.model_cannot_run(model.name, reason=reason))
        else:
            chosen.append(model)
    if findings and asked is not None:
        raise InputError("\n".join(texts(findings)))
    swept = project.axes.keys() & OF_A_DIELECTRIC
    has_tables = any(each.family.tables for each in project.setting.surfaces)
    if has_tables and swept and (reads_cells(chosen) or project.redesign):
        raise InputError(f"sweep.{min(swept)}: Touchstone tables hold for one substrate")
    if project.scatter.trials and not any(model.solver for model in chosen):
        findings.append(on_runs.tolerances_passed_over())
    return chosen, findings


def reads_cells(models: Sequence[Model]) -> bool:
    """Say whether one of these models needs the cells' responses on each laminate of a sweep."""
    return any(model.sees == "cells" for model in models)
