"""Choose the command that follows from an answer."""

from __future__ import annotations

import shlex
from pathlib import Path

import xarray as xr

from mis_em.analysis.uncertainty import measured
from mis_em.analysis.verdict import CLOSE, FAIL, NO_REQUIREMENTS, PASS, UNJUDGED
from mis_em.findings import on_runs
from mis_em.models.registry import MODELS
from mis_em.report.answer import Answer
from mis_em.results.models import judging_model
from mis_em.results.offsets import has_converged
from mis_em.results.store import nominal


def next_step(results: xr.Dataset, found: Answer, folder: Path) -> str:
    """Return the command for a run in `folder`. What to do first follows as a shell comment."""
    named = folder if folder.name not in ("", "..") else folder.resolve()
    run, refined, boards = (_quoted(f"{named}{end}") for end in ("", "-refined", "-boards"))
    again, outcome = f"mis-em run {run} --out {run}", found.verdict.outcome
    point = nominal(results)
    unable = [MODELS[each.subject] for each in on_runs.model_cannot_run.among(found.findings)]
    if found.diagnosis is None and outcome == PASS:
        return "order the boards from the files that were checked"
    if found.diagnosis is None or any(model.has_error_bars for model in unable):
        return f"mis-em report {run} --verbose"
    if reasons := found.verdict.withheld_for:
        by_running = {on_runs.stale.name, on_runs.aimed_by_an_earlier_release.name}
        is_enough = all(reason.kind in by_running for reason in reasons)
        return again + "  # once you have mended what the warning names" * (not is_enough)
    if on_runs.meep_not_found.among(found.findings):
        return "mis-em doctor --install"
    judge = judging_model(results)
    if not judge or on_runs.error_unknown.among(found.findings) or outcome == UNJUDGED:
        return again
    if outcome != FAIL and not has_converged(point, judge):
        return f"{again}  # with a larger max_travel_mm in its as-built.toml"
    is_lossy = outcome == NO_REQUIREMENTS and found.diagnosis.needs_mending
    can_refine = "refinement" not in results.attrs and not any(each.gradients for each in unable)
    if can_refine and (is_lossy or outcome in (FAIL, CLOSE)):
        return f"mis-em refine {run} --out {refined}"
    if outcome == CLOSE and not measured(point)[offset := found.worst_case.offset]:
        return f"mis-em converge {run} --offsets {offset}"
    if outcome in (FAIL, CLOSE):
        return f"{again}  # once you have changed the stack in its as-built.toml"
    return f"mis-em export {run} --out {boards}"


def _quoted(path: str) -> str:
    return shlex.quote(f"./{path}" if path.startswith("-") else path)
