"""This module searches among the moiré pairs of a long strip, which has a single row or column.

A strip's best designs have an MS 2 that is almost a parabola. Which curvature, aim and schedule win
turns on coincidences among the uncovered elements, so there are thousands of narrow optima. The
search tries pairs by the thousand, and breeds from the best of each curvature.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mis_em.design.alternating import AlternatingAscent
from mis_em.design.ascent import Array
from mis_em.design.positions import centres
from mis_em.design.problem import Problem
from mis_em.design.starts import user_slopes

# These numbers belong to the search's tuning, which `search.py` describes. They were tuned on
# its strips of 32 to 64 elements, and `benchmarks/optimiser.py strips` tries others.
_SHORTEST = 20, 4  # A long strip has at least this many elements in MS 1 and in MS 2.
_WORK = 8e7  # The work is the number of climbs times the terms of each.
_FEWEST_CLIMBS, _MOST_CLIMBS = 400, 26_000
_GENERATIONS, _RANDOM_GENERATIONS = 20, 8
_MOST_PARENTS, _FEWEST_PARENTS = 150, 10
_DRAWS_PER_CLIMB = 4
_CENTRED_SHARE = 0.3
_BATCH_TERMS = 150_000
_LEVEL_NOISE, _MOST_CHILD_NOISE = 0.1, 0.4
"""Levels are raised at random by up to these shares, before a schedule is chosen from them."""
_LONGEST_SLIDE, _BEND_NICHES, _BEND_AIM_RAD = 4, 1.5, 2
"""A child's MS 1 slides by up to so many elements. Its bend and its aim have these deviations."""
_RESCHEDULINGS = 3
_UNWEIGHTED, _SCREENING, _FINISHING, _RANKING = (4, 0), (8, 1), (30, 1.5), (300, 1)
"""Each phase of a climb has a number of steps, and a rate of reweighting the users."""


def is_long_strip(problem: Problem) -> bool:
    """Tell whether `StripSearch` suits the problem: two long strips, of which one slides."""
    plain = problem.only_slides and not problem.further
    across = int(problem.ms1[0] != 1)
    flat = problem.ms1[across] == problem.ms2[across] == 1 and not problem.corners[:, across].any()
    long = all(count >= least for count, least in zip(problem.counts, _SHORTEST, strict=False))
    return plain and flat and long and min(len(problem.corners), problem.users) > 2


class StripSearch:
    """This search evolves one population of moiré pairs. `size` scales its work."""

    def __init__(self, problem: Problem, rng: np.random.Generator, size: float) -> None:
        self._problem, self._rng, self._ascent = problem, rng, AlternatingAscent(problem)
        self._m, self._n = m, n = problem.counts
        terms = m * (problem.users + len(problem.corners))
        climbs = size * np.clip(_WORK / terms, _FEWEST_CLIMBS, _MOST_CLIMBS)
        self._generation_size = int(climbs / _GENERATIONS) + 1
        self._batch = _BATCH_TERMS // terms + 1
        self._shifts = problem.corners.sum(axis=1) + (n - m) / 2
        # A niche is the change of curvature that moves the outermost beams by about their width.
        self._niche = 6 / (n * np.ptp(self._shifts) + n)
        self._slopes = user_slopes(problem).sum(axis=1)
        x = np.append(centres(m, 1), centres(n, 1))
        self._on_ms1 = np.arange(m + n) < m
        # These two are opposite on the two surfaces, so that they cancel where MS 2 covers MS 1.
        self._split_ramp = np.where(self._on_ms1, x, -x)
        self._parabola = -self._split_ramp * x / 2
        self._aim_ramp = x * self._on_ms1

    def run(self) -> Iterator[tuple[float, Array]]:
        """Yield the share of the work that is done and the best angles, after each generation."""
        phasors, scores = np.zeros((0, self._m + self._n), np.complex64), np.zeros(0)
        bred = _GENERATIONS - _RANDOM_GENERATIONS
        parents = np.geomspace(_MOST_PARENTS, _FEWEST_PARENTS, bred).astype(int).tolist()
        for done, survivors in enumerate([0] * _RANDOM_GENERATIONS + parents, start=1):
            if survivors:
                kept = self._best_of_each_curvature(phasors, scores)[:survivors]
                phasors, scores = phasors[kept], scores[kept]
                generation = self._children(phasors)
            else:
                generation = self._random_pairs()
            optima, new_scores = self._climb(*generation)
            phasors, scores = np.vstack([phasors, optima]), np.append(scores, new_scores)
            if done == _GENERATIONS:  # The scores are estimates, and the best few may be close.
                phasors = phasors[self._best_of_each_curvature(phasors, scores)[:survivors]]
                phasors, scores = self._steps(phasors, self._schedule(phasors), *_RANKING)
            yield done / _GENERATIONS, np.angle(phasors[scores.argmax()])

    def _random_pairs(self) -> tuple[Array, Array]:
        """Draw moiré pairs, and return the phasors and schedules of those that aim best.

        At a shift s, the covered elements add a slope of aim - curvature s to each user's. Some
        pairs are centred on the users and symmetric. If the users are symmetric too, the narrowest
        optima often are, and such a pair falls into them far more often.
        """
        rng, count = self._rng, self._generation_size
        curvature, aim, split, turn = rng.uniform(-np.pi, np.pi, (4, _DRAWS_PER_CLIMB * count))
        centred = rng.random(len(aim)) < _CENTRED_SHARE
        middle = (self._slopes.min() + self._slopes.max()) / 2
        aim = np.where(centred, np.pi * (aim > 0) - middle, aim)
        split = np.where(centred, np.pi * (split > 0), split)
        kept = np.argsort(self._miss(curvature, aim), kind="stable")[:count]
        shapes = np.array([self._parabola, self._aim_ramp, self._split_ramp, ~self._on_ms1])
        angles = np.transpose([curvature, aim, split, turn])[kept] @ shapes
        angles[:, : self._m] -= np.angle(self._problem.channels[0])
        phasors = _phasors(angles)
        return phasors, self._schedule(phasors, _LEVEL_NOISE, in_phase=True)

    def _miss(self, curvature: Array, aim: Array) -> Array:
        """Return each pair's mean loss in the covered elements' beam, at users' best positions."""
        beams = ((aim - curvature * self._shifts[:, None]) / (2 * np.pi)).astype(np.float32)
        losses = []
        for slope in self._slopes.tolist():
            turns = beams + slope / (2 * np.pi)
            nearest = np.abs(turns - np.rint(turns)).min(axis=0)
            losses.append(np.minimum((np.pi * self._n * nearest) ** 2 / 6, 1))
        misses: Array = np.mean(losses, axis=0)
        return misses

    def _children(self, parents: Array) -> tuple[Array, Array]:
        """Mutate copies of the parents, and return their phasors and schedules."""
        rng, m, count = self._rng, self._m, self._generation_size
        chosen = np.arange(count) % len(parents)
        phasors, inherited = parents[chosen], self._schedule(parents)[chosen]
        # There are seven kinds of child, and each mutation applies to some of them.
        kind = rng.integers(7, size=(count, 1))
        slid, split, turned, noisy, bent = (
            np.isin(kind, kinds) for kinds in ((0, 1, 2), (2, 3, 4), (2, 3, 4, 5), (5,), (6,))
        )
        # Sliding MS 1's pattern moves the whole schedule, which leaves other elements uncovered.
        distance = rng.integers(1, _LONGEST_SLIDE + 1, kind.shape)
        slide = slid * distance * rng.choice([-1, 1], kind.shape)
        phasors[:, :m] = np.take_along_axis(phasors, (np.arange(m) + slide) % m, axis=1)
        # A new split or turn keeps every covered beam, and changes how the rest adds to it.
        angles = split * rng.uniform(-np.pi, np.pi, kind.shape) * self._split_ramp
        angles += turned * rng.uniform(-np.pi, np.pi, kind.shape) * ~self._on_ms1
        angles += noisy * rng.uniform(0, 1, kind.shape) * rng.normal(size=angles.shape)
        angles += bent * rng.normal(0, _BEND_NICHES * self._niche, kind.shape) * self._parabola
        angles += bent * rng.normal(0, _BEND_AIM_RAD / self._n, kind.shape) * self._aim_ramp
        phasors *= _phasors(angles)
        schedule = self._schedule(phasors, rng.uniform(0, _MOST_CHILD_NOISE), in_phase=True)
        return phasors, np.where(kind == 4, inherited, schedule)

    def _climb(self, phasors: Array, schedule: Array) -> tuple[Array, Array]:
        """Climb from every start, and return the phasors and scores of the best third.

        The users are reweighted only late, since that pins the schedule.
        """
        for _ in range(_RESCHEDULINGS):
            phasors, _ = self._steps(phasors, schedule, *_UNWEIGHTED)
            schedule = self._schedule(phasors, _LEVEL_NOISE, in_phase=True)
        phasors, scores = self._steps(phasors, schedule, *_SCREENING)
        phasors = phasors[np.argsort(-scores, kind="stable")[: len(scores) // 3 + 1]]
        return self._steps(phasors, self._schedule(phasors), *_FINISHING)

    def _steps(
        self, phasors: Array, schedule: Array, steps: int, reweighting: float
    ) -> tuple[Array, Array]:
        """Run the alternating ascent in batches, and return the new phasors and their scores."""
        batches = _batches(len(phasors), 2 * self._batch)
        climbs = (self._ascent.climb(phasors[b], schedule[b], steps, reweighting) for b in batches)
        optima, scores = zip(*climbs, strict=True)
        return np.vstack(optima), np.concatenate(scores)

    def _schedule(self, phasors: Array, noise: float = 0, *, in_phase: bool = False) -> Array:
        """Choose each user's best position, as [design, user], from levels with some `noise`."""
        picks = []
        for batch in _batches(len(phasors), self._batch):
            levels = self._ascent.levels(phasors[batch], in_phase=in_phase)
            if noise:
                levels *= 1 + noise * self._rng.random(levels.shape, np.float32)
            picks.append(levels.argmax(axis=1))
        return np.vstack(picks)

    def _best_of_each_curvature(self, phasors: Array, scores: Array) -> Array:
        """Return the index of the best design in each niche of curvature, the best first.

        A pair's mirror image has the opposite curvature, and shares its niche.
        """
        order = np.argsort(-scores, kind="stable")
        steps = phasors[order, self._m + 1 :] * phasors[order, self._m : -1].conj()
        curvature = np.angle((steps[:, 1:] * steps[:, :-1].conj()).sum(axis=1))
        _, first = np.unique(np.abs(curvature) // self._niche, return_index=True)
        best: Array = order[np.sort(first)]
        return best


def _batches(count: int, size: int) -> list[slice]:
    return [slice(first, first + size) for first in range(0, count, size)]


def _phasors(angles: Array) -> Array:
    """Return exp(j angles) in single precision."""
    single = angles.astype(np.float32)
    phasors: Array = np.cos(single) + 1j * np.sin(single)
    return phasors
