"""A population of local optima, kicked and climbed again. It suits any problem."""

from __future__ import annotations

from collections.abc import Generator, Iterator

import numpy as np

from mis_em.design.ascent import Array, Landscape
from mis_em.design.problem import Problem
from mis_em.design.starts import fresh_starts, starts_around

_WORK = 7e8  # for each island, in the units of `_step_cost`
_STEPS = 160
_MOST_CLIMBS = 1200
_FEWEST_CLIMBS = 30
_ROUNDS = 10
_BATCH_TERMS = 60_000  # a batch of this size stays in the processor's cache


def _step_cost(problem: Problem) -> float:
    """About proportional to the time of one gradient for one design."""
    m, *later = problem.counts
    positions, users = len(problem.corners), problem.users
    laying = len(later) * (3 if problem.shares else 1)
    return float(positions * (m * (laying + users / 30) + 2 * users) + 3 * (m + sum(later)))


class Island:
    def __init__(self, problem: Problem, rng: np.random.Generator, size: float) -> None:
        self._problem, self._rng, self._landscape = problem, rng, Landscape(problem)
        terms = len(problem.corners) * max(problem.counts[0], problem.users)
        self._batch = int(np.clip(_BATCH_TERMS // terms, 4, 64))
        affordable = _WORK / (_STEPS * _step_cost(problem))
        self._climbs = max(2, round(size * np.clip(affordable, _FEWEST_CLIMBS, _MOST_CLIMBS)))
        self._done, self._record, self._best = 0, -np.inf, np.zeros(0)

    def run(self, around: Array | None = None) -> Iterator[tuple[float, Array]]:
        """After each batch, the share of the work that is done and the best angles so far.

        A child replaces only its own parent, which keeps the lines apart while the weakest
        of them are dropped.
        """
        founders = max(2, round(0.5 * self._climbs))
        if around is None:
            starts = fresh_starts(self._problem, founders, self._rng)
        else:
            starts = starts_around(self._problem, around, founders, self._rng)
        angles, scores = yield from self._climb(starts)
        rounds = min(_ROUNDS, self._climbs - founders)
        children = (self._climbs - founders) // max(1, rounds)
        for survivors in np.geomspace(max(2, children / 2), 2, rounds).round().astype(int):
            kept = np.argsort(-scores)[:survivors]
            angles, scores = angles[:, kept], scores[kept]
            parents = np.arange(children) % len(kept)
            offspring, earned = yield from self._climb(*self._kick(angles[:, parents]))
            for child, parent in enumerate(parents):
                if earned[child] > scores[parent]:
                    angles[:, parent], scores[parent] = offspring[:, child], earned[child]
        yield 1, angles[:, scores.argmax()]

    def _kick(self, angles: Array) -> tuple[Array, Array]:
        """Shake the phases, and push a few neighbouring users towards another position."""
        rng, count = self._rng, angles.shape[1]
        snr = self._landscape.snr(angles)
        users, positions, _ = snr.shape
        schedule, bias = snr.argmax(axis=1), np.zeros(snr.shape, np.float32)
        for child in np.flatnonzero(rng.random(count) < (0.7 if positions > 1 else 0)):
            for _ in range(rng.integers(1, 3)):
                first, length = rng.integers(users), rng.integers(1, 2 + users // 5)
                neighbour = schedule[np.clip(first + rng.choice([-1, length]), 0, users - 1), child]
                target = neighbour if rng.random() < 0.4 else rng.integers(positions)
                bias[first : first + length, :, child] = -6
                bias[first : first + length, target, child] = 0
        noise = rng.normal(size=angles.shape) * rng.uniform(0, 1.5, count)
        return angles + noise, bias

    def _climb(
        self, starts: Array, bias: Array | None = None
    ) -> Generator[tuple[float, Array], None, tuple[Array, Array]]:
        tops, scores = [], []
        for first in range(0, starts.shape[1], self._batch):
            batch = np.s_[..., first : first + self._batch]
            steering = None if bias is None else bias[batch]
            soft = self._softest_choice()
            angles = self._landscape.ascend(
                starts[batch], 2 * _STEPS // 3, (0.5, 0.25), (3, 10), (soft, 3 * soft), steering
            )
            angles = self._landscape.ascend(
                angles, _STEPS // 3, (0.2, 0.005), (15, 200), (8 * soft, 300)
            )
            tops.append(angles)
            scores.append(self._landscape.worst_snr(angles))
            if scores[-1].max() > self._record:
                self._record, self._best = scores[-1].max(), angles[:, scores[-1].argmax()]
            self._done += angles.shape[1]
            yield self._done / (self._climbs + 1), self._best
        return np.hstack(tops), np.concatenate(scores)

    def _softest_choice(self) -> float:
        """A soft choice melts a poor schedule into a better one, but can melt a good one too.

        The less of MS 1 that MS 2 covers, the less the positions differ, and the harder it is.
        """
        m, n = self._problem.counts[:2]
        alike = m / max(n, 1) if self._problem.channels.ndim == 2 else 4
        return float(1.3 * max(1.6, alike) ** self._rng.uniform(0, 0.9))
