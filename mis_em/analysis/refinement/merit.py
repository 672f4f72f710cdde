"""Reduce many terms to one merit: the worst level, less a penalty for each missed requirement."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from geometry.arrays import Real
from mis_em.analysis.goals import Term
from mis_em.analysis.refinement.cases import Case
from mis_em.results.requirements import GAIN, POINTING, VARIATION

# No benchmark tunes these numbers. They were chosen by judgement.
_SOFTNESS_DB = 0.3
"""The smooth minimum and the penalty round their corners over this width."""
_GUARD_DB = 0.3
"""The search aims so far inside each limit, to allow for the model's own error."""
_PENALTY = 3.0
"""Each dB by which a requirement is missed costs so many dB of the level."""
_POINTING_DB = 2.0
"""The whole of the allowed mispointing counts as so many dB."""


class Target(NamedTuple):
    """A requirement's terms should reach `least`, in the exact stack or in the corners too."""

    least: float
    everywhere: bool


class Merit:
    """Call it with values [..., term] of these `terms`, to get their merit in dB."""

    def __init__(
        self, terms: Sequence[tuple[Case, Term]], level: str, targets: Mapping[str, Target]
    ) -> None:
        names = np.array([term.requirement for _, term in terms])
        exact = np.array([not case.condition.errors for case, _ in terms])
        self._level, self._limits, self._groups = names == level, [], []
        for name, (least, everywhere) in targets.items():
            ours = (names == (GAIN if name == VARIATION else name)) & (exact | everywhere)
            if name == VARIATION:
                conditions = dict.fromkeys(case.condition for case, _ in terms)
                groups = (ours & [case.condition == c for case, _ in terms] for c in conditions)
                self._groups = [(each, -least) for each in groups if each.sum() > 1]
            elif ours.any():
                scale = _POINTING_DB / max(-least, 0.1) if name == POINTING else 1
                self._limits.append((ours, least, scale))

    def __call__(self, values: Real) -> Real:
        margins = [_least(scale * (values[..., m] - least)) for m, least, scale in self._limits]
        if spare := [most - _range(values[..., ours]) for ours, most in self._groups]:
            margins.append(_least(np.stack(spare, axis=-1)))
        missed = (_SOFTNESS_DB * np.logaddexp(0, (_GUARD_DB - m) / _SOFTNESS_DB) for m in margins)
        level = _least(values[..., self._level]) if self._level.any() else np.zeros(())
        return np.asarray(level - _PENALTY * sum(missed))

    def slack(self, values: Real) -> Real:
        """Return how many dB each term may fall before it limits the merit."""
        slack = np.where(self._level, values - values[self._level].min(initial=np.inf), np.inf)
        for ours, least, scale in self._limits:
            spare = scale * (values[ours] - min(least, values[ours].min()))
            slack[ours] = np.minimum(slack[ours], spare)
        widest = max((np.ptp(values[ours]) for ours, _ in self._groups), default=0)
        for ours, most in self._groups:
            span = np.maximum(values[ours] - values[ours].min(), values[ours].max() - values[ours])
            slack[ours] = np.minimum(slack[ours], max(most, widest) - span)
        return slack


def _least(values: Real) -> Real:
    """Return a smooth minimum. SciPy's logsumexp is ten times slower on arrays this small."""
    low = values.min(axis=-1)
    shares = np.exp((low[..., None] - values) / _SOFTNESS_DB).sum(axis=-1)
    return np.asarray(low - _SOFTNESS_DB * np.log(shares))


def _range(values: Real) -> Real:
    """Return the smooth maximum less the smooth minimum."""
    return -_least(-values) - _least(values)
