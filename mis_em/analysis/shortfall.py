"""Which requirement a run misses, and at which step from the ideal to the real stack."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import xarray as xr

from mis_em.analysis.goals import sense
from mis_em.analysis.uncertainty import worst_cases
from mis_em.analysis.verdict import CLOSE, FAIL, Judgement, Verdict, judged_band
from mis_em.results.models import model_that_sees
from mis_em.results.requirements import GAIN, SNR

Step = Literal["design", "cells", "stack", "band", "error"]


@dataclass(frozen=True)
class Shortfall:
    step: Step | None
    """None if the models that would tell did not run."""
    before: float | None
    """The figure before that step, unless it is the first."""
    after: float


def missed(judged: Verdict) -> Judgement | None:
    """One that fails, or else is too close to call. An SNR or a gain comes before the others."""
    levels_first = sorted(judged.judgements, key=lambda each: each.requirement not in (SNR, GAIN))
    return next(
        (j for outcome in (FAIL, CLOSE) for j in levels_first if j.outcome == outcome), None
    )


def shortfall(results: xr.Dataset, judged: Judgement) -> Shortfall:
    """Of a figure of the pattern's shape, which has no budget in dB."""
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
        if model is None:
            is_known = False
            continue
        value = worst_cases(where, [name], model)[name][0]
        if sense(name) * (value - judged.limit) < 0:
            return Shortfall(step if is_known else None, before, value)
        before, is_known = value, True
    return Shortfall("error", before, value)
