"""Designs to start a search from, as `angles[element, design]` in radians."""

from __future__ import annotations

import numpy as np

from geometry.arrays import Real
from mis_em.design.ascent import Landscape
from mis_em.design.positions import Size, centres, to_shifts
from mis_em.design.problem import Problem

_TRIALS = 72
_FOCI = 24
_CURVATURE = np.array([[0, 1], [1, 2]])  # picks a symmetric matrix out of xx, xy, yy


def fresh_starts(problem: Problem, count: int, rng: np.random.Generator) -> Real:
    """The less of MS 1 that MS 2 covers, the less a moiré pair is worth."""
    m, n = problem.counts[:2]
    if problem.only_slides:
        shaped = moire_starts(problem, max(1, round(count * np.clip(3 * n / m, 0.3, 0.8))), rng)
    else:
        shaped = focused_starts(problem, round(0.75 * count), rng)
    angles = np.hstack([shaped, random_starts(problem, count - shaped.shape[1], rng)])
    angles = rng.permutation(angles, axis=1)
    return angles + rng.normal(0, 0.1, angles.shape)  # off any saddle of symmetry


def starts_around(problem: Problem, angles: Real, count: int, rng: np.random.Generator) -> Real:
    """A design whose last surface is blank, with that surface shaken more than the rest."""
    shake = np.where(np.arange(len(angles)) < len(angles) - problem.counts[-1], 0.2, 2)
    return angles[:, None] + np.outer(shake, rng.random(count)) * rng.normal(
        size=(len(angles), count)
    )


def random_starts(problem: Problem, count: int, rng: np.random.Generator) -> Real:
    return rng.uniform(0, 2 * np.pi, (sum(problem.counts), count))


def moire_starts(problem: Problem, count: int, rng: np.random.Generator) -> Real:
    """Opposite parabolas, whose beam lands near every user at some position of MS 2.

    MS 1 also gets a curvature of its own, which widens the beam over the users in between.
    """
    slopes = user_slopes(problem)
    span = np.ptp(slopes, axis=0)
    shifts = to_shifts(problem.corners, problem.ms1, problem.ms2)
    pairs = np.array([_aim_pair(slopes, shifts, problem.ms2, rng) for _ in range(count)])
    sweep, aim = pairs[:, _CURVATURE], pairs[:, 3:]
    blur = np.eye(2) * rng.uniform(-1, 1, (count, 1, 2)) * rng.random((count, 1, 1)) ** 3
    blur *= span / problem.ms1[::-1]
    # Only the uncovered elements feel how the aim is split between the surfaces.
    split = rng.uniform(-np.pi, np.pi, (count, 2)) * rng.integers(0, 2, (count, 1))

    # Undo the first user's channel, with the incident wave's phase, and then aim afresh.
    first = -np.angle(problem.channels[0])[:, None]
    ms1 = first + _quadratic(problem.ms1, blur - sweep, split - aim)
    ms2 = _quadratic(problem.ms2, sweep, -split) + rng.uniform(0, 2 * np.pi, count)
    return np.vstack([ms1, ms2, np.zeros((sum(problem.counts[2:]), count))])


def focused_starts(problem: Problem, count: int, rng: np.random.Generator) -> Real:
    """For any poses: ramps or parabolas on the later surfaces, and an MS 1 that then focuses on
    one user at one position. So it is a Risley prism, half a moiré pair or a feed's lens.

    Each is the best of a few, as most of them serve no other user.
    """
    landscape, (m, *_), stops = Landscape(problem), problem.counts, len(problem.corners)
    channels = np.broadcast_to(problem.channels, (stops, problem.users, m))
    starts = []
    for _ in range(count):
        later = np.vstack([_prisms(size, rng) for size in problem.sizes[1:]])
        position, users = rng.integers(stops), rng.integers(problem.users, size=_FOCI)
        paths = channels[position, users].T
        for span, overlap in zip(problem.spans, problem.overlaps, strict=True):
            surface = np.vstack([np.exp(1j * later[span]), np.ones(_FOCI)])
            paths = paths * (overlap[position * m : (position + 1) * m] @ surface)
        trials = np.vstack([-np.angle(paths), later])
        starts.append(trials[:, np.log(landscape.snr(trials).max(axis=1)).mean(axis=0).argmax()])
    return np.transpose(starts)


def _prisms(size: Size, rng: np.random.Generator) -> Real:
    """Ramps in any direction. Half are also curved, which suits a surface that slides."""
    slope = rng.uniform(0, 2, _FOCI) * np.exp(2j * np.pi * rng.random(_FOCI))
    curvature = rng.uniform(-1.2, 1.2, (_FOCI, 1, 1)) ** 3 * rng.integers(2) * np.eye(2)
    shape = _quadratic(size, curvature, np.column_stack([slope.real, slope.imag]))
    return shape + rng.uniform(0, 2 * np.pi, _FOCI)


def _aim_pair(slopes: Real, shifts: Real, ms2: Size, rng: np.random.Generator) -> Real:
    """Curvatures xx, xy, yy and an aim x, y: at a shift s, the beam has slope aim + curvature s.

    A gentle pair sweeps across the users once. A steep one wraps round, which offers many
    more ways to land on each of them.
    """
    span, travel = np.ptp(slopes, axis=0), np.maximum(1, np.ptp(shifts, axis=0))
    gentle = 1.3 * (span[:, None] / travel).ravel()[[0, 1, 3]]
    reach = gentle if rng.random() < 0.4 else np.pi
    curvatures = rng.uniform(-1, 1, (_TRIALS, 3)) * reach
    served, position = rng.choice(slopes, _TRIALS), rng.choice(shifts, _TRIALS)
    aims = served - np.einsum("tij,tj->ti", curvatures[:, _CURVATURE], position)
    trials = np.hstack([curvatures, aims])
    beamwidth = np.sqrt(12) / np.maximum(1, ms2[::-1])
    jitter = np.concatenate([(beamwidth[:, None] / travel).ravel()[[0, 1, 3]], beamwidth])
    for scale in (1.0, 0.4, 0.15, 0):
        best = trials[_miss(trials, slopes, shifts, beamwidth).argmin()]
        trials = np.vstack([best, best + scale * jitter * rng.normal(size=(_TRIALS // 3, 5))])
    pair: Real = best
    return pair


def _miss(trials: Real, slopes: Real, shifts: Real, beamwidth: Real) -> Real:
    """How badly each trial's nearest beams miss the users."""
    beams = trials[:, 3:, None] + trials[:, _CURVATURE] @ shifts.T
    turns = (beams[..., None] / (2 * np.pi)).astype(np.float32)
    turns = turns - (slopes.T[:, None] / (2 * np.pi)).astype(np.float32)
    turns -= np.rint(turns)
    turns *= (2 * np.pi / beamwidth[:, None, None]).astype(np.float32)
    misses: Real = np.log1p((turns[:, 0] ** 2 + turns[:, 1] ** 2).min(axis=1)).mean(axis=1)
    return misses


def user_slopes(problem: Problem) -> Real:
    """[user, 2]: each channel's phase step along x and y, less the first user's."""
    relative = (problem.channels * problem.channels[0].conj()).reshape(-1, *problem.ms1)
    along_x = (relative[:, :, 1:] * relative[:, :, :-1].conj()).sum(axis=(1, 2))
    along_y = (relative[:, 1:] * relative[:, :-1].conj()).sum(axis=(1, 2))
    return np.unwrap(np.angle(np.column_stack([along_x, along_y])), axis=0)


def _quadratic(size: Size, curvature: Real, slope: Real) -> Real:
    y, x = np.meshgrid(centres(size[0], 1), centres(size[1], 1), indexing="ij")
    r = np.array([x.ravel(), y.ravel()])
    phases: Real = np.einsum("im,dij,jm->md", r, curvature / 2, r) + r.T @ slope.T
    return phases
