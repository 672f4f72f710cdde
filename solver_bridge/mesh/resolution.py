"""Choose how many pixels a cell needs."""

from __future__ import annotations

import math

# These were chosen by judgement. benchmarks/cell_grid.py measures the error that they leave.
_PIXELS_A_WAVELENGTH = 20
_SHORTEST_STEP = 0.75
"""Two copper layers should lie at least this fraction of a pixel apart."""
_FEWEST, _MOST_FOR_DETAIL, _MOST_TO_DOUBLE = 12, 60, 16
NARROWEST_FEATURE = 0.7
"""The grid holds features of this share of a pixel. A narrower space's sides may catch one node."""


def pixels_needed(
    period_mm: float, feature_mm: float, wavelength_mm: float, spacing_mm: float
) -> int:
    """Count the pixels along a cell's side, evenly so that a mirror plane lies on a grid line.

    The wavelength is that in the laminate, and the spacing that of one board's copper layers.
    """
    pixel_mm = min(feature_mm, spacing_mm / _SHORTEST_STEP)
    detail = period_mm / max(pixel_mm, period_mm / _MOST_FOR_DETAIL)
    count = max(_FEWEST, detail, _PIXELS_A_WAVELENGTH * period_mm / wavelength_mm)
    return 2 * math.ceil(count / 2 - 0.01)


def finer(pixels: int) -> int:
    """Count the pixels of the finer grid, which gives a cell's response and the error of `pixels`.

    It has twice as many, or for a large cell half as many again.
    """
    return 2 * max(_FEWEST, pixels if pixels <= _MOST_TO_DOUBLE else round(0.75 * pixels))
