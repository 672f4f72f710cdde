"""This module draws the designs that a search starts from, as `angles[element, design]`.

Angles are in radians, and lengths in elements. A slope is a phase step from one element to the
next, along x and y.
"""

from __future__ import annotations

import numpy as np

from geometry.arrays import Real
from mis_em.design.ascent import SmoothedObjective
from mis_em.design.positions import Size, centres, to_shifts
from mis_em.design.problem import Problem

_SYMMETRIC = np.array([[0, 1], [1, 2]])  # This index makes a matrix of the terms xx, xy and yy.

# These numbers belong to the search's tuning, which `search.py` describes.
_MOIRE_PER_COVER, _MOIRE_SHARES = 3, (0.3, 0.8)
"""Moiré pairs are a share of the starts that is this multiple of N / M, within these bounds."""
_NOISE_RAD = 0.1  # Noise moves a start off any saddle of symmetry.
_AIM_TRIALS, _AIM_JITTERS = 72, (1.0, 0.4, 0.15, 0)
_GENTLE_SHARE, _GENTLE_SWEEP = 0.4, 1.3
"""This share of the pairs sweeps its beam over at most this multiple of the users' span."""

# These serve stacks that turn or have further surfaces, and were chosen by judgement.
_FOCUSED_SHARE, _FOCUS_TRIALS = 0.75, 24
_STEEPEST_RAMP_RAD, _CURVATURE_CUBE_ROOT = 2, 1.2
_KEPT_NOISE_RAD, _BLANK_NOISE_RAD = 0.2, 2


def fresh_starts(problem: Problem, count: int, rng: np.random.Generator) -> Real:
    """Mix shaped starts with random ones. The less MS 2 covers, the fewer are moiré pairs."""
    m, n = problem.counts[:2]
    if problem.only_slides:
        share = np.clip(_MOIRE_PER_COVER * n / m, *_MOIRE_SHARES)
        shaped = _moire_starts(problem, max(1, round(count * share)), rng)
    else:
        shaped = _focused_starts(problem, round(_FOCUSED_SHARE * count), rng)
    unshaped = rng.uniform(0, 2 * np.pi, (sum(problem.counts), count - shaped.shape[1]))
    angles = rng.permutation(np.hstack([shaped, unshaped]), axis=1)
    return np.asarray(angles + rng.normal(0, _NOISE_RAD, angles.shape))


def starts_around(problem: Problem, angles: Real, count: int, rng: np.random.Generator) -> Real:
    """Add noise to a design whose last surface is blank, and the most to that surface."""
    most_noise = np.full(len(angles), _KEPT_NOISE_RAD)
    most_noise[-problem.counts[-1] :] = _BLANK_NOISE_RAD
    spread = np.outer(most_noise, rng.random(count))
    return np.asarray(angles[:, None] + spread * rng.normal(size=spread.shape))


def _moire_starts(problem: Problem, count: int, rng: np.random.Generator) -> Real:
    """Draw pairs of opposite parabolas, whose beam lands near every user at some position of MS 2.

    MS 1 also gets a curvature of its own, which widens the beam over the users in between.
    """
    slopes = user_slopes(problem)
    span = np.ptp(slopes, axis=0)
    shifts = to_shifts(problem.corners, problem.ms1, problem.ms2)
    pairs = np.array([_aim_pair(slopes, shifts, problem.ms2, rng) for _ in range(count)])
    curvature, aim = pairs[:, _SYMMETRIC], pairs[:, 3:]
    defocus = np.eye(2) * rng.uniform(-1, 1, (count, 1, 2)) * rng.random((count, 1, 1)) ** 3
    defocus *= span / problem.ms1[::-1]
    # How the aim's slope is split between the surfaces matters only to the uncovered elements.
    split = rng.uniform(-np.pi, np.pi, (count, 2)) * rng.integers(0, 2, (count, 1))

    # Undo the first user's channel, with the incident wave's phase, and then aim afresh.
    first = -np.angle(problem.channels[0])[:, None]
    ms1 = first + _quadratic(problem.ms1, defocus - curvature, split - aim)
    ms2 = _quadratic(problem.ms2, curvature, -split) + rng.uniform(0, 2 * np.pi, count)
    return np.vstack([ms1, ms2, np.zeros((sum(problem.counts[2:]), count))])


def _focused_starts(problem: Problem, count: int, rng: np.random.Generator) -> Real:
    """Draw ramps or parabolas for the later surfaces, and focus MS 1 on one user at one position.

    That suits any poses: it gives a Risley prism, half a moiré pair or a feed's lens. Each start is
    the best of a few trials, as most of them serve no other user.
    """
    objective, m, poses = SmoothedObjective(problem), problem.counts[0], len(problem.corners)
    channels = np.broadcast_to(problem.channels, (poses, problem.users, m))
    starts = []
    for _ in range(count):
        later = np.vstack([_random_ramps(size, rng) for size in problem.sizes[1:]])
        position, users = rng.integers(poses), rng.integers(problem.users, size=_FOCUS_TRIALS)
        paths = channels[position, users].T
        for span, overlap in zip(problem.spans, problem.overlaps, strict=True):
            surface = np.vstack([np.exp(1j * later[span]), np.ones(_FOCUS_TRIALS)])
            paths = paths * (overlap[position * m : (position + 1) * m] @ surface)
        trials = np.vstack([-np.angle(paths), later])
        mean_log_snr = np.log(objective.snr(trials).max(axis=1)).mean(axis=0)
        starts.append(trials[:, mean_log_snr.argmax()])
    return np.transpose(starts)


def _random_ramps(size: Size, rng: np.random.Generator) -> Real:
    """Draw ramps in any direction. Half the time they are curved, which suits a sliding surface."""
    count = _FOCUS_TRIALS
    slope = rng.uniform(0, _STEEPEST_RAMP_RAD, count) * np.exp(2j * np.pi * rng.random(count))
    strength = rng.uniform(-_CURVATURE_CUBE_ROOT, _CURVATURE_CUBE_ROOT, (count, 1, 1)) ** 3
    curvature = strength * rng.integers(2) * np.eye(2)
    shape = _quadratic(size, curvature, np.column_stack([slope.real, slope.imag]))
    return shape + rng.uniform(0, 2 * np.pi, count)


def _aim_pair(slopes: Real, shifts: Real, ms2: Size, rng: np.random.Generator) -> Real:
    """Search at random for a pair's curvatures xx, xy and yy and its aim x and y, in that order.

    At a shift s, its beam has the slope aim + curvature s. A gentle pair sweeps across the users
    once. A steep one aliases, which offers many more ways to land on each of them.
    """
    span, travel = np.ptp(slopes, axis=0), np.maximum(1, np.ptp(shifts, axis=0))
    gentle = _GENTLE_SWEEP * (span[:, None] / travel).ravel()[[0, 1, 3]]
    reach = gentle if rng.random() < _GENTLE_SHARE else np.pi
    curvatures = rng.uniform(-1, 1, (_AIM_TRIALS, 3)) * reach
    served, position = rng.choice(slopes, _AIM_TRIALS), rng.choice(shifts, _AIM_TRIALS)
    aims = served - np.einsum("tij,tj->ti", curvatures[:, _SYMMETRIC], position)
    trials = np.hstack([curvatures, aims])
    beamwidth = np.sqrt(12) / np.maximum(1, ms2[::-1])
    jitter = np.concatenate([(beamwidth[:, None] / travel).ravel()[[0, 1, 3]], beamwidth])
    for scale in _AIM_JITTERS:
        best = trials[_miss(trials, slopes, shifts, beamwidth).argmin()]
        trials = np.vstack([best, best + scale * jitter * rng.normal(size=(_AIM_TRIALS // 3, 5))])
    pair: Real = best
    return pair


def _miss(trials: Real, slopes: Real, shifts: Real, beamwidth: Real) -> Real:
    """Score each trial by how far, in beamwidths, its nearest beams miss the users."""
    beams = trials[:, 3:, None] + trials[:, _SYMMETRIC] @ shifts.T
    turns = (beams[..., None] / (2 * np.pi)).astype(np.float32)
    turns = turns - (slopes.T[:, None] / (2 * np.pi)).astype(np.float32)
    turns -= np.rint(turns)
    turns *= (2 * np.pi / beamwidth[:, None, None]).astype(np.float32)
    misses: Real = np.log1p((turns[:, 0] ** 2 + turns[:, 1] ** 2).min(axis=1)).mean(axis=1)
    return misses


def user_slopes(problem: Problem) -> Real:
    """Return the slope of each user's channel less the first user's, as [user, x or y]."""
    relative = (problem.channels * problem.channels[0].conj()).reshape(-1, *problem.ms1)
    along_x = (relative[:, :, 1:] * relative[:, :, :-1].conj()).sum(axis=(1, 2))
    along_y = (relative[:, 1:] * relative[:, :-1].conj()).sum(axis=(1, 2))
    return np.unwrap(np.angle(np.column_stack([along_x, along_y])), axis=0)


def _quadratic(size: Size, curvature: Real, slope: Real) -> Real:
    """Return r·Cr / 2 + slope·r as [element, design], for the curvatures C [design, 2, 2]."""
    y, x = np.meshgrid(centres(size[0], 1), centres(size[1], 1), indexing="ij")
    r = np.array([x.ravel(), y.ravel()])
    phases: Real = np.einsum("im,dij,jm->md", r, curvature / 2, r) + r.T @ slope.T
    return phases
