"""This module anneals designs whose elements each take one of a finite set of transmissions."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from geometry.arrays import Complex
from mis_em.design.ascent import Array
from mis_em.design.problem import Problem, Solution

# These numbers were chosen by judgement. No benchmark has tuned them.
_CHAINS = 48
_VISITS = 12_000  # Each chain redraws about this many elements in a full run.
_FEWEST_SWEEPS = 6
_MOST_SWEEPS = 150
_TEMPERATURES = 0.02, 2  # The chains start within this range, in units of log SNR over M.
_FIRST_SHARPNESS, _SHARPENING = 8, 12  # The soft minimum hardens by the second over a run.


def round_to(phasors: Complex, states: Complex) -> Complex:
    """Replace each phasor by the state that lies nearest to it in the complex plane."""
    nearest: Complex = states[np.abs(phasors[..., None] - states).argmin(axis=-1)]
    return nearest


def anneal(
    starts: Sequence[Solution], states: Sequence[Complex], rng: np.random.Generator, work: float
) -> Solution:
    """Round the `starts` to each surface's `states`, and improve them by simulated annealing.

    Each chain rounds a start after adding a different common phase to each surface, and has a
    temperature of its own. `work` is the share of a full run's sweeps that is made.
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
    sweeps = math.ceil(work * full)
    temperature = rng.permutation(np.geomspace(*_TEMPERATURES, _CHAINS)) / problem.counts[0]
    best = starts[0]
    for sweep, progress in enumerate([*np.linspace(0, 1, sweeps), None]):
        snr = np.array([problem.snr(*design) for design in zip(phi, theta, strict=True)])
        worst = snr.max(axis=1).min(axis=1)
        if sweep == 0 or worst.max() > best.worst_snr:
            chain = worst.argmax()
            best = Solution.of(problem, phi[chain].copy(), theta[chain].copy(), [])
        if progress is not None:
            cooled = temperature * (1 - progress) ** 2
            sharpness = _FIRST_SHARPNESS * _SHARPENING**progress
            _sweep(problem, phi, theta, snr.argmax(axis=1), states, cooled, sharpness, rng)
    return best


def _sweep(
    problem: Problem,
    phi: Complex,
    theta: Complex,
    schedule: Array,
    states: Sequence[Complex],
    temperature: Array,
    sharpness: float,
    rng: np.random.Generator,
) -> None:
    """Redraw every element of `phi` and `theta` [chain, element] in place, by Gibbs sampling.

    The `schedule[chain, user]` stays fixed. The score is eq. 9's soft minimum of the log SNRs, with
    `sharpness` for 1 / mu.
    """
    chains, m = np.arange(len(phi)), problem.counts[0]
    channels = problem.channels
    if channels.ndim == 3:
        channels = channels[schedule, np.arange(problem.users)]
    terms = schedule[..., None] * m + np.arange(m)
    overlaps = [overlap[terms.ravel()] for overlap in problem.overlaps]

    def redraw(surface: Complex, paths: Complex, q: Complex, options: Complex) -> Complex:
        """Redraw one surface's elements in random order, and return the new q [chain, user].

        `paths[chain, user, element]` is what each element's transmission multiplies in q.
        """
        for element in rng.permutation(surface.shape[1]):
            change = options[:, None] - surface[:, element]
            trials = q + change[..., None] * paths[..., element]
            level = np.log(problem.links.snr(trials) + 1e-30)
            worst = level.min(axis=-1, keepdims=True)
            score = worst[..., 0] - np.log(np.exp(sharpness * (worst - level)).sum(-1)) / sharpness
            # The largest score with Gumbel noise is a draw from the Boltzmann distribution.
            pick = (score + temperature * rng.gumbel(size=score.shape)).argmax(axis=0)
            surface[:, element], q = options[pick], trials[pick, chains]
        return q

    def layer(index: int) -> Complex:
        """Return eq. 4 for one later surface, as [chain, user, element of MS 1]."""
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
