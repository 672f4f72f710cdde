"""Find the share of real stacks that meet the requirements, its interval, and what lowers it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import betaincinv

from geometry.arrays import Real
from mis_em.analysis.goals import sense
from mis_em.analysis.tolerances import CUT_OFF

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Yield:
    """Of so many random `trials`, so many `passed` every requirement."""

    passed: int
    trials: int
    confidence_percent: tuple[float, float]
    """This is the yield's 95% confidence interval."""
    range_percent: tuple[float, float] | None
    """This interval also allows for Meep's error and for its corners, if Meep ran."""
    limiting: str
    """This requirement is the likeliest to be missed."""
    costs: Mapping[str, float]
    """Each quantity's worse extreme costs the limiting figure so much, the costliest first."""

    @property
    def percent(self) -> float:
        return 100 * self.passed / self.trials


def production_yield(
    spread: xr.Dataset, limits: Mapping[str, float], bars: Mapping[str, Sequence[float]]
) -> Yield | None:
    """Return the yield, given Meep's intervals `bars` for the exact stack's figures."""
    if not limits or "trial_figure" not in spread or limits.keys() - {*spread.requirement.values}:
        return None
    trials, name = spread.sizes["trial"], limiting(spread, limits)
    margins = np.array([_margins(spread, each, limits) for each in limits])
    passed, widened = _passing(margins), None
    if bars:
        errors = np.array([sense(n) * np.subtract(bars[n][1:], bars[n][0]) for n in limits])
        missed = [_missed(spread, each) for each in limits]
        fewest = _passing(margins + errors.min(axis=1)[:, None] - missed)
        most = _passing(margins + errors.max(axis=1)[:, None])
        widened = _confidence(fewest, trials)[0], _confidence(most, trials)[1]
    return Yield(passed, trials, _confidence(passed, trials), widened, name, costs(spread, name))


def limiting(spread: xr.Dataset, limits: Mapping[str, float]) -> str:
    """Return the requirement that most stacks miss, or else the one with the least margin in σ."""

    def risk(name: str) -> tuple[float, float]:
        margins = _margins(spread, name, limits)
        return np.mean(margins < 0).item(), -margins.mean() / (margins.std() + 1e-9)

    return max(limits, key=risk, default=str(spread.requirement.values[0]))


def costs(spread: xr.Dataset, requirement: str) -> dict[str, float]:
    """Return what each quantity's worse extreme costs a figure, the costliest first."""
    changes = (spread.exact_figure - spread.extreme_figure).sel(requirement=requirement)
    losses = (sense(requirement) * changes).dropna("quantity").max("extreme")
    ranked = losses.sortby(-losses)
    return dict(zip(ranked.quantity.values.tolist(), ranked.values.tolist(), strict=True))


def _margins(spread: xr.Dataset, name: str, limits: Mapping[str, float]) -> Real:
    return np.asarray(sense(name) * (spread.trial_figure.sel(requirement=name) - limits[name]))


def _passing(margins: Real) -> int:
    return int((margins >= 0).all(axis=0).sum())


def _missed(spread: xr.Dataset, name: str) -> Real:
    """Return the loss that the quick model may miss in each trial.

    It is taken to miss the same share as it did in the worse of the corners that were checked.
    """
    one = spread.sel(requirement=name)
    losses: Real = sense(name) * (one.exact_figure - one.trial_figure).values
    if "corner_meep_figure" not in one:
        return np.zeros_like(losses)
    promised = np.abs(one.exact_figure - one.corner_figure).clip(min=CUT_OFF * losses.std() + 1e-9)
    more = sense(name) * (one.corner_figure - one.corner_meep_figure.sel(bound="value"))
    return np.asarray(max(0, float((more / promised).max())) * losses.clip(min=0))


def _confidence(passed: int, trials: int) -> tuple[float, float]:
    """Return Clopper and Pearson's interval (Biometrika 26, 1934), in percent."""
    tail, failed = (1 - CONFIDENCE) / 2, trials - passed
    low = betaincinv(passed, failed + 1, tail) if passed else 0
    high = betaincinv(passed + 1, failed, 1 - tail) if failed else 1
    return 100 * float(low), 100 * float(high)
