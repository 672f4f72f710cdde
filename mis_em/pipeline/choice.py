"""Which models a project is run in."""

from __future__ import annotations

from collections.abc import Sequence

from geometry.stack_up import OF_A_DIELECTRIC
from mis_em.errors import InputError
from mis_em.findings import on_runs
from mis_em.findings.finding import Finding, texts
from mis_em.models.model import Model
from mis_em.models.registry import MODELS
from mis_em.pipeline.project import Project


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
