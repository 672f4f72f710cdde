"""A search among the moiré pairs of a long strip.

Its best designs have an MS 2 that is almost a parabola. Which curvature, aim and schedule win
turns on coincidences among the uncovered elements, so there are thousands of narrow optima. This
tries pairs by the thousand, and breeds from the best of each curvature.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mis_em.design.ascent import Array
from mis_em.design.positions import centres
from mis_em.design.problem import Problem
from mis_em.design.sliding import Slider
from mis_em.design.starts import user_slopes

_SHORTEST = 20, 4  # MS 1 and MS 2
_WORK = 8e7  # climbs times `terms`
_MOST_CLIMBS = 26_000
_FEWEST_CLIMBS = 400
_ROUNDS = 20
_FOUNDING = 8  # of the rounds
_MOST_LINES = 150
_FEWEST_LINES = 10
_AIMS = 4  # drawn for each that is climbed from
_CENTRED = 0.3  # of the founders
_BATCH_TERMS = 150_000


def is_long_strip(problem: Problem) -> bool:
    plain = problem.only_slides and not problem.further
    across = int(problem.ms1[0] != 1)
    flat = problem.ms1[across] == problem.ms2[across] == 1 and not problem.corners[:, across].any()
    long = all(count >= least for count, least in zip(problem.counts, _SHORTEST, strict=False))
    return plain and flat and long and min(len(problem.corners), problem.users) > 2


class StripSearch:
    def __init__(self, problem: Problem, rng: np.random.Generator, size: float) -> None:
        self._problem, self._rng, self._slider = problem, rng, Slider(problem)
        self._m, self._n = m, n = problem.counts
        terms = m * (problem.users + len(problem.corners))
        climbs = size * np.clip(_WORK / terms, _FEWEST_CLIMBS, _MOST_CLIMBS)
        self._brood, self._batch = int(climbs / _ROUNDS) + 1, _BATCH_TERMS // terms + 1
        self._shifts = problem.corners.sum(axis=1) + (n - m) / 2
        # The change of curvature that moves the outermost beams by about their width.
        self._niche = 6 / (n * np.ptp(self._shifts) + n)
        self._slopes = user_slopes(problem).sum(axis=1)
        # Opposite on the two surfaces, so that they cancel where MS 2 covers MS 1.
        x = np.append(centres(m, 1), centres(n, 1))
        self._on_ms1 = np.arange(m + n) < m
        self._ramp = np.where(self._on_ms1, x, -x)
        self._parabola = -self._ramp * x / 2
        self._tilt = x * self._on_ms1

    def run(self) -> Iterator[tuple[float, Array]]:
        """After each round, the share of the work that is done and the best angles so far."""
        phasors, scores = np.zeros((0, self._m + self._n), np.complex64), np.zeros(0)
        lines = np.geomspace(_MOST_LINES, _FEWEST_LINES, _ROUNDS - _FOUNDING).astype(int)
        for done, survivors in enumerate([0] * _FOUNDING + lines.tolist(), start=1):
            if survivors:
                kept = self._best_of_each_curvature(phasors, scores)[:survivors]
                phasors, scores = phasors[kept], scores[kept]
                brood = self._children(phasors)
            else:
                brood = self._founders()
            tops, earned = self._climb(*brood)
            phasors, scores = np.vstack([phasors, tops]), np.append(scores, earned)
            if done == _ROUNDS:  # The scores are estimates, and the best few may be close.
                phasors = phasors[self._best_of_each_curvature(phasors, scores)[:survivors]]
                phasors, scores = self._steps(phasors, self._schedule(phasors, 0, 0), 300, 1)
            yield done / _ROUNDS, np.angle(phasors[scores.argmax()])

    def _founders(self) -> tuple[Array, Array]:
        """At a shift s, the covered elements add a slope of aim - curvature s to each user's.

        Some pairs are centred on the users and symmetric. If the users are symmetric too, the
        narrowest optima often are, and such a pair falls into them far more often.
        """
        rng, count = self._rng, self._brood
        curvature, aim, split, turn = rng.uniform(-np.pi, np.pi, (4, _AIMS * count))
        centred = rng.random(len(aim)) < _CENTRED
        middle = (self._slopes.min() + self._slopes.max()) / 2
        aim = np.where(centred, np.pi * (aim > 0) - middle, aim)
        split = np.where(centred, np.pi * (split > 0), split)
        kept = np.argsort(self._miss(curvature, aim), kind="stable")[:count]
        shapes = np.array([self._parabola, self._tilt, self._ramp, ~self._on_ms1])
        angles = np.transpose([curvature, aim, split, turn])[kept] @ shapes
        angles[:, : self._m] -= np.angle(self._problem.channels[0])
        phasors = _phasors(angles)
        return phasors, self._schedule(phasors, 1, 0.1)

    def _miss(self, curvature: Array, aim: Array) -> Array:
        """The mean loss of the covered elements' beam, with each user at their nearest."""
        beams = ((aim - curvature * self._shifts[:, None]) / (2 * np.pi)).astype(np.float32)
        losses = []
        for slope in self._slopes.tolist():
            turns = beams + slope / (2 * np.pi)
            nearest = np.abs(turns - np.rint(turns)).min(axis=0)
            losses.append(np.minimum((np.pi * self._n * nearest) ** 2 / 6, 1))
        misses: Array = np.mean(losses, axis=0)
        return misses

    def _children(self, parents: Array) -> tuple[Array, Array]:
        rng, m, count = self._rng, self._m, self._brood
        chosen = np.arange(count) % len(parents)
        phasors, inherited = parents[chosen], self._schedule(parents, 0, 0)[chosen]
        kind = rng.integers(7, size=(count, 1))
        slid, split, turned, shaken, bent = (
            np.isin(kind, kinds) for kinds in ((0, 1, 2), (2, 3, 4), (2, 3, 4, 5), (5,), (6,))
        )
        # Sliding MS 1's pattern moves the whole schedule, which leaves other elements uncovered.
        by = slid * rng.integers(1, 5, kind.shape) * rng.choice([-1, 1], kind.shape)
        phasors[:, :m] = np.take_along_axis(phasors, (np.arange(m) + by) % m, axis=1)
        # A new split or turn keeps every covered beam, and changes how the rest adds to it.
        angles = split * rng.uniform(-np.pi, np.pi, kind.shape) * self._ramp
        angles += turned * rng.uniform(-np.pi, np.pi, kind.shape) * ~self._on_ms1
        angles += shaken * rng.uniform(0, 1, kind.shape) * rng.normal(size=angles.shape)
        angles += bent * rng.normal(0, 1.5 * self._niche, kind.shape) * self._parabola
        angles += bent * rng.normal(0, 2 / self._n, kind.shape) * self._tilt
        phasors *= _phasors(angles)
        schedule = self._schedule(phasors, 1, rng.uniform(0, 0.4))
        return phasors, np.where(kind == 4, inherited, schedule)

    def _climb(self, phasors: Array, schedule: Array) -> tuple[Array, Array]:
        """Fairness comes late, as it pins the schedule. Only the best third go all the way."""
        for _ in range(3):
            phasors, _ = self._steps(phasors, schedule, 4, 0)
            schedule = self._schedule(phasors, 1, 0.1)
        phasors, scores = self._steps(phasors, schedule, 8, 1)
        phasors = phasors[np.argsort(-scores, kind="stable")[: len(scores) // 3 + 1]]
        return self._steps(phasors, self._schedule(phasors, 0, 0), 30, 1.5)

    def _steps(
        self, phasors: Array, schedule: Array, steps: int, fairness: float
    ) -> tuple[Array, Array]:
        tops, scores = zip(
            *(
                self._slider.climb(phasors[batch], schedule[batch], steps, fairness)
                for batch in _batches(len(phasors), 2 * self._batch)
            ),
            strict=True,
        )
        return np.vstack(tops), np.concatenate(scores)

    def _schedule(self, phasors: Array, hope: float, whim: float) -> Array:
        """Each user's best position, but for a random share of up to `whim` in its level."""
        picks = []
        for batch in _batches(len(phasors), self._batch):
            levels = self._slider.levels(phasors[batch], hope)
            if whim:
                levels *= 1 + whim * self._rng.random(levels.shape, np.float32)
            picks.append(levels.argmax(axis=1))
        return np.vstack(picks)

    def _best_of_each_curvature(self, phasors: Array, scores: Array) -> Array:
        """The best first. A pair's mirror image has the opposite curvature, and counts as it."""
        order = np.argsort(-scores, kind="stable")
        steps = phasors[order, self._m + 1 :] * phasors[order, self._m : -1].conj()
        curvature = np.angle((steps[:, 1:] * steps[:, :-1].conj()).sum(axis=1))
        _, first = np.unique(np.abs(curvature) // self._niche, return_index=True)
        best: Array = order[np.sort(first)]
        return best


def _batches(count: int, size: int) -> list[slice]:
    return [slice(first, first + size) for first in range(0, count, size)]


def _phasors(angles: Array) -> Array:
    single = angles.astype(np.float32)
    phasors: Array = np.cos(single) + 1j * np.sin(single)
    return phasors
