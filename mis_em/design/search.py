"""The default optimiser runs one unbounded sequence of stages, which the effort only cuts short.

So more effort does all the work of less, and keeps the best. The work is counted in steps and
never in seconds, so a seed always gives the same design. An effort of 1 is one cycle of stages,
and each cycle starts its populations afresh.

The search's numbers, here and in `population.py`, `strips.py` and the modules that they call, were
tuned together on the problems that `benchmarks/optimiser.py` lists as KNOWN. Those all have at most
two surfaces, which only slide. No number's own effect is on record.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from geometry.arrays import Complex
from mis_em.design.ascent import Array, polish
from mis_em.design.discrete import anneal, round_to
from mis_em.design.population import Island
from mis_em.design.problem import Problem, Solution
from mis_em.design.strips import StripSearch, is_long_strip

_ISLANDS = 2
_STAGE_ENDS = 0.03, 0.1, 0.3, 0.7, 1
"""The stages of a cycle end at these shares of its work."""
_EARLY_WORK = 0.3
"""Annealing and further surfaces get this times a stage's end, before the cycle's last stage."""


def search(
    problem: Problem,
    seed: int = 0,
    effort: float = 1.0,
    states: Sequence[Complex] | None = None,
    size: float = 1.0,
) -> Solution:
    """Return the best design that the effort finds, with the best SNR after each stage as history.

    `size` scales the work of a cycle. A whole small cycle finds more than the start of a large one.
    """
    cycles, rest = divmod(effort, 1)
    count = int(cycles) * len(_STAGE_ENDS) + sum(end <= rest + 1e-9 for end in _STAGE_ENDS)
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
    """Yield the best design so far after each stage, for as long as more are asked for.

    A stack of three or more is also searched without its last surface. That design is kept, and
    searched around, with the last surface blank. So a further surface never gives less.
    """
    rng, kept = np.random.default_rng(seed), []
    kinds: list[type[Island | StripSearch]] = [Island, *[StripSearch] * is_long_strip(problem)]
    if problem.further:
        fewer = _stages(_without_last(problem), seed, states and states[:-1], size, threads)
    for cycle in itertools.count():
        runs = [kind(problem, each, size).run() for kind in kinds for each in rng.spawn(_ISLANDS)]
        staged = [_at_stage_ends(problem, run) for run in runs]
        for end in _STAGE_ENDS:
            found = list(threads.map(next, staged))
            work = 1 if end == 1 else _EARLY_WORK * end
            if problem.further:
                blank = _with_blank_last(problem, next(fewer), states)
                kept.append(blank)
                around = np.angle(np.append(blank.ms1, blank.theta))
                *_, (_, angles) = Island(problem, rng.spawn(1)[0], work * size).run(around)
                found.append(_polished(problem, angles, end))
            found.sort(key=lambda solution: -solution.worst_snr)
            if states is not None:
                found = [anneal(found, states, np.random.default_rng([seed, cycle]), work)]
            kept = [max([found[0], *kept], key=lambda solution: solution.worst_snr)]
            yield kept[0]


def _at_stage_ends(problem: Problem, run: Iterator[tuple[float, Array]]) -> Iterator[Solution]:
    """Yield one run's best design at the end of each stage of a cycle."""
    done, last = 0.0, np.zeros(0)
    for end in _STAGE_ENDS:
        while done < end:
            done, angles = next(run)
        if end == 1 or not np.array_equal(angles, last):
            last, solution = angles, _polished(problem, angles, end)
        yield solution


def _polished(problem: Problem, angles: Array, stage_end: float) -> Solution:
    """Polish the angles into a solution: fully at the end of a cycle, and roughly before."""
    phasors = np.exp(1j * polish(problem, angles, fully=stage_end == 1))
    phi, theta = np.split(phasors, [problem.counts[0]])
    return Solution.of(problem, phi, theta, [])


def _without_last(problem: Problem) -> Problem:
    """Drop the last surface, and merge the positions that differed only in where it stood."""
    m, shares = problem.counts[0], problem.overlaps[:-1]
    first: dict[tuple[bytes, ...], int] = {}
    for position in range(len(problem.corners)):
        pose = [problem.channels[position]] if problem.channels.ndim == 3 else []
        for share in shares:
            entries = slice(*share.indptr[[position * m, (position + 1) * m]])
            pose += [share.indices[entries], share.data[entries]]
        first.setdefault(tuple(part.tobytes() for part in pose), position)
    kept = np.array(list(first.values()))
    terms = (kept[:, None] * m + np.arange(m)).ravel()
    return replace(
        problem,
        corners=problem.corners[kept],
        channels=problem.channels[kept] if problem.channels.ndim == 3 else problem.channels,
        further=tuple((size, corners[kept]) for size, corners in problem.further[:-1]),
        shares=tuple(share[terms] for share in shares) if problem.shares else (),
    )


def _with_blank_last(
    problem: Problem, fewer: Solution, states: Sequence[Complex] | None
) -> Solution:
    """Add to a solution a last surface whose transmissions are as near to 1 as they can be."""
    blank = np.ones(problem.counts[-1], complex)
    last = blank if states is None else round_to(blank, states[-1])
    return Solution.of(problem, fewer.ms1, np.append(fewer.theta, last), [])
