"""Phases become cell states."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from geometry.arrays import Complex, Real

_COMMON_PHASES_DEG = np.arange(0, 360, 0.5)
_MOST_SAMPLES = 4096


def map_phases(
    wanted: Complex, available: Complex, *, free_common_phase: bool
) -> tuple[NDArray[np.int_], float]:
    """Give each unit phasor the nearest of the `available` complex transmissions.

    Those are `[state]`, or each phasor's own `[..., state]`.
    Return the states, and the common phase in degrees that they add to the wanted ones.
    Nearness is measured in the complex plane, so that a lossy state loses to its neighbour.
    """
    common_deg = 0.0
    if free_common_phase:
        # Quantiles stand for a surface of any size.
        order = np.argsort(np.angle(wanted), axis=None)[:: 1 + wanted.size // _MOST_SAMPLES]
        places = np.unravel_index(order, wanted.shape)
        sample = np.exp(1j * np.angle(wanted[places]))
        theirs = available[places] if available.ndim > 1 else available
        errors = [
            (_distances(sample * np.exp(1j * turn), theirs).min(axis=-1) ** 2).mean()
            for turn in np.radians(_COMMON_PHASES_DEG)
        ]
        # Mirror states make ties, which rounding must not decide.
        common_deg = float(_COMMON_PHASES_DEG[np.argmax(errors <= np.min(errors) + 1e-7)])
    target = wanted * np.exp(1j * np.radians(common_deg))
    return _distances(target, available).argmin(axis=-1), common_deg


def _distances(wanted: Complex, available: Complex) -> Real:
    distances: Real = np.abs(wanted[..., None] - available)
    return distances
