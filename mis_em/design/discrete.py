"""Optimise over a finite set of transmissions for each surface, by annealing."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from geometry.arrays import Complex
from mis_em.design.ascent import Array
from mis_em.design.problem import Problem, Solution

_CHAINS = 48
_VISITS = 12_000  # of an element, for each chain
_FEWEST_SWEEPS = 6
_MOST_SWEEPS = 150


def round_to(phasors: Complex, states: Complex) -> Complex:
    nearest: Complex = states[np.abs(phasors[..., None] - states).argmin(axis=-1)]
    return nearest


def anneal(
    starts: Sequence[Solution], states: Sequence[Complex], rng: np.random.Generator, share: float
) -> Solution:
    """Improve on every rounding of `starts`, by redrawing one element at a time.

    Each chain rounds a start after a different turn of its phases, and has a heat of its own.
    It gets this `share` of a full run's sweeps.
    """
    problem = starts[0].problem
    turns = np.exp(2j * np.pi * rng.random((len(states), _CHAINS)))
    turns[:, : len(starts)] = 1
    turns[1:, ::2] = 1  # Turning MS 2 alone costs nothing only where it covers most of MS 1.
    chosen = [starts[chain % len(starts)] for chain in range(_CHAINS)]
    phi = round_to(np.array([s.ms1.ravel() for s in chosen]) * turns[0, :, None], states[0])
    theta = np.array([s.theta for s in chosen])
    for span, turn, options in zip(problem.spans, turns[1:], states[1:], strict=True):
        theta[:, span] = round_to(theta[:, span] * turn[:, None], options)

    full = int(np.clip(_VISITS / sum(problem.counts), _FEWEST_SWEEPS, _MOST_SWEEPS))
    sweeps = math.ceil(share * full)
    heat = rng.permutation(np.geomspace(0.02, 2, _CHAINS)) / problem.counts[0]
    best = starts[0]
    for sweep, progress in enumerate([*np.linspace(0, 1, sweeps), None]):
        snr = np.array([problem.snr(*design) for design in zip(phi, theta, strict=True)])
        worst = snr.max(axis=1).min(axis=1)
        if sweep == 0 or worst.max() > best.worst_snr:
            chain = worst.argmax()
            best = Solution.of(problem, phi[chain].copy(), theta[chain].copy(), [])
        if progress is not None:
            cooled = heat * (1 - progress) ** 2
            _sweep(problem, phi, theta, snr.argmax(axis=1), states, cooled, 8 * 12**progress, rng)
    return best


def _sweep(
    problem: Problem,
    phi: Complex,
    theta: Complex,
    schedule: Array,
    states: Sequence[Complex],
    heat: Array,
    fairness: float,
    rng: np.random.Generator,
) -> None:
    """Redraw every element of `phi` and `theta` [chain, element] in place, for fixed schedules."""
    chains, m = np.arange(len(phi)), problem.counts[0]
    channels = problem.channels
    if channels.ndim == 3:
        channels = channels[schedule, np.arange(problem.users)]
    terms = schedule[..., None] * m + np.arange(m)
    overlaps = [overlap[terms.ravel()] for overlap in problem.overlaps]

    def redraw(surface: Complex, paths: Complex, q: Complex, options: Complex) -> Complex:
        """`paths[chain, user, element]` is what each element's transmission multiplies."""
        for element in rng.permutation(surface.shape[1]):
            change = options[:, None] - surface[:, element]
            trials = q + change[..., None] * paths[..., element]
            level = np.log(problem.links.snr(trials) + 1e-30)
            worst = level.min(axis=-1, keepdims=True)
            score = worst[..., 0] - np.log(np.exp(fairness * (worst - level)).sum(-1)) / fairness
            pick = (score + heat * rng.gumbel(size=score.shape)).argmax(axis=0)
            surface[:, element], q = options[pick], trials[pick, chains]
        return q

    def layer(index: int) -> Complex:
        """A later surface over MS 1, as [chain, user, element]."""
        overlap = overlaps[index]
        surface = np.pad(theta[:, problem.spans[index]], ((0, 0), (0, 1)), constant_values=1)
        chain = np.repeat(chains, np.diff(overlap.indptr[:: terms[0].size]))
        parts = overlap.data * surface[chain, overlap.indices]
        return np.add.reduceat(parts, overlap.indptr[:-1]).reshape(terms.shape)

    layers = [layer(index) for index in range(len(overlaps))]
    paths = math.prod(layers[1:], start=layers[0]) * channels
    q = redraw(phi, paths, (paths * phi[:, None]).sum(axis=-1), states[0])
    for index, (span, overlap) in enumerate(zip(problem.spans, overlaps, strict=True)):
        rest = math.prod(layers[:index] + layers[index + 1 :], start=phi[:, None] * channels)
        parts = overlap.data * np.repeat(rest, np.diff(overlap.indptr))
        # Taking every Mth row's start joins a user's rows, whose entries then add.
        joined = (parts, overlap.indices, overlap.indptr[::m])
        paths = sparse.csr_array(joined, (schedule.size, overlap.shape[1])).toarray()
        q = redraw(theta[:, span], paths.reshape(*schedule.shape, -1), q, states[1 + index])
        if index + 1 < len(layers):
            layers[index] = layer(index)
