"""Draw a real stack's errors: at random, one at a time, and at the corners of the tolerances."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

CUT_OFF = 3.0
"""No error exceeds so many standard deviations."""
EXTREMES = -CUT_OFF, CUT_OFF
Errors = dict[str, float]
"""Errors are given by the names of an assembly's quantities."""

IN_A_CORNER = 3
"""A corner sets so many quantities to their extremes."""
_FIRST_STREAM = 6
"""Later quantities have a random stream of their own, so that a seed keeps its stacks."""


@dataclass(frozen=True)
class Scatter:
    """This holds each quantity's standard deviation, and says how many stacks to draw."""

    deviations: Mapping[str, float]
    trials: int
    seed: int

    @property
    def varied(self) -> list[str]:
        return [name for name, deviation in self.deviations.items() if deviation]

    def drawn(self) -> list[Errors]:
        """Return random errors, from independent truncated normal distributions."""
        tail, later = ndtr(-CUT_OFF), len(self.deviations) - _FIRST_STREAM
        streams = (self.seed, _FIRST_STREAM), ([self.seed, 1], later)
        shares = [
            np.random.default_rng(seed).uniform(tail, 1 - tail, (self.trials, count))
            for seed, count in streams
        ]
        errors = ndtri(np.hstack(shares)) * list(self.deviations.values())
        return [dict(zip(self.deviations, row, strict=True)) for row in errors.tolist()]

    def extremes(self) -> list[Errors]:
        """Return each `varied` quantity alone, at each of its `EXTREMES`."""
        return [{name: way * self.deviations[name]} for name in self.varied for way in EXTREMES]

    def corners(self, ranked: Sequence[str]) -> list[Errors]:
        """Return every combination of the extremes of the first few of these quantities."""
        names = ranked[:IN_A_CORNER]
        return [
            {name: way * self.deviations[name] for name, way in zip(names, ways, strict=True)}
            for ways in itertools.product(EXTREMES, repeat=len(names))
        ]
