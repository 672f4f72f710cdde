"""The default optimiser: a population of local optima, kicked and climbed again.

The work is counted in steps and never in seconds, so a seed always gives the same design.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.optimize import minimize

from mis_em.design.ascent import Array, Landscape
from mis_em.design.problem import Problem, Solution
from mis_em.design.starts import moire_starts, random_starts

_ISLANDS = 2
_WORK = 7e8  # for each island at an effort of 1, in the units of `_step_cost`
_STEPS = 160
_MOST_CLIMBS = 1200
_FEWEST_CLIMBS = 30
_ROUNDS = 10
_BATCH_TERMS = 60_000  # a batch of this size stays in the processor's cache


def search(problem: Problem, seed: int = 0, effort: float = 1.0) -> list[Solution]:
    """The best few designs found, the best first. Their history is the best SNR by round."""
    affordable = _WORK / (_STEPS * _step_cost(problem))
    climbs = max(2, round(effort * np.clip(affordable, _FEWEST_CLIMBS, _MOST_CLIMBS)))
    islands = [_Island(problem, rng) for rng in np.random.default_rng(seed).spawn(_ISLANDS)]
    with ThreadPoolExecutor(_ISLANDS) as threads:
        finalists = list(threads.map(lambda island: island.evolve(climbs), islands))
    progress = np.max([island.history for island in islands], axis=0).tolist()
    solutions = []
    for angles in finalists:
        phi, theta = np.split(np.exp(1j * angles), [problem.counts[0]])
        history = [{"worst_snr": snr} for snr in (*progress, problem.worst_snr(phi, theta))]
        solutions.append(Solution.of(problem, phi, theta, history))
    return sorted(solutions, key=lambda solution: -solution.worst_snr)


def _step_cost(problem: Problem) -> float:
    """About proportional to the time of one gradient for one design."""
    m, *later = problem.counts
    positions, users = len(problem.corners), problem.users
    laying = len(later) * (3 if problem.shares else 1)
    return float(positions * (m * (laying + users / 30) + 2 * users) + 3 * (m + sum(later)))


class _Island:
    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng, self._landscape = problem, rng, Landscape(problem)
        terms = len(problem.corners) * max(problem.counts[0], problem.users)
        self._batch = int(np.clip(_BATCH_TERMS // terms, 4, 64))
        self.history: list[float] = []

    def evolve(self, climbs: int) -> Array:
        """A child replaces only its own parent, which keeps the lines apart while the weakest
        of them are dropped."""
        founders = max(2, round(0.5 * climbs))
        angles, scores = self._climb(self._starts(founders))
        self.history.append(scores.max())
        rounds = min(_ROUNDS, climbs - founders)
        children = (climbs - founders) // max(1, rounds)
        for survivors in np.geomspace(max(2, children / 2), 2, rounds).round().astype(int):
            kept = np.argsort(-scores)[:survivors]
            angles, scores = angles[:, kept], scores[kept]
            parents = np.arange(children) % len(kept)
            offspring, earned = self._climb(*self._kick(angles[:, parents]))
            for child, parent in enumerate(parents):
                if earned[child] > scores[parent]:
                    angles[:, parent], scores[parent] = offspring[:, child], earned[child]
            self.history.append(scores.max())
        return _polish(self._problem, angles[:, scores.argmax()])

    def _starts(self, count: int) -> Array:
        """The less of MS 1 that MS 2 covers, the less a moiré pair is worth."""
        m, n = self._problem.counts[:2]
        pairs = max(1, round(count * np.clip(3 * n / m, 0.3, 0.8)))
        angles = np.hstack(
            [
                moire_starts(self._problem, pairs, self._rng),
                random_starts(self._problem, count - pairs, self._rng),
            ]
        )
        angles = self._rng.permutation(angles, axis=1)
        return angles + self._rng.normal(0, 0.1, angles.shape)  # off any saddle of symmetry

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

    def _climb(self, starts: Array, bias: Array | None = None) -> tuple[Array, Array]:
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
        return np.hstack(tops), np.concatenate(scores)

    def _softest_choice(self) -> float:
        """A soft choice melts a poor schedule into a better one, but can melt a good one too.

        The less of MS 1 that MS 2 covers, the less the positions differ, and the harder it is.
        """
        m, n = self._problem.counts[:2]
        return float(1.3 * max(1.6, m / max(n, 1)) ** self._rng.uniform(0, 0.9))


def _polish(problem: Problem, angles: Array) -> Array:
    """Quasi-Newton steps in double precision, as the soft minimum hardens."""
    landscape = Landscape(problem, np.float64)

    def descent(point: Array, sharpness: float) -> tuple[float, Array]:
        value, gradient = landscape.slope(point[:, None], sharpness, sharpness)
        return -value[0], -gradient[:, 0]

    stages = [angles.astype(float)]
    for sharpness in (100, 400, 2000, 20000):
        options = {"maxiter": 150, "ftol": 1e-12, "gtol": 1e-9}
        stages.append(minimize(descent, stages[-1], sharpness, "L-BFGS-B", True, options=options).x)
    return stages[landscape.worst_snr(np.transpose(stages)).argmax()]
