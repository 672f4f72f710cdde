"""How many pixels a cell needs."""

from __future__ import annotations

import math

_PIXELS_A_WAVELENGTH = 20
_SHORTEST_STEP = 0.75  # of a pixel, between two copper layers
_FEWEST, _MOST_FOR_DETAIL = 12, 60
NARROWEST_FEATURE = 0.7  # of a pixel. The two sides of a narrower space may catch one node.


def pixels_needed(
    period_mm: float, feature_mm: float, wavelength_mm: float, spacing_mm: float
) -> int:
    """Along a cell's side: an even count, so that a mirror plane lies on a grid line.

    The wavelength is that in the laminate, and the spacing that of one board's copper layers.
    """
    detail = period_mm / max(
        min(feature_mm, spacing_mm / _SHORTEST_STEP), period_mm / _MOST_FOR_DETAIL
    )
    count = max(_FEWEST, detail, _PIXELS_A_WAVELENGTH * period_mm / wavelength_mm)
    return 2 * math.ceil(count / 2 - 0.01)


def finer(pixels: int) -> int:
    """Of the lattice that a cell's response is taken from, and that `pixels` are judged by."""
    return 2 * max(_FEWEST, pixels if pixels <= 16 else round(0.75 * pixels))
