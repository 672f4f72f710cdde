"""Find which values of each swept quantity meet the requirements."""

from __future__ import annotations

import itertools
import json
from dataclasses import dataclass

import xarray as xr

from mis_em.analysis.uncertainty import goal_levels
from mis_em.analysis.verdict import Verdict, judge, judged_band
from mis_em.findings.finding import blocking
from mis_em.models.registry import MODELS
from mis_em.results.findings import findings_of
from mis_em.results.requirements import Requirements
from mis_em.results.store import nominal


@dataclass(frozen=True)
class Swept:
    """One quantity varies, with the others at the study's own values. The yield is left out."""

    quantity: str
    model: str
    values: list[float]
    worst_db: list[list[float]]
    """Each value has this interval of the worst SNR, or with no users of the worst gain."""
    outcomes: list[str]
    """Each value has this outcome, if there are requirements and a model to judge them."""

    def ranges(self, outcome: str) -> list[tuple[float, float]]:
        """Return the first and the last value of each run of values with this outcome."""
        pairs = itertools.groupby(zip(self.outcomes, self.values, strict=False), lambda p: p[0])
        runs = ([value for _, value in run] for found, run in pairs if found == outcome)
        return [(run[0], run[-1]) for run in runs]


def swept_quantities(results: xr.Dataset) -> list[str]:
    names = *json.loads(results.attrs["nominal"]), "frequency"
    return [name for name in names if results.sizes.get(name, 0) > 1]


def sweeps(results: xr.Dataset) -> list[Swept]:
    """Return every sweep in the most faithful model. A band's own frequencies are no sweep."""
    has_list = results.attrs["sweeps_frequency"]
    names = (name for name in swept_quantities(results) if has_list or name != "frequency")
    return [along(results, name, results.attrs["reference_model"]) for name in names]


def along(results: xr.Dataset, quantity: str, model: str, *, judged: bool = True) -> Swept:
    """Return one sweep, at its worst over the band unless it is the frequency that is swept."""
    values = results[quantity].values.tolist()
    limits = Requirements.of(results).limits
    worst_db, outcomes, judged = [], [], judged and not blocking(findings_of(results))
    for value in values:
        if quantity == "frequency":
            band = nominal(results, keep="frequency").sel(frequency=[value])
        else:
            band = judged_band(results.sel({quantity: value}))
        worst_db.append(goal_levels(band, model).min(axis=1).tolist())
        if judged and limits and MODELS[model].sees == "stack":
            outcomes.append(Verdict(tuple(judge(band, limits, model))).outcome)
    return Swept(quantity, model, values, worst_db, outcomes)
