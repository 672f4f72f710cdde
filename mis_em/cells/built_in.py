"""The fixed drawings for 12.2 GHz are reconstructions, since the paper gives no dimensions.

A version-1 design names these drawings and holds no copy of them, so they must never change.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from geometry.arrays import Bitmap
from mis_em.cells.drawing import to_shape
from mis_em.cells.family import CellFamily

PIXEL_MM = 0.5
_PERIOD_PIXELS = 12
PERIOD_MM = _PERIOD_PIXELS * PIXEL_MM
_ARROW_PIXELS = 10

_EQUAL_ARMS = [(length, length) for length in range(1, 8)]
"""An arrow head's arms are so many pixels long, along x and y."""
_UNEQUAL_ARMS = [(length + 1, length) for length in range(3, 8)]
"""Heads with one longer arm fill the gaps in phase that the others leave."""


@cache
def rotator() -> CellFamily:
    """Return the prototype's cell, an arrow between crossed gratings, which turns x into y.

    It is the polarisation converter of Grady et al., Science 340, 2013.
    """
    return _family("rotator", lambda arrow: [_grating(), arrow, _grating().T])


@cache
def preserver() -> CellFamily:
    """Return two rotators in series, which turn x into y and back. The second never changes."""
    fixed = _arrow(5, 5)  # Of the equal-armed arrows, this one leaves the smallest gaps in phase.
    return _family("preserver", lambda arrow: [_grating(), arrow, _grating().T, fixed, _grating()])


FIXED: dict[str, Callable[[], CellFamily]] = {"rotator": rotator, "preserver": preserver}


def _family(name: str, layers: Callable[[Bitmap], list[Bitmap]]) -> CellFamily:
    arms = sorted(_EQUAL_ARMS + _UNEQUAL_ARMS)
    arrows = {f"{x * PIXEL_MM:g}x{y * PIXEL_MM:g}": _arrow(x, y) for x, y in arms}
    # The mirror image of an arrow adds 180 degrees.
    arrows |= {f"{label}m": arrow[::-1] for label, arrow in arrows.items()}
    shapes = (tuple(to_shape(each, PIXEL_MM) for each in layers(a)) for a in arrows.values())
    return CellFamily(name, PERIOD_MM, PIXEL_MM, tuple(arrows), tuple(shapes), name)


def _grating() -> Bitmap:
    """Draw 1 mm strips along y at a 2 mm pitch, which pass x polarisation."""
    return np.tile(np.array([False, True, True, False]), (_PERIOD_PIXELS, _PERIOD_PIXELS // 4))


def _arrow(arm_x: int, arm_y: int) -> Bitmap:
    """Draw a double-headed diagonal arrow that a half turn maps onto itself."""
    half = np.eye(_ARROW_PIXELS, dtype=bool)
    for step in range(_ARROW_PIXELS // 2):
        half[step, step + 1] = True
    half[0, :arm_x] = half[:arm_y, 0] = True
    return np.pad(half | half[::-1, ::-1], (_PERIOD_PIXELS - _ARROW_PIXELS) // 2)
