"""Find a run's worst case, what it loses against the paper's model, and why a limit is missed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from geometry.arrays import Real
from mis_em.analysis.goals import sense
from mis_em.analysis.uncertainty import levels, worst_cases
from mis_em.analysis.verdict import CLOSE, FAIL, Judgement, Verdict, judged_band
from mis_em.fields.units import decibels
from mis_em.results.models import model_that_sees
from mis_em.results.requirements import GAIN, SNR
from mis_em.results.store import nominal

SCAN, THICKNESS, COUPLING = "element pattern", "thickness", ("gap", "multiple reflections")
BAND, UNREFINED = "band", "unrefined"
"""These two terms are not in the stored budget, and are added here."""
_TRADED = "phase steps", THICKNESS, *COUPLING, "borders"
"""A refinement spoils the phases to undo the other terms, so only the sum of these counts."""
_NULL_DB = 12.0
"""A direction this far below its offset's beam is in a null, where the slightest change of the
field is many dB and the terms mean nothing.

The value was chosen by judgement.
"""
_CANCELLING_DB = 6.0
"""Terms that give back so much of the others also mark a null, by judgement."""


@dataclass(frozen=True)
class WorstCase:
    """This is the last model's lowest SNR over the band, or with no users its lowest gain."""

    user: int | None
    offset: int
    frequency_ghz: float
    level_db: float
    error_db: float
    """The numerical error could lower the level by so much."""


def worst_case(results: xr.Dataset) -> WorstCase:
    band, model = judged_band(results), results.attrs["reference_model"]
    found = np.array([levels(band.sel(frequency=ghz), model) for ghz in band.frequency.values])
    at, goal = map(int, np.unravel_index(found[:, 0].round(6).argmin(), found[:, 0].shape))
    level, low, _ = found[at, :, goal].tolist()
    user, offset = (goal, nominal(band).planned_offset[goal]) if "snr" in band else (None, goal)
    return WorstCase(user, int(offset), float(band.frequency[at]), level, level - low)


@dataclass(frozen=True)
class Loss:
    """This is the worst case's loss against the paper's model at the design frequency."""

    total_db: float
    range_db: tuple[float, float]
    """The losses of all users or aims lie between these, at the design frequency."""
    scan_db: float
    """The element pattern takes so much, whatever the design. With no budget, it is 0."""
    terms_db: dict[str, float]
    """The other effects follow, the largest first. A null or a run with no budget has none."""
    is_in_a_null: bool
    typical_db: dict[str, float]
    """Each effect has this median over the users or aims that lie in no null."""


def planned_budget(point: xr.Dataset) -> xr.DataArray:
    """Return the budget as [user, term] at the planned offsets, or else as [offset, term]."""
    if "budget_db" in point:
        return point["budget_db"].sel(offset=point.planned_offset)
    return point["beam_budget_db"]


def loss(results: xr.Dataset, case: WorstCase) -> Loss | None:
    """Return the worst case's loss, or None if the results lack the paper's model."""
    point, goal = nominal(results), case.offset if case.user is None else case.user
    real = levels(point, point.attrs["reference_model"])[0]
    if "beam_budget_db" in point:
        budgets = [_terms(row, results) for row in -planned_budget(point)]
        losses = [sum(each.values()) for each in budgets]
    elif "snr" in point:
        budgets = [{} for _ in real]
        losses = (decibels(point.paper_snr.sel(offset=point.planned_offset).values) - real).tolist()
    else:
        return None
    given_back = np.array([-sum(min(0, term) for term in each.values()) for each in budgets])
    in_a_null = ((_below_the_beam_db(point) > _NULL_DB) | (given_back > _CANCELLING_DB)).tolist()
    clear = [terms for terms, null in zip(budgets, in_a_null, strict=True) if not null]
    typical = {n: float(np.median([each[n] for each in clear])) for n in budgets[0] if clear}

    terms, over_band = dict(budgets[goal]), float(real[goal] - case.level_db)
    scan_db = terms.pop(SCAN, 0.0)
    if terms and over_band:
        terms[BAND] = over_band
    ranked = {} if in_a_null[goal] else dict(sorted(terms.items(), key=lambda term: -term[1]))
    extent = min(losses), max(losses)
    return Loss(losses[goal] + over_band, extent, scan_db, ranked, in_a_null[goal], typical)


def _terms(budget: xr.DataArray, results: xr.Dataset) -> dict[str, float]:
    terms = dict(zip(budget.term.values.tolist(), budget.values.tolist(), strict=True))
    if results.attrs.get("refinement") == "kept":
        terms[UNREFINED] = sum(terms.pop(name, 0) for name in _TRADED)
    return terms


def _below_the_beam_db(point: xr.Dataset) -> Real:
    """Return how far each user, or else each aim, lies below its beam. It is 0 where unknown."""
    real = point.sel(model=point.attrs["reference_model"])
    beams = real.gain_dbi.sel(offset=real.get("planned_offset", real.offset))
    towards = "user_gain_dbi" if "snr" in real else "aimed_gain_dbi"
    return np.asarray(beams - real.get(towards, beams))


Step = Literal["design", "cells", "stack", "band", "error"]
"""These are the steps from the ideal design to the real stack's figure and its error bar."""


def missed(judged: Verdict) -> Judgement | None:
    """Return a requirement that fails, or else one too close to call. SNR and gain come first."""
    ordered = sorted(judged.judgements, key=lambda each: each.requirement not in (SNR, GAIN))
    return next((j for outcome in (FAIL, CLOSE) for j in ordered if j.outcome == outcome), None)


def shortfall(results: xr.Dataset, judged: Judgement) -> tuple[Step | None, float | None, float]:
    """Return the step at which a figure first misses its limit, and its values before and after.

    The step is None if the models that would tell did not run. No value precedes the first step.
    """
    band, name, last = judged_band(results), judged.requirement, results.attrs["reference_model"]
    centre = band.sel(frequency=[results.attrs["design_frequency_ghz"]])
    steps: dict[Step, tuple[xr.Dataset, str | None]] = {
        "design": (centre, model_that_sees(results, "phases")),
        "cells": (centre, model_that_sees(results, "cells")),
        "stack": (centre, last),
        "band": (band, last),
    }
    before, is_known = None, True
    for step, (where, model) in steps.items():
        if model:
            value = worst_cases(where, [name], model)[name][0]
            if sense(name) * (value - judged.limit) < 0:
                return step if is_known else None, before, value
            before = value
        is_known = bool(model)
    return "error", before, value
