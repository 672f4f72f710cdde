"""In plain sentences: the loss, and the cause and the remedy of what is missed."""

from __future__ import annotations

from typing import NamedTuple

import xarray as xr

from mis_em.analysis.loss import BAND, COUPLING, THICKNESS, UNREFINED, Loss, loss
from mis_em.analysis.shortfall import missed
from mis_em.analysis.verdict import Judgement, Verdict
from mis_em.analysis.worst_case import WorstCase
from mis_em.report import shortfalls
from mis_em.report.tables.table import text, with_error
from mis_em.report.words import sentence
from mis_em.results.poses import surface_names
from mis_em.results.requirements import GAIN, SNR, YIELD

SMALL_LOSS_DB = 1.0
_BEYOND_REFINEMENT = "bare rims", "cell loss and polarisation", "remainder"
_TERMS = {  # What each is, and what lessens it.
    "phase steps": (
        "phase quantisation: the cells miss the phases that were designed",
        "use cells whose states cover the circle more closely",
    ),
    "bare rims": ("the bare rims, where no whole cell fits", "use larger boards or smaller cells"),
    "cell loss and polarisation": (
        "insertion loss: what the cells absorb, reflect or send out cross-polarised",
        "uncover less of MS 1, or use cells that lose less and suit the polarisation",
    ),
    "thickness": (
        "the boards' thickness, within which the wave spreads to unlike neighbours",
        "use thinner boards, or phases that change more gently",
    ),
    "gap": ("the gap, across which the wave spreads to the wrong cells", "narrow the gap"),
    "borders": ("the boards' borders, which delay and scatter the wave", "narrow the borders"),
    "multiple reflections": (
        "waves that bounce between the boards",
        "sweep the gap for one at which they cancel",
    ),
    "remainder": (
        "seen by Meep alone, and no fast model explains it",
        "check Meep's figure on a finer grid",
    ),
    BAND: (
        "the step from the design frequency",
        "narrow the band, or use cells and phases that change more gently",
    ),
    UNREFINED: (
        "what refinement has not won back of the boards' thickness, gap and reflections",
        "use thinner boards or a narrower gap, and refine again",
    ),
}


class Diagnosis(NamedTuple):
    loss: str
    cause: str
    remedy: str
    needs_mending: bool


def diagnose(results: xr.Dataset, case: WorstCase, judged: Verdict) -> Diagnosis:
    """The cause and the remedy are those of a missed requirement, or else of the worst case."""
    lost, miss = loss(results, case), missed(judged)
    needs_mending = bool(miss or (lost and lost.total_db - lost.scan_db > SMALL_LOSS_DB))
    unknown = "The loss against the paper's model needs the sheets model, which did not run."
    in_words = (
        f"{_loss(results, case, lost)} {_split(results, case, lost)}".strip() if lost else unknown
    )
    if miss and miss.requirement == YIELD and judged.production:
        cause, own = shortfalls.of_the_yield(results, judged.production)
        remedy = _with_refinement(results, own)
    elif miss and miss.requirement not in (SNR, GAIN):
        cause, own = shortfalls.of_a_shape(results, miss)
        remedy = _with_refinement(results, own)
    else:
        cause = _cause(case, lost) if lost else ""
        remedy = (
            _remedy(results, case, lost, miss)
            if needs_mending
            else "No loss needs mending." * bool(lost)
        )
    return Diagnosis(in_words, cause, remedy, needs_mending)


def _who(case: WorstCase) -> str:
    return "beam" if case.user is None else "user"


def _loss(results: xr.Dataset, case: WorstCase, lost: Loss) -> str:
    who, way, ghz = (
        _who(case),
        "less" if lost.total_db >= 0 else "more",
        results.attrs["design_frequency_ghz"],
    )
    least, most = map(text, lost.range_db)
    at = f" at {ghz:g} GHz" * bool(case.frequency_ghz != ghz)
    every = f", and the {who}s' losses span {least} to {most} dB{at}" * (least != most)
    amount = with_error(abs(lost.total_db), case.error_db)
    return f"The worst {who} gets {amount} dB {way} than the paper's model promises{every}."


def _split(results: xr.Dataset, case: WorstCase, lost: Loss) -> str:
    """Scan loss, apart from what thickness and coupling cost."""
    terms, whom = lost.terms_db, ""
    scan = f"Scan loss, which no design removes, costs {text(lost.scan_db)} dB. " * bool(terms)
    if lost.is_in_a_null:
        terms, whom = lost.typical_db, f" a typical {_who(case)}"

    def effect(loss_db: float, ending: str = "s") -> str:
        verb = "cost" if round(loss_db, 1) >= 0 else "gain"
        return f"{verb}{ending}{whom} {text(abs(loss_db))} dB"

    if UNREFINED in terms:
        return f"{scan}After refining, thickness and coupling {effect(terms[UNREFINED], '')}."
    if THICKNESS not in terms:
        return scan
    coupling = f", and coupling between the boards {effect(sum(terms[n] for n in COUPLING))}"
    return (
        f"{scan}Thickness {effect(terms[THICKNESS])}{coupling * (len(surface_names(results)) > 1)}."
    )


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
    return f"The largest other loss, {text(part_db)} dB, is {_TERMS[name][0]}{others}."


def _remedy(results: xr.Dataset, case: WorstCase, lost: Loss | None, miss: Judgement | None) -> str:
    if lost and miss and miss.requirement == (GAIN if case.user is None else SNR):
        promised = case.level_db + lost.total_db - lost.scan_db
        if promised < miss.limit > case.level_db:
            others = "" if case.user is None else ", fewer users or more power"
            return (
                f"Even the paper's model{', less scan loss,' * (lost.scan_db >= 0.05)} gives only "
                f"{text(promised)} dB: use larger boards{others}."
            )
    name = next(iter(lost.terms_db), "") if lost else ""
    own = _TERMS[name][1] if name else ""
    if name in _BEYOND_REFINEMENT and "refinement" not in results.attrs:
        return sentence(f"{own}; refining the design may win back some of the rest.")
    return _with_refinement(results, own)


def _with_refinement(results: xr.Dataset, own: str) -> str:
    if "refinement" in results.attrs:
        return sentence(f"{own or 'change the stack, and refine again'}.")
    refine = "Refine the design, which chooses its cells for the real stack and the requirements"
    return refine + f"; beyond that, {own}" * bool(own) + "."
