"""The default optimiser: one endless run of stages, which an effort only cuts short.

So more effort does all the work of less, and keeps the best. The work is counted in steps and
never in seconds, so a seed always gives the same design.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from geometry.arrays import Complex
from mis_em.design.ascent import Array
from mis_em.design.discrete import anneal
from mis_em.design.fewer import with_blank_last, without_last
from mis_em.design.polish import polish
from mis_em.design.population import Island
from mis_em.design.problem import Problem, Solution
from mis_em.design.strips import StripSearch, is_long_strip

_ISLANDS = 2
_MARKS = 0.03, 0.1, 0.3, 0.7, 1  # the efforts at which the stages of a lap end
_EARLY = 0.3  # of its mark: the size of the extra work of a stage before a lap's last


def search(
    problem: Problem,
    seed: int = 0,
    effort: float = 1.0,
    states: Sequence[Complex] | None = None,
    size: float = 1.0,
) -> Solution:
    """The history is the best SNR after each stage. `size` scales the work of a lap, which is
    an effort of 1: a whole small lap finds more than the start of a large one."""
    laps, rest = divmod(effort, 1)
    count = int(laps) * len(_MARKS) + sum(mark <= rest + 1e-9 for mark in _MARKS)
    # The matrices are small, and a thread count must not change the rounding.
    with threadpool_limits(1), ThreadPoolExecutor(_ISLANDS) as threads:
        bests = list(itertools.islice(_stages(problem, seed, states, size, threads), max(1, count)))
    return replace(bests[-1], history=[{"worst_snr": best.worst_snr} for best in bests])


def _stages(
    problem: Problem,
    seed: int,
    states: Sequence[Complex] | None,
    size: float,
    threads: ThreadPoolExecutor,
) -> Iterator[Solution]:
    """The best design so far. Each lap searches afresh, and only its end is fully polished."""
    rng, kept = np.random.default_rng(seed), []
    kinds: list[type[Island | StripSearch]] = [Island, *[StripSearch] * is_long_strip(problem)]
    if problem.further:
        fewer = _stages(without_last(problem), seed, states and states[:-1], size, threads)
    for lap in itertools.count():
        runs = [kind(problem, each, size).run() for kind in kinds for each in rng.spawn(_ISLANDS)]
        finds = [_at_marks(problem, run) for run in runs]
        for mark in _MARKS:
            found = list(threads.map(next, finds))
            share = 1 if mark == 1 else _EARLY * mark
            if problem.further:
                blank = with_blank_last(problem, next(fewer), states)
                kept.append(blank)
                around = np.angle(np.append(blank.ms1, blank.theta))
                *_, (_, angles) = Island(problem, rng.spawn(1)[0], share * size).run(around)
                found.append(_finish(problem, angles, mark))
            found.sort(key=lambda solution: -solution.worst_snr)
            if states is not None:
                found = [anneal(found, states, np.random.default_rng([seed, lap]), share)]
            kept = [max([found[0], *kept], key=lambda solution: solution.worst_snr)]
            yield kept[0]


def _at_marks(problem: Problem, run: Iterator[tuple[float, Array]]) -> Iterator[Solution]:
    """A run's best design at each mark."""
    done, last = 0.0, np.zeros(0)
    for mark in _MARKS:
        while done < mark:
            done, angles = next(run)
        if mark == 1 or not np.array_equal(angles, last):
            last, solution = angles, _finish(problem, angles, mark)
        yield solution


def _finish(problem: Problem, angles: Array, mark: float) -> Solution:
    phi, theta = np.split(np.exp(1j * polish(problem, angles, mark == 1)), [problem.counts[0]])
    return Solution.of(problem, phi, theta, [])
