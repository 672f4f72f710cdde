"""Say whether a stack will work, why not and what to change, for the terminal and the page."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mis_em.analysis.causes import WorstCase, missed, worst_case
from mis_em.analysis.goals import sense
from mis_em.analysis.sweeps import Swept, sweeps
from mis_em.analysis.verdict import (
    CLOSE,
    NO_REQUIREMENTS,
    PASS,
    Judgement,
    Verdict,
    judged_band,
    verdict,
)
from mis_em.findings.finding import Finding
from mis_em.models.registry import MODELS
from mis_em.report import words
from mis_em.report.diagnosis import Diagnosis, diagnose
from mis_em.report.edits import edit_lines
from mis_em.report.tables.table import pose_name, span, text, with_error
from mis_em.results.findings import findings_of
from mis_em.results.offsets import aims_at_users, serving_offsets
from mis_em.results.requirements import CROSS_POLAR, GAIN, SIDE_LOBE
from mis_em.results.store import is_strip, nominal

_POOR = {SIDE_LOBE: ("A side lobe", -10.0), CROSS_POLAR: ("The cross-polar level", -15.0)}
"""A figure above this level in dB earns a caution. The levels were chosen by judgement."""


@dataclass(frozen=True)
class Answer:
    """These are the sentences that answer a run, with the values that they were made from."""

    verdict: Verdict
    title: str
    figures: list[str]
    """Each requirement has a line. With no requirements, these give the headline figures."""
    worst_case: WorstCase
    worst: str
    diagnosis: Diagnosis | None
    """Boards that were read back have no diagnosis, and have `edits` in its place."""
    edits: list[str]
    cautions: list[str]
    sweeps: list[str]
    findings: list[Finding]
    """The gravest finding comes first."""
    swept: list[Swept]


def answer(results: xr.Dataset) -> Answer:
    judged, point = verdict(results), nominal(results)
    shown, swept = judged.provisional or judged, sweeps(results)
    levels, miss = results, missed(shown)
    if miss and miss.requirement == GAIN and not aims_at_users(results):
        levels = results.drop_dims("user", errors="ignore")  # The worst case is then an aim.
    case = worst_case(levels)
    named = {each.requirement for each in shown.judgements if each.value is not None}
    cautions = [caution for name, caution in _cautions(results) if name not in named]
    figures = [_judgement(each, point) for each in shown.judgements] if named else _headline(point)
    is_read_back = "differences" in results.attrs
    return Answer(
        verdict=judged,
        title=_title(judged, point, bool(cautions)),
        figures=[*figures, *_on_the_yield(shown)],
        worst_case=case,
        worst=_worst(point, case),
        diagnosis=None if is_read_back else diagnose(levels, case, shown),
        edits=list(edit_lines(point)) if is_read_back else [],
        cautions=cautions,
        sweeps=[_sweep(each, point) for each in swept],
        findings=findings_of(results),
        swept=swept,
    )


def _title(judged: Verdict, point: xr.Dataset, has_cautions: bool) -> str:
    low, high = judged.frequencies_ghz[0], judged.frequencies_ghz[-1]
    model = MODELS[point.attrs["reference_model"]]
    at = f"at {low:g} GHz" if low == high else f"from {low:g} to {high:g} GHz"
    where = f"in {model.in_a_sentence}{'' if model.has_error_bars else ' alone'} {at}"
    if judged.withheld_for:
        return f"Verdict: {judged.outcome}, for the reason below. The figures {where}:"
    if judged.provisional:
        return f"Provisional verdict: {judged.provisional.outcome}, {where}. Not judged in Meep."
    if judged.outcome == NO_REQUIREMENTS:
        return f"Verdict: none, as the study has no requirements. The figures {where}:"
    if not model.has_error_bars:
        return f"Verdict: {judged.outcome}, as Meep did not run. The figures {where}:"
    caveat = ", with cautions" * (has_cautions and judged.outcome == PASS)
    return f"Verdict: {judged.outcome}{caveat} ({where})"


def _judgement(judged: Judgement, point: xr.Dataset) -> str:
    figure, unit = words.requirement(judged.requirement, point)
    bound = "at least" if sense(judged.requirement) > 0 else "at most"
    needs = f"needs {bound} {words.with_unit(f'{judged.limit + 0:g}', unit)}: {judged.outcome}"
    if judged.value is None or judged.low is None or judged.high is None:
        return f"{words.sentence(figure)} {needs}, as {judged.remark or 'it is not known'}"
    within = f" ({bar})" if (bar := span(judged.low, judged.high)) else ""
    why = f", as {judged.remark}" * bool(judged.remark and judged.outcome == CLOSE)
    value = words.with_unit(text(judged.value), unit)
    return f"{words.sentence(figure)} {value}{within}, {needs}{why}"


def _on_the_yield(judged: Verdict) -> Iterator[str]:
    if made := judged.production:
        low, high = made.range_percent or made.confidence_percent
        costliest = words.quantity(next(iter(made.costs)))[0]
        yield (
            f"{made.passed} of {made.trials} random stacks pass, a yield of {low:.0f} to "
            f"{high:.0f}%; the costliest tolerance is {costliest}"
        )


def _headline(point: xr.Dataset) -> list[str]:
    real, strip = point.sel(model=point.attrs["reference_model"]), is_strip(point)

    def extent(name: str, unit: str) -> str:
        ends = dict.fromkeys(map(text, (real[name].min(), real[name].max())))
        return words.with_unit(" to ".join(ends) or "unknown", unit)

    gain = extent("gain_dbi", "dB, two-dimensional" if strip else "dBi")
    return [
        f"Gain {gain}, with beams at θ = {extent('beam_theta_deg', '°')}",
        f"Side lobes {extent('side_lobe_db', 'dB')}, cross-polar {extent('cross_polar_db', 'dB')}",
    ]


def _worst(point: xr.Dataset, case: WorstCase) -> str:
    level = with_error(case.level_db, case.error_db)
    where = pose_name(point.sel(offset=case.offset))
    where += f" and {case.frequency_ghz:g} GHz" * (case.frequency_ghz != point.frequency.item())
    if case.user is None:
        unit = words.requirement(GAIN, point)[1]
        return f"The gain towards the aim is {level} {unit} at {where}."
    theta = text(point.user_theta_deg[case.user], ".0f")
    return f"User {case.user} at θ = {theta}° has an SNR of {level} dB at {where}."


def _cautions(results: xr.Dataset) -> Iterator[tuple[str, str]]:
    """Yield each poor figure's requirement and caution, over the band and the offsets in use."""
    band = judged_band(results).sel(model=results.attrs["reference_model"])
    for name, (figure, poor_db) in _POOR.items():
        levels = band[name.removeprefix("max_")].fillna(-np.inf).max("frequency").values
        levels = np.where(serving_offsets(results), levels, -np.inf)
        if levels.max() > poor_db:
            beam = f"the beam of offset {levels.round(6).argmax()}"
            yield name, f"{figure} reaches {text(levels.max())} dB against {beam}."


def _sweep(swept: Swept, point: xr.Dataset) -> str:
    name, unit = words.quantity(swept.quantity)

    def spans(ranges: list[tuple[float, float]]) -> str:
        listed = (" to ".join(dict.fromkeys(f"{end + 0:g}" for end in ends)) for ends in ranges)
        return words.with_unit(" and ".join(listed), unit)

    every = spans([(swept.values[0], swept.values[-1])])
    tried = f"{len(swept.values)} values of the {name} from {every}"
    levels = [level for level, _, _ in swept.worst_db]
    _, value = max(zip(levels, swept.values, strict=True))
    best = spans([(value, value)])
    if not swept.outcomes:
        figure = "SNR" if "snr" in point else "gain"
        extent = f"{text(min(levels))} to {text(max(levels))} dB"
        return f"Over {tried}, the worst {figure} is {extent}, and best at {best}."
    met, close = swept.ranges(PASS), swept.ranges(CLOSE)
    meet = "meets the requirements" + " provisionally" * (not MODELS[swept.model].has_error_bars)
    found = f"{spans(met)} {meet}" if met else f"none {meet}, and {best} is the strongest"
    return f"Of {tried}, {found}" + f"; {spans(close)} is too close to call" * bool(close) + "."
