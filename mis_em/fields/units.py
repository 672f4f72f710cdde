"""Convert among millimetres, GHz and decibels. The solver's worker shares the first two."""

import numpy as np

from geometry.arrays import Real
from solver_bridge.worker.radiation import LIGHT_MM_GHZ, unit_vectors, wavenumber

__all__ = ["FREE_SPACE_OHMS", "LIGHT_MM_GHZ", "decibels", "unit_vectors", "wavenumber"]

FREE_SPACE_OHMS = 376.730313


def decibels(power: Real | float) -> Real:
    """Return 10 log10 of a power, with zero at -300 dB."""
    return 10 * np.log10(np.maximum(power, 1e-30))


def rounded_down(limit: float) -> str:
    """Format a limit to two figures, rounded down so that the advised value is accepted."""
    step = 10 ** (np.floor(np.log10(limit)) - 1) if limit > 0 else 1
    return f"{np.floor(limit / step + 1e-9) * step:g}"
