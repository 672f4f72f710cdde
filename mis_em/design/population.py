"""This module evolves a population of local optima, by perturbing them and climbing again.

It suits any problem. A climb is one gradient ascent of one design.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator

import numpy as np

from mis_em.design.ascent import Array, SmoothedObjective
from mis_em.design.problem import Problem
from mis_em.design.starts import fresh_starts, starts_around

# These numbers belong to the search's tuning, which `search.py` describes.
_WORK = 7e8  # Each island does this much work, in the units of `_step_cost`.
_STEPS = 160  # A climb explores for two thirds of these, and settles in the rest.
_FEWEST_CLIMBS, _MOST_CLIMBS = 30, 1200
_INITIAL_SHARE = 0.5  # This share of the climbs makes the first generation.
_GENERATIONS = 10
_BATCH_TERMS = 60_000  # A batch of this size stays in the processor's cache.
_EXPLORING = (0.5, 0.25), (3, 10)
"""These are the ranges of the step in radians, and of the soft minimum's sharpness."""
_SETTLING = (0.2, 0.005), (15, 200)
_MAX_SHARPNESS_GROWTH, _LAST_MAX_SHARPNESS = (3, 8), 300
"""The soft maximum sharpens by these factors by the end of exploring and the start of settling."""
_LEAST_MAX_SHARPNESS, _LEAST_SIZE_RATIO, _MOST_EXPONENT = 1.3, 1.6, 0.9
"""The soft maximum starts at this least sharpness, times a random power of M / N."""
_MOST_NOISE_RAD = 1.5
_RESCHEDULED_SHARE, _TO_A_NEIGHBOUR = 0.7, 0.4
"""These shares of the children have users moved, and of the moves go to a neighbour's position."""
_BIAS = -6  # A moved user's other positions lose this much log SNR.
_MOVING_SIZE_RATIO = 4  # It stands for M / N if MS 1 or the feed moves, and is a judgement.


def _step_cost(problem: Problem) -> float:
    """Estimate the time of one gradient for one design, in arbitrary units."""
    m, *later = problem.counts
    positions, users = len(problem.corners), problem.users
    laying = len(later) * (3 if problem.shares else 1)
    return float(positions * (m * (laying + users / 30) + 2 * users) + 3 * (m + sum(later)))


class Island:
    """An island is one population, which evolves apart from the others. `size` scales its work."""

    def __init__(self, problem: Problem, rng: np.random.Generator, size: float) -> None:
        self._problem, self._rng, self._objective = problem, rng, SmoothedObjective(problem)
        terms = len(problem.corners) * max(problem.counts[0], problem.users)
        self._batch = int(np.clip(_BATCH_TERMS // terms, 4, 64))
        affordable = _WORK / (_STEPS * _step_cost(problem))
        self._climbs = max(2, round(size * np.clip(affordable, _FEWEST_CLIMBS, _MOST_CLIMBS)))
        self._done, self._best_score, self._best = 0, -np.inf, np.zeros(0)

    def run(self, around: Array | None = None) -> Iterator[tuple[float, Array]]:
        """Yield the share of the work that is done and the best angles so far, after each batch.

        The first generation is fresh, or else lies `around` the given angles. A child replaces only
        its own parent, which keeps the lineages apart while the weakest of them are dropped.
        """
        initial = max(2, round(_INITIAL_SHARE * self._climbs))
        if around is None:
            starts = fresh_starts(self._problem, initial, self._rng)
        else:
            starts = starts_around(self._problem, around, initial, self._rng)
        angles, scores = yield from self._climb(starts)
        generations = min(_GENERATIONS, self._climbs - initial)
        children = (self._climbs - initial) // max(1, generations)
        for survivors in np.geomspace(max(2, children / 2), 2, generations).round().astype(int):
            kept = np.argsort(-scores)[:survivors]
            angles, scores = angles[:, kept], scores[kept]
            parents = np.arange(children) % len(kept)
            offspring, child_scores = yield from self._climb(*self._perturb(angles[:, parents]))
            for child, parent in enumerate(parents):
                if child_scores[child] > scores[parent]:
                    angles[:, parent], scores[parent] = offspring[:, child], child_scores[child]
        yield 1, angles[:, scores.argmax()]

    def _perturb(self, angles: Array) -> tuple[Array, Array]:
        """Add noise to the phases, and push a few neighbouring users towards another position.

        Return the new angles, and the bias [user, position, design] that does the pushing.
        """
        rng, count = self._rng, angles.shape[1]
        snr = self._objective.snr(angles)
        users, positions, _ = snr.shape
        schedule, bias = snr.argmax(axis=1), np.zeros(snr.shape, np.float32)
        is_rescheduled = (rng.random(count) < _RESCHEDULED_SHARE) & (positions > 1)
        for child in np.flatnonzero(is_rescheduled):
            for _ in range(rng.integers(1, 3)):
                first, length = rng.integers(users), rng.integers(1, 2 + users // 5)
                neighbour = np.clip(first + rng.choice([-1, length]), 0, users - 1)
                joins = rng.random() < _TO_A_NEIGHBOUR
                target = schedule[neighbour, child] if joins else rng.integers(positions)
                bias[first : first + length, :, child] = _BIAS
                bias[first : first + length, target, child] = 0
        noise = rng.normal(size=angles.shape) * rng.uniform(0, _MOST_NOISE_RAD, count)
        return angles + noise, bias

    def _climb(
        self, starts: Array, bias: Array | None = None
    ) -> Generator[tuple[float, Array], None, tuple[Array, Array]]:
        """Climb from every start and yield the progress. Return the optima and their worst SNRs."""
        optima, scores, ascend = [], [], self._objective.ascend
        for first in range(0, starts.shape[1], self._batch):
            batch = np.s_[..., first : first + self._batch]
            steering = None if bias is None else bias[batch]
            soft = self._first_max_sharpness()
            harder, hard = (factor * soft for factor in _MAX_SHARPNESS_GROWTH)
            angles = ascend(starts[batch], 2 * _STEPS // 3, *_EXPLORING, (soft, harder), steering)
            angles = ascend(angles, _STEPS // 3, *_SETTLING, (hard, _LAST_MAX_SHARPNESS))
            optima.append(angles)
            scores.append(self._objective.worst_snr(angles))
            if scores[-1].max() > self._best_score:
                self._best_score, self._best = scores[-1].max(), angles[:, scores[-1].argmax()]
            self._done += angles.shape[1]
            yield self._done / (self._climbs + 1), self._best
        return np.hstack(optima), np.concatenate(scores)

    def _first_max_sharpness(self) -> float:
        """Draw the sharpness with which a climb's soft maximum over the positions starts.

        A soft one lets a poor schedule change into a better one, but can lose a good one too. The
        less of MS 1 that MS 2 covers, the less the positions differ, and the sharper it may be.
        """
        m, n = self._problem.counts[:2]
        size_ratio = m / max(n, 1) if self._problem.channels.ndim == 2 else _MOVING_SIZE_RATIO
        exponent = self._rng.uniform(0, _MOST_EXPONENT)
        return float(_LEAST_MAX_SHARPNESS * max(_LEAST_SIZE_RATIO, size_ratio) ** exponent)
