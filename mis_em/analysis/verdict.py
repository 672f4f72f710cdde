"""Judge the requirements, on the figures of a model that has error bars."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import xarray as xr

from mis_em.analysis.goals import sense
from mis_em.analysis.uncertainty import measured, worst_cases
from mis_em.analysis.yields import Yield, production_yield
from mis_em.findings import on_keys, on_runs
from mis_em.findings.finding import Finding, blocking
from mis_em.models.registry import MODELS
from mis_em.results.findings import findings_of
from mis_em.results.models import judging_model, model_that_sees
from mis_em.results.offsets import has_converged
from mis_em.results.requirements import YIELD, Requirements
from mis_em.results.store import nominal

PASS, CLOSE, UNJUDGED, FAIL = "pass", "too close to call", "not judged", "fail"
NO_REQUIREMENTS = "no requirements"


@dataclass(frozen=True)
class Judgement:
    """One requirement's worst case has this `value`, and its truth lies from `low` to `high`."""

    requirement: str
    limit: float
    outcome: str
    value: float | None = None
    low: float | None = None
    high: float | None = None
    remark: str = ""
    """This says why the requirement cannot pass, whatever its figures."""


@dataclass(frozen=True)
class Verdict:
    """This is the judgement of a run against its study's requirements. `verdict` returns one.

    Args:
        judgements: For each requirement, its `limit`, its `outcome`, its worst case's `value`, and
            the `low` and `high` ends of that value's error bar.
        error_basis: A sentence on how the error bars were found.
        frequencies_ghz: The frequencies that were judged.
        production: The yield, if the study has tolerances. It counts for the outcome only with
            `requirements.min_yield_percent`.
        provisional: Without Meep, the verdict of the `sheets` model, which has no error bars. It
            never makes this verdict a pass.
        withheld_for: The findings that show that the results are not for what was asked. With any,
            nothing is judged.

    Example:
        for each in mis_em.verdict(results).judgements:
            print(each.requirement, each.value, each.outcome)
    """

    judgements: tuple[Judgement, ...]
    error_basis: str = ""
    frequencies_ghz: tuple[float, ...] = ()
    production: Yield | None = None
    provisional: Verdict | None = None
    withheld_for: tuple[Finding, ...] = ()

    @property
    def outcome(self) -> str:
        """The outcome is "pass", "fail", "too close to call", "not judged" or "no requirements"."""
        if self.withheld_for:
            return UNJUDGED
        outcomes = {judgement.outcome for judgement in self.judgements}
        return next((o for o in (FAIL, UNJUDGED, CLOSE, PASS) if o in outcomes), NO_REQUIREMENTS)


def verdict(results: xr.Dataset) -> Verdict:
    """Judge the requirements over the band, for the study's own gap and laminates.

    A requirement passes if its whole error bar meets the limit, and fails if none of it does.

    Args:
        results: The results that `run` or `open_results` returns.

    Returns:
        The `Verdict`. Without Meep its outcome is "not judged", and it may hold a provisional one.

    Example:
        print(mis_em.verdict(results).outcome)
    """
    judged = _on_the_figures(results)
    if not (reasons := tuple(blocking(findings_of(results)))):
        return judged
    withheld = tuple(replace(each, outcome=UNJUDGED) for each in judged.judgements)
    return replace(judged, judgements=withheld, provisional=None, withheld_for=reasons)


def _on_the_figures(results: xr.Dataset) -> Verdict:
    """Judge the figures, whether or not a finding withholds the verdict."""
    asked, band = Requirements.of(results), judged_band(results)
    frequencies, has_bars = tuple(band.frequency.values.tolist()), bool(judging_model(band))
    model = judging_model(band) or model_that_sees(band, "stack")
    judgements = judge(band, asked.limits, model) if model else []
    bars = {j.requirement: [j.value, j.low, j.high] for j in judgements if j.value is not None}
    made = production_yield(band, asked.limits, cast("Any", bars) if has_bars else {})
    if model and asked.min_yield_percent:
        bounds = made and (made.range_percent if has_bars else made.confidence_percent)
        figure = [made.percent, *bounds] if made and bounds else None
        doubt = (_doubt(band, model) or _doubt_of_yield(band, model)) if has_bars else ""
        judgements.append(_judge(YIELD, asked.min_yield_percent, figure, doubt))
    judged = Verdict(tuple(judgements), "", frequencies, made)
    if has_bars:
        return replace(judged, error_basis=_error_basis(nominal(results)))
    why = "only Meep's result is judged"
    unjudged = tuple(Judgement(*each, UNJUDGED, remark=why) for each in asked.with_yield.items())
    return Verdict(unjudged, "", frequencies, made, judged if model and asked.limits else None)


def judge(band: xr.Dataset, limits: Mapping[str, float], model: str) -> list[Judgement]:
    """Judge one stack's figures in one model, over all the band's frequencies."""
    figures, doubt = worst_cases(band, limits, model), _doubt(band, model)
    return [_judge(name, limit, figures.get(name), doubt) for name, limit in limits.items()]


def judged_band(results: xr.Dataset) -> xr.Dataset:
    """Return the nominal results at the frequencies at which the requirements hold."""
    every, design_ghz = nominal(results, keep="frequency"), results.attrs["design_frequency_ghz"]
    judged = Requirements.of(results).judged(every.frequency.values, design_ghz)
    return every.sel(frequency=list(judged))


def _doubt(band: xr.Dataset, model: str) -> str:
    """Return why this model's figures cannot pass, however good they are."""
    if MODELS[model].has_error_bars and on_runs.error_unknown.among(findings_of(band)):
        return "its error is unknown"
    return "" if has_converged(band, model) else f"{MODELS[model].in_a_sentence} did not converge"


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
    offsets = f"{int(checked.sum())} of {checked.size}"
    basis = "The error is that of ending the run, of the grid and of the boundary."
    basis += f" `mis-em converge` has measured the last two at {offsets} offsets."
    elsewhere = " Elsewhere they are computed from the cells and the ring-down."
    return basis if checked.all() else basis + elsewhere


def _judge(name: str, limit: float, figure: list[float] | None, doubt: str) -> Judgement:
    """Judge one interval against its limit. With any `doubt`, it can fail but cannot pass."""
    if figure is None:
        return Judgement(name, limit, UNJUDGED, remark=doubt)
    value, low, high = figure
    worst, best = sorted(sense(name) * (bound - limit) for bound in (low, high))
    outcome = FAIL if best < 0 else PASS if worst >= 0 and not doubt else CLOSE
    return Judgement(name, limit, outcome, value, low, high, doubt)
