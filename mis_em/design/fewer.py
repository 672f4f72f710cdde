"""A stack without its last surface. A blank surface changes nothing, so it can only help."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geometry.arrays import Complex
from mis_em.design.discrete import round_to
from mis_em.design.problem import Problem, Solution


def without_last(problem: Problem) -> Problem:
    """Positions that differed only in the last surface become one."""
    m, further, shares = problem.counts[0], problem.further[:-1], problem.overlaps[:-1]
    first: dict[tuple[bytes, ...], int] = {}
    for position in range(len(problem.corners)):
        pose = [problem.channels[position]] if problem.channels.ndim == 3 else []
        for share in shares:
            entries = slice(*share.indptr[[position * m, (position + 1) * m]])
            pose += [share.indices[entries], share.data[entries]]
        first.setdefault(tuple(part.tobytes() for part in pose), position)
    kept = np.array(list(first.values()))
    terms = (kept[:, None] * m + np.arange(m)).ravel()
    return Problem(
        problem.ms1,
        problem.ms2,
        problem.corners[kept],
        problem.channels[kept] if problem.channels.ndim == 3 else problem.channels,
        problem.links,
        tuple((size, corners[kept]) for size, corners in further),
        tuple(share[terms] for share in shares) if problem.shares else (),
    )


def with_blank_last(
    problem: Problem, fewer: Solution, states: Sequence[Complex] | None
) -> Solution:
    """A solution of `without_last(problem)`, under a last surface as near to 1 as it can be."""
    blank = np.ones(problem.counts[-1], complex)
    last = blank if states is None else round_to(blank, states[-1])
    return Solution.of(problem, fewer.ms1, np.append(fewer.theta, last), [])
