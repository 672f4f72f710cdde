"""Designs to start a search from, as `angles[element, design]` in radians."""

from __future__ import annotations

import numpy as np

from mis_em.design.positions import Size, centres, to_shifts
from mis_em.design.problem import Problem
from solver_bridge.worker.radiation import Real


def random_starts(problem: Problem, count: int, rng: np.random.Generator) -> Real:
    return rng.uniform(0, 2 * np.pi, (sum(problem.counts), count))


def moire_starts(problem: Problem, count: int, rng: np.random.Generator) -> Real:
    """Opposite parabolas, whose beam sweeps across the users as MS 2 slides.

    MS 1 also gets a curvature of its own, which widens the beam over the users in between.
    """
    slopes = _user_slopes(problem)
    span = np.ptp(slopes, axis=0)
    travel = np.maximum(1, np.ptp(to_shifts(problem.corners, problem.ms1, problem.ms2), axis=0))
    # Sliding along either axis may steer along either, so the curvature is any symmetric matrix.
    sweep = rng.uniform(-1.3, 1.3, (count, 2, 2)) * span[:, None] / travel
    sweep[:, 0, 1] = sweep[:, 1, 0] = sweep[:, 0, 1] * rng.integers(0, 2, count)
    blur = np.eye(2) * rng.uniform(-1, 1, (count, 1, 2)) * rng.random((count, 1, 1)) ** 2
    blur *= span / problem.ms1[::-1]
    aim = slopes.min(axis=0) + span * rng.uniform(0.2, 0.8, (count, 2))
    split = rng.normal(size=(count, 2)) * span / 4 * rng.integers(0, 2, (count, 1))

    # Undo the first user's channel, with the incident wave's phase, and then aim afresh.
    first = -np.angle(problem.channels[0])[:, None]
    ms1 = first + _quadratic(problem.ms1, blur - sweep, split - aim)
    ms2 = _quadratic(problem.ms2, sweep, -split) + rng.uniform(0, 2 * np.pi, count)
    return np.vstack([ms1, ms2])


def _user_slopes(problem: Problem) -> Real:
    """[user, 2]: each channel's phase step along x and y, less the first user's."""
    relative = (problem.channels * problem.channels[0].conj()).reshape(-1, *problem.ms1)
    along_x = (relative[:, :, 1:] * relative[:, :, :-1].conj()).sum(axis=(1, 2))
    along_y = (relative[:, 1:] * relative[:, :-1].conj()).sum(axis=(1, 2))
    return np.unwrap(np.angle([along_x, along_y]).T, axis=0)


def _quadratic(size: Size, curvature: Real, slope: Real) -> Real:
    y, x = np.meshgrid(centres(size[0], 1), centres(size[1], 1), indexing="ij")
    r = np.array([x.ravel(), y.ravel()])
    phases: Real = np.einsum("im,dij,jm->md", r, curvature / 2, r) + r.T @ slope.T
    return phases
