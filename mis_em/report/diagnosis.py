"""Put into sentences the worst case's loss, and a missed requirement's cause and remedy."""

from __future__ import annotations

from typing import NamedTuple

import xarray as xr

from mis_em.analysis.causes import (
    BAND,
    COUPLING,
    THICKNESS,
    UNREFINED,
    Loss,
    Step,
    WorstCase,
    loss,
    missed,
    shortfall,
)
from mis_em.analysis.verdict import Judgement, Verdict
from mis_em.analysis.yields import Yield
from mis_em.report import words
from mis_em.report.tables.table import text, with_error
from mis_em.results.offsets import surface_names
from mis_em.results.requirements import (
    CROSS_POLAR,
    GAIN,
    POINTING,
    SIDE_LOBE,
    SNR,
    VARIATION,
    YIELD,
)

SMALL_LOSS_DB = 1.0
"""A smaller loss beyond scan loss needs no remedy. The value was chosen by judgement."""
_INSERTION = "cell loss and polarisation"
_BEYOND_REFINEMENT = "bare rims", _INSERTION, "remainder"
_TERM_CAUSES = {
    "phase steps": "phase quantisation: the cells miss the phases that were designed",
    "bare rims": "the bare rims, where no whole cell fits",
    _INSERTION: "insertion loss: what the cells absorb, reflect or send out cross-polarised",
    "thickness": "the boards' thickness, within which the wave spreads to unlike neighbours",
    "gap": "the gap, across which the wave spreads to the wrong cells",
    "borders": "the boards' borders, which delay and scatter the wave",
    "multiple reflections": "waves that bounce between the boards",
    "remainder": "seen by Meep alone, and no fast model explains it",
    BAND: "the step from the design frequency",
    UNREFINED: "what refinement has not won back of the boards' thickness, gap and reflections",
}
_TERM_REMEDIES = {
    "phase steps": "use cells whose states cover the circle more closely",
    "bare rims": "use larger boards or smaller cells",
    _INSERTION: "uncover less of MS 1, or use cells that lose less and suit the polarisation",
    "thickness": "use thinner boards, or phases that change more gently",
    "gap": "narrow the gap",
    "borders": "narrow the borders",
    "multiple reflections": "sweep the gap for one at which they cancel",
    "remainder": "check Meep's figure on a finer grid",
    BAND: "narrow the band, or use cells and phases that change more gently",
    UNREFINED: "use thinner boards or a narrower gap, and refine again",
}


_STEP_CAUSES: dict[Step | None, str] = {
    "design": "is {after} even in the ideal model, so the phases and their illumination set it",
    "cells": "goes from {before} to {after} with the real cells' phases, loss and polarisation",
    "stack": "goes from {before} to {after} with the boards' thickness and coupling",
    "band": "goes from {before} at the design frequency to {after} within the band",
    "error": "is {after}, which meets the limit, but Meep's error leaves that in doubt",
    None: "is {after}. Its cause needs the ideal and cells models, which did not run",
}
_STEP_REMEDIES: dict[Step | None, str] = {
    "cells": "use cells whose states cover the circle more closely and evenly",
    "stack": "use thinner boards or a narrower gap",
    "band": _TERM_REMEDIES[BAND],
    "error": "have Meep's error measured",
}
_DESIGN_REMEDIES = {
    SIDE_LOBE: "taper the illumination more, with a nearer or narrower feed, or steer less far",
    POINTING: "uncover less of MS 1, or use larger boards, whose beam keeps to its ramp",
    VARIATION: "steer less far, or uncover less of MS 1",
}


class Diagnosis(NamedTuple):
    loss: str
    cause: str
    remedy: str
    needs_mending: bool


def diagnose(results: xr.Dataset, case: WorstCase, judged: Verdict) -> Diagnosis:
    """Explain the requirement that is missed, or if none is, the worst case."""
    lost, miss = loss(results, case), missed(judged)
    needs_mending = bool(miss or (lost and lost.total_db - lost.scan_db > SMALL_LOSS_DB))
    in_words = "The loss against the paper's model needs the sheets model, which did not run."
    cause = remedy = ""
    if lost:
        in_words = f"{_loss(results, case, lost)} {_split(results, case, lost)}".strip()
        cause, remedy = _cause(case, lost), "No loss needs mending."
    if miss and miss.requirement == YIELD and judged.production:
        cause, remedy = _of_the_yield(results, judged.production)
    elif miss and miss.requirement not in (SNR, GAIN):
        cause, remedy = _of_the_pattern(results, miss)
    elif needs_mending:
        remedy = _remedy(results, case, lost, miss)
    return Diagnosis(in_words, cause, remedy, needs_mending)


def _loss(results: xr.Dataset, case: WorstCase, lost: Loss) -> str:
    who = "beam" if case.user is None else "user"
    way, ghz = "less" if lost.total_db >= 0 else "more", results.attrs["design_frequency_ghz"]
    least, most = map(text, lost.range_db)
    at = f" at {ghz:g} GHz" * bool(case.frequency_ghz != ghz)
    every = f", and the {who}s' losses span {least} to {most} dB{at}" * (least != most)
    amount = with_error(abs(lost.total_db), case.error_db)
    return f"The worst {who} gets {amount} dB {way} than the paper's model promises{every}."


def _split(results: xr.Dataset, case: WorstCase, lost: Loss) -> str:
    """Give the scan loss, and apart from it what thickness and coupling cost."""
    terms, whom = lost.terms_db, ""
    scan = f"Scan loss, which no design removes, costs {text(lost.scan_db)} dB. " * bool(terms)
    if lost.is_in_a_null:
        terms, whom = lost.typical_db, " a typical beam" if case.user is None else " a typical user"

    def effect(loss_db: float, ending: str = "s") -> str:
        verb = "cost" if round(loss_db, 1) >= 0 else "gain"
        return f"{verb}{ending}{whom} {text(abs(loss_db))} dB"

    if UNREFINED in terms:
        return f"{scan}After refining, thickness and coupling {effect(terms[UNREFINED], '')}."
    if THICKNESS not in terms:
        return scan
    coupling = f", and coupling between the boards {effect(sum(terms[n] for n in COUPLING))}"
    coupling *= len(surface_names(results)) > 1
    return f"{scan}Thickness {effect(terms[THICKNESS])}{coupling}."


def _cause(case: WorstCase, lost: Loss) -> str:
    if lost.is_in_a_null:
        where = "The aim" if case.user is None else "This user"
        return f"{where} lies in or near a null, where no one effect can be blamed."
    if not lost.terms_db:
        return "Its causes need the sheets model, which did not run."
    name, part_db = next(iter(lost.terms_db.items()))
    if part_db < 0.05:
        return "Beyond scan loss, no effect costs it as much as 0.1 dB."
    back_db = part_db - (lost.total_db - lost.scan_db)
    others = f"; other effects give {text(back_db)} dB back" * (back_db >= 0.05)
    return f"The largest other loss, {text(part_db)} dB, is {_TERM_CAUSES[name]}{others}."


def _remedy(results: xr.Dataset, case: WorstCase, lost: Loss | None, miss: Judgement | None) -> str:
    if lost and miss and miss.requirement == (GAIN if case.user is None else SNR):
        promised = case.level_db + lost.total_db - lost.scan_db
        if promised < miss.limit > case.level_db:
            others = "" if case.user is None else ", fewer users or more power"
            model = "the paper's model" + ", less scan loss," * (lost.scan_db >= 0.05)
            return f"Even {model} gives only {text(promised)} dB: use larger boards{others}."
    name = next(iter(lost.terms_db), "") if lost else ""
    own = _TERM_REMEDIES[name] if name else ""
    if name in _BEYOND_REFINEMENT and "refinement" not in results.attrs:
        return words.sentence(f"{own}; refining the design may win back some of the rest.")
    return _with_refinement(results, own)


def _with_refinement(results: xr.Dataset, own: str) -> str:
    """Advise a refinement before the cause's `own` remedy, unless one was already made."""
    if "refinement" in results.attrs:
        return words.sentence(f"{own or 'change the stack, and refine again'}.")
    refine = "Refine the design, which chooses its cells for the real stack and the requirements"
    return refine + f"; beyond that, {own}" * bool(own) + "."


def _of_the_pattern(results: xr.Dataset, judged: Judgement) -> tuple[str, str]:
    """Return the cause and the remedy of a missed requirement on the pattern's shape."""
    name, (step, *values) = judged.requirement, shortfall(results, judged)
    figure, unit = words.requirement(name, results)
    before, after = (words.with_unit(text(value or 0), unit) for value in values)
    cause = _STEP_CAUSES[step].format(before=before, after=after)
    remedy = _DESIGN_REMEDIES.get(name, "") if step == "design" else _STEP_REMEDIES.get(step, "")
    if name == CROSS_POLAR and step == "cells":
        cause = f"is {after} with the real cells alone, before thickness and coupling"
        remedy = "uncover less of MS 1, or use cells that suit the polarisation"
    return f"The {figure} {cause}.", _with_refinement(results, remedy)


def _of_the_yield(results: xr.Dataset, made: Yield) -> tuple[str, str]:
    """Return the cause and the remedy of a missed yield."""
    figure, unit = words.requirement(made.limiting, results)
    name, cost = next(iter(made.costs.items()))
    tolerance = f"the tolerance of the {words.quantity(name)[0]}"
    amount = words.with_unit(text(cost), unit.removesuffix("i"))
    cause = f"which {tolerance} worsens most, by up to {amount}"
    remedy = f"tighten {tolerance}"
    if made.passed == made.trials:
        remedy = "draw more random stacks, with tolerances.trials"
    return f"The yield is limited by the {figure}, {cause}.", _with_refinement(results, remedy)
