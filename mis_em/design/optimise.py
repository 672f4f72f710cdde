"""This module solves the max-min problem of eq. 8, by the paper's method or by ours."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from geometry.arrays import Complex
from mis_em.design.problem import Problem, Solution
from mis_em.design.search import search
from mis_em.errors import InputError

METHODS = ("max-min", "algorithm-1")


def optimize(
    problem: Problem,
    *,
    method: str = "max-min",
    seed: int = 0,
    effort: float = 1.0,
    bits: int | None = None,
    states: Sequence[Complex] | None = None,
) -> Solution:
    """Find the phases and the schedule that maximise the worst user's SNR (the paper's eq. 8).

    Args:
        problem: The problem, such as `paper_problem` makes.
        method: "max-min" is our search from many starts, and "algorithm-1" is the paper's.
        seed: The seed of the random starts. On one machine, a seed always gives the same design.
        effort: The amount of work for "max-min", up to 100. More never gives a lower SNR.
        bits: If given, every phase is one of `2**bits` even steps. It needs "max-min".
        states: If given without `bits`, one array for each surface, of the complex transmissions
            that its elements may take. It needs "max-min".

    Returns:
        The best solution that was found, which need not be the global optimum.

    Example:
        problem = mis_em.paper_problem((4, 4), (2, 2), users=3)
        solution = mis_em.optimize(problem, bits=2, effort=0.1)
        print(solution.worst_snr, solution.schedule)
    """
    if method not in METHODS:
        raise InputError(f"method = {method!r}: choose from {', '.join(METHODS)}")
    if seed < 0 or not 0 < effort <= 100 or (bits is not None and not 1 <= bits <= 8):
        raise InputError("seed must be 0 or more, effort above 0 and up to 100, and bits 1 to 8")
    if bits is not None:
        levels = np.exp(2j * np.pi * np.arange(2**bits) / 2**bits)
        states = [levels] * len(problem.sizes)
    if method == "algorithm-1" and states is not None:
        raise InputError("algorithm-1 has continuous phases only: use max-min for discrete ones")
    if states is not None:
        states = _for_each_surface(problem, states)
    if method == "max-min":
        return search(problem, seed, effort, states)
    from mis_em.design.algorithm1 import algorithm_1

    with threadpool_limits(1):  # A thread count must not change the rounding.
        return algorithm_1(problem, seed)


def _for_each_surface(problem: Problem, states: Sequence[Complex]) -> list[Complex]:
    """Check the user's states, and return a flat array for each surface, even for an empty MS 2."""
    options = [np.asarray(each, complex).ravel() for each in states]
    if len(options) == 1 and not problem.counts[1]:
        options.append(np.ones(1, complex))
    if len(options) != len(problem.sizes) or not all(each.size for each in options):
        surfaces = np.count_nonzero(problem.counts)
        raise InputError(f"states needs one or more transmissions for each of {surfaces} surfaces")
    return options
