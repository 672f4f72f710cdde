"""The study's requirements, judged on Meep's result and its numerical error."""

from __future__ import annotations

import json
from dataclasses import dataclass

import numpy as np
import xarray as xr

from geometry.arrays import Real
from mis_em.analysis.uncertainty import has_error_bars, intervals, measured
from mis_em.models.registry import FULL_WAVE
from mis_em.results.store import nominal

PASS, CLOSE, UNJUDGED, FAIL = "pass", "too close to call", "not judged", "fail"
NO_REQUIREMENTS = "no requirements"
_FIGURES = {
    "min_gain_dbi": "aimed_gain_dbi",
    "min_snr_db": "snr_db",
    "max_pointing_error_deg": "pointing_deg",
    "max_side_lobe_db": "side_lobe_db",
    "max_cross_polar_db": "cross_polar_db",
}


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


@dataclass(frozen=True)
class Verdict:
    judgements: tuple[Judgement, ...]
    error_basis: str = ""

    @property
    def outcome(self) -> str:
        outcomes = {judgement.outcome for judgement in self.judgements}
        return next((o for o in (FAIL, UNJUDGED, CLOSE, PASS) if o in outcomes), NO_REQUIREMENTS)


def verdict(results: xr.Dataset) -> Verdict:
    """At the design frequency and the study's own gap, substrate and alignment."""
    stated = json.loads(results.attrs["study"])["requirements"]
    limits = {name: limit for name, limit in stated.items() if limit is not None}
    point = nominal(results)
    if FULL_WAVE.name not in point.model:
        why = "only Meep's result is judged"
        return Verdict(tuple(Judgement(*each, UNJUDGED, remark=why) for each in limits.items()))
    figures = _figures(intervals(point))
    doubt = "" if point.converged.sel(model=FULL_WAVE.name).all() else "Meep did not converge"
    if not has_error_bars(point):
        doubt = "an earlier release simulated copper that acted wider than drawn"
    judgements = (_judge(name, limit, figures.get(name), doubt) for name, limit in limits.items())
    return Verdict(tuple(judgements), _error_basis(point))


def _error_basis(point: xr.Dataset) -> str:
    if not has_error_bars(point):
        return "Its error is unknown: run this folder again."
    checked = measured(point)
    return (
        "The error is that of ending the run, of the grid and of the boundary. `mis-em converge` "
        f"has measured the last two at {int(checked.sum())} of {checked.size} offsets."
        + " Elsewhere they are computed from the cells and the ring-down."
        * (not checked.all())
    )


def _judge(name: str, limit: float, figure: Real | None, doubt: str) -> Judgement:
    if figure is None:
        return Judgement(name, limit, UNJUDGED, remark=doubt)
    at_least = name.startswith("min_")
    value, low, high = (figure.min(axis=1) if at_least else figure.max(axis=1)).tolist()
    worst, best = (low - limit, high - limit) if at_least else (limit - high, limit - low)
    outcome = FAIL if best < 0 else PASS if worst >= 0 and not doubt else CLOSE
    remark = doubt and f"{doubt}, so this cannot pass"
    return Judgement(name, limit, outcome, value, low, high, remark)


def _figures(bars: dict[str, Real]) -> dict[str, Real]:
    """Each requirement's intervals."""
    gain, others = bars["aimed_gain_dbi"], ~np.eye(bars["gain_dbi"].shape[1], dtype=bool)
    between = np.array([a[:, None] - b for a, b in zip(gain, gain[[0, 2, 1]], strict=True)])
    named = {name: bars[figure] for name, figure in _FIGURES.items() if figure in bars}
    return named | {"max_gain_variation_db": (between * others).reshape(3, -1)}
