"""The requirements, judged on the figures of a model that has error bars."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import cast

import xarray as xr

from mis_em.analysis.goals import sense
from mis_em.analysis.uncertainty import measured, worst_cases
from mis_em.analysis.yields import Yield, production_yield
from mis_em.findings import on_keys, on_runs
from mis_em.findings.finding import Finding, blocking
from mis_em.models.registry import MODELS
from mis_em.results.aims import judged_offsets
from mis_em.results.findings import findings_of
from mis_em.results.models import judging_model, model_that_sees
from mis_em.results.requirements import YIELD, Requirements
from mis_em.results.store import nominal

PASS, CLOSE, UNJUDGED, FAIL = "pass", "too close to call", "not judged", "fail"
NO_REQUIREMENTS = "no requirements"


@dataclass(frozen=True)
class Judgement:
    """The worst case's `value`, whose truth lies from `low` to `high`."""

    requirement: str
    limit: float
    outcome: str
    value: float | None = None
    low: float | None = None
    high: float | None = None
    remark: str = ""
    """Why it cannot pass, whatever its figures."""


@dataclass(frozen=True)
class Verdict:
    """Its `outcome` is pass, fail, too close to call, not judged or no requirements."""

    judgements: tuple[Judgement, ...]
    error_basis: str = ""
    frequencies_ghz: tuple[float, ...] = ()
    """Those that were judged."""
    production: Yield | None = None
    """With tolerances. It counts for the outcome only if the study asks for a yield."""
    provisional: Verdict | None = None
    """Without Meep, what the sheets model says. It has no error bars, and is never a pass here."""
    withheld_for: tuple[Finding, ...] = ()
    """Why the results are not for what was asked. With any such finding, nothing is judged."""

    @property
    def outcome(self) -> str:
        if self.withheld_for:
            return UNJUDGED
        outcomes = {judgement.outcome for judgement in self.judgements}
        return next((o for o in (FAIL, UNJUDGED, CLOSE, PASS) if o in outcomes), NO_REQUIREMENTS)


def verdict(results: xr.Dataset) -> Verdict:
    """Judge the requirements over the band, for the study's own gap and laminates."""
    judged = _on_the_figures(results)
    if not (reasons := tuple(blocking(findings_of(results)))):
        return judged
    withheld = tuple(replace(each, outcome=UNJUDGED) for each in judged.judgements)
    return replace(judged, judgements=withheld, provisional=None, withheld_for=reasons)


def _on_the_figures(results: xr.Dataset) -> Verdict:
    asked, band = Requirements.of(results), judged_band(results)
    frequencies = tuple(band.frequency.values.tolist())
    if model := judging_model(band):
        judgements = judge(band, asked.limits, model)
        bars = {j.requirement: [j.value, j.low, j.high] for j in judgements if j.value is not None}
        made = production_yield(band, asked.limits, cast("dict[str, list[float]]", bars))
        if asked.min_yield_percent:
            figure = [made.percent, *made.range_percent] if made and made.range_percent else None
            doubt = _doubt(band, model) or _doubt_of_yield(band, model)
            judgements.append(_judge(YIELD, asked.min_yield_percent, figure, doubt))
        return Verdict(tuple(judgements), _error_basis(nominal(results)), frequencies, made)

    made, provisional = production_yield(band, asked.limits, {}), None
    if asked.limits and (model := model_that_sees(band, "stack")):
        judgements = judge(band, asked.limits, model)
        if asked.min_yield_percent:
            figure = [made.percent, *made.confidence_percent] if made else None
            judgements.append(_judge(YIELD, asked.min_yield_percent, figure, ""))
        provisional = Verdict(tuple(judgements), "", frequencies, made)
    why = "only Meep's result is judged"
    unjudged = tuple(Judgement(*each, UNJUDGED, remark=why) for each in asked.with_yield.items())
    return Verdict(unjudged, "", frequencies, made, provisional)


def judge(band: xr.Dataset, limits: Mapping[str, float], model: str) -> list[Judgement]:
    """One stack's figures in one model, over all of its frequencies."""
    figures, doubt = worst_cases(band, limits, model), _doubt(band, model)
    return [_judge(name, limit, figures.get(name), doubt) for name, limit in limits.items()]


def judged_band(results: xr.Dataset) -> xr.Dataset:
    """The nominal results at the frequencies that the requirements hold for."""
    every, design_ghz = nominal(results, keep="frequency"), results.attrs["design_frequency_ghz"]
    judged = Requirements.of(results).judged(every.frequency.values, design_ghz)
    return every.sel(frequency=list(judged))


def _doubt(band: xr.Dataset, model: str) -> str:
    """Return why this model's figures cannot pass, however good they are."""
    if MODELS[model].has_error_bars and on_runs.error_unknown.among(findings_of(band)):
        return "its error is unknown"
    settled = band.converged.sel(model=model).isel(offset=judged_offsets(band)).all()
    return "" if settled else f"{MODELS[model].in_a_sentence} did not converge"


def _doubt_of_yield(band: xr.Dataset, model: str) -> str:
    if "trial_figure" not in band:
        return "the tolerances were not drawn"
    if on_keys.grid_misses_etched_copper.among(findings_of(band)):
        return "the grid cannot hold the etched copper"
    if "corner_meep_figure" not in band:
        return f"{MODELS[model].in_a_sentence} has not checked the worst corners"
    settled = band.trial_converged.all() and band.corner_converged.all()
    return "" if settled else "a stack within the tolerances did not converge"


def _error_basis(point: xr.Dataset) -> str:
    if on_runs.error_unknown.among(findings_of(point)):
        return "Its error is unknown: run this folder again."
    checked = measured(point)
    return (
        "The error is that of ending the run, of the grid and of the boundary. `mis-em converge` "
        f"has measured the last two at {int(checked.sum())} of {checked.size} offsets."
        + " Elsewhere they are computed from the cells and the ring-down."
        * (not checked.all())
    )


def _judge(name: str, limit: float, figure: list[float] | None, doubt: str) -> Judgement:
    if figure is None:
        return Judgement(name, limit, UNJUDGED, remark=doubt)
    value, low, high = figure
    worst, best = sorted(sense(name) * (bound - limit) for bound in (low, high))
    outcome = FAIL if best < 0 else PASS if worst >= 0 and not doubt else CLOSE
    return Judgement(name, limit, outcome, value, low, high, doubt)
