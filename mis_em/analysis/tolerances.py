"""How far a real stack may be from its drawing: at random, one error at a time, and at worst."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

CUT_OFF = 3.0  # standard deviations
EXTREMES = -CUT_OFF, CUT_OFF
Errors = dict[str, float]
"""By quantity of an assembly."""

IN_A_CORNER = 3  # quantities
_FIRST_STREAM = 6  # Later quantities have a stream of their own, so a seed keeps its stacks.


@dataclass(frozen=True)
class Scatter:
    """The standard deviation of each of an assembly's quantities, and how to draw from them."""

    deviations: Mapping[str, float]
    trials: int
    seed: int

    @property
    def varied(self) -> list[str]:
        return [name for name, deviation in self.deviations.items() if deviation]

    def drawn(self) -> list[Errors]:
        """From independent normal distributions, cut off."""
        tail, later = ndtr(-CUT_OFF), len(self.deviations) - _FIRST_STREAM
        streams = (self.seed, _FIRST_STREAM), ([self.seed, 1], later)
        shares = [
            np.random.default_rng(seed).uniform(tail, 1 - tail, (self.trials, count))
            for seed, count in streams
        ]
        errors = ndtri(np.hstack(shares)) * list(self.deviations.values())
        return [dict(zip(self.deviations, row, strict=True)) for row in errors.tolist()]

    def extremes(self) -> list[Errors]:
        """Each `varied` quantity alone, at each of its `EXTREMES`."""
        return [{name: way * self.deviations[name]} for name in self.varied for way in EXTREMES]

    def corners(self, ranked: Sequence[str]) -> list[Errors]:
        """Every combination of the extremes of the first few of these quantities."""
        names = ranked[:IN_A_CORNER]
        return [
            {name: way * self.deviations[name] for name, way in zip(names, ways, strict=True)}
            for ways in itertools.product(EXTREMES, repeat=len(names))
        ]
