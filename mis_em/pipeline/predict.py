"""Ask each model for its prediction at each point of the sweep, and compare them."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence

import xarray as xr

from geometry.stack_up import OF_A_DIELECTRIC
from mis_em.analysis.bandwidth import bandwidths
from mis_em.analysis.budget import mismatch_budget
from mis_em.analysis.spread import InMeep, spread, with_meep, worst_corners
from mis_em.analysis.steering import steering_table
from mis_em.errors import InputError
from mis_em.findings import on_runs
from mis_em.findings.finding import Finding, texts
from mis_em.models.prediction import Prediction, Predictor
from mis_em.models.registry import CELLS, FULL_WAVE, MODELS, SHEETS, Model
from mis_em.pipeline.build import Build, build_findings
from mis_em.pipeline.planning import check_results_size
from mis_em.pipeline.stale import feed_attrs
from mis_em.progress import Reporter, counting, silent
from mis_em.results import assemble, design_file
from mis_em.results.circular import where_they_apply
from mis_em.study.bands import path_gain_db
from mis_em.study.resolve import Brief
from solver_bridge.threads import one_thread


def choose_models(brief: Brief, asked: Sequence[str] | None) -> tuple[list[Model], list[Finding]]:
    """The models to run in order, and findings on those that were left out unasked."""
    listed = MODELS if asked is None else asked.split(",") if isinstance(asked, str) else asked
    names = {name.strip().lower() for name in listed} - {""}
    if not names or not names <= set(MODELS):
        raise InputError(f"models = {','.join(listed)!r}: choose from {', '.join(MODELS)}")
    chosen, findings = [], []
    for model in (model for name, model in MODELS.items() if name in names):
        if model.needs_copper and not all(family.is_drawn for family in brief.families):
            reason: str | None = "a cell file has tables but no copper"
        else:
            reason = model.reason_to_decline(brief.setting, brief.families)
        if reason:
            findings.append(on_runs.model_cannot_run(model.name, reason=reason))
        else:
            chosen.append(model)
    if findings and asked is not None:
        raise InputError("\n".join(texts(findings)))
    substrate_swept = brief.axes.keys() & OF_A_DIELECTRIC
    tabled = any(family.tables for family in brief.families)
    if tabled and substrate_swept and (CELLS in chosen or brief.redesign):
        raise InputError(f"sweep.{min(substrate_swept)}: Touchstone tables hold for one substrate")
    if brief.scatter.trials and SHEETS not in chosen:
        findings.append(on_runs.tolerances_passed_over())
    check_results_size(brief, len(chosen))
    return chosen, findings


@one_thread()
def predict(
    brief: Brief,
    builds: Sequence[Build],
    predictors: Mapping[str, Predictor],
    findings: Sequence[Finding],
    cores: int,
    report: Reporter,
    in_meep: InMeep | None = None,
) -> xr.Dataset:
    """`builds` holds one for each of the brief's points. `in_meep` checks the worst corners."""
    angular_grid, links, nominal, parts = (
        brief.angular_grid,
        brief.links,
        builds[brief.nominal_index],
        [],
    )
    for built in counting(builds, "Sweeping", report if len(builds) > 1 else silent):
        found = {
            name: predictor(built.scene, angular_grid) for name, predictor in predictors.items()
        }
        parts.append(assemble.assemble(built.scene, angular_grid, links, found))
        if built is nominal:
            predictions = found

    scene = nominal.scene
    extras = [assemble.cell_tables(scene.surfaces, scene.frequency_ghz)]
    if nominal.phases.history:
        extras.append(xr.Dataset({"history_worst_snr": ("round", list(nominal.phases.history))}))
    extras += [prediction.details for prediction in predictions.values()]
    extras += _analyses(brief, nominal, predictions, cores, report, in_meep)
    results = assemble.combine(
        parts, parts[brief.nominal_index], brief.axes, redesigned=brief.redesign
    )
    for extra in extras:
        results = results.assign(extra.data_vars)
    version = next((each.meep_version for each in predictions.values() if each.meep_version), None)
    designed = builds if brief.redesign else [nominal]
    caveats = (MODELS[name].caveat(each.scene) for name in predictors for each in builds)
    findings = [
        *findings,
        *scene.source.findings(brief.setting.frequencies_ghz),
        *(finding for each in designed for finding in build_findings(brief, each)),
        *filter(None, caveats),
    ]
    results = where_they_apply(results, scene)
    results = assemble.describe(results, scene, brief.study.model_dump_json(), findings, version)
    design = design_file.to_text(nominal.design, brief.study.model_dump(mode="json"))
    results.attrs |= {"design": nominal.design.id, design_file.IN_RESULTS: design}
    results.attrs |= feed_attrs(scene.source) | {"path_gain_db": path_gain_db(brief.study)}
    return results.assign_attrs({"refinement": "kept"} if nominal.phases.is_refined else {})


def _is_budgeted_by_cells(brief: Brief, models: Collection[str]) -> bool:
    declines = SHEETS.reason_to_decline(brief.setting, brief.families)
    return bool(declines) and CELLS.name in models


def _analyses(
    brief: Brief,
    built: Build,
    predictions: Mapping[str, Prediction],
    cores: int,
    report: Reporter,
    in_meep: InMeep | None,
) -> Iterator[xr.Dataset]:
    """Of the study's own stack."""
    scene, angular_grid, goals = built.scene, brief.angular_grid, brief.goals
    if len(goals.band_ghz) > 1:
        yield bandwidths(scene, angular_grid, goals.band_ghz, predictions, cores, report)
    if SHEETS.name in predictions or _is_budgeted_by_cells(brief, predictions):
        yield mismatch_budget(scene, angular_grid, brief.links, predictions, report)
    if SHEETS.name not in predictions:
        return
    slides = not built.phases.served_from
    yield steering_table(
        scene, angular_grid, predictions, slides=slides, cores=cores, report=report
    )
    if brief.scatter.trials:
        exact = predictions.get(FULL_WAVE.name)
        anchor = (predictions[SHEETS.name], exact) if exact else None
        found = spread(scene, goals, brief.scatter, anchor, cores, report)
        corners = worst_corners(scene, goals, found)
        meep = in_meep(corners) if anchor and in_meep else None
        yield with_meep(found, corners, goals, meep) if meep else found
